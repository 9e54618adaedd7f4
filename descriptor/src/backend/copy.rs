//! Copies specialised for the sizes that descriptors have.

use std::ptr;

/// Runs `$body` with `$size` as a constant, where it is a common descriptor size. A copy of a known
/// size is a few vector moves on any CPU; one of unknown size is a call.
macro_rules! with_size {
    ($size:ident => $body:expr) => {
        $crate::backend::copy::with_size!(@sizes 64 4 16 32 24 96 128, $size => $body)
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
