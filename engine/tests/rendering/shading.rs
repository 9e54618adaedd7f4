//! Materials, geometry and light.

use std::f32::consts::PI;

use bindery_engine::glam::{Affine2, Mat4, Vec2, Vec3, Vec4, vec2, vec3, vec4};
use bindery_engine::model::{
    Alpha, Bounds, Filter, Material, Model, Pixels, Sampling, TextureRef, Topology,
};
use bindery_engine::stage::{Lighting, Shadows, Stage};

use crate::rig::*;

fn textured(map: TextureRef, image: Pixels) -> Model {
    let material = Material {
        base_color_texture: Some(map),
        ..unlit(Vec4::ONE)
    };
    Model {
        images: vec![image],
        ..squares([(material, Mat4::IDENTITY)])
    }
}

fn grey() -> Material {
    Material {
        base_color: vec4(0.5, 0.5, 0.5, 1.0),
        metallic: 0.0,
        ..Material::default()
    }
}

#[test]
fn a_map_follows_its_coordinate_set_and_its_transform() {
    validated(|_, renderer| {
        let image = Pixels::from_fn("corners", [2, 2], |x, y| {
            [[RED, GREEN], [BLUE, BLACK]][y as usize][x as usize]
        });
        let sampling = Sampling {
            mag: Filter::Nearest,
            ..Sampling::default()
        };
        let plain = TextureRef {
            sampling,
            ..TextureRef::new(0)
        };
        let shifted = TextureRef {
            transform: Affine2::from_translation(vec2(0.5, 0.0)),
            ..plain
        };
        let second = TextureRef { uv_set: 1, ..plain };
        for (map, top) in [
            (plain, [RED, GREEN]),
            (shifted, [GREEN, RED]),
            (second, [BLACK, BLUE]),
        ] {
            let picture = picture(renderer, &textured(map, image.clone()), SUN_ONLY);
            assert_eq!([at(&picture, -0.5, 0.5), at(&picture, 0.5, 0.5)], top);
        }
    });
}

#[test]
fn a_minified_texture_shows_its_mean_light() {
    validated(|_, renderer| {
        let sparse = Pixels::from_fn("sparse", [16, 16], |x, _| if x < 4 { RED } else { BLACK });
        let map = TextureRef {
            transform: Affine2::from_scale(Vec2::splat(64.0)),
            ..TextureRef::new(0)
        };
        // A quarter of full light is 137 in sRGB.
        assert_near(
            at(
                &picture(renderer, &textured(map, sparse), SUN_ONLY),
                0.0,
                0.0,
            ),
            [137, 0, 0, 255],
        );
    });
}

#[test]
fn back_faces_are_culled_unless_double_sided_and_mirroring_keeps_the_front() {
    validated(|_, renderer| {
        let (turned, mirrored) = (
            Mat4::from_rotation_y(PI),
            Mat4::from_scale(vec3(-1.0, 1.0, 1.0)),
        );
        for (transform, double_sided, expected) in [
            (turned, false, BLACK),
            (turned, true, RED),
            (mirrored, false, RED),
        ] {
            let model = squares([(
                Material {
                    double_sided,
                    ..unlit(vec4(1.0, 0.0, 0.0, 1.0))
                },
                transform,
            )]);
            assert_eq!(at(&picture(renderer, &model, SUN_ONLY), 0.0, 0.0), expected);
        }
    });
}

#[test]
fn alpha_masks_cut_off_and_blends_go_from_far_to_near() {
    validated(|_, renderer| {
        let layer = |color, alpha, z| {
            (
                Material {
                    alpha,
                    ..unlit(color)
                },
                Mat4::from_translation(Vec3::Z * z),
            )
        };
        let model = squares([
            layer(vec4(1.0, 1.0, 1.0, 0.4), Alpha::Mask(0.5), 0.4),
            layer(vec4(1.0, 0.0, 0.0, 0.5), Alpha::Blend, 0.3),
            layer(vec4(0.0, 1.0, 0.0, 0.5), Alpha::Blend, 0.2),
            layer(vec4(0.0, 0.0, 1.0, 0.6), Alpha::Mask(0.5), 0.1),
        ]);
        assert_near(
            at(&picture(renderer, &model, SUN_ONLY), 0.0, 0.0),
            [128, 64, 64, 255],
        );
    });
}

