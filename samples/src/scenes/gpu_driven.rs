//! The GPU decides what is drawn, and with which textures.
//!
//! cull.comp reaches three buffers by handle. It switches each object's indirect draw on or off, and
//! picks its material, whose texture handles the fragment shader then follows. The CPU binds nothing
//! per object. Last, bloom.comp reads and writes the picture as a storage image.

use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as Usage, ShaderStageFlags as Stage};
use bindery::{Handle, kind};
use bindery_engine::glam::{Vec3, vec3};
use bindery_engine::model::{Material, Model};
use bindery_engine::shaders::{CULL_COMP, INDIRECT_FRAG};
use bindery_engine::stage::{Bloom, Geometry, Lighting, Materials, Sky, ViewSet};
use bindery_engine::{Buffer, Camera, Feature, Gpu, Pipeline, Recorder, Result, Scene, Slot};
use bytemuck::{Pod, Zeroable};

use crate::shapes::{self, Build};

/// Six colours of four patterns each.
const KINDS: usize = 24;
/// The least `maxDrawIndirectCount` of a device with `multiDrawIndirect`.
const DRAWS_PER_CALL: u32 = 65_535;
const STRIDE: u32 = size_of::<vk::DrawIndexedIndirectCommand>() as u32;

const NIGHT: Lighting = Lighting {
    sun_direction: vec3(-0.5, 0.35, -0.8),
    sun: vec3(0.9, 1.1, 1.7),
    zenith: vec3(0.03, 0.045, 0.12),
    horizon: vec3(0.04, 0.045, 0.12),
    sunset: vec3(0.12, 0.08, 0.22),
    ground: Vec3::splat(0.02),
    haze: 0.02,
    clouds: 0.0,
    ..Lighting::DAY
};

/// Mirrors `Cull` in cull.comp.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct CullData {
    buffers: [Handle<kind::StorageBuffer>; 3],
    objects: u32,
    materials: u32,
}

pub struct GpuDriven {
    geometry: Geometry,
    materials: Materials,
    objects: u32,
    commands: Arc<Buffer>,
    /// Bounding spheres, indirect commands and picked materials.
    buffers: [Slot<kind::StorageBuffer>; 3],
    view: ViewSet,
    cull: Pipeline,
    draw: Pipeline,
    sky: Sky,
    bloom: Bloom,
}

impl GpuDriven {
    pub fn new(gpu: &Arc<Gpu>, objects: usize) -> Result<Self> {
        gpu.require(Feature::Indexing)?;
        gpu.require(Feature::MultiDrawIndirect)?;
        let model = pillars(objects);
        let geometry = Geometry::new(gpu, &model)?;
        let (mut spheres, mut commands) = (Vec::new(), Vec::new());
        for (number, instance) in model.instances.iter().enumerate() {
            let mesh = &geometry.meshes()[instance.mesh];
            let [min, max] = [mesh.bounds.min, mesh.bounds.max]
                .map(|corner| instance.transform.transform_point3(corner));
            spheres.push(min.midpoint(max).extend(min.distance(max) / 2.0));
            let draw = mesh.command(number);
            commands.push([
                draw.index_count,
                0,
                draw.first_index,
                draw.vertex_offset as u32,
                draw.first_instance,
            ]);
        }
        let spheres = Buffer::with_data(gpu, "spheres", &spheres, Usage::STORAGE_BUFFER)?;
        let commands = Arc::new(Buffer::with_data(
            gpu,
            "commands",
            &commands,
            Usage::STORAGE_BUFFER | Usage::INDIRECT_BUFFER,
        )?);
        let picks = Buffer::on_device(gpu, "picks", objects as u64 * 4, Usage::STORAGE_BUFFER)?;

        let view = ViewSet::new(gpu)?;
        let cull_layout = view.with_heap::<CullData>(Stage::COMPUTE)?;
        let draw_layout = view.with_heap::<[Handle<kind::StorageBuffer>; 2]>(Stage::FRAGMENT)?;
        let draw_desc = Geometry::pipeline_desc(gpu.spirv(&INDIRECT_FRAG)?);
        Ok(Self {
            materials: Materials::new(gpu, &model)?,
            objects: objects as u32,
            buffers: [
                Slot::storage(gpu, "bounding spheres", spheres)?,
                Slot::storage(gpu, "indirect commands", commands.clone())?,
                Slot::storage(gpu, "picked materials", picks)?,
            ],
            // SAFETY: the shader reads the view, the heap and `CullData`.
            cull: unsafe { Pipeline::compute(gpu, &cull_layout, gpu.spirv(&CULL_COMP)?) }?,
            // SAFETY: the shader reads the view, the heap and two buffer handles.
            draw: unsafe { Pipeline::graphics(gpu, &draw_layout, &draw_desc) }?,
            sky: Sky::new(gpu, &view)?,
            bloom: Bloom::new(gpu)?,
            geometry,
            commands,
            view,
        })
    }
}

