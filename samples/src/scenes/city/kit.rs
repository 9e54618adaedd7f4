//! The meshes and materials that the city is assembled from.

use std::collections::HashMap;

use bindery_engine::glam::{Affine2, Vec2, Vec3, vec2, vec3};
use bindery_engine::model::{Material, Model, Pixels, TextureRef};
use fastrand::Rng;

use super::facades::{self, Style};
use crate::shapes::{self, Build, matte};

/// Later buildings reuse these facades. Each has two textures of its own.
const MOST_FACADES: usize = 1100;
const MOST_SCREENS: usize = 64;

/// A model under construction, and the indices of its stock parts.
pub struct Kit {
    pub model: Model,
    pub random: Rng,
    pub cube: usize,
    pub floor: usize,
    pub tank: usize,
    pub spire: usize,
    pub crown: usize,
    pub street: usize,
    pub concrete: usize,
    pub lawn: usize,
    pub timber: usize,
    pub lamp: usize,
    pub beacon: usize,
    pub copper: usize,
    pub roofs: [usize; 4],
    pub leaves: [usize; 4],
    pub paints: [usize; 4],
    /// The images that screens show.
    pub screens: Vec<usize>,
    /// Walls by their bays, floors and bays.
    walls: HashMap<[u32; 3], usize>,
    /// For each style, its metalness and roughness, and the facades made so far.
    styles: HashMap<Style, (TextureRef, Vec<usize>)>,
    facades: usize,
}

impl Kit {
    pub fn new() -> Self {
        let mut model = Model::default();
        let glow = |emissive| Material {
            emissive,
            ..matte(Vec3::ZERO)
        };
        let street = Material {
            base_color_texture: Some(model.add_image(facades::street())),
            emissive_texture: Some(model.add_image(facades::street_lights())),
            emissive: Vec3::splat(0.8),
            ..matte(Vec3::ONE)
        };
        let tank = [[0.5, 0.0], [0.5, 0.75], [0.5, 0.75], [0.0, 1.0]];
        let roofs = [
            vec3(0.2, 0.19, 0.19),
            vec3(0.36, 0.34, 0.31),
            vec3(0.1, 0.1, 0.115),
            vec3(0.27, 0.17, 0.13),
        ];
        let leaves = [
            vec3(0.05, 0.13, 0.03),
            vec3(0.1, 0.17, 0.03),
            vec3(0.04, 0.1, 0.04),
            vec3(0.3, 0.16, 0.03),
        ];
        let paints = [
            vec3(0.8, 0.55, 0.04),
            vec3(0.7, 0.7, 0.72),
            vec3(0.45, 0.04, 0.03),
            vec3(0.05, 0.12, 0.3),
        ];
        Self {
            random: Rng::with_seed(11),
            cube: model.add_mesh(shapes::cube()),
            floor: model.add_mesh(shapes::floor(1.0)),
            tank: model.add_mesh(shapes::lathe(&tank, 8)),
            spire: model.add_mesh(shapes::lathe(&[[0.5, 0.0], [0.0, 1.0]], 8)),
            crown: model.add_mesh(shapes::ball(8)),
            street: model.add_material(street),
            concrete: model.add_material(matte(vec3(0.36, 0.34, 0.32))),
            lawn: model.add_material(matte(vec3(0.09, 0.17, 0.04))),
            timber: model.add_material(matte(vec3(0.2, 0.11, 0.06))),
            lamp: model.add_material(glow(vec3(5.0, 3.0, 1.1))),
            beacon: model.add_material(glow(vec3(4.0, 0.15, 0.08))),
            copper: model.add_material(matte(vec3(0.16, 0.36, 0.3))),
            roofs: roofs.map(|color| model.add_material(matte(color))),
            leaves: leaves.map(|color| model.add_material(matte(color))),
            paints: paints.map(|color| model.add_material(matte(color))),
            screens: Vec::new(),
            walls: HashMap::new(),
            styles: HashMap::new(),
            facades: 0,
            model,
        }
    }

    /// A random number from `low` up to `high`.
    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.random.f32()
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.random.f32() < probability
    }

    pub fn any<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.random.u32(..N as u32) as usize]
    }

    /// A random offset within a rectangle of `size` on the ground.
    pub fn scatter(&mut self, size: Vec2) -> Vec3 {
        vec3(
            self.between(-0.5, 0.5) * size.x,
            0.0,
            self.between(-0.5, 0.5) * size.y,
        )
    }

    /// Walls whose texture repeats once for each bay and floor.
    pub fn walls(&mut self, cells: [u32; 3]) -> usize {
        let repeats = Vec3::from(cells.map(|count| count as f32));
        *self
            .walls
            .entry(cells)
            .or_insert_with(|| self.model.add_mesh(shapes::walls(repeats)))
    }

    /// A facade's material: a new one, until there are enough.
    pub fn facade(&mut self, style: Style) -> usize {
        let (finish, made) = self
            .styles
            .entry(style)
            .or_insert_with(|| (self.model.add_image(style.finish()), Vec::new()));
        if self.facades >= MOST_FACADES && !made.is_empty() {
            return made[self.random.u32(..made.len() as u32) as usize];
        }
        let [wall, lights] = style
            .paint(self.facades, &mut self.random)
            .map(|image| self.model.add_image(image));
        let [bays, floors] = facades::LIT_CELLS.map(|count| count as f32);
        let material = self.model.add_material(Material {
            base_color_texture: Some(wall),
            metallic_roughness_texture: Some(*finish),
            emissive_texture: Some(TextureRef {
                transform: Affine2::from_scale(1.0 / vec2(bays, floors)),
                ..lights
            }),
            emissive: Vec3::splat(1.7),
            ..Material::default()
        });
        made.push(material);
        self.facades += 1;
        material
    }

    /// A new screen's material, until there are enough. It is blank until its first replacement.
    pub fn screen(&mut self) -> Option<usize> {
        (self.screens.len() < MOST_SCREENS).then(|| {
            let name = format!("screen {}", self.screens.len());
            let picture = self
                .model
                .add_image(Pixels::from_fn(name, [1, 1], |_, _| [0, 0, 0, 255]));
            self.screens.push(picture.image);
            self.model.add_material(Material {
                emissive_texture: Some(picture),
                emissive: Vec3::splat(1.3),
                ..matte(Vec3::ZERO)
            })
        })
    }
}
