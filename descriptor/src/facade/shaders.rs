//! Creating shader objects.

use std::ptr;

use ash::vk::{self, Handle as _};

use crate::{
    device::heap_ffi,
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
    let chain = |(info, layout): (&vk::ShaderCreateInfoEXT<'_>, &&PipelineLayout)| {
        Some(heap_ffi::MappingInfo {
            p_next: info.p_next,
            ..*layout.0.stage_mappings()?
        })
    };
    let chains: Vec<_> = infos.iter().zip(&layouts).map(chain).collect();
    let ranges = layout.0.vk_ranges();
    let mut infos = infos.to_vec();
    for ((info, layout), chain) in infos.iter_mut().zip(&layouts).zip(&chains) {
        *info = info
            .flags(info.flags | layout.0.shader_flags)
            .set_layouts(&layout.0.raw_sets)
            .push_constant_ranges(&ranges);
        if let Some(chain) = chain {
            info.p_next = ptr::from_ref(chain).cast();
            (
                info.p_set_layouts,
                info.p_push_constant_ranges,
                info.push_constant_range_count,
            ) = (ptr::null(), ptr::null(), 0);
        }
    }

    let (gpu, mut shaders) = (
        &store.descriptors.gpu,
        vec![vk::ShaderEXT::null(); infos.len()],
    );
    let (device, callbacks) = (
        gpu.device.handle(),
        gpu.callbacks().map_or(ptr::null(), ptr::from_ref),
    );
    if infos.is_empty() {
        return Ok(shaders);
    }
    // SAFETY: by the caller's promise, and each type is that of the function named.
    unsafe {
        let create: vk::PFN_vkCreateShadersEXT = gpu.load(c"vkCreateShadersEXT")?;
        let destroy: vk::PFN_vkDestroyShaderEXT = gpu.load(c"vkDestroyShaderEXT")?;
        let result = create(
            device,
            infos.len() as u32,
            infos.as_ptr(),
            callbacks,
            shaders.as_mut_ptr(),
        );
        if result != vk::Result::SUCCESS {
            shaders
                .iter()
                .filter(|shader| !shader.is_null())
                .for_each(|&shader| destroy(device, shader, callbacks));
            return Err(Error::vulkan("vkCreateShadersEXT")(result));
        }
    }
    Ok(shaders)
}
