//! What the layer can serve on one physical device: its extensions, features and limits.

use std::ffi::c_void;

use ash::vk;
use bindery::{Backend, Capabilities, Config, Limits, Plan};

use crate::{
    chain::{find_mut, flags, links},
    instance::Instance,
    known::KNOWN,
};

/// The newest version whose descriptor commands are all hooked, with any patch.
const NEWEST: u32 = vk::make_api_version(0, 1, 4, 0xfff);
/// The most descriptors in one of Bindery's sets.
const MOST_IN_SET: u32 = 1 << 21;

/// What a plan that wishes for everything gets.
#[derive(Clone, Copy)]
pub struct Planned {
    pub backend: Backend,
    capabilities: Capabilities,
    limits: Limits,
}

/// Where there is no plan, only creating a device fails.
pub struct Offer(pub bindery::Result<Planned>);

/// A program that has only sets, and may use every kind of binding.
pub fn config(backend: Option<Backend>) -> Config {
    let mut config = Config::default();
    (config.backend, config.heap, config.frames_in_flight) = (backend, false, 1);
    config.capabilities.binding_flags = true;
    config
}

impl Offer {
    /// # Safety
    /// The physical device is the instance's.
    pub unsafe fn new(instance: &Instance, physical: vk::PhysicalDevice) -> Self {
        let plan = |config: &Config| {
            // SAFETY: by the caller's promise.
            unsafe { Plan::new(&instance.below, physical, instance.api_version, config) }
        };
        // What few programs use must not decide the backend.
        let chosen = plan(&config(instance.settings.backend)).and_then(|first| {
            let mut config = config(Some(first.backend()));
            let wish = &mut config.capabilities;
            (
                wish.acceleration_structures,
                wish.ycbcr,
                wish.image_processing,
                wish.subsampled_samplers,
            ) = (true, true, true, true);
            plan(&config)
        });
        Self(chosen.map(|plan| Planned {
            backend: plan.backend(),
            capabilities: *plan.capabilities(),
            limits: *plan.limits(),
        }))
    }

    pub fn has(&self, extension: &str) -> bool {
        let Ok(Planned {
            backend,
            capabilities: has,
            ..
        }) = self.0
        else {
            return KNOWN.offers(extension);
        };
        match extension {
            "VK_AMD_shader_fragment_mask" => backend != Backend::Buffer,
            // Vulkan forbids it beside the core feature.
            "VK_EXT_buffer_device_address" => !matches!(backend, Backend::Buffer | Backend::Heap),
            // There a descriptor is made from a view's create-info, which these extend.
            "VK_EXT_astc_decode_mode" | "VK_EXT_image_sliced_view_of_3d" => {
                backend != Backend::Heap
            }
            "VK_EXT_fragment_density_map" => has.subsampled_samplers,
            "VK_EXT_inline_uniform_block" => has.inline_uniform_blocks,
            "VK_EXT_mutable_descriptor_type" | "VK_VALVE_mutable_descriptor_type" => has.mutable,
            "VK_KHR_acceleration_structure"
            | "VK_KHR_ray_query"
            | "VK_KHR_ray_tracing_pipeline" => has.acceleration_structures,
            "VK_QCOM_image_processing" | "VK_QCOM_image_processing2" => has.image_processing,
            _ => KNOWN.offers(extension),
        }
    }

