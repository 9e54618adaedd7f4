//! Reads descriptors back through a real shader.
//!
//! Point `n` covers pixel `n` of an integer image and stores what four descriptors hold. So a
//! read-back needs no descriptor of its own, and runs on the bind point that the timed loops use.

use std::io::Cursor;

use anyhow::{Result, ensure};
use ash::vk;
use gpu_allocator::MemoryLocation;

use super::{Commands, Gpu};

/// The image's width and height, which the vertex shaders know too.
pub const SIDE: u32 = 512;
const FORMAT: vk::Format = vk::Format::R32G32B32A32_UINT;

pub const PUSHED_VERT: &[u8] = include_bytes!("../../shaders/spv/pushed.vert.spv");
pub const LISTED_VERT: &[u8] = include_bytes!("../../shaders/spv/listed.vert.spv");
pub const POINT_VERT: &[u8] = include_bytes!("../../shaders/spv/point.vert.spv");
/// Reads the per-draw set.
pub const SET_FRAG: &[u8] = include_bytes!("../../shaders/spv/set.frag.spv");
/// The same, with combined image samplers.
pub const COMBINED_FRAG: &[u8] = include_bytes!("../../shaders/spv/combined.frag.spv");
/// Reads four slots of a hand-written table.
pub const TABLE_FRAG: &[u8] = include_bytes!("../../shaders/spv/table.frag.spv");
/// Reads four handles of Bindery's heap.
pub const HEAP_FRAG: &[u8] = include_bytes!("../../shaders/spv/heap.frag.spv");

/// Where the points come from.
#[derive(Clone, Copy)]
pub enum Points<'a> {
    /// This many draws, each with a set of its own.
    Sets(usize),
    /// This many draws, each with four slots or handles in its push constants.
    Pushed(usize),
    /// One draw, made by the probe, over these slots or handles.
    Listed(&'a [u32]),
}

/// Draws one point for each item of a contender's loop.
#[derive(Clone, Copy)]
pub struct Pen<'a> {
    device: &'a ash::Device,
    pub commands: vk::CommandBuffer,
}

impl Pen<'_> {
    pub fn draw(&self, point: usize) {
        // SAFETY: a pen exists only inside `read`'s render pass, with the pipeline bound.
        unsafe { self.device.cmd_draw(self.commands, 1, 1, point as u32, 0) };
    }
}

/// Returns what `fragment` reads at `points`. `create` completes and creates the pipeline, and
/// `record` binds the descriptors and makes any draws.
pub fn read(
    gpu: &Gpu,
    fragment: &[u8],
    points: Points<'_>,
    create: impl FnOnce(vk::GraphicsPipelineCreateInfo<'_>) -> Result<vk::Pipeline>,
    record: impl FnOnce(Pen<'_>) -> Result<()>,
) -> Result<Vec<u32>> {
    use vk::{BufferUsageFlags as BufferUsage, ImageUsageFlags as ImageUsage};
    let device = &*gpu.device;
    let values = match points {
        Points::Sets(draws) | Points::Pushed(draws) => 4 * draws,
        Points::Listed(list) => list.len(),
    };
    let pixels = values as u32 / 4;
    ensure!(
        values % 4 == 0 && pixels <= SIDE * SIDE,
        "can't read back {values} descriptors"
    );
    let extent = vk::Extent2D {
        width: SIDE,
        height: pixels.div_ceil(SIDE),
    };

    let pass = render_pass(gpu)?;
    let pipeline = pipeline(gpu, pass, points, fragment, create)?;
    let (view, target) = gpu.image(
        SIDE,
        FORMAT,
        ImageUsage::COLOR_ATTACHMENT | ImageUsage::TRANSFER_SRC,
    )?;
    // The buffer first holds the list, if there is one, and then the pixels.
    let usage = BufferUsage::VERTEX_BUFFER | BufferUsage::TRANSFER_DST;
    let buffer = gpu.buffer(
        u64::from(SIDE * extent.height) * 16,
        usage,
        MemoryLocation::GpuToCpu,
    )?;
    let views = [view];
    let framebuffer = vk::FramebufferCreateInfo::default()
        .render_pass(pass)
        .attachments(&views)
        .width(SIDE)
        .height(SIDE)
        .layers(1);
    // SAFETY: the view suits the pass.
    let framebuffer = unsafe {
        gpu.own(
            device.create_framebuffer(&framebuffer, None)?,
            ash::Device::destroy_framebuffer,
        )
    };
    let clear = [vk::ClearValue::default()];
    let begin = vk::RenderPassBeginInfo::default()
        .render_pass(pass)
        .framebuffer(framebuffer)
        .render_area(extent.into())
        .clear_values(&clear);
    let layers = vk::ImageSubresourceLayers::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .layer_count(1);
    let rows = vk::BufferImageCopy::default()
        .image_subresource(layers)
        .image_extent(extent.into());
    let to_host = vk::MemoryBarrier::default()
        .src_access_mask(vk::AccessFlags::TRANSFER_WRITE)
        .dst_access_mask(vk::AccessFlags::HOST_READ);

    // SAFETY: every object was made above for this pass, and the buffer holds `values` words.
    Commands::run(gpu, |commands| unsafe {
        device.cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
        device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
        record(Pen { device, commands })?;
        if let Points::Listed(list) = points {
            buffer
                .data
                .cast::<u32>()
                .as_ptr()
                .copy_from_nonoverlapping(list.as_ptr(), values);
            device.cmd_bind_vertex_buffers(commands, 0, &[buffer.raw], &[0]);
            device.cmd_draw(commands, pixels, 1, 0, 0);
        }
        device.cmd_end_render_pass(commands);
        let layout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
        device.cmd_copy_image_to_buffer(commands, target.image, layout, buffer.raw, &[rows]);
        let (from, to) = (
            vk::PipelineStageFlags::TRANSFER,
            vk::PipelineStageFlags::HOST,
        );
        device.cmd_pipeline_barrier(commands, from, to, Default::default(), &[to_host], &[], &[]);
        Ok(())
    })?;
    // SAFETY: the copy is complete, and filled at least `values` words.
    Ok(unsafe { std::slice::from_raw_parts(buffer.data.cast().as_ptr(), values) }.to_vec())
}

fn render_pass(gpu: &Gpu) -> Result<vk::RenderPass> {
    let attachments = [vk::AttachmentDescription::default()
        .format(FORMAT)
        .samples(vk::SampleCountFlags::TYPE_1)
        .load_op(vk::AttachmentLoadOp::CLEAR)
        .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
        .final_layout(vk::ImageLayout::TRANSFER_SRC_OPTIMAL)];
    let colour =
        [vk::AttachmentReference::default().layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colour)];
    let to_copy = [vk::SubpassDependency::default()
        .dst_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(vk::PipelineStageFlags::ALL_GRAPHICS)
        .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags::TRANSFER)
        .dst_access_mask(vk::AccessFlags::TRANSFER_READ)];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(&to_copy);
    // SAFETY: `info` describes one colour attachment, in a format that every device can draw to.
    Ok(unsafe {
        gpu.own(
            gpu.device.create_render_pass(&info, None)?,
            ash::Device::destroy_render_pass,
        )
    })
}

