//! A builder's changes to the heap and to sets: checked when they are made, applied later in order.

mod op;
mod view;

use std::sync::Arc;

use self::{
    op::{Live, Op, Part, SetChange, SetOp, Verb},
    view::Overlay,
};
use crate::{
    Bindery, ErrorKind, HandleKind, Result, Set, SetRange, Stats, Update,
    handle::KINDS,
    rules::{self, Side, Span, Value},
    set::{SetInner, SetState},
    store::{Cell, DirtySet, Ledger, RecordCache, RecordId, Slots},
    sync::lock,
    ty::Type,
    update::Content,
};

#[derive(Default)]
pub(crate) struct Batch {
    ops: Vec<Op>,
    /// What each [`Verb::Set`] is, in the same order. Keeping these apart keeps heap changes small.
    set_ops: Vec<SetOp>,
    sets: Vec<Arc<SetInner>>,
    overlay: Overlay,
}

/// A point that a batch can be rolled back to.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    ops: usize,
    set_ops: usize,
    sets: usize,
}

/// What one call of [`Batch::update`] added.
pub(crate) struct Added {
    pub(crate) start: Mark,
    /// A binding that it changes and that is not update-after-bind.
    pub(crate) ordinary: Option<u32>,
    writes: u64,
    copies: u64,
}

impl Added {
    pub(crate) fn count(&self, stats: &mut Stats) {
        stats.writes += self.writes;
        stats.copies += self.copies;
    }
}

impl Batch {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.ops.is_empty()
    }

    /// Takes over the record's one reference.
    #[inline]
    pub(crate) fn replace(&mut self, kind: HandleKind, index: u32, record: RecordId) {
        self.ops.push(Op::new(Verb::Replace(kind), index, record.0));
    }

    #[inline]
    pub(crate) fn copy(&mut self, kind: HandleKind, source: u32, index: u32) {
        self.ops.push(Op::new(Verb::Copy(kind), index, source));
    }

    /// Checks and adds all of `updates`, or none.
    pub(crate) fn update(
        &mut self,
        bindery: &Bindery,
        cache: &mut RecordCache,
        set: &Set,
        updates: &[Update<'_>],
    ) -> Result<Added> {
        if set.inner.layout.0.owner != bindery.id {
            return Err(ErrorKind::ForeignObject.breaking(rules::FOREIGN_TARGET));
        }
        let start = Mark {
            ops: self.ops.len(),
            set_ops: self.set_ops.len(),
            sets: self.sets.len(),
        };
        let mut added = Added {
            start,
            ordinary: None,
            writes: 0,
            copies: 0,
        };
        for update in updates {
            let span = self
                .add(bindery, cache, set, update)
                .inspect_err(|_| self.roll_back(bindery, cache, start))?;
            let count = if matches!(update.content, Content::Copy(_)) {
                &mut added.copies
            } else {
                &mut added.writes
            };
            *count += span.cells.len() as u64;
            if !span.head().is_update_after_bind() && !span.cells.is_empty() {
                added.ordinary.get_or_insert(update.binding);
            }
        }
        Ok(added)
    }

    fn add<'s>(
        &mut self,
        bindery: &Bindery,
        cache: &mut RecordCache,
        set: &'s Set,
        update: &Update<'s>,
    ) -> Result<Span<'s>> {
        let (layout, cells) = (&*set.inner.layout.0, set.inner.len());
        let target = self.adopt(set);
        match update.content {
            Content::Descriptors(descriptors) => {
                let span = rules::check_span(layout, cells, update, descriptors.len())?;
                for ((binding, element), descriptor) in span.elements().zip(descriptors) {
                    let checked = bindery.check_write(binding, element, descriptor, false)?;
                    let mut part = |ty: Type, value| match value {
                        Value::Resource(source) => {
                            bindery.register(cache, ty, source).map(Part::New)
                        }
                        Value::Slot(kind, index) => Ok(Part::Slot(kind, index)),
                        Value::Lasting(record) => Ok(Part::Lasting(record)),
                    };
                    let sampler = part(Type::Sampler, checked.sampler)?;
                    let main = part(checked.ty, checked.main)
                        .map_err(|error| error.at(binding.number, element))?;
                    self.push(
                        target,
                        binding.first + element,
                        SetChange::Write { main, sampler },
                    );
                }
                Ok(span)
            }
            Content::Bytes(bytes) => {
                let span = rules::check_bytes(layout, cells, update, bytes.len())?;
                for (cell, word) in span.cells.clone().zip(Cell::words(bytes)) {
                    self.push(target, cell, SetChange::Data(word));
                }
                Ok(span)
            }
            Content::Copy(SetRange {
                set: from,
                binding,
                element,
                count,
            }) => {
                let sides = (
                    Side::of(&from.inner, binding, element),
                    Side::of(&set.inner, update.binding, update.element),
                );
                let (sources, span) = rules::check_copy(sides.0, sides.1, count, |cell| {
                    self.cell(bindery, &from.inner, cell)
                })?;
                let change = SetChange::Copy {
                    set: self.adopt(from),
                    first: sources.cells.start,
                    count: span.cells.len() as u32,
                };
                self.push(target, span.cells.start, change);
                Ok(span)
            }
        }
    }

    /// The set's position in `sets`. Updates come in runs, so a short look back finds most repeats.
    fn adopt(&mut self, set: &Set) -> u32 {
        let recent = (0..self.sets.len())
            .rev()
            .take(4)
            .find(|&at| Arc::ptr_eq(&self.sets[at], &set.inner));
        recent.unwrap_or_else(|| {
            self.sets.push(Arc::clone(&set.inner));
            self.sets.len() - 1
        }) as u32
    }

    fn push(&mut self, set: u32, first: u32, change: SetChange) {
        self.ops
            .push(Op::new(Verb::Set, 0, self.set_ops.len() as u32));
        self.set_ops.push(SetOp { set, first, change });
    }

    /// The cells that have been changed since `mark`.
    pub(crate) fn cells_since(&self, mark: Mark) -> impl Iterator<Item = u32> {
        self.set_ops[mark.set_ops..].iter().flat_map(SetOp::cells)
    }

    /// Takes back the set changes since `mark`.
    #[cold]
    pub(crate) fn roll_back(&mut self, bindery: &Bindery, cache: &mut RecordCache, mark: Mark) {
        self.set_ops
            .drain(mark.set_ops..)
            .filter_map(|op| op.new_record())
            .for_each(|record| bindery.discard(cache, record));
        self.ops.truncate(mark.ops);
        self.sets.truncate(mark.sets);
        self.overlay.forget_from(mark.ops);
    }

    /// Applies and empties a batch that changes only the set whose `state` this is.
    pub(crate) fn apply_to_set(
        &mut self,
        bindery: &Bindery,
        state: &mut SetState,
        ledger: &mut Ledger,
        stats: &mut Stats,
    ) {
        for op in &self.set_ops {
            stats.conflicts += op.apply(bindery, &self.sets, state, ledger);
        }
        self.clear();
    }

    /// Applies and empties the batch. The caller holds every shard.
    pub(crate) fn apply(&mut self, bindery: &Bindery, to: &mut Target<'_>) {
        for run in self.ops.chunk_by(Op::has_verb_of) {
            match run[0].verb() {
                Verb::Replace(kind) => replace_all(
                    run,
                    bindery.array(kind),
                    &mut to.changed[kind as usize],
                    to.ledger,
                ),
                Verb::Copy(kind) => copy_all(
                    run,
                    bindery.array(kind),
                    &mut to.changed[kind as usize],
                    to.ledger,
                ),
                Verb::Set => run.iter().for_each(|op| {
                    to.apply_to_set(bindery, &self.set_ops[op.operand as usize], &self.sets)
                }),
            }
        }
        self.clear();
    }

    fn clear(&mut self) {
        self.ops.clear();
        self.set_ops.clear();
        self.sets.clear();
        self.overlay.forget_from(0);
    }

    /// What a slot holds, as this batch's builder sees it.
    #[inline]
    pub(crate) fn slot(&mut self, bindery: &Bindery, kind: HandleKind, index: u32) -> RecordId {
        use op::Contents as _;
        if self.is_empty() {
            Live(bindery).slot(kind, index)
        } else {
            self.view(bindery).slot(kind, index)
        }
    }

    /// What a cell holds, as this batch's builder sees it.
    #[inline]
    pub(crate) fn cell(&mut self, bindery: &Bindery, set: &SetInner, index: u32) -> Cell {
        use op::Contents as _;
        if self.set_ops.is_empty() {
            set.cell(index)
        } else {
            self.view(bindery).cell(set, index)
        }
    }
}

