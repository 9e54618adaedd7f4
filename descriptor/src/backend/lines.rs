//! Copying descriptors that fill a cache line each, from scattered records into a table.

use std::ptr;

use crate::support::prefetch;

pub(super) const LINE: usize = 64;
/// How many copies wait while their sources are fetched.
const DEPTH: usize = 32;

/// Each copy starts by fetching its source, and is made a little later. On x86-64 it takes streaming
/// stores, which neither read the line first nor keep it: only the GPU reads a table.
///
/// Dropping the writer makes the remaining copies, and orders all its stores before later ones.
pub(super) struct LineWriter {
    /// A ring of sources and targets. An entry that is not in use is null.
    waiting: [(*const u8, *mut u8); DEPTH],
    next: usize,
}

impl LineWriter {
    const UNUSED: (*const u8, *mut u8) = (ptr::null(), ptr::null_mut());

    pub(super) fn new() -> Self {
        Self {
            waiting: [Self::UNUSED; DEPTH],
            next: 0,
        }
    }

    /// # Safety
    /// As for [`ptr::copy_nonoverlapping`] of a line, until the writer is dropped. `to` starts a line,
    /// which nothing else touches until then.
    #[inline(always)]
    pub(super) unsafe fn copy(&mut self, from: *const u8, to: *mut u8) {
        prefetch(from);
        self.exchange((from, to));
    }

    #[inline(always)]
    fn exchange(&mut self, new: (*const u8, *mut u8)) {
        let (from, to) = std::mem::replace(&mut self.waiting[self.next % DEPTH], new);
        self.next += 1;
        if to.is_null() {
            return;
        }
        // SAFETY: by the contract of `copy`. Every x86-64 CPU has these instructions.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            for at in (0..LINE).step_by(16) {
                use std::arch::x86_64::{_mm_loadu_si128, _mm_stream_si128};
                _mm_stream_si128(to.add(at).cast(), _mm_loadu_si128(from.add(at).cast()));
            }
            #[cfg(not(target_arch = "x86_64"))]
            ptr::copy_nonoverlapping(from, to, LINE);
        }
    }
}

impl Drop for LineWriter {
    fn drop(&mut self) {
        (0..DEPTH).for_each(|_| self.exchange(Self::UNUSED));
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has the instruction.
        unsafe {
            std::arch::x86_64::_mm_sfence()
        }
    }
}
