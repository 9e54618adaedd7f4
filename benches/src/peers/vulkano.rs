//! vulkano: a `DescriptorSet` per draw from the standard allocator, bound through its command
//! buffer builder.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::command_buffer::allocator::StandardCommandBufferAllocator;
use vulkano::command_buffer::{
    AutoCommandBufferBuilder, ClearColorImageInfo, CommandBufferUsage, CopyImageToBufferInfo,
    PrimaryAutoCommandBuffer, PrimaryCommandBufferAbstract, RenderPassBeginInfo,
};
use vulkano::descriptor_set::allocator::{
    StandardDescriptorSetAllocator, StandardDescriptorSetAllocatorCreateInfo,
};
use vulkano::descriptor_set::layout::{
    DescriptorSetLayout, DescriptorSetLayoutBinding, DescriptorSetLayoutCreateInfo, DescriptorType,
};
use vulkano::descriptor_set::{DescriptorBufferInfo, DescriptorSet, WriteDescriptorSet};
use vulkano::device::{Device, DeviceCreateInfo, Queue, QueueCreateInfo};
use vulkano::format::Format;
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage};
use vulkano::memory::allocator::{AllocationCreateInfo, MemoryTypeFilter, StandardMemoryAllocator};
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::ColorBlendState;
use vulkano::pipeline::graphics::input_assembly::{InputAssemblyState, PrimitiveTopology};
use vulkano::pipeline::graphics::viewport::{Viewport, ViewportState};
use vulkano::pipeline::layout::PipelineLayoutCreateInfo;
use vulkano::pipeline::{
    GraphicsPipeline, PipelineBindPoint, PipelineLayout, PipelineShaderStageCreateInfo,
};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo, RenderPass, Subpass};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};
use vulkano::sync::GpuFuture;

use crate::baselines::draws::SET;
use crate::contender::{Contender, Unsupported, timed};
use crate::gpu::Instance;
use crate::gpu::probe::{POINT_VERT, SET_FRAG, SIDE};
use crate::workload::{Draw, TEXTURES, UNIFORM_SIZE, contents, uniform_bytes};

type Builder = AutoCommandBufferBuilder<PrimaryAutoCommandBuffer>;

const TARGET_FORMAT: Format = Format::R32G32B32A32_UINT;
/// vulkano's docs say to size pools to the work. This measures much faster than the default, 32.
const SETS_PER_POOL: usize = 1024;

pub struct Vulkano {
    queue: Arc<Queue>,
    memory: Arc<StandardMemoryAllocator>,
    commands: Arc<StandardCommandBufferAllocator>,
    sets: Arc<StandardDescriptorSetAllocator>,
    layout: Arc<PipelineLayout>,
    uniforms: Subbuffer<[u8]>,
    views: Vec<Arc<ImageView>>,
}

fn image(
    memory: &Arc<StandardMemoryAllocator>,
    side: u32,
    format: Format,
    usage: ImageUsage,
) -> Result<Arc<ImageView>> {
    let info = ImageCreateInfo {
        format,
        extent: [side, side, 1],
        usage,
        ..Default::default()
    };
    Ok(ImageView::new_default(Image::new(
        memory.clone(),
        info,
        Default::default(),
    )?)?)
}

fn buffer(
    memory: &Arc<StandardMemoryAllocator>,
    usage: BufferUsage,
    bytes: Vec<u8>,
) -> Result<Subbuffer<[u8]>> {
    let memory_type_filter =
        MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE;
    Ok(Buffer::from_iter(
        memory.clone(),
        BufferCreateInfo {
            usage,
            ..Default::default()
        },
        AllocationCreateInfo {
            memory_type_filter,
            ..Default::default()
        },
        bytes,
    )?)
}

