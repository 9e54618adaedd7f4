//! Getting a page from a stock, with the timeline unlocked whenever one has to be made.

use super::{
    Lifetimes,
    stock::{Item, Need, Stock, Usage},
    timeline::Timeline,
};
use crate::{
    backend::{Arrangement, Pages},
    recording::{Lender, Owner, Recording, TableLoan, TableRequest, Work},
    support::{MutexGuard, lock},
    vocabulary::{Config, Result, Retired, Stats},
};

/// Who borrows from a stock.
#[derive(Clone, Copy)]
pub(super) enum Borrower {
    /// The frame in this slot.
    Frame(usize),
    Recordings,
}

#[derive(Clone, Copy)]
pub(super) enum StockId {
    /// Pages with a table, and with sets too where the device needs that.
    Tables(Borrower),
    /// Pages of sets alone.
    Sets(Borrower),
}

pub(super) struct Stocks {
    /// Tables and then sets, for the recordings and then for each frame in flight.
    pub(super) all: Vec<Stock>,
    budget: u64,
    /// What each frame in flight may take of it, so that none can starve another.
    share: u64,
}

impl Stocks {
    pub(super) fn new(config: &Config, arrangement: Arrangement) -> Self {
        let pair = |at: u32| {
            [
                Stock::new(true, arrangement == Arrangement::Together, at > 0),
                Stock::new(false, true, at > 0),
            ]
        };
        Self {
            all: (0..=config.frames_in_flight).flat_map(pair).collect(),
            budget: config.budget,
            share: config.budget / u64::from(config.frames_in_flight),
        }
    }

    fn position(id: StockId) -> usize {
        let (StockId::Tables(borrower) | StockId::Sets(borrower)) = id;
        let pair = match borrower {
            Borrower::Recordings => 0,
            Borrower::Frame(slot) => 1 + slot,
        };
        2 * pair + usize::from(matches!(id, StockId::Sets(_)))
    }

    pub(super) fn get(&mut self, id: StockId) -> &mut Stock {
        &mut self.all[Self::position(id)]
    }

    /// A frame's two stocks.
    pub(super) fn of_frame(&mut self, slot: usize) -> &mut [Stock] {
        &mut self.all[Self::position(StockId::Tables(Borrower::Frame(slot)))..][..2]
    }

    /// The tables that recordings borrow.
    pub(super) fn shared_tables(&mut self) -> &mut Stock {
        self.get(StockId::Tables(Borrower::Recordings))
    }

    pub(super) fn usage(&self) -> Usage {
        self.all
            .iter()
            .map(Stock::usage)
            .fold(Usage::default(), |sum, usage| Usage {
                tables: sum.tables + usage.tables,
                transient: sum.transient + usage.transient,
            })
    }

    /// What one stock may have of the budget, and the whole budget.
    fn allowance(&mut self, id: StockId) -> (u64, u64) {
        if self.budget == u64::MAX {
            return (u64::MAX, u64::MAX);
        }
        let left = self
            .budget
            .saturating_sub(self.usage().transient - self.get(id).usage().transient);
        match id {
            StockId::Tables(Borrower::Frame(_)) | StockId::Sets(Borrower::Frame(_)) => {
                (left.min(self.share), self.budget)
            }
            _ => (left, self.budget),
        }
    }
}

type Locked<'a> = MutexGuard<'a, Timeline>;

