//! Lending a frame's builders their state, and taking it back in the order of their keys.

use rustc_hash::FxHashMap;

use crate::support::{Claim, Lent, Mutex, Scratch, WINDOW, lock};

#[derive(Default)]
pub(crate) struct Handover<T>(Mutex<State<T>>);

struct Idle<T> {
    work: Box<T>,
    /// The last frame that had its key.
    frame: u64,
    /// Its key has come more than once.
    regular: bool,
}

#[derive(Default)]
struct State<T> {
    frame: u64,
    /// The keys of this frame: whether each is regular, and the way back to its state while that is out.
    taken: FxHashMap<u64, (bool, Option<Claim<T>>)>,
    done: Vec<(u64, Box<T>)>,
    /// By the key that last used it. A job gets back the memory that it grew, whatever the timing.
    idle: FxHashMap<u64, Idle<T>>,
    /// Keys that came once and have stayed away since. A new key takes the state of one of those.
    passing: Vec<u64>,
}

impl<T: Default> Handover<T> {
    /// `None` if the key has been taken since the last [`collect`](Self::collect).
    pub(crate) fn take(&self, key: u64) -> Option<Lent<T>> {
        let State {
            taken,
            idle,
            passing,
            ..
        } = &mut *lock(&self.0);
        if taken.contains_key(&key) {
            return None;
        }
        let own = idle.remove(&key);
        let regular = own.is_some();
        let found = own
            .or_else(|| std::iter::from_fn(|| passing.pop()).find_map(|other| idle.remove(&other)));
        let work = Lent::new(found.map_or_else(Box::default, |idle| idle.work));
        taken.insert(key, (regular, Some(work.claim())));
        Some(work)
    }

    pub(crate) fn give(&self, key: u64, work: Box<T>) {
        let mut state = lock(&self.0);
        state
            .taken
            .entry(key)
            .and_modify(|(_, claim)| *claim = None);
        state.done.push((key, work));
    }

    /// Visits all that was taken, by ascending key, and says of each whether it was given back.
    ///
    /// # Safety
    /// What has not been given back is never used again.
    pub(crate) unsafe fn collect(&self, mut visit: impl FnMut(&mut T, bool)) {
        let State {
            frame,
            taken,
            done,
            idle,
            passing,
        } = &mut *lock(&self.0);
        *frame += 1;
        passing.clear();
        passing.extend(
            idle.iter()
                .filter(|(_, idle)| !idle.regular)
                .map(|(&key, _)| key),
        );
        let mut keep = |key: u64, regular: bool, mut work: Box<T>, given: bool| {
            visit(&mut work, given);
            idle.insert(
                key,
                Idle {
                    work,
                    frame: *frame,
                    regular,
                },
            );
        };
        done.sort_unstable_by_key(|(key, _)| *key);
        for (key, work) in done.drain(..) {
            keep(
                key,
                taken.get(&key).is_some_and(|taken| taken.0),
                work,
                true,
            );
        }
        for (key, (regular, claim)) in taken.drain() {
            // SAFETY: by the caller's promise. Giving it back would have dropped the claim.
            claim
                .into_iter()
                .for_each(|claim| keep(key, regular, unsafe { claim.redeem() }, false));
        }
    }

    /// Hands `discard` the state of each key that has stayed away for a window, and `trim` the rest.
    pub(super) fn end_window(&self, trim: impl Fn(&mut T), discard: impl FnMut(Box<T>)) {
        let State {
            frame,
            taken,
            done,
            idle,
            passing,
        } = &mut *lock(&self.0);
        idle.extract_if(|_, idle| idle.frame + WINDOW < *frame)
            .map(|(_, idle)| idle.work)
            .for_each(discard);
        idle.values_mut().for_each(|idle| trim(&mut idle.work));
        let needed = idle.len() + taken.len();
        taken.trim(needed);
        done.trim(needed);
        passing.trim(needed);
        idle.trim(needed);
    }

    /// The host memory that it holds, apart from the state that is out.
    pub(super) fn bytes(&self, of_work: impl Fn(&T) -> usize) -> usize {
        let State {
            taken,
            done,
            idle,
            passing,
            ..
        } = &*lock(&self.0);
        let works = idle
            .values()
            .map(|idle| &idle.work)
            .chain(done.iter().map(|done| &done.1));
        taken.bytes()
            + done.bytes()
            + idle.bytes()
            + passing.bytes()
            + works.map(|work| of_work(work)).sum::<usize>()
    }
}
