//! `VK_EXT_descriptor_heap` as `vulkan_core.h` declares it, kept apart from the library's copy
//! so that a slip in either shows.

use std::ffi::c_void;

use ash::vk;

pub const BUFFER_USAGE: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(0x1000_0000);
pub const PIPELINE_FLAG: u64 = 0x10_0000_0000;

pub const CONSTANT_OFFSET: i32 = 0;
pub const PUSH_INDEX: i32 = 1;
pub const RESOURCE_HEAP_DATA: i32 = 4;

macro_rules! structures {
    ($($name:ident = $tag:literal { $($field:ident: $type:ty,)+ })+) => {$(
        #[repr(C)]
        pub struct $name {
            pub s_type: vk::StructureType,
            pub p_next: *const c_void,
            $(pub $field: $type,)+
        }

        // SAFETY: the structure starts with `sType` and `pNext`, and the tag is the header's.
        unsafe impl vk::TaggedStructure for $name {
            const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw($tag);
        }
    )+};
}

structures! {
    TexelBufferInfo = 1_000_135_000 {
        format: vk::Format,
        range: AddressRange,
    }
    ImageInfo = 1_000_135_001 {
        view: *const vk::ImageViewCreateInfo<'static>,
        layout: vk::ImageLayout,
    }
    ResourceInfo = 1_000_135_002 {
        ty: vk::DescriptorType,
        data: *const c_void,
    }
    BindInfo = 1_000_135_003 {
        range: AddressRange,
        reserved_offset: u64,
        reserved_size: u64,
    }
    PushDataInfo = 1_000_135_004 {
        offset: u32,
        data: HostRange,
    }
    Mapping = 1_000_135_005 {
        set: u32,
        first_binding: u32,
        binding_count: u32,
        resource_mask: u32,
        source: i32,
        data: SourceData,
    }
    MappingInfo = 1_000_135_006 {
        count: u32,
        mappings: *const Mapping,
    }
    Properties = 1_000_135_008 {
        sampler_heap_alignment: u64,
        resource_heap_alignment: u64,
        max_sampler_heap_size: u64,
        max_resource_heap_size: u64,
        min_sampler_heap_reserved_range: u64,
        min_sampler_heap_reserved_range_with_embedded: u64,
        min_resource_heap_reserved_range: u64,
        heap_sampler_size: u64,
        heap_image_size: u64,
        heap_buffer_size: u64,
        heap_sampler_alignment: u64,
        heap_image_alignment: u64,
        heap_buffer_alignment: u64,
        max_push_data_size: u64,
        image_capture_replay_opaque_data_size: usize,
        max_descriptor_heap_embedded_samplers: u32,
        sampler_ycbcr_conversion_count: u32,
        sparse_descriptor_heaps: vk::Bool32,
        protected_descriptor_heaps: vk::Bool32,
    }
    Features = 1_000_135_009 {
        descriptor_heap: vk::Bool32,
        descriptor_heap_capture_replay: vk::Bool32,
    }
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct AddressRange {
    pub address: u64,
    pub size: u64,
}

#[repr(C)]
pub struct HostRange {
    pub address: *mut u8,
    pub size: usize,
}

#[repr(C)]
pub union SourceData {
    pub constant_offset: ConstantOffset,
    pub push_index: PushIndex,
    pub heap_data: HeapData,
    /// `VkDescriptorMappingSourceIndirectIndexEXT`, which sets the union's size.
    pub largest: [u64; 7],
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct ConstantOffset {
    pub heap_offset: u32,
    pub heap_array_stride: u32,
    pub embedded_sampler: *const vk::SamplerCreateInfo<'static>,
    pub sampler_heap_offset: u32,
    pub sampler_heap_array_stride: u32,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct PushIndex {
    pub heap_offset: u32,
    pub push_offset: u32,
    pub heap_index_stride: u32,
    pub heap_array_stride: u32,
    pub embedded_sampler: *const vk::SamplerCreateInfo<'static>,
    pub use_combined_image_sampler_index: vk::Bool32,
    pub sampler_heap_offset: u32,
    pub sampler_push_offset: u32,
    pub sampler_heap_index_stride: u32,
    pub sampler_heap_array_stride: u32,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct HeapData {
    pub heap_offset: u32,
    pub push_offset: u32,
}
