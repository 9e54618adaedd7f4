//! A frame's life: beginning, finishing and retiring.

use std::{
    fmt, mem,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    Lifetimes,
    lending::{Borrower, StockId},
    stock::{Item, Need, Stock},
    table::FILL_STEP,
    timeline::Timeline,
};
use crate::{
    backend::{Arrangement, Loan, Page, Pages},
    layout::Role,
    recording::{Builder, Owner, Work},
    store::{BuilderId, Store},
    support::{Held, MutexGuard, Peak, Scratch, lock, span},
    vocabulary::{Error, ErrorKind, HandleKind, Result, Retired, Stats},
};

/// The frame that is being built.
///
/// It sees the heap and the sets as they stand when it is [finished](Self::finish), and nothing done
/// later changes that. Dropping it abandons it: its builders' changes are applied all the same, its
/// command buffers must not be submitted, and the next frame takes its number.
///
/// A builder can't outlive its frame:
///
/// ```compile_fail,E0505
/// # fn job(bindery: &bindery::Bindery) -> bindery::Result<()> {
/// let frame = bindery.begin_frame()?;
/// let builder = frame.builder(0)?;
/// frame.finish()?;
/// drop(builder);
/// # Ok(()) }
/// ```
#[must_use = "a frame that is dropped is abandoned"]
pub struct Frame<'b> {
    lifetimes: &'b Lifetimes,
    number: u64,
    slot: usize,
    /// Unlike the number, this is never used again. Zero once the frame is closed.
    serial: u64,
    /// Where its builders start.
    pages: Pages,
}

impl Frame<'_> {
    /// The frame's number, counting from 1: what [`Bindery::retire`](crate::Bindery::retire) takes.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// A builder for one job. Builders' changes are applied in ascending order of `key`, so where
    /// two write the same descriptor the higher key wins.
    pub fn builder(&self, key: u64) -> Result<Builder<'_>> {
        let Lifetimes {
            builders, store, ..
        } = self.lifetimes;
        let mut work = builders.take(key).ok_or(ErrorKind::DuplicateKey(key))?;
        let id = BuilderId {
            slot: self.slot,
            serial: self.serial,
            key,
        };
        work.begin(Owner::Frame(id), 0, store.descriptors.readers.epoch());
        work.stream.enter(self.pages.clone(), [0; 2]);
        Ok(Builder::new(
            Held::borrowed(store),
            Held::borrowed(self.lifetimes),
            work,
        ))
    }

    /// Applies the builders' changes and brings the frame's descriptors up to date. The engine may
    /// then submit its command buffers. If this fails, the frame is abandoned.
    ///
    /// A finished frame that is never submitted is retired like any other. The changes of a builder that
    /// was leaked are not applied, and the resources that it registered are released.
    pub fn finish(mut self) -> Result<Stats> {
        self.close(true)
    }

    /// Finishes the frame, or, if it is not to be `submitted`, abandons it.
    fn close(&mut self, submitted: bool) -> Result<Stats> {
        span!("bindery::finish");
        let Lifetimes {
            timeline,
            builders,
            store,
        } = self.lifetimes;
        let (timeline, slot) = (&mut *lock(timeline), self.slot);
        (self.serial, self.pages) = (0, Pages::default());
        let mut loans = mem::take(&mut timeline.frames.loans[slot]);
        timeline.settle_with(store, Some(0), |to| {
            let gather = |work: &mut Work, dropped: bool| {
                if dropped {
                    to.changes.stats += work.stats();
                    work.batch.apply(to);
                } else {
                    work.batch.abandon(&mut to.changes.references);
                }
                work.release_samplers(&mut to.changes.references);
                loans.extend(work.stream.close());
            };
            // SAFETY: builders borrow the frame, so one that has not been dropped is never used again.
            unsafe { builders.collect(gather) };
        });
        timeline.frames.most_loans.observe(loans.len() as u64);
        timeline.frames.loans[slot] = loans;
        timeline
            .stocks
            .of_frame(slot)
            .iter_mut()
            .for_each(|stock| stock.observe(None, [0; 2]));

        let written = submitted.then(|| timeline.write_frame(store, slot));
        timeline.changes.late_sets.clear();
        let finished = matches!(written, Some(Ok(())));
        if finished {
            timeline.frames.finished += 1;
        } else {
            timeline.free_slot(slot);
        }
        timeline.releases.file(timeline.frames.finished);
        timeline.tick(store, builders);
        written.transpose()?;
        Ok(if finished {
            mem::take(&mut timeline.changes.stats)
        } else {
            Stats::default()
        })
    }
}

