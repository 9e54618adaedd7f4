//! Binding a set with dynamic offsets.

use std::{mem, sync::Arc};

use super::{
    Builder, Owner, Work,
    bindings::{Borrowed, Contents},
};
use crate::{
    backend::{Base, Destination, Placer, Shifted, dispatch},
    layout::BindingShape,
    store::{Descriptors, PipelineData, SetInner, Store},
    support::Scratch,
    vocabulary::{Error, ErrorKind, Result, Type},
};

/// The dynamic descriptors of one version of a set, and their offsets.
#[derive(Default)]
pub(super) struct Dynamic {
    pub(super) bases: Vec<Base>,
    pub(super) offsets: Vec<u32>,
    /// When they were read. A buffer that is forgotten starts another.
    epoch: u64,
    /// While the builder moves to other pages: the bases with their bytes.
    made: Vec<Base>,
    made_bytes: Vec<u64>,
}

impl Dynamic {
    fn at(&self, location: u64) -> Shifted<'_> {
        Shifted {
            location,
            bases: &self.bases,
            offsets: &self.offsets,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bases.bytes() + self.offsets.bytes() + self.made.bytes() + self.made_bytes.bytes()
    }

    /// Makes the descriptors at their present offsets, so that binding them [again](Self::made) can't fail.
    pub(super) fn make(&mut self, descriptors: &Descriptors) -> Result<()> {
        let words =
            [Type::Uniform, Type::Storage].map(|ty| descriptors.records.size(ty).div_ceil(8));
        let words = words[0].max(words[1]);
        self.made.clone_from(&self.bases);
        self.made_bytes.resize(self.bases.len() * words, 0);
        let all = self
            .made
            .iter_mut()
            .zip(&self.offsets)
            .zip(self.made_bytes.chunks_mut(words));
        for ((base, &offset), bytes) in all.filter(|it| it.0.0.bytes.is_none()) {
            let (format, to) = (descriptors.driver.format(), bytes.as_mut_ptr().cast());
            // SAFETY: the base allows the offset, and there is room for either type.
            base.at(offset, |range| unsafe { format.encode(base.ty, range, to) })?;
            base.bytes = Some(Destination::at(to));
        }
        Ok(())
    }

    pub(super) fn made(&self, location: u64) -> Shifted<'_> {
        Shifted {
            bases: &self.made,
            ..self.at(location)
        }
    }
}

impl Work {
    /// Gives the bound version new offsets, one for each base. `None` if anything is in the way.
    #[inline(always)]
    pub(super) fn shift(
        &mut self,
        placer: &impl Placer,
        (pipeline, number): (&PipelineData, u32),
        (set, location): (&SetInner, u64),
        offsets: &[u32],
    ) -> Option<()> {
        let dynamic = &mut self.bindings.open(number)?.0.dynamic;
        let bases = dynamic.bases.get(..offsets.len())?;
        if dynamic.epoch != self.reader.checked
            || !bases
                .iter()
                .zip(offsets)
                .all(|(base, &offset)| base.allows(offset))
        {
            return None;
        }
        let shifted = Shifted {
            location,
            bases,
            offsets,
        };
        // SAFETY: a layout is in use, so the command buffer is recording, and the version is bound.
        let bound = unsafe {
            placer.bind_shifted(&mut self.stream, pipeline, number, &set.layout.0, shifted)
        };
        bound.ok()?.then_some(())?;
        dynamic.offsets[..offsets.len()].copy_from_slice(offsets);
        self.stats.pushes += 1;
        Some(())
    }

