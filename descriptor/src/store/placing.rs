//! How the versions of persistent sets get their memory and their bytes.

use std::sync::{RwLockReadGuard, atomic::AtomicUsize};

use super::{Descriptors, SetData, graveyard::Graves};
use crate::{
    backend::{Location, Pages, Placement, WriteList, Writer},
    layout::BindingShape,
    vocabulary::{Cell, Result, Stats},
};

/// What a set's state machine needs of the world. Loom runs it without a device.
pub(crate) trait Backing {
    /// The account of the sets' host memory.
    fn bytes(&self) -> &AtomicUsize;

    /// Room beside `pages`, unless they are full.
    fn allocate(&self, pages: &Pages, layout: &SetData, cells: u32) -> Result<Option<Placement>>;

    /// Takes a binding, an element and its cell, in ascending order.
    ///
    /// # Safety
    /// As for [`Writer::new`]. Each binding has accepted its cell, whose records are not yet freed.
    unsafe fn writer<'a>(
        &'a mut self,
        layout: &'a SetData,
        location: Location,
    ) -> impl FnMut(&BindingShape, u32, Cell) + 'a;
}

pub(crate) struct Placing<'a> {
    pub(super) descriptors: &'a Descriptors,
    pub(super) bytes: &'a AtomicUsize,
    pub(super) list: &'a mut WriteList,
    pub(super) stats: &'a mut Stats,
}

impl Backing for Placing<'_> {
    fn bytes(&self) -> &AtomicUsize {
        self.bytes
    }

    fn allocate(&self, pages: &Pages, layout: &SetData, cells: u32) -> Result<Option<Placement>> {
        self.descriptors
            .driver
            .placer()
            .allocate(pages.sets.as_ref(), layout, cells)
    }

    unsafe fn writer<'a>(
        &'a mut self,
        layout: &'a SetData,
        location: Location,
    ) -> impl FnMut(&BindingShape, u32, Cell) + 'a {
        let descriptors: &Descriptors = self.descriptors;
        // SAFETY: by the caller's promise.
        let writer =
            unsafe { Writer::new(&descriptors.gpu, layout, location, self.list, self.stats) };
        let mut guarded = Guarded {
            writer,
            graves: descriptors.graveyard.read(),
        };
        move |binding, element, cell| {
            let cell = guarded
                .unless_buried(descriptors, cell)
                .unwrap_or_else(|| binding.initial(element));
            // SAFETY: as above.
            unsafe { descriptors.write(&mut guarded.writer, binding, element, cell) }
        }
    }
}

/// A writer, during whose life no resource is destroyed. Dropping it can call the driver, so it comes first.
struct Guarded<'a> {
    writer: Writer<'a>,
    graves: RwLockReadGuard<'a, Graves>,
}

impl Guarded<'_> {
    #[inline]
    fn unless_buried(&self, descriptors: &Descriptors, cell: Cell) -> Option<Cell> {
        (!self.graves.hold(&descriptors.records, cell)).then_some(cell)
    }
}
