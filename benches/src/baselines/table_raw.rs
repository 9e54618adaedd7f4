//! `raw-batched` and `raw-range`: an update-after-bind set per frame in flight, and one update
//! call a frame that holds the previous frame's changes and then its own.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;

use super::{GRAPHICS, Model, Raw};
use crate::contender::{Contender, timed};
use crate::gpu::Instance;
use crate::gpu::probe::{self, Points};
use crate::workload::{Change, FRAMES_IN_FLIGHT, Replace, SlotCopy, first_texture};

/// Sets that each hold a table of sampled images.
pub(super) struct TableSets {
    pub sets: Vec<vk::DescriptorSet>,
    layout: vk::PipelineLayout,
    pub raw: Raw,
}

/// A write of `images` to `set`, from `slot` on.
#[inline(always)]
pub(super) fn write(
    set: vk::DescriptorSet,
    slot: u32,
    images: &[vk::DescriptorImageInfo],
) -> vk::WriteDescriptorSet<'_> {
    vk::WriteDescriptorSet::default()
        .dst_set(set)
        .dst_array_element(slot)
        .descriptor_type(vk::DescriptorType::SAMPLED_IMAGE)
        .image_info(images)
}

impl TableSets {
    pub fn new(instance: &Arc<Instance>, slots: u32, count: usize) -> Result<Self> {
        let raw = Raw::new(instance, Model::UpdateAfterBind)?;
        let bindings = [(vk::DescriptorType::SAMPLED_IMAGE, slots)];
        let set_layout = raw.set_layout(&bindings)?;
        let sets = raw.sets(set_layout, &bindings, count)?;
        let images: Vec<_> = (0..slots)
            .map(|slot| raw.resources.image_info(first_texture(slot)))
            .collect();
        for &set in &sets {
            // SAFETY: the set is new, and has `slots` elements.
            unsafe {
                raw.gpu
                    .device
                    .update_descriptor_sets(&[write(set, 0, &images)], &[])
            };
        }
        Ok(Self {
            sets,
            layout: raw.pipeline_layout(&[set_layout], &[])?,
            raw,
        })
    }

    pub fn read(&self, set: usize, slots: &[u32]) -> Result<Vec<u32>> {
        let gpu = &self.raw.gpu;
        probe::read(
            gpu,
            probe::TABLE_FRAG,
            Points::Listed(slots),
            |info| self.raw.pipeline(self.layout, info),
            |pen| {
                let sets = [self.sets[set]];
                // SAFETY: the pen's command buffer is recording, and the table is set 0.
                unsafe {
                    gpu.device.cmd_bind_descriptor_sets(
                        pen.commands,
                        GRAPHICS,
                        self.layout,
                        0,
                        &sets,
                        &[],
                    )
                };
                Ok(())
            },
        )
    }
}

/// Vulkan's structures are built once and kept, so a frame only fills in the fields that differ.
pub struct RawBatched<Item> {
    missed: Vec<Item>,
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    copies: Vec<vk::CopyDescriptorSet<'static>>,
    /// Each texture's description, which the writes point at.
    images: Vec<vk::DescriptorImageInfo>,
    slots: u32,
    frame: usize,
    tables: TableSets,
}

impl<Item> RawBatched<Item> {
    pub fn new(instance: &Arc<Instance>, slots: u32) -> Result<Self> {
        let tables = TableSets::new(instance, slots, FRAMES_IN_FLIGHT)?;
        let resources = &tables.raw.resources;
        let images = (0..resources.views.len() as u32)
            .map(|n| resources.image_info(n))
            .collect();
        Ok(Self {
            missed: Vec::new(),
            writes: Vec::new(),
            copies: Vec::new(),
            images,
            slots,
            frame: 0,
            tables,
        })
    }

    fn next_set(&mut self) -> vk::DescriptorSet {
        self.frame = (self.frame + 1) % FRAMES_IN_FLIGHT;
        self.tables.sets[self.frame]
    }

