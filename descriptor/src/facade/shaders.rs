//! Creating shader objects.

use std::ptr;

use ash::vk::{self, Handle as _};

use crate::{
    device::{Gpu, heap_ffi},
    layout::BindPoint,
    store::{PipelineLayout, Store},
    vocabulary::{Error, ErrorKind, Result},
};

/// # Safety
/// As for `Bindery::create_shaders`.
pub(super) unsafe fn create(
    store: &Store,
    layout: &PipelineLayout,
    infos: &[vk::ShaderCreateInfoEXT<'_>],
) -> Result<Vec<vk::ShaderEXT>> {
    if layout.0.owner != store.layouts.owner {
        return Err(ErrorKind::ForeignObject.into());
    }
    if layout.0.independent {
        return Err(ErrorKind::InvalidCall("independent sets are for pipeline libraries").into());
    }
    let layouts = infos
        .iter()
        .map(|info| layout.at(BindPoint::of(info.stage)));
    let layouts: Vec<_> = layouts.collect::<Result<_>>()?;
    let (gpu, mut shaders) = (
        &store.descriptors.gpu,
        vec![vk::ShaderEXT::null(); infos.len()],
    );
    // SAFETY: by the caller's promise, and the type is that of the function named.
    unsafe {
        if let Err(error) = create_all(gpu, &layouts, infos, gpu.callbacks(), &mut shaders) {
            let destroy: vk::PFN_vkDestroyShaderEXT =
                gpu.load(c"vkDestroyShaderEXT").map_err(|_| error.clone())?;
            let callbacks = gpu.callbacks().map_or(ptr::null(), ptr::from_ref);
            let made = shaders.iter().filter(|shader| !shader.is_null());
            made.for_each(|&shader| destroy(gpu.device.handle(), shader, callbacks));
            return Err(error);
        }
    }
    Ok(shaders)
}

/// # Safety
/// Each create-info has its layout and its place in `shaders`, and is valid apart from what the layout supplies.
pub(crate) unsafe fn create_all(
    gpu: &Gpu,
    layouts: &[&PipelineLayout],
    infos: &[vk::ShaderCreateInfoEXT<'_>],
    callbacks: Option<&vk::AllocationCallbacks<'_>>,
    shaders: &mut [vk::ShaderEXT],
) -> Result<()> {
    if infos.is_empty() {
        return Ok(());
    }
    let parts = |(info, layout): (&vk::ShaderCreateInfoEXT<'_>, &&PipelineLayout)| {
        let chain = layout.0.stage_mappings().map(|&it| heap_ffi::MappingInfo {
            p_next: info.p_next,
            ..it
        });
        (chain, layout.0.vk_ranges())
    };
    let parts: Vec<_> = infos.iter().zip(layouts).map(parts).collect();
    let mut infos = infos.to_vec();
    for ((info, layout), (chain, ranges)) in infos.iter_mut().zip(layouts).zip(&parts) {
        *info = info
            .flags(info.flags | layout.0.shader_flags)
            .set_layouts(&layout.0.raw_sets)
            .push_constant_ranges(ranges);
        if let Some(chain) = chain {
            info.p_next = ptr::from_ref(chain).cast();
            (
                info.p_set_layouts,
                info.p_push_constant_ranges,
                info.push_constant_range_count,
            ) = (ptr::null(), ptr::null(), 0);
        }
    }
    let callbacks = callbacks.map_or(ptr::null(), ptr::from_ref);
    // SAFETY: by the caller's promise, and the type is that of the function named.
    let result = unsafe {
        let create: vk::PFN_vkCreateShadersEXT = gpu.load(c"vkCreateShadersEXT")?;
        create(
            gpu.device.handle(),
            infos.len() as u32,
            infos.as_ptr(),
            callbacks,
            shaders.as_mut_ptr(),
        )
    };
    result.result().map_err(Error::vulkan("vkCreateShadersEXT"))
}
