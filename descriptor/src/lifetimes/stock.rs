//! A stock: the pages of one kind that one frame in flight, or all recordings, borrow from.
//!
//! A page that is needed is made at once. One that is merely getting too small, or is far too large,
//! gets a *successor*, whose table is filled a little at a time before it takes over.

use std::sync::Arc;

use super::{
    checks::CheckBuffers,
    sharing::Sharing,
    sizing::{self, Allowance},
    snapshot::Snapshot,
    table::{self, Table, Writing},
};
use crate::{
    backend::{Page, PageId, PageLimits},
    store::{References, Store},
    support::{Peak, Scratch},
    vocabulary::Result,
};

/// What to make a page for.
#[derive(Clone, Copy)]
pub(super) struct Order {
    /// The capacity of its table, if it has one.
    images: Option<u32>,
    zones: [u64; 2],
}

impl Order {
    /// The next smaller page that still meets `need`.
    fn smaller(self, need: &Need) -> Option<Self> {
        let smaller = Self {
            images: self.images.map(|_| need.images[0]),
            zones: sizing::halved(self.zones, need.room),
        };
        ((smaller.images, smaller.zones) != (self.images, self.zones)).then_some(smaller)
    }
}

/// What a borrower needs of a page.
#[derive(Clone, Copy)]
pub(super) struct Need {
    /// The least capacity of its table, and that of one that is made for it.
    pub(super) images: [u32; 2],
    pub(super) room: [u64; 2],
    /// Whether a page that is in use will do.
    pub(super) shares: bool,
}

/// A page, and who has it.
pub(super) struct Item {
    pub(super) page: Arc<Page>,
    pub(super) table: Option<Table>,
    pub(super) sharing: Sharing,
    pub(super) users: u32,
    /// During a refresh: how many of those are being refreshed.
    pub(super) refreshing: u32,
    /// When it was last taken or given back, by its stock's clock.
    touched: u64,
    /// It is lent no more, and goes when it is idle.
    obsolete: bool,
}

impl Item {
    /// This may call the allocator, so the caller holds no lock.
    pub(super) fn new(store: &Store, order: Order) -> Result<Self> {
        let shape = order.images.map(|images| table::shape(store, images));
        let page = store
            .descriptors
            .driver
            .placer()
            .create_page(shape, order.zones)?;
        Ok(Self {
            table: order
                .images
                .map(|images| Table::new(store, &page, images))
                .transpose()?,
            page,
            sharing: Sharing::default(),
            users: 0,
            refreshing: 0,
            touched: 0,
            obsolete: false,
        })
    }

    /// As [`new`](Self::new), but makes do with less if the memory for `order` is refused.
    pub(super) fn at_most(store: &Store, mut order: Order, need: &Need) -> Result<Self> {
        loop {
            match (Self::new(store, order), order.smaller(need)) {
                (Err(error), Some(smaller)) if error.is_out_of_memory() => order = smaller,
                (made, _) => return made,
            }
        }
    }

    pub(super) fn images(&self) -> Option<u32> {
        self.table.as_ref().map(Table::images)
    }

    fn is_long_enough(&self, images: u32) -> bool {
        !self.obsolete && self.images().is_none_or(|own| own >= images)
    }

    fn zone_bytes(&self) -> u64 {
        self.page.sizes[0] + self.page.sizes[1]
    }

    pub(super) fn flush(&self) -> Result<()> {
        self.table
            .as_ref()
            .map_or_else(|| self.page.flush(), Table::flush)
    }
}

pub(super) struct Stock {
    has_tables: bool,
    has_zones: bool,
    /// It is one frame's. Its first page is then the main one, and the others are overflow.
    for_frame: bool,
    pub(super) items: Vec<Item>,
    /// With the page that it is to replace.
    successor: Option<(Item, PageId)>,
    demand: [Peak; 2],
    /// A successor could not be had in this window.
    refused: bool,
    clock: u64,
    /// The clock at the start of this window.
    window_start: u64,
}

impl Stock {
    pub(super) fn new(has_tables: bool, has_zones: bool, for_frame: bool) -> Self {
        Self {
            has_tables,
            has_zones,
            for_frame,
            items: Vec::new(),
            successor: None,
            demand: Default::default(),
            refused: false,
            clock: 0,
            window_start: 0,
        }
    }

    /// Whether one page should be enough. Recordings need a table for each state of the heap.
    fn wants_one(&self) -> bool {
        self.for_frame || !self.has_tables
    }

    pub(super) fn find(&mut self, page: PageId) -> Option<&mut Item> {
        self.items.iter_mut().find(|item| item.page.id == page)
    }

