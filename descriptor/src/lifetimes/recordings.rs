//! A recording's life: borrowing pages, finishing, refreshing and ending.

use std::sync::Arc;

use super::{
    Lifetimes,
    lending::{Borrower, StockId},
    stock::{Item, Need},
    timeline::Timeline,
};
use crate::{
    backend::{Arrangement, Page},
    device::Feature,
    recording::{Builder, Owner, Recording, TableLoan, Work},
    store::{Slots, Store},
    support::{Held, Lent, Peak, Scratch, lock},
    vocabulary::{ErrorKind, HandleKind, RawHandle, RecordId, Result, Stats},
};

const TABLES: StockId = StockId::Tables(Borrower::Recordings);
const SETS: StockId = StockId::Sets(Borrower::Recordings);
/// An engine without frames has no other clock, so this many recordings count as one frame, or as many
/// as have been live at once.
const PER_FRAME: u64 = 32;

#[derive(Default)]
pub(super) struct Recordings {
    last_id: u64,
    live: u64,
    pub(super) most_live: Peak,
    /// Those that have ended since the last frame.
    pub(super) ended: u64,
    #[expect(clippy::vec_box, reason = "each is lent as it is")]
    spare: Vec<Box<Work>>,
    /// What the live ones held when they were last seen.
    live_bytes: usize,
}

impl Recordings {
    pub(super) fn end_window(&mut self) {
        self.most_live.next_window();
        self.most_live.observe(self.live);
        let needed = (self.most_live.get() - self.live) as usize;
        // The longest unused are at the front.
        self.spare.drain(..self.spare.len().saturating_sub(needed));
        self.spare.trim(self.most_live.get() as usize);
        self.spare.iter_mut().for_each(|work| work.end_window());
    }

    /// The host memory that they hold.
    pub(super) fn bytes(&self) -> usize {
        self.live_bytes
            + self.spare.bytes()
            + self.spare.iter().map(|work| work.bytes()).sum::<usize>()
    }

    fn account(&mut self, work: &mut Work, bytes: usize) {
        self.live_bytes = self.live_bytes + bytes - std::mem::replace(&mut work.accounted, bytes);
    }
}

/// A table capacity that has room for what has been promised, and for a share more than is in use.
fn capacity(images: &Slots, more: impl FnOnce(u32) -> u32) -> u32 {
    (images.used() + more(images.used()))
        .max(images.promised())
        .min(images.max_capacity())
}

impl Lifetimes {
    pub(crate) fn begin_recording(self: &Arc<Self>) -> Recording {
        self.store.descriptors.gpu.free_garbage();
        let recordings = &mut lock(&self.timeline).recordings;
        (recordings.last_id, recordings.live) = (recordings.last_id + 1, recordings.live + 1);
        recordings.most_live.observe(recordings.live);
        let mut work = recordings.spare.pop().unwrap_or_default();
        let epoch = self.store.descriptors.readers.epoch();
        work.begin(
            Owner::Recording { finished: false },
            recordings.last_id,
            epoch,
        );
        let bytes = work.bytes();
        recordings.account(&mut work, bytes);
        let store = Held::shared(Arc::clone(&self.store));
        Recording::new(Builder::new(
            store,
            Held::shared(self.clone()),
            Lent::new(work),
        ))
    }

    /// Lends a table that shows the heap as the recording's last one does, or else as it is now.
    ///
    /// If there is no memory for that, the heap first gives up its free slots at the end.
    pub(super) fn lend_table(&self, work: &mut Work, room: [u64; 2]) -> Result<Arc<Page>> {
        self.try_lend_table(work, room).or_else(|error| {
            let Store { heap, layouts, .. } = &*self.store;
            let least = layouts
                .setup
                .choice
                .limits
                .capacity(HandleKind::SampledImage);
            let before = heap.arrays.images().capacity();
            if !error.is_out_of_memory() || heap.shrink_towards(least) == before {
                return Err(error);
            }
            log::warn!("the heap has given up its free slots: {error}");
            self.try_lend_table(work, room)
        })
    }

