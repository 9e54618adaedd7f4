//! Pipelines and shader objects, whose create-infos name this module's layouts. The engine owns the results, and
//! destroys them through Vulkan.

use std::sync::Arc;

use ash::vk::{self, Handle as _};

use super::{
    Device,
    layouts::{Signature, UNKNOWN_PIPELINE_LAYOUT},
};
use crate::{
    facade::{PipelineInfo, pipeline, shaders},
    layout::BindPoint,
    support::lock,
    vocabulary::{ErrorKind, Result},
};

fn check_places(infos: usize, places: usize) -> Result<()> {
    (infos == places).then_some(()).ok_or_else(|| {
        ErrorKind::InvalidCall("there must be one place for each create-info").into()
    })
}

impl Device {
    /// `vkCreateGraphicsPipelines`, `vkCreateComputePipelines` or `vkCreateRayTracingPipelinesKHR`. A
    /// `VkPipelineCreateFlags2CreateInfo` must come first in its chain.
    ///
    /// If the driver returns anything but success, that is the error, and `pipelines` is as the driver left it. After
    /// any other error they are all null.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn create_pipelines<I: PipelineInfo>(
        &self,
        cache: vk::PipelineCache,
        infos: &[I],
        callbacks: Option<&vk::AllocationCallbacks<'_>>,
        pipelines: &mut [vk::Pipeline],
    ) -> Result<()> {
        pipelines.fill(vk::Pipeline::null());
        check_places(infos.len(), pipelines.len())?;
        let (mut infos, mut patches) = (infos.to_vec(), Vec::new());
        for info in &mut infos {
            let (handle, has_stages) = pipeline::layout_of(info);
            let signature = lock(&self.layouts).pipelines.get(handle).map(Arc::as_ptr);
            // SAFETY: the same contract, by which the layout outlives this call.
            patches.push(unsafe {
                match signature {
                    Some(signature) => pipeline::patch(
                        &self.bindery.store,
                        Some((*signature).at(&self.bindery, I::POINT)?),
                        info,
                    ),
                    // A library without shaders ignores its layout.
                    None if handle.is_null() || !has_stages => {
                        pipeline::patch(&self.bindery.store, None, info)
                    }
                    None => Err(ErrorKind::InvalidCall(UNKNOWN_PIPELINE_LAYOUT).into()),
                }
            }?);
        }
        // SAFETY: as above, and the patches outlive the call.
        unsafe { pipeline::create_all(self.bindery.gpu(), cache, &infos, callbacks, pipelines) }
    }

    /// `vkCreateShadersEXT`, with errors as for [`create_pipelines`](Self::create_pipelines).
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn create_shaders(
        &self,
        infos: &[vk::ShaderCreateInfoEXT<'_>],
        callbacks: Option<&vk::AllocationCallbacks<'_>>,
        shaders: &mut [vk::ShaderEXT],
    ) -> Result<()> {
        shaders.fill(vk::ShaderEXT::null());
        check_places(infos.len(), shaders.len())?;
        let mut signatures: Vec<Signature> = Vec::new();
        let mut create = || {
            for info in infos {
                let layout = vk::PipelineLayoutCreateInfo {
                    set_layout_count: info.set_layout_count,
                    p_set_layouts: info.p_set_layouts,
                    push_constant_range_count: info.push_constant_range_count,
                    p_push_constant_ranges: info.p_push_constant_ranges,
                    ..Default::default()
                };
                // SAFETY: the same contract.
                signatures
                    .push(unsafe { self.signature(&layout, Some(BindPoint::of(info.stage))) }?);
            }
            let layouts: Vec<_> = signatures
                .iter()
                .map(|it| it.any(&self.bindery))
                .collect::<Result<_>>()?;
            // SAFETY: as above.
            unsafe { shaders::create_all(self.bindery.gpu(), &layouts, infos, callbacks, shaders) }
        };
        let created = create();
        signatures
            .into_iter()
            .try_for_each(|signature| self.free_signature(signature))?;
        created
    }
}
