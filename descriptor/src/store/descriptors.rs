//! From resources to records, and from records to a set's bytes.

use std::{mem::MaybeUninit, sync::Arc};

use super::{Graveyard, Readers, RecordCache, Records, Samplers};
use crate::{
    backend::{
        Component, Destination, Driver, Format, MAX_DESCRIPTOR, PreparedSet, Staging, Writer, copy,
        dispatch,
    },
    device::{Gpu, Setup},
    layout::{BindingShape, Rules},
    support::{Mutex, lock},
    vocabulary::{Buffer, BufferRange, Cell, Facts, RecordId, Result, Sampler, Source, Type},
};

/// The record of a dynamic buffer. It becomes a descriptor when its offset is known.
#[derive(Clone, Copy)]
pub(crate) struct DynamicRange {
    pub(crate) buffer: Buffer,
    pub(crate) offset: u64,
    pub(crate) size: u64,
}

/// The records, and the backend that makes and takes their bytes.
pub(crate) struct Descriptors {
    pub(crate) driver: Driver,
    pub(crate) records: Records,
    pub(crate) rules: Rules,
    pub(crate) readers: Readers,
    pub(crate) samplers: Mutex<Samplers>,
    pub(crate) graveyard: Graveyard,
    /// The format's answer.
    pub(crate) caches_images: bool,
    /// All ones where a buffer's descriptor is made from its address, and zero where from its handle.
    address_mask: u64,
    max_samplers: u32,
    pub(crate) gpu: Arc<Gpu>,
}

impl Descriptors {
    pub(super) fn new(gpu: &Arc<Gpu>, setup: &Setup) -> Result<Self> {
        let driver = Driver::new(gpu, setup)?;
        let mut sizes = driver.format().sizes();
        for ty in [Type::UniformDynamic, Type::StorageDynamic] {
            sizes[ty as usize] = size_of::<DynamicRange>() as u32;
        }
        Ok(Self {
            caches_images: driver.format().caches_images(),
            address_mask: if setup.choice.backend.is_pooled() {
                0
            } else {
                u64::MAX
            },
            driver,
            records: Records::new(sizes),
            rules: Rules::new(&setup.probe.limits, &setup.choice.capabilities),
            readers: Readers::default(),
            samplers: Mutex::default(),
            graveyard: Graveyard::default(),
            max_samplers: setup.choice.limits.max_distinct_samplers,
            gpu: Arc::clone(gpu),
        })
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let samplers = lock(&self.samplers).bytes();
        samplers
            + self.records.host_bytes()
            + self.readers.bytes()
            + self.graveyard.bytes()
            + self.driver.placer().host_bytes()
    }

