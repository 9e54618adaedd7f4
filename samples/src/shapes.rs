//! Meshes, colours and materials for the generated scenes.

use std::f32::consts::{PI, TAU};

use bindery_engine::Camera;
use bindery_engine::glam::{Mat4, Vec2, Vec3, vec2, vec3};
use bindery_engine::model::{Instance, Material, Mesh, Model, Pixels, TextureRef};

/// Adds a rectangle that faces `across × up`. Its texture repeats `repeats` times.
fn add_face(mesh: &mut Mesh, center: Vec3, across: Vec3, up: Vec3, repeats: Vec2) {
    let first = mesh.positions.len() as u32;
    for corner in [
        vec2(0.0, 0.0),
        vec2(1.0, 0.0),
        vec2(1.0, 1.0),
        vec2(0.0, 1.0),
    ] {
        mesh.positions
            .push(center + across * (corner.x - 0.5) + up * (corner.y - 0.5));
        mesh.normals.push(across.cross(up).normalize());
        mesh.uvs[0].push(vec2(corner.x, 1.0 - corner.y) * repeats);
    }
    mesh.indices
        .get_or_insert_default()
        .extend([0, 1, 2, 0, 2, 3].map(|at| first + at));
}

/// The sides of a unit cube that stands on the origin. The texture repeats so often along each axis.
pub fn walls(repeats: Vec3) -> Mesh {
    let mut mesh = Mesh::default();
    let mut start = 0.0;
    for across in [Vec3::X, Vec3::NEG_Z, Vec3::NEG_X, Vec3::Z] {
        let width = across.abs().dot(repeats);
        add_face(
            &mut mesh,
            (across.cross(Vec3::Y) + Vec3::Y) / 2.0,
            across,
            Vec3::Y,
            vec2(width, repeats.y),
        );
        // The texture runs on round the corner.
        mesh.uvs[0]
            .iter_mut()
            .rev()
            .take(4)
            .for_each(|uv| uv.x += start);
        start += width;
    }
    mesh
}

/// A unit cube that stands on the origin.
pub fn cube() -> Mesh {
    let mut mesh = walls(Vec3::ONE);
    add_face(&mut mesh, Vec3::Y, Vec3::X, Vec3::NEG_Z, Vec2::ONE);
    add_face(&mut mesh, Vec3::ZERO, Vec3::X, Vec3::Z, Vec2::ONE);
    mesh
}

/// A unit square round the origin, facing up.
pub fn floor(repeats: f32) -> Mesh {
    let mut mesh = Mesh::default();
    add_face(
        &mut mesh,
        Vec3::ZERO,
        Vec3::X,
        Vec3::NEG_Z,
        Vec2::splat(repeats),
    );
    mesh
}

/// Turns a profile of (radius, height), bottom first, about the y axis. A repeated point is a crease.
pub fn lathe(profile: &[[f32; 2]], sides: u32) -> Mesh {
    let mut mesh = Mesh::default();
    let last = profile.len() - 1;
    for (ring, &[radius, height]) in profile.iter().enumerate() {
        let along =
            Vec2::from(profile[(ring + 1).min(last)]) - Vec2::from(profile[ring.saturating_sub(1)]);
        for side in 0..=sides {
            let turn = side as f32 / sides as f32;
            let outward = vec3((turn * TAU).sin(), 0.0, (turn * TAU).cos());
            mesh.positions.push(outward * radius + Vec3::Y * height);
            mesh.normals
                .push((outward * along.y - Vec3::Y * along.x).normalize());
            mesh.uvs[0].push(vec2(turn, 1.0 - height));
            if ring < last && side < sides && profile[ring] != profile[ring + 1] {
                let at = ring as u32 * (sides + 1) + side;
                let quad = [0, 1, sides + 2, 0, sides + 2, sides + 1];
                mesh.indices
                    .get_or_insert_default()
                    .extend(quad.map(|offset| at + offset));
            }
        }
    }
    mesh
}

