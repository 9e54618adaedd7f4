//! A builder's own view: the live slots and cells, with its waiting changes on top.

use rustc_hash::FxHashMap;

use super::{
    Batch,
    op::{Contents, Live, Verb},
};
use crate::{
    Bindery, HandleKind,
    set::SetInner,
    store::{Cell, RecordId},
};

/// Built only when a builder reads after it has written, so one that never does pays nothing.
#[derive(Default)]
pub(super) struct Overlay {
    /// By kind or set ID, which never coincide, and index.
    values: FxHashMap<(u64, u32), Cell>,
    /// The operations that `values` takes in.
    seen: usize,
}

impl Overlay {
    pub(super) fn forget_from(&mut self, op: usize) {
        if self.seen > op {
            self.values.clear();
            self.seen = 0;
        }
    }
}

pub(super) struct View<'a> {
    live: Live<'a>,
    values: &'a mut FxHashMap<(u64, u32), Cell>,
}

impl Contents for View<'_> {
    fn slot(&self, kind: HandleKind, index: u32) -> RecordId {
        self.values
            .get(&(kind as u64, index))
            .map_or_else(|| self.live.slot(kind, index), |cell| cell.main)
    }

    fn cell(&self, set: &SetInner, index: u32) -> Cell {
        self.values
            .get(&(set.id, index))
            .copied()
            .unwrap_or_else(|| self.live.cell(set, index))
    }
}

impl Batch {
    pub(super) fn view<'a>(&'a mut self, bindery: &'a Bindery) -> View<'a> {
        let view = View {
            live: Live(bindery),
            values: &mut self.overlay.values,
        };
        for &op in &self.ops[self.overlay.seen..] {
            match op.verb() {
                Verb::Replace(kind) => {
                    view.values
                        .insert((kind as u64, op.index()), Cell::of(RecordId(op.operand)));
                }
                Verb::Copy(kind) => {
                    let record = view.slot(kind, op.operand);
                    view.values
                        .insert((kind as u64, op.index()), Cell::of(record));
                }
                Verb::Set => {
                    let op = &self.set_ops[op.operand as usize];
                    for index in op.cells() {
                        if let Some(cell) = op.value(index, &self.sets, &view) {
                            view.values
                                .insert((self.sets[op.set as usize].id, index), cell);
                        }
                    }
                }
            }
        }
        self.overlay.seen = self.ops.len();
        view
    }
}
