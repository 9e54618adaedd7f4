//! Features and extensions: reporting them, and checking what `vkCreateDevice` enables.

use std::ffi::{CStr, c_void};

use ash::vk::{self, TaggedStructure};

use super::chain::{array, links};
use super::heap_abi;
use super::state::{Outcome, State, require};

/// Where a structure or command comes from: a minor version of Vulkan, or else an extension.
#[derive(Clone, Copy, Debug)]
pub struct Origin(pub u32, pub &'static str);

/// The version of something that only an extension provides.
pub const NEVER: u32 = 99;

/// An extension, the minor version that makes its dependencies core, and those dependencies.
const DEPENDENCIES: &[(&str, u32, &str)] = &[
    (
        "VK_EXT_descriptor_buffer",
        2,
        "VK_KHR_buffer_device_address VK_EXT_descriptor_indexing",
    ),
    ("VK_EXT_descriptor_buffer", 3, "VK_KHR_synchronization2"),
    ("VK_EXT_descriptor_heap", 2, "VK_KHR_buffer_device_address"),
    ("VK_EXT_descriptor_heap", 4, "VK_KHR_maintenance5"),
    ("VK_KHR_maintenance5", 3, "VK_KHR_dynamic_rendering"),
    (
        "VK_KHR_dynamic_rendering",
        2,
        "VK_KHR_depth_stencil_resolve",
    ),
    (
        "VK_KHR_depth_stencil_resolve",
        2,
        "VK_KHR_create_renderpass2",
    ),
    (
        "VK_KHR_acceleration_structure",
        2,
        "VK_KHR_buffer_device_address VK_EXT_descriptor_indexing",
    ),
    (
        "VK_KHR_acceleration_structure",
        NEVER,
        "VK_KHR_deferred_host_operations",
    ),
    (
        "VK_QCOM_image_processing",
        3,
        "VK_KHR_format_feature_flags2",
    ),
];

/// `VkPhysicalDeviceVulkan14Features`, which ash predates.
#[repr(C)]
struct Vulkan14Features {
    header: vk::BaseOutStructure<'static>,
    first: [vk::Bool32; 15],
    maintenance5: vk::Bool32,
    between: [vk::Bool32; 4],
    push_descriptor: vk::Bool32,
}

// SAFETY: the structure starts with `sType` and `pNext`, and the tag is the header's.
unsafe impl TaggedStructure for Vulkan14Features {
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw(55);
}

type Flags<'a> = Vec<(&'static str, &'a mut vk::Bool32)>;

macro_rules! flags {
    ($value:expr; $($field:ident)*) => {{
        let value = $value;
        vec![$((stringify!($field), &mut value.$field)),*]
    }};
}

macro_rules! indexing_flags {
    ($value:expr; $($more:ident)*) => {
        flags!($value; $($more)*
            shader_uniform_texel_buffer_array_dynamic_indexing
            shader_storage_texel_buffer_array_dynamic_indexing
            shader_uniform_buffer_array_non_uniform_indexing
            shader_sampled_image_array_non_uniform_indexing
            shader_storage_buffer_array_non_uniform_indexing
            shader_storage_image_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_non_uniform_indexing
            shader_storage_texel_buffer_array_non_uniform_indexing
            descriptor_binding_uniform_buffer_update_after_bind
            descriptor_binding_sampled_image_update_after_bind
            descriptor_binding_storage_image_update_after_bind
            descriptor_binding_storage_buffer_update_after_bind
            descriptor_binding_uniform_texel_buffer_update_after_bind
            descriptor_binding_storage_texel_buffer_update_after_bind
            descriptor_binding_update_unused_while_pending
            descriptor_binding_partially_bound
            descriptor_binding_variable_descriptor_count
            runtime_descriptor_array)
    };
}

fn core_flags(features: &mut vk::PhysicalDeviceFeatures) -> Flags<'_> {
    flags!(features; robust_buffer_access sampler_anisotropy image_cube_array
        fragment_stores_and_atomics vertex_pipeline_stores_and_atomics
        shader_uniform_buffer_array_dynamic_indexing shader_sampled_image_array_dynamic_indexing
        shader_storage_buffer_array_dynamic_indexing shader_storage_image_array_dynamic_indexing)
}

