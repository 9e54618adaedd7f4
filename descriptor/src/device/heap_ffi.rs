//! The part of `VK_EXT_descriptor_heap` that Bindery uses. ash 0.38 predates the extension.
//!
//! A test compiles these sizes, offsets and values against the current Vulkan headers.

use std::{ffi::c_void, ptr};

use ash::vk::{self, StructureType};

pub(crate) const TEXEL_INFO: StructureType = StructureType::from_raw(1_000_135_000);
pub(crate) const IMAGE_INFO: StructureType = StructureType::from_raw(1_000_135_001);
pub(crate) const RESOURCE_INFO: StructureType = StructureType::from_raw(1_000_135_002);
pub(crate) const BIND_INFO: StructureType = StructureType::from_raw(1_000_135_003);
pub(crate) const PUSH_INFO: StructureType = StructureType::from_raw(1_000_135_004);
pub(crate) const MAPPING: StructureType = StructureType::from_raw(1_000_135_005);
pub(crate) const MAPPING_INFO: StructureType = StructureType::from_raw(1_000_135_006);
pub(crate) const PROPERTIES: StructureType = StructureType::from_raw(1_000_135_008);
pub(crate) const FEATURES: StructureType = StructureType::from_raw(1_000_135_009);
pub(crate) const BORDER_INDEX: StructureType = StructureType::from_raw(1_000_135_011);

pub(crate) const SHADER_FLAG: vk::ShaderCreateFlagsEXT =
    vk::ShaderCreateFlagsEXT::from_raw(1 << 10);
pub(crate) const BUFFER_USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(1 << 28);
pub(crate) const PIPELINE_FLAG: vk::PipelineCreateFlags2KHR =
    vk::PipelineCreateFlags2KHR::from_raw(1 << 36);

pub(crate) const SOURCE_CONSTANT_OFFSET: i32 = 0;
pub(crate) const SOURCE_PUSH_INDEX: i32 = 1;
pub(crate) const SOURCE_HEAP_DATA: i32 = 4;

pub(crate) const MASK_SAMPLER: u32 = 0x1;
pub(crate) const MASK_UNIFORM_BUFFER: u32 = 0x20;
/// Every resource type of the extension itself but the sampler.
pub(crate) const MASK_RESOURCES: u32 = 0x1fe;

/// Declares C structures, and for the test, what to compare each with.
macro_rules! structures {
    ($($name:ident = $c:literal { $($field:ident: $ty:ty,)* })*) => {
        $(
            #[doc = concat!("`", $c, "`")]
            #[derive(Clone, Copy)]
            #[repr(C)]
            pub(crate) struct $name { $(pub(crate) $field: $ty,)* }
        )*

        /// Each structure's C name and size, with the name, offset and size of each field.
        #[cfg(test)]
        pub(super) const LAYOUTS: &[(&str, usize, &[(&str, usize, usize)])] = &[$(
            ($c, size_of::<$name>(), &[
                $((stringify!($field), std::mem::offset_of!($name, $field), size_of::<$ty>()),)*
            ]),
        )*];
    };
}

