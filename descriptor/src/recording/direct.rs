//! The fast path of [`Builder::push_all`]: descriptors go straight to where they are bound from.
//!
//! That is mapped memory, which can't be read back, and yet a later push may change part of the set,
//! or a roll-over move it. Keeping a second copy of the bytes would double the stores. So each element
//! keeps only its *origin*: what it was made from, and the set is staged from those if the need arises.
//! The origins also show when a push repeats the bound set, which then stays.
//!
//! Everything here is inlined into the caller's loop and unrolled, so that what kind of descriptor
//! stands at each position is decided at compile time.

use std::{hint::cold_path, mem::MaybeUninit, ptr};

use ash::vk;

use super::{
    Work,
    assembly::Assembly,
    bindings::{Borrowed, Contents},
};
use crate::{
    backend::{Destination, Format, MAX_DIRECT, Placer, copy},
    store::{Directory, PipelineData, ReadFilter, SetData, SlotView, Step, Store, Word},
    support::Scratch,
    vocabulary::{
        Buffer, BufferRange, Cell, Descriptor, HandleKind, RecordId, Result, Source, Type,
    },
};

/// What one element was made from.
#[derive(Clone, Copy, Default)]
struct Origin {
    /// [`RANGE`] and the size of a buffer range. Or else a record above, for a combined descriptor, its
    /// sampler's: which is just the word of a slot.
    what: u64,
    /// The range's address, or where there are none, its offset in `buffer`.
    start: u64,
    buffer: vk::Buffer,
}

/// No record ID has this bit.
const RANGE: u64 = 1 << 63;

impl Origin {
    #[inline(always)]
    fn of(what: u64) -> Self {
        Self {
            what,
            ..Self::default()
        }
    }

    #[inline(always)]
    fn cell(self) -> Cell {
        Cell::from_bits(self.what.rotate_left(32))
    }
}

/// What the fast path needs of one set number in the layout in use, as few loads away as can be.
#[derive(Clone, Copy)]
struct Route {
    pipeline: Borrowed<PipelineData>,
    layout: Borrowed<SetData>,
    steps: Borrowed<[Step]>,
}

/// One set number's route, and the origins of its bound set.
#[derive(Default)]
pub(super) struct Origins {
    route: Option<Route>,
    /// At least one for each step.
    elements: Vec<Origin>,
}

impl Origins {
    /// Takes this set number of the layout that comes into use.
    ///
    /// # Safety
    /// The layouts are the builder's own store's.
    pub(super) unsafe fn open(&mut self, pipeline: &PipelineData, layout: &SetData) {
        // SAFETY: by the caller's promise.
        self.route = (!layout.steps.is_empty()).then(|| unsafe {
            Route {
                pipeline: Borrowed::new(pipeline),
                layout: Borrowed::new(layout),
                steps: Borrowed::new(&*layout.steps),
            }
        });
        if self.elements.len() < layout.steps.len() {
            self.elements.resize(layout.steps.len(), Origin::default());
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.elements.bytes()
    }

    pub(super) fn close(&mut self) {
        self.route = None;
    }
}

#[inline(always)]
fn range_of<'a>(descriptor: &Descriptor<'a>) -> Option<(Type, BufferRange<'a>)> {
    match *descriptor {
        Descriptor::UniformBuffer(range) => Some((Type::Uniform, range)),
        Descriptor::StorageBuffer(range) => Some((Type::Storage, range)),
        _ => None,
    }
}

/// One set that is being pushed. Its methods take steps of `layout`, which is `store`'s.
struct Direct<'a, F> {
    store: &'a Store,
    format: &'a F,
    records: Directory<'a>,
    images: SlotView,
    layout: &'a SetData,
}