/// The origin and the named flags of one link in a chain of features.
unsafe fn flags_of<'a>(tag: vk::StructureType, link: *mut c_void) -> Option<(Origin, Flags<'a>)> {
    macro_rules! structures {
        ($($type:ty, $minor:expr, $extension:literal, $list:ident($($field:ident)*);)+) => {$(
            if tag == <$type>::STRUCTURE_TYPE {
                let flags = $list!(&mut *link.cast::<$type>(); $($field)*);
                return Some((Origin($minor, $extension), flags));
            }
        )+};
    }
    structures! {
        vk::PhysicalDeviceVulkan11Features, 2, "", flags(sampler_ycbcr_conversion);
        vk::PhysicalDeviceVulkan12Features, 2, "",
            indexing_flags(descriptor_indexing buffer_device_address timeline_semaphore);
        vk::PhysicalDeviceVulkan13Features, 3, "", flags(inline_uniform_block synchronization2
            descriptor_binding_inline_uniform_block_update_after_bind dynamic_rendering);
        Vulkan14Features, 4, "", flags(maintenance5 push_descriptor);
        vk::PhysicalDeviceSamplerYcbcrConversionFeatures, 1, "", flags(sampler_ycbcr_conversion);
        vk::PhysicalDeviceDescriptorIndexingFeatures, 2, "VK_EXT_descriptor_indexing",
            indexing_flags();
        vk::PhysicalDeviceBufferDeviceAddressFeatures, 2, "VK_KHR_buffer_device_address",
            flags(buffer_device_address);
        vk::PhysicalDeviceSynchronization2Features, 3, "VK_KHR_synchronization2",
            flags(synchronization2);
        vk::PhysicalDeviceInlineUniformBlockFeatures, 3, "VK_EXT_inline_uniform_block",
            flags(inline_uniform_block descriptor_binding_inline_uniform_block_update_after_bind);
        vk::PhysicalDeviceMaintenance5FeaturesKHR, 4, "VK_KHR_maintenance5", flags(maintenance5);
        vk::PhysicalDeviceDescriptorBufferFeaturesEXT, NEVER, "VK_EXT_descriptor_buffer",
            flags(descriptor_buffer descriptor_buffer_push_descriptors
                descriptor_buffer_image_layout_ignored);
        heap_abi::Features, NEVER, "VK_EXT_descriptor_heap", flags(descriptor_heap);
        vk::PhysicalDeviceRobustness2FeaturesEXT, NEVER, "VK_EXT_robustness2",
            flags(null_descriptor robust_buffer_access2);
        vk::PhysicalDeviceMutableDescriptorTypeFeaturesEXT, NEVER,
            "VK_EXT_mutable_descriptor_type", flags(mutable_descriptor_type);
        vk::PhysicalDeviceAccelerationStructureFeaturesKHR, NEVER, "VK_KHR_acceleration_structure",
            flags(acceleration_structure descriptor_binding_acceleration_structure_update_after_bind);
        vk::PhysicalDeviceImageProcessingFeaturesQCOM, NEVER, "VK_QCOM_image_processing",
            flags(texture_sample_weighted texture_block_match);
        vk::PhysicalDeviceFragmentDensityMapFeaturesEXT, NEVER, "VK_EXT_fragment_density_map",
            flags(fragment_density_map);
    }
    let all = vk::PhysicalDeviceFeatures2::STRUCTURE_TYPE;
    (tag == all).then(|| {
        let features = &mut (*link.cast::<vk::PhysicalDeviceFeatures2>()).features;
        (Origin(1, ""), core_flags(features))
    })
}

impl State {
    pub fn is_core(&self, minor: u32) -> bool {
        vk::api_version_minor(self.api_version) >= minor
    }

    pub fn supports(&self, Origin(minor, extension): Origin) -> bool {
        self.is_core(minor) || self.profile.extensions.contains(extension)
    }

    pub fn provides(&self, Origin(minor, extension): Origin) -> bool {
        self.is_core(minor) || self.has(extension)
    }

    pub unsafe fn enumerate_extensions(
        &mut self,
        count: &mut u32,
        out: *mut vk::ExtensionProperties,
    ) -> Outcome {
        if !out.is_null() {
            require!(
                *count as usize >= self.profile.extensions.len(),
                "the array is too short"
            );
            for (index, name) in self.profile.extensions.iter().enumerate() {
                let mut properties = vk::ExtensionProperties::default().spec_version(1);
                super::properties::copy_name(&mut properties.extension_name, name);
                out.add(index).write(properties);
            }
        }
        *count = self.profile.extensions.len() as u32;
        Ok(())
    }

    pub unsafe fn get_features(&mut self, chain: *mut c_void) -> Outcome {
        for (tag, link) in links(chain) {
            // A driver skips the structures that it does not know.
            if let Some((_, flags)) = flags_of(tag, link).filter(|found| self.supports(found.0)) {
                for (name, flag) in flags {
                    *flag = self.profile.features.contains(name).into();
                }
            }
        }
        Ok(())
    }

    pub unsafe fn create_device(&mut self, info: &vk::DeviceCreateInfo) -> Outcome {
        for &name in array(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        ) {
            let name = CStr::from_ptr(name).to_string_lossy();
            require!(
                self.profile.extensions.contains(&*name),
                "{name} is not supported"
            );
            require!(
                self.enabled.insert(name.to_string()),
                "{name} is listed twice"
            );
        }
        for &(extension, minor, needed) in DEPENDENCIES {
            if self.has(extension) && !self.is_core(minor) {
                needed.split(' ').try_for_each(|name| self.needs(name))?;
            }
        }

        let mut core = info.p_enabled_features.as_ref().copied();
        let mut flags = core.as_mut().map(core_flags).unwrap_or_default();
        let chain = links(info.p_next);
        for &(tag, link) in &chain {
            if let Some((origin, more)) = flags_of(tag, link) {
                require!(self.provides(origin), "{tag:?} needs {origin:?}");
                flags.extend(more);
            }
        }
        for (index, (name, flag)) in flags.iter().enumerate() {
            let repeated = flags[..index].iter().any(|earlier| earlier.0 == *name);
            require!(!repeated, "two structures in the chain hold {name}");
            if **flag == vk::TRUE {
                require!(
                    self.profile.features.contains(*name),
                    "{name} is not supported"
                );
                self.enabled.insert((*name).into());
            }
        }

        let vulkan12 = vk::PhysicalDeviceVulkan12Features::STRUCTURE_TYPE;
        if self.has("VK_EXT_descriptor_indexing") && chain.iter().any(|link| link.0 == vulkan12) {
            self.needs("descriptor_indexing")?;
        }
        require!(
            !(self.has("descriptor_buffer") && self.has("VK_AMD_shader_fragment_mask")),
            "descriptor buffers exclude VK_AMD_shader_fragment_mask"
        );
        if self.has("robust_buffer_access")
            && self.limit("robust_buffer_access_update_after_bind") == 0
        {
            for kind in ["uniform", "storage", "uniform_texel", "storage_texel"] {
                let name = format!("descriptor_binding_{kind}_buffer_update_after_bind");
                require!(
                    !self.has(&name),
                    "robust buffer access excludes {name} here"
                );
            }
        }
        Ok(())
    }
}
