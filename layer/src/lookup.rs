//! Finding the layer's state for a dispatchable handle.

use std::{
    cell::Cell,
    ptr,
    sync::{
        Arc, PoisonError, RwLock, RwLockWriteGuard,
        atomic::{AtomicU64, Ordering::*},
    },
    thread::LocalKey,
};

use rustc_hash::{FxBuildHasher, FxHashMap};

/// What a thread found last: the key, the table's generation, and the state.
pub struct Last<T>(Cell<(u64, u64, *const T)>);

impl<T> Last<T> {
    pub const fn new() -> Self {
        Self(Cell::new((0, 0, ptr::null())))
    }
}

pub struct Table<T: 'static> {
    states: RwLock<FxHashMap<u64, Arc<T>>>,
    /// Counts removals, after which a key may come to mean another object.
    generation: AtomicU64,
}

impl<T> Table<T> {
    pub const fn new() -> Self {
        Self {
            states: RwLock::new(FxHashMap::with_hasher(FxBuildHasher)),
            generation: AtomicU64::new(1),
        }
    }

    fn write(&self) -> RwLockWriteGuard<'_, FxHashMap<u64, Arc<T>>> {
        self.states.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn insert(&self, key: u64, state: Arc<T>) {
        self.write().insert(key, state);
    }

    pub fn remove(&self, key: u64) -> Option<Arc<T>> {
        let removed = self.write().remove(&key);
        self.generation.fetch_add(1, Release);
        removed
    }

    pub fn get(&self, key: u64) -> Option<Arc<T>> {
        self.states
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .get(&key)
            .cloned()
    }

    /// [`get`](Self::get), with no lock if this thread asked for the same key last.
    ///
    /// # Safety
    /// The key is not removed during `'a`.
    #[inline(always)]
    pub unsafe fn find<'a>(&self, key: u64, last: &'static LocalKey<Last<T>>) -> Option<&'a T> {
        let generation = self.generation.load(Acquire);
        let state = match last.with(|last| last.0.get()) {
            (known, then, state) if (known, then) == (key, generation) => state,
            _ => self.remember(key, generation, last)?,
        };
        // SAFETY: it is in the table, and by the caller's promise stays there.
        Some(unsafe { &*state })
    }

    #[cold]
    fn remember(
        &self,
        key: u64,
        generation: u64,
        last: &'static LocalKey<Last<T>>,
    ) -> Option<*const T> {
        let state = Arc::as_ptr(
            self.states
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .get(&key)?,
        );
        last.with(|last| last.0.set((key, generation, state)));
        Some(state)
    }
}
