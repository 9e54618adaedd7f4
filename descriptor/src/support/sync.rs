//! The locks and atomics that the library is built from: loom's when it explores them.

#[cfg(not(all(test, loom)))]
pub(crate) use std::sync::{Mutex, MutexGuard, atomic::AtomicU64};

#[cfg(all(test, loom))]
pub(crate) use loom::sync::{Mutex, MutexGuard, atomic::AtomicU64};

/// Locks, whether or not a holder panicked: a panicking job drops its builder, which takes locks,
/// and the frame must go on. The only caller's code that runs under a lock is its logger.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Locks, unless that would mean waiting.
pub(crate) fn try_lock<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Some(guard),
        Err(std::sync::TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(std::sync::TryLockError::WouldBlock) => None,
    }
}

/// Atomics that are zero, without touching their memory.
pub(crate) fn zeroed_words(len: usize) -> Box<[AtomicU64]> {
    #[cfg(all(test, loom))]
    return (0..len).map(|_| AtomicU64::new(0)).collect();
    // SAFETY: an atomic has the representation of its integer.
    #[cfg(not(all(test, loom)))]
    return unsafe { Box::new_zeroed_slice(len).assume_init() };
}
