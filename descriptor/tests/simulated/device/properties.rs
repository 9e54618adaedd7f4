//! Reporting a profile's limits.

use std::ffi::{c_char, c_void};

use ash::vk::{self, TaggedStructure};

use super::chain::links;
use super::features::{NEVER, Origin};
use super::heap_abi;
use super::resources::planes;
use super::state::{Outcome, State};

pub fn copy_name(target: &mut [c_char], name: &str) {
    for (to, from) in target.iter_mut().zip(name.bytes().chain([0])) {
        *to = from as c_char;
    }
}

macro_rules! fill {
    ($state:ident, $target:expr; $($field:ident)*) => {{
        let target = $target;
        $(target.$field = $state.limit(stringify!($field)) as _;)*
    }};
}

macro_rules! fill_indexing {
    ($state:ident, $target:expr; $($more:ident)*) => {
        fill!($state, $target; $($more)*
            robust_buffer_access_update_after_bind
            max_update_after_bind_descriptors_in_all_pools
            max_per_stage_update_after_bind_resources
            max_per_stage_descriptor_update_after_bind_samplers
            max_per_stage_descriptor_update_after_bind_uniform_buffers
            max_per_stage_descriptor_update_after_bind_storage_buffers
            max_per_stage_descriptor_update_after_bind_sampled_images
            max_per_stage_descriptor_update_after_bind_storage_images
            max_per_stage_descriptor_update_after_bind_input_attachments
            max_descriptor_set_update_after_bind_samplers
            max_descriptor_set_update_after_bind_uniform_buffers
            max_descriptor_set_update_after_bind_storage_buffers
            max_descriptor_set_update_after_bind_uniform_buffers_dynamic
            max_descriptor_set_update_after_bind_storage_buffers_dynamic
            max_descriptor_set_update_after_bind_sampled_images
            max_descriptor_set_update_after_bind_storage_images
            max_descriptor_set_update_after_bind_input_attachments)
    };
}

macro_rules! fill_inline {
    ($state:ident, $target:expr; $($more:ident)*) => {
        fill!($state, $target; $($more)*
            max_inline_uniform_block_size
            max_per_stage_descriptor_inline_uniform_blocks
            max_per_stage_descriptor_update_after_bind_inline_uniform_blocks
            max_descriptor_set_inline_uniform_blocks
            max_descriptor_set_update_after_bind_inline_uniform_blocks)
    };
}

impl State {
    pub fn get_core_properties(&self, out: &mut vk::PhysicalDeviceProperties) -> Outcome {
        out.api_version = self.profile.api_version;
        out.vendor_id = self.profile.vendor;
        out.driver_version = self.profile.driver_version;
        copy_name(&mut out.device_name, &self.profile.name);
        out.limits.max_sampler_anisotropy = 16.0;
        out.limits.max_sampler_lod_bias = 2.0;
        fill!(self, &mut out.limits;
            max_bound_descriptor_sets max_sampler_allocation_count max_push_constants_size
            max_per_stage_resources non_coherent_atom_size min_uniform_buffer_offset_alignment
            min_storage_buffer_offset_alignment min_texel_buffer_offset_alignment
            max_uniform_buffer_range max_storage_buffer_range max_texel_buffer_elements
            max_descriptor_set_uniform_buffers_dynamic max_descriptor_set_storage_buffers_dynamic
            max_per_stage_descriptor_samplers max_per_stage_descriptor_uniform_buffers
            max_per_stage_descriptor_storage_buffers max_per_stage_descriptor_sampled_images
            max_per_stage_descriptor_storage_images max_per_stage_descriptor_input_attachments
            max_descriptor_set_samplers max_descriptor_set_uniform_buffers
            max_descriptor_set_storage_buffers max_descriptor_set_sampled_images
            max_descriptor_set_storage_images max_descriptor_set_input_attachments);
        Ok(())
    }

    pub unsafe fn get_properties(&self, out: &mut vk::PhysicalDeviceProperties2) -> Outcome {
        for (tag, link) in links(out.p_next) {
            self.fill_limits(tag, link);
            if tag == vk::PhysicalDeviceVulkan12Properties::STRUCTURE_TYPE && self.is_core(2) {
                (*link.cast::<vk::PhysicalDeviceVulkan12Properties>()).driver_id =
                    self.profile.driver;
            }
            if tag == vk::PhysicalDeviceDriverProperties::STRUCTURE_TYPE
                && self.supports(Origin(2, "VK_KHR_driver_properties"))
            {
                (*link.cast::<vk::PhysicalDeviceDriverProperties>()).driver_id =
                    self.profile.driver;
            }
        }
        self.get_core_properties(&mut out.properties)
    }

