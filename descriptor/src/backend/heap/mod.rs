//! The `heap` backend: `VK_EXT_descriptor_heap`.
//!
//! A page is a resource heap and a sampler heap. Each holds the table, a zone for sets, and the
//! range that is reserved for the driver.

pub(crate) mod ffi;
#[cfg(test)]
mod header_test;
mod limits;
mod mappings;

use std::{ffi::c_void, ptr, sync::Arc};

use ash::vk;

pub(super) use self::{limits::needs, mappings::Mappings};
use self::{
    limits::{HEAP_LIMITS, SET_WORDS, extents, sets_per_point, shape},
    mappings::SET_BYTES,
};
use super::{
    Format, Half, MAX_DESCRIPTOR, PipelinePlan, Place, SetPlan, Spot,
    constants::{Constants, push_data},
    copy,
    mapped::{Extension, Table},
    page::{Footprint, Memory},
};
use crate::{
    Error, ErrorKind, Image, MemoryUsage, Plan, Result, Sampler,
    gpu::{Gpu, Objects, Owned, OwnedBuffer},
    layout::{BindingData, PipelineData, SetData},
    plan::Probe,
    resource::Source,
    ty::{TYPES, Type},
};

pub(crate) struct Heap {
    device: vk::Device,
    write_resources: ffi::WriteResources,
    push_data: ffi::PushData,
    write_samplers: ffi::WriteSamplers,
    bind_heap: [ffi::BindHeap; 2],
    sizes: [u32; TYPES],
    properties: ffi::Properties,
    reserved: [u64; 2],
    room: [u64; 2],
    /// Enough for a descriptor of any type.
    set_alignment: u32,
    uniform_alignment: u32,
    sets_per_point: u32,
}

impl Heap {
    pub(super) fn new(gpu: &Arc<Gpu>, plan: &Plan) -> Result<Self> {
        let properties = plan.probe.heap;
        let (reserved, room) = extents(&properties, &plan.config);
        let mut sizes: [u32; TYPES] =
            std::array::from_fn(|ty| shape(&properties, Type::from_index(ty)).0);
        if plan.capabilities().ycbcr {
            let most = MAX_DESCRIPTOR as u32 / sizes[Type::Combined as usize].max(1);
            sizes[Type::Combined as usize] *=
                properties.sampler_ycbcr_conversion_count.clamp(1, most);
        }
        // SAFETY: each field's type is that of the function named.
        unsafe {
            Ok(Self {
                device: gpu.device.handle(),
                write_resources: gpu.load(c"vkWriteResourceDescriptorsEXT")?,
                push_data: gpu.load(c"vkCmdPushDataEXT")?,
                write_samplers: gpu.load(c"vkWriteSamplerDescriptorsEXT")?,
                bind_heap: [
                    gpu.load(c"vkCmdBindResourceHeapEXT")?,
                    gpu.load(c"vkCmdBindSamplerHeapEXT")?,
                ],
                sizes,
                properties,
                reserved,
                room,
                set_alignment: Type::all()
                    .map(|ty| shape(&properties, ty).1)
                    .fold(16, u32::max),
                uniform_alignment: plan.probe.limits.min_uniform_buffer_offset_alignment as u32,
                sets_per_point: sets_per_point(&plan.config),
            })
        }
    }

    /// What the start of a heap, of its zone and of its reserved range are multiples of.
    fn alignment(&self, heap: usize) -> u32 {
        let own = [
            self.properties.resource_heap_alignment,
            self.properties.sampler_heap_alignment,
        ][heap] as u32;
        own.max(self.uniform_alignment).max(self.set_alignment)
    }

    /// # Safety
    /// `data` is null or what `ty` takes, and `to` has room for `ty`.
    #[inline]
    unsafe fn write(&self, ty: Type, data: *const c_void, to: *mut u8) -> Result<()> {
        let described = if ty == Type::Combined {
            Type::SampledImage
        } else {
            ty
        };
        let info = ffi::ResourceInfo {
            s_type: ffi::RESOURCE_INFO,
            p_next: ptr::null(),
            r#type: described.vk(),
            data,
        };
        let range = ffi::HostRange {
            address: to,
            size: self.sizes[ty as usize % TYPES] as usize,
        };
        // SAFETY: by the caller's promise.
        unsafe { (self.write_resources)(self.device, 1, &info, &range) }
            .result()
            .map_err(Error::vulkan("vkWriteResourceDescriptorsEXT"))
    }

