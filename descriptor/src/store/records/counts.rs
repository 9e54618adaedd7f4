//! Counting the references to records. All of it happens under the timeline's lock.
//!
//! A record is born with one reference, and most never get another. So a reference that is lost is only
//! listed, until the frames that could see it are complete. One visit to the label then finds that it was the
//! last, reads the key, and leaves the label in the cache for the record's next use.

use std::sync::atomic::Ordering::Relaxed;

use super::{Records, label::MAX_COUNT};
use crate::{
    store::References,
    support::{Scratch, lock},
    vocabulary::RecordId,
};

/// How far ahead of its visit a label is fetched.
const AHEAD: usize = 24;

/// References that have been lost and are still counted, in the order of their epochs.
#[derive(Default)]
pub(crate) struct Losses {
    /// They may include records that are not counted.
    records: Vec<RecordId>,
    /// An epoch, and how many of them were lost in it.
    epochs: Vec<(u64, usize)>,
}

impl Losses {
    pub(crate) fn len(&self) -> usize {
        self.records.len()
    }

    /// Takes everything out of `later`.
    pub(crate) fn append(&mut self, later: &mut Self) {
        self.records.append(&mut later.records);
        self.epochs.append(&mut later.epochs);
    }

    /// Shows `visit` the records of each epoch, and empties the list. It may overwrite them.
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(u64, &mut [RecordId])) {
        let mut start = 0;
        for (epoch, count) in self.epochs.drain(..) {
            visit(epoch, &mut self.records[start..start + count]);
            start += count;
        }
        self.records.clear();
    }
}

impl Scratch for Losses {
    fn bytes(&self) -> usize {
        self.records.bytes() + self.epochs.bytes()
    }

    fn trim(&mut self, needed: usize) {
        self.records.trim(needed);
        self.epochs.trim(needed);
    }
}

impl Records {
    /// Empties `references`, which are all that there have been up to the end of `epoch`. It counts the
    /// gains, and lists the losses.
    #[inline(never)] // Then its arguments are known not to alias.
    pub(crate) fn settle(&self, references: &mut References, epoch: u64, losses: &mut Losses) {
        let (directory, excess) = (self.directory(), &mut *lock(&self.excess));
        for id in references.gained.drain(..).filter(|id| id.is_counted()) {
            let label = directory.label(id);
            match label.word.load(Relaxed) {
                word if word & MAX_COUNT == MAX_COUNT => *excess.entry(id.0).or_default() += 1,
                word => label.word.store(word + 1, Relaxed),
            }
        }
        if !references.lost.is_empty() {
            losses.epochs.push((epoch, references.lost.len()));
            losses.records.append(&mut references.lost);
        }
    }

    /// Counts `lost`, apart from each record's last reference. Moves those to the front, and returns them. No
    /// earlier loss of these records is waiting.
    #[inline(never)]
    pub(crate) fn last_references<'l>(&self, lost: &'l mut [RecordId]) -> &'l mut [RecordId] {
        let (directory, mut last) = (self.directory(), 0);
        for at in 0..lost.len() {
            let id = lost[at];
            if let Some(&later) = lost.get(at + AHEAD) {
                directory.prefetch_label(later);
            }
            if !id.is_counted() {
                continue;
            }
            let label = directory.label(id);
            let word = label.word.load(Relaxed);
            debug_assert!(word & MAX_COUNT != 0, "{id:?} has no reference to lose");
            match word & MAX_COUNT {
                1 => {
                    lost[last] = id;
                    last += 1;
                }
                MAX_COUNT if self.lose_excess(id) => {}
                _ => label.word.store(word - 1, Relaxed),
            }
        }
        &mut lost[..last]
    }

    #[cold]
    fn lose_excess(&self, id: RecordId) -> bool {
        let excess = &mut *lock(&self.excess);
        let more = excess.remove(&id.0);
        excess.extend(more.filter(|&more| more > 1).map(|more| (id.0, more - 1)));
        more.is_some()
    }

    /// Shortens `losses` to the last references. No earlier loss is waiting, unless it has been thinned.
    pub(crate) fn thin(&self, losses: &mut Losses) {
        let (mut start, mut kept) = (0, 0);
        losses.epochs.retain_mut(|(_, count)| {
            let last = self
                .last_references(&mut losses.records[start..start + *count])
                .len();
            losses.records.copy_within(start..start + last, kept);
            (start, kept, *count) = (start + *count, kept + last, last);
            last > 0
        });
        losses.records.truncate(kept);
    }
}
