//! Frames and recordings: what each holds, and what becomes free when it ends.
//!
//! Both borrow pages from a [`stock`], read the heap through the [`snapshot`], and hold
//! [`releases`] back. A frame is a group of builders that borrows as one and ends in order, so a
//! single number can stand for all that it holds back.

mod checks;
mod frame;
mod handover;
mod lending;
mod recordings;
mod releases;
mod report;
mod sharing;
mod sizing;
mod snapshot;
mod stock;
mod table;
mod timeline;

use std::sync::{Arc, atomic::Ordering::Relaxed};

pub use self::frame::Frame;
use self::timeline::Timeline;
pub(crate) use self::{
    handover::Handover,
    report::{log_leaks, report, slots},
};
use crate::{
    recording::Work,
    store::Store,
    support::{Mutex, lock, try_lock},
    vocabulary::ResourceKind,
};

/// Nothing calls the allocator while it holds the timeline, and no call that changes the heap waits for it.
pub(crate) struct Lifetimes {
    timeline: Mutex<Timeline>,
    /// The open frame's builders.
    builders: Handover<Work>,
    pub(crate) store: Arc<Store>,
}

impl Lifetimes {
    pub(crate) fn new(store: &Arc<Store>) -> Self {
        Self {
            timeline: Mutex::new(Timeline::new(store)),
            builders: Handover::default(),
            store: Arc::clone(store),
        }
    }

    /// Passes on the result of a change, and keeps the changes that wait to be settled from piling up.
    #[inline]
    pub(crate) fn after_change<T>(&self, result: T) -> T {
        if self.store.heap.crowded.load(Relaxed) {
            self.settle_early();
        }
        result
    }

    /// Says that a resource is destroyed, once no table is being written from a snapshot that has it.
    pub(crate) fn forget(&self, kind: ResourceKind, key: u64) {
        let timeline = &mut *lock(&self.timeline);
        timeline.settle(&self.store);
        self.store.descriptors.bury(kind, key);
    }

    #[cold]
    fn settle_early(&self) {
        if let Some(mut timeline) = try_lock(&self.timeline) {
            timeline.settle(&self.store);
        }
    }
}
