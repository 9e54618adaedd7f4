//! The recent high-water mark that decides when memory is given back.

/// Frames in one window. Memory is kept for one to two windows after it was last needed.
pub(super) const WINDOW: u64 = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    current: u64,
    previous: u64,
}

impl Peak {
    pub(super) fn observe(&mut self, value: u64) {
        self.current = self.current.max(value);
    }

    pub(super) fn next_window(&mut self) {
        self.previous = std::mem::take(&mut self.current);
    }

    pub(super) fn get(&self) -> u64 {
        self.current.max(self.previous)
    }
}
