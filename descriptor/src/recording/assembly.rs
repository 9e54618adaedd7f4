//! Assembling a set for one draw, element by element.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{
    dynamic::Dynamic,
    images::ImageCache,
    origin::{Origin, Scribe},
    reader::Reader,
};
use crate::{
    backend::Staging,
    layout::{BindingShape, rules},
    store::{Batch, Content, RecordCache, SetData, SetInner, SetRange, Store, Update},
    vocabulary::{
        Cell, Descriptor, Error, ErrorKind, HandleKind, RawHandle, RecordId, Result, Sampler,
        Source, Type,
    },
};

/// A set that is being assembled. The staging is fitted to the layout, which is `store`'s.
pub(super) struct Assembly<'a> {
    pub(super) store: &'a Store,
    pub(super) batch: &'a mut Batch,
    pub(super) reader: &'a mut Reader,
    pub(super) samplers: &'a mut FxHashMap<Sampler, RecordId>,
    pub(super) records: &'a mut RecordCache,
    pub(super) images: &'a mut ImageCache,
    pub(super) layout: &'a SetData,
    pub(super) staging: &'a mut Staging,
}

impl Assembly<'_> {
    /// What a handle holds, as the builder sees it.
    pub(super) fn slot(&mut self, kind: HandleKind, handle: RawHandle) -> Result<RecordId> {
        let Store {
            heap, descriptors, ..
        } = self.store;
        let load = || Cell::of(self.batch.slot(&heap.arrays, kind, handle));
        let record = self.reader.read(&descriptors.readers, load).main;
        // If it is still live, the slot was not yet another handle's.
        heap.arrays
            .is_live(kind, handle)
            .then_some(record)
            .ok_or_else(|| Error::stale(handle))
    }

    /// What a cell holds, as the builder sees it.
    pub(super) fn cell(&mut self, set: &SetInner, index: u32) -> Cell {
        let Store {
            heap, descriptors, ..
        } = self.store;
        let cell = self.reader.read(&descriptors.readers, || {
            self.batch.cell(&heap.arrays, set, index)
        });
        if descriptors.is_buried(cell) {
            let binding = set.layout.0.binding_of(index);
            return binding.initial(index - binding.first);
        }
        cell
    }

    /// `binding` is the layout's, and accepts the cell.
    pub(super) fn put(&mut self, binding: &BindingShape, element: u32, cell: Cell) {
        // SAFETY: as stated, and every record that the builder has read is kept for it.
        unsafe {
            self.store
                .descriptors
                .stage(self.staging, self.layout, binding, element, cell)
        }
    }

    /// `binding` is the layout's, and the source has been checked for `ty`, which it accepts.
    pub(super) fn put_source(
        &mut self,
        binding: &BindingShape,
        element: u32,
        ty: Type,
        source: Source<'_>,
        sampler: RecordId,
    ) -> Result<()> {
        // SAFETY: as stated, and a staging is ordinary memory.
        unsafe {
            let destination = self
                .staging
                .destination(self.layout, binding, element, Some(ty));
            self.store
                .descriptors
                .place_source(binding, ty, source, sampler, destination)
                .map_err(|error| error.at(binding.number, element))
        }
    }

    /// The record of a value, which is then kept for the builder. A resource needs none.
    fn record(&mut self, value: rules::Value<'_>) -> Result<RecordId> {
        let Store {
            heap, descriptors, ..
        } = self.store;
        match value {
            rules::Value::Slot(kind, handle) => self.slot(kind, handle),
            rules::Value::Prepared(prepared, _) => {
                let load =
                    || Cell::of(heap.arrays.prepared.get(prepared).unwrap_or(RecordId::NONE));
                let record = self.reader.read(&descriptors.readers, load).main;
                (record != RecordId::NONE)
                    .then_some(record)
                    .ok_or_else(|| ErrorKind::Discarded(prepared).into())
            }
            rules::Value::Lasting(record) => Ok(record),
            rules::Value::Resource(Source::Sampler(sampler)) => {
                // What is only pushed is not registered, so it is not reported either.
                let sampler = sampler.unreported();
                Ok(match self.samplers.entry(sampler) {
                    Entry::Occupied(entry) => *entry.get(),
                    Entry::Vacant(entry) => *entry.insert(descriptors.register(
                        self.records,
                        Type::Sampler,
                        Source::Sampler(&sampler),
                    )?),
                })
            }
            rules::Value::Resource(_) => Ok(RecordId::NONE),
        }
    }

    pub(super) fn write(
        &mut self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'_>,
    ) -> Result<()> {
        let Store {
            heap, descriptors, ..
        } = self.store;
        let checked =
            descriptors
                .rules
                .check_write(binding, element, descriptor, true, &heap.arrays)?;
        let mut record = |value| {
            self.record(value)
                .map_err(|error| error.at(binding.number, element))
        };
        let cell = Cell {
            main: record(checked.main)?,
            sampler: record(checked.sampler)?,
        };
        if let (rules::Value::Resource(source), RecordId::NONE) = (checked.main, cell.main) {
            return self.put_source(binding, element, checked.ty, source, cell.sampler);
        }
        self.put(binding, element, cell);
        Ok(())
    }

    pub(super) fn update(&mut self, update: &Update<'_>) -> Result<()> {
        let (layout, at) = (self.layout, (update.binding, update.element));
        match update.content {
            Content::Descriptors(descriptors) => {
                let span = rules::check_span(layout, layout.cells, at, descriptors.len())?;
                for ((binding, element), descriptor) in span.elements().zip(descriptors) {
                    self.write(binding, element, descriptor)?;
                }
            }
            Content::Bytes(bytes) => {
                let span = rules::check_bytes(layout, layout.cells, at, bytes.len())?;
                span.elements()
                    .zip(Cell::words(bytes))
                    .for_each(|((binding, element), word)| self.put(binding, element, word));
            }
            Content::Copy(SetRange {
                set,
                binding,
                element,
                count,
            }) => {
                let source = set.inner.side(binding, element);
                let target = rules::Side {
                    layout,
                    set: None,
                    cells: layout.cells,
                    binding: update.binding,
                    element: update.element,
                };
                let (sources, span) = rules::check_copy(source, target, count, |cell| {
                    self.batch.cell(&self.store.heap.arrays, &set.inner, cell)
                })?;
                for ((binding, element), cell) in span.elements().zip(sources.cells) {
                    // Another thread may be changing a mutable source.
                    let cell = binding.adopt(element, self.cell(&set.inner, cell));
                    self.put(
                        binding,
                        element,
                        cell.unwrap_or_else(|| binding.initial(element)),
                    );
                }
            }
        }
        Ok(())
    }

    /// Writes the elements that have origins, whose records are kept for the builder.
    pub(super) fn recall<'o>(&mut self, origins: impl Iterator<Item = &'o Origin>) -> Result<()> {
        let Self { store, layout, .. } = *self;
        for (step, origin) in layout
            .steps
            .iter()
            .zip(origins)
            .filter(|it| !it.1.is_staged())
        {
            let binding = &layout.bindings[usize::from(step.binding)];
            // SAFETY: the origin was resolved for the step, and the staging is fitted to the layout.
            unsafe {
                self.staging
                    .destination(layout, binding, step.element.into(), Some(step.ty));
                let scribe = Scribe::new(
                    store,
                    store.descriptors.driver.format(),
                    layout,
                    self.staging.parts(layout),
                );
                scribe.copy(step, origin);
                scribe.make(step, origin, self.images)?;
            }
        }
        Ok(())
    }

    /// Copies `set`, which has this layout, and puts these ranges in place of its dynamic ones.
    pub(super) fn fold(
        &mut self,
        set: &SetInner,
        Dynamic { bases, offsets, .. }: &Dynamic,
    ) -> Result<()> {
        let mut ranges = bases.iter().zip(offsets);
        self.staging.complete = true;
        for (binding, element) in self.layout.elements(self.layout.cells) {
            let index = binding.first + element;
            match binding.ty.is_dynamic().then(|| ranges.next()).flatten() {
                Some((base, _)) if base.bytes.is_some() => self.put(
                    binding,
                    element,
                    self.store.descriptors.rules.null(base.ty, false),
                ),
                Some((base, &offset)) => base.at(offset, |range| {
                    self.put_source(binding, element, base.ty, range, RecordId::NONE)
                })?,
                None if index < set.len() => {
                    let cell = self.cell(set, index);
                    self.put(binding, element, cell);
                }
                None => self.put(binding, element, binding.initial(element)),
            }
        }
        Ok(())
    }
}
