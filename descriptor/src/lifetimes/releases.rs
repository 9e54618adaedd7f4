//! What has been let go of, on its way to being free.
//!
//! It waits for the last frame that could see it. Then a record waits for each recording that may have
//! read it, and a slot for each table that keeps it.

use std::{mem, sync::Arc};

use rustc_hash::FxHashMap;

use super::{
    checks::Removals,
    stock::{Item, Stock},
};
use crate::{
    device::Setup,
    store::{Descriptors, Doomed, Losses, Reads, Records, References, SetInner, Store},
    support::{Peak, Scratch, lock},
    vocabulary::{Fault, HandleKind, KINDS, RawHandle, RecordId, Released, ResourceKind, Retired},
};

/// How many lost references may wait for frames before those that free nothing are counted early.
const MOST_LOSSES: usize = 1 << 18;
/// How many records or slots are freed under one hold of the lock that writes take too.
const STEP: usize = 1024;

/// A record that has lost its last reference, and the epoch in which it did.
type Dead = (RecordId, u64);

#[derive(Default)]
pub(super) struct Waiting {
    pub(super) losses: Losses,
    /// Removed handles, by kind.
    pub(super) handles: [Vec<RawHandle>; KINDS],
    /// Dropped sets, for the versions that frames have of them.
    pub(super) sets: Vec<Arc<SetInner>>,
    pub(super) layouts: Vec<Doomed>,
}

impl Waiting {
    fn append(&mut self, other: &mut Self) {
        self.losses.append(&mut other.losses);
        self.sets.append(&mut other.sets);
        self.layouts.append(&mut other.layouts);
        self.handles
            .iter_mut()
            .zip(&mut other.handles)
            .for_each(|(to, from)| to.append(from));
    }
}

impl Scratch for Waiting {
    fn bytes(&self) -> usize {
        self.losses.bytes()
            + self.layouts.bytes()
            + self.sets.bytes()
            + self.handles.iter().map(Scratch::bytes).sum::<usize>()
    }

    fn trim(&mut self, needed: usize) {
        self.losses.trim(needed);
        self.layouts.trim(needed);
        self.sets.trim(needed);
        self.handles
            .iter_mut()
            .for_each(|handles| handles.trim(needed));
    }
}

#[derive(Default)]
pub(super) struct Releases {
    /// Until it is known which frame saw it last.
    pub(super) settled: Waiting,
    /// By the last frame that can see it, modulo one more than the frames in flight.
    by_frame: Vec<Waiting>,
    /// What a recording or a table was holding back, and no longer does.
    again: Waiting,
    unheld: Vec<Dead>,
    /// By the recording that may have read them.
    held: FxHashMap<u64, Vec<Dead>>,
    /// How many losses were left when they were last thinned.
    thinned: usize,
    /// What recordings have read, once one call of `free` has needed that.
    reads: Vec<(u64, Reads)>,
    has_reads: bool,
    /// By kind: the slots that are live or retiring, and the most that there have been.
    pub(super) taken: [u32; KINDS],
    pub(super) most_taken: [u32; KINDS],
    /// Only with checked shaders.
    pub(super) removals: Option<Removals>,
    /// Those that have yet to be reported.
    pub(super) faults: Vec<Fault>,
    /// The most records that have been freed at once lately.
    pub(super) peak: Peak,
}