    fn try_lend_table(&self, work: &mut Work, room: [u64; 2]) -> Result<Arc<Page>> {
        let (store, Work { lease, stats, .. }) = (&*self.store, work);
        let (images, own) = (store.heap.arrays.images(), lease.wants_own_table);
        let pooled = store.descriptors.driver.placer().arrangement() == Arrangement::Pooled;
        let can_add = !pooled
            || store
                .layouts
                .setup
                .choice
                .features
                .has(Feature::UnusedWhilePending);
        let last = lease
            .tables
            .last()
            .map(|loan| loan.page.id)
            .filter(|_| !own);
        let (mut timeline, at, need) =
            self.obtain(lock(&self.timeline), TABLES, stats, |timeline| {
                timeline.settle(store);
                let last = last.and_then(|page| timeline.stocks.shared_tables().find(page));
                Need {
                    images: [
                        capacity(images, |used| used / 16),
                        capacity(images, |used| used / 3 + 64),
                    ],
                    room,
                    shares: can_add && !own && last.is_none_or(|item| item.sharing.is_current()),
                }
            })?;

        let (stocks, references, mut to) = timeline.writing(store, stats);
        let stock = stocks.shared_tables();
        let kept = last
            .and_then(|page| stock.find(page))
            .map(|item| item.sharing.kept());
        let Item {
            page,
            table: Some(table),
            sharing,
            ..
        } = stock.take(at)
        else {
            unreachable!("the stock's pages have tables")
        };
        sharing.exclusive = !need.shares;
        let round = sharing.join(table, &mut to);
        sharing.imitate(table, &kept.unwrap_or_default(), references, &mut to);
        let page = Arc::clone(page);
        lease.tables.push(TableLoan {
            page: Arc::clone(&page),
            images: table.images(),
            own,
            round,
        });

        let growth = [
            capacity(images, |used| used / 4),
            capacity(images, |used| used),
        ];
        drop(self.tend(timeline, TABLES, at, growth, stats));
        Ok(page)
    }

    /// Lends a page for sets alone.
    pub(super) fn lend_page(&self, work: &mut Work, room: [u64; 2]) -> Result<Arc<Page>> {
        let need = Need {
            images: [0; 2],
            room,
            shares: true,
        };
        let (mut timeline, at, _) =
            self.obtain(lock(&self.timeline), SETS, &mut work.stats, |_| need)?;
        let page = Arc::clone(&timeline.stocks.get(SETS).take(at).page);
        work.lease.pages.push(Arc::clone(&page));
        drop(self.tend(timeline, SETS, at, [0; 2], &mut work.stats));
        Ok(page)
    }
}

impl Timeline {
    pub(super) fn finish_recording(&mut self, store: &Store, work: &mut Work) -> Result<()> {
        work.detach();
        store.descriptors.records.empty_cache(&mut work.records);
        if !work.batch.is_empty() || !work.lease.tables.is_empty() {
            self.settle_with(store, None, |to| work.batch.apply(to));
        }
        if let Owner::Recording { finished: true } = work.owner {
            return Ok(());
        }
        let mut stats = Stats::default();
        let updated = self.bring_up_to_date(store, work, &mut stats, |loan, _| loan.own);
        work.stats += stats;
        updated?;
        if work.reader.has_read() {
            store
                .descriptors
                .readers
                .finish(work.reader.recording, &work.reader.filter);
            self.releases.review(work.reader.recording);
        }
        let bytes = work.bytes();
        self.recordings.account(work, bytes);
        work.owner = Owner::Recording { finished: true };
        Ok(())
    }

    /// Writes the recording's update-after-bind bindings and the new handles of its tables. Those for which
    /// `rewrites` says so, which no pending commands use, take every change.
    fn bring_up_to_date(
        &mut self,
        store: &Store,
        work: &mut Work,
        stats: &mut Stats,
        rewrites: impl Fn(&TableLoan, &Item) -> bool,
    ) -> Result<()> {
        for loan in &mut work.lease.tables {
            let Some(item) = self.stocks.shared_tables().find(loan.page.id) else {
                continue;
            };
            if rewrites(loan, item) {
                self.releases
                    .take_from(store, item, &mut self.changes.references);
            }
            let (stocks, _, mut to) = self.writing(store, stats);
            if let Some(Item {
                table: Some(table),
                sharing,
                ..
            }) = stocks.shared_tables().find(loan.page.id)
            {
                sharing.leave(loan.round);
                loan.round = sharing.join(table, &mut to);
            }
        }
        let to = &mut store.placing(&mut self.list, stats);
        for pin in work
            .pins
            .iter()
            .filter(|pin| work.late && pin.set.layout.0.is_update_after_bind())
        {
            pin.refresh(&mut self.changes.references, to);
        }
        for loan in &work.lease.tables {
            self.stocks
                .shared_tables()
                .find(loan.page.id)
                .map_or(Ok(()), |item| item.flush())?;
        }
        work.lease.pages.iter().try_for_each(|page| page.flush())
    }

