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

    /// Drains `dirty`, copying the descriptor that `read` gives for each of those elements, if any. That is handed
    /// `size` too, as a constant where it can be.
    ///
    /// # Safety
    /// Each is `size` bytes that suit the binding.
    #[inline]
    pub(crate) unsafe fn copy_all(
        &mut self,
        binding: &BindingShape,
        size: usize,
        dirty: &mut DirtySet,
        read: impl Fn(usize, usize) -> Option<*const u8> + Copy,
    ) {
        let Some(base) = self.location.mapped else {
            let mut stats = Stats::default();
            drain(
                dirty,
                move |at| read(at, size),
                &mut stats,
                |block| {
                    // SAFETY: the same contract.
                    unsafe { self.list.add_all(binding, block) };
                    if self.list.len() > MOST_WAITING {
                        self.flush();
                    }
                },
            );
            return *self.stats += stats;
        };
        let (part, place) = (
            usize::from(binding.ty == Type::Sampler),
            self.layout.place(binding),
        );
        let first = [base.main, base.sampler][part].wrapping_add(place.offset[part] as usize);
        let stride = place.stride[part] as usize;

        if (size, stride, first.addr() % LINE) == (LINE, LINE, 0) {
            let lines = &LineWriter;
            drain(
                dirty,
                move |at| read(at, LINE),
                self.stats,
                move |block| {
                    for &(element, from) in block {
                        // SAFETY: the source has this size, and by `new`'s contract the element exists and is ours.
                        unsafe { lines.copy(from, first.add(element * LINE)) }
                    }
                },
            );
        } else {
            with_size!(size => drain(dirty, move |at| read(at, size), self.stats, move |block| {
                for &(element, from) in block {
                    // SAFETY: as above.
                    unsafe { ptr::copy_nonoverlapping(from, first.add(element * stride), size) }
                }
            }));
        }
    }

    #[inline]
    fn flush(&mut self) {
        if self.list.len() == 0 {
            return;
        }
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

/// Empties `dirty` in order, and counts its elements and ranges. `place` gets a block of elements at a time, whose
/// sources have all been asked for by then: they are scattered, and seldom in the cache.
#[inline(never)] // Each of its loops then has the registers to itself.
fn drain(
    dirty: &mut DirtySet,
    read: impl Fn(usize) -> Option<*const u8>,
    stats: &mut Stats,
    mut place: impl FnMut(&[(usize, *const u8)]),
) {
    const BLOCK: usize = 64;
    let (mut block, mut len) = ([(0, ptr::null()); 2 * BLOCK], 0);
    let (mut placed, mut ranges, mut continues) = (0, 0, usize::MAX);
    dirty.drain_words(
        #[inline(always)]
        |at, word| {
            for element in bits(word).map(|bit| at * 64 + bit) {
                if let Some(from) = read(element) {
                    prefetch(from);
                    block[len % (2 * BLOCK)] = (element, from);
                    len += 1;
                }
            }
            if len >= BLOCK {
                place(&block[..len]);
                (placed, len) = (placed + len, 0);
            }
            ranges += (word & !(word << 1 | u64::from(continues == at))).count_ones();
            continues = if word >> 63 == 1 { at + 1 } else { usize::MAX };
            0
        },
    );
    place(&block[..len]);
    stats.placed += (placed + len) as u64;
    stats.ranges += u64::from(ranges);
}