    /// Reads the set's dynamic descriptors into `self.dynamic`, and checks the offsets against them.
    fn read_bases(&mut self, store: &Store, set: &SetInner, offsets: &[u32]) -> Result<()> {
        let (descriptors, layout) = (&store.descriptors, &*set.layout.0);
        let Self {
            dynamic,
            reader,
            batch,
            ..
        } = self;
        dynamic.bases.clear();
        dynamic.offsets.clear();
        dynamic.epoch = reader.checked;
        for binding in layout
            .bindings
            .iter()
            .filter(|binding| binding.ty.is_dynamic())
        {
            let (ty, rules) = (
                binding.ty.placed(),
                descriptors.rules.buffer_rules(binding.ty),
            );
            for element in 0..binding.count {
                let (offset, index) = (offsets[dynamic.offsets.len()], binding.first + element);
                let cell = reader.read(&descriptors.readers, || {
                    batch.cell(&store.heap.arrays, set, index)
                });
                // SAFETY: the binding is dynamic, and the record is kept for the builder.
                let range = unsafe { descriptors.dynamic_range(cell) }
                    .filter(|_| !descriptors.is_buried(cell));
                let mut base = Base {
                    ty,
                    place: layout.place(binding).offsets(element)[0],
                    misaligned: rules.misaligned as u32,
                    most: 0,
                    buffer: Default::default(),
                    address: 0,
                    size: 0,
                    bytes: None,
                };
                if offset & base.misaligned != 0 {
                    return Err(misaligned(binding, element));
                }
                match range {
                    Some(range) => {
                        base.most = (range.buffer.size - range.offset - range.size)
                            .min(u32::MAX.into()) as u32;
                        if offset > base.most {
                            let error = rules.explain(
                                range
                                    .buffer
                                    .range(range.offset + u64::from(offset), range.size),
                            );
                            return Err(error
                                .breaking("VUID-vkCmdBindDescriptorSets-pDescriptorSets-01979")
                                .at(binding.number, element));
                        }
                        (base.buffer, base.size) = (range.buffer.raw, range.size);
                        base.address =
                            descriptors.start_of(range.buffer.range(range.offset, range.size));
                    }
                    None => {
                        base.bytes = Some(Destination::at(
                            descriptors
                                .records
                                .bytes(descriptors.rules.null(ty, false).main),
                        ))
                    }
                }
                dynamic.offsets.push(offset.min(base.most));
                dynamic.bases.push(base);
            }
        }
        Ok(())
    }
}

#[cold]
fn misaligned(binding: &BindingShape, element: u32) -> Error {
    let rule = ErrorKind::InvalidCall(
        "the dynamic offset is not a multiple of the device's minimum alignment",
    );
    let id = match binding.ty {
        Type::UniformDynamic => "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01971",
        _ => "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01972",
    };
    rule.breaking(id).at(binding.number, element)
}

impl Builder<'_> {
    /// The set has the layout of this set number, and there is an offset for each dynamic descriptor.
    #[inline(never)]
    pub(super) fn bind_dynamic(
        &mut self,
        pipeline: &PipelineData,
        number: u32,
        set: &Arc<SetInner>,
        offsets: &[u32],
    ) -> Result<()> {
        let layout = &*set.layout.0;
        loop {
            // A frame that binds a set freezes it, so all that can fail is tried before the first time.
            if matches!(&self.work.owner, Owner::Frame(builder) if !set.is_bound_in(builder)) {
                self.make_room(pipeline, number, layout)?;
                self.work.read_bases(&self.store, set, offsets)?;
            }
            let location = self.version(set)?;
            let (store, work) = self.parts();
            work.read_bases(store, set, offsets)?;
            if matches!(work.owner, Owner::Recording { .. })
                && work.find_version(set) != Some(location)
            {
                continue;
            }
            if pipeline.folded >> number & 1 != 0 {
                let dynamic = mem::take(&mut work.dynamic);
                let folded = work
                    .assembly(store, pipeline, number, layout)
                    .fold(set, &dynamic);
                work.dynamic = dynamic;
                return folded.and_then(|()| self.commit(pipeline, number, layout));
            }
            let (stream, shifted) = (&mut work.stream, work.dynamic.at(location));
            // SAFETY: a layout is in use, so the command buffer is recording. The version is this layout's,
            // beside the stream's page, and the bases are its own.
            if unsafe {
                dispatch!(&store.descriptors.driver, |placer, _| placer
                    .bind_shifted(stream, pipeline, number, layout, shifted))
            }? {
                let bound = work.bindings.bound(pipeline, number);
                // SAFETY: the builder's frame or pin keeps the set.
                bound.contents = Contents::Placed(unsafe { Borrowed::new(set) }, location);
                mem::swap(&mut bound.dynamic, &mut work.dynamic);
                work.stats.pushes += 1;
                return Ok(());
            }
            self.make_room(pipeline, number, layout)?;
        }
    }
}
