//! What each element of a per-draw set is made from, and how that is found and written.
//!
//! Mapped memory can't be read back, and yet a later push may change part of a set, or a move to another
//! page copy it. Keeping the bytes twice would double the stores, so a builder keeps only these origins.

use std::{hint::cold_path, ptr};

use ash::vk::{self, Handle as _};
use rustc_hash::FxHashMap;

use super::{bindings::Borrowed, images::ImageCache};
use crate::{
    backend::{Component, Destination, Format, copy},
    layout::rules::Value,
    store::{Batch, Directory, Own, ReadFilter, SetData, SlotView, Step, Store},
    vocabulary::{
        Buffer, BufferRange, Cell, Descriptor, HandleKind, Image, Prepared, RawHandle, RecordId,
        Result, Sampler, Source, Type,
    },
};

/// Plain words, so that comparing and keeping one takes no branch where its kind is known.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    /// The kind, above two halves. These are the size of a range; a record; an image's record and a sampler's; or
    /// a described image's layout and, if it is combined, its sampler's record.
    what: u64,
    /// Where a range starts, with its buffer's address if the backend takes that. For an image, its view, or where the
    /// [`ImageCache`] has it.
    start: u64,
    buffer: vk::Buffer,
}

const KIND_SHIFT: u32 = 61;
const RECORD: u64 = 0;
const PAIR: u64 = 1;
const IMAGE: u64 = 3;
const COMBINED_IMAGE: u64 = 4;
const UNIFORM: u64 = 6;
const STORAGE: u64 = 7;

impl Origin {
    /// None: the element is whatever the staging has.
    pub(super) const STAGED: Self = Self::new(RECORD, RecordId::NONE.0, 0);

    /// `high` is a record's ID, or less.
    #[inline(always)]
    const fn new(kind: u64, low: u32, high: u32) -> Self {
        let high = high as u64 % (1 << (KIND_SHIFT - 32));
        Self {
            what: kind << KIND_SHIFT | high << 32 | low as u64,
            start: 0,
            buffer: vk::Buffer::null(),
        }
    }

    #[inline(always)]
    fn record(record: RecordId) -> Self {
        Self::new(RECORD, record.0, 0)
    }

    #[inline(always)]
    fn pair(image: RecordId, sampler: RecordId) -> Self {
        Self::new(PAIR, sampler.0, image.0)
    }

    pub(super) fn of(cell: Cell) -> Self {
        match cell.ty() {
            Some(Type::Combined) => Self::pair(cell.main, cell.sampler),
            _ => Self::record(cell.main),
        }
    }

    #[inline(always)]
    fn kind(&self) -> u64 {
        self.what >> KIND_SHIFT
    }

    #[inline(always)]
    fn low(&self) -> u32 {
        self.what as u32
    }

    #[inline(always)]
    fn high(&self) -> u32 {
        ((self.what % (1 << KIND_SHIFT)) >> 32) as u32
    }

    #[inline(always)]
    pub(super) fn is_staged(&self) -> bool {
        self.what == Self::STAGED.what
    }

    /// Whether it names a record, which has to be kept for the builder.
    #[inline(always)]
    pub(super) fn reads(&self) -> bool {
        matches!(self.kind(), RECORD | PAIR | COMBINED_IMAGE)
    }

    #[inline(always)]
    pub(super) fn repeats(&self, old: &Self) -> bool {
        (self.kind() < IMAGE || (self.start, self.buffer) == (old.start, old.buffer))
            && self.what == old.what
    }

    /// Stores only what matters for its kind.
    #[inline(always)]
    pub(super) fn keep(&self, old: &mut Self) {
        old.what = self.what;
        if self.kind() >= IMAGE {
            (old.start, old.buffer) = (self.start, self.buffer);
        }
    }

    #[inline(always)]
    pub(super) fn mark(&self, filter: &mut ReadFilter) {
        if self.reads() {
            filter.mark(RecordId(self.low()));
        }
        if self.kind() == PAIR {
            filter.mark(RecordId(self.high()));
        }
    }

