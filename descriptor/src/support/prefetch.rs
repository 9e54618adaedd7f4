//! Asking for memory ahead of its use. Records are reached in an order that no CPU can guess, and
//! those of a large heap are seldom in its caches.

/// A hint that is harmless at any address. Only x86-64 takes it.
#[inline(always)]
pub(crate) fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}
