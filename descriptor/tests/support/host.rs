//! A Vulkan instance with the validation layer, and the messages that the layer sends.

use std::ffi::{CStr, CString, c_void};
use std::sync::{Arc, LazyLock, Mutex, Once};

use ash::{ext, vk};
use bindery_host::Layer;

/// A warning or an error.
#[derive(Debug)]
pub struct Message {
    pub id: String,
    pub text: String,
}

type Log = Mutex<Vec<Message>>;

/// An instance and the chosen physical device. Dropping it fails the test if a message is left.
pub struct Host {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    /// The version that the instance was created with.
    pub api_version: u32,
    pub properties: vk::PhysicalDeviceProperties,
    /// `None` if it runs without validation.
    pub layer: Option<Layer>,
    messenger: vk::DebugUtilsMessengerEXT,
    log: Box<Log>,
}

static ENTRY: LazyLock<ash::Entry> = LazyLock::new(|| {
    bindery_host::load().expect("no Vulkan loader: install your GPU's driver, or run tools/test")
});

static LAYER: LazyLock<Option<Layer>> = LazyLock::new(|| Layer::for_test(&ENTRY));

/// Keeps the driver and the layer loaded between tests. Where this machine can't run any, each test says why.
fn anchor() {
    static ANCHOR: LazyLock<Result<Host, String>> = LazyLock::new(|| {
        std::panic::catch_unwind(|| Host::create(vk::API_VERSION_1_1, *LAYER, &[], &[]))
            .map_err(|why| why.downcast_ref().cloned().unwrap_or_default())
    });
    if let Err(why) = &*ANCHOR {
        panic!("{why}");
    }
    LAYER.iter().for_each(|layer| layer.take_turn());
}

fn knows(layer: Layer, extensions: &[&CStr]) -> bool {
    static SAID: Mutex<Vec<CString>> = Mutex::new(Vec::new());
    let (unknown, said) = (
        layer.unknown(extensions),
        &mut *SAID.lock().unwrap_or_else(|poisoned| poisoned.into_inner()),
    );
    if let Some(name) = unknown.filter(|&name| !said.iter().any(|it| **it == *name)) {
        bindery_host::lacking(format_args!(
            "validation of devices with {}, which is newer than the layer {layer}",
            name.to_string_lossy()
        ));
        said.push(name.into());
    }
    unknown.is_none()
}

impl Host {
    pub fn new(api_version: u32) -> Self {
        Self::layered(api_version, &[], &[], &[])
    }

