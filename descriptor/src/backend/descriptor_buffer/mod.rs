//! The `buffer` backend: `VK_EXT_descriptor_buffer`.
//!
//! A page is one buffer with both usages. Where samplers must lie near the start of the buffer, sets
//! that hold any go in a zone before the table; elsewhere that zone is empty.

mod limits;
mod pages;

use std::{mem::MaybeUninit, ptr, sync::Arc};

use ash::vk;

pub(super) use self::limits::needs;
use self::limits::{SAMPLER_RANGE, address_space, frame_limit, page_limit, size_of_type};
use super::{format::combined_info, vk_layout};
use crate::{
    backend::{
        Arrangement, Component, Destination, Footprint, Format, MAX_DESCRIPTOR, Offsets, Place,
        PreparedPipeline, PreparedSet, SamplerObject, copy,
    },
    device::{Gpu, Objects, Probe, Setup},
    layout::{BindPoint, BindingShape, PipelineShape, Role, rules},
    vocabulary::{Error, ErrorKind, Result, Sampler, Source, TYPES, Type},
};

pub(crate) struct Buffer {
    device: vk::Device,
    get_descriptor: vk::PFN_vkGetDescriptorEXT,
    set_offsets: vk::PFN_vkCmdSetDescriptorBufferOffsetsEXT,

