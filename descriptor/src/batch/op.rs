//! The operations in a batch, and what each means.

use std::{ops::Range, sync::Arc};

use crate::{
    Bindery, HandleKind,
    handle::KINDS,
    set::{SetInner, SetState},
    store::{Cell, Ledger, RecordId},
};

/// What an [`Op`] does with its operand.
#[derive(Clone, Copy)]
pub(super) enum Verb {
    /// Puts that record into the slot.
    Replace(HandleKind),
    /// Copies the slot of that index.
    Copy(HandleKind),
    /// Applies the [`SetOp`] at that position.
    Set,
}

/// A verb, a slot and an operand, in eight bytes.
///
/// Slots are named by index: one that is removed before the batch is applied is still there to
/// read and write, until the removal is settled.
#[derive(Clone, Copy)]
pub(super) struct Op {
    /// The verb's code, above the index.
    head: u32,
    pub(super) operand: u32,
}

impl Op {
    const INDEX_BITS: u32 = 24;

    #[inline]
    pub(super) fn new(verb: Verb, index: u32, operand: u32) -> Self {
        let code = match verb {
            Verb::Replace(kind) => 2 * kind as u32,
            Verb::Copy(kind) => 2 * kind as u32 + 1,
            Verb::Set => 2 * KINDS as u32,
        };
        Self {
            head: code << Self::INDEX_BITS | index,
            operand,
        }
    }

    pub(super) fn verb(self) -> Verb {
        let code = (self.head >> Self::INDEX_BITS) as usize;
        match HandleKind::ALL.get(code / 2) {
            Some(&kind) if code.is_multiple_of(2) => Verb::Replace(kind),
            Some(&kind) => Verb::Copy(kind),
            None => Verb::Set,
        }
    }

    #[inline]
    pub(super) fn has_verb_of(&self, other: &Self) -> bool {
        (self.head ^ other.head) >> Self::INDEX_BITS == 0
    }

    #[inline]
    pub(super) fn index(self) -> u32 {
        self.head & ((1 << Self::INDEX_BITS) - 1)
    }
}

/// One half of a descriptor.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// A record whose one reference the operation holds.
    New(RecordId),
    Lasting(RecordId),
    Slot(HandleKind, u32),
}

#[derive(Clone, Copy)]
pub(super) enum SetChange {
    Write { main: Part, sampler: Part },
    Data(Cell),
    Copy { set: u32, first: u32, count: u32 },
}

/// Sets are named by their position in the batch's list.
pub(super) struct SetOp {
    pub(super) set: u32,
    pub(super) first: u32,
    pub(super) change: SetChange,
}

/// Where operations read their sources.
pub(super) trait Contents {
    fn slot(&self, kind: HandleKind, index: u32) -> RecordId;
    fn cell(&self, set: &SetInner, index: u32) -> Cell;
}

/// The slots and cells as they are now.
pub(super) struct Live<'a>(pub(super) &'a Bindery);

impl Contents for Live<'_> {
    #[inline]
    fn slot(&self, kind: HandleKind, index: u32) -> RecordId {
        self.0.array(kind).at(index).1
    }

    #[inline]
    fn cell(&self, set: &SetInner, index: u32) -> Cell {
        set.cell(index)
    }
}

impl SetOp {
    pub(super) fn cells(&self) -> Range<u32> {
        let count = if let SetChange::Copy { count, .. } = self.change {
            count
        } else {
            1
        };
        self.first..self.first + count
    }

    pub(super) fn new_record(&self) -> Option<RecordId> {
        if let SetChange::Write {
            main: Part::New(record),
            ..
        } = self.change
        {
            Some(record)
        } else {
            None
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
            Part::New(record) | Part::Lasting(record) => record,
            Part::Slot(kind, index) => contents.slot(kind, index),
        };
        match self.change {
            SetChange::Write { main, sampler } => Some(Cell {
                main: record(main),
                sampler: record(sampler),
            }),
            SetChange::Data(cell) => Some(cell),
            SetChange::Copy { set, first, .. } => {
                let binding = sets[self.set as usize].layout.0.binding_of(index);
                binding.adopt(
                    index - binding.first,
                    contents.cell(&sets[set as usize], first + (index - self.first)),
                )
            }
        }
    }

    /// `state` is the target's. Returns the number of cells that had to be left as they were.
    pub(super) fn apply(
        &self,
        bindery: &Bindery,
        sets: &[Arc<SetInner>],
        state: &mut SetState,
        ledger: &mut Ledger,
    ) -> u64 {
        let mut conflicts = 0;
        for index in self.cells() {
            match self.value(index, sets, &Live(bindery)) {
                Some(cell) => sets[self.set as usize].store(state, index, cell, ledger),
                None => {
                    state.mark(index);
                    conflicts += 1;
                }
            }
        }
        self.new_record()
            .into_iter()
            .for_each(|record| ledger.lose(record));
        conflicts
    }
}
