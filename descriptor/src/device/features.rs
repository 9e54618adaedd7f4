//! The device features that Bindery can use: their extensions, and where their flags live.

use std::{ffi::CStr, mem::offset_of};

use ash::vk::{self, TaggedStructure};

use super::heap_ffi;

pub(crate) const API_VERSION_1_4: u32 = vk::make_api_version(0, 1, 4, 0);
const NEVER: u32 = u32::MAX;

pub(crate) struct Extension {
    /// Any one of these will do.
    pub(crate) names: &'static [&'static CStr],
    /// The Vulkan version from which none is needed.
    pub(crate) core: u32,
    pub(crate) needs: &'static [&'static Extension],
}

macro_rules! extensions {
    ($($id:ident: $($name:literal)|*, $core:expr $(, needs $($need:ident)*)?;)*) => {$(
        const $id: Extension =
            Extension { names: &[$($name),*], core: $core, needs: &[$($(&$need),*)?] };
    )*};
}

extensions! {
    BASE: , vk::API_VERSION_1_0;
    INDEXING: c"VK_EXT_descriptor_indexing", vk::API_VERSION_1_2;
    ADDRESS: c"VK_KHR_buffer_device_address", vk::API_VERSION_1_2;
    RENDER_PASS_2: c"VK_KHR_create_renderpass2", vk::API_VERSION_1_2;
    RESOLVE: c"VK_KHR_depth_stencil_resolve", vk::API_VERSION_1_2, needs RENDER_PASS_2;
    RENDERING: c"VK_KHR_dynamic_rendering", vk::API_VERSION_1_3, needs RESOLVE;
    SYNCHRONIZATION_2: c"VK_KHR_synchronization2", vk::API_VERSION_1_3;
    FORMAT_FLAGS_2: c"VK_KHR_format_feature_flags2", vk::API_VERSION_1_3;
    INLINE: c"VK_EXT_inline_uniform_block", vk::API_VERSION_1_3;
    MAINTENANCE_5: c"VK_KHR_maintenance5", API_VERSION_1_4, needs RENDERING;
    PUSH: c"VK_KHR_push_descriptor", API_VERSION_1_4;
    BUFFER: c"VK_EXT_descriptor_buffer", NEVER, needs ADDRESS INDEXING SYNCHRONIZATION_2;
    HEAP: c"VK_EXT_descriptor_heap", NEVER, needs ADDRESS MAINTENANCE_5;
    ROBUSTNESS_2: c"VK_EXT_robustness2" | c"VK_KHR_robustness2", NEVER;
    MUTABLE: c"VK_EXT_mutable_descriptor_type" | c"VK_VALVE_mutable_descriptor_type", NEVER;
    DEFERRED: c"VK_KHR_deferred_host_operations", NEVER;
    STRUCTURE: c"VK_KHR_acceleration_structure", NEVER, needs ADDRESS INDEXING DEFERRED;
    NV_RAYS: c"VK_NV_ray_tracing", NEVER;
    QCOM: c"VK_QCOM_image_processing", NEVER, needs FORMAT_FLAGS_2;
    DENSITY: c"VK_EXT_fragment_density_map", NEVER;
}

/// One `VkBool32` in a feature structure.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    pub(crate) s_type: vk::StructureType,
    pub(crate) offset: usize,
}

macro_rules! field {
    ($ty:ty, $($field:ident).+) => {
        Some(Field { s_type: <$ty>::STRUCTURE_TYPE, offset: offset_of!($ty, $($field).+) })
    };
}

/// The `index`th flag of `VkPhysicalDeviceVulkan14Features`, which ash 0.38 predates.
const fn vulkan_1_4(index: usize) -> Option<Field> {
    let s_type = vk::StructureType::from_raw(55);
    Some(Field {
        s_type,
        offset: size_of::<vk::BaseOutStructure<'_>>() + 4 * index,
    })
}

pub(crate) struct Info {
    pub(crate) name: &'static str,
    pub(crate) extension: &'static Extension,
    /// The flag in the extension's own structure.
    pub(crate) own: Option<Field>,
    /// The same flag in a `VkPhysicalDeviceVulkanXYFeatures`. A chain may hold only one of the two.
    pub(crate) shared: Option<Field>,
}