impl<F: Format> Direct<'_, F> {
    /// `None` for anything but a valid handle, buffer range or pair of handles.
    #[inline(always)]
    fn resolve(&self, step: &Step, descriptor: &Descriptor<'_>) -> Option<Origin> {
        let Store {
            heap, descriptors, ..
        } = self.store;
        match *descriptor {
            Descriptor::Handle(handle) => {
                // Branching on the step, and not loading through it, lets the slot's load start early.
                let slots = if step.ty == Type::SampledImage {
                    self.images
                } else {
                    cold_path();
                    step.slots
                };
                // SAFETY: the slots are this store's.
                Some(Origin::of(unsafe { slots.get(handle) }?.0))
            }
            Descriptor::CombinedHandles(image, sampler) if step.ty == Type::Combined => {
                let main = heap.arrays[HandleKind::SampledImage].get(image.into())?;
                let binding = &self.layout.bindings[usize::from(step.binding)];
                let sampler = match binding.immutable.get(usize::from(step.element)) {
                    Some(immutable) if immutable.description.is_immutable_only() => return None,
                    Some(immutable) => immutable.record,
                    None => heap.arrays[HandleKind::Sampler].get(sampler.into())?,
                };
                Some(Origin::of(Cell { main, sampler }.to_bits().rotate_left(32)))
            }
            _ => {
                let (ty, range) = range_of(descriptor)?;
                let start = if self.format.takes_addresses() {
                    range.address()
                } else {
                    range.offset
                };
                let origin = Origin {
                    what: RANGE | range.size,
                    start,
                    buffer: range.buffer.raw,
                };
                (step.ty == ty && descriptors.rules.buffer_rules(ty).allow(range)).then_some(origin)
            }
        }
    }

    /// Whether the origins agree in all that matters for this kind of descriptor.
    #[inline(always)]
    fn repeats(&self, descriptor: &Descriptor<'_>, new: &Origin, old: &Origin) -> bool {
        let same_range = || {
            new.start == old.start && (self.format.takes_addresses() || new.buffer == old.buffer)
        };
        (range_of(descriptor).is_none() || same_range()) && new.what == old.what
    }

    /// Stores only what matters for this kind of descriptor.
    #[inline(always)]
    fn keep(
        &self,
        descriptor: &Descriptor<'_>,
        new: &Origin,
        old: &mut Origin,
        read: &mut ReadFilter,
    ) {
        old.what = new.what;
        match descriptor {
            Descriptor::Handle(_) => read.mark(new.cell().main),
            Descriptor::CombinedHandles(..) => {
                read.mark(new.cell().main);
                read.mark(new.cell().sampler);
            }
            _ if self.format.takes_addresses() => old.start = new.start,
            _ => (old.start, old.buffer) = (new.start, new.buffer),
        }
    }

    /// Writes a descriptor that comes from the heap, and passes over any other.
    ///
    /// # Safety
    /// `origin` is what the descriptor resolved to, and `set` has room for a set of the layout.
    #[inline(always)]
    unsafe fn write_records(
        &self,
        step: &Step,
        descriptor: &Descriptor<'_>,
        origin: &Origin,
        set: Destination,
    ) {
        let (record, offset) = (Word(origin.what).record(), step.offset as usize);
        // SAFETY: the records suit the step, and are kept for the builder.
        unsafe {
            match descriptor {
                Descriptor::Handle(_) if step.usual => {
                    let size = self.format.usual_size();
                    ptr::copy_nonoverlapping(
                        self.records.bytes(record, size),
                        set.main.add(offset),
                        size,
                    );
                }
                Descriptor::Handle(_) => {
                    cold_path();
                    let part = if step.ty == Type::Sampler {
                        set.sampler
                    } else {
                        set.main
                    };
                    let size = step.size as usize;
                    copy(self.records.bytes(record, size), part.add(offset), size);
                }
                Descriptor::CombinedHandles(..) => {
                    let binding = &self.layout.bindings[usize::from(step.binding)];
                    let [image, sampler] = origin
                        .cell()
                        .records()
                        .map(|it| self.store.descriptors.component(it));
                    self.format.combine(
                        binding,
                        image,
                        sampler,
                        set.element(self.layout.place(binding), step.element.into()),
                    );
                }
                _ => {}
            }
        }
    }

    /// Writes a buffer range, and passes over any other descriptor.
    ///
    /// # Safety
    /// The descriptor has been resolved, and `set` has room for a set of the layout.
    #[inline(always)]
    unsafe fn write_range(
        &self,
        step: &Step,
        descriptor: &Descriptor<'_>,
        set: Destination,
    ) -> Option<()> {
        let Some((ty, range)) = range_of(descriptor) else {
            return Some(());
        };
        // SAFETY: the element has this type, for which the range has been checked.
        unsafe {
            self.format.encode(
                ty,
                Source::Buffer(range),
                set.main.add(step.offset as usize),
            )
        }
        .ok()
    }
}

/// `for $at in 0..$count`, with the first eight rounds written out.
macro_rules! unrolled {
    ($at:ident in $count:ident => $body:expr) => {
        unrolled!(@first 0 1 2 3 4 5 6 7, $at in $count => $body);
        for $at in 8..$count {
            $body;
        }
    };
    (@first $($first:literal)*, $at:ident in $count:ident => $body:expr) => {
        $(if $first < $count {
            let $at: usize = $first;
            $body;
        })*
    };
}

