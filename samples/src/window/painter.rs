//! Draws egui's meshes. Every texture is a handle in Bindery's heap, passed in push constants.

use std::collections::HashMap;
use std::io::Cursor;
use std::mem::offset_of;
use std::sync::Arc;

use ash::vk;
use bindery::{BindPoint, Handle, kind};
use bindery_engine::model::{Filter, Sampling, Wrap};
use bindery_engine::{
    Buffer, ColorSpace, Depth, Error, Gpu, GraphicsDesc, Job, Pipeline, Result, Slot, Texture,
};
use bytemuck::{Pod, Zeroable};
use egui::epaint::{ClippedPrimitive, Mesh, Primitive, Vertex};
use egui::{Rect, TextureId};

use super::atlas::Atlases;
use super::swapchain::Canvas;

type Image = Handle<kind::SampledImage>;

/// Stands for the renderer's picture. No handle is 0.
pub(super) const PICTURE: TextureId = TextureId::User(0);

/// Lets egui show any sampled image of the heap, with no registration.
pub(super) fn thumbnail(image: Image) -> TextureId {
    TextureId::User(image.bits().into())
}

/// One frame of egui's output.
pub(super) struct Painting<'a> {
    pub primitives: &'a [ClippedPrimitive],
    pub pixels_per_point: f32,
    pub atlases: &'a Atlases,
}

/// The push constants of `ui.vert` and `ui.frag`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Draw {
    screen: [f32; 2],
    image: Image,
    sampling: Handle<kind::Sampler>,
    opaque: u32,
    linear_image: u32,
    linear_target: u32,
}

pub(super) struct Painter {
    pipeline: Pipeline,
    /// Vertices and then indices, for each frame in flight.
    buffers: Vec<Option<Buffer>>,
    /// Each atlas's slot, and the revision that it holds.
    atlases: HashMap<TextureId, (Slot<kind::SampledImage>, u64)>,
    smooth: Handle<kind::Sampler>,
    /// For thumbnails: not every format can be filtered.
    nearest: Handle<kind::Sampler>,
    gpu: Arc<Gpu>,
}

impl Painter {
    pub fn new(gpu: &Arc<Gpu>, pass: vk::RenderPass) -> Result<Self> {
        let sampler = |filter, mip| {
            gpu.sampler(Sampling {
                mag: filter,
                min: filter,
                mip,
                wrap: [Wrap::Clamp; 2],
            })
        };
        Ok(Self {
            pipeline: create_pipeline(gpu, pass)?,
            buffers: (0..gpu.frames_in_flight()).map(|_| None).collect(),
            atlases: HashMap::new(),
            smooth: sampler(Filter::Linear, None)?,
            nearest: sampler(Filter::Nearest, Some(Filter::Nearest))?,
            gpu: gpu.clone(),
        })
    }

    /// Replaces each atlas that has changed. Frames in flight keep the one that they were drawn with.
    pub fn upload(&mut self, atlases: &Atlases) -> Result<()> {
        self.atlases.retain(|id, _| atlases.images.contains_key(id));
        for (&id, atlas) in &atlases.images {
            let texture = || Texture::new(&self.gpu, &atlas.pixels, ColorSpace::Linear);
            match self.atlases.get_mut(&id) {
                Some((_, revision)) if *revision == atlas.revision => {}
                Some((slot, revision)) => {
                    slot.replace(&texture()?)?;
                    *revision = atlas.revision;
                }
                None => {
                    _ = self
                        .atlases
                        .insert(id, (Slot::sampled(&self.gpu, &texture()?)?, atlas.revision))
                }
            }
        }
        Ok(())
    }

