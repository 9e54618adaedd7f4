//! Ordinary descriptor sets, with no bindless access: how existing code moves onto Bindery.
//!
//! Set 1 is persistent, one for each row of vases. It is filled by a copy from a host-only library,
//! and each second the patterns move on by a row, without disturbing frames in flight. Set 2 is
//! pushed for each draw: whole when the glaze changes, and otherwise only its uniform range.

use std::f32::consts::{PI, TAU};
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type};
use bindery::{BindPoint, Binding, Descriptor, Handle, Set, SetUsage, Update, kind};
use bindery_engine::glam::{Vec2, Vec3, vec3};
use bindery_engine::model::{Model, Pixels, Sampling};
use bindery_engine::shaders::CLASSIC_FRAG;
use bindery_engine::stage::{Geometry, Lighting, Sky, ViewSet};
use bindery_engine::{
    Buffer, Camera, ColorSpace, Gpu, Job, Pipeline, Recorder, Result, Scene, Texture,
};

use crate::shapes::{self, Build};

const ROWS: u32 = 4;
const COLUMNS: u32 = 12;
/// Neighbours share a glaze, and differ in their finish.
const COLUMNS_PER_GLAZE: u32 = 2;
/// No device needs uniform ranges further apart.
const FINISH_STRIDE: u64 = 256;

pub struct Classic {
    geometry: Geometry,
    library: Set,
    rows: Vec<(u32, Set)>,
    /// How many rows the patterns have moved on, once they have been copied.
    shift: Option<u32>,
    glazes: Vec<bindery::Image>,
    finishes: bindery::Buffer,
    sampler: Handle<kind::Sampler>,
    view: ViewSet,
    pipeline: Pipeline,
    sky: Sky,
    _described: (Vec<Arc<Texture>>, Buffer),
}

impl Classic {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let (bindery, sampler) = (gpu.bindery(), gpu.sampler(Sampling::default())?);
        let pictures = (0..ROWS)
            .map(pattern)
            .chain((0..COLUMNS / COLUMNS_PER_GLAZE).map(glaze));
        let textures: Vec<_> = pictures
            .map(|each| Texture::new(gpu, &each, ColorSpace::Srgb))
            .collect::<Result<_>>()?;
        // SAFETY: the scene keeps the textures for as long as their descriptions.
        let describe = |texture: &Arc<Texture>| unsafe {
            texture.describe(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)
        };
        let mut patterns: Vec<_> = textures.iter().map(describe).collect();
        let glazes = patterns.split_off(ROWS as usize);

        // Metalness and roughness: glossy, then matt.
        let finish = [[0.0_f32, 0.15], [0.0, 0.8]].map(|pair| [pair; FINISH_STRIDE as usize / 8]);
        let buffer = Buffer::with_data(
            gpu,
            "finishes",
            &finish,
            vk::BufferUsageFlags::UNIFORM_BUFFER,
        )?;

        let binding =
            |number, ty, count| Binding::new(number, ty, count, vk::ShaderStageFlags::FRAGMENT);
        let combined = Type::COMBINED_IMAGE_SAMPLER;
        let library = bindery.set_layout(SetUsage::HostOnly, &[binding(0, combined, ROWS)])?;
        let per_row = bindery.set_layout(SetUsage::Persistent, &[binding(0, combined, 1)])?;
        let per_draw = bindery.set_layout(
            SetUsage::PerDraw,
            &[binding(0, Type::UNIFORM_BUFFER, 1), binding(1, combined, 1)],
        )?;
        let library = bindery.create_set(&library, None)?;
        let patterns: Vec<_> = patterns
            .iter()
            .map(|image| Descriptor::Combined(image, sampler))
            .collect();
        bindery.update(&library, &[Update::write(0, 0, &patterns)])?;

