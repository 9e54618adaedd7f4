//! Push constants.

use super::Builder;
use crate::vocabulary::{Error, ErrorKind, Result};

/// Plain data: a [`bytemuck::NoUninit`] value, or a slice of them.
pub trait PushConstants {
    /// The bytes to record.
    fn bytes(&self) -> &[u8];
}

impl<T: bytemuck::NoUninit> PushConstants for T {
    #[inline]
    fn bytes(&self) -> &[u8] {
        bytemuck::bytes_of(self)
    }
}

impl<T: bytemuck::NoUninit> PushConstants for [T] {
    #[inline]
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }
}

impl Builder<'_> {
    /// Records push constants, for all the stages of the layout in use. `offset` and the size of
    /// `data` are multiples of 4.
    #[inline]
    pub fn push_constants<T: PushConstants + ?Sized>(
        &mut self,
        offset: u32,
        data: &T,
    ) -> Result<()> {
        let (work, bytes) = (&**self.work, data.bytes());
        let end = u64::from(offset) + bytes.len() as u64;
        let aligned = !bytes.is_empty() && (u64::from(offset) | end).is_multiple_of(4);
        if !aligned || end > work.bindings.constants.bytes.into() {
            return Err(self.refuse_constants(aligned, end));
        }
        self.keep_up()?;
        let work = &**self.work;
        // SAFETY: there is room only while a layout is in use, so the command buffer is recording.
        unsafe {
            work.bindings
                .constants
                .record(work.stream.cmd, offset, bytes)
        };
        Ok(())
    }

    #[cold]
    fn refuse_constants(&self, aligned: bool, end: u64) -> Error {
        match self.work.bindings.current() {
            Err(error) => error,
            Ok(pipeline) if aligned => {
                Error::out_of_range("bytes of push constants", end, pipeline.push_bytes.into())
            }
            Ok(_) => ErrorKind::InvalidCall(
                "the offset and the size of push constants must be multiples of 4, and the size not zero",
            ).into(),
        }
    }
}