#[test]
fn lines_and_points_without_normals_show_their_colour() {
    validated(|_, renderer| {
        for (topology, least) in [(Topology::LineLoop, 48), (Topology::Points, 4)] {
            let material = Material {
                base_color: vec4(0.0, 1.0, 0.0, 1.0),
                ..Material::default()
            };
            let mut model = squares([(material, Mat4::from_scale(Vec3::splat(17.0 / 32.0)))]);
            (model.meshes[0].topology, model.meshes[0].indices) = (topology, None);
            let picture = picture(renderer, &model, SUN_ONLY);
            assert_eq!(at(&picture, 0.0, 0.0), BLACK);
            assert!(
                picture
                    .rgba
                    .chunks(4)
                    .filter(|pixel| *pixel == GREEN)
                    .count()
                    >= least,
                "{topology:?}"
            );
        }
    });
}

#[test]
fn a_rough_surface_follows_the_cosine_law_on_either_side() {
    validated(|_, renderer| {
        // Facing the sun: 0.96 × 0.5 diffuse and 0.04 / 4 specular, which is 186 in sRGB. At 60
        // degrees: half of 0.48 and of 0.04 / 3, which is 136.
        for (sun_direction, expected) in [
            (Vec3::Z, 186),
            (vec3(0.866, 0.0, 0.5), 136),
            (Vec3::NEG_Z, 0),
        ] {
            for transform in [Mat4::IDENTITY, Mat4::from_rotation_y(PI)] {
                let model = squares([(
                    Material {
                        double_sided: true,
                        ..grey()
                    },
                    transform,
                )]);
                let picture = picture(
                    renderer,
                    &model,
                    Lighting {
                        sun_direction,
                        ..SUN_ONLY
                    },
                );
                assert_near(at(&picture, 0.0, 0.0), [expected, expected, expected, 255]);
            }
        }
    });
}

#[test]
fn a_normal_map_tilts_the_same_way_with_and_without_tangents() {
    validated(|_, renderer| {
        let material = Material {
            normal_texture: Some(TextureRef::new(0)),
            ..grey()
        };
        let mut model = Model {
            images: vec![flat([201, 201, 201, 255])],
            ..squares([(material, Mat4::IDENTITY)])
        };
        model.meshes[0].normals = vec![Vec3::Z; 4];
        for tangents in [vec![], vec![vec4(1.0, 0.0, 0.0, 1.0); 4]] {
            model.meshes[0].tangents = tangents;
            let picture = picture(
                renderer,
                &model,
                Lighting {
                    sun_direction: Vec3::ONE,
                    ..SUN_ONLY
                },
            );
            assert_near(at(&picture, 0.0, 0.0), [186, 186, 186, 255]);
        }
    });
}

#[test]
fn a_shadow_falls_away_from_the_sun() {
    validated(|gpu, renderer| {
        let caster = Mat4::from_translation(Vec3::Z * 0.5) * Mat4::from_scale(Vec3::splat(0.1));
        let model = squares([(grey(), Mat4::IDENTITY), (grey(), caster)]);
        let lighting = Lighting {
            sun_direction: Vec3::ONE,
            ..SUN_ONLY
        };
        let region = Bounds {
            min: Vec3::NEG_ONE,
            max: Vec3::ONE,
        };
        let picture = shoot(
            renderer,
            &mut Stage::new(gpu, &model, lighting, Shadows::Map(region)).unwrap(),
        );
        assert_eq!(at(&picture, -0.5, -0.5), BLACK);
        for (x, y) in [(0.5, 0.5), (-0.5, 0.5), (0.5, -0.5), (0.0, 0.0)] {
            assert!(at(&picture, x, y)[0] > 130, "({x}, {y}) is lit");
        }
    });
}

#[test]
fn a_broken_model_is_refused_with_the_cause() {
    type Damage = fn(&mut Model);
    let cases: [(Damage, &str); 7] = [
        (
            |model| model.instances[0].mesh = 1,
            "instance 0 uses mesh 1 of 1",
        ),
        (
            |model| model.instances[0].material = 7,
            "instance 0 uses material 7 of 1",
        ),
        (
            |model| model.meshes[0].indices = Some(vec![0, 1, 4]),
            "index 4 but only 4 vertices",
        ),
        (
            |model| model.meshes[0].normals = vec![Vec3::Z],
            "1 normals for 4 positions",
        ),
        (|model| model.images.clear(), "material 0 uses image 0 of 0"),
        (|model| model.images[0].width = 2, "4 bytes for 2x1 pixels"),
        (
            |model| model.images[0] = Pixels::default(),
            "each side must be from 1 to",
        ),
    ];
    validated(|gpu, renderer| {
        for (damage, cause) in cases {
            let mut model = textured(TextureRef::new(0), flat(RED));
            damage(&mut model);
            let error = Stage::new(gpu, &model, SUN_ONLY, Shadows::None)
                .err()
                .unwrap()
                .to_string();
            assert!(error.contains(cause), "{error}");
        }
        assert_eq!(
            at(&picture(renderer, &Model::default(), SUN_ONLY), 0.0, 0.0),
            BLACK
        );
    });
}