    /// # Safety
    /// As for `encode`.
    unsafe fn write_image(&self, ty: Type, image: &Image, to: *mut u8) -> Result<()> {
        if image.incomplete {
            let what = "image view objects, for an extension in the view's create-info";
            return Err(ErrorKind::Unsupported(what).into());
        }
        let mut usage = vk::ImageViewUsageCreateInfo::default().usage(image.usage);
        let mut min_lod = vk::ImageViewMinLodCreateInfoEXT::default().min_lod(image.min_lod);
        let mut ycbcr = vk::SamplerYcbcrConversionInfo::default();
        let mut view = vk::ImageViewCreateInfo::default()
            .flags(image.flags)
            .image(image.image)
            .view_type(image.view_type)
            .format(image.format)
            .components(image.components)
            .subresource_range(image.range)
            .push_next(&mut usage);
        if image.min_lod != 0.0 {
            view = view.push_next(&mut min_lod);
        }
        if let Some(conversion) = image.ycbcr {
            ycbcr.conversion = conversion.raw;
            view = view.push_next(&mut ycbcr);
        }
        let p_view = ptr::from_ref(&view).cast();
        let info = ffi::ImageInfo {
            s_type: ffi::IMAGE_INFO,
            p_next: ptr::null(),
            p_view,
            layout: image.vk_layout(),
        };
        // SAFETY: the create-info is one that a view was made from.
        unsafe { self.write(ty, ptr::from_ref(&info).cast(), to) }
    }

    /// The stride and the alignment of a binding's elements in each heap.
    fn element(&self, binding: &BindingData) -> Result<[(u32, u32); 2]> {
        let mut parts = [(0, 1); 2];
        for ty in binding.accepted() {
            let (size, alignment) = shape(&self.properties, ty);
            if ty != Type::Sampler {
                parts[0] = (
                    parts[0].0.max(size * binding.planes),
                    parts[0].1.max(alignment),
                );
            }
            if ty.has_sampler() && binding.special_sampler(0).is_none() {
                parts[1] = shape(&self.properties, Type::Sampler);
            }
        }
        if binding.special_sampler(0).is_some()
            && (binding.count > 1 || parts[0].0 > self.sizes[Type::Combined as usize])
        {
            return Err(
                ErrorKind::Unsupported("set layouts, for an array of YCbCr samplers").into(),
            );
        }
        Ok(match binding.ty {
            Type::Inline => [(4, self.uniform_alignment), parts[1]],
            _ => parts.map(|(size, alignment)| (size.next_multiple_of(alignment), alignment)),
        })
    }
}

impl Format for Heap {
    #[inline(always)]
    fn can_fail(&self) -> bool {
        true
    }

    fn sizes(&self) -> [u32; TYPES] {
        self.sizes
    }

    #[inline(always)]
    unsafe fn encode(&self, ty: Type, source: Source<'_>, to: *mut u8) -> Result<()> {
        let (range, texel);
        let data: *const c_void = match source {
            // SAFETY: the same contract.
            Source::Image(image) => return unsafe { self.write_image(ty, image, to) },
            Source::Buffer(source) => {
                range = ffi::DeviceRange {
                    address: source.address(),
                    size: source.size,
                };
                ptr::from_ref(&range).cast()
            }
            Source::Structure(source) => {
                range = ffi::DeviceRange {
                    address: source.address,
                    size: 0,
                };
                ptr::from_ref(&range).cast()
            }
            Source::Texel(source) => {
                let address_range = ffi::DeviceRange {
                    address: source.address,
                    size: source.size,
                };
                texel = ffi::TexelInfo {
                    s_type: ffi::TEXEL_INFO,
                    p_next: ptr::null(),
                    format: source.format,
                    address_range,
                };
                ptr::from_ref(&texel).cast()
            }
            Source::Sampler(_) | Source::Null => ptr::null(),
        };
        // SAFETY: the source has been checked, and `to` has room.
        unsafe { self.write(ty, data, to) }
    }

    fn create_sampler(&self, _: &Sampler) -> Result<Option<Owned<vk::Sampler>>> {
        Ok(None)
    }

    unsafe fn encode_sampler(&self, sampler: &Sampler, _: vk::Sampler, to: *mut u8) -> Result<()> {
        // These are embedded in pipelines.
        if sampler.is_immutable_only() {
            return Ok(());
        }
        let range = ffi::HostRange {
            address: to,
            size: self.sizes[Type::Sampler as usize] as usize,
        };
        // SAFETY: `Sampler::new` was promised a valid create-info, and `to` has room.
        unsafe { (self.write_samplers)(self.device, 1, &sampler.info().info, &range) }
            .result()
            .map_err(Error::vulkan("vkWriteSamplerDescriptorsEXT"))
    }

    #[inline]
    unsafe fn combine(&self, binding: &BindingData, image: Half, sampler: Half, to: Spot) {
        let image_size = self.sizes[Type::SampledImage as usize] * binding.planes;
        // SAFETY: only a combined record has several planes, and `element` has checked that it has
        // room for them. The binding has a sampler part unless its sampler is embedded.
        unsafe {
            copy(image.bytes, to.main, image_size as usize);
            if binding.place.stride[1] != 0 {
                copy(
                    sampler.bytes,
                    to.sampler,
                    self.sizes[Type::Sampler as usize] as usize,
                );
            }
        }
    }