    /// What it is as the batch sees it, if it was resolved from `descriptor` without that and a glance can tell.
    #[inline(always)]
    pub(super) fn under(
        self,
        batch: &Batch,
        step: &Step,
        descriptor: &Descriptor<'_>,
    ) -> Option<Self> {
        let untouched = |handle: RawHandle| matches!(batch.own(handle), Own::Nothing);
        match *descriptor {
            Descriptor::Handle(handle) => match batch.own(handle) {
                Own::Nothing => Some(self),
                Own::Record(own) if step.immutable == RecordId::NONE => Some(Self::record(own)),
                _ => None,
            },
            Descriptor::Combined(_, sampler) => untouched(sampler.into()).then_some(self),
            Descriptor::CombinedHandles(image, sampler) => match batch.own(image.into()) {
                _ if !untouched(sampler.into()) => None,
                Own::Nothing => Some(self),
                Own::Record(own) => Some(Self::pair(own, RecordId(self.low()))),
                Own::Unknown => None,
            },
            _ => Some(self),
        }
    }
}

/// Finds origins as one builder sees them. It takes steps of `layout`, which is `store`'s.
///
/// The records that it finds may be used only once the builder knows that they are kept: see `Reader::read`.
pub(super) struct Resolver<'a> {
    pub(super) store: &'a Store,
    pub(super) layout: Borrowed<SetData>,
    pub(super) batch: &'a mut Batch,
    pub(super) image_slots: SlotView,

    /// Whether to look for the batch's own changes. If so, [`Batch::catch_up`] has just been called.
    pub(super) overlaid: bool,
    pub(super) images: &'a mut ImageCache,
    pub(super) samplers: &'a FxHashMap<Sampler, RecordId>,
}

