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
type Flags2 = vk::PipelineCreateFlags2CreateInfoKHR<'static>;

/// The create-info of a graphics, compute or KHR ray tracing pipeline.
pub trait PipelineInfo: sealed::Info {}

mod sealed {
    use super::*;

    /// The fields that Bindery fills.
    pub struct Parts<'i> {
        pub(super) next: &'i mut *const c_void,
        pub(super) flags: &'i mut vk::PipelineCreateFlags,
        pub(super) layout: &'i mut vk::PipelineLayout,
        pub(super) stages: (*const Stage<'static>, u32),
    }

    pub trait Info: Copy {
        const POINT: BindPoint;
        const COMMAND: &'static std::ffi::CStr;

        fn parts(&mut self) -> Parts<'_>;

        /// Takes as many stages in place of its own. It may keep their address.
        fn set_stages(&mut self, stages: &[Stage<'static>]);
    }
}

macro_rules! pipeline_info {
    ($ty:ident, $point:ident, $command:literal, |$info:ident| $stages:expr, |$new:ident| $set:expr) => {
        impl PipelineInfo for vk::$ty<'_> {}

        impl sealed::Info for vk::$ty<'_> {
            const POINT: BindPoint = BindPoint::$point;
            const COMMAND: &'static std::ffi::CStr = $command;

            fn parts(&mut self) -> sealed::Parts<'_> {
                let $info = self;
                sealed::Parts {
                    stages: $stages,
                    next: &mut $info.p_next,
                    flags: &mut $info.flags,
                    layout: &mut $info.layout,
                }
            }

            fn set_stages(&mut self, $new: &[Stage<'static>]) {
                let $info = self;
                $set;
            }
        }
    };
}

pipeline_info!(
    GraphicsPipelineCreateInfo,
    Graphics,
    c"vkCreateGraphicsPipelines",
    |info| (info.p_stages.cast(), info.stage_count),
    |stages| info.p_stages = stages
        .first()
        .map_or(ptr::null(), |_| stages.as_ptr().cast())
);
pipeline_info!(
    ComputePipelineCreateInfo,
    Compute,
    c"vkCreateComputePipelines",
    |info| ((&raw const info.stage).cast(), 1),
    |stages| info.stage = stages[0]
);
pipeline_info!(
    RayTracingPipelineCreateInfoKHR,
    RayTracing,
    c"vkCreateRayTracingPipelinesKHR",
    |info| (info.p_stages.cast(), info.stage_count),
    |stages| info.p_stages = stages
        .first()
        .map_or(ptr::null(), |_| stages.as_ptr().cast())
);

/// What a patched create-info points to.
pub(crate) struct Patch {
    _flags: Vec<Flags2>,
    _stages: Vec<Stage<'static>>,
    _chains: Vec<heap_ffi::MappingInfo>,
}

/// The layout that a create-info names, and whether it has shaders.
pub(crate) fn layout_of(info: &mut impl PipelineInfo) -> (vk::PipelineLayout, bool) {
    let parts = info.parts();
    (*parts.layout, parts.stages.1 > 0)
}

/// Gives a create-info the backend's flags, and the layout or its mappings. Only a library can have no layout.
///
/// # Safety
/// The pointers of `info` are null or valid. It is used only while the result and the layout are alive.
pub(crate) unsafe fn patch(
    store: &Store,
    layout: Option<&PipelineLayout>,
    info: &mut impl PipelineInfo,
) -> Result<Patch> {
    let (parts, needed) = (
        info.parts(),
        store.descriptors.driver.format().pipeline_flags(),
    );
    let (first, count) = parts.stages;
    if first.is_null() && count > 0 {
        return Err(ErrorKind::InvalidCall("pStages is null").into());
    }
    *parts.layout = layout.map_or(vk::PipelineLayout::null(), PipelineLayout::raw);
    // SAFETY: the chain is valid.
    let found = (0..)
        .zip(unsafe { Link::chain(*parts.next) })
        .find_map(|(at, link)| Some((at, link.get()?)));
    let mut flags: Vec<Flags2> = match (found, u32::try_from(needed.as_raw())) {
        (Some((0, own)), _) => vec![own],
        (Some(_), _) => {
            let rule = "VkPipelineCreateFlags2CreateInfo must come first in the chain";
            return Err(ErrorKind::InvalidCall(rule).into());
        }
        (None, Ok(narrow)) => {
            *parts.flags |= vk::PipelineCreateFlags::from_raw(narrow);
            Vec::new()
        }
        (None, Err(_)) => {
            let flags = vk::PipelineCreateFlags2KHR::from_raw(parts.flags.as_raw().into());
            vec![Flags2 {
                p_next: *parts.next,
                flags,
                ..Default::default()
            }]
        }
    };
    if let Some(wide) = flags.first_mut() {
        wide.flags |= needed;
        *parts.next = flags.as_ptr().cast();
    }

    let (first, count) = info.parts().stages;
    // SAFETY: in a valid create-info the pointer and the count agree.
    let mut stages = unsafe { raw_slice(first, count) }.to_vec();
    let mappings = layout.and_then(|layout| layout.0.stage_mappings());
    let chain = |stage: &Stage<'_>| {
        Some(heap_ffi::MappingInfo {
            p_next: stage.p_next,
            ..*mappings?
        })
    };
    let chains: Vec<_> = stages.iter().filter_map(chain).collect();
    stages
        .iter_mut()
        .zip(&chains)
        .for_each(|(stage, chain)| stage.p_next = ptr::from_ref(chain).cast());
    info.set_stages(&stages);
    Ok(Patch {
        _flags: flags,
        _stages: stages,
        _chains: chains,
    })
}