impl Lifetimes {
    /// Finds or makes a page that meets the need that `need` works out. Returns its position in the
    /// stock, and the need.
    ///
    /// A new table for a recording is filled here, a step at a time, so that frames can go on meanwhile.
    pub(super) fn obtain<'a>(
        &'a self,
        mut timeline: Locked<'a>,
        id: StockId,
        stats: &mut Stats,
        mut need: impl FnMut(&mut Timeline) -> Need,
    ) -> Result<(Locked<'a>, usize, Need)> {
        let mut made = None;
        loop {
            let need = need(&mut timeline);
            if let Some(at) = timeline.stocks.get(id).pick(&need) {
                let (stocks, _, mut to) = timeline.writing(&self.store, stats);
                let item = &mut stocks.get(id).items[at];
                let fills = item.users == 0 && matches!(id, StockId::Tables(Borrower::Recordings));
                let table = item.table.as_mut().filter(|_| fills);
                if table.is_none_or(|table| table.fill_some(&mut to)) {
                    return Ok((timeline, at, need));
                }
                drop(timeline);
                std::thread::yield_now();
            } else {
                let budget = timeline.stocks.allowance(id);
                let stock = timeline.stocks.get(id);
                if let Some(item) = made.take() {
                    stock.receive(&self.store, item, budget);
                    continue;
                }
                let order = stock.order(&self.store, &need, budget)?;
                drop(timeline);
                made = Some(Item::at_most(&self.store, order, &need)?);
            }
            timeline = lock(&self.timeline);
        }
    }

    /// Starts a successor to the page at `at` if it should have one, and takes any successor a step
    /// further. `images` is as for [`Stock::order_successor`].
    pub(super) fn tend<'a>(
        &'a self,
        mut timeline: Locked<'a>,
        id: StockId,
        at: usize,
        images: [u32; 2],
        stats: &mut Stats,
    ) -> Locked<'a> {
        let (allowed, _) = timeline.stocks.allowance(id);
        if let Some((order, replaces)) =
            timeline
                .stocks
                .get(id)
                .order_successor(&self.store, at, images, allowed)
        {
            drop(timeline);
            let made = Item::new(&self.store, order);
            timeline = lock(&self.timeline);
            timeline.stocks.get(id).receive_successor(made, replaces);
        }
        let (stocks, _, mut to) = timeline.writing(&self.store, stats);
        stocks.get(id).advance(&mut to);
        timeline
    }
}

impl Lender for Lifetimes {
    fn lend(&self, work: &mut Work, table: TableRequest, room: [u64; 2]) -> Result<Pages> {
        let mut pages = work.stream.pages().clone();
        let arrangement = self.store.descriptors.driver.placer().arrangement();
        let together = arrangement == Arrangement::Together
            && (table == TableRequest::New || pages.table.is_some());
        if let Owner::Frame(builder) = work.owner {
            let page = Some(self.lend_to_frame(builder.slot, together, room)?);
            return Ok(Pages {
                table: if together { page.clone() } else { pages.table },
                sets: page,
            });
        }
        if together {
            let page = Some(self.lend_table(work, room)?);
            return Ok(Pages {
                table: page.clone(),
                sets: page,
            });
        }
        if table == TableRequest::New {
            pages.table = Some(self.lend_table(work, [0; 2])?);
        }
        if arrangement != Arrangement::Pooled
            && pages.sets.as_ref().is_none_or(|page| !page.has_room(room))
        {
            pages.sets = Some(self.lend_page(work, room)?);
        }
        Ok(pages)
    }

    fn claim_table(&self, loan: &mut TableLoan) {
        let timeline = &mut *lock(&self.timeline);
        if let Some(item) = timeline
            .stocks
            .shared_tables()
            .find(loan.page.id)
            .filter(|item| item.users == 1)
        {
            (item.sharing.exclusive, loan.own) = (true, true);
        }
    }

    fn finish(&self, work: &mut Work) -> Result<()> {
        lock(&self.timeline).finish_recording(&self.store, work)
    }

    fn refresh(&self, recordings: &mut [&mut Recording]) -> Result<Stats> {
        let mut timeline = lock(&self.timeline);
        timeline.refresh_recordings(&self.store, recordings)
    }

    fn take_back(&self, mut work: Box<Work>) {
        work.end();
        match work.owner {
            Owner::Frame(builder) => self.builders.give(builder.key, work),
            Owner::Recording { .. } => {
                let timeline = &mut *lock(&self.timeline);
                if timeline.end_recording(&self.store, work) {
                    timeline.tick(&self.store, &self.builders);
                }
            }
        }
    }

    fn collect(&self, retired: &mut Retired) {
        let timeline = &mut *lock(&self.timeline);
        timeline.collect(&self.store, timeline.frames.completed, retired);
    }
}
