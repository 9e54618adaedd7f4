//! The `heap` backend: `VK_EXT_descriptor_heap`.
//!
//! A page is a resource heap and a sampler heap. Each holds the table, a zone for sets, and the
//! range that is reserved for the driver.

mod limits;
mod mappings;
mod pages;
mod reserved;
mod samplers;

use std::{ffi::c_void, ptr, sync::Arc};

use ash::vk;

use self::limits::{HEAP_LIMITS, extents, shape, word_stride};
pub(super) use self::{
    limits::{Words, needs},
    mappings::Mappings,
    reserved::Parking,
};
use super::constants::Constants;
use crate::{
    backend::{
        Component, Destination, Footprint, Format, MAX_DESCRIPTOR, Offsets, PreparedPipeline,
        PreparedSet, SamplerObject, copy,
    },
    device::{Gpu, Objects, Probe, Setup, heap_ffi},
    layout::{BindingShape, PipelineShape},
    support::{Mutex, lock},
    vocabulary::{Error, ErrorKind, Image, Result, Sampler, Source, TYPES, Type},
};

pub(crate) struct Heap {
    device: vk::Device,
    write_resources: heap_ffi::WriteResources,
    push_data: heap_ffi::PushData,
    write_samplers: heap_ffi::WriteSamplers,
    bind_heap: [heap_ffi::BindHeap; 2],
    sizes: [u32; TYPES],
    properties: heap_ffi::Properties,
    reserved: [u64; 2],
    /// `None` if the driver reserves nothing.
    ranges: Option<Arc<reserved::Reserved>>,
    room: [u64; 2],
    /// Enough for a descriptor of any type.
    set_alignment: u32,
    uniform_alignment: u32,
    word_stride: u32,
    /// The most push data that any layout's constants have taken from the front, and any one's sets from the back.
    taken: Mutex<[u32; 2]>,
    gpu: Arc<Gpu>,
}

