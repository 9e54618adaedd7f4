//! Settling: taking in everything that threads and builders have done, with the world stopped.

use std::{mem, sync::atomic::Ordering::Relaxed};

use super::Timeline;
use crate::{
    Bindery, HandleKind,
    batch::Target,
    heap::Shard,
    plan::array_len,
    store::{AllShards, Counter, Ledger},
    sync::lock,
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
        let counter = Counter {
            records: &self.records,
            unreferenced: &mut settled.records,
        };
        let mut to = Target {
            counter,
            changed,
            late_sets,
            stats,
            serial,
        };

        for shard in shards.iter_mut() {
            shard
                .journal
                .gained
                .drain(..)
                .for_each(|record| to.counter.gain(record));
        }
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
            journal
                .lost
                .drain(..)
                .for_each(|record| to.counter.lose(record));
            for (kind, changed) in to.changed.iter_mut().enumerate() {
                journal.changed[kind]
                    .drain(..)
                    .for_each(|index| changed.insert(index));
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
                for &handle in &*removed {
                    to.counter
                        .lose(slots.exchange(slots.index(handle), slots.placeholder()));
                    to.changed[kind].insert(slots.index(handle));
                    let name = if names.is_empty() {
                        None
                    } else {
                        names.remove(&handle)
                    };
                    if let Some(checks) = checks {
                        checks.remember(handle, name, *finished + 1);
                    }
                }
                settled.handles[kind].append(removed);
            }
        }
        for set in lock(&self.dropped_sets).drain(..) {
            (0..set.len())
                .flat_map(|index| set.cell(index).records())
                .for_each(|record| to.counter.lose(record));
            settled.sets.push(set);
        }
    }
}
