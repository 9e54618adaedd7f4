//! Changes to the heap and to sets that are checked when they are made, and applied later in order.
//!
//! A frame's batch reads the sources of its copies when it is applied: nothing that it names can be
//! reused while the frame is open. A recording may outlast any slot or set, so its batch is *eager*: it
//! reads each source at once, and holds a reference to what it found.

mod apply;
mod op;
mod shadow;
mod view;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use self::{apply::Applying, shadow::Own};
use self::{
    op::{Op, SetOp, SetVerb},
    shadow::Shadow,
    view::Overlay,
};
use crate::{
    layout::{BindingShape, rules},
    store::{
        Arrays, Content, Descriptors, RecordCache, References, Set, SetInner, SetRange, Update,
        part::{Part, Parts},
    },
    support::{Peak, Scratch},
    vocabulary::{Cell, HandleKind, RawHandle, RecordId, Result, Stats},
};

#[derive(Default)]
pub(crate) struct Batch {
    ops: Vec<Op>,
    /// The changes to sets, in the same order. Keeping these apart keeps heap changes small.
    set_ops: Vec<SetOp>,
    sets: Vec<Arc<SetInner>>,
    /// By set ID: the last of `set_ops` that changes a binding that is not update-after-bind.
    last_ordinary: FxHashMap<u64, u32>,
    shadow: Shadow,
    overlay: Overlay,
    pub(crate) eager: bool,
    /// The most operations that it has had lately.
    peak: Peak,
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

    /// Takes over one reference to the record.
    #[inline]
    pub(crate) fn replace(&mut self, kind: HandleKind, target: RawHandle, record: RecordId) {
        self.shadow.note(self.ops.len(), target, record);
        self.ops.push(Op {
            target,
            operand: record.0,
            kind: Some(kind),
            copies: false,
        });
    }

    /// Only for a batch that is not eager.
    #[inline]
    pub(crate) fn copy_all(
        &mut self,
        kind: HandleKind,
        copies: impl Iterator<Item = (RawHandle, RawHandle)>,
    ) {
        let start = self.ops.len();
        self.ops.extend(copies.map(|(source, target)| Op {
            target,
            operand: source.0,
            kind: Some(kind),
            copies: true,
        }));
        if self.shadow.keeps_up(start) {
            for (at, op) in (start..).zip(&self.ops[start..]) {
                self.shadow.note(at, op.target, RecordId::NONE);
            }
        }
    }

    #[inline]
    pub(crate) fn mark(&self) -> Mark {
        Mark {
            ops: self.ops.len(),
            set_ops: self.set_ops.len(),
            sets: self.sets.len(),
        }
    }

