//! Copying descriptors that fill a cache line each, from scattered records into a table.

pub(super) const LINE: usize = 64;

/// On x86-64 it takes streaming stores, which neither read the line first nor keep it: only the GPU reads a
/// table. Dropping the writer orders all its stores before later ones.
pub(super) struct LineWriter;

impl LineWriter {
    /// # Safety
    /// As for [`std::ptr::copy_nonoverlapping`] of a line. `to` starts a line, which nothing else touches until
    /// the writer is dropped.
    #[inline(always)]
    pub(super) unsafe fn copy(&self, from: *const u8, to: *mut u8) {
        // SAFETY: by the caller's promise. Every x86-64 CPU has these instructions.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            {
                use std::arch::x86_64::{_mm_loadu_si128, _mm_stream_si128};
                let lanes = [0, 16, 32, 48].map(|at| (at, _mm_loadu_si128(from.add(at).cast())));
                for (at, lane) in lanes {
                    _mm_stream_si128(to.add(at).cast(), lane);
                }
            }
            #[cfg(not(target_arch = "x86_64"))]
            std::ptr::copy_nonoverlapping(from, to, LINE);
        }
    }
}

impl Drop for LineWriter {
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has the instruction.
        unsafe {
            std::arch::x86_64::_mm_sfence()
        }
    }
}