impl Heap {
    pub(super) fn new(gpu: &Arc<Gpu>, setup: &Setup) -> Result<Self> {
        let properties = setup.probe.heap;
        let (reserved, room) = extents(&properties, &setup.config);
        let mut sizes: [u32; TYPES] =
            std::array::from_fn(|ty| shape(&properties, Type::from_index(ty)).0);
        if setup.choice.capabilities.ycbcr {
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
                ranges: (reserved != [0; 2]).then(Arc::default),
                room,
                set_alignment: Type::all()
                    .map(|ty| shape(&properties, ty).1)
                    .fold(16, u32::max),
                uniform_alignment: setup.probe.limits.min_uniform_buffer_offset_alignment as u32,
                word_stride: word_stride(&setup.config),
                taken: Mutex::default(),
                gpu: Arc::clone(gpu),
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
    #[inline(always)]
    unsafe fn write(&self, ty: Type, data: *const c_void, to: *mut u8) -> Result<()> {
        let described = if ty == Type::Combined {
            Type::SampledImage
        } else {
            ty
        };
        let info = heap_ffi::ResourceInfo {
            s_type: heap_ffi::RESOURCE_INFO,
            p_next: ptr::null(),
            r#type: described.vk(),
            data,
        };
        let range = heap_ffi::HostRange {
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
        let info = heap_ffi::ImageInfo {
            s_type: heap_ffi::IMAGE_INFO,
            p_next: ptr::null(),
            p_view,
            layout: image.vk_layout(),
        };
        // SAFETY: the create-info is one that a view was made from.
        unsafe { self.write(ty, ptr::from_ref(&info).cast(), to) }
    }

    /// The stride and the alignment of a binding's elements in each heap.
    fn element(&self, binding: &BindingShape) -> Result<[(u32, u32); 2]> {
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
                range = heap_ffi::DeviceRange {
                    address: source.address(),
                    size: source.size,
                };
                ptr::from_ref(&range).cast()
            }
            Source::Structure(source) => {
                range = heap_ffi::DeviceRange {
                    address: source.address,
                    size: 0,
                };
                ptr::from_ref(&range).cast()
            }
            Source::Texel(source) => {
                let address_range = heap_ffi::DeviceRange {
                    address: source.address,
                    size: source.size,
                };
                texel = heap_ffi::TexelInfo {
                    s_type: heap_ffi::TEXEL_INFO,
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

    /// Drivers make a whole view for each.
    fn caches_images(&self) -> bool {
        true
    }

    #[inline(always)]
    unsafe fn place_image(&self, ty: Type, image: Component, to: *mut u8) {
        // SAFETY: both ends have the type's size.
        unsafe { copy(image.bytes, to, self.sizes[ty as usize % TYPES] as usize) }
    }

    fn create_sampler(&self, sampler: &Sampler) -> Result<SamplerObject> {
        samplers::create(&self.gpu, sampler)
    }

    unsafe fn encode_sampler(
        &self,
        sampler: &Sampler,
        object: &SamplerObject,
        to: *mut u8,
    ) -> Result<()> {
        // These are embedded in pipelines.
        if sampler.is_immutable_only() {
            return Ok(());
        }
        let range = heap_ffi::HostRange {
            address: to,
            size: self.sizes[Type::Sampler as usize] as usize,
        };
        let info = samplers::info(sampler, object);
        // SAFETY: `Sampler::new` was promised a valid create-info, and `to` has room.
        unsafe { (self.write_samplers)(self.device, 1, &info.info, &range) }
            .result()
            .map_err(Error::vulkan("vkWriteSamplerDescriptorsEXT"))
    }

    #[inline]
    unsafe fn combine(
        &self,
        binding: &BindingShape,
        image: Component,
        sampler: Component,
        to: Destination,
    ) {
        let image_size = self.sizes[Type::SampledImage as usize] * binding.planes;
        // SAFETY: only a combined record has several planes, and `element` has checked that it has
        // room for them. The binding has a sampler part unless its sampler is embedded.
        unsafe {
            copy(image.bytes, to.main, image_size as usize);
            if binding.special_sampler(0).is_none() {
                copy(
                    sampler.bytes,
                    to.sampler,
                    self.sizes[Type::Sampler as usize] as usize,
                );
            }
        }
    }

    fn pipeline_flags(&self) -> vk::PipelineCreateFlags2KHR {
        heap_ffi::PIPELINE_FLAG
    }

    fn prepare_set(&self, set: &mut PreparedSet, _: &mut Objects) -> Result<()> {
        // A set has two words of push data. Without samplers, the second is free to find its dynamic part.
        let has_sampler = |binding: &BindingShape| binding.accepted().any(Type::has_sampler);
        let apart = set.dynamic_cells > 0 && !set.bindings.iter().any(has_sampler);
        let ([mut fixed, mut dynamic], mut alignments) = ([[0_u64; 2]; 2], [self.set_alignment; 2]);
        for (binding, place) in set.shape.bindings.iter().zip(&mut set.places) {
            let parts = self
                .element(binding)
                .map_err(|error| error.in_binding(binding.number))?;
            let ends = if apart && binding.ty.is_dynamic() {
                &mut dynamic
            } else {
                &mut fixed
            };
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
        }
        let footprint = |ends: [u64; 2]| Footprint {
            bytes: ends.map(|end| (end as u32).next_multiple_of(self.set_alignment)),
            slack: alignments.map(|alignment| alignment - 1),
        };
        set.footprint = footprint(fixed);
        (set.per_bind, set.offsets) = match apart {
            true => (footprint(dynamic), Offsets::Apart),
            false => (set.footprint, Offsets::Copied),
        };
        let bytes = set.footprint.bytes;
        (set.staged_bytes, set.sampler_start) = (bytes[0] + bytes[1], bytes[0]);
        Ok(())
    }

    fn prepare_pipeline(
        &self,
        shape: PipelineShape,
        sets: &[&PreparedSet],
        _: &Probe,
        _: &mut Objects,
    ) -> Result<PreparedPipeline> {
        let (all, taken) = (
            self.properties.max_push_data_size as u32,
            &mut *lock(&self.taken),
        );
        let [front, back] = [
            taken[0].max(shape.push_bytes()),
            taken[1].max(Words::reach(sets.len() as u32, self.word_stride)),
        ];
        if front + back > all {
            let advice = format!(
                "on `heap`, the largest push constants of any layout ({front} bytes) must fit beside the offsets of the most \
                 sets ({back} bytes): choose another backend"
            );
            return Err(
                Error::limit("maxPushDataSize", all.into(), (front + back).into()).advising(advice),
            );
        }
        *taken = [front, back];
        let words = Words::new(all, shape.point as u32, self.word_stride);
        let constants = Constants::data(self.push_data, &shape);
        Ok(PreparedPipeline {
            flags: self.pipeline_flags(),
            shader_flags: heap_ffi::SHADER_FLAG,
            mappings: Some(Box::new(Mappings::new(sets, words))),
            words,
            ..PreparedPipeline::new(shape, constants)
        })
    }
}
