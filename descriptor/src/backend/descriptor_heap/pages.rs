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
        memory.zones = [0, 1].map(|heap| {
            table.bytes[heap]
                .max(1)
                .next_multiple_of(self.alignment(heap).max(UNIT))
        });
        let sizes = [0, 1].map(|heap| {
            u64::from((memory.zones[heap] + zones[heap]).next_multiple_of(self.alignment(heap)))
                + self.reserved[heap]
        });
        let create = |heap: usize| {
            let (name, alignment) = (
                ["resource heap", "sampler heap"][heap],
                self.alignment(heap).into(),
            );
            OwnedBuffer::new(
                gpu,
                name,
                sizes[heap],
                alignment,
                heap_ffi::BUFFER_USAGE,
                MemoryUsage::Upload,
            )
        };
        memory.buffers = match self.ranges.as_ref().and_then(|ranges| ranges.take(sizes)) {
            Some(parked) => parked,
            None => vec![create(0)?, create(1)?],
        };
        memory.parking = self
            .ranges
            .as_ref()
            .map(|ranges| ranges.follow(memory.buffer(0).description.raw));
        Ok(memory)
    }

    fn reset(&self, cmd: vk::CommandBuffer, attached: bool) {
        self.ranges
            .iter()
            .for_each(|ranges| ranges.reset(cmd, attached));
    }

    fn parked_bytes(&self) -> u64 {
        self.ranges
            .as_ref()
            .map_or(0, |ranges| ranges.parked_bytes())
    }

    unsafe fn bind_pages(
        &self,
        cmd: vk::CommandBuffer,
        memory: &PageMemory,
        _: Option<&PageMemory>,
    ) {
        self.ranges
            .iter()
            .for_each(|ranges| ranges.bind(memory.buffer(0).description.raw, cmd));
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
            let at = pipeline.words.of(number);
            // SAFETY: the layout's words were found to lie within push data.
            unsafe { push_data(self.push_data, cmd, at, bytemuck::bytes_of(&offsets)) };
        }
    }
}