    fn plan_set(&self, set: &mut SetData, _: &mut Objects) -> Result<()> {
        let (mut ends, mut alignments) = ([0_u64; 2], [self.set_alignment; 2]);
        for binding in &mut set.bindings {
            let parts = self
                .element(binding)
                .map_err(|error| error.in_binding(binding.number))?;
            let mut place = Place::default();
            for (heap, (stride, alignment)) in parts
                .into_iter()
                .enumerate()
                .filter(|(_, part)| part.0 != 0)
            {
                let start = ends[heap].next_multiple_of(alignment.into());
                ends[heap] = start + u64::from(stride) * u64::from(binding.count);
                if ends[heap] > self.room[heap] {
                    return Err(Error::limit(HEAP_LIMITS[heap], self.room[heap], ends[heap]));
                }
                (place.offset[heap], place.stride[heap]) = (start as u32, stride);
                alignments[heap] = alignments[heap].max(alignment);
            }
            binding.place = place;
        }
        let bytes = ends.map(|end| (end as u32).next_multiple_of(self.set_alignment));
        let footprint = Footprint {
            bytes,
            slack: alignments.map(|alignment| alignment - 1),
        };
        set.plan = SetPlan {
            staged_bytes: bytes[0] + bytes[1],
            sampler_start: bytes[0],
            footprint,
            ..SetPlan::default()
        };
        Ok(())
    }

    fn plan_pipeline(
        &self,
        pipeline: &PipelineData,
        _: &Probe,
        _: &mut Objects,
    ) -> Result<PipelinePlan> {
        let first = self.properties.max_push_data_size as u32 - SET_WORDS;
        let words = first + pipeline.point as u32 * self.sets_per_point * SET_BYTES;
        let mappings = Some(Box::new(Mappings::new(pipeline, words)));
        Ok(PipelinePlan {
            flags: ffi::PIPELINE_FLAG,
            constants: Constants::data(self.push_data, pipeline),
            mappings,
            words,
            ..PipelinePlan::default()
        })
    }
}

impl Extension for Heap {
    const SPLIT: bool = true;

    fn footprint(&self, set: &SetData, cells: u32) -> Footprint {
        let mut footprint = set.plan.footprint;
        if let Some(last) = set.variable().filter(|_| !set.is_staged()) {
            let ends = last.place.offsets(cells - last.first);
            for heap in (0..2).filter(|&heap| last.place.stride[heap] != 0) {
                footprint.bytes[heap] = ends[heap].next_multiple_of(self.set_alignment);
            }
        }
        footprint
    }

    fn zone_limits(&self, table: &Table) -> [(u64, &'static str); 2] {
        [0, 1].map(|heap| {
            let taken = u64::from(table.bytes[heap]) + 2 * u64::from(self.alignment(heap));
            (self.room[heap].saturating_sub(taken), HEAP_LIMITS[heap])
        })
    }

    fn fixed_bytes(&self, table: &Table) -> u64 {
        (0..2)
            .map(|heap| {
                u64::from(table.bytes[heap] + 2 * self.alignment(heap)) + self.reserved[heap]
            })
            .sum()
    }

    fn frame_limit(&self) -> (u64, &'static str) {
        (u64::MAX, "device memory")
    }

    fn create_page(&self, gpu: &Arc<Gpu>, table: &Table, zones: [u32; 2]) -> Result<Memory> {
        let mut memory = Memory {
            buffers: Vec::new(),
            table: [0; 2],
            zones: [0..0, 0..0],
        };
        for (heap, name) in ["resource heap", "sampler heap"].into_iter().enumerate() {
            let alignment = self.alignment(heap);
            let start = table.bytes[heap].max(1).next_multiple_of(alignment);
            memory.zones[heap] = start..start + zones[heap];
            let size =
                u64::from(memory.zones[heap].end.next_multiple_of(alignment)) + self.reserved[heap];
            let buffer = OwnedBuffer::new(
                gpu,
                name,
                size,
                alignment.into(),
                ffi::BUFFER_USAGE,
                MemoryUsage::Upload,
            )?;
            memory.buffers.push(buffer);
        }
        Ok(memory)
    }

    unsafe fn bind_page(&self, cmd: vk::CommandBuffer, memory: &Memory) {
        for (heap, bind) in self.bind_heap.iter().enumerate() {
            let buffer = &memory.buffer(heap).description;
            let info = ffi::BindInfo {
                s_type: ffi::BIND_INFO,
                p_next: ptr::null(),
                heap_range: ffi::DeviceRange {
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
        pipeline: &PipelineData,
        number: u32,
        offsets: [u32; 2],
    ) {
        if pipeline.heap_set != Some(number) {
            let at = pipeline.plan.words + number * SET_BYTES;
            // SAFETY: the layout has at most `sets_per_point` sets, so the words lie within push data.
            unsafe { push_data(self.push_data, cmd, at, bytemuck::bytes_of(&offsets)) };
        }
    }
}