/// # Safety
/// The create-infos have been patched and are valid, and each has its place in `pipelines`.
pub(crate) unsafe fn create_all<I: PipelineInfo>(
    gpu: &Gpu,
    cache: vk::PipelineCache,
    infos: &[I],
    callbacks: Option<&vk::AllocationCallbacks<'_>>,
    pipelines: &mut [vk::Pipeline],
) -> Result<()> {
    let (device, count, callbacks) = (
        gpu.device.handle(),
        infos.len() as u32,
        callbacks.map_or(ptr::null(), ptr::from_ref),
    );
    let (infos, pipelines) = (infos.as_ptr(), pipelines.as_mut_ptr());
    // SAFETY: by the caller's promise. The commands for graphics and compute differ only in their create-infos.
    let result = unsafe {
        if I::POINT == BindPoint::RayTracing {
            let create: vk::PFN_vkCreateRayTracingPipelinesKHR = gpu.load(I::COMMAND)?;
            create(
                device,
                Default::default(),
                cache,
                count,
                infos.cast(),
                callbacks,
                pipelines,
            )
        } else {
            let create: vk::PFN_vkCreateComputePipelines = gpu.load(I::COMMAND)?;
            create(device, cache, count, infos.cast(), callbacks, pipelines)
        }
    };
    result
        .result()
        .map_err(Error::vulkan(I::COMMAND.to_str().unwrap_or_default()))
}

/// # Safety
/// As for `Bindery::create_pipeline`.
pub(super) unsafe fn create<I: PipelineInfo>(
    store: &Store,
    layout: &PipelineLayout,
    cache: vk::PipelineCache,
    mut info: I,
) -> Result<vk::Pipeline> {
    if layout.0.owner != store.layouts.owner {
        return Err(ErrorKind::ForeignObject.into());
    }
    let (gpu, mut pipelines) = (&store.descriptors.gpu, [vk::Pipeline::null()]);
    // SAFETY: by the caller's promise, and the patch is alive until this returns.
    unsafe {
        let _patch = patch(store, Some(layout.at(I::POINT)?), &mut info)?;
        create_all(gpu, cache, &[info], gpu.callbacks(), &mut pipelines)?;
    }
    Ok(pipelines[0])
}
