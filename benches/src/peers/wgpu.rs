//! wgpu: a bind group per draw, set in a render pass.
//!
//! wgpu passes a bind on to the driver only when something is drawn, so its timed frames are spared
//! that call. Debugging aids are off in a release build.

use std::num::NonZeroU64;
use std::time::Duration;

use anyhow::Result;
use pollster::block_on;
use wgpu::util::DeviceExt;

use crate::contender::{Contender, Unsupported, timed};
use crate::gpu::Instance;
use crate::gpu::probe::SIDE;
use crate::workload::{Draw, TEXTURES, UNIFORM_SIZE, contents, uniform_bytes};

const TARGET_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba32Uint;

pub struct Wgpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    layout: wgpu::BindGroupLayout,
    uniforms: wgpu::Buffer,
    views: Vec<wgpu::TextureView>,
    target: wgpu::TextureView,
}

fn square(
    side: u32,
    format: wgpu::TextureFormat,
    usage: wgpu::TextureUsages,
) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d {
            width: side,
            height: side,
            depth_or_array_layers: 1,
        },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

impl Wgpu {
    pub fn new(ours: &Instance) -> Result<Self> {
        let backends = wgpu::Backends::VULKAN;
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends,
            // Drivers over a no-op kernel may claim no conformance.
            flags: wgpu::InstanceFlags::default()
                | wgpu::InstanceFlags::ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER,
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        });
        let wanted = (ours.properties.vendor_id, ours.properties.device_id);
        let adapter = block_on(instance.enumerate_adapters(backends))
            .into_iter()
            .find(|adapter| (adapter.get_info().vendor, adapter.get_info().device) == wanted)
            .ok_or_else(|| Unsupported("wgpu does not accept this device".into()))?;
        let (device, queue) = block_on(adapter.request_device(&wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            ..Default::default()
        }))?;

        let uniform = wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset: false,
            min_binding_size: NonZeroU64::new(UNIFORM_SIZE),
        };
        let texture = wgpu::BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Float { filterable: true },
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let entries =
            [(0, uniform), (1, texture), (2, texture), (3, texture)].map(|(binding, ty)| {
                wgpu::BindGroupLayoutEntry {
                    binding,
                    visibility: wgpu::ShaderStages::FRAGMENT,
                    ty,
                    count: None,
                }
            });
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        let uniforms = device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: None,
            contents: &uniform_bytes(),
            usage: wgpu::BufferUsages::UNIFORM,
        });
        let texel = square(
            1,
            wgpu::TextureFormat::Rgba8Unorm,
            wgpu::TextureUsages::TEXTURE_BINDING,
        );
        let views = (0..TEXTURES)
            .map(|number| {
                let data = contents(number).to_le_bytes();
                let texture =
                    device.create_texture_with_data(&queue, &texel, Default::default(), &data);
                texture.create_view(&Default::default())
            })
            .collect();
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
        let target = device
            .create_texture(&square(SIDE, TARGET_FORMAT, usage))
            .create_view(&Default::default());
        queue.submit([]);
        Ok(Self {
            device,
            queue,
            layout,
            uniforms,
            views,
            target,
        })
    }

    /// Encodes a frame, and draws its points if there is a pipeline.
    fn encode(
        &self,
        draws: &[Draw],
        pipeline: Option<&wgpu::RenderPipeline>,
    ) -> wgpu::CommandEncoder {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &self.target,
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })],
            ..Default::default()
        });
        if let Some(pipeline) = pipeline {
            pass.set_pipeline(pipeline);
        }
        for (point, draw) in (0..).zip(draws) {
            let range = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                buffer: &self.uniforms,
                offset: draw.offset(),
                size: NonZeroU64::new(UNIFORM_SIZE),
            });
            let [a, b, c] = draw
                .textures
                .map(|n| wgpu::BindingResource::TextureView(&self.views[n as usize]));
            let entries = [(0, range), (1, a), (2, b), (3, c)]
                .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource });
            let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &self.layout,
                entries: &entries,
            });
            pass.set_bind_group(0, &group, &[]);
            if pipeline.is_some() {
                pass.draw(point..point + 1, 0..1);
            }
        }
        drop(pass);
        encoder
    }

    fn pipeline(&self) -> wgpu::RenderPipeline {
        let module = self
            .device
            .create_shader_module(wgpu::include_wgsl!("../../shaders/set.wgsl"));
        let layout = self
            .device
            .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&self.layout)],
                ..Default::default()
            });
        self.device
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                label: None,
                layout: Some(&layout),
                vertex: wgpu::VertexState {
                    module: &module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    buffers: &[],
                },
                primitive: wgpu::PrimitiveState {
                    topology: wgpu::PrimitiveTopology::PointList,
                    ..Default::default()
                },
                depth_stencil: None,
                multisample: Default::default(),
                fragment: Some(wgpu::FragmentState {
                    module: &module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    targets: &[Some(TARGET_FORMAT.into())],
                }),
                multiview_mask: None,
                cache: None,
            })
    }
}

impl Contender<Draw> for Wgpu {
    fn time(&mut self, draws: &[Draw]) -> Result<Duration> {
        timed(|| {
            // The command buffer owns the frame's bind groups, and frees them as it is dropped.
            drop(self.encode(draws, None).finish());
            self.device.poll(wgpu::PollType::Poll)?;
            Ok(())
        })
    }

    fn read_back(&mut self, draws: &[Draw]) -> Result<Vec<u32>> {
        let mut encoder = self.encode(draws, Some(&self.pipeline()));
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: u64::from(SIDE * SIDE * 16),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let layout = wgpu::TexelCopyBufferLayout {
            bytes_per_row: Some(SIDE * 16),
            ..Default::default()
        };
        let target = self.target.texture();
        encoder.copy_texture_to_buffer(
            target.as_image_copy(),
            wgpu::TexelCopyBufferInfo {
                buffer: &buffer,
                layout,
            },
            target.size(),
        );
        self.queue.submit([encoder.finish()]);
        // A failure to map shows as an error of `get_mapped_range`.
        buffer.map_async(wgpu::MapMode::Read, .., |_| ());
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        let pixels = buffer.get_mapped_range(..draws.len() as u64 * 16)?;
        Ok(bytemuck::cast_slice(&pixels).to_vec())
    }
}