    unsafe fn fill_limits(&self, tag: vk::StructureType, link: *mut c_void) {
        macro_rules! structures {
            ($($type:ty, $minor:expr, $extension:literal, $fill:ident($($field:ident)*);)+) => {$(
                if tag == <$type>::STRUCTURE_TYPE && self.supports(Origin($minor, $extension)) {
                    $fill!(self, &mut *link.cast::<$type>(); $($field)*);
                }
            )+};
        }
        structures! {
            vk::PhysicalDeviceVulkan11Properties, 2, "",
                fill(max_per_set_descriptors max_memory_allocation_size);
            vk::PhysicalDeviceVulkan12Properties, 2, "", fill_indexing();
            vk::PhysicalDeviceVulkan13Properties, 3, "",
                fill_inline(min_subgroup_size max_inline_uniform_total_size);
            vk::PhysicalDeviceMaintenance3Properties, 1, "",
                fill(max_per_set_descriptors max_memory_allocation_size);
            vk::PhysicalDeviceDescriptorIndexingProperties, 2, "VK_EXT_descriptor_indexing",
                fill_indexing();
            vk::PhysicalDeviceInlineUniformBlockProperties, 3, "VK_EXT_inline_uniform_block",
                fill_inline();
            vk::PhysicalDeviceSubgroupSizeControlProperties, 3, "VK_EXT_subgroup_size_control",
                fill(min_subgroup_size);
            vk::PhysicalDevicePushDescriptorPropertiesKHR, 4, "VK_KHR_push_descriptor",
                fill(max_push_descriptors);
            vk::PhysicalDeviceAccelerationStructurePropertiesKHR, NEVER,
                "VK_KHR_acceleration_structure", fill(
                max_per_stage_descriptor_acceleration_structures
                max_per_stage_descriptor_update_after_bind_acceleration_structures
                max_descriptor_set_acceleration_structures
                max_descriptor_set_update_after_bind_acceleration_structures);
            vk::PhysicalDeviceRayTracingPropertiesNV, NEVER, "VK_NV_ray_tracing",
                fill(max_descriptor_set_acceleration_structures);
            vk::PhysicalDeviceDescriptorBufferDensityMapPropertiesEXT, NEVER,
                "VK_EXT_descriptor_buffer", fill(combined_image_sampler_density_map_descriptor_size);
            vk::PhysicalDeviceDescriptorBufferPropertiesEXT, NEVER, "VK_EXT_descriptor_buffer", fill(
                combined_image_sampler_descriptor_single_array bufferless_push_descriptors
                allow_sampler_image_view_post_submit_creation descriptor_buffer_offset_alignment
                max_descriptor_buffer_bindings max_resource_descriptor_buffer_bindings
                max_sampler_descriptor_buffer_bindings max_embedded_immutable_sampler_bindings
                max_embedded_immutable_samplers sampler_descriptor_size
                combined_image_sampler_descriptor_size sampled_image_descriptor_size
                storage_image_descriptor_size input_attachment_descriptor_size
                uniform_texel_buffer_descriptor_size robust_uniform_texel_buffer_descriptor_size
                storage_texel_buffer_descriptor_size robust_storage_texel_buffer_descriptor_size
                uniform_buffer_descriptor_size robust_uniform_buffer_descriptor_size
                storage_buffer_descriptor_size robust_storage_buffer_descriptor_size
                acceleration_structure_descriptor_size max_sampler_descriptor_buffer_range
                max_resource_descriptor_buffer_range sampler_descriptor_buffer_address_space_size
                resource_descriptor_buffer_address_space_size descriptor_buffer_address_space_size);
            heap_abi::Properties, NEVER, "VK_EXT_descriptor_heap", fill(
                sampler_heap_alignment resource_heap_alignment max_sampler_heap_size
                max_resource_heap_size min_sampler_heap_reserved_range
                min_sampler_heap_reserved_range_with_embedded min_resource_heap_reserved_range
                heap_sampler_size heap_image_size heap_buffer_size heap_sampler_alignment
                heap_image_alignment heap_buffer_alignment max_push_data_size
                max_descriptor_heap_embedded_samplers sampler_ycbcr_conversion_count);
        }
    }

    pub unsafe fn get_image_format_properties(
        &self,
        info: &vk::PhysicalDeviceImageFormatInfo2,
        out: &mut vk::ImageFormatProperties2,
    ) -> Outcome {
        type Ycbcr<'a> = vk::SamplerYcbcrConversionImageFormatProperties<'a>;
        for (tag, link) in links(out.p_next) {
            if tag == Ycbcr::STRUCTURE_TYPE {
                (*link.cast::<Ycbcr>()).combined_image_sampler_descriptor_count =
                    planes(info.format);
            }
        }
        Ok(())
    }
}
