//! The instance, the physical device to measure, and the validation layer.

use std::ffi::{CStr, CString, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use ash::{ext::debug_utils, vk};
use bindery::{Backend, Plan};
use bindery_host::{Device, Layer};

use crate::contender::Unsupported;

static LAYER: OnceLock<Layer> = OnceLock::new();
static VALIDATION_MESSAGES: AtomicUsize = AtomicUsize::new(0);

pub struct Instance {
    pub raw: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    /// A queue family that can draw.
    pub family: u32,
    pub device: Device,
    pub layer: Option<Layer>,
    messenger: vk::DebugUtilsMessengerEXT,
    pub entry: ash::Entry,
}

impl Instance {
    pub const API_VERSION: u32 = vk::API_VERSION_1_3;

    /// Opens the device that is `wanted`, or else the best. It does `validate` if it can, and otherwise says so.
    pub fn new(validate: bool, wanted: Option<&str>) -> Result<Arc<Self>> {
        Self::create(validate, wanted, None)
    }

    /// Fails as unsupported unless the validation layer, if there is one, knows these extensions.
    pub fn admit(&self, extensions: &[&CStr]) -> Result<()> {
        match self
            .layer
            .and_then(|layer| Some((layer, layer.unknown(extensions)?)))
        {
            Some((layer, name)) => Err(Unsupported(format!(
                "the validation layer {layer} is older than {}",
                name.to_string_lossy()
            ))
            .into()),
            None => Ok(()),
        }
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
        self.admit(
            plan.map_err(|error| Unsupported(error.to_string()))?
                .extensions(),
        )?;
        Self::create(
            self.layer.is_some(),
            Some(&self.device.number.to_string()),
            Some(&CString::new(backend.to_string())?),
        )
    }

    fn create(validate: bool, wanted: Option<&str>, backend: Option<&CStr>) -> Result<Arc<Self>> {
        let entry = bindery_host::load()
            .context("no Vulkan loader: install your GPU's driver, or pass --driver")?;
        let layer = validate.then(|| Layer::for_test(&entry)).flatten();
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
        if layer.is_some() {
            layers.push(Layer::NAME.as_ptr());
            extensions.push(debug_utils::NAME.as_ptr());
        }
        let info = info
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions);
        // SAFETY: `info` points at locals that outlive the call.
        let raw = unsafe { bindery_host::create_instance(&entry, &info) };
        if backend.is_some() && raw.as_ref().err() == Some(&vk::Result::ERROR_EXTENSION_NOT_PRESENT)
        {
            return Err(
                Unsupported("Vulkan's loader is older than VK_EXT_layer_settings".into()).into(),
            );
        }
        let raw = raw.context(match backend {
            Some(_) => "can't start Vulkan with Bindery's layer",
            None => "no Vulkan driver: install your GPU's, or pass --driver",
        })?;
        let mut this = Self {
            raw,
            physical: vk::PhysicalDevice::null(),
            properties: Default::default(),
            family: 0,
            device: Device::default(),
            layer,
            messenger: vk::DebugUtilsMessengerEXT::null(),
            entry,
        };
        if let Some(layer) = layer {
            _ = LAYER.set(layer);
            this.listen()?;
        }
        // SAFETY: the instance is alive.
        this.device = unsafe { bindery_host::choose(&this.raw, wanted) }?;
        (this.physical, this.properties, this.family) = (
            this.device.physical,
            this.device.properties,
            this.device.family,
        );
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
    // SAFETY: the layer passes data that is valid during the call.
    let texts = unsafe {
        [
            (*data).message_id_name_as_c_str(),
            (*data).message_as_c_str(),
        ]
    };
    let [id, message] = texts.map(|text| text.unwrap_or_default().to_string_lossy());
    if !LAYER
        .get()
        .is_some_and(|layer| layer.is_only_its_age(&id, &message))
    {
        VALIDATION_MESSAGES.fetch_add(1, Ordering::Relaxed);
        eprintln!("validation: {message}");
    }
    vk::FALSE
}