impl Drop for Frame<'_> {
    fn drop(&mut self) {
        if self.serial != 0 {
            // Only writing a frame can fail.
            let _ = self.close(false);
        }
    }
}

impl fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frame")
            .field("number", &self.number)
            .finish_non_exhaustive()
    }
}

/// The sequence of frames.
#[derive(Default)]
pub(super) struct Frames {
    pub(super) finished: u64,
    pub(super) completed: u64,
    last_serial: u64,
    /// The capacity of the open frame's tables.
    images: u32,
    /// By slot: the ring blocks and pooled sets that the frame's builders took.
    loans: Vec<Vec<Loan>>,
    most_loans: Peak,
}

impl Frames {
    pub(super) fn new(in_flight: u32) -> Self {
        Self {
            loans: (0..in_flight).map(|_| Vec::new()).collect(),
            ..Self::default()
        }
    }

    fn slot_of(&self, frame: u64) -> usize {
        (frame % self.loans.len() as u64) as usize
    }

    pub(super) fn end_window(&mut self) {
        self.loans
            .iter_mut()
            .for_each(|loans| loans.trim(self.most_loans.get() as usize));
        self.most_loans.next_window();
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        self.loans.iter().map(Scratch::bytes).sum()
    }
}

impl Timeline {
    /// Brings the frame's tables and update-after-bind bindings up to date.
    fn write_frame(&mut self, store: &Store, slot: usize) -> Result<()> {
        self.write_tables(store, slot);
        let to = &mut store.placing(&mut self.list, &mut self.changes.stats);
        self.changes
            .late_sets
            .iter()
            .for_each(|set| set.finish_frame(slot, to));
        self.stocks
            .of_frame(slot)
            .iter_mut()
            .flat_map(Stock::in_use)
            .try_for_each(|item| item.flush())
    }

    fn write_tables(&mut self, store: &Store, slot: usize) {
        let mut stats = Stats::default();
        let (stocks, _, mut to) = self.writing(store, &mut stats);
        let items = stocks.get(StockId::Tables(Borrower::Frame(slot))).in_use();
        items
            .filter_map(|item| item.table.as_mut())
            .for_each(|table| table.update(&mut to));
        self.changes.stats += stats;
    }

    /// Gives back all that the frame in a slot has borrowed.
    fn free_slot(&mut self, slot: usize) {
        self.frames.loans[slot].clear();
        self.stocks
            .of_frame(slot)
            .iter_mut()
            .flat_map(Stock::in_use)
            .for_each(|item| item.users = 0);
    }
}

impl Lifetimes {
    pub(crate) fn begin_frame(&self) -> Result<Frame<'_>> {
        span!("bindery::begin_frame");
        let mut timeline = lock(&self.timeline);
        let Frames {
            finished,
            completed,
            ..
        } = timeline.frames;
        if self.store.heap.open_frame.load(Relaxed) != 0 {
            return Err(ErrorKind::FrameOpen.into());
        }
        if finished - completed >= timeline.frames.loans.len() as u64 {
            return Err(ErrorKind::FramesInFlight(completed + 1).into());
        }
        timeline.frames.last_serial += 1;
        let (serial, slot) = (
            timeline.frames.last_serial,
            timeline.frames.slot_of(finished + 1),
        );
        let at_hand = timeline.settle_with(&self.store, Some(serial), |_| ());
        timeline.releases.file(finished);
        drop(timeline);

