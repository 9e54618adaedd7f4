//! Set layouts and pipeline layouts.

use crate::{
    arguments::{output, tagged},
    device::{BinderyDevice, with},
    error::BinderyResult,
    vk_names::*,
};

/// `vkCreateDescriptorSetLayout`. With the flag for push descriptors it is a per-draw layout, on every backend. A
/// pipeline layout may have several of those, of any size.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_descriptor_set_layout(
    device: BinderyDevice,
    p_info: *const VkDescriptorSetLayoutCreateInfo<'static>,
    p_layout: *mut VkDescriptorSetLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_layout, "pLayout")?;
            *made = it
                .vulkan
                .create_descriptor_set_layout(tagged(p_info, "pInfo")?)?;
            Ok(())
        })
    }
}

/// `vkDestroyDescriptorSetLayout`.
///
/// Threads: one for `layout`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_descriptor_set_layout(
    device: BinderyDevice,
    layout: VkDescriptorSetLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            Ok(it.vulkan.destroy_descriptor_set_layout(layout)?)
        })
    }
}

/// `vkGetDescriptorSetLayoutSupport`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_descriptor_set_layout_support(
    device: BinderyDevice,
    p_info: *const VkDescriptorSetLayoutCreateInfo<'static>,
    p_support: *mut VkDescriptorSetLayoutSupport<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let info = tagged(p_info, "pInfo")?;
            tagged(p_support, "pSupport")?;
            it.vulkan
                .get_descriptor_set_layout_support(info, &mut *p_support);
            Ok(())
        })
    }
}

/// The heap's set layout, for a pipeline layout. The shader includes expect it as set 0. It needs no destroying.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_heap_layout(
    device: BinderyDevice,
    p_layout: *mut VkDescriptorSetLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            *output(p_layout, "pLayout")? = it.vulkan.heap_layout();
            Ok(())
        })
    }
}

/// `vkCreatePipelineLayout`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_pipeline_layout(
    device: BinderyDevice,
    p_info: *const VkPipelineLayoutCreateInfo<'static>,
    p_layout: *mut VkPipelineLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_layout, "pLayout")?;
            *made = it.vulkan.create_pipeline_layout(tagged(p_info, "pInfo")?)?;
            Ok(())
        })
    }
}

/// `vkDestroyPipelineLayout`.
///
/// Threads: one for `layout`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_pipeline_layout(
    device: BinderyDevice,
    layout: VkPipelineLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            Ok(it.vulkan.destroy_pipeline_layout(layout)?)
        })
    }
}
