//! Collects what the validation layer says.

use std::ffi::c_void;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ash::vk;
use bindery_host::Layer;

/// Messages past this many are counted and not printed.
const PRINTED: usize = 20;

/// Counts the layer's warnings and errors, and prints them to standard error.
///
/// It can outlive its instance, so the count includes what the layer says during destruction.
#[derive(Debug, Default)]
pub struct ValidationLog {
    count: AtomicUsize,
    layer: Option<Layer>,
}

impl ValidationLog {
    pub(super) fn new(layer: Option<Layer>) -> Self {
        Self {
            layer,
            ..Self::default()
        }
    }

    /// The number of messages so far.
    pub fn count(&self) -> usize {
        self.count.load(Ordering::Relaxed)
    }

    /// A messenger that reports to this log, which must outlive it.
    pub(super) fn messenger(self: &Arc<Self>) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        use vk::{
            DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Type,
        };
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Type::GENERAL | Type::VALIDATION | Type::PERFORMANCE)
            .pfn_user_callback(Some(receive))
            .user_data(Arc::as_ptr(self).cast_mut().cast())
    }
}

unsafe extern "system" fn receive(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    log: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: Vulkan passes valid data, and the pointer that `messenger` gave it.
    let (log, id, message) = unsafe {
        let data = &*data;
        (
            &*log.cast::<ValidationLog>(),
            data.message_id_name_as_c_str(),
            data.message_as_c_str(),
        )
    };
    let id = id.unwrap_or_default().to_string_lossy();
    let message = message.unwrap_or_default().to_string_lossy();
    if log
        .layer
        .is_some_and(|layer| layer.is_only_its_age(&id, &message))
    {
        return vk::FALSE;
    }
    // The loader remarks on the machine's set-up, such as a driver that has no hardware here.
    let from_loader = id == "Loader Message";
    if from_loader || log.count.fetch_add(1, Ordering::Relaxed) < PRINTED {
        let source = if from_loader { "loader" } else { "validation" };
        _ = writeln!(std::io::stderr(), "{source}: {id}: {message}");
    }
    vk::FALSE
}
