//! Creating instances and devices that work on a portability driver, such as MoltenVK.

use std::{
    ffi::{CStr, c_char},
    slice,
};

use ash::{khr, prelude::VkResult, vk};

fn has(all: &[vk::ExtensionProperties], name: &CStr) -> bool {
    all.iter()
        .any(|it| it.extension_name_as_c_str() == Ok(name))
}

/// # Safety
/// `first` points to `count` names.
unsafe fn with(first: *const *const c_char, count: u32, more: &CStr) -> Vec<*const c_char> {
    let given = match count {
        0 => &[],
        // SAFETY: by the caller's promise.
        _ => unsafe { slice::from_raw_parts(first, count as usize) },
    };
    [given, &[more.as_ptr()]].concat()
}

/// `vkCreateInstance`, for an instance that lists portability drivers too.
///
/// # Safety
/// `info` is valid.
pub unsafe fn create_instance(
    entry: &ash::Entry,
    info: &vk::InstanceCreateInfo<'_>,
) -> VkResult<ash::Instance> {
    let name = khr::portability_enumeration::NAME;
    // SAFETY: by the caller's promise.
    unsafe {
        if !has(&entry.enumerate_instance_extension_properties(None)?, name) {
            return entry.create_instance(info, None);
        }
        let names = with(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
            name,
        );
        entry.create_instance(
            &info
                .flags(info.flags | vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR)
                .enabled_extension_names(&names),
            None,
        )
    }
}

/// `vkCreateDevice`. A portability driver gets its extension, and every feature of ordinary Vulkan that it has.
///
/// # Safety
/// `info` is valid for the physical device, and has nothing of that extension. The instance has Vulkan 1.1.
pub unsafe fn create_device(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
) -> VkResult<ash::Device> {
    let (name, mut subset) = (
        khr::portability_subset::NAME,
        vk::PhysicalDevicePortabilitySubsetFeaturesKHR::default(),
    );
    // SAFETY: by the caller's promise. The chain is only read.
    unsafe {
        if !has(
            &instance.enumerate_device_extension_properties(physical)?,
            name,
        ) {
            return instance.create_device(physical, info, None);
        }
        instance.get_physical_device_features2(
            physical,
            &mut vk::PhysicalDeviceFeatures2::default().push_next(&mut subset),
        );
        subset.p_next = info.p_next.cast_mut();
        let names = with(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
            name,
        );
        let info = vk::DeviceCreateInfo {
            p_next: (&raw const subset).cast(),
            ..info.enabled_extension_names(&names)
        };
        instance.create_device(physical, &info, None)
    }
}