fn layout(device: &Arc<Device>) -> Result<Arc<PipelineLayout>> {
    use DescriptorType::{SampledImage, UniformBuffer};
    let bindings = [UniformBuffer, SampledImage, SampledImage, SampledImage].map(|kind| {
        DescriptorSetLayoutBinding {
            stages: ShaderStages::FRAGMENT,
            ..DescriptorSetLayoutBinding::descriptor_type(kind)
        }
    });
    let per_draw = DescriptorSetLayoutCreateInfo {
        bindings: (0..).zip(bindings).collect(),
        ..Default::default()
    };
    let set_layouts = vec![
        DescriptorSetLayout::new(device.clone(), Default::default())?,
        DescriptorSetLayout::new(device.clone(), per_draw)?,
    ];
    Ok(PipelineLayout::new(
        device.clone(),
        PipelineLayoutCreateInfo {
            set_layouts,
            ..Default::default()
        },
    )?)
}

impl Vulkano {
    pub fn new(ours: &Instance) -> Result<Self> {
        let instance = vulkano::instance::Instance::new(
            vulkano::VulkanLibrary::new()?,
            vulkano::instance::InstanceCreateInfo {
                flags: vulkano::instance::InstanceCreateFlags::ENUMERATE_PORTABILITY,
                ..Default::default()
            },
        )?;
        let wanted = (ours.properties.vendor_id, ours.properties.device_id);
        let physical = instance
            .enumerate_physical_devices()?
            .find(|physical| {
                (
                    physical.properties().vendor_id,
                    physical.properties().device_id,
                ) == wanted
            })
            .ok_or_else(|| Unsupported("vulkano does not accept this device".into()))?;
        let queue_create_infos = vec![QueueCreateInfo {
            queue_family_index: ours.family,
            ..Default::default()
        }];
        let (device, mut queues) = Device::new(
            physical,
            DeviceCreateInfo {
                queue_create_infos,
                ..Default::default()
            },
        )?;
        let memory = Arc::new(StandardMemoryAllocator::new_default(device.clone()));
        let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST;
        let this = Self {
            queue: queues.next().context("the device has no queue")?,
            commands: Arc::new(StandardCommandBufferAllocator::new(
                device.clone(),
                Default::default(),
            )),
            sets: Arc::new(StandardDescriptorSetAllocator::new(
                device.clone(),
                StandardDescriptorSetAllocatorCreateInfo {
                    set_count: SETS_PER_POOL,
                    ..Default::default()
                },
            )),
            layout: layout(&device)?,
            uniforms: buffer(&memory, BufferUsage::UNIFORM_BUFFER, uniform_bytes())?,
            views: (0..TEXTURES)
                .map(|_| image(&memory, 1, Format::R8G8B8A8_UNORM, usage))
                .collect::<Result<_>>()?,
            memory,
        };
        let mut builder = this.builder()?;
        for (number, view) in (0..).zip(&this.views) {
            builder.clear_color_image(ClearColorImageInfo {
                clear_value: contents(number)
                    .to_le_bytes()
                    .map(|byte| f32::from(byte) / 255.0)
                    .into(),
                ..ClearColorImageInfo::image(view.image().clone())
            })?;
        }
        this.run(builder)?;
        Ok(this)
    }

    fn builder(&self) -> Result<Builder> {
        let family = self.queue.queue_family_index();
        Ok(Builder::primary(
            self.commands.clone(),
            family,
            CommandBufferUsage::OneTimeSubmit,
        )?)
    }

    fn run(&self, builder: Builder) -> Result<()> {
        Ok(builder
            .build()?
            .execute(self.queue.clone())?
            .then_signal_fence_and_flush()?
            .wait(None)?)
    }

    fn record(
        &self,
        builder: &mut Builder,
        draws: &[Draw],
        bound: impl Fn(&mut Builder, u32) -> Result<()>,
    ) -> Result<()> {
        let set_layout = &self.layout.set_layouts()[SET as usize];
        for (position, draw) in (0..).zip(draws) {
            let range = DescriptorBufferInfo {
                buffer: self.uniforms.clone(),
                range: draw.offset()..draw.offset() + UNIFORM_SIZE,
            };
            let [a, b, c] = draw
                .textures
                .map(|texture| self.views[texture as usize].clone());
            let writes = [
                WriteDescriptorSet::buffer_with_range(0, range),
                WriteDescriptorSet::image_view(1, a),
                WriteDescriptorSet::image_view(2, b),
                WriteDescriptorSet::image_view(3, c),
            ];
            let set = DescriptorSet::new(self.sets.clone(), set_layout.clone(), writes, [])?;
            builder.bind_descriptor_sets(
                PipelineBindPoint::Graphics,
                self.layout.clone(),
                SET,
                set,
            )?;
            bound(builder, position)?;
        }
        Ok(())
    }

