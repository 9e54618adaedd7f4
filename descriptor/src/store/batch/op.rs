//! The operations in a batch, and what each means.

use std::{ops::Range, sync::Arc};

use crate::{
    store::{Arrays, SetInner, part::Part},
    vocabulary::{Cell, HandleKind, RawHandle, RecordId},
};

/// A change to a slot, or the place of a [`SetOp`] among those.
#[derive(Clone, Copy)]
pub(super) struct Op {
    pub(super) target: RawHandle,
    /// The slot's new record, the handle that it `copies`, or the position of the [`SetOp`].
    pub(super) operand: u32,
    /// `None` for a [`SetOp`].
    pub(super) kind: Option<HandleKind>,
    pub(super) copies: bool,
}

impl Op {
    /// The record that it holds a reference to.
    #[inline]
    pub(super) fn new_record(&self) -> Option<RecordId> {
        (self.kind.is_some() && !self.copies).then_some(RecordId(self.operand))
    }
}

#[derive(Clone, Copy)]
pub(super) enum SetVerb {
    Write { main: Part, sampler: Part },
    Put(Cell),
    Copy { set: u32, first: u32, count: u32 },
}

/// Sets are named by their position in the batch's list.
pub(super) struct SetOp {
    pub(super) set: u32,
    pub(super) first: u32,
    pub(super) verb: SetVerb,
    /// Its binding is not update-after-bind.
    pub(super) ordinary: bool,
    /// The last such operation on the same set.
    pub(super) previous: Option<u32>,
}

/// Where operations read their sources.
pub(super) trait Contents {
    /// The handle was live, but need not be any more.
    fn slot(&self, kind: HandleKind, handle: RawHandle) -> RecordId;
    fn cell(&self, set: &SetInner, index: u32) -> Cell;
}

/// The slots and cells as they are now.
impl Contents for Arrays {
    #[inline]
    fn slot(&self, kind: HandleKind, handle: RawHandle) -> RecordId {
        self[kind].at(handle.0).1
    }

    #[inline]
    fn cell(&self, set: &SetInner, index: u32) -> Cell {
        set.cell(index)
    }
}

impl SetOp {
    pub(super) fn cells(&self) -> Range<u32> {
        match self.verb {
            SetVerb::Copy { count, .. } => self.first..self.first + count,
            _ => self.first..self.first + 1,
        }
    }

    /// The records that it has made.
    #[inline]
    pub(super) fn new_records(&self) -> impl Iterator<Item = RecordId> + use<> {
        let made = |part: Part| part.new_record().unwrap_or(RecordId::NONE);
        let parts = match self.verb {
            SetVerb::Write { main, sampler } => [made(main), made(sampler)],
            _ => [RecordId::NONE; 2],
        };
        parts.into_iter().filter(|&record| record != RecordId::NONE)
    }

    /// The records of `cell`, which is its value, that it has not made.
    #[inline]
    pub(super) fn borrowed(&self, cell: Cell) -> [RecordId; 2] {
        let unless_new = |part: Part, record| part.new_record().map_or(record, |_| RecordId::NONE);
        match self.verb {
            SetVerb::Write { main, sampler } => [
                unless_new(main, cell.main),
                unless_new(sampler, cell.sampler),
            ],
            _ => cell.records(),
        }
    }

    /// The records that it found elsewhere. In an eager batch it holds a reference to each.
    pub(super) fn found(&self) -> [RecordId; 2] {
        match self.verb {
            SetVerb::Write { main, sampler } => [main, sampler].map(|part| match part {
                Part::Known(record) => record,
                Part::New(_) | Part::Slot(..) => RecordId::NONE,
            }),
            SetVerb::Put(cell) => cell.records(),
            SetVerb::Copy { .. } => [RecordId::NONE; 2],
        }
    }

    /// What one of its cells becomes. `None` if a mutable source has since changed to a type that the
    /// target does not take.
    #[inline]
    pub(super) fn value(
        &self,
        index: u32,
        sets: &[Arc<SetInner>],
        contents: &impl Contents,
    ) -> Option<Cell> {
        let record = |part| match part {
            Part::New(record) | Part::Known(record) => record,
            Part::Slot(kind, handle) => contents.slot(kind, handle),
        };
        match self.verb {
            SetVerb::Write { main, sampler } => Some(Cell {
                main: record(main),
                sampler: record(sampler),
            }),
            SetVerb::Put(cell) => Some(cell),
            SetVerb::Copy { set, first, .. } => {
                let binding = sets[self.set as usize].layout.0.binding_of(index);
                let source = contents.cell(&sets[set as usize], first + (index - self.first));
                binding.adopt(index - binding.first, source)
            }
        }
    }
}