impl Resolver<'_> {
    /// `None` for what is invalid, and for the few things that only a staging can take.
    #[inline(always)]
    fn resolve(&mut self, step: &Step, descriptor: &Descriptor<'_>) -> Option<Origin> {
        let combined = step.ty == Type::Combined;
        match *descriptor {
            Descriptor::Handle(handle) => self.handle(step, handle),
            Descriptor::UniformBuffer(range) => self.range(step, Type::Uniform, range),
            Descriptor::StorageBuffer(range) => self.range(step, Type::Storage, range),
            Descriptor::SampledImage(image) => {
                self.image(step, Type::SampledImage, image, RecordId::NONE)
            }
            Descriptor::StorageImage(image) => {
                self.image(step, Type::StorageImage, image, RecordId::NONE)
            }
            Descriptor::CombinedHandles(image, sampler) => {
                let (image, sampler) = (
                    self.image_slot(image.into())?,
                    self.sampler_slot(step, sampler.into())?,
                );
                combined.then_some(Origin::pair(image, sampler))
            }
            Descriptor::Combined(image, sampler) => {
                let sampler = self
                    .sampler_slot(step, sampler.into())
                    .filter(|_| image.ycbcr.is_none())?;
                self.image(step, Type::Combined, image, sampler)
            }
            Descriptor::Prepared(prepared) => self.alone(step, prepared),
            Descriptor::CombinedPrepared(image, sampler) => {
                let sampler = match step.immutable {
                    RecordId::NONE => self.prepared(Type::Sampler, sampler)?,
                    immutable => immutable,
                };
                combined.then_some(Origin::pair(
                    self.prepared(Type::SampledImage, image)?,
                    sampler,
                ))
            }
            other => self.reborrow().by_the_rules(step, &other),
        }
    }

    /// Resolves, and goes on with `then`. The commonest kinds never meet the others, so that even where the kind
    /// is known only at run time, it is tested once.
    #[inline(always)]
    pub(super) fn resolve_then(
        &mut self,
        step: &Step,
        descriptor: &Descriptor<'_>,
        then: impl FnOnce(Origin),
    ) -> Option<()> {
        match *descriptor {
            Descriptor::Handle(handle) => then(self.handle(step, handle)?),
            Descriptor::UniformBuffer(range) => then(self.range(step, Type::Uniform, range)?),
            Descriptor::Prepared(prepared) => then(self.alone(step, prepared)?),
            _ => then(self.resolve(step, descriptor)?),
        }
        Some(())
    }

    #[inline(always)]
    fn handle(&mut self, step: &Step, handle: RawHandle) -> Option<Origin> {
        // Not going through the step lets the slot's load start early.
        if step.ty == Type::SampledImage {
            return self.image_slot(handle).map(Origin::record);
        }
        cold_path();
        let record = self
            .slot(step.slots, step.ty, handle)
            .or_else(|| Self::ignored(step, handle))?;
        Some(Origin::record(record))
    }

    /// The immutable sampler that stands in for any sampler's handle.
    #[inline(always)]
    fn ignored(step: &Step, handle: RawHandle) -> Option<RecordId> {
        let is_sampler =
            step.ty == Type::Sampler && matches!(handle.kind(), None | Some(HandleKind::Sampler));
        (is_sampler && step.immutable != RecordId::NONE).then_some(step.immutable)
    }

    /// A copy for a call to take, so that the original can stay in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> Resolver<'_> {
        Resolver {
            batch: self.batch,
            images: self.images,
            ..*self
        }
    }

    #[inline(always)]
    fn slot(&mut self, slots: SlotView, ty: Type, handle: RawHandle) -> Option<RecordId> {
        // SAFETY: the slots are this store's.
        let record = unsafe { slots.get(handle) }?;
        match self.overlaid.then(|| self.batch.own(handle)) {
            None | Some(Own::Nothing) => Some(record),
            Some(Own::Record(own)) => Some(own),
            Some(Own::Unknown) => {
                cold_path();
                let (arrays, kind) = (&self.store.heap.arrays, HandleKind::of(ty)?);
                let record = self.batch.own_slot(arrays, kind, handle);
                // If it is still live, the slot was not yet another handle's.
                arrays.is_live(kind, handle).then_some(record)
            }
        }
    }

    #[inline(always)]
    fn image_slot(&mut self, handle: RawHandle) -> Option<RecordId> {
        self.slot(self.image_slots, Type::SampledImage, handle)
    }

    #[inline(always)]
    fn sampler_slot(&mut self, step: &Step, handle: RawHandle) -> Option<RecordId> {
        match step.immutable {
            RecordId::NONE => self.slot(
                self.store.heap.arrays[HandleKind::Sampler].view(),
                Type::Sampler,
                handle,
            ),
            immutable => Some(immutable),
        }
    }

    #[inline(always)]
    fn prepared(&self, ty: Type, prepared: Prepared) -> Option<RecordId> {
        let record = self.store.heap.arrays.prepared.get(prepared)?;
        record.has_type_of(RecordId::null(ty)).then_some(record)
    }

    #[inline(always)]
    fn alone(&self, step: &Step, prepared: Prepared) -> Option<Origin> {
        let record = self.prepared(step.ty, prepared)?;
        (step.immutable == RecordId::NONE).then_some(Origin::record(record))
    }

    #[inline(always)]
    fn range(&self, step: &Step, ty: Type, range: BufferRange<'_>) -> Option<Origin> {
        // No range that is allowed is larger.
        let kind = if ty == Type::Uniform {
            UNIFORM
        } else {
            STORAGE
        };
        let origin = Origin {
            start: self.store.descriptors.start_of(range),
            buffer: range.buffer.raw,
            ..Origin::new(kind, range.size as u32, 0)
        };
        (step.ty == ty && self.store.descriptors.rules.allow(ty, range)).then_some(origin)
    }

    #[inline(always)]
    fn image(&mut self, step: &Step, ty: Type, image: &Image, sampler: RecordId) -> Option<Origin> {
        if step.ty != ty || image.fits & ty.bit() == 0 {
            return None;
        }
        let descriptors = &self.store.descriptors;
        let object = match descriptors.caches_images {
            true => self.images.find(descriptors, ty, image)?,
            false => image.view.as_raw(),
        };
        let kind = if ty == Type::Combined {
            COMBINED_IMAGE
        } else {
            IMAGE
        };
        Some(Origin {
            start: object,
            ..Origin::new(kind, sampler.0, image.layout.into())
        })
    }

    #[inline(never)]
    fn by_the_rules(mut self, step: &Step, descriptor: &Descriptor<'_>) -> Option<Origin> {
        let Store {
            heap, descriptors, ..
        } = self.store;
        let layout = self.layout;
        let binding = &layout.bindings[usize::from(step.binding)];
        let checked = descriptors
            .rules
            .check_write(binding, step.element.into(), descriptor, true, &heap.arrays)
            .ok()?;
        let mut record = |value| match value {
            Value::Slot(kind, handle) => self.slot(heap.arrays[kind].view(), kind.ty(), handle),
            Value::Prepared(_, record) | Value::Lasting(record) => Some(record),
            Value::Resource(Source::Sampler(sampler)) => {
                self.samplers.get(&sampler.unreported()).copied()
            }
            Value::Resource(_) => None,
        };
        let sampler = record(checked.sampler)?;
        match checked.main {
            Value::Resource(Source::Image(image)) => self.image(step, checked.ty, image, sampler),
            main => Some(Origin::of(Cell {
                main: record(main)?,
                sampler,
            })),
        }
    }
}

