//! Laying a page out in a resource heap and a sampler heap, and binding it.

use std::{ptr, sync::Arc};

use ash::vk;

use super::{
    super::{
        constants::push_data,
        mapped::{Extension, TableSize},
        page::{PageMemory, UNIT},
    },
    Heap,
    limits::HEAP_LIMITS,
    mappings::SET_BYTES,
};
use crate::{
    backend::{Arrangement, Footprint, PageLimits, PreparedPipeline, PreparedSet},
    device::{Gpu, MemoryUsage, OwnedBuffer, heap_ffi},
    vocabulary::Result,
};

impl Extension for Heap {
    const SPLIT: bool = true;

    fn arrangement(&self) -> Arrangement {
        Arrangement::Together
    }

    fn footprint(&self, set: &PreparedSet, cells: u32) -> Footprint {
        let mut footprint = set.footprint;
        if let Some(last) = set.variable().filter(|_| !set.is_staged()) {
            let ends = set.place(last).offsets(cells - last.first);
            for heap in (0..2).filter(|&heap| set.place(last).stride[heap] != 0) {
                footprint.bytes[heap] = ends[heap].next_multiple_of(self.set_alignment);
            }
        }
        footprint
    }

    fn page_limits(&self, table: &TableSize) -> PageLimits {
        let taken =
            [0, 1].map(|heap| u64::from(table.bytes[heap] + 2 * self.alignment(heap).max(UNIT)));
        PageLimits {
            zones: [0, 1].map(|heap| {
                (
                    self.room[heap].saturating_sub(taken[heap]),
                    HEAP_LIMITS[heap],
                )
            }),
            fixed: taken.into_iter().chain(self.reserved).sum(),
            frame: self.address_space(),
        }
    }

    fn address_space(&self) -> (u64, &'static str) {
        (u64::MAX, "device memory")
    }

    fn create_page(
        &self,
        gpu: &Arc<Gpu>,
        table: &TableSize,
        zones: [u32; 2],
    ) -> Result<PageMemory> {
        let mut memory = PageMemory::default();
        for (heap, name) in ["resource heap", "sampler heap"].into_iter().enumerate() {
            let alignment = self.alignment(heap);
            let start = table.bytes[heap]
                .max(1)
                .next_multiple_of(alignment.max(UNIT));
            memory.zones[heap] = start;
            let size =
                u64::from((start + zones[heap]).next_multiple_of(alignment)) + self.reserved[heap];
            let buffer = OwnedBuffer::new(
                gpu,
                name,
                size,
                alignment.into(),
                heap_ffi::BUFFER_USAGE,
                MemoryUsage::Upload,
            )?;
            memory.buffers.push(buffer);
        }
        Ok(memory)
    }

    unsafe fn bind_pages(
        &self,
        cmd: vk::CommandBuffer,
        memory: &PageMemory,
        _: Option<&PageMemory>,
    ) {
        for (heap, bind) in self.bind_heap.iter().enumerate() {
            let buffer = &memory.buffer(heap).description;
            let info = heap_ffi::BindInfo {
                s_type: heap_ffi::BIND_INFO,
                p_next: ptr::null(),
                heap_range: heap_ffi::DeviceRange {
                    address: buffer.address,
                    size: buffer.size,
                },
                reserved_range_offset: buffer.size - self.reserved[heap],
                reserved_range_size: self.reserved[heap],
            };
            // SAFETY: the buffer is alive, and `create_page` aligned it and left this range alone.
            unsafe { bind(cmd, &info) };
        }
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
        if !is_table {
            let at = pipeline.words + number * SET_BYTES;
            // SAFETY: the layout has at most `sets_per_point` sets, so the words lie within push data.
            unsafe { push_data(self.push_data, cmd, at, bytemuck::bytes_of(&offsets)) };
        }
    }
}
