//! Materials, samplers, texture transforms, images and extensions.

use std::f32::consts::FRAC_PI_2;
use std::sync::Mutex;

use bindery_engine::glam::{vec2, vec3, vec4};
use bindery_engine::model::{Alpha, Filter, Material, Sampling, TextureRef, Wrap};
use bindery_samples::gltf;
use image::{DynamicImage, ImageBuffer, ImageFormat};
use serde_json::json;

use crate::fixture::*;

#[test]
fn a_primitive_without_a_material_gets_the_default() {
    assert_eq!(Fixture::triangle().model().materials, [Material::default()]);
}

#[test]
fn every_factor_and_texture_reaches_its_field() {
    let mut file = Fixture::with_texel();
    file.json["images"] = vec![file.json["images"][0].clone(); 5].into();
    for image in 0..5 {
        file.json["images"][image]["name"] = json!(image.to_string());
    }
    file.json["textures"] = (0..5).map(|image| json!({ "source": image })).collect();
    file.json["materials"][0] = json!({
        "pbrMetallicRoughness": {
            "baseColorFactor": [0.1, 0.2, 0.3, 0.4],
            "metallicFactor": 0.5,
            "roughnessFactor": 0.6,
            "baseColorTexture": { "index": 4 },
            "metallicRoughnessTexture": { "index": 3 },
        },
        "normalTexture": { "index": 2, "scale": 0.7 },
        "emissiveTexture": { "index": 1 },
        "occlusionTexture": { "index": 0, "strength": 0.8 },
        "emissiveFactor": [1, 0.5, 0],
        "alphaMode": "MASK",
        "alphaCutoff": 0.25,
        "doubleSided": true,
        "extensions": {
            "KHR_materials_emissive_strength": { "emissiveStrength": 4 },
            "KHR_materials_transmission": { "transmissionFactor": 0.9 },
            "KHR_materials_unlit": {},
        },
    });
    let model = file.model();
    let image = |name| {
        model
            .images
            .iter()
            .position(|i| i.name == name)
            .map(TextureRef::new)
    };
    let expected = Material {
        base_color: vec4(0.1, 0.2, 0.3, 0.4),
        metallic: 0.5,
        roughness: 0.6,
        emissive: vec3(4., 2., 0.),
        normal_scale: 0.7,
        occlusion_strength: 0.8,
        transmission: 0.9,
        base_color_texture: image("4"),
        metallic_roughness_texture: image("3"),
        normal_texture: image("2"),
        emissive_texture: image("1"),
        occlusion_texture: image("0"),
        alpha: Alpha::Mask(0.25),
        double_sided: true,
        unlit: true,
    };
    assert_eq!((model.images.len(), model.materials), (5, vec![expected]));
}

#[test]
fn every_sampler_mode_keeps_its_meaning() {
    use Filter::{Linear, Nearest};
    let mags = [(9728, Nearest), (9729, Linear)];
    let wraps = [
        (10497, Wrap::Repeat),
        (33648, Wrap::Mirror),
        (33071, Wrap::Clamp),
    ];
    let mins = [
        (9728, Nearest, None),
        (9729, Linear, None),
        (9984, Nearest, Some(Nearest)),
        (9985, Linear, Some(Nearest)),
        (9986, Nearest, Some(Linear)),
        (9987, Linear, Some(Linear)),
    ];
    for (i, (code, min, mip)) in mins.into_iter().enumerate() {
        let (mag, s, t) = (mags[i / 3], wraps[i % 3], wraps[(i + 1) % 3]);
        let mut file = Fixture::with_texel();
        file.json["textures"][0]["sampler"] = json!(0);
        file.json["samplers"] =
            json!([{ "magFilter": mag.0, "minFilter": code, "wrapS": s.0, "wrapT": t.0 }]);
        let found = file.model().materials[0]
            .base_color_texture
            .unwrap()
            .sampling;
        assert_eq!(
            found,
            Sampling {
                mag: mag.1,
                min,
                mip,
                wrap: [s.1, t.1]
            }
        );
    }
}

