//! From resources to records, and from records to a set's bytes.

use std::mem::MaybeUninit;

use crate::{
    Bindery, Buffer, BufferRange, Result, Sampler,
    backend::{Driver, Format, Half, MAX_DESCRIPTOR, Spot, copy, dispatch},
    layout::BindingData,
    resource::Source,
    store::{Cell, RecordCache, RecordId},
    sync::lock,
    ty::{TYPES, Type},
};

/// The record of a dynamic buffer. It becomes a descriptor when its offset is known.
#[derive(Clone, Copy)]
pub(crate) struct DynamicRange {
    pub(crate) buffer: Buffer,
    pub(crate) offset: u64,
    pub(crate) size: u64,
}

pub(crate) fn record_sizes(driver: &Driver) -> [u32; TYPES] {
    let mut sizes = driver.format().sizes();
    for ty in [Type::UniformDynamic, Type::StorageDynamic] {
        sizes[ty as usize] = size_of::<DynamicRange>() as u32;
    }
    sizes
}

impl Bindery {
    /// Makes a record, with one reference, from a source that has been checked for `ty`.
    #[inline(always)]
    pub(crate) fn register(
        &self,
        cache: &mut RecordCache,
        ty: Type,
        source: Source<'_>,
    ) -> Result<RecordId> {
        let record = self.records.take(cache, ty)?;
        let bytes = self
            .records
            .directory()
            .bytes(record, self.records.size(ty));
        let encoded = match source {
            Source::Sampler(sampler) => self.register_sampler(record, sampler),
            Source::Buffer(BufferRange {
                buffer,
                offset,
                size,
            }) if ty.is_dynamic() => {
                // SAFETY: the record is ours to fill, and has this size.
                unsafe {
                    bytes.cast::<DynamicRange>().write_unaligned(DynamicRange {
                        buffer: *buffer,
                        offset,
                        size,
                    })
                };
                self.records.label(record, source.key(), source.view());
                Ok(())
            }
            _ => {
                self.records.label(record, source.key(), source.view());
                // SAFETY: the source has been checked, and the record is ours to fill.
                unsafe { dispatch!(&self.driver, |_, format| format.encode(ty, source, bytes)) }
            }
        };
        encoded
            .map(|()| record)
            .inspect_err(|_| cache.put_back(record))
    }

    /// A sampler's record has the ID of its shared object for a key.
    #[inline(never)]
    fn register_sampler(&self, record: RecordId, sampler: &Sampler) -> Result<()> {
        use ash::vk::Handle as _;
        let mut samplers = lock(&self.samplers);
        let limit = self.choice.limits.max_distinct_samplers;
        let (id, object) = samplers.acquire(sampler, limit, || {
            self.driver.format().create_sampler(sampler)
        })?;
        self.records.label(record, id, (object.as_raw(), 0));
        // SAFETY: the object is this sampler's, and the record is ours to fill.
        unsafe {
            self.driver
                .format()
                .encode_sampler(sampler, object, self.records.bytes(record))
        }
        .inspect_err(|_| samplers.release(id))
    }

    /// Undoes [`register`](Self::register), for a record that nothing has seen.
    #[cold]
    pub(crate) fn discard(&self, cache: &mut RecordCache, record: RecordId) {
        if record.ty() == Type::Sampler {
            lock(&self.samplers).release(self.records.key(record));
        }
        cache.put_back(record);
    }

    #[inline]
    pub(crate) fn half(&self, record: RecordId) -> Half {
        let (object, layout) = self.records.object(record);
        Half {
            object,
            layout,
            bytes: self.records.bytes(record),
        }
    }

    /// Writes a cell that is defined and not dynamic.
    ///
    /// # Safety
    /// `binding` accepts the cell, whose records are not yet freed, and `to` is one of its elements.
    #[inline]
    pub(crate) unsafe fn place(&self, binding: &BindingData, cell: Cell, ty: Type, to: Spot) {
        // SAFETY: an element has room for each type that its binding accepts.
        unsafe {
            match ty {
                Type::Inline => to.main.cast::<u32>().write_unaligned(cell.as_word()),
                Type::Sampler => copy(
                    self.records.bytes(cell.main),
                    to.sampler,
                    self.records.size(ty),
                ),
                Type::Combined => {
                    let (image, sampler) = (self.half(cell.main), self.half(cell.sampler));
                    dispatch!(&self.driver, |_, format| format
                        .combine(binding, image, sampler, to));
                }
                _ => copy(
                    self.records.bytes(cell.main),
                    to.main,
                    self.records.size(ty),
                ),
            }
        }
    }

    /// Writes a resource with no record in between. `sampler` is for a combined descriptor.
    ///
    /// # Safety
    /// The source has been checked for `ty`, which `binding` accepts and which is not dynamic. `to`
    /// is one of the binding's elements, in ordinary memory.
    #[inline]
    pub(crate) unsafe fn place_source(
        &self,
        binding: &BindingData,
        ty: Type,
        source: Source<'_>,
        sampler: RecordId,
        to: Spot,
    ) -> Result<()> {
        let mut scratch = MaybeUninit::<[u64; MAX_DESCRIPTOR / 8]>::uninit();
        let bytes = if ty == Type::Combined {
            scratch.as_mut_ptr().cast()
        } else {
            to.main
        };
        // SAFETY: by the caller's promise, and no descriptor is larger than the scratch.
        unsafe {
            dispatch!(&self.driver, |_, format| format.encode(ty, source, bytes))?;
            if ty == Type::Combined {
                let (object, layout) = source.view();
                let (image, sampler) = (
                    Half {
                        object,
                        layout,
                        bytes,
                    },
                    self.half(sampler),
                );
                dispatch!(&self.driver, |_, format| format
                    .combine(binding, image, sampler, to));
            }
        }
        Ok(())
    }
}