// These loops are short and have no dependent miss, so the CPU overlaps many slots' loads. As functions
// of their own, they are known not to alias, and keep their state in registers.

#[inline(never)]
fn replace_all(run: &[Op], slots: &Slots, changed: &mut DirtySet, ledger: &mut Ledger) {
    ledger.lose_all(
        run.iter()
            .map(|op| slots.exchange(op.index(), RecordId(op.operand))),
    );
    changed.insert_all(run.iter().map(|op| op.index()));
}

#[inline(never)]
fn copy_all(run: &[Op], slots: &Slots, changed: &mut DirtySet, ledger: &mut Ledger) {
    let read = slots.reader();
    ledger.trade_all(run.iter().map(move |op| {
        let record = read(op.operand).1;
        (record, slots.exchange(op.index(), record))
    }));
    changed.insert_all(run.iter().map(|op| op.index()));
}

/// What applying batches changes, besides the slots and cells.
pub(crate) struct Target<'a> {
    pub(crate) ledger: &'a mut Ledger,
    pub(crate) changed: &'a mut [DirtySet; KINDS],
    pub(crate) late_sets: &'a mut Vec<Arc<SetInner>>,
    pub(crate) stats: &'a mut Stats,
    pub(crate) serial: u64,
}

impl Target<'_> {
    #[inline(never)]
    fn apply_to_set(&mut self, bindery: &Bindery, op: &SetOp, sets: &[Arc<SetInner>]) {
        let set = &sets[op.set as usize];
        let state = &mut *lock(&set.state);
        if set.begin_change(state, self.serial) && SetInner::enlist(state, self.serial) {
            self.late_sets.push(Arc::clone(set));
        }
        self.stats.conflicts += op.apply(bindery, sets, state, self.ledger);
    }
}
