//! Keeping account of references, to be counted when the timeline settles.

use super::RecordId;
use crate::{RawHandle, handle::KINDS};

/// The references that changes to slots and cells have made and broken.
///
/// Ledgers need no order among themselves: with every gain counted before any loss, a count
/// reaches zero only if it stays there.
#[derive(Default)]
pub(crate) struct Ledger {
    // Both may include records that are not counted.
    pub(super) gained: Vec<RecordId>,
    pub(super) lost: Vec<RecordId>,
}

impl Ledger {
    #[inline]
    pub(crate) fn gain(&mut self, record: RecordId) {
        if record.is_counted() {
            self.gained.push(record);
        }
    }

    #[inline]
    pub(crate) fn lose(&mut self, record: RecordId) {
        if record.is_counted() {
            self.lost.push(record);
        }
    }

    #[inline]
    pub(crate) fn lose_all(&mut self, records: impl Iterator<Item = RecordId>) {
        self.lost.extend(records);
    }

    /// Notes pairs of a gain and a loss.
    #[inline]
    pub(crate) fn trade_all(&mut self, pairs: impl ExactSizeIterator<Item = (RecordId, RecordId)>) {
        let start = self.lost.len();
        self.lost.resize(start + pairs.len(), RecordId::NONE);
        self.gained.extend(
            pairs
                .zip(&mut self.lost[start..])
                .map(|((gain, loss), lost)| {
                    *lost = loss;
                    gain
                }),
        );
    }
}

/// A record that has lost its last reference.
#[derive(Clone, Copy)]
pub(crate) struct Unreferenced {
    pub(crate) record: RecordId,
    /// Read while the count was in the cache.
    pub(crate) key: u64,
}

/// What calls outside builders have done since the timeline last settled.
#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) ledger: Ledger,
    /// Indices of the slots that have a new record, by kind.
    pub(crate) changed: [Vec<u32>; KINDS],
    /// By kind.
    pub(crate) inserted: [u32; KINDS],
    /// By kind.
    pub(crate) removed: [Vec<RawHandle>; KINDS],
}
