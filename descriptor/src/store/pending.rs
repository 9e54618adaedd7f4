//! An update of one set that acts at once: checked whole, and then stored. Its thread holds a shard throughout,
//! so every record that it finds stays alive.

use rustc_hash::FxHashMap;

use super::{
    Changes, Content, SetChange, SetInner, SetRange, Update,
    part::{Part, Parts},
};
use crate::{
    layout::rules,
    support::Scratch,
    vocabulary::{Cell, RecordId, Result},
};

#[derive(Clone, Copy)]
struct Write {
    index: u32,
    cell: Cell,
    /// Whether each of the cell's records has just been made, and so brings its own reference.
    new: [bool; 2],
}

#[derive(Default)]
pub(super) struct Pending {
    writes: Vec<Write>,
    /// By cell: the last of the first `indexed` writes. Only a copy within the set needs it.
    latest: FxHashMap<u32, Cell>,
    indexed: usize,
    /// The writes that are copies.
    copied: usize,
    /// A binding that it changes and that is not update-after-bind.
    pub(super) ordinary: Option<u32>,
    /// Whether it changes any other.
    late: bool,
}

impl Pending {
    /// Checks an update of `set`, which sees those before it.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        parts: &mut Parts<'_>,
        set: &SetInner,
        update: &Update<'_>,
    ) -> Result<()> {
        let (layout, at) = (&*set.layout.0, (update.binding, update.element));
        let span = match update.content {
            Content::Descriptors(written) => {
                let (span, arrays) = (
                    rules::check_span(layout, set.len(), at, written.len())?,
                    parts.arrays,
                );
                let record = |part| match part {
                    Part::New(record) | Part::Known(record) => record,
                    Part::Slot(kind, handle) => arrays[kind].at(handle.0).1,
                };
                for ((binding, element), descriptor) in span.elements().zip(written) {
                    parts.of(
                        (binding, element),
                        descriptor,
                        #[inline(always)]
                        |[main, sampler]| {
                            self.writes.push(Write {
                                index: binding.first + element,
                                cell: Cell {
                                    main: record(main),
                                    sampler: record(sampler),
                                },
                                new: [main.new_record().is_some(), sampler.new_record().is_some()],
                            })
                        },
                    )?;
                }
                span
            }
            Content::Bytes(bytes) => {
                let span = rules::check_bytes(layout, set.len(), at, bytes.len())?;
                span.cells
                    .clone()
                    .zip(Cell::words(bytes))
                    .for_each(|(index, word)| self.put(index, word));
                span
            }
            Content::Copy(source) => self.copy(set, at, source)?,
        };
        match span.head().is_update_after_bind() {
            _ if span.cells.is_empty() => {}
            true => self.late = true,
            false => _ = self.ordinary.get_or_insert(update.binding),
        }
        Ok(())
    }

    fn put(&mut self, index: u32, cell: Cell) {
        self.writes.push(Write {
            index,
            cell,
            new: [false; 2],
        });
    }

    #[inline(never)]
    fn copy<'s>(
        &mut self,
        set: &'s SetInner,
        (binding, element): (u32, u32),
        source: SetRange<'s>,
    ) -> Result<rules::Span<'s>> {
        let from = &**source.set.inner;
        let within = from.id == set.id;
        if within {
            self.latest.extend(
                self.writes[self.indexed..]
                    .iter()
                    .map(|it| (it.index, it.cell)),
            );
            self.indexed = self.writes.len();
        }
        let read =
            |latest: &FxHashMap<u32, Cell>, index| match latest.get(&index).filter(|_| within) {
                Some(&cell) => cell,
                None => from.cell(index),
            };
        let sides = (
            from.side(source.binding, source.element),
            set.side(binding, element),
        );
        let (sources, span) = rules::check_copy(sides.0, sides.1, source.count, |index| {
            read(&self.latest, index)
        })?;
        for ((binding, element), index) in span.elements().zip(sources.cells) {
            // Another thread may be changing a mutable source.
            let cell = binding.adopt(element, read(&self.latest, index));
            self.put(
                binding.first + element,
                cell.unwrap_or_else(|| binding.initial(element)),
            );
        }
        self.copied += span.cells.len();
        Ok(span)
    }

    #[inline(always)]
    pub(super) fn store(&mut self, change: &mut SetChange<'_>, changes: &mut Changes) {
        if self.ordinary.is_some() {
            change.announce(true, &mut changes.late_sets);
        }
        if self.late {
            change.announce(false, &mut changes.late_sets);
        }
        for &Write { index, cell, new } in &self.writes {
            for (record, _) in cell.records().into_iter().zip(new).filter(|it| !it.1) {
                changes.references.gain(record);
            }
            change.store(index, cell, &mut changes.references);
        }
        changes.stats.copies += self.copied as u64;
        changes.stats.writes += (self.writes.len() - self.copied) as u64;
        self.clear();
    }

    /// Undoes all that has been added.
    #[cold]
    pub(super) fn discard(&mut self, parts: &mut Parts<'_>) {
        let records = self
            .writes
            .iter()
            .flat_map(|it| it.cell.records().into_iter().zip(it.new));
        let made = records.filter_map(|(record, new): (RecordId, bool)| new.then_some(record));
        made.for_each(|record| parts.descriptors.discard(parts.cache, record));
        self.clear();
    }

    #[inline(always)]
    fn clear(&mut self) {
        self.writes.clear();
        if self.indexed > 0 {
            self.latest.clear();
        }
        (self.indexed, self.copied, self.ordinary, self.late) = (0, 0, None, false);
    }
}

impl Scratch for Pending {
    fn bytes(&self) -> usize {
        self.writes.bytes() + self.latest.bytes()
    }

    fn trim(&mut self, needed: usize) {
        self.writes.trim(needed);
        self.latest.trim(needed);
    }
}