impl Releases {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            by_frame: (0..=setup.config.frames_in_flight)
                .map(|_| Waiting::default())
                .collect(),
            removals: setup.shader_checks().then(Removals::default),
            ..Self::default()
        }
    }

    fn position(&self, frame: u64) -> usize {
        (frame % self.by_frame.len() as u64) as usize
    }

    /// Makes what has been settled wait for this frame.
    pub(super) fn file(&mut self, frame: u64) {
        let at = self.position(frame);
        self.by_frame[at].append(&mut self.settled);
    }

    /// Keeps the losses from growing with the number of changes, where no frame is retired for long.
    pub(super) fn thin(&mut self, records: &Records, completed: u64) {
        let waiting = |this: &Self| -> usize {
            let lists = this.by_frame.iter().chain([&this.settled]);
            lists.map(|waiting| waiting.losses.len()).sum()
        };
        self.thinned = self.thinned.min(waiting(self));
        if waiting(self) > MOST_LOSSES + 2 * self.thinned {
            let oldest = self.position(completed);
            let (later, earlier) = self.by_frame.split_at_mut(oldest);
            let in_order = earlier.iter_mut().chain(later).chain([&mut self.settled]);
            in_order.for_each(|waiting| records.thin(&mut waiting.losses));
            self.thinned = waiting(self);
        }
    }

    /// Has another look at what waits for a recording, which has finished or ended.
    pub(super) fn review(&mut self, recording: u64) {
        if let Some(held) = self.held.get_mut(&recording) {
            self.unheld.append(held);
            self.held.remove(&recording);
        }
    }

    /// Has another look at the slots that wait for a table.
    pub(super) fn review_slots(&mut self, removed: &mut Vec<RawHandle>) {
        for handle in removed.drain(..) {
            handle
                .kind()
                .into_iter()
                .for_each(|kind| self.again.handles[kind as usize].push(handle));
        }
    }

    /// Takes all that a recordings' table keeps, and its faults. No pending commands use it.
    pub(super) fn take_from(
        &mut self,
        store: &Store,
        item: &mut Item,
        references: &mut References,
    ) {
        let Some(table) = &mut item.table else {
            return;
        };
        item.sharing.let_go(table, references);
        self.review_slots(&mut item.sharing.removed);
        if let (Some(checks), Some(removals)) = (&table.checks, &self.removals) {
            match checks.invalidate() {
                Ok(()) => removals.explain(&store.heap, 0, [checks].into_iter(), &mut self.faults),
                Err(error) => log::warn!("a recording's faults can't be read: {error}"),
            }
        }
    }

    /// Frees what waited for these frames, which are complete, unless a recording holds it back.
    pub(super) fn free(
        &mut self,
        store: &Store,
        frames: std::ops::RangeInclusive<u64>,
        tables: &mut Stock,
        retired: &mut Retired,
    ) {
        retired.faults.append(&mut self.faults);
        self.has_reads = false;
        let mut unheld = mem::take(&mut self.unheld);
        for (record, died) in unheld.drain(..) {
            self.free_records(
                &store.descriptors,
                &mut [record],
                died,
                &mut retired.released,
            );
        }
        self.unheld = unheld;
        let mut waiting = mem::take(&mut self.again);
        self.free_list(store, &mut waiting, tables, &mut retired.released);
        self.again = waiting;
        for frame in frames {
            let at = self.position(frame);
            let mut waiting = mem::take(&mut self.by_frame[at]);
            self.free_list(store, &mut waiting, tables, &mut retired.released);
            self.by_frame[at] = waiting;
        }
    }

    fn free_list(
        &mut self,
        store: &Store,
        waiting: &mut Waiting,
        tables: &mut Stock,
        released: &mut Vec<Released>,
    ) {
        self.peak
            .observe(waiting.losses.len().max(waiting.sets.len()) as u64);
        store.sets.dispose(&mut waiting.sets);
        waiting
            .layouts
            .drain(..)
            .for_each(|layout| store.layouts.destroy(&store.descriptors, layout));
        for (&kind, handles) in HandleKind::ALL
            .iter()
            .zip(&mut waiting.handles)
            .filter(|it| !it.1.is_empty())
        {
            let slots = &store.heap.arrays[kind];
            for Item { sharing, .. } in tables.in_use().filter(|item| !item.sharing.is_current()) {
                let mut removed = mem::take(&mut sharing.removed);
                removed.extend(
                    handles
                        .extract_if(.., |&mut handle| sharing.keeps((kind, slots.index(handle)))),
                );
                sharing.removed = removed;
            }
            self.taken[kind as usize] -= handles.len() as u32;
            handles
                .chunks(STEP)
                .for_each(|handles| slots.recycle(handles));
            handles.clear();
        }
        waiting.losses.drain(|died, lost| {
            for lost in lost.chunks_mut(STEP) {
                let dead = store.descriptors.records.last_references(lost);
                self.free_records(&store.descriptors, dead, died, released);
            }
        });
    }

    /// Frees records that lost their last references in the epoch `died`, unless a recording may have read them.
    fn free_records(
        &mut self,
        Descriptors {
            records,
            readers,
            samplers,
            ..
        }: &Descriptors,
        mut dead: &mut [RecordId],
        died: u64,
        released: &mut Vec<Released>,
    ) {
        if !dead.is_empty() && !mem::replace(&mut self.has_reads, true) {
            readers.copy_to(&mut self.reads);
        }
        if !self.reads.is_empty() {
            let mut unread = 0;
            for at in 0..dead.len() {
                let (record, born) = (dead[at], records.born(dead[at]));
                match self
                    .reads
                    .iter()
                    .find(|it| it.1.may_include(record, born, died))
                {
                    Some(&(recording, _)) => {
                        self.held.entry(recording).or_default().push((record, died))
                    }
                    None => {
                        dead[unread] = record;
                        unread += 1;
                    }
                }
            }
            dead = &mut dead[..unread];
        }
        for run in dead.chunk_by(|a, b| a.has_type_of(*b)) {
            let (ty, keys) = (
                run[0].ty(),
                run.iter()
                    .filter_map(|&record| records.reported_key(record)),
            );
            match ResourceKind::of(ty) {
                Some(kind @ ResourceKind::Sampler) => released.extend(
                    keys.filter_map(|id| lock(samplers).release(id))
                        .map(|key| Released { kind, key }),
                ),
                Some(kind) => released.extend(keys.map(|key| Released { kind, key })),
                None => {}
            }
            records.free(ty, run);
        }
    }

    /// The removed handles whose slots wait for a frame.
    pub(super) fn retiring(&self, kind: HandleKind) -> impl Iterator<Item = &[RawHandle]> {
        let lists = self.by_frame.iter().chain([&self.settled, &self.again]);
        lists.map(move |waiting| &*waiting.handles[kind as usize])
    }

    /// Gives back the memory of lists that are far longer than `needed`, and than they have been lately.
    pub(super) fn end_window(&mut self, needed: usize) {
        let needed = needed.max(self.peak.get() as usize);
        self.peak.next_window();
        let lists = self
            .by_frame
            .iter_mut()
            .chain([&mut self.settled, &mut self.again]);
        lists.for_each(|waiting| waiting.trim(needed));
        self.unheld.trim(needed);
        self.held.trim(0);
        self.reads.trim(0);
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let lists = self
            .by_frame
            .iter()
            .chain([&self.settled, &self.again])
            .map(Scratch::bytes);
        let lists: usize = lists.chain(self.held.values().map(Scratch::bytes)).sum();
        lists
            + self.unheld.bytes()
            + self.held.bytes()
            + self.reads.bytes()
            + self.removals.as_ref().map_or(0, Removals::bytes)
    }
}