impl Work {
    /// Returns `None`, having changed nothing, unless every descriptor is a common case and there is room.
    #[inline(always)]
    pub(super) fn push_directly(
        &mut self,
        store: &Store,
        placer: &impl Placer,
        format: &impl Format,
        number: u32,
        descriptors: &[Descriptor<'_>],
    ) -> Option<()> {
        let Work {
            bindings,
            stream,
            batch,
            stats,
            repeats,
            reader,
            ..
        } = self;
        let bound = bindings.current_set(number)?;
        let Route {
            pipeline,
            layout,
            steps,
        } = bound.origins.route?;
        let count = descriptors.len();
        if steps.len() != count || !batch.is_empty() {
            return None;
        }
        let direct = Direct {
            store,
            format,
            records: store.descriptors.records.directory(),
            images: store.heap.arrays.images().view(),
            layout: &layout,
        };

        let mut new = [MaybeUninit::uninit(); MAX_DIRECT as usize];
        unrolled!(at in count => new.get_mut(at)?.write(direct.resolve(&steps[at], &descriptors[at])?));
        // SAFETY: the first `count` have just been written, and there is an old origin for each step.
        let (new, old) = unsafe {
            (
                new[..count].assume_init_ref(),
                bound.origins.elements.get_unchecked_mut(..count),
            )
        };

        // Only now is it known that what was found is kept: see `Reader::read`.
        let mut reads = false;
        unrolled!(at in count => reads |= range_of(&descriptors[at]).is_none());
        if store.descriptors.readers.epoch()
            != if reads {
                reader.reading
            } else {
                reader.checked
            }
        {
            return None;
        }

        'changed: {
            unrolled!(at in count => if !direct.repeats(&descriptors[at], &new[at], &old[at]) { break 'changed });
            if matches!(bound.contents, Contents::Direct) {
                *repeats += 1;
                return Some(());
            }
        }

        let mut scratch = MaybeUninit::<[[u64; 3]; MAX_DIRECT as usize]>::uninit();
        let (set, location) = placer.next_set(
            stream,
            &pipeline,
            number,
            &layout,
            scratch.as_mut_ptr().cast(),
        )?;
        // The origins can change once nothing can fail. The sooner they do, the less is saved across calls.
        if !format.can_fail() {
            unrolled!(at in count => direct.keep(&descriptors[at], &new[at], &mut old[at], &mut reader.filter));
        }
        // SAFETY: the descriptors have been resolved, and the backend has given room for the set. Records
        // come first, so that their cache misses overlap the calls into the driver.
        unsafe {
            unrolled!(at in count => direct.write_records(&steps[at], &descriptors[at], &new[at], set));
            unrolled!(at in count => direct.write_range(&steps[at], &descriptors[at], set)?);
        }
        if format.can_fail() {
            unrolled!(at in count => direct.keep(&descriptors[at], &new[at], &mut old[at], &mut reader.filter));
        }
        bound.contents = Contents::Direct;
        stats.pushes += 1;
        // SAFETY: a layout is in use, so the command buffer is recording, and every element of the set
        // that `next_set` gave has been written.
        unsafe { placer.commit_next(stream, &pipeline, number, &layout, (set, location)) };
        Some(())
    }
}

impl Assembly<'_> {
    /// Stages the set that `origins` were left by.
    pub(super) fn recall(&mut self, origins: &Origins) -> Result<()> {
        let origins = &origins.elements;
        self.staging.complete = true;
        for ((binding, element), origin) in self.layout.elements(self.layout.cells).zip(origins) {
            if origin.what & RANGE == 0 {
                let cell = origin.cell();
                self.put(
                    binding,
                    element,
                    if binding.ty == Type::Combined {
                        cell
                    } else {
                        Cell::of(cell.main)
                    },
                );
                continue;
            }
            // The range has been checked, and only these fields go into its descriptor.
            let buffer = Buffer {
                raw: origin.buffer,
                address: 0,
                size: 0,
                usage: Default::default(),
                key: 0,
            };
            let range = BufferRange {
                buffer: &buffer,
                offset: origin.start,
                size: origin.what & !RANGE,
            };
            self.put_source(
                binding,
                element,
                binding.ty,
                Source::Buffer(range),
                RecordId::NONE,
            )?;
        }
        Ok(())
    }
}
