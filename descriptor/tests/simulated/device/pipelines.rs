//! Pipelines: a layout, or a heap's mappings. Shader code is never looked at.

use std::ffi::c_void;
use std::ops::Range;
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type, Handle, TaggedStructure};

use super::chain::{array, find};
use super::commands::Bindings;
use super::descriptor::SamplerState;
use super::heap_abi as abi;
use super::layouts::PipelineLayout;
use super::state::{Outcome, State, require, violation};

pub struct Pipeline {
    pub point: vk::PipelineBindPoint,
    pub interface: Interface,
}

pub enum Interface {
    Layout(Arc<PipelineLayout>),
    /// Those of the last stage.
    Mappings(Vec<Mapping>),
}

/// How an array index becomes a heap offset.
#[derive(Default)]
pub struct Route {
    pub start: u64,
    pub array_stride: u64,
    /// Where in push data an index lies, and its stride.
    pushed: Option<(u32, u32)>,
}

impl Route {
    fn new(start: u32, array_stride: u32, pushed: Option<(u32, u32)>) -> Self {
        Self {
            start: start.into(),
            array_stride: array_stride.into(),
            pushed,
        }
    }

    pub fn offset(&self, bindings: &Bindings, index: u32) -> Outcome<u64> {
        let mut offset = self.start + u64::from(index) * self.array_stride;
        if let Some((at, stride)) = self.pushed {
            let word: u32 = bytemuck::pod_read_unaligned(&bindings.pushed(at as usize, 4)?);
            offset += u64::from(word) * u64::from(stride);
        }
        Ok(offset)
    }
}

pub struct Mapping {
    set: u32,
    pub bindings: Range<u32>,
    mask: u32,
    pub route: Route,
    pub sampler_route: Route,
    pub embedded: Option<SamplerState>,
    /// The heap holds a uniform block's bytes, not a descriptor.
    pub is_data: bool,
}

impl Mapping {
    pub fn covers(&self, set: u32, binding: u32, ty: Type) -> bool {
        // The `VkSpirvResourceTypeFlagsEXT` that a shader could declare the type with.
        let mask = match ty {
            Type::SAMPLER => 0x1,
            Type::STORAGE_IMAGE | Type::STORAGE_TEXEL_BUFFER => 0xc,
            Type::COMBINED_IMAGE_SAMPLER => 0x10,
            Type::UNIFORM_BUFFER | Type::INLINE_UNIFORM_BLOCK => 0x20,
            Type::STORAGE_BUFFER => 0xc0,
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => 0x100,
            _ => 0x2,
        };
        self.set == set && self.bindings.contains(&binding) && self.mask & mask == mask
    }

    fn overlaps(&self, other: &Self) -> bool {
        let (a, b) = (&self.bindings, &other.bindings);
        self.set == other.set && self.mask & other.mask != 0 && a.start < b.end && b.start < a.end
    }
}

impl State {
    unsafe fn describe_mapping(&self, given: &abi::Mapping) -> Outcome<Mapping> {
        require!(
            given.s_type == abi::Mapping::STRUCTURE_TYPE,
            "a mapping has the wrong sType"
        );
        let (route, sampler_route, embedded) = match given.source {
            abi::CONSTANT_OFFSET => {
                let data = given.data.constant_offset;
                let samplers = Route::new(
                    data.sampler_heap_offset,
                    data.sampler_heap_array_stride,
                    None,
                );
                (
                    Route::new(data.heap_offset, data.heap_array_stride, None),
                    samplers,
                    data.embedded_sampler,
                )
            }
            abi::PUSH_INDEX => {
                let data = given.data.push_index;
                require!(
                    data.use_combined_image_sampler_index == 0,
                    "combined indices are not simulated"
                );
                let index = Some((data.push_offset, data.heap_index_stride));
                let sampler_index =
                    Some((data.sampler_push_offset, data.sampler_heap_index_stride));
                let samplers = Route::new(
                    data.sampler_heap_offset,
                    data.sampler_heap_array_stride,
                    sampler_index,
                );
                (
                    Route::new(data.heap_offset, data.heap_array_stride, index),
                    samplers,
                    data.embedded_sampler,
                )
            }
            abi::RESOURCE_HEAP_DATA => {
                let data = given.data.heap_data;
                self.aligned(
                    data.heap_offset.into(),
                    "min_uniform_buffer_offset_alignment",
                )?;
                (
                    Route::new(data.heap_offset, 0, Some((data.push_offset, 1))),
                    Route::default(),
                    std::ptr::null(),
                )
            }
            source => {
                return Err(violation(format!(
                    "mapping source {source} is not simulated"
                )));
            }
        };
        for (at, _) in [route.pushed, sampler_route.pushed].into_iter().flatten() {
            require!(at.is_multiple_of(4), "a pushed index is misaligned");
            self.at_most(u64::from(at) + 4, "max_push_data_size")?;
        }
        let embedded = embedded
            .as_ref()
            .map(|info| self.describe_sampler(info))
            .transpose()?;
        let is_data = given.source == abi::RESOURCE_HEAP_DATA;
        require!(
            given.binding_count == 1 || !(is_data || embedded.is_some()),
            "this mapping takes one binding"
        );
        let bindings = given.first_binding..given.first_binding + given.binding_count;
        Ok(Mapping {
            set: given.set,
            bindings,
            mask: given.resource_mask,
            route,
            sampler_route,
            embedded,
            is_data,
        })
    }

