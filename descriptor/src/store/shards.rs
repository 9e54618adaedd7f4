//! State that any thread may change, split so that threads seldom meet.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::sync::{Mutex, MutexGuard, lock};

const SHARDS: usize = if cfg!(loom) { 2 } else { 8 };

/// Each thread keeps to one shard. Holding them all stops the world.
#[derive(Default)]
pub(crate) struct Shards<T>([CachePadded<Mutex<T>>; SHARDS]);

pub(crate) type AllShards<'a, T> = [MutexGuard<'a, T>; SHARDS];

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

    /// Every shard, always locked in the same order. The caller must hold none.
    pub(crate) fn all(&self) -> AllShards<'_, T> {
        std::array::from_fn(|number| self.nth(number))
    }
}
