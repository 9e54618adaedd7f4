//! The fast path of [`Builder::push_all`]: descriptors go straight to where they are bound from.
//!
//! That is mapped memory, which can't be read back, and yet a later push may change part of the set,
//! or a roll-over move it. Keeping a second copy of the bytes would double the stores. So each element
//! leaves only a note of what it was made from, and the set is staged from those if the need arises.
//!
//! Everything here is inlined into the caller's loop and unrolled, so that what kind of descriptor
//! stands at each position is decided at compile time.

use ash::vk;

use super::{Builder, Work, assembly::Assembly, bindings::Content};
use crate::{
    Bindery, Buffer, BufferRange, Descriptor, HandleKind, RawHandle, Result,
    backend::{Format, Placer, Spot, copy},
    layout::{SetData, Step},
    resource::Source,
    store::{Cell, RecordId},
    ty::Type,
};

/// What one element was made from.
#[derive(Clone, Copy, Default)]
pub(super) struct Note {
    /// A cell, or [`RANGE`] and the size of the range that the other fields describe.
    what: u64,
    buffer: vk::Buffer,
    address: vk::DeviceAddress,
    offset: u64,
}

/// No record ID has this bit, so no cell of records has it.
const RANGE: u64 = 1 << 63;

/// One set that is being written.
struct Direct<'a, F> {
    bindery: &'a Bindery,
    format: &'a F,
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
            set,
            ..
        } = *self;
        let (ty, range) = match *descriptor {
            Descriptor::Handle(handle) => {
                // SAFETY: the layout is this Bindery's, and so are the slots.
                let Some(record) = (unsafe { step.slots.get(handle) }) else {
                    return false;
                };
                let (size, part) = (
                    step.size as usize,
                    if step.ty == Type::Sampler {
                        set.sampler
                    } else {
                        set.main
                    },
                );
                note.what = Cell::of(record).to_bits();
                // SAFETY: the slots hold records of the step's type, and the open frame keeps this one.
                unsafe {
                    copy(
                        bindery.records.bytes_sized(record, size),
                        part.add(step.offset as usize),
                        size,
                    )
                };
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
        let BufferRange {
            buffer,
            offset,
            size,
        } = range;
        *note = Note {
            what: RANGE | size,
            buffer: buffer.raw,
            address: buffer.address,
            offset,
        };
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
        .to_bits();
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
        let Some(layout) = bound.direct else {
            return false;
        };
        let (steps, count) = (&*layout.steps, descriptors.len());
        if steps.len() != count || !batch.is_empty() {
            return false;
        }
        let Some(set) = placer.next_set(stream, &pipeline, number, &layout) else {
            return false;
        };
        let direct = Direct {
            bindery: self.bindery,
            format,
            layout: &layout,
            set,
        };
        // SAFETY: `use_layout` gives a direct set number a note for each step.
        let notes = unsafe { bound.notes.back.get_unchecked_mut(..count) };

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

        bound.notes.flip();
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
    pub(super) fn recall(&mut self, notes: &[Note]) -> Result<()> {
        self.staging.complete = true;
        for ((binding, element), note) in self.layout.elements(self.layout.cells).zip(notes) {
            if note.what & RANGE == 0 {
                self.put(binding, element, Cell::from_bits(note.what));
                continue;
            }
            // The range has been checked, and only these fields go into its descriptor.
            let buffer = Buffer {
                raw: note.buffer,
                address: note.address,
                size: 0,
                usage: Default::default(),
                key: 0,
            };
            let range = BufferRange {
                buffer: &buffer,
                offset: note.offset,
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