    /// # Safety
    /// The driver has just filled `chain` in.
    pub unsafe fn narrow_features(&self, chain: *mut c_void) {
        macro_rules! no_binding_flags {
            ($($ty:ident)*) => {$(
                if let Some(it) = find_mut::<vk::$ty<'_>>(chain) {
                    it.descriptor_binding_uniform_buffer_update_after_bind = vk::FALSE;
                    it.descriptor_binding_sampled_image_update_after_bind = vk::FALSE;
                    it.descriptor_binding_storage_image_update_after_bind = vk::FALSE;
                    it.descriptor_binding_storage_buffer_update_after_bind = vk::FALSE;
                    it.descriptor_binding_uniform_texel_buffer_update_after_bind = vk::FALSE;
                    it.descriptor_binding_storage_texel_buffer_update_after_bind = vk::FALSE;
                    it.descriptor_binding_partially_bound = vk::FALSE;
                    it.descriptor_binding_variable_descriptor_count = vk::FALSE;
                }
            )*};
        }
        // SAFETY: by the caller's promise.
        unsafe {
            for link in links(chain) {
                if KNOWN
                    .extension_of((*link).s_type)
                    .is_some_and(|name| !self.has(name))
                {
                    flags(link).fill(vk::FALSE);
                }
            }
            if self
                .0
                .as_ref()
                .is_ok_and(|it| !it.capabilities.binding_flags)
            {
                no_binding_flags!(PhysicalDeviceDescriptorIndexingFeatures PhysicalDeviceVulkan12Features);
                find_mut::<vk::PhysicalDeviceVulkan12Features<'_>>(chain)
                    .into_iter()
                    .for_each(|it| it.descriptor_indexing = vk::FALSE);
            }
        }
    }

    /// # Safety
    /// The driver has just filled `chain` in.
    pub unsafe fn narrow_properties(
        &self,
        properties: &mut vk::PhysicalDeviceProperties,
        chain: *mut c_void,
    ) {
        let Ok(Planned {
            backend,
            limits: ours,
            ..
        }) = self.0
        else {
            return;
        };
        properties.api_version = properties.api_version.min(NEWEST);
        let limits = &mut properties.limits;
        limits.max_bound_descriptor_sets =
            limits.max_bound_descriptor_sets.min(ours.max_bound_sets);
        limits.max_push_constants_size = limits
            .max_push_constants_size
            .min(ours.max_push_constant_bytes);
        if backend != Backend::Heap {
            // Each of the program's samplers may have one of Bindery's beside it.
            limits.max_sampler_allocation_count = ours.max_distinct_samplers / 2;
        }

        /// Lowers fields of each of these structures that the chain has.
        macro_rules! lower {
            ($($ty:ident)|*, |$it:ident| $fields:tt) => {$(
                if let Some($it) = find_mut::<vk::$ty<'_>>(chain) {
                    lower!(@fields $it $fields);
                }
            )*};
            (@fields $it:ident { $($field:ident: $most:expr,)* }) => { $($it.$field = $it.$field.min($most);)* };
        }
        // SAFETY: by the caller's promise.
        unsafe {
            lower!(PhysicalDeviceMaintenance3Properties | PhysicalDeviceVulkan11Properties, |it| {
                max_per_set_descriptors: MOST_IN_SET,
            });
            if backend != Backend::Buffer {
                return;
            }
            // Vulkan counts a descriptor buffer's bindings against the ordinary limits.
            lower!(PhysicalDeviceDescriptorIndexingProperties | PhysicalDeviceVulkan12Properties, |it| {
                max_per_stage_descriptor_update_after_bind_samplers: limits.max_per_stage_descriptor_samplers,
                max_per_stage_descriptor_update_after_bind_uniform_buffers: limits.max_per_stage_descriptor_uniform_buffers,
                max_per_stage_descriptor_update_after_bind_storage_buffers: limits.max_per_stage_descriptor_storage_buffers,
                max_per_stage_descriptor_update_after_bind_sampled_images: limits.max_per_stage_descriptor_sampled_images,
                max_per_stage_descriptor_update_after_bind_storage_images: limits.max_per_stage_descriptor_storage_images,
                max_per_stage_descriptor_update_after_bind_input_attachments: limits.max_per_stage_descriptor_input_attachments,
                max_per_stage_update_after_bind_resources: limits.max_per_stage_resources,
                max_descriptor_set_update_after_bind_samplers: limits.max_descriptor_set_samplers,
                max_descriptor_set_update_after_bind_uniform_buffers: limits.max_descriptor_set_uniform_buffers,
                max_descriptor_set_update_after_bind_storage_buffers: limits.max_descriptor_set_storage_buffers,
                max_descriptor_set_update_after_bind_sampled_images: limits.max_descriptor_set_sampled_images,
                max_descriptor_set_update_after_bind_storage_images: limits.max_descriptor_set_storage_images,
                max_descriptor_set_update_after_bind_input_attachments: limits.max_descriptor_set_input_attachments,
            });
            lower!(PhysicalDeviceInlineUniformBlockProperties | PhysicalDeviceVulkan13Properties, |it| {
                max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: it.max_per_stage_descriptor_inline_uniform_blocks,
                max_descriptor_set_update_after_bind_inline_uniform_blocks: it.max_descriptor_set_inline_uniform_blocks,
            });
            lower!(PhysicalDeviceAccelerationStructurePropertiesKHR, |it| {
                max_per_stage_descriptor_update_after_bind_acceleration_structures: it.max_per_stage_descriptor_acceleration_structures,
                max_descriptor_set_update_after_bind_acceleration_structures: it.max_descriptor_set_acceleration_structures,
            });
        }
    }
}
