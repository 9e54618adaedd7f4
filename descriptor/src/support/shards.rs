//! State that any thread may change, split so that threads seldom meet.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use super::{Mutex, MutexGuard, lock};

const SHARDS: usize = if cfg!(loom) { 2 } else { 8 };

/// Each thread keeps to one shard. Holding them all stops the world.
#[derive(Default)]
pub(crate) struct Shards<T>([CachePadded<Mutex<T>>; SHARDS]);

impl<T> Shards<T> {
    /// The calling thread's shard.
    #[inline]
    pub(crate) fn own(&self) -> MutexGuard<'_, T> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Relaxed));
        self.nth(NUMBER.with(|&number| number))
    }

    #[inline]
    pub(crate) fn nth(&self, number: usize) -> MutexGuard<'_, T> {
        lock(&self.0[number % SHARDS])
    }

    /// One shard after another. The caller must hold none.
    pub(crate) fn each(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        (0..SHARDS).map(|number| self.nth(number))
    }

    /// Every shard, always locked in the same order. The caller must hold none.
    pub(crate) fn all(&self) -> [MutexGuard<'_, T>; SHARDS] {
        std::array::from_fn(|number| self.nth(number))
    }
}
