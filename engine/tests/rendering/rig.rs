//! A renderer that looks at the square from -1 to 1 in the plane z = 0.

use std::sync::Arc;

use bindery_engine::glam::{Mat4, Vec3, Vec4, vec2, vec3};
use bindery_engine::model::{Instance, Material, Mesh, Model, Pixels};
use bindery_engine::stage::{Lighting, Shadows, Stage};
use bindery_engine::{
    Camera, Gpu, GpuOptions, InstanceOptions, Recorder, Renderer, RendererOptions, Result, Scene,
    View,
};

pub const RED: [u8; 4] = [255, 0, 0, 255];
pub const GREEN: [u8; 4] = [0, 255, 0, 255];
pub const BLUE: [u8; 4] = [0, 0, 255, 255];
pub const BLACK: [u8; 4] = [0, 0, 0, 255];

pub const VIEW: View = View {
    camera: Camera {
        eye: Vec3::Z,
        target: Vec3::ZERO,
        fov_y: std::f32::consts::FRAC_PI_2,
    },
    time: 0.0,
};

/// No light but a sun from the camera's side, before a black backdrop.
pub const SUN_ONLY: Lighting = Lighting {
    sun_direction: Vec3::Z,
    sun: Vec3::splat(std::f32::consts::PI),
    zenith: Vec3::ZERO,
    horizon: Vec3::ZERO,
    sunset: Vec3::ZERO,
    ground: Vec3::ZERO,
    backdrop: Some(Vec3::ZERO),
    ..Lighting::STUDIO
};

/// Runs a test, then fails it if the layer said anything, up to the instance's destruction.
pub fn validated(test: impl FnOnce(&Arc<Gpu>, &mut Renderer)) {
    let layer = bindery_host::Layer::for_test(&bindery_host::load().unwrap());
    let validate = layer.inspect(|layer| layer.take_turn()).is_some();
    let instance = bindery_engine::Instance::new(&InstanceOptions {
        validate,
        ..Default::default()
    })
    .unwrap();
    let log = instance.validation();
    let gpu = Gpu::new(&instance, &GpuOptions::default()).unwrap();
    test(
        &gpu,
        &mut Renderer::new(
            &gpu,
            &RendererOptions {
                size: [32, 32],
                threads: 2,
            },
        )
        .unwrap(),
    );
    drop((gpu, instance));
    assert_eq!(log.count(), 0, "validation messages");
}

/// A scene that is one function.
pub struct Script<F>(pub F);

impl<F: FnMut(&mut Recorder<'_>) -> Result<()> + Send> Scene for Script<F> {
    fn camera(&self, _: f32, _: f32) -> Camera {
        VIEW.camera
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        self.0(frame)
    }
}

pub fn shoot(renderer: &mut Renderer, stage: &mut Stage) -> Pixels {
    renderer
        .render(
            &mut Script(|frame: &mut Recorder<'_>| stage.record(frame)),
            &VIEW,
        )
        .unwrap();
    renderer.screenshot().unwrap()
}

pub fn picture(renderer: &mut Renderer, model: &Model, lighting: Lighting) -> Pixels {
    let mut stage = Stage::new(renderer.gpu(), model, lighting, Shadows::None).unwrap();
    shoot(renderer, &mut stage)
}

/// The pixel at a point of the square, where +y is up.
pub fn at(picture: &Pixels, x: f32, y: f32) -> [u8; 4] {
    let column = ((0.5 + x / 2.0) * picture.width as f32) as usize;
    let row = ((0.5 - y / 2.0) * picture.height as f32) as usize;
    picture.rgba[(row * picture.width as usize + column) * 4..][..4]
        .try_into()
        .unwrap()
}

#[track_caller]
pub fn assert_near(found: [u8; 4], expected: [u8; 4]) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 3),
        "{found:?} is not near {expected:?}"
    );
}

/// The square, once for each material and transform. It has no normals.
pub fn squares(placed: impl IntoIterator<Item = (Material, Mat4)>) -> Model {
    let corners = [
        vec2(0.0, 1.0),
        vec2(1.0, 1.0),
        vec2(1.0, 0.0),
        vec2(0.0, 0.0),
    ];
    let square = Mesh {
        positions: corners
            .map(|uv| vec3(uv.x * 2.0 - 1.0, 1.0 - uv.y * 2.0, 0.0))
            .into(),
        uvs: [corners.into(), corners.map(|uv| 1.0 - uv).into()],
        indices: Some(vec![0, 1, 2, 0, 2, 3]),
        ..Mesh::default()
    };
    let mut model = Model {
        meshes: vec![square],
        ..Model::default()
    };
    for (material, transform) in placed {
        model.instances.push(Instance {
            mesh: 0,
            material: model.materials.len(),
            transform,
        });
        model.materials.push(material);
    }
    model
}

pub fn unlit(base_color: Vec4) -> Material {
    Material {
        base_color,
        unlit: true,
        ..Material::default()
    }
}

pub fn flat(color: [u8; 4]) -> Pixels {
    Pixels::from_fn("flat", [1, 1], |_, _| color)
}
