//! The Vulkan instance.

use std::ffi::CStr;
use std::sync::Arc;

use ash::{ext, khr, vk};

use super::ValidationLog;
use crate::{Error, Result};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// How to create an [`Instance`].
#[derive(Clone, Debug, Default)]
pub struct InstanceOptions {
    /// Loads the Khronos validation layer, with synchronisation validation.
    pub validate: bool,
    /// Further extensions, such as those of a window.
    pub extensions: Vec<&'static CStr>,
}

/// A Vulkan instance. Any number of [`Gpu`](crate::Gpu)s can come and go on it.
pub struct Instance {
    raw: ash::Instance,
    api_version: u32,
    messenger: Option<vk::DebugUtilsMessengerEXT>,
    log: Arc<ValidationLog>,
    entry: ash::Entry,
}

impl Instance {
    /// Loads Vulkan. If there is no loader or no driver, the error says what to install.
    pub fn new(options: &InstanceOptions) -> Result<Arc<Self>> {
        // SAFETY: the system's Vulkan loader is trusted, and `entry` outlives all that it loads.
        let entry = unsafe { ash::Entry::load() }.map_err(Error::NoLoader)?;
        // SAFETY: these queries have no preconditions.
        let (version, layers, available) = unsafe {
            (
                entry
                    .try_enumerate_instance_version()?
                    .ok_or(Error::NoDriver)?,
                entry.enumerate_instance_layer_properties()?,
                entry.enumerate_instance_extension_properties(None)?,
            )
        };
        let api_version = version.min(vk::make_api_version(0, 1, 4, 0));
        let application = vk::ApplicationInfo::default()
            .engine_name(c"bindery-engine")
            .api_version(api_version);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        let mut extensions: Vec<_> = options
            .extensions
            .iter()
            .map(|name| name.as_ptr())
            .collect();

        let portability = khr::portability_enumeration::NAME;
        if available
            .iter()
            .any(|each| each.extension_name_as_c_str() == Ok(portability))
        {
            extensions.push(portability.as_ptr());
            info.flags |= vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }

        let log = Arc::<ValidationLog>::default();
        let mut messenger_info = log.messenger();
        let layer = [VALIDATION_LAYER.as_ptr()];
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features =
            vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        if options.validate {
            if !layers
                .iter()
                .any(|each| each.layer_name_as_c_str() == Ok(VALIDATION_LAYER))
            {
                return Err(Error::NoValidationLayer);
            }
            extensions
                .extend([ext::debug_utils::NAME, ext::validation_features::NAME].map(CStr::as_ptr));
            info = info
                .enabled_layer_names(&layer)
                .push_next(&mut messenger_info)
                .push_next(&mut features);
        }

        // SAFETY: the create-info is valid, and the log lives as long as the instance.
        let raw = match unsafe {
            entry.create_instance(&info.enabled_extension_names(&extensions), None)
        } {
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) => return Err(Error::NoDriver),
            result => result?,
        };
        let mut instance = Self {
            raw,
            api_version,
            messenger: None,
            log,
            entry,
        };
        if options.validate {
            let info = instance.log.messenger();
            // SAFETY: the extension is enabled, and the log outlives the messenger.
            let messenger = unsafe {
                instance
                    .debug_utils()
                    .create_debug_utils_messenger(&info, None)
            }?;
            instance.messenger = Some(messenger);
        }
        Ok(Arc::new(instance))
    }

    /// The loader.
    pub fn entry(&self) -> &ash::Entry {
        &self.entry
    }

    /// The instance itself.
    pub fn raw(&self) -> &ash::Instance {
        &self.raw
    }

    /// The Vulkan version that the instance was created with.
    pub fn api_version(&self) -> u32 {
        self.api_version
    }

    /// What the validation layer has said. Without the layer it stays empty.
    pub fn validation(&self) -> Arc<ValidationLog> {
        self.log.clone()
    }

    fn debug_utils(&self) -> ext::debug_utils::Instance {
        ext::debug_utils::Instance::new(&self.entry, &self.raw)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: each device holds the instance, so none is left.
        unsafe {
            if let Some(messenger) = self.messenger {
                self.debug_utils()
                    .destroy_debug_utils_messenger(messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}
