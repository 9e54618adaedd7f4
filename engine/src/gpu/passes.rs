//! The engine's two render passes.

use std::sync::Arc;

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};

use super::{Device, Owned};
use crate::Result;

/// Shaders encode sRGB themselves, which lets a target be a storage image too.
pub(crate) const COLOR_FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub(crate) const SHADOW_FORMAT: vk::Format = vk::Format::D16_UNORM;
pub(crate) const SAMPLES: vk::SampleCountFlags = vk::SampleCountFlags::TYPE_4;

/// Each pass clears its attachments, and leaves its result ready for sampling.
pub(crate) struct Passes {
    /// Multisampled colour, multisampled depth, and the resolved picture.
    pub color: Owned<vk::RenderPass>,
    /// Depth alone.
    pub shadow: Owned<vk::RenderPass>,
    pub depth_format: vk::Format,
}

impl Passes {
    pub fn new(device: &Arc<Device>, physical: vk::PhysicalDevice) -> Result<Self> {
        // SAFETY: the physical device is this instance's.
        let float = unsafe {
            device
                .instance
                .raw()
                .get_physical_device_format_properties(physical, vk::Format::D32_SFLOAT)
        };
        // Vulkan guarantees one of the two.
        let has_float = float
            .optimal_tiling_features
            .contains(vk::FormatFeatureFlags::DEPTH_STENCIL_ATTACHMENT);
        let depth_format = if has_float {
            vk::Format::D32_SFLOAT
        } else {
            vk::Format::X8_D24_UNORM_PACK32
        };

        let (colored, deep) = (
            Layout::COLOR_ATTACHMENT_OPTIMAL,
            Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
        );
        let at = |attachment, layout| vk::AttachmentReference { attachment, layout };
        let scratch = |format, final_layout| vk::AttachmentDescription {
            format,
            samples: SAMPLES,
            load_op: vk::AttachmentLoadOp::CLEAR,
            store_op: vk::AttachmentStoreOp::DONT_CARE,
            stencil_load_op: vk::AttachmentLoadOp::DONT_CARE,
            stencil_store_op: vk::AttachmentStoreOp::DONT_CARE,
            final_layout,
            ..Default::default()
        };
        let result = |format, load_op| vk::AttachmentDescription {
            samples: vk::SampleCountFlags::TYPE_1,
            load_op,
            store_op: vk::AttachmentStoreOp::STORE,
            ..scratch(format, Layout::SHADER_READ_ONLY_OPTIMAL)
        };
        let resolved = result(COLOR_FORMAT, vk::AttachmentLoadOp::DONT_CARE);
        let color = create(
            device,
            &[
                scratch(COLOR_FORMAT, colored),
                scratch(depth_format, deep),
                resolved,
            ],
            vk::SubpassDescription::default()
                .color_attachments(&[at(0, colored)])
                .depth_stencil_attachment(&at(1, deep))
                .resolve_attachments(&[at(2, colored)]),
        )?;
        let shadow = create(
            device,
            &[result(SHADOW_FORMAT, vk::AttachmentLoadOp::CLEAR)],
            vk::SubpassDescription::default().depth_stencil_attachment(&at(0, deep)),
        )?;
        Ok(Self {
            color,
            shadow,
            depth_format,
        })
    }
}

fn create(
    device: &Arc<Device>,
    attachments: &[vk::AttachmentDescription],
    subpass: vk::SubpassDescription<'_>,
) -> Result<Owned<vk::RenderPass>> {
    let drawing =
        Stage::EARLY_FRAGMENT_TESTS | Stage::LATE_FRAGMENT_TESTS | Stage::COLOR_ATTACHMENT_OUTPUT;
    let reading = Stage::FRAGMENT_SHADER | Stage::COMPUTE_SHADER | Stage::TRANSFER;
    let writes = Access::COLOR_ATTACHMENT_WRITE | Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
    let dependencies = [
        // Frames in flight share attachments, so a pass waits for the last one's users.
        vk::SubpassDependency::default()
            .src_subpass(vk::SUBPASS_EXTERNAL)
            .src_stage_mask(drawing | reading)
            .src_access_mask(writes)
            .dst_stage_mask(drawing)
            .dst_access_mask(
                writes | Access::COLOR_ATTACHMENT_READ | Access::DEPTH_STENCIL_ATTACHMENT_READ,
            ),
        vk::SubpassDependency::default()
            .dst_subpass(vk::SUBPASS_EXTERNAL)
            .src_stage_mask(drawing)
            .src_access_mask(writes)
            .dst_stage_mask(reading)
            .dst_access_mask(Access::SHADER_READ | Access::TRANSFER_READ),
    ];
    let subpasses = [subpass];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(attachments)
        .subpasses(&subpasses)
        .dependencies(&dependencies);
    // SAFETY: the subpass refers only to these attachments.
    Ok(device.own(unsafe { device.create_render_pass(&info, None) }?))
}

impl super::Gpu {
    /// A framebuffer of one of the passes. The views must match its attachments and `size`.
    pub(crate) fn framebuffer(
        &self,
        pass: vk::RenderPass,
        views: &[vk::ImageView],
        [width, height]: [u32; 2],
    ) -> Result<Owned<vk::Framebuffer>> {
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(pass)
            .attachments(views)
            .width(width)
            .height(height)
            .layers(1);
        // SAFETY: the pass and the views are this device's.
        Ok(self
            .device
            .own(unsafe { self.device.create_framebuffer(&info, None) }?))
    }
}
