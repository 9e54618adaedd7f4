//! Settling: taking in everything that threads and builders have done, with the world stopped.

use std::{mem, sync::atomic::Ordering::Relaxed};

use super::Timeline;
use crate::{
    Bindery, HandleKind, batch::Target, heap::Shard, plan::array_len, store::AllShards, sync::lock,
};

impl Bindery {
    /// Brings the reference counts and the set of changed slots up to date. `serial` is the frame
    /// that is being closed, or zero between frames.
    pub(super) fn settle(
        &self,
        timeline: &mut Timeline,
        shards: &mut AllShards<'_, Shard>,
        serial: u64,
    ) {
        let Timeline {
            changed,
            ledger,
            settled,
            late_sets,
            stats,
            taken,
            most_taken,
            checks,
            finished,
            ..
        } = timeline;
        let images = HandleKind::SampledImage;
        for &kind in HandleKind::ALL {
            let capacity = if kind == images {
                self.array(kind).capacity()
            } else {
                self.limits().capacity(kind)
            };
            changed[kind as usize].reserve(array_len(capacity));
        }
        let mut to = Target {
            ledger,
            changed,
            late_sets,
            stats,
            serial,
        };
        for shard in shards.iter_mut() {
            let Shard {
                journal,
                late_sets,
                stats,
                ..
            } = &mut **shard;
            // Every call that fills what follows counts a write or a copy.
            if stats.writes + stats.copies == 0 && late_sets.is_empty() {
                continue;
            }
            *to.stats += mem::take(stats);
            to.late_sets.append(late_sets);

            for (kind, changed) in to.changed.iter_mut().enumerate() {
                changed.insert_all(journal.changed[kind].drain(..));
                taken[kind] += mem::take(&mut journal.inserted[kind]);
                most_taken[kind] = most_taken[kind].max(taken[kind]);
            }
        }

        if serial != 0 {
            let complete = self.handover.collect(|work| {
                *to.stats += work.stats();
                work.batch.apply(self, &mut to);
            });
            if !complete {
                self.lost_batch.store(serial, Relaxed);
            }
        }

        // Last, so that a batch could still read what was removed or dropped after it was written.
        for shard in shards.iter_mut() {
            for (kind, removed) in shard
                .journal
                .removed
                .iter_mut()
                .enumerate()
                .filter(|(_, removed)| !removed.is_empty())
            {
                let (slots, mut names) = (&self.slots[kind], lock(&self.names));
                let indices = removed.iter().map(|&handle| slots.index(handle));
                to.ledger.lose_all(
                    indices
                        .clone()
                        .map(|index| slots.exchange(index, slots.placeholder())),
                );
                to.changed[kind].insert_all(indices);
                if checks.is_some() || !names.is_empty() {
                    for &handle in &*removed {
                        let name = names.remove(&handle);
                        if let Some(checks) = checks {
                            checks.remember(handle, name, *finished + 1);
                        }
                    }
                }
                settled.handles[kind].append(removed);
            }
        }
        for set in lock(&self.dropped_sets).drain(..) {
            (0..set.len())
                .flat_map(|index| set.cell(index).records())
                .for_each(|record| to.ledger.lose(record));
            settled.sets.push(set);
        }

        self.records.count_gains(ledger);
        for shard in shards.iter_mut() {
            self.records.count_gains(&mut shard.journal.ledger);
        }
        self.records.count_losses(ledger, &mut settled.unreferenced);
        for shard in shards.iter_mut() {
            self.records
                .count_losses(&mut shard.journal.ledger, &mut settled.unreferenced);
        }
    }
}