type Base = vk::PhysicalDeviceFeatures2<'static>;
type V11 = vk::PhysicalDeviceVulkan11Features<'static>;
type V12 = vk::PhysicalDeviceVulkan12Features<'static>;
type V13 = vk::PhysicalDeviceVulkan13Features<'static>;
type Indexing = vk::PhysicalDeviceDescriptorIndexingFeatures<'static>;
type Address = vk::PhysicalDeviceBufferDeviceAddressFeatures<'static>;
type Inline = vk::PhysicalDeviceInlineUniformBlockFeatures<'static>;
type Ycbcr = vk::PhysicalDeviceSamplerYcbcrConversionFeatures<'static>;
type Maintenance5 = vk::PhysicalDeviceMaintenance5FeaturesKHR<'static>;
type Buffer = vk::PhysicalDeviceDescriptorBufferFeaturesEXT<'static>;
type Robustness2 = vk::PhysicalDeviceRobustness2FeaturesEXT<'static>;
type Mutable = vk::PhysicalDeviceMutableDescriptorTypeFeaturesEXT<'static>;
type Structure = vk::PhysicalDeviceAccelerationStructureFeaturesKHR<'static>;
type Qcom = vk::PhysicalDeviceImageProcessingFeaturesQCOM<'static>;
type Density = vk::PhysicalDeviceFragmentDensityMapFeaturesEXT<'static>;

macro_rules! features {
    (@fields base $field:ident) => { (&BASE, field!(Base, features.$field), None) };
    (@fields indexing $field:ident) => { features!(@fields core INDEXING Indexing V12 $field) };
    (@fields core $ext:ident $own:ident $shared:ident $field:ident) => {
        (&$ext, field!($own, $field), field!($shared, $field))
    };
    (@fields ext $ext:ident $own:ident $field:ident) => { (&$ext, field!($own, $field), None) };
    (@fields other $fields:expr) => { $fields };
    ($($id:ident $name:literal [$($fields:tt)*])*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Feature { $($id),* }

        impl Feature {
            pub(crate) const ALL: &[Self] = &[$(Self::$id),*];

            pub(crate) fn info(self) -> Info {
                let (name, (extension, own, shared)) = match self {
                    $(Self::$id => ($name, features!(@fields $($fields)*)),)*
                };
                Info { name, extension, own, shared }
            }
        }
    };
}

