//! Writing elements into a table or a persistent set, wherever it lies.

use std::ptr;

use ash::vk::{self, Handle as _};

use super::{
    Location, Spot, WriteList, copy,
    copy::with_size,
    lines::{LINE, LineWriter},
};
use crate::{
    Stats,
    gpu::Gpu,
    layout::BindingData,
    store::{DirtySet, RecordId, Records, Slots, bits},
    ty::Type,
};

/// How many bytes of writes may wait for one `vkUpdateDescriptorSets`.
const MOST_WAITING: usize = 500_000;

/// Elements come in ascending order, so that neighbours merge. Dropping the writer completes it.
pub(crate) struct Writer<'a> {
    gpu: &'a Gpu,
    location: Location,
    list: &'a mut WriteList,
    stats: &'a mut Stats,
    /// The binding and element that would continue the current range.
    next: Option<(u32, u32)>,
}

impl<'a> Writer<'a> {
    /// # Safety
    /// The location is alive, and no submitted frame uses it. Only bindings of its layout, and
    /// elements within its size, are written. No other thread writes to it.
    pub(crate) unsafe fn new(
        gpu: &'a Gpu,
        location: Location,
        list: &'a mut WriteList,
        stats: &'a mut Stats,
    ) -> Self {
        Self {
            gpu,
            location,
            list,
            stats,
            next: None,
        }
    }

    /// Where an element of type `ty` goes, unless it needs no writing. The caller fills it at once.
    #[inline]
    pub(crate) fn spot(&mut self, binding: &BindingData, element: u32, ty: Type) -> Option<Spot> {
        let spot = match self.location.mapped {
            Some(base) => base.element(&binding.place, element),
            // A set is born with its immutable samplers.
            None if binding.is_fixed() => return None,
            None => {
                if self.list.len() > MOST_WAITING {
                    self.flush();
                }
                let bytes = self.list.add(binding, element, ty);
                Spot {
                    main: bytes,
                    sampler: bytes,
                }
            }
        };
        self.stats.placed += 1;
        self.stats.ranges += u64::from(self.next != Some((binding.number, element)));
        self.next = Some((binding.number, element + 1));
        Some(spot)
    }

    /// Drains `dirty`, copying the record of each of those slots into its element.
    pub(crate) fn copy_slots(
        &mut self,
        binding: &BindingData,
        records: &Records,
        slots: &Slots,
        dirty: &mut DirtySet,
    ) {
        let (size, records) = (records.size(binding.ty), records.directory());
        let Some(base) = self.location.mapped else {
            return dirty.retain(|element| {
                let record = slots.at(element).1;
                if record != RecordId::NONE
                    && let Some(spot) = self.spot(binding, element, binding.ty)
                {
                    // SAFETY: the record and the spot both have the type's size.
                    unsafe { copy(records.bytes(record, size), spot.main, size) };
                }
                false
            });
        };
        let part = usize::from(binding.ty == Type::Sampler);
        let first =
            [base.main, base.sampler][part].wrapping_add(binding.place.offset[part] as usize);
        let stride = binding.place.stride[part] as usize;

        if (size, stride, first.addr() % LINE) == (LINE, LINE, 0) {
            let lines = &mut LineWriter::new();
            // SAFETY: the record has this size, and by `new`'s contract the element exists and is ours.
            drain(dirty, slots, self.stats, move |element, record| unsafe {
                lines.copy(records.bytes(record, LINE), first.add(element * LINE))
            });
        } else {
            // SAFETY: as above.
            with_size!(size => drain(dirty, slots, self.stats, move |element, record| unsafe {
                ptr::copy_nonoverlapping(records.bytes(record, size), first.add(element * stride), size)
            }));
        }
    }

    fn flush(&mut self) {
        self.list
            .flush(vk::DescriptorSet::from_raw(self.location.raw), |writes| {
                // SAFETY: every write has been checked, and by `new`'s contract the set is ours to update.
                unsafe { self.gpu.device.update_descriptor_sets(writes, &[]) };
                self.stats.update_calls += 1;
            });
    }
}

impl Drop for Writer<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}

/// Empties `dirty` in order, through `place`, and counts its elements and ranges.
#[inline(always)]
fn drain(
    dirty: &mut DirtySet,
    slots: &Slots,
    stats: &mut Stats,
    mut place: impl FnMut(usize, RecordId),
) {
    let (read, mut placed, mut ranges, mut continues) = (slots.reader(), 0, 0, usize::MAX);
    dirty.drain_words(
        #[inline(always)]
        |at, word| {
            for element in bits(word).map(|bit| at * 64 + bit) {
                let record = read(element as u32).1;
                placed += 1;
                if record != RecordId::NONE {
                    place(element, record);
                }
            }

            ranges += (word & !(word << 1 | u64::from(continues == at))).count_ones();
            continues = if word >> 63 == 1 { at + 1 } else { usize::MAX };
            0
        },
    );
    stats.placed += placed;
    stats.ranges += u64::from(ranges);
}
