//! The fast path of [`Builder::push_all`]: descriptors go straight to where they are bound from.
//!
//! That is mapped memory, which can't be read back, and yet a later push may change part of the set,
//! or a roll-over move it. Keeping a second copy of the bytes would double the stores. So each element
//! leaves only a note of what it was made from, and the set is staged from those if the need arises.
//!
//! Everything here is inlined into the caller's loop and unrolled, so that what kind of descriptor
//! stands at each position is decided at compile time.

use std::ptr;

use ash::vk;

use super::{
    Builder, Work,
    assembly::Assembly,
    bindings::{Content, Held},
};
use crate::{
    Bindery, Buffer, BufferRange, Descriptor, HandleKind, RawHandle, Result,
    backend::{Format, Placer, Spot, copy},
    layout::{SetData, Step},
    resource::Source,
    store::{Cell, Directory, RecordId},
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

/// One set number's steps, and the notes of its bound set and of the next.
#[derive(Default)]
pub(super) struct Notes {
    layout: Option<Held<SetData>>,
    /// The layout's, one load nearer.
    steps: Option<Held<[Step]>>,
    /// One half for the bound set and one for the next, each with a note for every step.
    notes: Vec<Note>,
    /// Where the half for the next set starts.
    next: usize,
}

impl Notes {
    /// # Safety
    /// The layout is one of the builder's own Bindery.
    pub(super) unsafe fn prepare(&mut self, layout: &SetData) {
        // SAFETY: by the caller's promise.
        unsafe {
            self.layout = Some(Held::new(layout));
            self.steps = (!layout.steps.is_empty()).then(|| Held::new(&*layout.steps));
        }
        self.notes.resize(
            self.notes.len().max(2 * layout.steps.len()),
            Note::default(),
        );
        self.next = 0;
    }
}

/// One set that is being written.
struct Direct<'a, F> {
    bindery: &'a Bindery,
    format: &'a F,
    records: Directory<'a>,
    layout: &'a SetData,
    set: Spot,
}

impl<F: Format> Direct<'_, F> {
    /// Returns `false` for anything but a valid handle, buffer range or pair of handles.
    ///
    /// # Safety
    /// `step` is one of the layout's, and `self.set` has room for a set of it.
    #[inline(always)]
    unsafe fn write(&self, step: &Step, descriptor: &Descriptor<'_>, note: &mut Note) -> bool {
        let Self {
            bindery,
            format,
            records,
            set,
            ..
        } = *self;
        let (ty, range) = match *descriptor {
            Descriptor::Handle(handle) => {
                // SAFETY: the layout is this Bindery's, and so are the slots.
                let Some(word) = (unsafe { step.slots.get(handle) }) else {
                    return false;
                };
                note.what = word.0;
                // SAFETY: the slots hold records of the step's type, and the open frame keeps this one.
                unsafe {
                    if step.usual {
                        let size = format.usual_size();
                        ptr::copy_nonoverlapping(
                            records.bytes(word.record(), size),
                            set.main.add(step.offset as usize),
                            size,
                        );
                    } else {
                        let (size, part) = (
                            step.size as usize,
                            if step.ty == Type::Sampler {
                                set.sampler
                            } else {
                                set.main
                            },
                        );
                        copy(
                            records.bytes(word.record(), size),
                            part.add(step.offset as usize),
                            size,
                        );
                    }
                }
                return true;
            }
            Descriptor::CombinedHandles(image, sampler) if step.ty == Type::Combined => {
                let image = bindery.array(HandleKind::SampledImage).get(image.into());
                // SAFETY: the same contract.
                return image.is_some_and(|image| unsafe {
                    self.combine(step, image, sampler.into(), note)
                });
            }
            Descriptor::UniformBuffer(range) => (Type::Uniform, range),
            Descriptor::StorageBuffer(range) => (Type::Storage, range),
            _ => return false,
        };
        if step.ty != ty || !bindery.buffer_rules(ty).allow(range) {
            return false;
        }
        note.what = RANGE | range.size;
        if format.takes_addresses() {
            note.start = range.address();
        } else {
            (note.start, note.buffer) = (range.offset, range.buffer.raw);
        }
        // SAFETY: the element has this type, for which the range has just been checked.
        unsafe {
            format.encode(
                ty,
                Source::Buffer(range),
                set.main.add(step.offset as usize),
            )
        }
        .is_ok()
    }

    /// # Safety
    /// As for [`write`](Self::write), and the step is of a combined binding.
    #[inline]
    unsafe fn combine(
        &self,
        step: &Step,
        image: RecordId,
        sampler: RawHandle,
        note: &mut Note,
    ) -> bool {
        let (bindery, binding) = (
            self.bindery,
            &self.layout.bindings[usize::from(step.binding)],
        );
        let sampler = match binding.immutable.get(usize::from(step.element)) {
            Some(immutable) => {
                (!immutable.description.is_immutable_only()).then_some(immutable.record)
            }
            None => bindery.array(HandleKind::Sampler).get(sampler),
        };
        let Some(sampler) = sampler else { return false };
        note.what = Cell {
            main: image,
            sampler,
        }
        .to_bits()
        .rotate_left(32);
        let to = self.set.element(&binding.place, step.element.into());
        // SAFETY: the open frame keeps both records, which fit the binding.
        unsafe {
            self.format
                .combine(binding, bindery.half(image), bindery.half(sampler), to)
        };
        true
    }
}