    fn update(&self) -> Result<()> {
        // SAFETY: the workloads name only slots of the table, and copy between different ones.
        unsafe {
            self.tables
                .raw
                .gpu
                .device
                .update_descriptor_sets(&self.writes, &self.copies)
        };
        Ok(())
    }

    fn read(&self) -> Result<Vec<u32>> {
        self.tables.read(self.frame, &Vec::from_iter(0..self.slots))
    }
}

impl Contender<Replace> for RawBatched<Replace> {
    fn time(&mut self, items: &[Replace]) -> Result<Duration> {
        let set = self.next_set();
        self.writes.resize(
            self.missed.len() + items.len(),
            write(set, 0, &[]).descriptor_count(1),
        );
        let time = timed(|| {
            for (write, item) in self.writes.iter_mut().zip(self.missed.iter().chain(items)) {
                write.dst_set = set;
                write.dst_array_element = item.slot;
                write.p_image_info = &self.images[item.texture as usize];
            }
            self.update()
        });
        items.clone_into(&mut self.missed);
        time
    }

    fn read_back(&mut self, items: &[Replace]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.read()
    }
}

impl RawBatched<SlotCopy> {
    /// Times a frame whose items each stand for `run` consecutive slots.
    fn copy(&mut self, items: &[SlotCopy], run: u32) -> Result<Duration> {
        let set = self.next_set();
        let blank = vk::CopyDescriptorSet::default().descriptor_count(run);
        self.copies.resize(self.missed.len() + items.len(), blank);
        let time = timed(|| {
            for (copy, item) in self.copies.iter_mut().zip(self.missed.iter().chain(items)) {
                (copy.src_set, copy.src_array_element) = (set, item.from);
                (copy.dst_set, copy.dst_array_element) = (set, item.to);
            }
            self.update()
        });
        items.clone_into(&mut self.missed);
        time
    }
}

impl Contender<SlotCopy> for RawBatched<SlotCopy> {
    fn time(&mut self, items: &[SlotCopy]) -> Result<Duration> {
        self.copy(items, 1)
    }

    fn read_back(&mut self, items: &[SlotCopy]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.read()
    }
}

impl Contender<Change> for RawBatched<Change> {
    /// Copies come after writes in one call, so the previous frame's changes need a call of their own.
    fn time(&mut self, items: &[Change]) -> Result<Duration> {
        let (set, missed) = (self.next_set(), std::mem::take(&mut self.missed));
        let time = timed(|| {
            for changes in [&missed[..], items] {
                self.writes.clear();
                self.copies.clear();
                for change in changes {
                    match *change {
                        Change::None => {}
                        Change::Replace(Replace { slot, texture }) => {
                            self.writes.push(vk::WriteDescriptorSet {
                                p_image_info: &self.images[texture as usize],
                                ..write(set, slot, &[]).descriptor_count(1)
                            })
                        }
                        Change::Copy(SlotCopy { from, to }) => self.copies.push(
                            vk::CopyDescriptorSet::default()
                                .src_set(set)
                                .src_array_element(from)
                                .dst_set(set)
                                .dst_array_element(to)
                                .descriptor_count(1),
                        ),
                    }
                }
                self.update()?;
            }
            Ok(())
        });
        self.missed = items.to_vec();
        time
    }

    fn read_back(&mut self, items: &[Change]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.read()
    }
}

/// A caller that knows its copies are one range, and hands the driver that range.
pub struct RawRange(pub RawBatched<SlotCopy>);

impl Contender<SlotCopy> for RawRange {
    fn time(&mut self, items: &[SlotCopy]) -> Result<Duration> {
        self.0.copy(&items[..1], items.len() as u32)
    }

    fn read_back(&mut self, items: &[SlotCopy]) -> Result<Vec<u32>> {
        self.time(items)?;
        self.0.read()
    }
}
