//! `floor` for a bindless table: one copy per frame in flight, in a descriptor buffer.
//!
//! Each frame first replays the previous frame's changes, which its copy has missed. Mapped memory
//! is only ever written.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;

use super::descriptor_buffer::{Bytes, DescriptorBuffer, known, with_size};
use super::{Model, Raw};
use crate::contender::{Contender, timed};
use crate::gpu::probe::{self, Points};
use crate::gpu::{Instance, TEXTURE_LAYOUT};
use crate::workload::{FRAMES_IN_FLIGHT, ITEMS, Replace, SlotCopy, first_texture};

const _: () = assert!(FRAMES_IN_FLIGHT == 2, "one frame of changes is replayed");

/// The copies of a table of sampled images.
pub(super) struct Tables {
    pub buffer: DescriptorBuffer,
    pub layout: vk::PipelineLayout,
    first_slot: usize,
    slots: u32,
    frame: usize,
    pub raw: Raw,
}

impl Tables {
    /// Also returns the table's first contents, in ordinary memory.
    pub fn new(
        instance: &Arc<Instance>,
        slots: u32,
        texture: impl Fn(u32) -> u32,
        push_constants: &[vk::PushConstantRange],
    ) -> Result<(Self, Bytes)> {
        let raw = Raw::new(instance, Model::DescriptorBuffer)?;
        let set = raw.set_layout(&[(vk::DescriptorType::SAMPLED_IMAGE, slots)])?;
        let layout = raw.pipeline_layout(&[set], push_constants)?;
        let buffer = DescriptorBuffer::new(&raw, set, FRAMES_IN_FLIGHT)?;
        let size = buffer.image_size;
        let mut bytes = Bytes::new(slots as usize * size);
        for slot in 0..slots {
            let image = raw.resources.image_info(texture(slot));
            // SAFETY: `bytes` has room for every slot.
            unsafe { buffer.get_image(&image, bytes.start().add(slot as usize * size)) };
        }
        let first_slot = buffer.binding_offset(0);
        let mut this = Self {
            buffer,
            layout,
            first_slot,
            slots,
            frame: 0,
            raw,
        };
        for _ in 0..FRAMES_IN_FLIGHT {
            // SAFETY: each copy of the table has room for every slot.
            unsafe {
                this.next()
                    .copy_from_nonoverlapping(bytes.start(), slots as usize * size)
            };
        }
        Ok((this, bytes))
    }

    /// Moves on to the next frame's copy, and returns its first slot.
    fn next(&mut self) -> *mut u8 {
        self.frame = (self.frame + 1) % FRAMES_IN_FLIGHT;
        self.buffer
            .mapped
            .data
            .as_ptr()
            .wrapping_add(self.frame * self.buffer.stride + self.first_slot)
    }

    fn read(&self) -> Result<Vec<u32>> {
        probe::read(
            &self.raw.gpu,
            probe::TABLE_FRAG,
            Points::Listed(&Vec::from_iter(0..self.slots)),
            |info| self.raw.pipeline(self.layout, info),
            |pen| {
                // SAFETY: the pen's command buffer is recording, and the table is set 0.
                unsafe { self.buffer.bind(pen.commands, self.layout, 0, self.frame) };
                Ok(())
            },
        )
    }
}

/// Copies a descriptor into a table. A whole cache line takes streaming stores, as it does in Bindery.
///
/// # Safety
///
/// As for [`std::ptr::copy_nonoverlapping`], and [`fence`] follows.
#[inline(always)]
unsafe fn store<const SIZE: usize>(from: *const u8, to: *mut u8, size: usize) {
    // SAFETY: the caller's promise, and the streaming stores are aligned.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        if SIZE == 64 && to.addr().is_multiple_of(64) {
            use std::arch::x86_64::{_mm_loadu_si128, _mm_stream_si128};
            let lanes = [0, 16, 32, 48].map(|at| (at, _mm_loadu_si128(from.add(at).cast())));
            return lanes
                .into_iter()
                .for_each(|(at, lane)| _mm_stream_si128(to.add(at).cast(), lane));
        }
        to.copy_from_nonoverlapping(from, size);
    }
}

fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has the instruction.
    unsafe {
        std::arch::x86_64::_mm_sfence()
    }
}