impl Builder<'_> {
    /// Returns `false`, having changed nothing, unless every descriptor is a common case and there is room.
    #[inline(always)]
    pub(super) fn push_directly(
        &mut self,
        placer: &impl Placer,
        format: &impl Format,
        number: u32,
        descriptors: &[Descriptor<'_>],
    ) -> bool {
        let Work {
            bindings,
            stream,
            batch,
            stats,
            ..
        } = &mut **self.work;
        let Some((pipeline, bound)) = bindings.current_set(number) else {
            return false;
        };
        let Notes {
            layout: Some(layout),
            steps: Some(steps),
            ref mut notes,
            ref mut next,
        } = bound.notes
        else {
            return false;
        };
        let count = descriptors.len();
        if steps.len() != count || !batch.is_empty() {
            return false;
        }
        let Some(set) = placer.next_set(stream, &pipeline, number, &layout) else {
            return false;
        };
        let bindery = self.bindery;
        let direct = Direct {
            bindery,
            format,
            records: bindery.records.directory(),
            layout: &layout,
            set,
        };
        // SAFETY: each half has a note for every step.
        let notes = unsafe { notes.get_unchecked_mut(*next..*next + count) };

        macro_rules! write_each {
            ($($at:expr),*) => {$(
                // SAFETY: the step is the layout's, and the backend has given room for the set.
                if $at < count && !unsafe { direct.write(&steps[$at], &descriptors[$at], &mut notes[$at]) } {
                    return false;
                }
            )*};
        }
        write_each!(0, 1, 2, 3, 4, 5, 6, 7);
        for at in 8..count {
            write_each!(at);
        }

        *next ^= count;
        bound.content = Content::Noted;
        stats.pushes += 1;
        // SAFETY: a layout is in use, so the stream is open and recording, and every element of the set
        // that `next_set` gave has been written.
        unsafe { placer.commit_next(stream, &pipeline, number, &layout) };
        true
    }
}

impl Assembly<'_> {
    /// Stages the set that `notes` were left by.
    pub(super) fn recall(&mut self, notes: &Notes) -> Result<()> {
        let notes = &notes.notes[notes.next ^ self.layout.steps.len()..];
        self.staging.complete = true;
        for ((binding, element), note) in self.layout.elements(self.layout.cells).zip(notes) {
            if note.what & RANGE == 0 {
                let cell = Cell::from_bits(note.what.rotate_left(32));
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