structures! {
    Features = "VkPhysicalDeviceDescriptorHeapFeaturesEXT" {
        s_type: StructureType,
        p_next: *mut c_void,
        descriptor_heap: vk::Bool32,
        descriptor_heap_capture_replay: vk::Bool32,
    }
    BorderIndex = "VkSamplerCustomBorderColorIndexCreateInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        index: u32,
    }
    Properties = "VkPhysicalDeviceDescriptorHeapPropertiesEXT" {
        s_type: StructureType,
        p_next: *mut c_void,
        sampler_heap_alignment: u64,
        resource_heap_alignment: u64,
        max_sampler_heap_size: u64,
        max_resource_heap_size: u64,
        min_sampler_heap_reserved_range: u64,
        min_sampler_heap_reserved_range_with_embedded: u64,
        min_resource_heap_reserved_range: u64,
        sampler_descriptor_size: u64,
        image_descriptor_size: u64,
        buffer_descriptor_size: u64,
        sampler_descriptor_alignment: u64,
        image_descriptor_alignment: u64,
        buffer_descriptor_alignment: u64,
        max_push_data_size: u64,
        image_capture_replay_opaque_data_size: usize,
        max_descriptor_heap_embedded_samplers: u32,
        sampler_ycbcr_conversion_count: u32,
        sparse_descriptor_heaps: vk::Bool32,
        protected_descriptor_heaps: vk::Bool32,
    }
    HostRange = "VkHostAddressRangeEXT" {
        address: *mut u8,
        size: usize,
    }
    DeviceRange = "VkDeviceAddressRangeEXT" {
        address: vk::DeviceAddress,
        size: u64,
    }
    TexelInfo = "VkTexelBufferDescriptorInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        format: vk::Format,
        address_range: DeviceRange,
    }
    ImageInfo = "VkImageDescriptorInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        p_view: *const c_void,
        layout: vk::ImageLayout,
    }
    ResourceInfo = "VkResourceDescriptorInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        r#type: vk::DescriptorType,
        data: *const c_void,
    }
    BindInfo = "VkBindHeapInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        heap_range: DeviceRange,
        reserved_range_offset: u64,
        reserved_range_size: u64,
    }
    PushInfo = "VkPushDataInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        offset: u32,
        data: HostRange,
    }
    ConstantOffset = "VkDescriptorMappingSourceConstantOffsetEXT" {
        heap_offset: u32,
        heap_array_stride: u32,
        p_embedded_sampler: *const c_void,
        sampler_heap_offset: u32,
        sampler_heap_array_stride: u32,
    }
    PushIndex = "VkDescriptorMappingSourcePushIndexEXT" {
        heap_offset: u32,
        push_offset: u32,
        heap_index_stride: u32,
        heap_array_stride: u32,
        p_embedded_sampler: *const c_void,
        use_combined_image_sampler_index: vk::Bool32,
        sampler_heap_offset: u32,
        sampler_push_offset: u32,
        sampler_heap_index_stride: u32,
        sampler_heap_array_stride: u32,
    }
    HeapData = "VkDescriptorMappingSourceHeapDataEXT" {
        heap_offset: u32,
        push_offset: u32,
    }
    IndirectIndex = "VkDescriptorMappingSourceIndirectIndexEXT" {
        heap_offset: u32,
        push_offset: u32,
        address_offset: u32,
        heap_index_stride: u32,
        heap_array_stride: u32,
        p_embedded_sampler: *const c_void,
        use_combined_image_sampler_index: vk::Bool32,
        sampler_heap_offset: u32,
        sampler_push_offset: u32,
        sampler_address_offset: u32,
        sampler_heap_index_stride: u32,
        sampler_heap_array_stride: u32,
    }
    Mapping = "VkDescriptorSetAndBindingMappingEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        descriptor_set: u32,
        first_binding: u32,
        binding_count: u32,
        resource_mask: u32,
        source: i32,
        source_data: SourceData,
    }
    MappingInfo = "VkShaderDescriptorSetAndBindingMappingInfoEXT" {
        s_type: StructureType,
        p_next: *const c_void,
        mapping_count: u32,
        p_mappings: *const Mapping,
    }
}

/// `VkDescriptorMappingSourceDataEXT`
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) union SourceData {
    pub(crate) constant_offset: ConstantOffset,
    pub(crate) push_index: PushIndex,
    pub(crate) heap_data: HeapData,
    /// The largest member.
    _indirect_index: IndirectIndex,
}

// SAFETY: it has Vulkan's header, and Vulkan lets it extend a sampler's create-info.
unsafe impl vk::ExtendsSamplerCreateInfo for BorderIndex {}

impl Features {
    pub(crate) const STRUCTURE_TYPE: StructureType = FEATURES;
}

impl Default for Properties {
    fn default() -> Self {
        // SAFETY: every field is a number or a pointer, for which zero is valid.
        Self {
            s_type: PROPERTIES,
            p_next: ptr::null_mut(),
            ..unsafe { std::mem::zeroed() }
        }
    }
}

// SAFETY: plain numbers; `p_next` is followed only by the query that fills them.
unsafe impl Send for Properties {}
// SAFETY: as above.
unsafe impl Sync for Properties {}

pub(crate) type WriteSamplers = unsafe extern "system" fn(
    vk::Device,
    u32,
    *const vk::SamplerCreateInfo<'_>,
    *const HostRange,
) -> vk::Result;
pub(crate) type WriteResources =
    unsafe extern "system" fn(vk::Device, u32, *const ResourceInfo, *const HostRange) -> vk::Result;
pub(crate) type BindHeap = unsafe extern "system" fn(vk::CommandBuffer, *const BindInfo);
pub(crate) type PushData = unsafe extern "system" fn(vk::CommandBuffer, *const PushInfo);
pub(crate) type RegisterBorder = unsafe extern "system" fn(
    vk::Device,
    *const vk::SamplerCustomBorderColorCreateInfoEXT<'_>,
    vk::Bool32,
    *mut u32,
) -> vk::Result;
pub(crate) type UnregisterBorder = unsafe extern "system" fn(vk::Device, u32);