    fn pipeline(&self, pass: &Arc<RenderPass>) -> Result<Arc<GraphicsPipeline>> {
        let device = self.queue.device();
        let stage = |spirv: &[u8]| -> Result<_> {
            let code = ash::util::read_spv(&mut Cursor::new(spirv))?;
            // SAFETY: the code is one of this crate's compiled shaders.
            let module =
                unsafe { ShaderModule::new(device.clone(), ShaderModuleCreateInfo::new(&code)) }?;
            Ok(PipelineShaderStageCreateInfo::new(
                module.entry_point("main").context("no entry point")?,
            ))
        };
        let viewport = Viewport {
            extent: [SIDE as f32; 2],
            ..Default::default()
        };
        let info = GraphicsPipelineCreateInfo {
            stages: [stage(POINT_VERT)?, stage(SET_FRAG)?].into_iter().collect(),
            vertex_input_state: Some(Default::default()),
            input_assembly_state: Some(InputAssemblyState {
                topology: PrimitiveTopology::PointList,
                ..Default::default()
            }),
            viewport_state: Some(ViewportState {
                viewports: [viewport].into(),
                ..Default::default()
            }),
            rasterization_state: Some(Default::default()),
            multisample_state: Some(Default::default()),
            color_blend_state: Some(ColorBlendState::with_attachment_states(
                1,
                Default::default(),
            )),
            subpass: Subpass::from(pass.clone(), 0).map(Into::into),
            ..GraphicsPipelineCreateInfo::layout(self.layout.clone())
        };
        Ok(GraphicsPipeline::new(device.clone(), None, info)?)
    }
}

impl Contender<Draw> for Vulkano {
    fn time(&mut self, draws: &[Draw]) -> Result<Duration> {
        timed(|| {
            let mut builder = self.builder()?;
            self.record(&mut builder, draws, |_, _| Ok(()))?;
            // The command buffer owns the frame's sets, and frees them as it is dropped.
            drop(builder.build()?);
            Ok(())
        })
    }

    fn read_back(&mut self, draws: &[Draw]) -> Result<Vec<u32>> {
        let pass = vulkano::single_pass_renderpass!(
            self.queue.device().clone(),
            attachments: { found: { format: TARGET_FORMAT, samples: 1, load_op: Clear, store_op: Store } },
            pass: { color: [found], depth_stencil: {} },
        )?;
        let target = image(
            &self.memory,
            SIDE,
            TARGET_FORMAT,
            ImageUsage::COLOR_ATTACHMENT | ImageUsage::TRANSFER_SRC,
        )?;
        let pixels = buffer(
            &self.memory,
            BufferUsage::TRANSFER_DST,
            vec![0; (SIDE * SIDE * 16) as usize],
        )?;
        let attachments = vec![target.clone()];
        let framebuffer = Framebuffer::new(
            pass.clone(),
            FramebufferCreateInfo {
                attachments,
                ..Default::default()
            },
        )?;
        let begin = RenderPassBeginInfo {
            clear_values: vec![Some([0u32; 4].into())],
            ..RenderPassBeginInfo::framebuffer(framebuffer)
        };
        let mut builder = self.builder()?;
        builder
            .begin_render_pass(begin, Default::default())?
            .bind_pipeline_graphics(self.pipeline(&pass)?)?;
        self.record(&mut builder, draws, |builder, point| {
            // SAFETY: the shaders read only the set that was just bound, within its bounds.
            unsafe { builder.draw(1, 1, point, 0) }?;
            Ok(())
        })?;
        builder
            .end_render_pass(Default::default())?
            .copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(
                target.image().clone(),
                pixels.clone(),
            ))?;
        self.run(builder)?;
        Ok(bytemuck::cast_slice(&pixels.read()?[..draws.len() * 16]).to_vec())
    }
}
