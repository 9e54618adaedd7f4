//! Updates that act at once: checked whole, and then stored. Their thread holds a shard throughout,
//! so every record that it finds stays alive.

use std::{mem, sync::Arc};

use rustc_hash::FxHashMap;

use super::{
    Changes, Content, SetChange, SetInner, SetRange, Update,
    part::{Part, Parts},
};
use crate::{
    layout::rules,
    support::Scratch,
    vocabulary::{Cell, Error, ErrorKind, RecordId, Result},
};

#[derive(Clone, Copy)]
struct Write {
    index: u32,
    cell: Cell,
    /// Whether each of the cell's records has just been made, and so brings its own reference.
    new: [bool; 2],
}

/// Consecutive updates of one set.
struct Run {
    set: u64,
    /// Where its writes end.
    end: usize,
    /// A binding that it changes and that is not update-after-bind.
    ordinary: Option<u32>,
    /// Whether it changes any other.
    late: bool,
}

#[derive(Default)]
pub(super) struct Pending {
    writes: Vec<Write>,
    runs: Vec<Run>,
    /// By set and cell: the last of the first `indexed` writes. Only a copy needs it.
    latest: FxHashMap<(u64, u32), Cell>,
    indexed: usize,
    /// The writes that are copies.
    copied: usize,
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
        let run = match self.runs.last_mut() {
            Some(run) if run.set == set.id => run,
            _ => self.runs.push_mut(Run {
                set: set.id,
                end: 0,
                ordinary: None,
                late: false,
            }),
        };
        run.end = self.writes.len();
        match span.head().is_update_after_bind() {
            _ if span.cells.is_empty() => {}
            true => run.late = true,
            false => _ = run.ordinary.get_or_insert(update.binding),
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
        let first = self.runs.partition_point(|run| run.end <= self.indexed);
        for run in &self.runs[first..] {
            self.latest.extend(
                self.writes[self.indexed..run.end]
                    .iter()
                    .map(|it| ((run.set, it.index), it.cell)),
            );
            self.indexed = run.end;
        }
        let read = |latest: &FxHashMap<(u64, u32), Cell>, index| {
            latest
                .get(&(from.id, index))
                .copied()
                .unwrap_or_else(|| from.cell(index))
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

    /// Stores all, or nothing if the open frame is in the way. `sets` has the set of each update.
    #[inline(always)]
    pub(super) fn store<'a>(
        &mut self,
        sets: impl Iterator<Item = &'a Arc<SetInner>> + Clone,
        open_frame: u64,
        changes: &mut Changes,
    ) -> Result<()> {
        let mut last = None;
        let runs = sets
            .filter(move |set| last.replace(set.id) != Some(set.id))
            .zip(&self.runs);
        let check =
            |change: &SetChange<'_>, run: &Run| match run.ordinary.filter(|_| change.is_bound()) {
                Some(binding) => Err(Error::from(ErrorKind::SetInUse).in_binding(binding)),
                None => Ok(()),
            };
        // Should a builder bind one of these later sets meanwhile, its frame sees the set as it was.
        if open_frame != 0 {
            runs.clone()
                .skip(1)
                .try_for_each(|(set, run)| check(&set.change(open_frame), run))?;
        }
        let mut start = 0;
        for (at, (set, run)) in runs.enumerate() {
            let mut change = set.change(open_frame);
            if at == 0 {
                check(&change, run)?;
            }
            if run.ordinary.is_some() {
                change.announce(true, &mut changes.late_sets);
            }
            if run.late {
                change.announce(false, &mut changes.late_sets);
            }
            for &Write { index, cell, new } in
                &self.writes[mem::replace(&mut start, run.end)..run.end]
            {
                for (record, _) in cell.records().into_iter().zip(new).filter(|it| !it.1) {
                    changes.references.gain(record);
                }
                change.store(index, cell, &mut changes.references);
            }
        }
        changes.stats.copies += self.copied as u64;
        changes.stats.writes += (self.writes.len() - self.copied) as u64;
        self.clear();
        Ok(())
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
        self.runs.clear();
        (self.indexed, self.copied) = (0, 0);
    }
}

impl Scratch for Pending {
    fn bytes(&self) -> usize {
        self.writes.bytes() + self.runs.bytes() + self.latest.bytes()
    }

    fn trim(&mut self, needed: usize) {
        self.writes.trim(needed);
        self.runs.trim(needed);
        self.latest.trim(needed);
    }
}
