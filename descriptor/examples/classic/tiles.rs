//! The pass that moved to Bindery. It used to allocate, write and bind a set for each draw, from a
//! pool for each thread and frame. Now each draw is one `push_all`, and the shaders are the same.

use std::thread;

use ash::vk::{self, DescriptorType as Type, ShaderStageFlags as Stage};
use bindery::{
    BindPoint, Bindery, Binding, Buffer, Builder, Descriptor, Frame, Handle, Image, PipelineLayout,
    Sampler, SetUsage, kind,
};

use crate::{
    GRID, Result, TEXTURE_USAGE, TILES,
    context::{Context, QUEUE, View},
    target::Target,
};

/// One tile's uniforms, padded to the largest alignment that a device may ask for.
#[repr(C)]
struct Tile {
    corner: [f32; 2],
    size: [f32; 2],
    padding: [u8; 240],
}

pub struct TilePass {
    layout: PipelineLayout,
    pipeline: vk::Pipeline,
    pass: vk::RenderPass,
    uniforms: Buffer,
    textures: Vec<Image>,
    sampler: Handle<kind::Sampler>,
    /// A secondary command buffer for each row of tiles.
    rows: Vec<vk::CommandBuffer>,
}

impl TilePass {
    /// # Safety
    /// `bindery` and `target` are the context's. So are `textures`, which have [`TEXTURE_USAGE`].
    pub unsafe fn new(
        context: &Context,
        bindery: &Bindery,
        target: &Target,
        textures: &[View],
    ) -> Result<Self> {
        // These stand where the VkDescriptorSetLayout, the VkPipelineLayout and the pools stood.
        let bindings = [
            Binding::new(0, Type::UNIFORM_BUFFER, 1, Stage::VERTEX),
            Binding::new(1, Type::COMBINED_IMAGE_SAMPLER, 1, Stage::FRAGMENT),
        ];
        let per_draw = bindery.set_layout(SetUsage::PerDraw, &bindings)?;
        let layout =
            bindery.pipeline_layout(BindPoint::Graphics, &[&per_draw], 0, Stage::empty())?;

        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER | bindery.buffer_usage();
        let (buffer, mapped) = context.buffer::<[Tile; TILES]>(usage)?;
        let size = 2.0 / GRID as f32;
        let tiles = std::array::from_fn(|tile| Tile {
            corner: [tile % GRID, tile / GRID].map(|n| n as f32 * size - 1.0),
            size: [size; 2],
            padding: [0; _],
        });
        let rows = (0..GRID).map(|_| context.commands(vk::CommandBufferLevel::SECONDARY));

        // SAFETY: the shaders fit the layout, and the resources live as long as the context.
        unsafe {
            mapped.write(tiles);
            let stages = [
                context.stage(Stage::VERTEX, include_bytes!("spv/tile.vert.spv"))?,
                context.stage(Stage::FRAGMENT, include_bytes!("spv/tile.frag.spv"))?,
            ];
            let cache = vk::PipelineCache::null();
            let pipeline = target
                .with_state(|info| bindery.create_pipeline(&layout, cache, info.stages(&stages)))?;
            let describe = |view: &View| {
                Image::new(
                    view.raw,
                    &view.info,
                    TEXTURE_USAGE,
                    vk::ImageLayout::GENERAL,
                )
            };
            Ok(Self {
                layout,
                pipeline: context.keep(pipeline, ash::Device::destroy_pipeline),
                pass: target.pass,
                uniforms: Buffer::new(bindery, buffer, size_of::<[Tile; TILES]>() as u64, usage)?,
                textures: textures.iter().map(describe).collect(),
                sampler: bindery.insert(&Sampler::new(&vk::SamplerCreateInfo::default())?)?,
                rows: rows.collect::<std::result::Result<_, _>>()?,
            })
        }
    }

    /// Records each row on a thread of its own, and returns the command buffers.
    ///
    /// # Safety
    /// The command buffers that the last call returned have completed. These are submitted only once
    /// `frame` is finished, and have completed when it is retired.
    pub unsafe fn record(
        &self,
        device: &ash::Device,
        frame: &Frame<'_>,
    ) -> Result<&[vk::CommandBuffer]> {
        thread::scope(|scope| {
            let spawn = |row| {
                // SAFETY: by the caller's promise, and each row has one thread.
                scope.spawn(move || unsafe {
                    self.record_row(device, frame.builder(row as u64)?, row, frame.number())
                })
            };
            let threads: Vec<_> = (0..GRID).map(spawn).collect();
            threads
                .into_iter()
                .try_for_each(|thread| thread.join().unwrap())
        })?;
        Ok(&self.rows)
    }

    /// # Safety
    /// As for [`record`](Self::record), and no other thread has this row.
    unsafe fn record_row(
        &self,
        device: &ash::Device,
        mut builder: Builder<'_>,
        row: usize,
        frame: u64,
    ) -> Result<()> {
        let (cmd, inherited) = (
            self.rows[row],
            vk::CommandBufferInheritanceInfo::default().render_pass(self.pass),
        );
        let info = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)
            .inheritance_info(&inherited);
        // SAFETY: by the caller's promise. Each draw follows the push of all that it reads.
        unsafe {
            device.begin_command_buffer(cmd, &info)?;
            builder.attach(cmd, QUEUE);
            builder.use_layout(&self.layout)?;
            device.cmd_bind_pipeline(cmd, vk::PipelineBindPoint::GRAPHICS, self.pipeline);
            for tile in row * GRID..(row + 1) * GRID {
                let uniforms = self.uniforms.range((tile * size_of::<Tile>()) as u64, 16);
                let texture = &self.textures[(tile + frame as usize) % TILES];
                builder.push_all(
                    0,
                    &[
                        Descriptor::UniformBuffer(uniforms),
                        Descriptor::Combined(texture, self.sampler),
                    ],
                )?;
                device.cmd_draw(cmd, 4, 1, 0, 0);
            }
            Ok(device.end_command_buffer(cmd)?)
        }
    }

    pub fn release(self, bindery: &Bindery) -> bindery::Result<()> {
        bindery.remove(self.sampler)
    }
}
