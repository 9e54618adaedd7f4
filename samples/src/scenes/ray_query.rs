//! Shadows from ray queries.
//!
//! An acceleration structure goes into the heap like any texture, and its handle travels in push
//! constants: see `stage/rays.rs` in the engine, and ray_query.frag. With no shadow map to redraw,
//! the sun is free to move.

use std::f32::consts::TAU;
use std::sync::Arc;

use bindery_engine::glam::{Vec3, vec3};
use bindery_engine::model::{Material, Model};
use bindery_engine::stage::{Lighting, Shadows, Stage};
use bindery_engine::{Camera, Feature, Gpu, Recorder, Result, Scene};

use crate::shapes::{self, Build};

const COLUMNS: usize = 12;

pub struct RayQuery(Stage);

impl RayQuery {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        gpu.require(Feature::RayQuery)?;
        Ok(Self(Stage::new(
            gpu,
            &rotunda(),
            Lighting::DAY,
            Shadows::Rays,
        )?))
    }
}

impl Scene for RayQuery {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        shapes::orbit(vec3(0.0, 2.0, 0.0), 19.0, 4.6, 0.15 - 0.05 * time)
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let angle = 0.2 * frame.view().time - 1.1;
        self.0.lighting.sun_direction = vec3(angle.sin(), 0.6, angle.cos());
        self.0.record(frame)
    }
}

fn rotunda() -> Model {
    let mut model = Model::default();
    let [floor, drum, ball] = [shapes::floor(500.0), shapes::cylinder(64), shapes::ball(40)]
        .map(|mesh| model.add_mesh(mesh));
    let corners = [
        [4.0, 0.0],
        [4.9, 0.0],
        [4.9, 0.4],
        [5.1, 0.55],
        [5.1, 0.7],
        [4.0, 0.7],
        [4.0, 0.0],
    ];
    let creased: Vec<_> = corners.windows(2).flatten().copied().collect();
    let ring = model.add_mesh(shapes::lathe(&creased, 64));
    let paving = model.add_painted(shapes::paving("paving", vec3(0.78, 0.62, 0.48)));
    let stone = model.add_material(shapes::matte(vec3(0.74, 0.7, 0.62)));
    let fluted = model.add_painted(shapes::paint("fluting", 128, |uv| {
        vec3(0.9, 0.87, 0.82) * (0.9 + 0.1 * (uv.x * 14.0 * TAU).cos())
    }));
    let gold = model.add_material(Material {
        base_color: vec3(1.0, 0.72, 0.28).extend(1.0),
        roughness: 0.25,
        ..Material::default()
    });

    model.place(floor, paving, Vec3::ZERO, Vec3::splat(1000.0));
    for step in [0.0, 1.0, 2.0] {
        model.place(
            drum,
            stone,
            Vec3::Y * 0.2 * step,
            vec3(12.4 - step, 0.2, 12.4 - step),
        );
    }
    model.place(drum, stone, Vec3::Y * 0.6, vec3(1.6, 0.6, 1.6));
    model.place(ball, gold, Vec3::Y * 1.2, Vec3::splat(2.2));
    model.place(ring, stone, Vec3::Y * 4.8, Vec3::ONE);
    for column in 0..COLUMNS {
        let turn = column as f32 / COLUMNS as f32;
        let outward = vec3((turn * TAU).sin(), 0.0, (turn * TAU).cos());
        model.place(
            drum,
            fluted,
            outward * 4.45 + Vec3::Y * 0.6,
            vec3(0.55, 4.2, 0.55),
        );
        for height in [0.6, 4.6] {
            model.place(
                drum,
                stone,
                outward * 4.45 + Vec3::Y * height,
                vec3(0.8, 0.2, 0.8),
            );
        }
        let stripes = shapes::paint(format!("ball {column}"), 64, |uv| {
            if (uv.y * 2.5).fract() < 0.5 {
                shapes::hue(turn) * 0.8
            } else {
                Vec3::splat(0.92)
            }
        });
        let striped = model.add_painted(stripes);
        model.materials[striped].roughness = 0.3;
        model.place(ball, striped, outward * 7.6, Vec3::splat(1.1));
    }
    model
}