impl Scene for GpuDriven {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        shapes::orbit(Vec3::ZERO, 27.0, 11.0, 0.08 * time)
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let (objects, buffers) = (self.objects, self.buffers.each_ref().map(Slot::handle));
        self.view.write(frame, &NIGHT)?;

        // The frame before may still be drawing from the buffers that this one overwrites.
        frame.barrier();
        frame.job("cull", |job| {
            self.view.bind(job, &self.cull)?;
            job.builder.push_constants(
                0,
                &CullData {
                    buffers,
                    objects,
                    materials: 2 * KINDS as u32,
                },
            )?;
            // SAFETY: the pipeline is bound, and each buffer has an entry for each object.
            unsafe {
                job.device()
                    .cmd_dispatch(job.commands(), objects.div_ceil(64), 1, 1)
            };
            Ok(())
        })?;
        frame.barrier();

        frame.pass(frame.target(), |pass| {
            pass.job("indirect", |job| {
                self.geometry.bind(job)?;
                self.view.bind(job, &self.draw)?;
                job.builder
                    .push_constants(0, &[self.materials.table(), buffers[2]])?;
                for first in (0..objects).step_by(DRAWS_PER_CALL as usize) {
                    let (offset, count) = (
                        u64::from(first * STRIDE),
                        DRAWS_PER_CALL.min(objects - first),
                    );
                    // SAFETY: everything is bound, and the commands lie within the geometry.
                    unsafe {
                        job.device().cmd_draw_indexed_indirect(
                            job.commands(),
                            self.commands.raw(),
                            offset,
                            count,
                            STRIDE,
                        )
                    };
                }
                job.draws += objects as usize;
                Ok(())
            })?;
            self.sky.draw(pass, &self.view)
        })?;
        // SAFETY: the pass above drew the target.
        unsafe { self.bloom.record(frame) }
    }
}

/// Pillars in a sunflower spiral, with a dark and a glowing material of each kind.
fn pillars(count: usize) -> Model {
    let mut model = Model::default();
    let pillar = model.add_mesh(shapes::cube());
    for kind in 0..KINDS {
        let color = shapes::hue((kind / 4) as f32 / 6.0 + 0.05);
        model.add_painted(shapes::paint(format!("pillar {kind}"), 32, |uv| {
            let from_center = (uv - 0.5).abs();
            let mark = [
                from_center.max_element(),
                from_center.length(),
                from_center.element_sum(),
                from_center.y,
            ];
            if (0.26..0.4).contains(&mark[kind % 4]) {
                color * 0.85 + 0.15
            } else {
                color * 0.12 + 0.12
            }
        }));
    }
    for kind in 0..KINDS {
        let dark = model.materials[kind].clone();
        model.add_material(Material {
            emissive: Vec3::splat(2.5),
            emissive_texture: dark.base_color_texture,
            ..dark
        });
    }
    for number in 0..count {
        let (radius, angle) = (
            0.62 * (number as f32 + 0.5).sqrt(),
            (number as f64 * 2.399_963_229_7 % std::f64::consts::TAU) as f32,
        );
        let position = vec3(angle.sin(), 0.0, angle.cos()) * radius;
        let swell = (position.x * 0.21).sin() * (position.z * 0.17).cos();
        let height = 1.6 + swell + 4.0 / (1.0 + radius * radius / 12.0);
        model.place(
            pillar,
            0,
            position - Vec3::Y * 2.0,
            vec3(0.72, height, 0.72),
        );
    }
    model
}
