//! A batch's own view: the live slots and cells, with its waiting changes on top.

use rustc_hash::FxHashMap;

use super::{Batch, Own, op::Contents};
use crate::{
    store::{Arrays, SetInner},
    support::Scratch,
    vocabulary::{Cell, HandleKind, RawHandle, RecordId},
};

/// By a kind and a handle, or by a set's ID and a cell. Kinds and IDs never coincide.
type Values = FxHashMap<(u64, u32), Cell>;

/// Built only when a builder reads after it has written, so one that never does pays nothing.
#[derive(Default)]
pub(super) struct Overlay {
    values: Values,
    /// The operations that `values` takes in.
    seen: usize,
}

impl Overlay {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn forget_from(&mut self, op: usize) {
        if self.seen > op {
            self.values.clear();
            self.seen = 0;
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.values.bytes()
    }

    /// It is empty.
    pub(super) fn trim(&mut self, needed: usize) {
        self.values.trim(needed);
    }
}

struct View<'a> {
    live: &'a Arrays,
    values: &'a mut Values,
}

impl Contents for View<'_> {
    fn slot(&self, kind: HandleKind, handle: RawHandle) -> RecordId {
        let own = self.values.get(&(kind as u64, handle.0));
        own.map_or_else(|| self.live.slot(kind, handle), |cell| cell.main)
    }

    fn cell(&self, set: &SetInner, index: u32) -> Cell {
        self.values
            .get(&(set.id, index))
            .copied()
            .unwrap_or_else(|| set.cell(index))
    }
}

impl Batch {
    /// What the slot of a handle that was live holds, as this batch sees it.
    #[inline]
    pub(crate) fn slot(
        &mut self,
        arrays: &Arrays,
        kind: HandleKind,
        handle: RawHandle,
    ) -> RecordId {
        self.catch_up();
        match self.own(handle) {
            Own::Nothing => arrays.slot(kind, handle),
            Own::Record(record) => record,
            Own::Unknown => self.own_slot(arrays, kind, handle),
        }
    }

    /// Brings [`own`](Self::own) up to date. Returns whether the batch has anything.
    #[inline(always)]
    pub(crate) fn catch_up(&mut self) -> bool {
        if !self.is_caught_up() {
            self.shadow.cast(&self.ops);
        }
        !self.ops.is_empty()
    }

    #[inline(always)]
    pub(crate) fn is_caught_up(&self) -> bool {
        self.shadow.covers(self.ops.len())
    }

    /// What a glance tells of the batch's changes to a slot. The batch is caught up.
    #[inline(always)]
    pub(crate) fn own(&self, handle: RawHandle) -> Own {
        self.shadow.get(handle)
    }

    #[inline(never)]
    pub(crate) fn own_slot(
        &mut self,
        arrays: &Arrays,
        kind: HandleKind,
        handle: RawHandle,
    ) -> RecordId {
        self.view(arrays).slot(kind, handle)
    }

    /// What a cell holds, as this batch sees it.
    #[inline]
    pub(crate) fn cell(&mut self, arrays: &Arrays, set: &SetInner, index: u32) -> Cell {
        if self.set_ops.is_empty() {
            set.cell(index)
        } else {
            self.view(arrays).cell(set, index)
        }
    }

    fn view<'a>(&'a mut self, live: &'a Arrays) -> View<'a> {
        let view = View {
            live,
            values: &mut self.overlay.values,
        };
        for &op in &self.ops[self.overlay.seen..] {
            let Some(kind) = op.kind else {
                let op = &self.set_ops[op.operand as usize];
                for index in op.cells() {
                    if let Some(cell) = op.value(index, &self.sets, &view) {
                        view.values
                            .insert((self.sets[op.set as usize].id, index), cell);
                    }
                }
                continue;
            };
            let record = op
                .new_record()
                .unwrap_or_else(|| view.slot(kind, RawHandle(op.operand)));
            view.values
                .insert((kind as u64, op.target.0), Cell::of(record));
        }
        self.overlay.seen = self.ops.len();
        view
    }
}
