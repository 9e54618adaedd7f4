//! All that frames and recordings share, and *settling*: taking in what threads and batches have done.

use std::{
    mem,
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
};

use rustc_hash::FxHashMap;

use super::{
    Handover, frame::Frames, lending::Stocks, recordings::Recordings, releases::Releases,
    snapshot::Snapshot, stock::Item, table::Writing,
};
use crate::{
    backend::WriteList,
    recording::Work,
    store::{Applying, Changes, References, SetInner, Store},
    support::{Peak, Scratch, WINDOW, lock},
    vocabulary::{HandleKind, KINDS, RawHandle, Retired, Stats},
};

pub(super) struct Timeline {
    pub(super) frames: Frames,
    pub(super) recordings: Recordings,
    pub(super) snapshot: Snapshot,
    pub(super) stocks: Stocks,
    pub(super) releases: Releases,
    /// What has been gathered, or done under this lock, and is not yet settled. Its late sets and its
    /// statistics wait for the next frame to finish.
    pub(super) changes: Changes,
    /// Removed handles, discarded descriptors and dropped sets, while the open frame's batches may still read them.
    pub(super) removed: [Vec<RawHandle>; KINDS],
    discarded: Vec<RawHandle>,
    dropped: Vec<Arc<SetInner>>,
    /// By ID: sets that have versions to spare.
    pub(super) sets_with_spares: FxHashMap<u64, Weak<SetInner>>,
    pub(super) list: WriteList,
    pub(super) most_transient_bytes: u64,
    /// The most changes that one settling has taken in lately.
    most_changes: Peak,
    ticks: u64,
    /// Chunks of records are being given back.
    trimming: bool,
}

impl Timeline {
    pub(super) fn new(store: &Store) -> Self {
        let setup = &store.layouts.setup;
        Self {
            frames: Frames::new(setup.config.frames_in_flight),
            recordings: Recordings::default(),
            snapshot: Snapshot::new(setup.shader_checks()),
            stocks: Stocks::new(
                &setup.config,
                store.descriptors.driver.placer().arrangement(),
            ),
            releases: Releases::new(setup),
            changes: Changes::default(),
            removed: Default::default(),
            discarded: Vec::new(),
            dropped: Vec::new(),
            sets_with_spares: FxHashMap::default(),
            list: WriteList::default(),
            most_transient_bytes: 0,
            most_changes: Peak::default(),
            ticks: 0,
            trimming: false,
        }
    }

