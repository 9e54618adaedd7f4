//! Has Bindery plan for the physical device, and creates the logical one.

use std::ffi::CStr;

use ash::{khr, vk};
use bindery::Plan;

use super::{GpuOptions, Instance};
use crate::{Error, Result};

/// A physical device that can run the engine, and what will be enabled on it.
pub(super) struct Adapter {
    pub physical: vk::PhysicalDevice,
    pub name: String,
    pub limits: vk::PhysicalDeviceLimits,
    pub features: vk::PhysicalDeviceFeatures,
    pub ray_query: bool,
    pub queue_family: u32,
    pub timestamp_bits: u32,
    pub plan: Plan,
    extensions: Vec<&'static CStr>,
}

impl Adapter {
    /// The device that the options name, or why it does not meet them. No other stands in for it.
    pub fn choose(instance: &Instance, options: &GpuOptions) -> Result<Self> {
        let bindery_host::Device {
            physical,
            name,
            properties,
            ..
        } = instance.choose(options.device.as_deref())?;
        let raw = instance.raw();
        let lacks = |feature| Error::MissingFeature {
            device: name.clone(),
            feature,
        };
        // SAFETY: the device is this instance's.
        let (families, available, supported) = unsafe {
            (
                raw.get_physical_device_queue_family_properties(physical),
                raw.enumerate_device_extension_properties(physical)?,
                raw.get_physical_device_features(physical),
            )
        };
        let has = |name: &CStr| {
            available
                .iter()
                .any(|each| each.extension_name_as_c_str() == Ok(name))
        };

        let presents = |family| {
            options.family.is_none_or(|wanted| wanted == family)
                && options.surface.is_none_or(|surface| {
                    let api = khr::surface::Instance::new(instance.entry(), raw);
                    // SAFETY: the family exists, and the surface is this instance's.
                    unsafe {
                        api.get_physical_device_surface_support(physical, family, surface)
                            == Ok(true)
                    }
                })
        };
        let (queue_family, family) = (0..)
            .zip(&families)
            .find(|(index, family)| {
                family.queue_flags.contains(super::QUEUE_FLAGS) && presents(*index)
            })
            .ok_or_else(|| lacks("a queue that can draw, compute and present"))?;

        let mut extensions = options.extensions.clone();
        if let Some(missing) = extensions.iter().find(|name| !has(name)) {
            return Err(lacks(missing.to_str().unwrap_or("an extension")));
        }

        // SAFETY: the device is this instance's, and the version is the one it was created with.
        let plan = unsafe { Plan::new(raw, physical, instance.api_version(), &options.config) }?;

        if let Some((layer, unknown)) = instance
            .layer()
            .and_then(|layer| Some((layer, layer.unknown(plan.extensions())?)))
        {
            return Err(Error::other(format!(
                "the validation layer {layer} is older than {}, which the `{}` backend needs: install a newer one, or run without it",
                unknown.to_string_lossy(),
                plan.backend()
            )));
        }

        // The extension makes its feature mandatory. The shader's SPIR-V needs Vulkan 1.2.
        let ray_query = plan.capabilities().acceleration_structures
            && has(khr::ray_query::NAME)
            && properties.api_version.min(instance.api_version()) >= vk::API_VERSION_1_2;
        extensions.extend(ray_query.then_some(khr::ray_query::NAME));

        // Each software driver approximates anisotropic filtering its own way, and lavapipe 22's ignores
        // explicit gradients.
        let software = properties.device_type == vk::PhysicalDeviceType::CPU;
        Ok(Self {
            physical,
            name,
            limits: properties.limits,
            features: vk::PhysicalDeviceFeatures {
                sampler_anisotropy: if software || options.isotropic {
                    vk::FALSE
                } else {
                    supported.sampler_anisotropy
                },
                multi_draw_indirect: supported.multi_draw_indirect,
                draw_indirect_first_instance: supported.draw_indirect_first_instance,
                full_draw_index_uint32: supported.full_draw_index_uint32,
                ..Default::default()
            },
            ray_query,
            queue_family,
            timestamp_bits: family.timestamp_valid_bits,
            plan,
            extensions,
        })
    }

    /// Creates the device with the engine's own extensions and features, and Bindery's.
    pub fn create_device(&mut self, instance: &Instance) -> Result<ash::Device> {
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(self.queue_family)
            .queue_priorities(&[1.0])];
        let extensions: Vec<_> = self.extensions.iter().map(|name| name.as_ptr()).collect();
        let mut features = vk::PhysicalDeviceFeatures2::default().features(self.features);
        let mut ray_query = vk::PhysicalDeviceRayQueryFeaturesKHR::default().ray_query(true);
        let mut addresses =
            vk::PhysicalDeviceBufferDeviceAddressFeatures::default().buffer_device_address(true);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut features);
        if self.ray_query {
            info = info.push_next(&mut ray_query).push_next(&mut addresses);
        }
        // SAFETY: the create-info is valid for this device, and its chain is ours to change.
        Ok(unsafe {
            bindery_host::create_device(instance.raw(), self.physical, &self.plan.enable(info))
        }?)
    }
}
