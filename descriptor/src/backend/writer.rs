//! Writing elements into a table or a persistent set, wherever it lies.

use std::ptr;

use ash::vk::{self, Handle as _};

use super::{
    Destination, Location, Offsets, PreparedSet, WriteList,
    copy::with_size,
    lines::{LINE, LineWriter},
};
use crate::{
    device::Gpu,
    layout::BindingShape,
    support::{DirtySet, bits, prefetch},
    vocabulary::{Stats, Type},
};

/// How many bytes of descriptors may wait for one `vkUpdateDescriptorSets`. With their writes, these stay in the cache.
const MOST_WAITING: usize = 24 << 10;

/// Elements come in ascending order, so that neighbours merge. Dropping the writer completes it.
pub(crate) struct Writer<'a> {
    gpu: &'a Gpu,
    layout: &'a PreparedSet,
    location: Location,
    list: &'a mut WriteList,
    stats: &'a mut Stats,
    /// The binding and element that would continue the current range.
    next: Option<(u32, u32)>,
}

impl<'a> Writer<'a> {
    /// # Safety
    /// The location is alive and has this layout. Only elements within its size are written, and
    /// none that pending commands can read. No other thread writes to it.
    pub(crate) unsafe fn new(
        gpu: &'a Gpu,
        layout: &'a PreparedSet,
        location: Location,
        list: &'a mut WriteList,
        stats: &'a mut Stats,
    ) -> Self {
        Self {
            gpu,
            layout,
            location,
            list,
            stats,
            next: None,
        }
    }

    /// Where an element of type `ty` goes, unless it needs no writing. The caller fills it at once.
    #[inline(always)]
    pub(crate) fn destination(
        &mut self,
        binding: &BindingShape,
        element: u32,
        ty: Type,
    ) -> Option<Destination> {
        let destination = match self.location.mapped {
            // Only the device's own dynamic descriptors are written before their offsets are known.
            _ if ty.is_dynamic() && self.layout.offsets != Offsets::Native => return None,
            Some(base) => base.element(self.layout.place(binding), element),
            // A set is born with its immutable samplers.
            None if binding.is_fixed() => return None,
            None => {
                if self.list.len() > MOST_WAITING {
                    self.flush();
                }
                Destination::at(self.list.add(binding, element, ty))
            }
        };
        self.stats.placed += 1;
        self.stats.ranges += u64::from(self.next != Some((binding.number, element)));
        self.next = Some((binding.number, element + 1));
        Some(destination)
    }

    /// Drains `dirty`, copying the descriptor that `read` gives for each of those elements, if any.
    ///
    /// # Safety
    /// Each is `size` bytes that suit the binding, and lasts until the writer is dropped.
    #[inline]
    pub(crate) unsafe fn copy_all(
        &mut self,
        binding: &BindingShape,
        size: usize,
        dirty: &mut DirtySet,
        read: impl Fn(usize) -> Option<*mut u8> + Copy,
    ) {
        let Some(base) = self.location.mapped else {
            // SAFETY: the same contract.
            return unsafe { with_size!(size => self.list_all(binding, size, dirty, read)) };
        };
        let (part, place) = (
            usize::from(binding.ty == Type::Sampler),
            self.layout.place(binding),
        );
        let first = [base.main, base.sampler][part].wrapping_add(place.offset[part] as usize);
        let stride = place.stride[part] as usize;

        if (size, stride, first.addr() % LINE) == (LINE, LINE, 0) {
            let lines = &mut LineWriter::new();
            // SAFETY: the source has this size, and by `new`'s contract the element exists and is ours.
            drain(dirty, read, self.stats, move |element, from| unsafe {
                lines.copy(from, first.add(element * LINE))
            });
        } else {
            // SAFETY: as above.
            with_size!(size => drain(dirty, read, self.stats, move |element, from| unsafe {
                ptr::copy_nonoverlapping(from, first.add(element * stride), size)
            }));
        }
    }

    /// [`copy_all`](Self::copy_all) for a pooled set. Each word's descriptors are fetched a word ahead.
    #[inline(always)]
    unsafe fn list_all(
        &mut self,
        binding: &BindingShape,
        size: usize,
        dirty: &mut DirtySet,
        read: impl Fn(usize) -> Option<*mut u8> + Copy,
    ) {
        let elements = |(at, word): (usize, u64)| bits(word).map(move |bit| at * 64 + bit);
        let mut list = |word| {
            for element in elements(word) {
                if let Some(from) = read(element)
                    && let Some(to) = self.destination(binding, element as u32, binding.ty)
                {
                    // SAFETY: both ends have the type's size.
                    unsafe { ptr::copy_nonoverlapping(from, to.main, size) };
                }
            }
        };
        let mut fetched = (0, 0);
        dirty.drain_words(|at, word| {
            elements((at, word))
                .filter_map(read)
                .for_each(|from| prefetch(from));
            list(std::mem::replace(&mut fetched, (at, word)));
            0
        });
        list(fetched);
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
    read: impl Fn(usize) -> Option<*mut u8>,
    stats: &mut Stats,
    mut place: impl FnMut(usize, *mut u8),
) {
    let (mut placed, mut ranges, mut continues) = (0, 0, usize::MAX);
    dirty.drain_words(
        #[inline(always)]
        |at, word| {
            for element in bits(word).map(|bit| at * 64 + bit) {
                placed += 1;
                if let Some(from) = read(element) {
                    place(element, from);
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