    /// Clears the canvas and paints it, with `picture` wherever egui shows [`PICTURE`].
    ///
    /// # Safety
    /// The job is outside any pass, and its frame waits for the canvas.
    pub unsafe fn paint(
        &mut self,
        job: &mut Job<'_>,
        canvas: Canvas,
        painting: &Painting<'_>,
        picture: Image,
    ) -> Result<()> {
        let meshes: Vec<(Rect, &Mesh)> = (painting.primitives.iter())
            .filter_map(|each| match &each.primitive {
                Primitive::Mesh(mesh) => Some((each.clip_rect, mesh)),
                // The inspector embeds no foreign view, which is what these are for.
                Primitive::Callback(_) | Primitive::Clear(_) => None,
            })
            .collect();
        let (buffer, indices_at) = self.store(job.slot, &meshes)?;
        let (device, commands) = (job.device(), job.commands());
        let (width, height) = (canvas.extent.width as f32, canvas.extent.height as f32);
        let clear = [vk::ClearValue {
            color: vk::ClearColorValue {
                float32: [0.0, 0.0, 0.0, 1.0],
            },
        }];
        let pass = vk::RenderPassBeginInfo::default()
            .render_pass(canvas.pass)
            .framebuffer(canvas.framebuffer)
            .render_area(canvas.extent.into())
            .clear_values(&clear);
        // SAFETY: the caller's promise, and the buffer holds this frame's vertices and indices.
        unsafe {
            device.cmd_begin_render_pass(commands, &pass, vk::SubpassContents::INLINE);
            device.cmd_set_viewport(
                commands,
                0,
                &[vk::Viewport::default().width(width).height(height)],
            );
            device.cmd_bind_vertex_buffers(commands, 0, &[buffer], &[0]);
            device.cmd_bind_index_buffer(commands, buffer, indices_at, vk::IndexType::UINT32);
        }
        job.use_pipeline(&self.pipeline)?;

        let common = Draw {
            screen: [width, height].map(|side| side / painting.pixels_per_point),
            sampling: self.smooth,
            linear_target: matches!(
                canvas.format,
                vk::Format::B8G8R8A8_SRGB | vk::Format::R8G8B8A8_SRGB
            )
            .into(),
            ..Draw::zeroed()
        };
        let (mut first_vertex, mut first_index) = (0, 0);
        for (clip, mesh) in meshes {
            let draw = self.with_texture(common, mesh.texture_id, picture);
            let count = mesh.indices.len() as u32;
            match job
                .builder
                .draw_handles(&[draw.image.into(), draw.sampling.into()])
            {
                Ok(()) => {
                    job.builder.push_constants(0, &draw)?;
                    // SAFETY: the pass is open, and egui's indices stay within their own mesh.
                    unsafe {
                        device.cmd_set_scissor(
                            commands,
                            0,
                            &[scissor(clip * painting.pixels_per_point, canvas.extent)],
                        );
                        device.cmd_draw_indexed(commands, count, 1, first_index, first_vertex, 0);
                    }
                }
                // The scene may have removed a thumbnail's image since the inspector listed it.
                Err(error) if matches!(error.kind(), bindery::ErrorKind::StaleHandle(_)) => {}
                Err(error) => return Err(error.into()),
            }
            first_vertex += mesh.vertices.len() as i32;
            first_index += count;
        }
        // SAFETY: the pass is open.
        unsafe { device.cmd_end_render_pass(commands) };
        Ok(())
    }

    fn with_texture(&self, common: Draw, texture: TextureId, picture: Image) -> Draw {
        match texture {
            PICTURE => Draw {
                image: picture,
                opaque: 1,
                ..common
            },
            TextureId::User(bits) => {
                let image = Image::from_bits(bits as u32);
                // The scenes' colour textures are sRGB, so sampling makes them linear.
                let encoded = image == picture
                    || self
                        .atlases
                        .values()
                        .any(|(slot, _)| slot.handle() == image);
                Draw {
                    image,
                    sampling: self.nearest,
                    opaque: 1,
                    linear_image: (!encoded).into(),
                    ..common
                }
            }
            TextureId::Managed(_) => {
                let image = self.atlases.get(&texture).map(|(slot, _)| slot.handle());
                Draw {
                    image: image.unwrap_or_default(),
                    ..common
                }
            }
        }
    }

