//! A Vulkan layer that runs an unmodified program's descriptors through Bindery. `docs/layer.md` is its manual.
//!
//! It is glue: [`bindery::vulkan`] does the translating. Each hook has the name and the contract of its Vulkan command.

#[cfg(not(target_pointer_width = "64"))]
compile_error!("the layer's table of structure sizes is for 64-bit pointers");

mod chain;
mod command_buffers;
mod commands;
mod descriptors;
mod device;
mod hooks;
mod instance;
mod known;
mod loader;
mod locate;
mod lookup;
mod offer;
mod pipelines;
mod queues;
mod report;
mod resources;
mod settings;
mod setup;

use std::sync::{Mutex, MutexGuard, PoisonError};

use ash::vk;

pub use self::{locate::add_to_search_path, offer::config, settings::setting};

/// The layer's name, as in its manifest.
pub const NAME: &std::ffi::CStr = c"VK_LAYER_BINDERY_descriptors";

/// The one function that the loader looks for.
///
/// # Safety
/// `interface` is the loader's `VkNegotiateLayerInterface`.
#[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
unsafe extern "system" fn negotiate(interface: &mut loader::Interface) -> vk::Result {
    if interface.version < loader::VERSION {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    }
    interface.version = loader::VERSION;
    interface.get_instance_proc_addr = Some(hooks::get_instance_proc_addr);
    interface.get_device_proc_addr = Some(hooks::get_device_proc_addr);
    interface.get_physical_device_proc_addr = Some(hooks::get_physical_device_proc_addr);
    vk::Result::SUCCESS
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One of Vulkan's arrays, whose pointer means nothing if it is empty.
///
/// # Safety
/// Unless `count` is zero or `first` is null, it points to that many values that outlive `'a`.
#[inline(always)]
unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    match count == 0 || first.is_null() {
        true => &[],
        // SAFETY: by the caller's promise.
        false => unsafe { std::slice::from_raw_parts(first, count as usize) },
    }
}

/// # Safety
/// As for [`array`], and nothing else uses the values.
unsafe fn array_mut<'a, T>(first: *mut T, count: u32) -> &'a mut [T] {
    match count == 0 || first.is_null() {
        true => &mut [],
        // SAFETY: by the caller's promise.
        false => unsafe { std::slice::from_raw_parts_mut(first, count as usize) },
    }
}
