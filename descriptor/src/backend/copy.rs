//! Copies specialised for the sizes that descriptors have.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64;
use std::ptr;

/// Runs `$body` with `$size` as a constant, where it is a common descriptor size. A copy of a known
/// size is a few vector moves on any CPU; one of unknown size is a call.
macro_rules! with_size {
    ($size:ident => $body:expr) => {
        $crate::backend::copy::with_size!(@sizes 64 4 16 32 24 128, $size => $body)
    };
    (@sizes $($common:literal)*, $size:ident => $body:expr) => {
        $(if $size == $common {
            let $size: usize = $common;
            $body
        } else)* {
            $body
        }
    };
}
pub(super) use with_size;

/// Copies one descriptor.
///
/// # Safety
/// As for [`ptr::copy_nonoverlapping`].
#[inline(always)]
pub(crate) unsafe fn copy(from: *const u8, to: *mut u8, size: usize) {
    // SAFETY: by the caller's promise.
    unsafe { with_size!(size => ptr::copy_nonoverlapping(from, to, size)) }
}

/// Writes whole cache lines without reading them first or keeping them: a table is written here and
/// there, and only the GPU reads it. On other CPUs than x86-64 these are ordinary copies.
///
/// Dropping it orders its stores before later ones.
pub(super) struct LineWriter;

impl LineWriter {
    pub(super) const BYTES: usize = 64;

    /// # Safety
    /// As for [`ptr::copy_nonoverlapping`], and `to` starts a line. Nothing else touches that line
    /// until the writer is dropped.
    #[inline(always)]
    pub(super) unsafe fn copy(&self, from: *const u8, to: *mut u8) {
        // SAFETY: by the caller's promise. Every x86-64 CPU has these instructions.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            for at in (0..Self::BYTES).step_by(16) {
                x86_64::_mm_stream_si128(
                    to.add(at).cast(),
                    x86_64::_mm_loadu_si128(from.add(at).cast()),
                );
            }
            #[cfg(not(target_arch = "x86_64"))]
            ptr::copy_nonoverlapping(from, to, Self::BYTES);
        }
    }
}

impl Drop for LineWriter {
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has the instruction.
        unsafe {
            x86_64::_mm_sfence()
        }
    }
}