/// A cylinder of unit height and diameter that stands on the origin.
pub fn cylinder(sides: u32) -> Mesh {
    lathe(
        &[
            [0.0, 0.0],
            [0.5, 0.0],
            [0.5, 0.0],
            [0.5, 1.0],
            [0.5, 1.0],
            [0.0, 1.0],
        ],
        sides,
    )
}

/// A ball of unit diameter that rests on the origin.
pub fn ball(sides: u32) -> Mesh {
    let angles = (0..=sides / 2).map(|ring| PI * ring as f32 / (sides / 2) as f32);
    let profile: Vec<_> = angles
        .map(|angle| [angle.sin() / 2.0, (1.0 - angle.cos()) / 2.0])
        .collect();
    lathe(&profile, sides)
}

/// A colour from the wheel, which `hue` goes round once from 0 to 1.
pub fn hue(hue: f32) -> Vec3 {
    vec3(0.0, 1.0 / 3.0, 2.0 / 3.0).map(|phase| 0.5 + 0.5 * ((hue - phase) * TAU).cos())
}

/// An opaque pixel from channels between 0 and 1.
pub fn pixel(color: Vec3) -> [u8; 4] {
    let [red, green, blue] = (color * 255.0 + 0.5).to_array();
    [red as u8, green as u8, blue as u8, 255]
}

/// A square image, painted from the coordinates of each pixel's centre, which run from 0 to 1.
pub fn paint(name: impl Into<String>, side: u32, color: impl Fn(Vec2) -> Vec3) -> Pixels {
    Pixels::from_fn(name, [side; 2], |x, y| {
        pixel(color((vec2(x as f32, y as f32) + 0.5) / side as f32))
    })
}

/// A matt surface of one colour.
pub fn matte(color: Vec3) -> Material {
    Material {
        base_color: color.extend(1.0),
        metallic: 0.0,
        roughness: 0.85,
        ..Material::default()
    }
}

/// A camera that circles `target`, `angle` radians round from +Z.
pub fn orbit(target: Vec3, radius: f32, height: f32, angle: f32) -> Camera {
    let eye = target + vec3(angle.sin() * radius, height, angle.cos() * radius);
    Camera {
        eye,
        target,
        fov_y: 38_f32.to_radians(),
    }
}

/// Shorthand for filling a model. Each `add` returns the new item's index.
pub trait Build {
    fn add_mesh(&mut self, mesh: Mesh) -> usize;
    fn add_image(&mut self, image: Pixels) -> TextureRef;
    fn add_material(&mut self, material: Material) -> usize;
    /// Places a mesh at `position`, stretched to `size`.
    fn place(&mut self, mesh: usize, material: usize, position: Vec3, size: Vec3);

    /// Adds a matt material that shows `image`.
    fn add_painted(&mut self, image: Pixels) -> usize {
        let base_color_texture = Some(self.add_image(image));
        self.add_material(Material {
            base_color_texture,
            ..matte(Vec3::ONE)
        })
    }
}

impl Build for Model {
    fn add_mesh(&mut self, mesh: Mesh) -> usize {
        self.meshes.push(mesh);
        self.meshes.len() - 1
    }

    fn add_image(&mut self, image: Pixels) -> TextureRef {
        self.images.push(image);
        TextureRef::new(self.images.len() - 1)
    }

    fn add_material(&mut self, material: Material) -> usize {
        self.materials.push(material);
        self.materials.len() - 1
    }

    fn place(&mut self, mesh: usize, material: usize, position: Vec3, size: Vec3) {
        let transform = Mat4::from_translation(position) * Mat4::from_scale(size);
        self.instances.push(Instance {
            mesh,
            material,
            transform,
        });
    }
}

/// Square paving, one stone to the image.
pub fn paving(name: &str, stone: Vec3) -> Pixels {
    paint(name, 64, |uv| {
        stone * if uv.min_element() < 0.03 { 0.7 } else { 1.0 }
    })
}
