//! How a builder reads slots and cells, so that what it finds stays alive for its commands.

use crate::{
    store::{ReadFilter, Readers},
    vocabulary::Cell,
};

/// A frame keeps everything that dies while it is in flight, so its builders only follow the epoch.
/// A recording has to be [admitted](Readers::admit) to each epoch in which it reads.
#[derive(Default)]
pub(crate) struct Reader {
    /// The last epoch in which the builder checked that its table is long enough.
    pub(super) checked: u64,
    /// The same, if it may also read in that epoch. Otherwise zero.
    reading: u64,
    admitted: u64,
    /// Zero for a frame's builder.
    pub(crate) recording: u64,
    pub(crate) filter: ReadFilter,
}

impl Reader {
    pub(super) fn begin(&mut self, recording: u64, epoch: u64) {
        if recording != 0 && (self.admitted != 0 || self.recording == 0) {
            self.filter = ReadFilter::default();
        }
        (self.recording, self.admitted) = (recording, if recording == 0 { epoch } else { 0 });
        self.set_checked(epoch);
    }

    /// Whether [`Readers`] knows of it.
    pub(crate) fn has_read(&self) -> bool {
        self.recording != 0 && self.admitted != 0
    }

    pub(super) fn set_checked(&mut self, epoch: u64) {
        self.checked = epoch;
        self.reading = if self.recording == 0 || self.admitted == epoch {
            epoch
        } else {
            0
        };
    }

    /// Whether the table is long enough, and if the builder `reads`, whether the records that it has just found are
    /// kept for it. A recording must still mark those.
    #[inline(always)]
    pub(super) fn is_current(&self, readers: &Readers, reads: bool) -> bool {
        readers.epoch() == if reads { self.reading } else { self.checked }
    }

    /// Returns what `load` finds, which is then kept for the builder's commands.
    #[inline]
    pub(crate) fn read(&mut self, readers: &Readers, mut load: impl FnMut() -> Cell) -> Cell {
        loop {
            let (cell, epoch) = (load(), readers.epoch());
            if epoch == self.admitted {
                let counted = cell
                    .records()
                    .into_iter()
                    .filter(|record| record.is_counted());
                counted.for_each(|record| self.filter.mark(record));
                return cell;
            }
            self.admitted = match self.recording {
                0 => epoch,
                recording => readers.admit(recording),
            };
            self.set_checked(self.checked);
        }
    }

    #[cfg(all(test, loom))]
    pub(crate) fn of(recording: u64) -> Self {
        Self {
            recording,
            ..Self::default()
        }
    }
}