        let view = ViewSet::new(gpu)?;
        let layout = bindery.pipeline_layout(
            BindPoint::Graphics,
            &[view.layout(), &per_row, &per_draw],
            0,
            Default::default(),
        )?;
        Ok(Self {
            geometry: Geometry::new(gpu, &vases())?,
            library,
            rows: (0..ROWS)
                .map(|row| Ok((row, bindery.create_set(&per_row, None)?)))
                .collect::<Result<_>>()?,
            shift: None,
            glazes,
            // SAFETY: the scene keeps the buffer for as long as its description.
            finishes: unsafe { buffer.describe(gpu) }?,
            sampler,
            // SAFETY: the shader reads these three sets.
            pipeline: unsafe {
                Pipeline::graphics(gpu, &layout, &Geometry::pipeline_desc(CLASSIC_FRAG.plain()))
            }?,
            sky: Sky::new(gpu, &view)?,
            view,
            _described: (textures, buffer),
        })
    }

    fn draw_row(&self, job: &mut Job<'_>, row: u32, set: &Set) -> Result<()> {
        job.builder.bind(1, set, &[])?;
        for column in 0..COLUMNS {
            let (glaze, finish) = (column / COLUMNS_PER_GLAZE, column % COLUMNS_PER_GLAZE);
            let range = Descriptor::UniformBuffer(
                self.finishes.range(u64::from(finish) * FINISH_STRIDE, 16),
            );
            if finish == 0 {
                job.builder.push_all(
                    2,
                    &[
                        range,
                        Descriptor::Combined(&self.glazes[glaze as usize], self.sampler),
                    ],
                )?;
            } else {
                job.builder.push(2, &[Update::write(0, 0, &[range])])?;
            }
            // SAFETY: the geometry, the pipeline and its three sets are bound.
            unsafe {
                job.draw(&self.geometry.meshes()[0].command((row * COLUMNS + column) as usize))
            };
        }
        Ok(())
    }
}

impl Scene for Classic {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        shapes::orbit(Vec3::Y * 2.3, 8.6, 0.8, 0.3 * (0.4 * time).sin())
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let shift = frame.view().time as u32 % ROWS;
        if self.shift.replace(shift) != Some(shift) {
            for (row, set) in &self.rows {
                let copy = Update::copy(0, 0, self.library.range(0, (row + shift) % ROWS, 1));
                frame.gpu().bindery().update(set, &[copy])?;
            }
        }
        self.view.write(frame, &Lighting::STUDIO)?;
        frame.pass(frame.target(), |pass| {
            pass.jobs("vases", &self.rows, |job, rows| {
                self.geometry.bind(job)?;
                self.view.bind(job, &self.pipeline)?;
                rows.iter()
                    .try_for_each(|(row, set)| self.draw_row(job, *row, set))
            })?;
            self.sky.draw(pass, &self.view)
        })
    }
}

fn vases() -> Model {
    let mut model = Model::default();
    let outline = (0..=24)
        .map(|ring| ring as f32 / 24.0)
        .map(|y| [0.23 + 0.13 * (y * 2.1 * PI - 0.6).sin(), y]);
    let profile: Vec<_> = [[0.0, 0.0]]
        .into_iter()
        .chain(outline)
        .chain([[0.0, 0.9]])
        .collect();
    let vase = model.add_mesh(shapes::lathe(&profile, 32));
    for number in 0..ROWS * COLUMNS {
        let (row, column) = ((number / COLUMNS) as f32, (number % COLUMNS) as f32);
        model.place(
            vase,
            0,
            vec3((column - (COLUMNS - 1) as f32 / 2.0) * 0.8, row * 1.2, 0.0),
            Vec3::ONE,
        );
    }
    model
}

/// Bands, ribs, dots or zigzags, in shades of grey.
fn pattern(number: u32) -> Pixels {
    shapes::paint(format!("pattern {number}"), 128, |uv| {
        let cell = (uv * Vec2::new(8.0, 5.0)).fract() - 0.5;
        let marks = [
            cell.y,
            cell.x,
            cell.length() - 0.3,
            ((cell.y + cell.x.abs()) * TAU).sin(),
        ];
        Vec3::splat(if marks[number as usize] < 0.0 {
            0.45
        } else {
            1.0
        })
    })
}

fn glaze(number: u32) -> Pixels {
    let color = shapes::hue((number * COLUMNS_PER_GLAZE) as f32 / COLUMNS as f32);
    shapes::paint(format!("glaze {number}"), 16, |uv| {
        color.lerp(Vec3::ONE, 0.4 - 0.35 * uv.y) * 0.92
    })
}
