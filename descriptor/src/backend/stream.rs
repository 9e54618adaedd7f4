//! One builder's share of the backend, used without a lock.

use std::sync::Arc;

use ash::vk;

use super::{Loan, Page, PageId, WriteList, ring::Ring, sets::Cursor};
use crate::support::Scratch;

/// The pages that a command buffer binds. They are one and the same where the device needs that.
#[derive(Clone, Default)]
pub(crate) struct Pages {
    pub(crate) table: Option<Arc<Page>>,
    pub(crate) sets: Option<Arc<Page>>,
}

impl Pages {
    /// What a persistent set's [placement](Placement) must name, to be bound beside these.
    pub(crate) fn id(&self) -> PageId {
        self.sets.as_ref().map_or(PageId::default(), |page| page.id)
    }
}

#[derive(Default)]
pub(crate) struct Stream {
    pub(crate) cmd: vk::CommandBuffer,
    /// [`Pages::id`], one load nearer.
    pub(crate) page: PageId,
    pub(crate) update_calls: u64,
    pub(super) ring: Ring,
    /// By layout: its unused pooled sets.
    pub(super) cursors: Vec<Cursor>,
    pub(crate) list: WriteList,
    pub(super) pages: Pages,
    /// The ring blocks and pooled sets that its commands name.
    pub(super) loans: Vec<Loan>,
}

impl Stream {
    pub(crate) fn pages(&self) -> &Pages {
        &self.pages
    }

    pub(crate) fn pages_and_list(&mut self) -> (&Pages, &mut WriteList) {
        (&self.pages, &mut self.list)
    }

    /// Moves to `pages` with `room` for staged sets, or stays where it is if they lack that.
    pub(crate) fn enter(&mut self, pages: Pages, room: [u64; 2]) -> bool {
        if let Some(page) = &pages.sets {
            let mut ring = Ring::on(page);
            if !ring.reserve(page, room, &mut self.loans) {
                return false;
            }
            self.ring = ring;
        }
        (self.page, self.pages) = (pages.id(), pages);
        true
    }

    /// Lets go of everything. The loans must last until its commands have completed.
    pub(crate) fn close(&mut self) -> impl Iterator<Item = Loan> {
        (self.page, self.pages, self.ring) = Default::default();
        self.cursors.clear();
        self.loans.drain(..)
    }

    /// How many loans it has.
    pub(crate) fn loans(&self) -> usize {
        self.loans.len()
    }

    /// Gives back the memory for far more than this many loans.
    pub(crate) fn trim(&mut self, loans: usize) {
        self.loans.trim(loans);
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        self.cursors.bytes() + self.loans.bytes() + self.list.bytes()
    }
}
