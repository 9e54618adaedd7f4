//! Assembling a set for one draw, element by element.

use crate::{
    Bindery, Descriptor, Error, ErrorKind, Result, SetRange, Update,
    batch::Batch,
    encode::DynamicRange,
    layout::{BindingData, SetData},
    resource::Source,
    rules::{self, Side, Value},
    set::SetInner,
    staging::Staging,
    store::{Cell, RecordId},
    ty::Type,
    update::Content,
};

/// A set that is being assembled. The staging is fitted to the layout, which is `bindery`'s.
pub(super) struct Assembly<'a> {
    pub(super) bindery: &'a Bindery,
    pub(super) batch: &'a mut Batch,
    pub(super) layout: &'a SetData,
    pub(super) staging: &'a mut Staging,
}

impl Assembly<'_> {
    /// `binding` is the layout's, and accepts the cell.
    pub(super) fn put(&mut self, binding: &BindingData, element: u32, cell: Cell) {
        // SAFETY: as stated, and the open frame keeps every record that its builders can see.
        unsafe {
            self.bindery
                .stage(self.staging, self.layout, binding, element, cell)
        }
    }

    /// `binding` is the layout's, and the source has been checked for `ty`, which it accepts.
    pub(super) fn put_source(
        &mut self,
        binding: &BindingData,
        element: u32,
        ty: Type,
        source: Source<'_>,
        sampler: RecordId,
    ) -> Result<()> {
        // SAFETY: as stated, and a staging is ordinary memory.
        unsafe {
            let spot = self.staging.spot(self.layout, binding, element, Some(ty));
            self.bindery
                .place_source(binding, ty, source, sampler, spot)
                .map_err(|error| error.at(binding.number, element))
        }
    }

    pub(super) fn write(
        &mut self,
        binding: &BindingData,
        element: u32,
        descriptor: &Descriptor<'_>,
    ) -> Result<()> {
        let checked = self
            .bindery
            .check_write(binding, element, descriptor, true)?;
        let mut record = |value| match value {
            Value::Slot(kind, index) => self.batch.slot(self.bindery, kind, index),
            Value::Lasting(record) => record,
            Value::Resource(_) => RecordId::NONE,
        };
        let cell = Cell {
            main: record(checked.main),
            sampler: record(checked.sampler),
        };
        if let Value::Resource(source) = checked.main {
            return self.put_source(binding, element, checked.ty, source, cell.sampler);
        }
        self.put(binding, element, cell);
        Ok(())
    }

    pub(super) fn update(&mut self, update: &Update<'_>) -> Result<()> {
        let layout = self.layout;
        match update.content {
            Content::Descriptors(descriptors) => {
                let span = rules::check_span(layout, layout.cells, update, descriptors.len())?;
                for ((binding, element), descriptor) in span.elements().zip(descriptors) {
                    self.write(binding, element, descriptor)?;
                }
            }
            Content::Bytes(bytes) => {
                let span = rules::check_bytes(layout, layout.cells, update, bytes.len())?;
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
                let source = Side::of(&set.inner, binding, element);
                let target = Side {
                    layout,
                    set: None,
                    binding: update.binding,
                    element: update.element,
                };
                let (sources, span) = rules::check_copy(source, target, count, |cell| {
                    self.batch.cell(self.bindery, &set.inner, cell)
                })?;
                for ((binding, element), cell) in span.elements().zip(sources.cells) {
                    // Another thread may be changing a mutable source.
                    let cell =
                        binding.adopt(element, self.batch.cell(self.bindery, &set.inner, cell));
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
        let (bindery, layout) = (self.bindery, self.layout);
        let mut offsets = offsets.iter().map(|&offset| u64::from(offset));
        self.staging.complete = true;
        for (binding, element) in layout.elements(layout.cells) {
            let (index, ty) = (binding.first + element, binding.ty.placed());
            let cell = if index < set.len() {
                self.batch.cell(bindery, set, index)
            } else {
                binding.initial(element)
            };
            if !binding.ty.is_dynamic() {
                self.put(binding, element, cell);
                continue;
            }
            let (extra, rules) = (offsets.next().unwrap_or(0), bindery.buffer_rules(ty));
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
            if !cell.main.is_counted() {
                self.put(binding, element, bindery.placeholders.null(ty, false));
                continue;
            }
            // SAFETY: a counted record in a dynamic binding is this structure, and the frame keeps it.
            let base = unsafe {
                bindery
                    .records
                    .bytes(cell.main)
                    .cast::<DynamicRange>()
                    .read_unaligned()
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
