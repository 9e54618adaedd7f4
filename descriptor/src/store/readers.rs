//! Which records a recording may have copied into its per-draw sets.
//!
//! Counting those references would cost every draw. So time is cut into *epochs*, each record knows
//! the epoch of its birth, and a recording states the first and the last epoch in which it read. It
//! can have read only what was alive in between. Once it is finished, a small filter narrows that down
//! to the records that it did read, and the few that share a place in the filter with those.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crossbeam_utils::CachePadded;
use rustc_hash::FxHashMap;

use crate::{
    support::{AtomicU64, Mutex, Scratch, lock},
    vocabulary::RecordId,
};

const PLACES: usize = 1024;

/// A byte for each place, so that marking a record is a single store.
pub(crate) struct ReadFilter([bool; PLACES]);

impl Default for ReadFilter {
    fn default() -> Self {
        Self([false; PLACES])
    }
}

impl ReadFilter {
    #[inline(always)]
    pub(crate) fn mark(&mut self, record: RecordId) {
        self.0[record.0 as usize % PLACES] = true;
    }
}

/// What one recording has read.
#[derive(Clone, Copy)]
pub(crate) struct Reads {
    first: u64,
    last: u64,
    /// A bit for each place. All are set until the recording is finished.
    filter: [u64; PLACES / 64],
}

impl Reads {
    /// Whether they may include a record that was born and lost its last reference in these epochs.
    pub(crate) fn may_include(&self, record: RecordId, born: u64, died: u64) -> bool {
        let place = record.0 as usize % PLACES;
        born <= self.last && self.first <= died && self.filter[place / 64] >> (place % 64) & 1 != 0
    }
}

pub(crate) struct Readers {
    /// Never zero.
    epoch: CachePadded<AtomicU64>,
    /// By recording.
    reads: Mutex<FxHashMap<u64, Reads>>,
}

impl Default for Readers {
    fn default() -> Self {
        Self {
            epoch: CachePadded::new(AtomicU64::new(1)),
            reads: Mutex::default(),
        }
    }
}

impl Readers {
    #[inline(always)]
    pub(crate) fn epoch(&self) -> u64 {
        self.epoch.load(Acquire)
    }

    /// Starts the next epoch, and returns the one that has ended.
    pub(crate) fn advance(&self) -> u64 {
        self.epoch.fetch_add(1, AcqRel)
    }

    /// Lets `recording` read in the present epoch, which it returns. A record that it finds afterwards
    /// is kept for it, provided that the epoch is still this one once it has been found.
    pub(crate) fn admit(&self, recording: u64) -> u64 {
        let (mut reads, epoch) = (lock(&self.reads), self.epoch());
        let new = Reads {
            first: epoch,
            last: epoch,
            filter: [u64::MAX; _],
        };
        reads.entry(recording).or_insert(new).last = epoch;
        epoch
    }

    /// Says that `recording` has read what `filter` shows, and reads no more.
    pub(crate) fn finish(&self, recording: u64, filter: &ReadFilter) {
        if let Some(reads) = lock(&self.reads).get_mut(&recording) {
            for (word, places) in reads.filter.iter_mut().zip(filter.0.chunks(64)) {
                *word = places
                    .iter()
                    .rfold(0, |word, &read| word << 1 | u64::from(read));
            }
        }
    }

    pub(crate) fn remove(&self, recording: u64) {
        lock(&self.reads).remove(&recording);
    }

    /// Copies every recording's reads into `list`.
    pub(crate) fn copy_to(&self, list: &mut Vec<(u64, Reads)>) {
        list.clear();
        list.extend(
            lock(&self.reads)
                .iter()
                .map(|(&recording, &reads)| (recording, reads)),
        );
    }

    pub(super) fn bytes(&self) -> usize {
        lock(&self.reads).bytes()
    }

    pub(crate) fn trim(&self, needed: usize) {
        lock(&self.reads).trim(needed);
    }
}