fn pipeline(
    gpu: &Gpu,
    pass: vk::RenderPass,
    points: Points<'_>,
    fragment: &[u8],
    create: impl FnOnce(vk::GraphicsPipelineCreateInfo<'_>) -> Result<vk::Pipeline>,
) -> Result<vk::Pipeline> {
    let stage = |stage, spirv: &[u8]| -> Result<_> {
        let code = ash::util::read_spv(&mut Cursor::new(spirv))?;
        let info = vk::ShaderModuleCreateInfo::default().code(&code);
        // SAFETY: the code is one of this crate's compiled shaders.
        let module = unsafe {
            gpu.own(
                gpu.device.create_shader_module(&info, None)?,
                ash::Device::destroy_shader_module,
            )
        };
        Ok(vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .module(module)
            .name(c"main"))
    };
    let bindings = [vk::VertexInputBindingDescription::default().stride(16)];
    let attributes = [vk::VertexInputAttributeDescription::default().format(FORMAT)];
    let no_input = vk::PipelineVertexInputStateCreateInfo::default();
    let (vertex, input) = match points {
        Points::Sets(_) => (POINT_VERT, no_input),
        Points::Pushed(_) => (PUSHED_VERT, no_input),
        Points::Listed(_) => (
            LISTED_VERT,
            no_input
                .vertex_binding_descriptions(&bindings)
                .vertex_attribute_descriptions(&attributes),
        ),
    };
    let stages = [
        stage(vk::ShaderStageFlags::VERTEX, vertex)?,
        stage(vk::ShaderStageFlags::FRAGMENT, fragment)?,
    ];
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
        .topology(vk::PrimitiveTopology::POINT_LIST);
    let viewports = [vk::Viewport::default()
        .width(SIDE as f32)
        .height(SIDE as f32)];
    let scissors = [vk::Extent2D {
        width: SIDE,
        height: SIDE,
    }
    .into()];
    let viewport = vk::PipelineViewportStateCreateInfo::default()
        .viewports(&viewports)
        .scissors(&scissors);
    let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let samples = vk::PipelineMultisampleStateCreateInfo::default()
        .rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let writes = [vk::PipelineColorBlendAttachmentState::default()
        .color_write_mask(vk::ColorComponentFlags::RGBA)];
    let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
    let pipeline = create(
        vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .render_pass(pass),
    )?;
    // SAFETY: the pipeline is new.
    Ok(unsafe { gpu.own(pipeline, ash::Device::destroy_pipeline) })
}