/// Writes origins into one set of `layout`, which is `store`'s.
pub(super) struct Scribe<'a, F: ?Sized> {
    store: &'a Store,
    format: &'a F,
    records: &'a Directory,
    layout: &'a SetData,
    set: Destination,
}

impl<'a, F: Format + ?Sized> Scribe<'a, F> {
    #[inline(always)]
    pub(super) fn new(
        store: &'a Store,
        format: &'a F,
        layout: &'a SetData,
        set: Destination,
    ) -> Self {
        Self {
            store,
            format,
            records: store.descriptors.records.directory(),
            layout,
            set,
        }
    }

    /// Writes a record, and passes over anything else. Doing these first lets their cache misses
    /// overlap the calls into the driver.
    ///
    /// # Safety
    /// The origin was resolved for this step, its records are kept, and the set has room.
    #[inline(always)]
    pub(super) unsafe fn copy(&self, step: &Step, origin: &Origin) {
        if origin.kind() != RECORD {
            return;
        }
        let (record, offset) = (RecordId(origin.low()), step.offset as usize);
        // SAFETY: by the caller's promise.
        unsafe {
            if step.usual {
                let size = self.format.usual_size();
                ptr::copy_nonoverlapping(
                    self.records.bytes(record, size),
                    self.set.main.add(offset),
                    size,
                );
            } else {
                cold_path();
                let part = if step.ty == Type::Sampler {
                    self.set.sampler
                } else {
                    self.set.main
                };
                copy(
                    self.records.bytes(record, step.size as usize),
                    part.add(offset),
                    step.size as usize,
                );
            }
        }
    }

    /// Writes what [`copy`](Self::copy) passes over.
    ///
    /// # Safety
    /// As for that, and these are the images that it was resolved with.
    #[inline(always)]
    pub(super) unsafe fn make(
        &self,
        step: &Step,
        origin: &Origin,
        images: &ImageCache,
    ) -> Result<()> {
        if origin.kind() == RECORD {
            return Ok(());
        }
        let (record, to) = (
            RecordId(origin.low()),
            self.set.main.wrapping_add(step.offset as usize),
        );
        let described = || Component {
            object: origin.start,
            layout: origin.high() as u8,
            bytes: images.at(origin.start),
        };
        let buffer = Buffer::checked(origin.buffer);
        let range = Source::Buffer(BufferRange {
            buffer: &buffer,
            offset: origin.start,
            size: origin.low().into(),
        });
        // SAFETY: by the caller's promise.
        unsafe {
            match origin.kind() {
                UNIFORM => return self.format.encode(Type::Uniform, range, to),
                STORAGE => return self.format.encode(Type::Storage, range, to),
                IMAGE => self.format.place_image(step.ty, described(), to),
                kind @ (PAIR | COMBINED_IMAGE) => {
                    let descriptors = &self.store.descriptors;
                    let image = if kind == PAIR {
                        descriptors.component(RecordId(origin.high()))
                    } else {
                        described()
                    };
                    let to = Destination {
                        main: to,
                        sampler: self.set.sampler.wrapping_add(step.sampler_offset as usize),
                    };
                    self.format.combine(
                        self.layout
                            .bindings
                            .get_unchecked(usize::from(step.binding)),
                        image,
                        descriptors.component(record),
                        to,
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }
}
