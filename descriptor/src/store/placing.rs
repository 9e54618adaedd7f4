//! How the versions of persistent sets get their memory and their bytes.

use std::sync::atomic::AtomicUsize;

use super::{Descriptors, SetData};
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
        let mut writer =
            unsafe { Writer::new(&descriptors.gpu, layout, location, self.list, self.stats) };
        // SAFETY: as above.
        move |binding, element, cell| unsafe {
            descriptors.write(&mut writer, binding, element, cell)
        }
    }
}
