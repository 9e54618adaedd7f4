//! Laying a page out in one descriptor buffer, and binding it.

use std::sync::Arc;

use ash::vk;

use super::{
    super::{
        mapped::{Extension, TableSize},
        page::{PageMemory, UNIT},
    },
    Buffer,
    limits::SAMPLER_RANGE,
};
use crate::{
    backend::{Arrangement, Footprint, PageLimits, PreparedPipeline, PreparedSet},
    device::{Gpu, MemoryUsage, OwnedBuffer},
    layout::BindingShape,
    vocabulary::{Result, Type},
};

const USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(
    vk::BufferUsageFlags::RESOURCE_DESCRIPTOR_BUFFER_EXT.as_raw()
        | vk::BufferUsageFlags::SAMPLER_DESCRIPTOR_BUFFER_EXT.as_raw(),
);

impl Extension for Buffer {
    const SPLIT: bool = false;

    fn arrangement(&self) -> Arrangement {
        self.arrangement
    }

    fn footprint(&self, set: &PreparedSet, cells: u32) -> Footprint {
        let mut footprint = set.footprint;
        // The two arrays of a split binding keep their declared size.
        let shrinks =
            |last: &&BindingShape| !(set.is_staged() || self.split && last.ty == Type::Combined);
        if let Some(last) = set.variable().filter(shrinks) {
            let end = |binding: &BindingShape| {
                set.place(binding)
                    .offsets(binding.count.min(cells - binding.first))
            };
            let size = set
                .bindings
                .iter()
                .flat_map(end)
                .max()
                .unwrap_or(0)
                .max(set.place(last).offset[0] + 1);
            footprint.bytes = footprint
                .bytes
                .map(|bytes| bytes.min(size.next_multiple_of(self.alignment)));
        }
        footprint
    }

    fn page_limits(&self, table: &TableSize) -> PageLimits {
        let slack = 2 * u64::from(self.alignment.max(UNIT));
        let fixed = u64::from(table.bytes[0]) + slack;
        let room = self.page_limit.0.saturating_sub(fixed);
        let near = self.sampler_range.map_or(0, |range| {
            range.saturating_sub(u64::from(table.sampler_end) + slack)
        });
        let near = near.min(room / 2);
        PageLimits {
            zones: [(room - near, self.page_limit.1), (near, SAMPLER_RANGE)],
            fixed,
            frame: self.frame_limit,
        }
    }

    fn address_space(&self) -> (u64, &'static str) {
        self.address_space
    }

    fn create_page(
        &self,
        gpu: &Arc<Gpu>,
        table: &TableSize,
        zones: [u32; 2],
    ) -> Result<PageMemory> {
        let step = self.alignment.max(UNIT);
        let table_start = zones[1].next_multiple_of(step);
        let far_start = (table_start + table.bytes[0]).next_multiple_of(step);
        let buffer = OwnedBuffer::new(
            gpu,
            "descriptor buffer",
            (far_start + zones[0]).max(step).into(),
            self.alignment.into(),
            USAGE,
            MemoryUsage::Upload,
        )?;
        Ok(PageMemory {
            buffers: vec![buffer],
            table: [table_start; 2],
            zones: [far_start, 0],
            parking: None,
        })
    }

    unsafe fn bind_pages(
        &self,
        cmd: vk::CommandBuffer,
        sets: &PageMemory,
        table: Option<&PageMemory>,
    ) {
        let infos = [sets, table.unwrap_or(sets)].map(|memory| {
            let buffer = &memory.buffer(0).description;
            vk::DescriptorBufferBindingInfoEXT::default()
                .address(buffer.address)
                .usage(buffer.usage)
        });
        // SAFETY: the buffers are alive, and have this usage and aligned addresses.
        unsafe { (self.bind_buffers)(cmd, 1 + u32::from(table.is_some()), infos.as_ptr()) }
    }

    #[inline]
    unsafe fn bind(
        &self,
        cmd: vk::CommandBuffer,
        pipeline: &PreparedPipeline,
        number: u32,
        is_table: bool,
        offsets: [u32; 2],
    ) {
        let buffer = if is_table && self.arrangement == Arrangement::Apart {
            &1
        } else {
            &0
        };
        // SAFETY: the offset is aligned, and the set lies within that buffer, which is bound.
        unsafe {
            (self.set_offsets)(
                cmd,
                pipeline.vk_point,
                pipeline.raw,
                number,
                1,
                buffer,
                &offsets[0].into(),
            )
        }
    }
}
