//! A batch's own view: the live slots and cells, with its waiting changes on top.

use rustc_hash::FxHashMap;

use super::{
    Batch,
    op::{Contents, Verb},
};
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
    /// Spares most reads of slots the lookup, and most batches the map.
    shadow: Option<Box<Shadow>>,
    /// The operations that the shadow takes in.
    cast: usize,
}

const SHADOW_WORDS: usize = 1024;

/// The slots that a batch may have changed: a bit for each, shared with those that are far apart.
struct Shadow([u64; SHADOW_WORDS]);

impl Shadow {
    #[inline(always)]
    fn word(handle: RawHandle) -> usize {
        handle.0 as usize / 64 % SHADOW_WORDS
    }

    #[inline(always)]
    fn covers(&self, handle: RawHandle) -> bool {
        self.0[Self::word(handle)] >> (handle.0 % 64) & 1 != 0
    }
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
        if self.cast > op {
            self.shadow.iter_mut().for_each(|shadow| shadow.0.fill(0));
            self.cast = 0;
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.values.bytes() + self.shadow.as_ref().map_or(0, |_| size_of::<Shadow>())
    }

    /// It is empty.
    pub(super) fn trim(&mut self, needed: usize) {
        self.values.trim(needed);
        self.shadow.take_if(|_| needed == 0);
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
        if self.changes_slots() && self.may_change(handle) {
            self.own_slot(arrays, kind, handle)
        } else {
            arrays.slot(kind, handle)
        }
    }

    /// Whether it changes any slot. [`may_change`](Self::may_change) is then up to date.
    #[inline(always)]
    pub(crate) fn changes_slots(&mut self) -> bool {
        if !self.has_shadow() {
            self.cast_shadow();
        }
        self.ops.len() != self.set_ops.len()
    }

    /// Whether [`may_change`](Self::may_change) is up to date.
    #[inline(always)]
    pub(crate) fn has_shadow(&self) -> bool {
        self.overlay.cast == self.ops.len()
    }

    #[inline(always)]
    pub(crate) fn may_change(&self, handle: RawHandle) -> bool {
        self.overlay
            .shadow
            .as_ref()
            .is_some_and(|shadow| shadow.covers(handle))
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

    #[inline(never)]
    fn cast_shadow(&mut self) {
        let Overlay { shadow, cast, .. } = &mut self.overlay;
        let new = &self.ops[std::mem::replace(cast, self.ops.len())..];
        for op in new.iter().filter(|op| op.verb != Verb::Set) {
            let shadow = shadow.get_or_insert_with(|| Box::new(Shadow([0; _])));
            shadow.0[Shadow::word(op.target)] |= 1 << (op.target.0 % 64);
        }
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
            let (kind, record) = match op.verb {
                Verb::Replace(kind) => (kind, RecordId(op.operand)),
                Verb::Copy(kind) => (kind, view.slot(kind, RawHandle(op.operand))),
                Verb::Set => {
                    let op = &self.set_ops[op.operand as usize];
                    for index in op.cells() {
                        if let Some(cell) = op.value(index, &self.sets, &view) {
                            view.values
                                .insert((self.sets[op.set as usize].id, index), cell);
                        }
                    }
                    continue;
                }
            };
            view.values
                .insert((kind as u64, op.target.0), Cell::of(record));
        }
        self.overlay.seen = self.ops.len();
        view
    }
}
