//! Binding a set without its lock.

use std::sync::atomic::Ordering::*;

use crate::support::AtomicU64;

/// Lets one frame in flight bind its version without the lock.
///
/// Invariant: while [`READY`] is set, the version at `location` has no stale cell and no builder has
/// changes waiting. `page` and `location` change only under the lock, with [`READY`] clear, and never
/// once the open frame's serial is in the word.
#[derive(Default)]
pub(super) struct Shortcut {
    /// The serial of the last frame that bound the set, above [`READY`].
    pub(super) word: AtomicU64,
    pub(super) page: AtomicU64,
    pub(super) location: AtomicU64,
}

pub(super) const READY: u64 = 1;

impl Shortcut {
    /// Binds, if the word is still `seen`, which is ready. A change either sees the bind or prevents it.
    #[inline]
    pub(super) fn claim(&self, seen: u64, serial: u64) -> bool {
        let bound = serial << 1 | READY;
        seen == bound
            || self
                .word
                .compare_exchange(seen, bound, AcqRel, Relaxed)
                .is_ok()
    }

    /// Sends binds to the lock. Returns the word as it was.
    pub(super) fn withdraw(&self) -> u64 {
        match self.word.load(Acquire) {
            word if word & READY == 0 => word,
            _ => self.word.fetch_and(!READY, AcqRel),
        }
    }
}