    /// The offset that, in a [checked](Buffer::checked) buffer, gives the same descriptor.
    #[inline(always)]
    pub(crate) fn start_of(&self, range: BufferRange<'_>) -> u64 {
        (range.buffer.address & self.address_mask).wrapping_add(range.offset)
    }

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
                self.records
                    .label(record, source.facts(ty), self.readers.epoch());
                Ok(())
            }
            _ => {
                self.records
                    .label(record, source.facts(ty), self.readers.epoch());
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
        let (id, object) = samplers.acquire(sampler, self.max_samplers, || {
            self.driver.format().create_sampler(sampler)
        })?;
        self.records.label(
            record,
            Facts::object(object.raw.as_raw(), id),
            self.readers.epoch(),
        );
        // SAFETY: the object is this sampler's, and the record is ours to fill.
        unsafe {
            self.driver
                .format()
                .encode_sampler(sampler, object, self.records.bytes(record))
        }
        .inspect_err(|_| _ = samplers.release(id))
    }

    /// Undoes [`register`](Self::register), for a record that nothing has seen.
    #[cold]
    pub(crate) fn discard(&self, cache: &mut RecordCache, record: RecordId) {
        if record.ty() == Type::Sampler {
            lock(&self.samplers).release(self.records.key(record));
        }
        cache.put_back(record);
    }

    #[inline(always)]
    pub(crate) fn component(&self, record: RecordId) -> Component {
        let (object, layout) = self.records.object(record);
        Component {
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
    pub(crate) unsafe fn place(
        &self,
        binding: &BindingShape,
        cell: Cell,
        ty: Type,
        to: Destination,
    ) {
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
                    let (image, sampler) =
                        (self.component(cell.main), self.component(cell.sampler));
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
        binding: &BindingShape,
        ty: Type,
        source: Source<'_>,
        sampler: RecordId,
        to: Destination,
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
                let Facts { object, layout, .. } = source.facts(ty);
                let (image, sampler) = (
                    Component {
                        object,
                        layout,
                        bytes,
                    },
                    self.component(sampler),
                );
                dispatch!(&self.driver, |_, format| format
                    .combine(binding, image, sampler, to));
            }
        }
        Ok(())
    }

    /// The range behind a dynamic buffer's cell, unless that is null.
    ///
    /// # Safety
    /// The cell is one of a dynamic binding, and its record is not yet freed.
    pub(crate) unsafe fn dynamic_range(&self, cell: Cell) -> Option<DynamicRange> {
        let bytes = self.records.bytes(cell.main).cast::<DynamicRange>();
        // SAFETY: a counted record in a dynamic binding is this structure.
        cell.main
            .is_counted()
            .then(|| unsafe { bytes.read_unaligned() })
    }

    /// Puts a cell that is not dynamic into a staged set.
    ///
    /// # Safety
    /// As for [`Staging::destination`], and `binding` accepts the cell, whose records are not yet freed.
    #[inline]
    pub(crate) unsafe fn stage(
        &self,
        staging: &mut Staging,
        layout: &PreparedSet,
        binding: &BindingShape,
        element: u32,
        cell: Cell,
    ) {
        // SAFETY: by the caller's promise.
        unsafe {
            let to = staging.destination(layout, binding, element, cell.ty());
            if let Some(ty) = cell.ty() {
                self.place(binding, cell, ty, to);
            }
        }
    }

    /// A per-draw set with nothing written yet.
    pub(super) fn blank_staging(&self, layout: &PreparedSet) -> Staging {
        let mut staging = Staging::default();
        staging.complete = true;
        staging.fit(layout);
        for (binding, element) in layout.elements(layout.cells) {
            // SAFETY: it has just been fitted, and a binding's initial cells live as long as its layout.
            unsafe {
                self.stage(
                    &mut staging,
                    layout,
                    binding,
                    element,
                    binding.initial(element),
                )
            };
        }
        staging
    }

    /// Writes one element of a table or a persistent set.
    ///
    /// # Safety
    /// `binding` is one of the writer's layout and accepts the cell, whose records are not yet freed.
    #[inline]
    pub(crate) unsafe fn write(
        &self,
        writer: &mut Writer<'_>,
        binding: &BindingShape,
        element: u32,
        cell: Cell,
    ) {
        if let Some(ty) = cell.ty()
            && let Some(to) = writer.destination(binding, element, ty)
        {
            // SAFETY: by the caller's promise.
            unsafe {
                match ty.is_dynamic() {
                    true => self.place_dynamic(binding, cell, ty.placed(), to),
                    false => self.place(binding, cell, ty, to),
                }
            }
        }
    }

    /// Writes a dynamic buffer as the plain `ty` that it is without an offset.
    ///
    /// # Safety
    /// As for [`place`](Self::place). The backend's descriptors can't fail to be made.
    unsafe fn place_dynamic(&self, binding: &BindingShape, cell: Cell, ty: Type, to: Destination) {
        // SAFETY: by the caller's promise, and the range was checked when it was written.
        unsafe {
            match self.dynamic_range(cell) {
                Some(DynamicRange {
                    buffer,
                    offset,
                    size,
                }) => {
                    _ = self.driver.format().encode(
                        ty,
                        Source::Buffer(buffer.range(offset, size)),
                        to.main,
                    );
                }
                None => self.place(binding, self.rules.null(ty, false), ty, to),
            }
        }
    }
}
