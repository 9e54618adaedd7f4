//! Creating pipelines, which each backend needs described in its own way.

use std::{ffi::c_void, ptr};

use ash::vk;

use crate::{
    device::{Gpu, heap_ffi, raw_slice},
    layout::BindPoint,
    store::{PipelineLayout, Store},
    vocabulary::{Error, ErrorKind, Link, Result},
};

type Stage<'a> = vk::PipelineShaderStageCreateInfo<'a>;

/// The create-info of a graphics, compute or KHR ray tracing pipeline.
pub trait PipelineInfo: sealed::Info {}

mod sealed {
    use super::*;

    /// The fields that Bindery fills.
    pub struct Parts<'i> {
        pub(super) next: &'i mut *const c_void,
        pub(super) flags: &'i mut vk::PipelineCreateFlags,
        pub(super) layout: &'i mut vk::PipelineLayout,
    }

    pub struct Device<'a>(pub(super) &'a Gpu);

    pub trait Info {
        const POINT: BindPoint;

        fn parts(&mut self) -> Parts<'_>;

        fn own_stages(&self) -> (*const c_void, u32);

        /// # Safety
        /// With `stages` in place of its own, the create-info is valid.
        unsafe fn create(
            self,
            stages: &[Stage<'_>],
            device: Device<'_>,
            cache: vk::PipelineCache,
        ) -> Result<vk::Pipeline>;
    }
}

macro_rules! parts {
    () => {
        fn parts(&mut self) -> sealed::Parts<'_> {
            sealed::Parts {
                next: &mut self.p_next,
                flags: &mut self.flags,
                layout: &mut self.layout,
            }
        }
    };
}

fn only(
    call: &'static str,
    created: Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
) -> Result<vk::Pipeline> {
    created
        .map(|pipelines| pipelines[0])
        .map_err(|(_, result)| Error::vulkan(call)(result))
}

impl PipelineInfo for vk::GraphicsPipelineCreateInfo<'_> {}

impl sealed::Info for vk::GraphicsPipelineCreateInfo<'_> {
    const POINT: BindPoint = BindPoint::Graphics;
    parts!();

    fn own_stages(&self) -> (*const c_void, u32) {
        (self.p_stages.cast(), self.stage_count)
    }

    unsafe fn create(
        self,
        stages: &[Stage<'_>],
        sealed::Device(gpu): sealed::Device<'_>,
        cache: vk::PipelineCache,
    ) -> Result<vk::Pipeline> {
        let info = [self.stages(stages)];
        // SAFETY: by the caller's promise.
        only("vkCreateGraphicsPipelines", unsafe {
            gpu.device
                .create_graphics_pipelines(cache, &info, gpu.callbacks())
        })
    }
}

impl PipelineInfo for vk::ComputePipelineCreateInfo<'_> {}

impl sealed::Info for vk::ComputePipelineCreateInfo<'_> {
    const POINT: BindPoint = BindPoint::Compute;
    parts!();

    fn own_stages(&self) -> (*const c_void, u32) {
        (ptr::from_ref(&self.stage).cast(), 1)
    }

    unsafe fn create(
        self,
        stages: &[Stage<'_>],
        sealed::Device(gpu): sealed::Device<'_>,
        cache: vk::PipelineCache,
    ) -> Result<vk::Pipeline> {
        let info = [self.stage(stages[0])];
        // SAFETY: by the caller's promise.
        only("vkCreateComputePipelines", unsafe {
            gpu.device
                .create_compute_pipelines(cache, &info, gpu.callbacks())
        })
    }
}

impl PipelineInfo for vk::RayTracingPipelineCreateInfoKHR<'_> {}

impl sealed::Info for vk::RayTracingPipelineCreateInfoKHR<'_> {
    const POINT: BindPoint = BindPoint::RayTracing;
    parts!();

    fn own_stages(&self) -> (*const c_void, u32) {
        (self.p_stages.cast(), self.stage_count)
    }

    unsafe fn create(
        self,
        stages: &[Stage<'_>],
        sealed::Device(gpu): sealed::Device<'_>,
        cache: vk::PipelineCache,
    ) -> Result<vk::Pipeline> {
        // SAFETY: this is the function's type. Without the extension, ash would panic.
        unsafe {
            gpu.load::<vk::PFN_vkCreateRayTracingPipelinesKHR>(c"vkCreateRayTracingPipelinesKHR")
        }?;
        let device = ash::khr::ray_tracing_pipeline::Device::new(&gpu.instance, &gpu.device);
        let (info, now) = ([self.stages(stages)], vk::DeferredOperationKHR::null());
        // SAFETY: by the caller's promise, which includes the extension.
        only("vkCreateRayTracingPipelinesKHR", unsafe {
            device.create_ray_tracing_pipelines(now, cache, &info, gpu.callbacks())
        })
    }
}

/// # Safety
/// As for `Bindery::create_pipeline`.
pub(super) unsafe fn create<I: PipelineInfo>(
    store: &Store,
    layout: &PipelineLayout,
    cache: vk::PipelineCache,
    mut info: I,
) -> Result<vk::Pipeline> {
    type Flags2<'a> = vk::PipelineCreateFlags2CreateInfoKHR<'a>;

    if layout.0.owner != store.layouts.owner {
        return Err(ErrorKind::ForeignObject.into());
    }
    let layout = layout.at(I::POINT)?;
    let parts = info.parts();
    *parts.layout = layout.raw();
    // SAFETY: the chain is valid.
    let found = (0..)
        .zip(unsafe { Link::chain(*parts.next) })
        .find_map(|(at, link)| Some((at, link.get()?)));
    let mut wide: Option<Flags2<'_>> = match (found, u32::try_from(layout.flags().as_raw())) {
        (Some((0, own)), _) => Some(own),
        (Some(_), _) => {
            let rule = "VkPipelineCreateFlags2CreateInfo must come first in the chain";
            return Err(ErrorKind::InvalidCall(rule).into());
        }
        (None, Ok(narrow)) => {
            *parts.flags |= vk::PipelineCreateFlags::from_raw(narrow);
            None
        }
        (None, Err(_)) => {
            let flags = vk::PipelineCreateFlags2KHR::from_raw(parts.flags.as_raw().into());
            Some(Flags2 {
                p_next: *parts.next,
                flags,
                ..Default::default()
            })
        }
    };
    if let Some(wide) = &mut wide {
        wide.flags |= layout.flags();
        *parts.next = ptr::from_ref(wide).cast();
    }

    let (first, count) = info.own_stages();
    // SAFETY: in a valid create-info the pointer and the count agree.
    let mut stages: Vec<Stage<'_>> =
        unsafe { raw_slice(first.cast::<Stage<'_>>(), count) }.to_vec();
    let mappings = layout.0.stage_mappings();
    let chains: Vec<heap_ffi::MappingInfo> = (stages.iter())
        .filter_map(|stage| {
            Some(heap_ffi::MappingInfo {
                p_next: stage.p_next,
                ..*mappings?
            })
        })
        .collect();
    stages
        .iter_mut()
        .zip(&chains)
        .for_each(|(stage, chain)| stage.p_next = ptr::from_ref(chain).cast());
    // SAFETY: by the caller's promise; what was added above is alive until this returns.
    unsafe { info.create(&stages, sealed::Device(&store.descriptors.gpu), cache) }
}