    /// Checks and adds all of `updates`, or none. For an eager batch the caller holds a shard, and
    /// goes on to [`keep`](Self::keep) or to roll back.
    pub(crate) fn update(
        &mut self,
        descriptors: &Descriptors,
        arrays: &Arrays,
        cache: &mut RecordCache,
        set: &Set,
        updates: &[Update<'_>],
    ) -> Result<Added> {
        let start = self.mark();
        let mut added = Added {
            start,
            ordinary: None,
            writes: 0,
            copies: 0,
        };
        for update in updates {
            let span = self
                .add(descriptors, arrays, cache, &set.inner, update)
                .inspect_err(|_| self.roll_back(descriptors, cache, start))?;
            let count = match update.content {
                Content::Copy(_) => &mut added.copies,
                _ => &mut added.writes,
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
        descriptors: &Descriptors,
        arrays: &Arrays,
        cache: &mut RecordCache,
        set: &'s Arc<SetInner>,
        update: &Update<'s>,
    ) -> Result<rules::Span<'s>> {
        let (layout, at) = (&*set.layout.0, (update.binding, update.element));
        let target = self.position_of(set);
        match update.content {
            Content::Descriptors(written) => {
                let span = rules::check_span(layout, set.len(), at, written.len())?;
                let mut parts = Parts {
                    descriptors,
                    arrays,
                    cache,
                };
                for (at @ (binding, element), descriptor) in span.elements().zip(written) {
                    let mut found = [Part::Known(RecordId::NONE); 2];
                    parts.of(at, descriptor, |both| found = both)?;
                    let [main, sampler] = found.map(|part| match part {
                        Part::Slot(kind, handle) if self.eager => {
                            Part::Known(self.slot(arrays, kind, handle))
                        }
                        other => other,
                    });
                    self.push(target, binding, element, SetVerb::Write { main, sampler });
                }
                Ok(span)
            }
            Content::Bytes(bytes) => {
                let span = rules::check_bytes(layout, set.len(), at, bytes.len())?;
                for ((binding, element), word) in span.elements().zip(Cell::words(bytes)) {
                    self.push(target, binding, element, SetVerb::Put(word));
                }
                Ok(span)
            }
            Content::Copy(SetRange {
                set: from,
                binding,
                element,
                count,
            }) => {
                let (from, to) = (&from.inner, set.side(update.binding, update.element));
                let read = |cell| self.cell(arrays, from, cell);
                let (sources, span) =
                    rules::check_copy(from.side(binding, element), to, count, read)?;
                if self.eager {
                    for ((binding, element), source) in span.elements().zip(sources.cells) {
                        let cell = binding.adopt(element, self.cell(arrays, from, source));
                        self.push(
                            target,
                            binding,
                            element,
                            SetVerb::Put(cell.unwrap_or_else(|| binding.initial(element))),
                        );
                    }
                } else if !span.cells.is_empty() {
                    let copy = SetVerb::Copy {
                        set: self.position_of(from),
                        first: sources.cells.start,
                        count: span.cells.len() as u32,
                    };
                    self.push(
                        target,
                        span.head(),
                        span.cells.start - span.head().first,
                        copy,
                    );
                }
                Ok(span)
            }
        }
    }

    /// The set's position in `sets`. Updates come in runs, so a short look back finds most repeats.
    fn position_of(&mut self, set: &Arc<SetInner>) -> u32 {
        let recent = (0..self.sets.len())
            .rev()
            .take(4)
            .find(|&at| Arc::ptr_eq(&self.sets[at], set));
        recent.unwrap_or_else(|| {
            self.sets.push(Arc::clone(set));
            self.sets.len() - 1
        }) as u32
    }

    fn push(&mut self, set: u32, binding: &BindingShape, element: u32, verb: SetVerb) {
        let operand = self.set_ops.len() as u32;
        self.ops.push(Op {
            target: RawHandle::default(),
            operand,
            kind: None,
            copies: false,
        });
        let ordinary = !binding.is_update_after_bind();
        self.set_ops.push(SetOp {
            set,
            first: binding.first + element,
            verb,
            ordinary,
            previous: None,
        });
    }

    /// Accepts what an update has added, for binds to see. An eager batch adds to `references`.
    pub(crate) fn keep(&mut self, added: &Added, mut references: Option<&mut References>) {
        let first = added.start.set_ops;
        for (at, op) in (first as u32..).zip(&mut self.set_ops[first..]) {
            if op.ordinary {
                op.previous = self.last_ordinary.insert(self.sets[op.set as usize].id, at);
            }
            if let Some(references) = &mut references {
                op.found()
                    .into_iter()
                    .for_each(|record| references.gain(record));
            }
        }
    }

    /// Takes back the changes since `mark`: new records for slots, and set changes that have not been kept.
    #[cold]
    pub(crate) fn roll_back(
        &mut self,
        descriptors: &Descriptors,
        cache: &mut RecordCache,
        mark: Mark,
    ) {
        self.set_ops
            .drain(mark.set_ops..)
            .flat_map(|op| op.new_records())
            .for_each(|record| descriptors.discard(cache, record));
        let replaced = self.ops.drain(mark.ops..).filter_map(|op| op.new_record());
        replaced.for_each(|record| descriptors.discard(cache, record));
        self.sets.truncate(mark.sets);
        self.shadow.forget_from(mark.ops);
        self.overlay.forget_from(mark.ops);
    }

    /// Tells apart the states of its changes to the set's bindings that are not update-after-bind.
    #[inline]
    pub(crate) fn revision_of(&self, set: &SetInner) -> Option<u32> {
        if self.last_ordinary.is_empty() {
            return None;
        }
        self.last_ordinary.get(&set.id).copied()
    }

    /// Lists those changes, in ascending order of cell.
    pub(crate) fn changes_to(
        &mut self,
        arrays: &Arrays,
        set: &SetInner,
        list: &mut Vec<(u32, Cell)>,
    ) {
        list.clear();
        let op = |at: u32| &self.set_ops[at as usize];
        let ops =
            std::iter::successors(self.revision_of(set).map(op), |last| last.previous.map(op));
        list.extend(
            ops.flat_map(SetOp::cells)
                .map(|index| (index, Cell::UNDEFINED)),
        );
        list.sort_unstable_by_key(|&(index, _)| index);
        list.dedup_by_key(|&mut (index, _)| index);
        for (index, cell) in list {
            *cell = self.cell(arrays, set, *index);
        }
    }

    fn clear(&mut self) {
        self.peak
            .observe(self.ops.len().max(self.overlay.len()) as u64);
        self.ops.clear();
        self.set_ops.clear();
        self.sets.clear();
        self.last_ordinary.clear();
        self.shadow.forget_from(0);
        self.overlay.forget_from(0);
    }

    /// Gives back the memory that the last two windows have not needed.
    pub(crate) fn end_window(&mut self) {
        let needed = self.peak.get() as usize;
        self.peak.next_window();
        self.ops.trim(needed);
        self.set_ops.trim(needed);
        self.sets.trim(needed);
        self.last_ordinary.trim(needed);
        self.shadow.trim(needed);
        self.overlay.trim(needed);
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        let maps = self.last_ordinary.bytes() + self.shadow.bytes() + self.overlay.bytes();
        maps + self.ops.bytes() + self.set_ops.bytes() + self.sets.bytes()
    }
}