features! {
    RobustBuffers "robustBufferAccess" [base robust_buffer_access]
    CubeArrays "imageCubeArray" [base image_cube_array]
    FragmentStores "fragmentStoresAndAtomics" [base fragment_stores_and_atomics]
    VertexStores "vertexPipelineStoresAndAtomics" [base vertex_pipeline_stores_and_atomics]
    RuntimeArray "runtimeDescriptorArray" [indexing runtime_descriptor_array]
    PartiallyBound "descriptorBindingPartiallyBound" [indexing descriptor_binding_partially_bound]
    VariableCount "descriptorBindingVariableDescriptorCount"
        [indexing descriptor_binding_variable_descriptor_count]
    UnusedWhilePending "descriptorBindingUpdateUnusedWhilePending"
        [indexing descriptor_binding_update_unused_while_pending]
    DynamicSampled "shaderSampledImageArrayDynamicIndexing"
        [base shader_sampled_image_array_dynamic_indexing]
    DynamicStorageImage "shaderStorageImageArrayDynamicIndexing"
        [base shader_storage_image_array_dynamic_indexing]
    DynamicStorage "shaderStorageBufferArrayDynamicIndexing"
        [base shader_storage_buffer_array_dynamic_indexing]
    DynamicUniformTexel "shaderUniformTexelBufferArrayDynamicIndexing"
        [indexing shader_uniform_texel_buffer_array_dynamic_indexing]
    DynamicStorageTexel "shaderStorageTexelBufferArrayDynamicIndexing"
        [indexing shader_storage_texel_buffer_array_dynamic_indexing]
    NonUniformSampled "shaderSampledImageArrayNonUniformIndexing"
        [indexing shader_sampled_image_array_non_uniform_indexing]
    NonUniformStorageImage "shaderStorageImageArrayNonUniformIndexing"
        [indexing shader_storage_image_array_non_uniform_indexing]
    NonUniformStorage "shaderStorageBufferArrayNonUniformIndexing"
        [indexing shader_storage_buffer_array_non_uniform_indexing]
    NonUniformUniformTexel "shaderUniformTexelBufferArrayNonUniformIndexing"
        [indexing shader_uniform_texel_buffer_array_non_uniform_indexing]
    NonUniformStorageTexel "shaderStorageTexelBufferArrayNonUniformIndexing"
        [indexing shader_storage_texel_buffer_array_non_uniform_indexing]
    LateSampled "descriptorBindingSampledImageUpdateAfterBind"
        [indexing descriptor_binding_sampled_image_update_after_bind]
    LateStorageImage "descriptorBindingStorageImageUpdateAfterBind"
        [indexing descriptor_binding_storage_image_update_after_bind]
    LateUniform "descriptorBindingUniformBufferUpdateAfterBind"
        [indexing descriptor_binding_uniform_buffer_update_after_bind]
    LateStorage "descriptorBindingStorageBufferUpdateAfterBind"
        [indexing descriptor_binding_storage_buffer_update_after_bind]
    LateUniformTexel "descriptorBindingUniformTexelBufferUpdateAfterBind"
        [indexing descriptor_binding_uniform_texel_buffer_update_after_bind]
    LateStorageTexel "descriptorBindingStorageTexelBufferUpdateAfterBind"
        [indexing descriptor_binding_storage_texel_buffer_update_after_bind]
    LateInline "descriptorBindingInlineUniformBlockUpdateAfterBind"
        [core INLINE Inline V13 descriptor_binding_inline_uniform_block_update_after_bind]
    LateStructure "descriptorBindingAccelerationStructureUpdateAfterBind"
        [ext STRUCTURE Structure descriptor_binding_acceleration_structure_update_after_bind]
    Address "bufferDeviceAddress" [core ADDRESS Address V12 buffer_device_address]
    Buffer "descriptorBuffer" [ext BUFFER Buffer descriptor_buffer]
    Heap "descriptorHeap" [other (&HEAP, field!(heap_ffi::Features, descriptor_heap), None)]
    Maintenance5 "maintenance5"
        [other (&MAINTENANCE_5, field!(Maintenance5, maintenance5), vulkan_1_4(15))]
    Push "pushDescriptor" [other (&PUSH, None, vulkan_1_4(20))]
    Null "nullDescriptor" [ext ROBUSTNESS_2 Robustness2 null_descriptor]
    Inline "inlineUniformBlock" [core INLINE Inline V13 inline_uniform_block]
    Mutable "mutableDescriptorType" [ext MUTABLE Mutable mutable_descriptor_type]
    Ycbcr "samplerYcbcrConversion" [core BASE Ycbcr V11 sampler_ycbcr_conversion]
    Structure "accelerationStructure" [ext STRUCTURE Structure acceleration_structure]
    NvStructure "VK_NV_ray_tracing" [other (&NV_RAYS, None, None)]
    WeightImage "textureSampleWeighted" [ext QCOM Qcom texture_sample_weighted]
    BlockMatchImage "textureBlockMatch" [ext QCOM Qcom texture_block_match]
    DensityMap "fragmentDensityMap" [ext DENSITY Density fragment_density_map]
}

impl Feature {
    pub(crate) fn name(self) -> &'static str {
        self.info().name
    }

    #[cfg(test)]
    pub(crate) fn shared_field(self) -> Option<(vk::StructureType, usize)> {
        self.info().shared.map(|field| (field.s_type, field.offset))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Features(u64);

impl Features {
    pub(crate) fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u32 & 1 != 0
    }

    pub(crate) fn first_missing(self, wanted: &[Feature]) -> Option<Feature> {
        wanted.iter().copied().find(|&feature| !self.has(feature))
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Feature> {
        Feature::ALL
            .iter()
            .copied()
            .filter(move |&feature| self.has(feature))
    }
}

impl Extend<Feature> for Features {
    fn extend<I: IntoIterator<Item = Feature>>(&mut self, features: I) {
        features
            .into_iter()
            .for_each(|feature| self.0 |= 1 << feature as u32);
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Self {
        let mut set = Self::default();
        set.extend(features);
        set
    }
}