    unsafe fn describe_interface(
        &self,
        next: *const c_void,
        flags: vk::PipelineCreateFlags,
        layout: vk::PipelineLayout,
        stages: &[vk::PipelineShaderStageCreateInfo],
    ) -> Outcome<Interface> {
        let mut flags = u64::from(flags.as_raw());
        if let Some(wide) = find::<vk::PipelineCreateFlags2CreateInfoKHR>(next) {
            require!(
                self.is_core(4) || self.has("VK_KHR_maintenance5"),
                "64-bit flags need maintenance5"
            );
            flags = wide.flags.as_raw();
        }
        if flags & abi::PIPELINE_FLAG == 0 {
            let layout = self.get(layout)?;
            let in_buffer =
                flags & vk::PipelineCreateFlags2KHR::DESCRIPTOR_BUFFER_EXT.as_raw() != 0;
            let agree = layout
                .sets
                .iter()
                .all(|set| set.is_in_buffer() == in_buffer);
            require!(
                agree,
                "the pipeline and its layout disagree on descriptor buffers"
            );
            return Ok(Interface::Layout(layout.clone()));
        }
        self.needs("descriptor_heap")?;
        require!(layout.is_null(), "a heap's pipeline has no layout");
        let mut mappings = Vec::<Mapping>::new();
        for stage in stages {
            mappings.clear();
            let info = find::<abi::MappingInfo>(stage.p_next);
            for given in info.map_or(&[][..], |info| array(info.mappings, info.count)) {
                let mapping = self.describe_mapping(given)?;
                require!(
                    !mappings.iter().any(|other| other.overlaps(&mapping)),
                    "two mappings overlap"
                );
                mappings.push(mapping);
            }
        }
        Ok(Interface::Mappings(mappings))
    }

    pub unsafe fn create_compute_pipelines(
        &mut self,
        infos: &[vk::ComputePipelineCreateInfo],
        out: *mut vk::Pipeline,
    ) -> Outcome {
        for (index, info) in infos.iter().enumerate() {
            let interface =
                self.describe_interface(info.p_next, info.flags, info.layout, &[info.stage])?;
            out.add(index).write(vk::Pipeline::null());
            self.create(
                Arc::new(Pipeline {
                    point: vk::PipelineBindPoint::COMPUTE,
                    interface,
                }),
                out.add(index),
            )?;
        }
        Ok(())
    }

    pub unsafe fn create_graphics_pipelines(
        &mut self,
        infos: &[vk::GraphicsPipelineCreateInfo],
        out: *mut vk::Pipeline,
    ) -> Outcome {
        for (index, info) in infos.iter().enumerate() {
            let stages = array(info.p_stages, info.stage_count);
            let interface =
                self.describe_interface(info.p_next, info.flags, info.layout, stages)?;
            out.add(index).write(vk::Pipeline::null());
            self.create(
                Arc::new(Pipeline {
                    point: vk::PipelineBindPoint::GRAPHICS,
                    interface,
                }),
                out.add(index),
            )?;
        }
        Ok(())
    }
}
