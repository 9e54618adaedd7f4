//! Laying a page out in one descriptor buffer, and binding it.

use std::sync::Arc;

use ash::vk;

use super::{Buffer, limits::SAMPLER_RANGE};
use crate::{
    MemoryUsage, Result,
    backend::{
        mapped::{Extension, Table},
        page::{Footprint, Memory},
    },
    gpu::{Gpu, OwnedBuffer},
    layout::{BindingData, PipelineData, SetData},
    ty::Type,
};

const USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(
    vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT.as_raw()
        | vk::BufferUsageFlags::SAMPLER_DESCRIPTOR_BUFFER_EXT.as_raw(),
);

impl Extension for Buffer {
    const SPLIT: bool = false;

    fn footprint(&self, set: &SetData, cells: u32) -> Footprint {
        let mut footprint = set.plan.footprint;
        // The two arrays of a split binding keep their declared size.
        let shrinks =
            |last: &&BindingData| !(set.is_staged() || self.split && last.ty == Type::Combined);
        if let Some(last) = set.variable().filter(shrinks) {
            let end = |binding: &BindingData| {
                binding
                    .place
                    .offsets(binding.count.min(cells - binding.first))
            };
            let size = set
                .bindings
                .iter()
                .flat_map(end)
                .max()
                .unwrap_or(0)
                .max(last.place.offset[0] + 1);
            footprint.bytes = footprint
                .bytes
                .map(|bytes| bytes.min(size.next_multiple_of(self.alignment)));
        }
        footprint
    }

    fn zone_limits(&self, table: &Table) -> [(u64, &'static str); 2] {
        let slack = 2 * u64::from(self.alignment);
        let room = self.page_limit.0.saturating_sub(self.fixed_bytes(table));
        let near = self.sampler_range.map_or(0, |range| {
            range.saturating_sub(u64::from(table.sampler_end) + slack)
        });
        let near = near.min(room / 2);
        [(room - near, self.page_limit.1), (near, SAMPLER_RANGE)]
    }

    fn fixed_bytes(&self, table: &Table) -> u64 {
        u64::from(table.bytes[0]) + 2 * u64::from(self.alignment)
    }

    fn frame_limit(&self) -> (u64, &'static str) {
        self.frame_limit
    }

    fn create_page(&self, gpu: &Arc<Gpu>, table: &Table, zones: [u32; 2]) -> Result<Memory> {
        let table_start = zones[1].next_multiple_of(self.alignment);
        let ring_start = (table_start + table.bytes[0]).next_multiple_of(self.alignment);
        let size = ring_start + zones[0];
        let buffer = OwnedBuffer::new(
            gpu,
            "descriptor buffer",
            size.into(),
            self.alignment.into(),
            USAGE,
            MemoryUsage::Upload,
        )?;
        Ok(Memory {
            buffers: vec![buffer],
            table: [table_start; 2],
            zones: [ring_start..size, 0..zones[1]],
        })
    }

    unsafe fn bind_page(&self, cmd: vk::CommandBuffer, memory: &Memory) {
        let buffer = &memory.buffer(0).description;
        let info = vk::DescriptorBufferBindingInfoEXT::default()
            .address(buffer.address)
            .usage(buffer.usage);
        // SAFETY: the buffer is alive, and has this usage and an aligned address.
        unsafe { (self.bind_buffers)(cmd, 1, &info) }
    }

    #[inline]
    unsafe fn bind(
        &self,
        cmd: vk::CommandBuffer,
        pipeline: &PipelineData,
        number: u32,
        offsets: [u32; 2],
    ) {
        // SAFETY: the offset is aligned, and the set lies within the one buffer that is bound.
        unsafe {
            (self.set_offsets)(
                cmd,
                pipeline.vk_point,
                pipeline.plan.raw,
                number,
                1,
                &0,
                &offsets[0].into(),
            )
        }
    }
}