    /// The stocks, and what it takes to write their tables.
    pub(super) fn writing<'a>(
        &'a mut self,
        store: &'a Store,
        stats: &'a mut Stats,
    ) -> (&'a mut Stocks, &'a mut References, Writing<'a>) {
        let writing = Writing {
            store,
            snapshot: &self.snapshot,
            list: &mut self.list,
            stats,
        };
        (&mut self.stocks, &mut self.changes.references, writing)
    }

    pub(super) fn settle(&mut self, store: &Store) {
        self.settle_with(store, None, |_| ());
    }

    /// Applies `batches`, and brings the snapshot and the reference counts up to date. `open_frame` is
    /// what that is to become. Returns the free sampled image slots that threads have at hand.
    ///
    /// Other threads are held up only while batches are applied and changed slots are read.
    pub(super) fn settle_with(
        &mut self,
        store: &Store,
        open_frame: Option<u64>,
        batches: impl FnOnce(&mut Applying<'_>),
    ) -> u32 {
        let Store {
            heap, descriptors, ..
        } = store;
        let lent = self.stocks.shared_tables().in_use().next().is_some();

        let mut shards = heap.shards.all();
        heap.crowded.store(false, Relaxed);
        let was_open = heap.open_frame.load(Relaxed);
        shards
            .iter_mut()
            .for_each(|shard| self.changes.append(&mut shard.changes));
        batches(&mut Applying {
            arrays: &heap.arrays,
            changes: &mut self.changes,
            open_frame: was_open,
        });
        self.most_changes
            .observe(self.changes.longest_list() as u64);
        let changed = self.snapshot.take_in(store, &mut self.changes, lent);
        self.discarded.append(&mut self.changes.discarded);
        self.dropped.append(&mut lock(&store.sets.dropped));
        open_frame
            .into_iter()
            .for_each(|serial| heap.open_frame.store(serial, Relaxed));
        let idle = !changed
            && self.changes.references.len() + self.dropped.len() + self.discarded.len() == 0;
        let epoch = if idle {
            descriptors.readers.epoch()
        } else {
            descriptors.readers.advance()
        };
        let at_hand = shards.iter().map(|shard| shard.free_images()).sum();
        drop(shards);

        for kind in 0..KINDS {
            let Releases {
                taken, most_taken, ..
            } = &mut self.releases;
            taken[kind] += mem::take(&mut self.changes.inserted[kind]);
            most_taken[kind] = most_taken[kind].max(taken[kind]);
            self.removed[kind].append(&mut self.changes.removed[kind]);
        }
        if changed {
            self.stocks
                .all
                .iter_mut()
                .for_each(|stock| stock.follow(&self.snapshot, &mut self.changes.references));
        }
        self.drop_unseen(store);
        if was_open == 0 || open_frame == Some(0) {
            self.empty_removed(store);
        }
        self.most_changes
            .observe(self.changes.references.len() as u64);
        descriptors.records.settle(
            &mut self.changes.references,
            epoch,
            &mut self.releases.settled.losses,
        );
        self.releases
            .thin(&descriptors.records, self.frames.completed);
        at_hand
    }

    /// Takes what no recording has seen out of the tables that they share.
    fn drop_unseen(&mut self, store: &Store) {
        let (references, stats) = (&mut self.changes.references, &mut self.changes.stats);
        let to = &mut Writing {
            store,
            snapshot: &self.snapshot,
            list: &mut self.list,
            stats,
        };
        for Item { table, sharing, .. } in self.stocks.shared_tables().in_use() {
            if table
                .as_mut()
                .is_some_and(|table| sharing.drop_unseen(table, references, to))
            {
                self.releases.review_slots(&mut sharing.removed);
            }
        }
    }

    /// Lets go of what removed handles and dropped sets held.
    fn empty_removed(&mut self, store: &Store) {
        let (
            references,
            Releases {
                settled, removals, ..
            },
        ) = (&mut self.changes.references, &mut self.releases);
        for (&kind, removed) in HandleKind::ALL
            .iter()
            .zip(&mut self.removed)
            .filter(|it| !it.1.is_empty())
        {
            let slots = &store.heap.arrays[kind];
            let empty = |handle: &RawHandle| {
                let placeholder = store
                    .descriptors
                    .records
                    .placeholder_for(slots.at(handle.0).1, slots.placeholder());
                slots.exchange(handle.0, placeholder)
            };
            references.lose_all(removed.iter().map(empty));
            let mut names = lock(&store.heap.names);
            if removals.is_some() || !names.is_empty() {
                for &handle in &*removed {
                    let name = names.remove(&handle);
                    removals
                        .iter_mut()
                        .for_each(|it| it.remember(handle, name.clone(), self.frames.finished + 1));
                }
            }
            settled.handles[kind as usize].append(removed);
        }
        self.most_changes
            .observe(self.dropped.len().max(self.discarded.len()) as u64);
        store
            .heap
            .arrays
            .prepared
            .free(&mut self.discarded, references);
        // The frame that is closing has yet to write their update-after-bind bindings.
        if !self.changes.late_sets.is_empty() {
            return;
        }
        while let Some(set) = self.dropped.pop() {
            SetInner::fetch_ahead(&self.dropped);
            set.change(0).tear_down(references);
            settled.sets.push(set);
        }
    }

    /// Appends to `retired` what is free once every frame up to `completed` is complete.
    pub(super) fn collect(&mut self, store: &Store, completed: u64, retired: &mut Retired) {
        let mut first = mem::replace(&mut self.frames.completed, completed);
        loop {
            self.settle(store);
            if store.heap.open_frame.load(Relaxed) == 0 {
                self.releases.file(self.frames.finished);
            }
            self.releases.free(
                store,
                first..=completed,
                self.stocks.shared_tables(),
                retired,
            );
            first = completed;
            // Freeing sets can free a layout, and that can free another, and then samplers.
            if !store.layouts.sweep(
                &mut self.releases.settled.layouts,
                &mut self.changes.references,
            ) {
                return;
            }
        }
    }

    /// The device memory of rings and per-draw pools.
    pub(super) fn transient_bytes(&self, store: &Store) -> u64 {
        self.stocks.usage().transient + store.descriptors.driver.placer().pool_usage().per_draw
    }

    /// Counts one frame's worth of time. Memory that a whole window has not needed is given back.
    pub(super) fn tick(&mut self, store: &Store, builders: &Handover<Work>) {
        let Store {
            heap,
            descriptors,
            sets,
            ..
        } = store;
        (self.ticks, self.recordings.ended) = (self.ticks + 1, 0);
        self.most_transient_bytes = self.most_transient_bytes.max(self.transient_bytes(store));
        self.trimming = self.trimming && descriptors.records.trim();
        sets.tick();
        descriptors.graveyard.sweep(&descriptors.records);
        if !self.ticks.is_multiple_of(WINDOW) {
            return;
        }
        let changes = self.most_changes.get() as usize;
        self.most_changes.next_window();
        self.changes.trim(changes);
        self.removed
            .iter_mut()
            .for_each(|removed| removed.trim(changes));
        self.dropped.trim(changes);
        self.snapshot.displaced.trim(changes);
        self.releases.end_window(changes);
        self.recordings.end_window();
        self.sets_with_spares
            .retain(|_, set| set.upgrade().is_some_and(|set| set.end_window(&sets.bytes)));
        self.sets_with_spares.trim(0);
        self.stocks
            .all
            .iter_mut()
            .for_each(|stock| stock.end_window(changes));
        self.frames.end_window();
        builders.end_window(Work::end_window, |mut work| {
            descriptors.records.empty_cache(&mut work.records)
        });
        heap.trim(changes);
        lock(&sets.dropped).trim(changes);
        descriptors
            .readers
            .trim(self.recordings.most_live.get() as usize);
        lock(&descriptors.samplers).trim();
        self.discarded.trim(changes);
        descriptors.records.end_window();
        descriptors.driver.placer().end_window();
        self.trimming = true;
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let stocks = self.stocks.all.iter().map(|stock| stock.bytes());
        let lists: usize = self.removed.iter().map(Scratch::bytes).chain(stocks).sum();
        let parts = self.frames.bytes()
            + self.recordings.bytes()
            + self.snapshot.bytes()
            + self.releases.bytes();
        lists
            + parts
            + self.changes.bytes()
            + self.discarded.bytes()
            + self.dropped.bytes()
            + self.sets_with_spares.bytes()
            + self.list.bytes()
    }
}
