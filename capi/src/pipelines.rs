//! Pipelines and shader objects.

use crate::{
    arguments::{outputs, tagged_array},
    device::{BinderyDevice, with},
    error::BinderyResult,
    vk_names::*,
};

/// `vkCreateGraphicsPipelines`, with Bindery's layouts. It adds the flags or mappings that the backend needs. A
/// `VkPipelineCreateFlags2CreateInfo` must come first in its chain. Bind and destroy the results through Vulkan, with
/// the plan's allocation callbacks. After `BINDERY_ERROR_VULKAN` they are as the driver left them.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_graphics_pipelines(
    device: BinderyDevice,
    cache: VkPipelineCache,
    count: u32,
    p_infos: *const VkGraphicsPipelineCreateInfo<'static>,
    p_pipelines: *mut VkPipeline,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = outputs(p_pipelines, count, "pPipelines")?;
            Ok(it.vulkan.create_pipelines(
                cache,
                tagged_array(p_infos, count, "pInfos")?,
                it.callbacks.as_ref(),
                made,
            )?)
        })
    }
}

/// `vkCreateComputePipelines`, in the same way.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_compute_pipelines(
    device: BinderyDevice,
    cache: VkPipelineCache,
    count: u32,
    p_infos: *const VkComputePipelineCreateInfo<'static>,
    p_pipelines: *mut VkPipeline,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = outputs(p_pipelines, count, "pPipelines")?;
            Ok(it.vulkan.create_pipelines(
                cache,
                tagged_array(p_infos, count, "pInfos")?,
                it.callbacks.as_ref(),
                made,
            )?)
        })
    }
}

/// `vkCreateRayTracingPipelinesKHR`, in the same way. It is never deferred.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_ray_tracing_pipelines(
    device: BinderyDevice,
    cache: VkPipelineCache,
    count: u32,
    p_infos: *const VkRayTracingPipelineCreateInfoKHR<'static>,
    p_pipelines: *mut VkPipeline,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = outputs(p_pipelines, count, "pPipelines")?;
            Ok(it.vulkan.create_pipelines(
                cache,
                tagged_array(p_infos, count, "pInfos")?,
                it.callbacks.as_ref(),
                made,
            )?)
        })
    }
}

/// `vkCreateShadersEXT`, in the same way.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_shaders(
    device: BinderyDevice,
    count: u32,
    p_infos: *const VkShaderCreateInfoEXT<'static>,
    p_shaders: *mut VkShaderEXT,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = outputs(p_shaders, count, "pShaders")?;
            Ok(it.vulkan.create_shaders(
                tagged_array(p_infos, count, "pInfos")?,
                it.callbacks.as_ref(),
                made,
            )?)
        })
    }
}
