//! Push constants.

use std::iter::successors;

use super::Builder;
use crate::{
    store::{PipelineData, PipelineLayout},
    vocabulary::{Error, ErrorKind, Result},
};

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
    /// Records push constants, for every stage whose range in the layout in use has those bytes.
    /// `offset` and the size of `data` are multiples of 4.
    #[inline]
    pub fn push_constants<T: PushConstants + ?Sized>(
        &mut self,
        offset: u32,
        data: &T,
    ) -> Result<()> {
        let (work, bytes) = (&**self.work, data.bytes());
        if !(work.bindings.constants.take(offset, bytes) && self.has_kept_up()) {
            let pipeline = work.bindings.current()?;
            return self.push_pieces(&pipeline, offset, bytes);
        }
        // SAFETY: there is room only while a layout is in use, so the command buffer is recording.
        unsafe {
            work.bindings
                .constants
                .record(work.stream.cmd, offset, bytes)
        };
        Ok(())
    }

    /// The same for any layout, which does not come into use.
    #[inline]
    pub(crate) fn push_constants_of(
        &mut self,
        layout: &PipelineLayout,
        offset: u32,
        bytes: &[u8],
    ) -> Result<()> {
        self.check_layout(&layout.0, Default::default())?;
        if !(layout.0.constants.take(offset, bytes) && self.has_kept_up()) {
            return self.push_pieces(&layout.0, offset, bytes);
        }
        // SAFETY: a command buffer is attached, and the bytes lie in the first piece.
        unsafe {
            layout
                .0
                .constants
                .record(self.work.stream.cmd, offset, bytes)
        };
        Ok(())
    }

    /// Records any constants, once the table has caught up, or refuses them. A command buffer is attached.
    #[inline(never)]
    fn push_pieces(&mut self, pipeline: &PipelineData, offset: u32, bytes: &[u8]) -> Result<()> {
        let end = u64::from(offset) + bytes.len() as u64;
        if bytes.is_empty() || !(u64::from(offset) | end).is_multiple_of(4) {
            let rule = "the offset and the size of push constants must be multiples of 4, and the size not zero";
            return Err(ErrorKind::InvalidCall(rule).into());
        }
        if end > pipeline.push_bytes().into() {
            return Err(Error::out_of_range(
                "bytes of push constants",
                end,
                pipeline.push_bytes().into(),
            ));
        }
        let end = end as u32;
        let pieces = || {
            successors(pipeline.piece(offset), |last| {
                pipeline.piece(last.end).filter(|_| last.end < end)
            })
        };
        if pieces().last().is_none_or(|last| last.end < end) {
            let rule =
                ErrorKind::InvalidCall("some of these bytes are in no range of push constants");
            return Err(rule.breaking("VUID-vkCmdPushConstants-offset-01795"));
        }
        self.keep_up()?;
        for piece in pieces() {
            let bytes =
                &bytes[(piece.start - offset) as usize..(piece.end.min(end) - offset) as usize];
            // SAFETY: the command buffer is attached, and so recording.
            unsafe {
                pipeline.constants.with_stages(piece.stages).record(
                    self.work.stream.cmd,
                    piece.start,
                    bytes,
                )
            };
        }
        Ok(())
    }
}
