//! A Vulkan instance with the validation layer, and the messages that the layer sends.

use std::ffi::{CStr, c_void};
use std::sync::{LazyLock, Mutex};

use ash::{ext, vk};

const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// A warning or an error.
#[derive(Debug)]
pub struct Message {
    pub id: String,
    pub text: String,
}

type Log = Mutex<Vec<Message>>;

/// An instance and its first physical device. Dropping it fails the test if a message is left.
pub struct Host {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    /// The version that the instance was created with.
    pub api_version: u32,
    pub properties: vk::PhysicalDeviceProperties,
    messenger: vk::DebugUtilsMessengerEXT,
    log: Box<Log>,
}

static ENTRY: LazyLock<ash::Entry> = LazyLock::new(|| {
    // SAFETY: the Vulkan loader is sound to load, and is never unloaded.
    unsafe { ash::Entry::load() }.expect("no Vulkan loader: run the tests through tools/test")
});

/// Never dropped, which keeps the driver and the layer loaded between tests.
static ANCHOR: LazyLock<Host> = LazyLock::new(|| Host::create(vk::API_VERSION_1_1, &[], &[]));

impl Host {
    pub fn new(api_version: u32) -> Self {
        Self::layered(api_version, &[], &[])
    }

    /// With more layers above validation, and their settings.
    pub fn layered(
        api_version: u32,
        layers: &[&CStr],
        settings: &[vk::LayerSettingEXT<'_>],
    ) -> Self {
        LazyLock::force(&ANCHOR);
        Self::create(api_version, layers, settings)
    }

    fn create(api_version: u32, layers: &[&CStr], more: &[vk::LayerSettingEXT<'_>]) -> Self {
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
            setting(c"validate_sync", &vk::TRUE),
            setting(c"syncval_shader_accesses_heuristic", &vk::TRUE),
            setting(c"enable_message_limit", &vk::FALSE),
        ];
        let settings = [&settings, more].concat();
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        let application = vk::ApplicationInfo::default().api_version(api_version);
        let layers = Vec::from_iter(layers.iter().chain([&LAYER]).map(|name| name.as_ptr()));
        let extensions = [ext::debug_utils::NAME.as_ptr()];
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions)
            .push_next(&mut settings);

        // SAFETY: the infos are complete, and `log` outlives the messenger.
        unsafe {
            let instance = ENTRY
                .create_instance(&info, None)
                .expect("no Vulkan driver or validation layer: run the tests through tools/test");
            let messenger = ext::debug_utils::Instance::new(&ENTRY, &instance)
                .create_debug_utils_messenger(&listener, None)
                .unwrap();
            let devices = instance.enumerate_physical_devices().unwrap();
            let physical = *devices.first().expect("the Vulkan driver has no device");
            let properties = instance.get_physical_device_properties(physical);
            Self {
                instance,
                physical,
                api_version,
                properties,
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
            .layer_name(LAYER)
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
        (*log.cast::<Log>())
            .lock()
            .unwrap()
            .push(Message { id, text });
    }
    (severity == vk::DebugUtilsMessageSeverityFlagsEXT::ERROR).into()
}