#[test]
fn a_texture_transform_scales_then_rotates_then_offsets_in_any_slot() {
    let mut file = Fixture::with_texel();
    let transform = json!({ "scale": [2, 3], "rotation": FRAC_PI_2, "offset": [10, 20] });
    let texture = json!({ "index": 0, "extensions": { "KHR_texture_transform": transform } });
    file.json["materials"][0] = json!({ "normalTexture": texture, "occlusionTexture": texture, "emissiveTexture": texture });
    let material = file.model().materials.remove(0);
    for slot in [
        material.normal_texture,
        material.occlusion_texture,
        material.emissive_texture,
    ] {
        let uv = slot.unwrap().transform.transform_point2(vec2(1., 1.));
        assert!(uv.distance(vec2(13., 18.)) < 1e-5, "{uv}");
    }
}

#[test]
fn any_two_sets_of_coordinates_can_be_used() {
    let mut file = Fixture::with_texel();
    for set in 0..4 {
        let uvs = file.floats("VEC2", &[set as f32; 6]);
        file.attribute(&format!("TEXCOORD_{set}"), uvs);
    }
    file.json["materials"][0] = json!({
        "normalTexture": { "index": 0, "texCoord": 2 },
        "emissiveTexture": { "index": 0, "extensions": { "KHR_texture_transform": { "texCoord": 3 } } },
        "occlusionTexture": { "index": 0, "texCoord": 1 },
    });
    let import = file.load().unwrap();
    let (mesh, material) = (&import.model.meshes[0], &import.model.materials[0]);
    let set_of = |texture: Option<TextureRef>| texture.map(|t| mesh.uvs[t.uv_set][0].x);
    assert_eq!(set_of(material.normal_texture), Some(2.0));
    assert_eq!(set_of(material.emissive_texture), Some(3.0));
    assert_eq!(set_of(material.occlusion_texture), None);
    assert!(import.warnings[0].contains("two sets of coordinates"));
}

#[test]
fn images_of_any_depth_become_rgba8_whatever_their_stated_type() {
    let grey16 = DynamicImage::ImageLuma16(ImageBuffer::from_pixel(1, 1, [0x8080].into()));
    let grey_alpha = DynamicImage::ImageLumaA8(ImageBuffer::from_pixel(1, 1, [7, 9].into()));
    let images = [
        (encode(grey16, ImageFormat::Png), [128, 128, 128, 255]),
        (encode(grey_alpha, ImageFormat::Png), [7, 7, 7, 9]),
        (picture(1, 1, ImageFormat::Jpeg), TEXEL),
    ];
    for (bytes, expected) in images {
        let mut file = Fixture::with_texel();
        let view = file.view(&bytes);
        file.json["images"][0] = json!({ "bufferView": view, "mimeType": "image/png" });
        let rgba = file.model().images.remove(0).rgba;
        assert_eq!(rgba.len(), 4);
        assert!(
            rgba.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2),
            "{rgba:?}"
        );
    }
}

#[test]
fn an_unsupported_extension_is_refused_if_required_and_otherwise_warned_of_once() {
    let mut file = Fixture::triangle();
    let draco = "KHR_draco_mesh_compression";
    file.json["extensionsUsed"] = json!([draco, "KHR_texture_transform", draco]);
    let warnings = file.load().unwrap().warnings;
    assert_eq!(warnings.len(), 1);
    assert!(warnings[0].contains("model.gltf") && warnings[0].contains(draco));
    file.json["extensionsRequired"] = json!(["KHR_texture_transform", draco]);
    file.assert_refused(&format!("unsupported required extension {draco}"));
}

#[test]
fn progress_names_each_image_and_ends_at_one() {
    let file = Fixture::textured("brick.png");
    file.write("brick.png", &picture(1, 1, ImageFormat::Png));
    let path = file.write("model.gltf", file.text().as_bytes());
    let seen = Mutex::new(Vec::new());
    gltf::load(&path, &|done, what| {
        seen.lock().unwrap().push((done, what.to_owned()))
    })
    .unwrap();
    let seen = seen.into_inner().unwrap();
    assert!(seen.is_sorted_by_key(|step| step.0));
    assert!(seen.iter().any(|step| step.1 == "brick.png"));
    assert_eq!(seen.last().unwrap().0, 1.0);
}
