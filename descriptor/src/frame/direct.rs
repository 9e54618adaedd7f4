//! The fast path of [`Builder::push_all`]: descriptors go straight to where they are bound from.
//!
//! That is mapped memory, which can't be read back, and yet a later push may change part of the set,
//! or a roll-over move it. Keeping a second copy of the bytes would double the stores. So each element
//! leaves only a note of what it was made from, and the set is staged from those if the need arises.
//! The notes also show when a push repeats the bound set, which then stays.
//!
//! Everything here is inlined into the caller's loop and unrolled, so that what kind of descriptor
//! stands at each position is decided at compile time.

use std::{hint::cold_path, mem::MaybeUninit, ptr};

use ash::vk;

use super::{
    Builder, Work,
    assembly::Assembly,
    bindings::{Content, Held},
};
use crate::{
    Bindery, Buffer, BufferRange, Descriptor, HandleKind, Result,
    backend::{Format, MAX_DIRECT, Placer, Spot, copy},
    layout::{PipelineData, SetData, Step},
    resource::Source,
    store::{Cell, Directory, RecordId, SlotView, Word},
    ty::Type,
};

/// What one element was made from.
#[derive(Clone, Copy, Default)]
struct Note {
    /// [`RANGE`] and the size of a buffer range. Or else a record above, for a combined descriptor, its
    /// sampler's: which is just the word of a slot.
    what: u64,
    /// The range's address, or where there are none, its offset in `buffer`.
    start: u64,
    buffer: vk::Buffer,
}

/// No record ID has this bit.
const RANGE: u64 = 1 << 63;

impl Note {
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
    pipeline: Held<PipelineData>,
    layout: Held<SetData>,
    steps: Held<[Step]>,
}

/// One set number's route, and the notes of its bound set.
#[derive(Default)]
pub(super) struct Notes {
    route: Option<Route>,
    /// At least one for each step.
    notes: Vec<Note>,
}

impl Notes {
    /// Takes this set number of the layout that comes into use.
    ///
    /// # Safety
    /// The layouts are the builder's own Bindery's.
    pub(super) unsafe fn open(&mut self, pipeline: &PipelineData, layout: &SetData) {
        // SAFETY: by the caller's promise.
        self.route = (!layout.steps.is_empty()).then(|| unsafe {
            Route {
                pipeline: Held::new(pipeline),
                layout: Held::new(layout),
                steps: Held::new(&*layout.steps),
            }
        });
        if self.notes.len() < layout.steps.len() {
            self.notes.resize(layout.steps.len(), Note::default());
        }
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

/// One set that is being pushed. Its methods take steps of `layout`, which is `bindery`'s.
struct Direct<'a, F> {
    bindery: &'a Bindery,
    format: &'a F,
    records: Directory<'a>,
    images: SlotView,
    layout: &'a SetData,
}

impl<F: Format> Direct<'_, F> {
    /// `None` for anything but a valid handle, buffer range or pair of handles.
    #[inline(always)]
    fn resolve(&self, step: &Step, descriptor: &Descriptor<'_>) -> Option<Note> {
        let bindery = self.bindery;
        match *descriptor {
            Descriptor::Handle(handle) => {
                // Branching on the step, and not loading through it, lets the slot's load start early.
                let slots = if step.ty == Type::SampledImage {
                    self.images
                } else {
                    cold_path();
                    step.slots
                };
                // SAFETY: the slots are this Bindery's.
                Some(Note::of(unsafe { slots.get(handle) }?.0))
            }
            Descriptor::CombinedHandles(image, sampler) if step.ty == Type::Combined => {
                let main = bindery.array(HandleKind::SampledImage).get(image.into())?;
                let binding = &self.layout.bindings[usize::from(step.binding)];
                let sampler = match binding.immutable.get(usize::from(step.element)) {
                    Some(immutable) if immutable.description.is_immutable_only() => return None,
                    Some(immutable) => immutable.record,
                    None => bindery.array(HandleKind::Sampler).get(sampler.into())?,
                };
                Some(Note::of(Cell { main, sampler }.to_bits().rotate_left(32)))
            }
            _ => {
                let (ty, range) = range_of(descriptor)?;
                let start = if self.format.takes_addresses() {
                    range.address()
                } else {
                    range.offset
                };
                let note = Note {
                    what: RANGE | range.size,
                    start,
                    buffer: range.buffer.raw,
                };
                (step.ty == ty && bindery.buffer_rules(ty).allow(range)).then_some(note)
            }
        }
    }