    bind_buffers: vk::PFN_vkCmdBindDescriptorBuffersEXT,
    layout_size: vk::PFN_vkGetDescriptorSetLayoutSizeEXT,
    binding_offset: vk::PFN_vkGetDescriptorSetLayoutBindingOffsetEXT,
    sizes: [u32; TYPES],
    subsampled_size: u32,
    /// An array of combined descriptors holds all its images, and then all its samplers.
    split: bool,
    alignment: u32,
    page_limit: (u64, &'static str),
    frame_limit: (u64, &'static str),
    address_space: (u64, &'static str),
    arrangement: Arrangement,
    /// How far into a page a sampler may lie, if not anywhere.
    sampler_range: Option<u64>,

    gpu: Arc<Gpu>,
}

impl Buffer {
    pub(super) fn new(gpu: &Arc<Gpu>, setup: &Setup) -> Result<Self> {
        let probe = &setup.probe;
        let page_limit = page_limit(probe, &setup.config);
        let bindings = (probe.buffer.max_descriptor_buffer_bindings)
            .min(probe.buffer.max_resource_descriptor_buffer_bindings)
            .min(probe.buffer.max_sampler_descriptor_buffer_bindings);
        // SAFETY: each field's type is that of the function named.
        unsafe {
            Ok(Self {
                device: gpu.device.handle(),
                get_descriptor: gpu.load(c"vkGetDescriptorEXT")?,
                set_offsets: gpu.load(c"vkCmdSetDescriptorBufferOffsetsEXT")?,

                bind_buffers: gpu.load(c"vkCmdBindDescriptorBuffersEXT")?,
                layout_size: gpu.load(c"vkGetDescriptorSetLayoutSizeEXT")?,
                binding_offset: gpu.load(c"vkGetDescriptorSetLayoutBindingOffsetEXT")?,
                sizes: std::array::from_fn(|ty| {
                    size_of_type(probe, Type::from_index(ty), setup.robust_buffers)
                }),
                subsampled_size: probe.subsampled_size as u32,
                split: probe.buffer.combined_image_sampler_descriptor_single_array == vk::FALSE,
                alignment: (probe.buffer.descriptor_buffer_offset_alignment as u32).max(16),
                page_limit,
                sampler_range: Some(probe.buffer.max_sampler_descriptor_buffer_range)
                    .filter(|&r| r < page_limit.0),
                frame_limit: frame_limit(probe, &setup.config),
                address_space: address_space(probe),
                arrangement: if bindings >= 2 {
                    Arrangement::Apart
                } else {
                    Arrangement::Together
                },

                gpu: Arc::clone(gpu),
            })
        }
    }

    /// # Safety
    /// `data` is valid for `ty`, and `to` has room for `size` bytes, which is the descriptor's size.
    #[inline(always)]
    unsafe fn get(&self, ty: Type, data: vk::DescriptorDataEXT<'_>, size: u32, to: *mut u8) {
        let info = vk::DescriptorGetInfoEXT {
            ty: ty.vk(),
            data,
            ..Default::default()
        };
        // SAFETY: by the caller's promise.
        unsafe { (self.get_descriptor)(self.device, &info, size as usize, to.cast()) }
    }

    fn set_layout(
        &self,
        set: &PreparedSet,
        stages: vk::ShaderStageFlags,
        objects: &mut Objects,
    ) -> Result<vk::DescriptorSetLayout> {
        use vk::DescriptorBindingFlags as Flags;
        let kept = Flags::PARTIALLY_BOUND | Flags::VARIABLE_DESCRIPTOR_COUNT;
        let flags = vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT;
        vk_layout::set_layout(&self.gpu, set, flags, (kept, stages), false, objects)
    }

    /// # Safety
    /// `layout` is one of [`set_layout`](Self::set_layout)'s, and has this binding.
    unsafe fn offset_in(&self, layout: vk::DescriptorSetLayout, binding: &BindingShape) -> u32 {
        let mut offset = 0;
        // SAFETY: by the caller's promise.
        unsafe { (self.binding_offset)(self.device, layout, binding.number, &mut offset) };
        offset as u32
    }

    /// The set's layout for a pipeline: its own, or one with only that pipeline's stages.
    fn layout_at(
        &self,
        set: &PreparedSet,
        point: BindPoint,
        objects: &mut Objects,
    ) -> Result<vk::DescriptorSetLayout> {
        if !self.gpu.quirks.sets_cross_bind_points || set.role == Role::Absent {
            return Ok(set.raw);
        }
        let narrow = self.set_layout(set, point.stages(), objects)?;
        // SAFETY: the layout was just made from these bindings.
        let same = |binding: &BindingShape| unsafe { self.offset_in(narrow, binding) } == set.place(binding).offset[0];
        Ok(if set.bindings.iter().all(same) {
            narrow
        } else {
            set.raw
        })
    }

    /// The size of one plane of the binding's combined descriptors.
    #[inline]
    fn plane_size(&self, binding: &BindingShape) -> u32 {
        let subsampled = binding
            .special_sampler(0)
            .is_some_and(Sampler::is_subsampled);
        if subsampled {
            self.subsampled_size
        } else {
            self.sizes[Type::Combined as usize]
        }
    }

    fn place(&self, binding: &BindingShape, offset: u32) -> Result<Place> {
        if binding.ty != Type::Combined {
            if self.split && binding.accepts & Type::Combined.bit() != 0 {
                return Err(
                    ErrorKind::Unsupported("combinedImageSamplerDescriptorSingleArray").into(),
                );
            }
            let stride = binding
                .accepted()
                .map(|ty| self.sizes[ty as usize])
                .max()
                .unwrap_or(0);
            return Ok(Place::uniform(offset, stride));
        }
        let whole = self.plane_size(binding) * binding.planes;
        if whole as usize > MAX_DESCRIPTOR {
            return Err(Error::limit(
                "the size of one descriptor",
                MAX_DESCRIPTOR as u64,
                whole.into(),
            ));
        }
        if !self.split {
            return Ok(Place::uniform(offset, whole));
        }
        let image = self.sizes[Type::SampledImage as usize] * binding.planes;
        Ok(Place {
            offset: [offset, offset + image * binding.count],
            stride: [image, whole - image],
        })
    }
}

impl Format for Buffer {
    fn sizes(&self) -> [u32; TYPES] {
        // The image of a combined descriptor has no bytes of its own.
        std::array::from_fn(|ty| {
            if ty == Type::Combined as usize {
                0
            } else {
                self.sizes[ty]
            }
        })
    }

    #[inline(always)]
    unsafe fn encode(&self, ty: Type, source: Source<'_>, to: *mut u8) -> Result<()> {
        let (image, range);
        let address = |address, range, format| vk::DescriptorAddressInfoEXT {
            address,
            range,
            format,
            ..Default::default()
        };
        // Every pointer member of the union is read the same way, so one stands for its class.
        let data = match source {
            _ if ty == Type::Combined => return Ok(()),
            Source::Image(source) => {
                image = vk::DescriptorImageInfo::default()
                    .image_view(source.view)
                    .image_layout(source.vk_layout());
                vk::DescriptorDataEXT {
                    p_sampled_image: &image,
                }
            }
            Source::Buffer(source) => {
                range = address(source.address(), source.size, vk::Format::UNDEFINED);
                vk::DescriptorDataEXT {
                    p_uniform_buffer: &range,
                }
            }
            Source::Texel(source) => {
                range = address(source.address, source.size, source.format);
                vk::DescriptorDataEXT {
                    p_uniform_texel_buffer: &range,
                }
            }
            Source::Structure(source) => vk::DescriptorDataEXT {
                acceleration_structure: source.address,
            },
            Source::Sampler(_) | Source::Null => vk::DescriptorDataEXT {
                acceleration_structure: 0,
            },
        };
        // SAFETY: the source has been checked, and `to` has room.
        unsafe { self.get(ty, data, self.sizes[ty as usize % TYPES], to) };
        Ok(())
    }

    #[inline(always)]
    unsafe fn place_image(&self, ty: Type, image: Component, to: *mut u8) {
        let data = vk::DescriptorDataEXT {
            p_sampled_image: &image.info(),
        };
        // SAFETY: the image has been checked, and `to` has room.
        unsafe { self.get(ty, data, self.sizes[ty as usize % TYPES], to) }
    }

    fn create_sampler(&self, sampler: &Sampler) -> Result<SamplerObject> {
        vk_layout::sampler(&self.gpu, sampler)
    }

    unsafe fn encode_sampler(
        &self,
        sampler: &Sampler,
        object: &SamplerObject,
        to: *mut u8,
    ) -> Result<()> {
        if !sampler.is_immutable_only() {
            let data = vk::DescriptorDataEXT {
                p_sampler: &object.raw,
            };
            // SAFETY: the sampler is alive, and `to` has room.
            unsafe { self.get(Type::Sampler, data, self.sizes[Type::Sampler as usize], to) };
        }
        Ok(())
    }

    #[inline]
    unsafe fn combine(
        &self,
        binding: &BindingShape,
        image: Component,
        sampler: Component,
        to: Destination,
    ) {
        let info = combined_info(image, sampler);
        let data = vk::DescriptorDataEXT {
            p_combined_image_sampler: &info,
        };
        if !self.split && binding.immutable.is_empty() {
            // SAFETY: the halves are alive, and the element is one plain descriptor.
            return unsafe {
                self.get(
                    Type::Combined,
                    data,
                    self.sizes[Type::Combined as usize],
                    to.main,
                )
            };
        }
        let (plane, planes) = (self.plane_size(binding) as usize, binding.planes as usize);
        let mut scratch = MaybeUninit::<[u64; MAX_DESCRIPTOR / 8]>::uninit();
        let bytes = scratch.as_mut_ptr().cast::<u8>();
        // SAFETY: the halves are alive, `place` has checked that the descriptor fits the scratch,
        // and the copies fill exactly the strides that `place` chose.
        unsafe {
            self.get(Type::Combined, data, (plane * planes) as u32, bytes);
            if !self.split {
                return copy(bytes, to.main, plane * planes);
            }
            let first = self.sizes[Type::SampledImage as usize] as usize;
            let rest = plane - first;
            for at in 0..planes {
                ptr::copy_nonoverlapping(bytes.add(at * plane), to.main.add(at * first), first);
                ptr::copy_nonoverlapping(
                    bytes.add(at * plane + first),
                    to.sampler.add(at * rest),
                    rest,
                );
            }
        }
    }

    fn pipeline_flags(&self) -> vk::PipelineCreateFlags2KHR {
        vk::PipelineCreateFlags2KHR::DESCRIPTOR_BUFFER_EXT
    }

    fn prepare_set(&self, set: &mut PreparedSet, objects: &mut Objects) -> Result<()> {
        let raw = self.set_layout(set, vk::ShaderStageFlags::ALL, objects)?;
        let mut size = 0;
        // SAFETY: the layout was just created, with the descriptor buffer flag.
        unsafe { (self.layout_size)(self.device, raw, &mut size) };
        if size > self.page_limit.0 {
            return Err(Error::limit(self.page_limit.1, self.page_limit.0, size));
        }
        let mut size = size as u32;
        for (binding, place) in set.shape.bindings.iter().zip(&mut set.places) {
            // SAFETY: the layout was just made from these bindings.
            let offset = unsafe { self.offset_in(raw, binding) };
            *place = self
                .place(binding, offset)
                .map_err(|error| error.in_binding(binding.number))?;
            size = place
                .offsets(binding.count)
                .into_iter()
                .fold(size, u32::max);
        }

        let samplers = || {
            set.bindings
                .iter()
                .filter(|binding| binding.accepted().any(Type::has_sampler))
        };
        let near = self.sampler_range.filter(|_| samplers().next().is_some());
        if let Some(range) = near {
            let end = samplers()
                .map(|binding| set.place(binding).offsets(binding.count)[1])
                .max()
                .unwrap_or(0);
            if u64::from(end) > range {
                return Err(Error::limit(SAMPLER_RANGE, range, end.into()));
            }
        }
        let size = size.next_multiple_of(self.alignment);
        let bytes = if near.is_some() && set.role != Role::Table {
            [0, size]
        } else {
            [size, 0]
        };
        set.footprint = Footprint {
            bytes,
            slack: [self.alignment - 1; 2],
        };
        (set.staged_bytes, set.raw) = (size, raw);
        (set.per_bind, set.offsets) = (set.footprint, Offsets::Copied);
        Ok(())
    }

    fn prepare_pipeline(
        &self,
        shape: PipelineShape,
        sets: &[&PreparedSet],
        probe: &Probe,
        objects: &mut Objects,
    ) -> Result<PreparedPipeline> {
        rules::check_counts(probe, &shape, false, sets.iter().map(|set| &set.shape))?;
        let sets = sets
            .iter()
            .map(|set| self.layout_at(set, shape.point, objects));
        let sets: Vec<_> = sets.collect::<Result<_>>()?;
        Ok(PreparedPipeline {
            flags: self.pipeline_flags(),
            ..vk_layout::pipeline_layout(&self.gpu, shape, sets, objects)?
        })
    }
}
