//! The sun's shadow map. Neither the sun nor the casters move, so it is drawn once.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};
use bindery::{BindPoint, kind};
use glam::{Mat3, Mat4, Vec3, vec3};

use super::Geometry;
use super::geometry::{ATTRIBUTES, draw, rows};
use crate::gpu::SHADOW_FORMAT;
use crate::model::{Bounds, Instance};
use crate::{Buffer, Camera, Gpu, GraphicsDesc, Pipeline, Result, Slot, Texture};

/// Every device can draw a map of this side.
const SIDE: u32 = 4096;

pub(super) struct ShadowMap {
    pub slot: Slot<kind::SampledImage>,
    pub shadow_from_world: Mat4,
    /// The world size of a texel, or 0 if nothing casts a shadow.
    pub texel: f32,
}

impl ShadowMap {
    /// Queues the drawing of the shadows that `casters` throw within `region`.
    pub fn new(
        gpu: &Arc<Gpu>,
        geometry: &Geometry,
        casters: &[Instance],
        region: Bounds,
        sun_direction: Vec3,
    ) -> Result<Self> {
        let [right, up, back] = Camera {
            eye: sun_direction,
            target: Vec3::ZERO,
            fov_y: 0.0,
        }
        .axes();
        let sun_from_world = Mat3::from_cols(right, up, back).transpose();
        let seen: Bounds = region
            .corners()
            .map(|corner| sun_from_world * corner)
            .into_iter()
            .collect();
        let extent = (seen.max - seen.min).max(Vec3::splat(1e-6));
        let shadow_from_world = Mat4::from_translation(vec3(-1.0, -1.0, 0.0))
            * Mat4::from_scale(vec3(2.0, 2.0, 1.0) / extent)
            * Mat4::from_translation(-seen.min)
            * Mat4::from_mat3(sun_from_world);

        // Sorted by mesh, each mesh's casters make one instanced draw.
        let meshes = geometry.meshes();
        let casts = |each: &&Instance| {
            meshes[each.mesh].topology == vk::PrimitiveTopology::TRIANGLE_LIST
                && region.distance(
                    each.transform
                        .transform_point3(meshes[each.mesh].bounds.center()),
                ) == 0.0
        };
        let mut casters: Vec<_> = casters.iter().filter(casts).collect();
        casters.sort_by_key(|each| each.mesh);
        let mut draws = Vec::new();
        let mut first = 0;
        for run in casters.chunk_by(|a, b| a.mesh == b.mesh) {
            draws.push(vk::DrawIndexedIndirectCommand {
                instance_count: run.len() as u32,
                ..meshes[run[0].mesh].command(first)
            });
            first += run.len();
        }
        let transforms: Vec<_> = casters
            .iter()
            .map(|each| rows(shadow_from_world * each.transform))
            .collect();
        let transforms = Buffer::with_data(
            gpu,
            "shadow casters",
            &transforms,
            vk::BufferUsageFlags::VERTEX_BUFFER,
        )?;

        let (side, texel) = if casters.is_empty() {
            (1, 0.0)
        } else {
            (SIDE, extent.x.max(extent.y) / SIDE as f32)
        };
        let usage = Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED;
        let texture = Arc::new(Texture::create(
            gpu,
            "shadow map",
            [side; 2],
            SHADOW_FORMAT,
            usage,
            1,
            vk::SampleCountFlags::TYPE_1,
        )?);
        queue_pass(gpu, &texture, geometry, transforms, draws)?;
        Ok(Self {
            slot: Slot::sampled(gpu, &texture)?,
            shadow_from_world,
            texel,
        })
    }
}

fn queue_pass(
    gpu: &Gpu,
    map: &Texture,
    geometry: &Geometry,
    transforms: Buffer,
    draws: Vec<vk::DrawIndexedIndirectCommand>,
) -> Result<()> {
    let pass = *gpu.passes.shadow;
    let framebuffer = gpu.framebuffer(pass, &[map.view()], map.size())?;
    let layout = gpu
        .bindery()
        .pipeline_layout(BindPoint::Graphics, &[], 0, Default::default())?;
    let desc = GraphicsDesc {
        vertex: bindery_shaders::SHADOW_VERT.plain(),
        fragment: None,
        attributes: &ATTRIBUTES[..4],
        cull: vk::CullModeFlags::NONE,
        pass: Some(pass),
        ..Geometry::pipeline_desc(&[])
    };
    // SAFETY: the shader reads these attributes and nothing else.
    let pipeline = unsafe { Pipeline::graphics(gpu, &layout, &desc) }?;
    let (vertices, indices, raw) = (
        geometry.vertices.raw(),
        geometry.indices.raw(),
        pipeline.raw(),
    );
    let [width, height] = map.size();
    let area = vk::Rect2D::from(vk::Extent2D { width, height });
    gpu.uploads.lock().then(move |device, commands| {
        let clear = [vk::ClearValue::default()];
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(pass)
            .framebuffer(*framebuffer)
            .render_area(area)
            .clear_values(&clear);
        let viewport = vk::Viewport::default()
            .width(width as f32)
            .height(height as f32)
            .max_depth(1.0);
        // SAFETY: `commands` is recording outside a pass, and the draws lie within the buffers.
        unsafe {
            device.cmd_begin_render_pass(commands, &info, vk::SubpassContents::INLINE);
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, raw);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[area]);
            device.cmd_bind_vertex_buffers(commands, 0, &[vertices, transforms.raw()], &[0, 0]);
            device.cmd_bind_index_buffer(commands, indices, 0, vk::IndexType::UINT32);
            draws.iter().for_each(|each| draw(device, commands, each));
            device.cmd_end_render_pass(commands);
        }
    });
    Ok(())
}