    /// With more layers above validation, and their settings. It has no validation if that is older than any of the
    /// `extensions` that its devices will have.
    pub fn layered(
        api_version: u32,
        layers: &[&CStr],
        settings: &[vk::LayerSettingEXT<'_>],
        extensions: &[&CStr],
    ) -> Self {
        anchor();
        Self::create(
            api_version,
            LAYER.filter(|&layer| knows(layer, extensions)),
            layers,
            settings,
        )
    }

    /// One that has validation only if that is current. Debian 12's and 13's layers misjudge sparse mutable bindings, the offsets
    /// of descriptor buffer sets, Y′CbCr descriptors and pushed acceleration structures, all of which a current one accepts.
    pub fn demanding(api_version: u32) -> Self {
        static SAID: Once = Once::new();
        anchor();
        if let Some(layer) = LAYER.filter(|layer| !layer.is_current()) {
            SAID.call_once(|| bindery_host::lacking(format_args!("validation of random programs, Y′CbCr and ray queries, which the layer {layer} misjudges")));
        }
        Self::create(
            api_version,
            LAYER.filter(|layer| layer.is_current()),
            &[],
            &[],
        )
    }

    /// This host, or another if its validation layer is older than any of these extensions.
    pub fn knowing(self: &Arc<Self>, extensions: &[&CStr]) -> Arc<Self> {
        match self.layer.is_none_or(|layer| knows(layer, extensions)) {
            true => self.clone(),
            false => Arc::new(Self::layered(self.api_version, &[], &[], extensions)),
        }
    }

    /// # Safety
    /// `info` is valid for the physical device.
    pub unsafe fn create_device(
        &self,
        info: &vk::DeviceCreateInfo<'_>,
    ) -> ash::prelude::VkResult<ash::Device> {
        // SAFETY: by the caller's promise.
        unsafe { bindery_host::create_device(&self.instance, self.physical, info) }
    }

    fn create(
        api_version: u32,
        layer: Option<Layer>,
        layers: &[&CStr],
        more: &[vk::LayerSettingEXT<'_>],
    ) -> Self {
        let log = Box::<Log>::default();
        let listener = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(
                vk::DebugUtilsMessageSeverityFlagsEXT::WARNING
                    | vk::DebugUtilsMessageSeverityFlagsEXT::ERROR,
            )
            .message_type(
                vk::DebugUtilsMessageTypeFlagsEXT::GENERAL
                    | vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION
                    | vk::DebugUtilsMessageTypeFlagsEXT::PERFORMANCE,
            )
            .pfn_user_callback(Some(collect))
            .user_data((&raw const *log).cast_mut().cast());
        let settings = [
            setting(c"syncval_shader_accesses_heuristic", &vk::TRUE),
            setting(c"enable_message_limit", &vk::FALSE),
        ];
        let settings = [&settings, more].concat();
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        let application = vk::ApplicationInfo::default().api_version(api_version);
        let layers = Vec::from_iter(
            layers
                .iter()
                .chain(layer.map(|_| &Layer::NAME))
                .map(|name| name.as_ptr()),
        );
        let extensions = [ext::debug_utils::NAME, ext::validation_features::NAME].map(CStr::as_ptr);
        // Every version of the layer takes this, and only later ones take settings.
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features =
            vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        let mut info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions[..1]);
        if layer.is_some_and(Layer::takes_settings) || !more.is_empty() {
            info = info.push_next(&mut settings);
        }
        if layer.is_some() {
            info = info
                .enabled_extension_names(&extensions)
                .push_next(&mut features);
        }

        // SAFETY: the infos are complete, and `log` outlives the messenger.
        unsafe {
            let instance = bindery_host::create_instance(&ENTRY, &info)
                .expect("no Vulkan driver: install your GPU's, or run tools/test");
            let messenger = ext::debug_utils::Instance::new(&ENTRY, &instance)
                .create_debug_utils_messenger(&listener, None)
                .unwrap();
            let bindery_host::Device {
                physical,
                properties,
                ..
            } = bindery_host::choose(&instance, None).unwrap_or_else(|error| panic!("{error}"));
            Self {
                instance,
                physical,
                api_version,
                properties,
                layer,
                messenger,
                log,
            }
        }
    }

    pub fn has_extension(&self, name: &CStr) -> bool {
        // SAFETY: the physical device is this instance's.
        let all = unsafe {
            self.instance
                .enumerate_device_extension_properties(self.physical)
        };
        all.unwrap()
            .iter()
            .any(|extension| extension.extension_name_as_c_str() == Ok(name))
    }

    /// Removes the messages so far, for a test that provokes them on purpose.
    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        let messages = self.take_messages();
        for Message { id, text } in messages.iter().take(4) {
            eprintln!("{id}: {text}\n");
        }
        assert!(
            messages.is_empty() || std::thread::panicking(),
            "the validation layer sent {} messages",
            messages.len()
        );
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // SAFETY: each device holds its host, so none is left.
        unsafe {
            ext::debug_utils::Instance::new(&ENTRY, &self.instance)
                .destroy_debug_utils_messenger(self.messenger, None);
            self.instance.destroy_instance(None);
        }
        self.assert_clean();
    }
}

fn setting(name: &'static CStr, value: &'static vk::Bool32) -> vk::LayerSettingEXT<'static> {
    vk::LayerSettingEXT {
        value_count: 1,
        p_values: std::ptr::from_ref(value).cast(),
        ..vk::LayerSettingEXT::default()
            .layer_name(Layer::NAME)
            .setting_name(name)
            .ty(vk::LayerSettingTypeEXT::BOOL32)
    }
}

/// Logs a message. After an error it has the layer drop the call, which could crash the driver.
unsafe extern "system" fn collect(
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    log: *mut c_void,
) -> vk::Bool32 {
    let owned = |text: Option<&CStr>| text.unwrap_or_default().to_string_lossy().into_owned();
    // SAFETY: the layer passes valid data, and `log` is the pointer given with the callback.
    unsafe {
        let id = owned((*data).message_id_name_as_c_str());
        let text = owned((*data).message_as_c_str());
        if LAYER.is_some_and(|layer| layer.is_only_its_age(&id, &text)) {
            return vk::FALSE;
        }
        (*log.cast::<Log>())
            .lock()
            .unwrap()
            .push(Message { id, text });
    }
    (severity == vk::DebugUtilsMessageSeverityFlagsEXT::ERROR).into()
}