    /// The position of a page that meets `need`: one in use if possible, or else the warmest.
    pub(super) fn pick(&mut self, need: &Need) -> Option<usize> {
        let fits =
            |item: &Item| item.is_long_enough(need.images[0]) && item.page.has_room(need.room);
        let open =
            |item: &Item| need.shares && !item.sharing.exclusive && item.sharing.is_current();
        let shared = self
            .items
            .iter()
            .rposition(|item| item.users > 0 && open(item) && fits(item));
        let mut idle = self
            .items
            .iter()
            .enumerate()
            .filter(|(_, item)| item.users == 0 && fits(item));
        let found = shared.or_else(|| match self.for_frame {
            true => idle.next().map(|(at, _)| at),
            false => idle.max_by_key(|(_, item)| item.touched).map(|(at, _)| at),
        });
        // A successor that is partly filled is better than nothing.
        let unused = self.items.iter().all(|item| item.users == 0) || !self.for_frame;
        if found.is_none() && unused && self.successor.as_ref().is_some_and(|(item, _)| fits(item))
        {
            self.promote();
            return self.items.len().checked_sub(1);
        }
        found
    }

    pub(super) fn take(&mut self, at: usize) -> &mut Item {
        self.clock += 1;
        let item = &mut self.items[at];
        item.touched = self.clock;
        // A frame's builders borrow as one.
        item.users = if self.for_frame { 1 } else { item.users + 1 };
        item
    }

    /// Ends one use of a page. `last` sees it if that was the last.
    pub(super) fn give_back(&mut self, page: PageId, last: impl FnOnce(&mut Item)) {
        self.clock += 1;
        let Some(at) = self.items.iter().position(|item| item.page.id == page) else {
            return;
        };
        let item = &mut self.items[at];
        (item.users, item.touched) = (item.users - 1, self.clock);
        if item.users == 0 {
            last(item);
            if item.obsolete {
                self.items.remove(at);
            }
        }
    }

    pub(super) fn in_use(&mut self) -> impl Iterator<Item = &mut Item> {
        self.items.iter_mut().filter(|item| item.users > 0)
    }

    /// The buffers of checked shaders, of each table in use.
    pub(super) fn checks(&self) -> impl Iterator<Item = &CheckBuffers> {
        let in_use = self.items.iter().filter(|item| item.users > 0);
        in_use.filter_map(|item| item.table.as_ref()?.checks.as_ref())
    }

    /// Notes what is taken of `page`, or of all its pages in use where one should do, and `more`.
    pub(super) fn observe(&mut self, page: Option<&Page>, mut more: [u64; 2]) {
        let all = self
            .items
            .iter()
            .filter(|item| item.users > 0)
            .map(|item| &*item.page);
        let mut add = |page: &Page| {
            more.iter_mut()
                .zip(page.taken())
                .for_each(|(sum, taken)| *sum += taken)
        };
        match self.wants_one() {
            true => all.for_each(add),
            false => page.into_iter().for_each(&mut add),
        }
        self.demand
            .iter_mut()
            .zip(more)
            .for_each(|(peak, bytes)| peak.observe(bytes));
    }

    fn limits(&self, store: &Store, images: u32) -> PageLimits {
        let table = self.has_tables.then(|| table::shape(store, images));
        let mut limits = store.descriptors.driver.placer().page_limits(table);
        if !self.has_zones {
            limits.zones.iter_mut().for_each(|zone| zone.0 = 0);
        }
        limits
    }

    fn steady_zones(&self, limits: &PageLimits, allowed: u64) -> [u64; 2] {
        sizing::steady(limits, self.demand.map(|peak| peak.get()), allowed)
    }

    /// The page to make when none meets `need`. The stock may have `allowed` of the `budget`.
    pub(super) fn order(
        &mut self,
        store: &Store,
        need: &Need,
        (allowed, budget): (u64, u64),
    ) -> Result<Order> {
        let limits = self.limits(store, need.images[1]);
        let mut wanted = self.steady_zones(&limits, allowed);
        let full = self
            .items
            .iter()
            .rfind(|item| item.is_long_enough(need.images[0]) && !item.page.has_room(need.room));
        if let Some(Item { page, .. }) = full {
            let is_short =
                |zone| !page.has_room([0, 1].map(|z| if z == zone { need.room[z] } else { 0 }));
            wanted = [0, 1].map(|zone| page.sizes[zone] << (2 * u32::from(is_short(zone))));
        }
        let left = self.left(&limits, (allowed, budget));
        match sizing::with_room(&limits, need.room, wanted, &left) {
            Ok(zones) => Ok(Order {
                images: self.has_tables.then_some(need.images[1]),
                zones,
            }),
            Err(error) => {
                // A successor may yet be able to grow to this.
                self.observe(None, need.room);
                Err(error)
            }
        }
    }

    fn left(&self, limits: &PageLimits, (allowed, budget): (u64, u64)) -> Allowance {
        let Usage { tables, transient } = self.usage();
        match self.for_frame {
            // It replaces all that the frame has.
            true if self.items.iter().all(|item| item.users == 0) => Allowance {
                budget: (allowed, budget),
                space: u64::MAX,
            },
            true => Allowance {
                budget: (allowed.saturating_sub(transient + limits.fixed), budget),
                space: limits
                    .frame
                    .0
                    .saturating_sub(tables + transient + limits.fixed),
            },
            false => Allowance {
                budget: (allowed.saturating_sub(transient), budget),
                space: u64::MAX,
            },
        }
    }