/// One `vkGetDescriptorEXT` into a journal, and a fixed-size copy from there into each table.
pub struct WriteFloor {
    writes: Vec<(u32, vk::ImageView)>,
    /// The previous frame's writes. `journal` holds their descriptors, in order.
    missed: Vec<(u32, vk::ImageView)>,
    journal: Bytes,
    tables: Tables,
}

impl WriteFloor {
    pub fn new(instance: &Arc<Instance>, slots: u32) -> Result<Self> {
        let (tables, _) = Tables::new(instance, slots, first_texture, &[])?;
        let journal = Bytes::new(ITEMS * tables.buffer.image_size);
        Ok(Self {
            writes: Vec::new(),
            missed: Vec::new(),
            journal,
            tables,
        })
    }

    fn frame<const SIZE: usize>(&mut self) {
        let size = known::<SIZE>(self.tables.buffer.image_size);
        let (table, journal) = (self.tables.next(), self.journal.start());
        let mut image = vk::DescriptorImageInfo::default().image_layout(TEXTURE_LAYOUT);
        // SAFETY: `time` checked that the slots are in the table and the writes fit the journal.
        unsafe {
            let place = |n: usize, slot: u32| {
                store::<SIZE>(journal.add(n * size), table.add(slot as usize * size), size);
            };
            let place_all =
                |writes: &[(u32, _)]| (0..).zip(writes).for_each(|(n, write)| place(n, write.0));
            // A table that outgrows the cache measures faster with its stores in a loop of their own.
            let fused = size <= 4;
            place_all(&self.missed);
            for (n, &(slot, view)) in self.writes.iter().enumerate() {
                image.image_view = view;
                self.tables.buffer.get_image(&image, journal.add(n * size));
                if fused {
                    place(n, slot);
                }
            }
            if !fused {
                place_all(&self.writes);
            }
        }
        fence();
        std::mem::swap(&mut self.writes, &mut self.missed);
    }
}

impl Contender<Replace> for WriteFloor {
    fn time(&mut self, items: &[Replace]) -> Result<Duration> {
        assert!(items.len() <= ITEMS && items.iter().all(|item| item.slot < self.tables.slots));
        let views = &self.tables.raw.resources.views;
        self.writes.clear();
        self.writes.extend(
            items
                .iter()
                .map(|item| (item.slot, views[item.texture as usize])),
        );
        timed(|| {
            with_size!(self.tables.buffer.image_size, self.frame());
            Ok(())
        })
    }

    fn read_back(&mut self, items: &[Replace]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.tables.read()
    }
}

/// Fixed-size copies out of a shadow of the table in ordinary memory.
pub struct CopyFloor {
    copies: Vec<SlotCopy>,
    /// The previous frame's copies.
    missed: Vec<SlotCopy>,
    shadow: Bytes,
    tables: Tables,
}

impl CopyFloor {
    pub fn new(instance: &Arc<Instance>, slots: u32) -> Result<Self> {
        let (tables, shadow) = Tables::new(instance, slots, first_texture, &[])?;
        Ok(Self {
            copies: Vec::new(),
            missed: Vec::new(),
            shadow,
            tables,
        })
    }

    fn frame<const SIZE: usize>(&mut self) {
        let size = known::<SIZE>(self.tables.buffer.image_size);
        let (table, shadow) = (self.tables.next(), self.shadow.start());
        // SAFETY: `time` checked that each copy is between two different slots of the table.
        unsafe {
            for copy in &self.missed {
                let to = copy.to as usize * size;
                store::<SIZE>(shadow.add(to), table.add(to), size);
            }
            for copy in &self.copies {
                let (from, to) = (
                    shadow.add(copy.from as usize * size),
                    copy.to as usize * size,
                );
                shadow.add(to).copy_from_nonoverlapping(from, size);
                store::<SIZE>(from, table.add(to), size);
            }
        }
        fence();
        std::mem::swap(&mut self.copies, &mut self.missed);
    }
}

impl Contender<SlotCopy> for CopyFloor {
    fn time(&mut self, items: &[SlotCopy]) -> Result<Duration> {
        assert!(
            items
                .iter()
                .all(|item| item.from != item.to && item.from.max(item.to) < self.tables.slots)
        );
        items.clone_into(&mut self.copies);
        timed(|| {
            with_size!(self.tables.buffer.image_size, self.frame());
            Ok(())
        })
    }

    fn read_back(&mut self, items: &[SlotCopy]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.tables.read()
    }
}