    pub(super) fn refresh_recordings(
        &mut self,
        store: &Store,
        recordings: &mut [&mut Recording],
    ) -> Result<Stats> {
        self.settle(store);
        // How many of each table's users are among the recordings.
        self.stocks
            .shared_tables()
            .items
            .iter_mut()
            .for_each(|item| item.refreshing = 0);
        for loan in recordings
            .iter_mut()
            .flat_map(|recording| &recording.work().lease.tables)
        {
            self.stocks
                .shared_tables()
                .find(loan.page.id)
                .into_iter()
                .for_each(|item| item.refreshing += 1);
        }
        for recording in &mut *recordings {
            if let Some(reason) = self.obstacle(store, recording.work()) {
                return Err(ErrorKind::RecordAgain(reason).into());
            }
        }
        let mut stats = Stats::default();
        for recording in recordings {
            self.bring_up_to_date(store, recording.work(), &mut stats, |_, item| {
                item.refreshing == item.users
            })?;
        }
        Ok(stats)
    }

    /// Why a recording can't be refreshed.
    fn obstacle(&mut self, store: &Store, work: &Work) -> Option<&'static str> {
        let arrays = &store.heap.arrays;
        let holds = |(&handle, &record): (&RawHandle, &RecordId)| {
            handle.kind().and_then(|kind| arrays[kind].get(handle)) == Some(record)
        };
        if !work.named.iter().all(holds) {
            return Some(
                "a handle that a draw named has changed, and the device has no descriptor indexing",
            );
        }
        let images = &self.snapshot.records[HandleKind::SampledImage as usize];
        work.lease.tables.iter().find_map(|loan| {
            let item = self.stocks.shared_tables().find(loan.page.id)?;
            if images
                .iter()
                .skip(loan.images as usize + 1)
                .any(|record| record.is_counted())
            {
                Some("the heap has outgrown the recording's table")
            } else if !item.sharing.is_current() && item.refreshing < item.users {
                Some("the heap has changed, and another recording shares the table")
            } else {
                None
            }
        })
    }

    /// Returns whether enough recordings have ended to count as a frame.
    pub(super) fn end_recording(&mut self, store: &Store, mut work: Box<Work>) -> bool {
        if !work.batch.is_empty() {
            self.settle_with(store, None, |to| work.batch.apply(to));
        }
        store.descriptors.records.empty_cache(&mut work.records);
        if work.reader.has_read() {
            store.descriptors.readers.remove(work.reader.recording);
            self.releases.review(work.reader.recording);
        }
        let references = &mut self.changes.references;
        work.release_samplers(references);
        for set in work
            .pins
            .drain(..)
            .filter_map(|pin| pin.release(references))
        {
            self.sets_with_spares
                .entry(set.id)
                .or_insert_with(|| Arc::downgrade(&set));
        }
        for loan in work.lease.tables.drain(..) {
            let stock = self.stocks.shared_tables();
            stock.observe(Some(&loan.page), [0; 2]);
            stock
                .find(loan.page.id)
                .into_iter()
                .for_each(|item| item.sharing.leave(loan.round));
            stock.give_back(loan.page.id, |item| {
                self.releases.take_from(store, item, references)
            });
        }
        for page in work.lease.pages.drain(..) {
            self.stocks.get(SETS).observe(None, [0; 2]);
            self.stocks.get(SETS).give_back(page.id, |_| ());
        }
        work.stream.close().for_each(drop);
        work.layouts.clear();

        let recordings = &mut self.recordings;
        recordings.account(&mut work, 0);
        recordings.spare.push(work);
        (recordings.live, recordings.ended) = (recordings.live - 1, recordings.ended + 1);
        recordings.ended >= recordings.most_live.get().max(PER_FRAME)
    }
}
