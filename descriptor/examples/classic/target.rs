//! What the tile pass draws into, and its fixed-function state. None of this changed either.

use ash::{prelude::VkResult, vk};

use crate::{
    SIDE,
    context::{Context, FORMAT, View},
};

const AREA: vk::Rect2D = vk::Rect2D {
    offset: vk::Offset2D { x: 0, y: 0 },
    extent: vk::Extent2D {
        width: SIDE,
        height: SIDE,
    },
};

pub struct Target {
    pub view: View,
    pub pass: vk::RenderPass,
    framebuffer: vk::Framebuffer,
}

impl Target {
    pub fn new(context: &Context) -> VkResult<Self> {
        let (device, general) = (&context.device, vk::ImageLayout::GENERAL);
        let attachments = [vk::AttachmentDescription::default()
            .format(FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .initial_layout(general)
            .final_layout(general)];
        let colour = [vk::AttachmentReference::default().layout(general)];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&colour)];
        let info = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses);
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::STORAGE;
        // SAFETY: the view matches the pass's one attachment.
        unsafe {
            let view = context.view(context.image(SIDE, 1, usage)?, 0, 1)?;
            let pass = context.keep(
                device.create_render_pass(&info, None)?,
                ash::Device::destroy_render_pass,
            );
            let views = [view.raw];
            let info = vk::FramebufferCreateInfo::default()
                .render_pass(pass)
                .attachments(&views)
                .width(SIDE)
                .height(SIDE)
                .layers(1);
            let framebuffer = context.keep(
                device.create_framebuffer(&info, None)?,
                ash::Device::destroy_framebuffer,
            );
            Ok(Self {
                view,
                pass,
                framebuffer,
            })
        }
    }

    /// Gives `create` a pipeline's create-info for triangle strips, all but its stages and layout.
    pub fn with_state<T>(&self, create: impl FnOnce(vk::GraphicsPipelineCreateInfo<'_>) -> T) -> T {
        let side = SIDE as f32;
        let viewports = [vk::Viewport::default()
            .width(side)
            .height(side)
            .max_depth(1.0)];
        let blend = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_STRIP);
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&viewports)
            .scissors(&[AREA]);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blend);
        create(
            vk::GraphicsPipelineCreateInfo::default()
                .vertex_input_state(&Default::default())
                .input_assembly_state(&assembly)
                .viewport_state(&viewport)
                .rasterization_state(&raster)
                .multisample_state(&samples)
                .color_blend_state(&blend)
                .render_pass(self.pass),
        )
    }

    /// Records the render pass.
    ///
    /// # Safety
    /// `cmd` is recording, `jobs` were recorded for this pass, and the image is in `GENERAL`.
    pub unsafe fn execute(
        &self,
        device: &ash::Device,
        cmd: vk::CommandBuffer,
        jobs: &[vk::CommandBuffer],
    ) {
        let black = [vk::ClearValue::default()];
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(self.pass)
            .framebuffer(self.framebuffer)
            .render_area(AREA)
            .clear_values(&black);
        // SAFETY: by the caller's promise.
        unsafe {
            device.cmd_begin_render_pass(
                cmd,
                &info,
                vk::SubpassContents::SECONDARY_COMMAND_BUFFERS,
            );
            device.cmd_execute_commands(cmd, jobs);
            device.cmd_end_render_pass(cmd);
        }
    }
}
