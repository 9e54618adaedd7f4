//! Pipelines and shader objects. Their time is the driver's, and is not counted as Bindery's.

use std::{ffi::c_void, ptr};

use ash::vk::{self, Handle as _};
use bindery::PipelineInfo;

use crate::{array, array_mut, chain::Copied, device::Device, report::Count};

type Callbacks<'a> = *const vk::AllocationCallbacks<'a>;

/// # Safety
/// As for the command `call`. `chain` finds a create-info's `pNext`.
unsafe fn create<I: PipelineInfo + Copy>(
    (device, call): (vk::Device, &'static str),
    cache: vk::PipelineCache,
    (infos, chain): (&[I], fn(&mut I) -> &mut *const c_void),
    callbacks: Callbacks<'_>,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    let mut infos = infos.to_vec();
    // SAFETY: by the caller's promise, and the new chains outlive the call.
    unsafe {
        // Bindery wants the flags first.
        let split = |info: &mut I| {
            Copied::without::<vk::PipelineCreateFlags2CreateInfoKHR<'_>>(*chain(info))
        };
        let mut chains: Vec<_> = infos.iter_mut().map(split).collect();
        for (info, split) in infos.iter_mut().zip(&mut chains) {
            if let Some((rest, flags)) = split {
                flags.p_next = rest.head();
                *chain(info) = ptr::from_ref(flags).cast();
            }
        }
        Device::with(device, |it| {
            let pipelines = array_mut(pipelines, infos.len() as u32);
            it.report.add(Count::Pipelines, infos.len() as u64);
            it.attempt(call, || {
                it.vulkan
                    .create_pipelines(cache, &infos, callbacks.as_ref(), pipelines)
            })
        })
    }
}

macro_rules! creating {
    ($hook:ident, $name:literal, $info:ident) => {
        pub unsafe extern "system" fn $hook(
            device: vk::Device,
            cache: vk::PipelineCache,
            count: u32,
            infos: *const vk::$info<'_>,
            callbacks: Callbacks<'_>,
            pipelines: *mut vk::Pipeline,
        ) -> vk::Result {
            // SAFETY: the contract of the command.
            unsafe {
                create(
                    (device, $name),
                    cache,
                    (array(infos, count), |info| &mut info.p_next),
                    callbacks,
                    pipelines,
                )
            }
        }
    };
}

creating!(
    create_graphics,
    "vkCreateGraphicsPipelines",
    GraphicsPipelineCreateInfo
);
creating!(
    create_compute,
    "vkCreateComputePipelines",
    ComputePipelineCreateInfo
);

/// It never defers, since the create-infos that the driver sees end with the call.
pub unsafe extern "system" fn create_ray_tracing(
    device: vk::Device,
    deferred: vk::DeferredOperationKHR,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::RayTracingPipelineCreateInfoKHR<'_>,
    callbacks: Callbacks<'_>,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    let call = (device, "vkCreateRayTracingPipelinesKHR");
    // SAFETY: the contract of the command.
    match unsafe {
        create(
            call,
            cache,
            (array(infos, count), |info| &mut info.p_next),
            callbacks,
            pipelines,
        )
    } {
        vk::Result::SUCCESS if !deferred.is_null() => vk::Result::OPERATION_NOT_DEFERRED_KHR,
        result => result,
    }
}

pub unsafe extern "system" fn create_shaders(
    device: vk::Device,
    count: u32,
    infos: *const vk::ShaderCreateInfoEXT<'_>,
    callbacks: Callbacks<'_>,
    shaders: *mut vk::ShaderEXT,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.report.add(Count::Pipelines, count.into());
            it.attempt("vkCreateShadersEXT", || {
                it.vulkan.create_shaders(
                    array(infos, count),
                    callbacks.as_ref(),
                    array_mut(shaders, count),
                )
            })
        })
    }
}