    /// Whether the notes agree in all that matters for this kind of descriptor.
    #[inline(always)]
    fn repeats(&self, descriptor: &Descriptor<'_>, new: &Note, old: &Note) -> bool {
        let same_range = || {
            new.start == old.start && (self.format.takes_addresses() || new.buffer == old.buffer)
        };
        (range_of(descriptor).is_none() || same_range()) && new.what == old.what
    }

    /// Stores only what matters for this kind of descriptor.
    #[inline(always)]
    fn keep(&self, descriptor: &Descriptor<'_>, new: &Note, old: &mut Note) {
        old.what = new.what;
        if range_of(descriptor).is_some() {
            old.start = new.start;
            if !self.format.takes_addresses() {
                old.buffer = new.buffer;
            }
        }
    }

    /// Writes a descriptor that comes from the heap, and passes over any other.
    ///
    /// # Safety
    /// `note` is what the descriptor resolved to, and `set` has room for a set of the layout.
    #[inline(always)]
    unsafe fn write_records(
        &self,
        step: &Step,
        descriptor: &Descriptor<'_>,
        note: &Note,
        set: Spot,
    ) {
        let (record, offset) = (Word(note.what).record(), step.offset as usize);
        // SAFETY: the records suit the step, and the open frame keeps them.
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
                    let [image, sampler] =
                        note.cell().records().map(|half| self.bindery.half(half));
                    self.format.combine(
                        binding,
                        image,
                        sampler,
                        set.element(&binding.place, step.element.into()),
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
        set: Spot,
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

impl Builder<'_> {
    /// Returns `None`, having changed nothing, unless every descriptor is a common case and there is room.
    #[inline(always)]
    pub(super) fn push_directly(
        &mut self,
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
            ..
        } = &mut **self.work;
        let bound = bindings.current_set(number)?;
        let Route {
            pipeline,
            layout,
            steps,
        } = bound.notes.route?;
        let (bindery, count) = (self.bindery, descriptors.len());
        if steps.len() != count || !batch.is_empty() {
            return None;
        }
        let direct = Direct {
            bindery,
            format,
            records: bindery.records.directory(),
            images: bindery.array(HandleKind::SampledImage).view(),
            layout: &layout,
        };

        let mut new = [MaybeUninit::uninit(); MAX_DIRECT as usize];
        unrolled!(at in count => new.get_mut(at)?.write(direct.resolve(&steps[at], &descriptors[at])?));
        // SAFETY: the first `count` have just been written, and there is an old note for each step.
        let (new, old) = unsafe {
            (
                new[..count].assume_init_ref(),
                bound.notes.notes.get_unchecked_mut(..count),
            )
        };

        'changed: {
            unrolled!(at in count => if !direct.repeats(&descriptors[at], &new[at], &old[at]) { break 'changed });
            if matches!(bound.content, Content::Noted) {
                *repeats += 1;
                return Some(());
            }
        }

        let (set, ticket) = placer.next_set(stream, &pipeline, number, &layout)?;
        // The notes can change once nothing can fail. The sooner they do, the less is saved across calls.
        if !format.can_fail() {
            unrolled!(at in count => direct.keep(&descriptors[at], &new[at], &mut old[at]));
        }
        // SAFETY: the descriptors have been resolved, and the backend has given room for the set. Records
        // come first, so that their cache misses overlap the calls into the driver.
        unsafe {
            unrolled!(at in count => direct.write_records(&steps[at], &descriptors[at], &new[at], set));
            unrolled!(at in count => direct.write_range(&steps[at], &descriptors[at], set)?);
        }
        if format.can_fail() {
            unrolled!(at in count => direct.keep(&descriptors[at], &new[at], &mut old[at]));
        }
        bound.content = Content::Noted;
        stats.pushes += 1;
        // SAFETY: a layout is in use, so the stream is open and recording, and every element of the set
        // that `next_set` gave has been written.
        unsafe { placer.commit_next(stream, &pipeline, number, &layout, ticket) };
        Some(())
    }
}

impl Assembly<'_> {
    /// Stages the set that `notes` were left by.
    pub(super) fn recall(&mut self, notes: &Notes) -> Result<()> {
        let notes = &notes.notes;
        self.staging.complete = true;
        for ((binding, element), note) in self.layout.elements(self.layout.cells).zip(notes) {
            if note.what & RANGE == 0 {
                let cell = note.cell();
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
                raw: note.buffer,
                address: 0,
                size: 0,
                usage: Default::default(),
                key: 0,
            };
            let range = BufferRange {
                buffer: &buffer,
                offset: note.start,
                size: note.what & !RANGE,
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