        // With the frame open, the heap's capacity holds still. An error or a panic abandons the frame.
        let mut frame = Frame {
            lifetimes: self,
            number: finished + 1,
            slot,
            serial,
            pages: Pages::default(),
        };
        let pages = self.grow_and_take_pages(slot, at_hand);
        self.store.descriptors.gpu.free_garbage();
        frame.pages = pages?;
        Ok(frame)
    }

    /// Grows the heap if it is crowded, and takes the frame's pages. Threads have `at_hand` free slots.
    fn grow_and_take_pages(&self, slot: usize, at_hand: u32) -> Result<Pages> {
        let Store { heap, layouts, .. } = &*self.store;
        let images = heap.arrays.images();
        let [wanted, soon] = images.capacities_for_next_frame(at_hand);
        // A table that can be written in one step needs no head start.
        let soon = if images.used() > FILL_STEP / 2 {
            soon
        } else {
            wanted
        };
        let error = match self.take_pages(slot, wanted, soon) {
            Ok(pages) => {
                images.grow_to(wanted);
                return Ok(pages);
            }
            Err(error) => error,
        };
        let has = {
            let timeline = &mut *lock(&self.timeline);
            timeline.free_slot(slot);
            timeline
                .stocks
                .get(StockId::Tables(Borrower::Frame(slot)))
                .items
                .first()
                .and_then(Item::images)
        };
        let least = has.unwrap_or(
            layouts
                .setup
                .choice
                .limits
                .capacity(HandleKind::SampledImage),
        );
        if wanted <= least {
            return Err(error);
        }
        let needed = heap.shrink_towards(least);
        log::warn!(
            "the heap can't grow to {wanted} sampled images, and keeps to {needed}: {error}"
        );
        self.take_pages(slot, needed, needed)
    }

    /// Takes the frame's first pages, for `images`, and gets ready for `soon`.
    fn take_pages(&self, slot: usize, images: u32, soon: u32) -> Result<Pages> {
        let arrangement = self.store.descriptors.driver.placer().arrangement();
        let has_table = self.store.layouts.heap.0.role == Role::Table;
        let take = |id: StockId| {
            let mut stats = Stats::default();
            let mut timeline = lock(&self.timeline);
            timeline.frames.images = images;
            timeline = self.tend(timeline, id, 0, [soon; 2], &mut stats);
            timeline.changes.stats += stats;
            self.take_for_frame(timeline, id, [0; 2])
        };
        let table = has_table
            .then(|| take(StockId::Tables(Borrower::Frame(slot))))
            .transpose()?;
        let sets = match arrangement {
            Arrangement::Pooled => {
                // Some drivers follow every descriptor of a set when it is bound, even a partially bound one.
                lock(&self.timeline).write_tables(&self.store, slot);
                None
            }
            Arrangement::Together if has_table => table.clone(),
            _ => Some(take(StockId::Sets(Borrower::Frame(slot)))?),
        };
        Ok(Pages { table, sets })
    }

    /// Lends the open frame one more page, `with_table` or without.
    pub(super) fn lend_to_frame(
        &self,
        slot: usize,
        with_table: bool,
        room: [u64; 2],
    ) -> Result<Arc<Page>> {
        let id = if with_table {
            StockId::Tables
        } else {
            StockId::Sets
        };
        self.take_for_frame(lock(&self.timeline), id(Borrower::Frame(slot)), room)
    }

    fn take_for_frame(
        &self,
        timeline: MutexGuard<'_, Timeline>,
        id: StockId,
        room: [u64; 2],
    ) -> Result<Arc<Page>> {
        let need = Need {
            images: [timeline.frames.images; 2],
            room,
            shares: true,
        };
        let (mut timeline, at, _) = self.obtain(timeline, id, &mut Stats::default(), |_| need)?;
        Ok(Arc::clone(&timeline.stocks.get(id).take(at).page))
    }

    /// Every frame up to `completed` is complete.
    pub(crate) fn retire(&self, completed: u64, retired: &mut Retired) -> Result<()> {
        span!("bindery::retire");
        let timeline = &mut *lock(&self.timeline);
        let Frames {
            finished,
            completed: before,
            ..
        } = timeline.frames;
        if completed > finished {
            return Err(Error::out_of_range("finished frames", completed, finished));
        }
        for frame in before + 1..=completed {
            let slot = timeline.frames.slot_of(frame);
            timeline
                .stocks
                .get(StockId::Tables(Borrower::Frame(slot)))
                .checks()
                .try_for_each(|it| it.invalidate())?;
        }
        for frame in before + 1..=completed {
            let slot = timeline.frames.slot_of(frame);
            if let Some(removals) = &timeline.releases.removals {
                let checks = timeline
                    .stocks
                    .get(StockId::Tables(Borrower::Frame(slot)))
                    .checks();
                removals.explain(&self.store.heap, frame, checks, &mut retired.faults);
            }
            timeline.free_slot(slot);
        }
        timeline.collect(&self.store, completed.max(before), retired);
        Ok(())
    }
}