    /// Writes the meshes into one frame's buffer. Returns it, and where its indices start.
    fn store(&mut self, slot: usize, meshes: &[(Rect, &Mesh)]) -> Result<(vk::Buffer, u64)> {
        let vertices = meshes
            .iter()
            .map(|(_, mesh)| bytemuck::cast_slice::<_, u8>(&mesh.vertices));
        let indices = meshes
            .iter()
            .map(|(_, mesh)| bytemuck::cast_slice::<_, u8>(&mesh.indices));
        let indices_at = vertices.clone().map(<[u8]>::len).sum::<usize>() as u64;
        let size = indices_at + indices.clone().map(<[u8]>::len).sum::<usize>() as u64;
        let usage = vk::BufferUsageFlags::VERTEX_BUFFER | vk::BufferUsageFlags::INDEX_BUFFER;
        let buffer = match self.buffers[slot]
            .take()
            .filter(|buffer| buffer.size() > size)
        {
            Some(buffer) => buffer,
            None => Buffer::mapped(&self.gpu, "inspector meshes", 2 * size, usage)?,
        };
        let buffer = self.buffers[slot].insert(buffer);
        let mut offset = 0;
        for bytes in vertices.chain(indices) {
            buffer.write(offset, bytes)?;
            offset += bytes.len() as u64;
        }
        Ok((buffer.raw(), indices_at))
    }
}

fn scissor(clip: Rect, extent: vk::Extent2D) -> vk::Rect2D {
    let span = |from: f32, to: f32, side: u32| {
        let [from, to] = [from, to].map(|edge| (edge.round() as u32).min(side));
        (from as i32, to.saturating_sub(from))
    };
    let (x, width) = span(clip.min.x, clip.max.x, extent.width);
    let (y, height) = span(clip.min.y, clip.max.y, extent.height);
    vk::Rect2D {
        offset: vk::Offset2D { x, y },
        extent: vk::Extent2D { width, height },
    }
}

fn create_pipeline(gpu: &Gpu, pass: vk::RenderPass) -> Result<Pipeline> {
    let words = |bytes: &[u8]| ash::util::read_spv(&mut Cursor::new(bytes)).map_err(Error::other);
    let fragment: &[u8] = if gpu.plan().capabilities().indexing {
        include_bytes!("shaders/spv/ui.frag.plain.spv")
    } else {
        include_bytes!("shaders/spv/ui.frag.per_draw.spv")
    };
    let attribute = |location, format, offset: usize| vk::VertexInputAttributeDescription {
        location,
        binding: 0,
        format,
        offset: offset as u32,
    };
    let (vertex, fragment) = (
        words(include_bytes!("shaders/spv/ui.vert.spv"))?,
        words(fragment)?,
    );
    let desc = GraphicsDesc {
        vertex: &vertex,
        fragment: Some(&fragment),
        bindings: &[vk::VertexInputBindingDescription::default().stride(size_of::<Vertex>() as u32)],
        attributes: &[
            attribute(0, vk::Format::R32G32_SFLOAT, offset_of!(Vertex, pos)),
            attribute(1, vk::Format::R32G32_SFLOAT, offset_of!(Vertex, uv)),
            attribute(2, vk::Format::R8G8B8A8_UNORM, offset_of!(Vertex, color)),
        ],
        depth: Depth::Off,
        blend: true,
        pass: Some(pass),
        ..GraphicsDesc::default()
    };
    let bindery = gpu.bindery();
    let stages = vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT;
    let layout = bindery.pipeline_layout(
        BindPoint::Graphics,
        &[bindery.heap_layout()],
        size_of::<Draw>() as u32,
        stages,
    )?;
    // SAFETY: the shaders use the heap, `Draw` and these attributes, and nothing else.
    unsafe { Pipeline::graphics(gpu, &layout, &desc) }
}
