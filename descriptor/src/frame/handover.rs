//! Lending builders their state, and taking their batches back in the order of their keys.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::sync::{Mutex, lock};

#[derive(Default)]
pub(crate) struct Handover<T>(Mutex<State<T>>);

#[derive(Default)]
struct State<T> {
    /// The keys of this frame.
    taken: FxHashSet<u64>,
    done: Vec<(u64, Box<T>)>,
    /// By the key that last used it. A job gets back the memory that it grew, whatever the timing.
    idle: FxHashMap<u64, Box<T>>,
}

impl<T: Default> Handover<T> {
    /// `None` if the key has been taken since the last [`collect`](Self::collect).
    pub(crate) fn take(&self, key: u64) -> Option<Box<T>> {
        let mut state = lock(&self.0);
        state.taken.insert(key).then(|| {
            let own = Some(key).filter(|key| state.idle.contains_key(key));
            let any = own.or_else(|| state.idle.keys().next().copied());
            any.and_then(|key| state.idle.remove(&key))
                .unwrap_or_default()
        })
    }

    pub(crate) fn give(&self, key: u64, work: Box<T>) {
        lock(&self.0).done.push((key, work));
    }

    /// Visits what has been given, by ascending key. Returns whether that is all that was taken.
    pub(crate) fn collect(&self, mut visit: impl FnMut(&mut T)) -> bool {
        let State { taken, done, idle } = &mut *lock(&self.0);
        let complete = taken.len() == done.len();
        taken.clear();
        done.sort_unstable_by_key(|(key, _)| *key);
        for (key, mut work) in done.drain(..) {
            visit(&mut work);
            idle.insert(key, work);
        }
        complete
    }
}