    /// Takes a page that was [ordered](Self::order), unless other threads have used the budget meanwhile.
    pub(super) fn receive(&mut self, store: &Store, mut item: Item, budget: (u64, u64)) {
        let left = self.left(&self.limits(store, item.images().unwrap_or(0)), budget);
        if item.zone_bytes() > left.budget.0 {
            return;
        }
        if self.for_frame && self.items.iter().all(|item| item.users == 0) {
            self.items.clear();
            self.successor = None;
        }
        self.clock += 1;
        item.touched = self.clock;
        self.items.push(item);
    }

    /// The successor that the page at `at` should get. Its table should have room for `images[0]`, and a
    /// longer one for `images[1]`.
    pub(super) fn order_successor(
        &self,
        store: &Store,
        at: usize,
        images: [u32; 2],
        allowed: u64,
    ) -> Option<(Order, PageId)> {
        let item = self
            .items
            .get(at)
            .filter(|_| !self.refused && self.successor.is_none())?;
        let own = item.images().unwrap_or(0);
        let grows = !item.is_long_enough(images[0]);
        let images = if grows { images[1] } else { own };
        let zones = self.steady_zones(&self.limits(store, images), allowed);
        // What recordings are using stays until they end.
        let affordable = self.for_frame || zones[0] + zones[1] + self.usage().transient <= allowed;
        let order = Order {
            images: self.has_tables.then_some(images),
            zones,
        };
        (affordable && (grows || sizing::misfits(item.page.sizes, zones)))
            .then_some((order, item.page.id))
    }

    pub(super) fn receive_successor(&mut self, made: Result<Item>, replaces: PageId) {
        match made {
            Ok(item) => self.successor = self.successor.take().or(Some((item, replaces))),
            Err(error) => {
                log::debug!("keeping a descriptor page of the wrong size: {error}");
                self.refused = true;
            }
        }
    }

    /// Fills some more of the successor's table, and lets it take over if that was all. A frame's stock
    /// is idle.
    pub(super) fn advance(&mut self, to: &mut Writing<'_>) {
        let Some((item, _)) = &mut self.successor else {
            return;
        };
        if item.table.as_mut().is_none_or(|table| table.fill_some(to)) {
            self.promote();
        }
    }

    fn promote(&mut self) {
        let Some((mut successor, replaces)) = self.successor.take() else {
            return;
        };
        let replaces_all = self.wants_one();
        self.items.retain_mut(|item| {
            item.obsolete |= replaces_all || item.page.id == replaces;
            item.users > 0 || !item.obsolete
        });
        self.clock += 1;
        successor.touched = self.clock;
        self.items.push(successor);
    }

    /// Tells every table what the last settling changed.
    pub(super) fn follow(&mut self, snapshot: &Snapshot, references: &mut References) {
        for item in self
            .items
            .iter_mut()
            .chain(self.successor.iter_mut().map(|(item, _)| item))
        {
            match &mut item.table {
                Some(table) if item.users > 0 && !self.for_frame => {
                    item.sharing.follow(table, snapshot, references)
                }
                Some(table) => table.mark_changed(snapshot),
                None => {}
            }
        }
    }

    /// Drops the pages that this window has not used, apart from a frame's main one.
    pub(super) fn end_window(&mut self, changes: usize) {
        let (since, mut is_main) = (self.window_start, self.for_frame);
        self.items
            .retain(|item| std::mem::take(&mut is_main) || item.users > 0 || item.touched > since);
        if self.clock == since {
            self.successor = None;
        }
        self.items
            .iter_mut()
            .for_each(|item| item.sharing.trim(changes));
        self.items.trim(0);
        (self.window_start, self.refused) = (self.clock, false);
        self.demand.iter_mut().for_each(Peak::next_window);
    }

    /// The tables of a frame's overflow count as transient, and a successor as a table until it is used.
    pub(super) fn usage(&self) -> Usage {
        let mut usage = Usage::default();
        for (at, item) in self.items.iter().enumerate() {
            let transient = if self.for_frame && at > 0 {
                item.page.bytes
            } else {
                item.zone_bytes()
            };
            usage.transient += transient;
            usage.tables += item.page.bytes - transient;
        }
        usage.tables += self
            .successor
            .as_ref()
            .map_or(0, |(item, _)| item.page.bytes);
        usage
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let items = self
            .items
            .iter()
            .chain(self.successor.iter().map(|(item, _)| item));
        let bytes = |item: &Item| {
            item.page.host_bytes()
                + item.sharing.bytes()
                + item.table.as_ref().map_or(0, Table::bytes)
        };
        self.items.bytes() + items.map(bytes).sum::<usize>()
    }
}

/// Device memory, in bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub(super) tables: u64,
    pub(super) transient: u64,
}
