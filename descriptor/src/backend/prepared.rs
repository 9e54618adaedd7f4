//! Layouts as a backend has prepared them: the shape, with its offsets and Vulkan objects.

use std::{ffi::c_void, ops::Deref, ptr};

use ash::vk;

use super::{
    Constants, Offsets,
    descriptor_heap::{Mappings, Words},
};
use crate::{
    device::heap_ffi,
    layout::{BindingShape, PipelineShape, SetShape},
};

/// Where a binding's elements go. A set has a resource part and a sampler part, which may coincide.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub(crate) offset: [u32; 2],
    pub(crate) stride: [u32; 2],
}

impl Place {
    /// For backends whose sets have one part.
    pub(super) fn uniform(offset: u32, stride: u32) -> Self {
        Self {
            offset: [offset; 2],
            stride: [stride; 2],
        }
    }

    #[inline]
    pub(crate) fn offsets(&self, element: u32) -> [u32; 2] {
        [0, 1].map(|part| self.offset[part] + element * self.stride[part])
    }
}

/// What a set takes of each zone. Sizes are multiples of what every set of the backend is aligned to, so
/// a ring stays aligned by itself. Only an inline block can need more.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    pub(super) bytes: [u32; 2],
    /// One less than the alignment, which is a power of two.
    pub(super) slack: [u32; 2],
}

impl Footprint {
    /// The most that it can take, wherever it starts.
    pub(super) fn worst(&self) -> [u64; 2] {
        [0, 1].map(|z| {
            if self.bytes[z] == 0 {
                0
            } else {
                u64::from(self.bytes[z] + self.slack[z])
            }
        })
    }
}

pub(crate) struct PreparedSet {
    pub(crate) shape: SetShape,
    /// By the position of the binding.
    pub(super) places: Vec<Place>,
    /// The size of a staged set, and where its sampler part starts.
    pub(super) staged_bytes: u32,
    pub(super) sampler_start: u32,
    pub(super) footprint: Footprint,
    /// What each push, or each bind with offsets, takes of a ring.
    pub(super) per_bind: Footprint,
    pub(crate) offsets: Offsets,
    /// With plain buffers in place of dynamic ones.
    pub(super) raw: vk::DescriptorSetLayout,
    /// With dynamic ones, if its offsets are native.
    pub(super) native: vk::DescriptorSetLayout,
    pub(super) template: vk::DescriptorUpdateTemplate,
    /// The backend can't take a whole set of it at once.
    pub(crate) by_element: bool,
}

impl PreparedSet {
    pub(crate) fn new(shape: SetShape) -> Self {
        Self {
            places: vec![Place::default(); shape.bindings.len()],
            shape,
            staged_bytes: 0,
            sampler_start: 0,
            footprint: Footprint::default(),
            per_bind: Footprint::default(),
            offsets: Offsets::default(),
            raw: vk::DescriptorSetLayout::null(),
            native: vk::DescriptorSetLayout::null(),
            template: vk::DescriptorUpdateTemplate::null(),
            by_element: false,
        }
    }

    /// The most that a bind with offsets takes of each zone.
    pub(crate) fn room_for_offsets(&self) -> [u64; 2] {
        self.per_bind.worst()
    }

    #[inline]
    pub(crate) fn place(&self, binding: &BindingShape) -> &Place {
        &self.places[binding.position]
    }
}

impl Deref for PreparedSet {
    type Target = SetShape;

    #[inline(always)]
    fn deref(&self) -> &SetShape {
        &self.shape
    }
}

pub(crate) struct PreparedPipeline {
    pub(crate) shape: PipelineShape,
    pub(crate) raw: vk::PipelineLayout,
    /// What that was made from, which shader objects take in its place.
    pub(crate) raw_sets: Vec<vk::DescriptorSetLayout>,
    pub(crate) flags: vk::PipelineCreateFlags2KHR,
    pub(crate) shader_flags: vk::ShaderCreateFlagsEXT,
    pub(crate) constants: Constants,
    /// The set that is push descriptors, and its template.
    pub(super) pushed: Option<(u32, vk::DescriptorUpdateTemplate)>,
    pub(super) mappings: Option<Box<Mappings>>,
    /// Where the offsets of its first set lie in push data.
    pub(super) words: Words,
    /// The sets whose offsets must be folded, since the device has too few dynamic descriptors, as a mask.
    pub(crate) folded: u32,
}

impl PreparedPipeline {
    pub(super) fn new(shape: PipelineShape, constants: Constants) -> Self {
        Self {
            shape,
            raw: vk::PipelineLayout::null(),
            raw_sets: Vec::new(),
            shader_flags: vk::ShaderCreateFlagsEXT::empty(),
            flags: vk::PipelineCreateFlags2KHR::empty(),
            constants,
            pushed: None,
            mappings: None,
            words: Words::default(),
            folded: 0,
        }
    }

    pub(crate) fn stage_mappings(&self) -> Option<&heap_ffi::MappingInfo> {
        self.mappings.as_ref().map(|mappings| &mappings.info)
    }

    pub(crate) fn stage_chain(&self) -> *const c_void {
        self.stage_mappings()
            .map_or(ptr::null(), |info| ptr::from_ref(info).cast())
    }
}

impl Deref for PreparedPipeline {
    type Target = PipelineShape;

    #[inline(always)]
    fn deref(&self) -> &PipelineShape {
        &self.shape
    }
}
