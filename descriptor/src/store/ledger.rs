//! Keeping reference counts, at once or for later.

use super::{RecordId, Records};
use crate::{RawHandle, handle::KINDS};

/// Where a change to a slot or cell reports the references that it makes and breaks.
pub(crate) trait Ledger {
    fn gain(&mut self, record: RecordId);
    fn lose(&mut self, record: RecordId);
}

/// Counts at once. Only the holder of the timeline's lock has one.
pub(crate) struct Counter<'a> {
    pub(crate) records: &'a Records,
    /// Receives the records that lose their last reference.
    pub(crate) unreferenced: &'a mut Vec<RecordId>,
}

impl Ledger for Counter<'_> {
    #[inline]
    fn gain(&mut self, record: RecordId) {
        if record.is_counted() {
            self.records.count(record, 1);
        }
    }

    #[inline]
    fn lose(&mut self, record: RecordId) {
        if record.is_counted() && self.records.count(record, -1) {
            self.unreferenced.push(record);
        }
    }
}

/// What calls outside builders have done since the timeline last settled.
///
/// Journals need no order among themselves: with every gain counted before any loss, a count
/// reaches zero only if it stays there.
#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) gained: Vec<RecordId>,
    pub(crate) lost: Vec<RecordId>,
    /// Indices of the slots that have a new record, by kind.
    pub(crate) changed: [Vec<u32>; KINDS],
    /// By kind.
    pub(crate) inserted: [u32; KINDS],
    /// By kind.
    pub(crate) removed: [Vec<RawHandle>; KINDS],
}

impl Ledger for Journal {
    #[inline]
    fn gain(&mut self, record: RecordId) {
        if record.is_counted() {
            self.gained.push(record);
        }
    }

    #[inline]
    fn lose(&mut self, record: RecordId) {
        if record.is_counted() {
            self.lost.push(record);
        }
    }
}
