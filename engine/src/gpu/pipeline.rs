//! Pipelines. Bindery supplies their flags and their layout or mappings.

use ash::vk;
use bindery::PipelineLayout;
use bindery_shaders::Shader;

use super::{Feature, Gpu, Owned, SAMPLES};
use crate::Result;

/// How a pipeline uses depth. Nearer is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Depth {
    /// Tests and writes it.
    #[default]
    Write,
    /// Only tests it.
    Test,
    /// Ignores it.
    Off,
}

/// A graphics pipeline with a dynamic viewport and scissor. The default draws opaque triangles into
/// a [`Target`](crate::Target).
#[derive(Clone, Copy, Debug)]
pub struct GraphicsDesc<'a> {
    /// The vertex shader.
    pub vertex: &'a [u32],
    /// The fragment shader. Without one, the pipeline has no colour attachment.
    pub fragment: Option<&'a [u32]>,
    /// The fragment shader's specialisation constants, from ID 0.
    pub constants: &'a [u32],
    /// The vertex buffers.
    pub bindings: &'a [vk::VertexInputBindingDescription],
    /// The vertex attributes.
    pub attributes: &'a [vk::VertexInputAttributeDescription],
    /// How vertices connect.
    pub topology: vk::PrimitiveTopology,
    /// Which faces are dropped.
    pub cull: vk::CullModeFlags,
    /// Which winding faces the front.
    pub front: vk::FrontFace,
    /// How depth is used.
    pub depth: Depth,
    /// Whether to blend, with premultiplied alpha.
    pub blend: bool,
    /// A single-sampled render pass to draw in, in place of a target's.
    pub pass: Option<vk::RenderPass>,
}

impl Default for GraphicsDesc<'_> {
    fn default() -> Self {
        Self {
            vertex: &[],
            fragment: None,
            constants: &[],
            bindings: &[],
            attributes: &[],
            topology: vk::PrimitiveTopology::TRIANGLE_LIST,
            cull: vk::CullModeFlags::NONE,
            front: vk::FrontFace::COUNTER_CLOCKWISE,
            depth: Depth::Write,
            blend: false,
            pass: None,
        }
    }
}

/// A pipeline and its layout. It may be dropped while a frame in flight uses it.
pub struct Pipeline {
    raw: Owned<vk::Pipeline>,
    layout: PipelineLayout,
    bind_point: vk::PipelineBindPoint,
}

impl Pipeline {
    /// Creates a graphics pipeline.
    ///
    /// # Safety
    /// The shaders are valid SPIR-V for the device, and agree with the layout and the description.
    pub unsafe fn graphics(
        gpu: &Gpu,
        layout: &PipelineLayout,
        desc: &GraphicsDesc<'_>,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (vertex, fragment) = unsafe {
            (
                module(gpu, desc.vertex)?,
                desc.fragment.map(|code| module(gpu, code)).transpose()?,
            )
        };
        let entries: Vec<_> = (0..desc.constants.len() as u32)
            .map(|id| vk::SpecializationMapEntry {
                constant_id: id,
                offset: id * 4,
                size: 4,
            })
            .collect();
        let constants = vk::SpecializationInfo::default()
            .map_entries(&entries)
            .data(bytemuck::cast_slice(desc.constants));
        let mut stages = vec![stage(vk::ShaderStageFlags::VERTEX, &vertex)];
        stages.extend(fragment.iter().map(|module| {
            stage(vk::ShaderStageFlags::FRAGMENT, module).specialization_info(&constants)
        }));

        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(desc.bindings)
            .vertex_attribute_descriptions(desc.attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(desc.topology);
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewport_count(1)
            .scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .cull_mode(desc.cull)
            .front_face(desc.front)
            .line_width(1.0);
        let samples = if desc.pass.is_some() {
            vk::SampleCountFlags::TYPE_1
        } else {
            SAMPLES
        };
        let multisample =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(samples);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(desc.depth != Depth::Off)
            .depth_write_enable(desc.depth == Depth::Write)
            .depth_compare_op(vk::CompareOp::GREATER_OR_EQUAL);
        let attachment = fragment.as_ref().map(|_| {
            vk::PipelineColorBlendAttachmentState::default()
                .color_write_mask(vk::ColorComponentFlags::RGBA)
                .blend_enable(desc.blend)
                .src_color_blend_factor(vk::BlendFactor::ONE)
                .dst_color_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA)
                .src_alpha_blend_factor(vk::BlendFactor::ONE)
                .dst_alpha_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA)
        });
        let blend =
            vk::PipelineColorBlendStateCreateInfo::default().attachments(attachment.as_slice());
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .render_pass(desc.pass.unwrap_or(*gpu.passes.color));
        // SAFETY: the caller's promise.
        let raw = unsafe {
            gpu.bindery()
                .create_pipeline(layout, vk::PipelineCache::null(), info)
        }?;
        Ok(Self {
            raw: gpu.device.own(raw),
            layout: layout.clone(),
            bind_point: vk::PipelineBindPoint::GRAPHICS,
        })
    }

    /// Creates a compute pipeline.
    ///
    /// # Safety
    /// The shader is valid SPIR-V for the device, and agrees with the layout.
    pub unsafe fn compute(gpu: &Gpu, layout: &PipelineLayout, code: &[u32]) -> Result<Self> {
        // SAFETY: the caller's promise.
        let raw = unsafe {
            let module = module(gpu, code)?;
            let info = vk::ComputePipelineCreateInfo::default()
                .stage(stage(vk::ShaderStageFlags::COMPUTE, &module));
            gpu.bindery()
                .create_pipeline(layout, vk::PipelineCache::null(), info)?
        };
        Ok(Self {
            raw: gpu.device.own(raw),
            layout: layout.clone(),
            bind_point: vk::PipelineBindPoint::COMPUTE,
        })
    }

    /// The Vulkan pipeline.
    pub fn raw(&self) -> vk::Pipeline {
        *self.raw
    }

    /// The layout that it was created with.
    pub fn layout(&self) -> &PipelineLayout {
        &self.layout
    }

    pub(crate) fn bind_point(&self) -> vk::PipelineBindPoint {
        self.bind_point
    }

    pub(crate) fn check_device(&self, gpu: &Gpu) -> Result<()> {
        gpu.device.check_owns(&self.raw, "pipeline")
    }
}

impl Gpu {
    /// The variant of a shader that suits this device.
    pub fn spirv(&self, shader: &Shader) -> Result<&'static [u32]> {
        match self.require(Feature::Indexing) {
            Ok(()) if self.shader_checks => Ok(shader.checked()),
            Ok(()) => Ok(shader.plain()),
            Err(missing) => shader.per_draw().ok_or(missing),
        }
    }
}

/// # Safety
/// `code` is valid SPIR-V for the device.
unsafe fn module(gpu: &Gpu, code: &[u32]) -> Result<Owned<vk::ShaderModule>> {
    let info = vk::ShaderModuleCreateInfo::default().code(code);
    // SAFETY: the caller's promise.
    Ok(gpu
        .device
        .own(unsafe { gpu.device.create_shader_module(&info, None) }?))
}

fn stage<'a>(
    stage: vk::ShaderStageFlags,
    module: &vk::ShaderModule,
) -> vk::PipelineShaderStageCreateInfo<'a> {
    vk::PipelineShaderStageCreateInfo::default()
        .stage(stage)
        .module(*module)
        .name(c"main")
}
