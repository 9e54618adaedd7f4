//! Deciding when memory is given back: once a whole window of frames has not needed it.

use std::{
    collections::HashMap,
    hash::{BuildHasher, Hash},
    mem,
};

/// Frames in one window. Memory is kept for one to two windows after it was last needed.
pub(crate) const WINDOW: u64 = 64;

/// Lists of up to this many bytes are not worth shrinking.
const SMALL: usize = 16 << 10;

/// The highest value of this window and the last.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peak {
    current: u64,
    previous: u64,
}

impl Peak {
    pub(crate) fn observe(&mut self, value: u64) {
        self.current = self.current.max(value);
    }

    pub(crate) fn next_window(&mut self) {
        self.previous = mem::take(&mut self.current);
    }

    pub(crate) fn get(&self) -> u64 {
        self.current.max(self.previous)
    }
}

/// A collection that is refilled over and over, and keeps its memory in between.
pub(crate) trait Scratch {
    /// The host memory that it holds.
    fn bytes(&self) -> usize;

    /// Gives back memory that is far more than `needed` entries take.
    fn trim(&mut self, needed: usize);
}

impl<T> Scratch for Vec<T> {
    fn bytes(&self) -> usize {
        self.capacity() * size_of::<T>()
    }

    fn trim(&mut self, needed: usize) {
        let needed = needed.max(self.len());
        if self.bytes() > SMALL && self.capacity() / 4 > needed {
            self.shrink_to(2 * needed);
        }
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> Scratch for HashMap<K, V, S> {
    fn bytes(&self) -> usize {
        self.capacity() * (size_of::<(K, V)>() + 1) * 8 / 7
    }

    fn trim(&mut self, needed: usize) {
        let needed = needed.max(self.len());
        if self.bytes() > SMALL && self.capacity() / 8 > needed {
            self.shrink_to(2 * needed);
        }
    }
}
