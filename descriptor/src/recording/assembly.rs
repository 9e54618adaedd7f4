//! Assembling a set for one draw, element by element.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::reader::Reader;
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
    fn cell(&mut self, set: &SetInner, index: u32) -> Cell {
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

    /// Copies `set`, which has this layout, and adds the offsets to its dynamic ranges.
    pub(super) fn fold_offsets(&mut self, set: &SetInner, offsets: &[u32]) -> Result<()> {
        let (descriptors, layout) = (&self.store.descriptors, self.layout);
        let mut offsets = offsets.iter().map(|&offset| u64::from(offset));
        self.staging.complete = true;
        for (binding, element) in layout.elements(layout.cells) {
            let (index, ty) = (binding.first + element, binding.ty.placed());
            let cell = if index < set.len() {
                self.cell(set, index)
            } else {
                binding.initial(element)
            };
            if !binding.ty.is_dynamic() {
                self.put(binding, element, cell);
                continue;
            }
            let (extra, rules) = (
                offsets.next().unwrap_or(0),
                descriptors.rules.buffer_rules(ty),
            );
            let refuse = |error: Error, id| Err(error.breaking(id).at(binding.number, element));
            if extra & rules.misaligned != 0 {
                let rule = ErrorKind::InvalidCall(
                    "the dynamic offset is not a multiple of the device's minimum alignment",
                );
                return refuse(
                    rule.into(),
                    match ty {
                        Type::Uniform => "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01971",
                        _ => "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01972",
                    },
                );
            }
            // SAFETY: the binding is dynamic, and the record is kept for the builder.
            let Some(base) = (unsafe { descriptors.dynamic_range(cell) }) else {
                self.put(binding, element, descriptors.rules.null(ty, false));
                continue;
            };
            let range = base.buffer.range(base.offset + extra, base.size);
            if !rules.allow(range) {
                return refuse(
                    rules.explain(range),
                    "VUID-vkCmdBindDescriptorSets-pDescriptorSets-01979",
                );
            }
            self.put_source(binding, element, ty, Source::Buffer(range), RecordId::NONE)?;
        }
        Ok(())
    }
}
