//! The Vulkan instance.

use std::ffi::CStr;
use std::sync::Arc;

use ash::{ext, vk};
use bindery_host::{Device, Layer};

use super::ValidationLog;
use crate::{Error, Result};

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
    layer: Option<Layer>,
    messenger: Option<vk::DebugUtilsMessengerEXT>,
    log: Arc<ValidationLog>,
    entry: ash::Entry,
}

impl Instance {
    /// Loads Vulkan. If there is no loader or no driver, the error says what to install.
    pub fn new(options: &InstanceOptions) -> Result<Arc<Self>> {
        let entry = bindery_host::load().map_err(Error::NoLoader)?;
        // SAFETY: this has no precondition.
        let version = unsafe { entry.try_enumerate_instance_version() }?.ok_or(Error::NoDriver)?;
        let layer = options
            .validate
            .then(|| Layer::find(&entry))
            .transpose()
            .map_err(|why| match why == Layer::missing() {
                true => Error::NoValidationLayer,
                false => Error::other(why),
            })?;
        let api_version = version.min(vk::make_api_version(0, 1, 4, 0));
        let api_version = layer.map_or(api_version, |layer| layer.limit(api_version));
        let application = vk::ApplicationInfo::default()
            .engine_name(c"bindery-engine")
            .api_version(api_version);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        let mut extensions: Vec<_> = options
            .extensions
            .iter()
            .map(|name| name.as_ptr())
            .collect();

        let log = Arc::new(ValidationLog::new(layer));
        let mut messenger_info = log.messenger();
        let layers = [Layer::NAME.as_ptr()];
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features =
            vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        if options.validate {
            extensions
                .extend([ext::debug_utils::NAME, ext::validation_features::NAME].map(CStr::as_ptr));
            info = info
                .enabled_layer_names(&layers)
                .push_next(&mut messenger_info)
                .push_next(&mut features);
        }

        // SAFETY: the create-info is valid, and the log lives as long as the instance.
        let raw = match unsafe {
            bindery_host::create_instance(&entry, &info.enabled_extension_names(&extensions))
        } {
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) => return Err(Error::NoDriver),
            result => result?,
        };
        let mut instance = Self {
            raw,
            api_version,
            layer,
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

    /// The devices that the engine can run on, the best first.
    pub fn devices(&self) -> Vec<Device> {
        // SAFETY: the instance is alive.
        unsafe { bindery_host::devices(&self.raw) }
    }

    /// The device for [`GpuOptions::device`](crate::GpuOptions::device).
    pub fn choose(&self, wanted: Option<&str>) -> Result<Device> {
        // SAFETY: the instance is alive.
        unsafe { bindery_host::choose(&self.raw, wanted) }.map_err(|error| {
            match error.devices.is_empty() {
                true => Error::NoDriver,
                false => Error::other(error),
            }
        })
    }

    /// The validation layer, if it is loaded.
    pub fn layer(&self) -> Option<Layer> {
        self.layer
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
