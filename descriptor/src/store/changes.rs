//! Keeping account of what has changed, until it is settled.

use std::{mem, sync::Arc};

use super::SetInner;
use crate::{
    support::Scratch,
    vocabulary::{Cell, KINDS, RawHandle, RecordId, Stats},
};

/// The references that changes to slots and cells have made and broken.
///
/// They need no order: with every gain counted before any loss, a count
/// reaches zero only if it stays there.
#[derive(Default)]
pub(crate) struct References {
    // Both may include records that are not counted.
    pub(super) gained: Vec<RecordId>,
    pub(super) lost: Vec<RecordId>,
}

impl References {
    #[inline]
    pub(crate) fn gain(&mut self, record: RecordId) {
        if record.is_counted() {
            self.gained.push(record);
        }
    }

    /// Gains, and passes the record on.
    pub(crate) fn gained(&mut self, record: RecordId) -> RecordId {
        self.gain(record);
        record
    }

    #[inline]
    pub(crate) fn lose(&mut self, record: RecordId) {
        if record.is_counted() {
            self.lost.push(record);
        }
    }

    #[inline]
    pub(crate) fn gain_cell(&mut self, cell: Cell) {
        cell.records()
            .into_iter()
            .for_each(|record| self.gain(record));
    }

    #[inline]
    pub(crate) fn lose_cell(&mut self, cell: Cell) {
        cell.records()
            .into_iter()
            .for_each(|record| self.lose(record));
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.gained.len() + self.lost.len()
    }

    #[inline]
    pub(crate) fn lose_all(&mut self, records: impl Iterator<Item = RecordId>) {
        self.lost.extend(records);
    }
}

/// What has been done since the last settling.
#[derive(Default)]
pub(crate) struct Changes {
    pub(crate) references: References,
    /// By kind: the indices of the slots that have a new record.
    pub(crate) written: [Vec<u32>; KINDS],
    /// By kind.
    pub(crate) inserted: [u32; KINDS],
    /// By kind.
    pub(crate) removed: [Vec<RawHandle>; KINDS],
    /// Prepared descriptors.
    pub(crate) discarded: Vec<RawHandle>,
    /// Sets that changed after the open frame bound them.
    pub(crate) late_sets: Vec<Arc<SetInner>>,
    pub(crate) stats: Stats,
    /// Whether any of the above may have something.
    pub(super) touched: bool,
}

impl Changes {
    pub(crate) fn longest_list(&self) -> usize {
        let slots = (0..KINDS).map(|kind| self.written[kind].len().max(self.removed[kind].len()));
        slots.fold(self.references.len().max(self.late_sets.len()), usize::max)
    }

    /// Takes everything out of `other`.
    pub(crate) fn append(&mut self, other: &mut Self) {
        if !mem::take(&mut other.touched) {
            return;
        }
        self.references.gained.append(&mut other.references.gained);
        self.references.lost.append(&mut other.references.lost);
        for kind in 0..KINDS {
            self.written[kind].append(&mut other.written[kind]);
            self.removed[kind].append(&mut other.removed[kind]);
            self.inserted[kind] += mem::take(&mut other.inserted[kind]);
        }
        self.discarded.append(&mut other.discarded);
        self.late_sets.append(&mut other.late_sets);
        self.stats += mem::take(&mut other.stats);
    }
}

impl Scratch for Changes {
    fn bytes(&self) -> usize {
        let slots = (0..KINDS).map(|kind| self.written[kind].bytes() + self.removed[kind].bytes());
        let references = self.references.gained.bytes() + self.references.lost.bytes();
        references + slots.sum::<usize>() + self.late_sets.bytes() + self.discarded.bytes()
    }

    fn trim(&mut self, needed: usize) {
        self.references.gained.trim(needed);
        self.references.lost.trim(needed);
        self.written.iter_mut().for_each(|list| list.trim(needed));
        self.removed.iter_mut().for_each(|list| list.trim(needed));
        self.discarded.trim(needed);
        self.late_sets.trim(needed);
    }
}
