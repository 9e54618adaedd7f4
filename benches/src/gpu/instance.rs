//! The instance, the physical device to measure, and the validation layer.

use std::ffi::{CStr, CString, c_void};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use ash::{ext::debug_utils, vk};
use bindery::{Backend, Plan};

use crate::contender::Unsupported;

static VALIDATION_MESSAGES: AtomicUsize = AtomicUsize::new(0);

pub struct Instance {
    pub raw: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    /// A queue family that can draw.
    pub family: u32,
    validate: bool,
    messenger: vk::DebugUtilsMessengerEXT,
    pub entry: ash::Entry,
}

impl Instance {
    pub const API_VERSION: u32 = vk::API_VERSION_1_3;

    /// Opens the best device: a discrete GPU before an integrated one, and any GPU before a CPU.
    pub fn new(validate: bool) -> Result<Arc<Self>> {
        Self::create(validate, None)
    }

    /// The same device, behind Bindery's layer on this backend.
    pub fn layered(&self, backend: Backend) -> Result<Arc<Self>> {
        // SAFETY: the device is this instance's.
        let plan = unsafe {
            Plan::new(
                &self.raw,
                self.physical,
                Self::API_VERSION,
                &bindery_layer::config(Some(backend)),
            )
        };
        plan.map_err(|error| Unsupported(error.to_string()))?;
        Self::create(self.validate, Some(&CString::new(backend.to_string())?))
    }

    fn create(validate: bool, backend: Option<&CStr>) -> Result<Arc<Self>> {
        // SAFETY: the system's Vulkan loader is safe to load.
        let entry = unsafe { ash::Entry::load() }
            .context("no Vulkan loader: install your GPU's driver, or pass --driver")?;
        let application = vk::ApplicationInfo::default().api_version(Self::API_VERSION);
        let (mut layers, mut extensions) = (Vec::new(), Vec::new());
        let values = [backend.unwrap_or_default().as_ptr(), c"0".as_ptr()];
        let settings = [(c"backend", &values[0]), (c"summary", &values[1])]
            .map(|(name, value)| bindery_layer::setting(name, value));
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        if backend.is_some() {
            layers.push(bindery_layer::NAME.as_ptr());
            extensions.push(ash::ext::layer_settings::NAME.as_ptr());
            info = info.push_next(&mut settings);
        }
        if validate {
            layers.push(c"VK_LAYER_KHRONOS_validation".as_ptr());
            extensions.push(debug_utils::NAME.as_ptr());
        }
        let info = info
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions);
        // SAFETY: `info` points at locals that outlive the call.
        let raw = unsafe { entry.create_instance(&info, None) }.context(if validate {
            "can't start Vulkan with the Khronos validation layer: install it, or pass --driver"
        } else {
            "no Vulkan driver: install your GPU's, or pass --driver"
        })?;
        let mut this = Self {
            raw,
            physical: vk::PhysicalDevice::null(),
            properties: Default::default(),
            family: 0,
            validate,
            messenger: vk::DebugUtilsMessengerEXT::null(),
            entry,
        };
        if validate {
            this.listen()?;
        }
        (this.physical, this.properties, this.family) = this.best_device()?;
        Ok(Arc::new(this))
    }

    fn listen(&mut self) -> Result<()> {
        use vk::{
            DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Type,
        };
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Type::VALIDATION | Type::PERFORMANCE)
            .pfn_user_callback(Some(on_message));
        let utils = debug_utils::Instance::new(&self.entry, &self.raw);
        // SAFETY: the instance was created with the extension.
        self.messenger = unsafe { utils.create_debug_utils_messenger(&info, None) }?;
        Ok(())
    }

    fn best_device(&self) -> Result<(vk::PhysicalDevice, vk::PhysicalDeviceProperties, u32)> {
        // SAFETY: the instance is alive.
        let devices = unsafe { self.raw.enumerate_physical_devices() }.unwrap_or_default();
        let drawing = devices.into_iter().filter_map(|physical| {
            // SAFETY: `physical` came from this instance.
            let (properties, families) = unsafe {
                (
                    self.raw.get_physical_device_properties(physical),
                    self.raw
                        .get_physical_device_queue_family_properties(physical),
                )
            };
            let family = families
                .iter()
                .position(|f| f.queue_flags.contains(vk::QueueFlags::GRAPHICS))?;
            Some((physical, properties, family as u32))
        });
        drawing
            .min_by_key(|(_, properties, _)| match properties.device_type {
                vk::PhysicalDeviceType::DISCRETE_GPU => 0,
                vk::PhysicalDeviceType::CPU => 2,
                _ => 1,
            })
            .context("no Vulkan device: install your GPU's driver, or pass --driver")
    }

    pub fn is_gpu(&self) -> bool {
        self.properties.device_type != vk::PhysicalDeviceType::CPU
    }

    /// The device's name, and its driver's name and version.
    pub fn names(&self) -> [String; 3] {
        let driver: vk::PhysicalDeviceDriverProperties<'_> = self.more_properties();
        [
            self.properties.device_name_as_c_str(),
            driver.driver_name_as_c_str(),
            driver.driver_info_as_c_str(),
        ]
        .map(|name| name.unwrap_or_default().to_string_lossy().trim().to_owned())
    }

    /// Queries one structure of properties, which stays zeroed if the device doesn't know it.
    pub fn more_properties<T: vk::ExtendsPhysicalDeviceProperties2 + Default>(&self) -> T {
        let mut more = T::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut more);
        // SAFETY: `all` is a valid chain.
        unsafe {
            self.raw
                .get_physical_device_properties2(self.physical, &mut all)
        };
        more
    }

    pub fn has_extension(&self, name: &CStr) -> Result<bool> {
        // SAFETY: `physical` came from this instance.
        let all = unsafe {
            self.raw
                .enumerate_device_extension_properties(self.physical)
        }?;
        Ok(all
            .iter()
            .any(|extension| extension.extension_name_as_c_str() == Ok(name)))
    }

    /// How many warnings and errors the validation layer has printed since the last call.
    pub fn take_validation_messages() -> usize {
        VALIDATION_MESSAGES.swap(0, Ordering::Relaxed)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: every device holds an `Arc` of its instance, so none is left.
        unsafe {
            if self.messenger != vk::DebugUtilsMessengerEXT::null() {
                debug_utils::Instance::new(&self.entry, &self.raw)
                    .destroy_debug_utils_messenger(self.messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}

unsafe extern "system" fn on_message(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    _: *mut c_void,
) -> vk::Bool32 {
    VALIDATION_MESSAGES.fetch_add(1, Ordering::Relaxed);
    // SAFETY: the layer passes data that is valid during the call.
    let message = unsafe { (*data).message_as_c_str() }.unwrap_or_default();
    eprintln!("validation: {}", message.to_string_lossy());
    vk::FALSE
}
