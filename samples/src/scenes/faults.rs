//! A use after removal, caught on the GPU.
//!
//! The middle crate's texture is removed while its material still holds the handle. With
//! `Config::shader_checks`, the shader reads a magenta placeholder instead, and retiring the frame
//! reports the handle, the texture's name, the frame that removed it, and the material as the tag.

use std::sync::Arc;

use bindery_engine::glam::{Vec3, vec3};
use bindery_engine::model::{Model, Pixels};
use bindery_engine::stage::{Lighting, Shadows, Stage};
use bindery_engine::{Camera, Feature, Gpu, Recorder, Result, Scene};

use crate::shapes::{self, Build};

/// The index of the middle crate's image.
const DOOMED: usize = 1;

pub struct Faults {
    stage: Stage,
    removed: bool,
}

impl Faults {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        gpu.require(Feature::ShaderChecks)?;
        let mut model = Model::default();
        let cube = model.add_mesh(shapes::cube());
        let crates = [
            ("left crate", -1.6, vec3(0.8, 0.58, 0.3)),
            ("middle crate", 0.0, vec3(0.4, 0.62, 0.35)),
            ("right crate", 1.6, vec3(0.3, 0.52, 0.72)),
        ];
        for (name, x, color) in crates {
            let material = model.add_painted(planks(name, color));
            model.place(cube, material, Vec3::X * x, Vec3::ONE);
        }
        let mut region = model.bounds();
        (region.min, region.max) = (region.min - 3.0, region.max + 3.0);
        let floor = model.add_mesh(shapes::floor(1000.0));
        let paving = model.add_painted(shapes::paving("paving", vec3(0.66, 0.63, 0.58)));
        model.place(floor, paving, Vec3::ZERO, Vec3::splat(1000.0));
        Ok(Self {
            stage: Stage::new(gpu, &model, Lighting::DAY, Shadows::Map(region))?,
            removed: false,
        })
    }
}

impl Scene for Faults {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        shapes::orbit(Vec3::Y * 0.6, 5.5, 1.3, 0.1 * time - 0.35)
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        if let Some(texture) = self
            .stage
            .materials()
            .color_texture(DOOMED)
            .filter(|_| !self.removed)
        {
            frame.gpu().bindery().remove(texture.handle())?;
            self.removed = true;
        }
        self.stage.record(frame)
    }
}

fn planks(name: &str, color: Vec3) -> Pixels {
    shapes::paint(name, 128, |uv| {
        let edge = (uv - 0.5).abs().max_element();
        let brace = (uv.x - uv.y).abs();
        let seam = |at: f32| (0.0..0.015).contains(&at);
        if edge > 0.39 || (brace < 0.08 && !seam(0.39 - edge)) {
            color
        } else if seam(0.39 - edge) || seam(brace - 0.08) || seam(uv.y % 0.156) {
            color * 0.5
        } else {
            color * 0.8
        }
    })
}
