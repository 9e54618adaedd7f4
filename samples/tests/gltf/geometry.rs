//! Accessors, primitives, nodes and poses, against independently derived values.

use std::f32::consts::FRAC_1_SQRT_2;

use bindery_engine::glam::{Mat4, Vec3, vec2, vec3, vec4};
use bindery_engine::model::{Model, Topology};
use serde_json::json;

use crate::fixture::*;

/// Checks where the triangle's corner at +X ends up, for each instance.
#[track_caller]
fn assert_corners(model: &Model, expected: &[Vec3]) {
    let corners: Vec<Vec3> = (model.instances.iter())
        .map(|i| {
            i.transform
                .transform_point3(model.meshes[i.mesh].positions[1])
        })
        .collect();
    let close = corners
        .iter()
        .zip(expected)
        .all(|(a, b)| a.distance(*b) < 1e-5);
    assert!(close && corners.len() == expected.len(), "{corners:?}");
}

#[test]
fn every_primitive_mode_keeps_its_meaning() {
    use Topology::*;
    let modes = [
        Points,
        Lines,
        LineLoop,
        LineStrip,
        Triangles,
        TriangleStrip,
        TriangleFan,
    ];
    for (mode, topology) in modes.into_iter().enumerate() {
        let mut file = Fixture::triangle();
        file.primitive()["mode"] = json!(mode);
        assert_eq!(file.mesh().topology, topology);
    }
}

#[test]
fn indices_of_every_width_are_read() {
    let forms: [(u32, &[u8]); 3] = [
        (UNSIGNED_BYTE, &[2, 0, 1]),
        (UNSIGNED_SHORT, &[2, 0, 0, 0, 1, 0]),
        (UNSIGNED_INT, &[2, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]),
    ];
    for (component, bytes) in forms {
        let mut file = Fixture::triangle();
        let indices = file.accessor("SCALAR", component, 3, bytes);
        file.primitive()["indices"] = json!(indices);
        assert_eq!(file.mesh().indices, Some(vec![2, 0, 1]));
    }
}

#[test]
fn integer_attributes_are_scaled_only_if_normalised() {
    let forms: [(u32, &[u8], _, _); 4] = [
        (UNSIGNED_BYTE, &[255, 51], vec2(1.0, 0.2), vec2(255.0, 51.0)),
        (BYTE, &[127, 0x80], vec2(1.0, -1.0), vec2(127.0, -128.0)),
        (
            UNSIGNED_SHORT,
            &[255, 255, 0x33, 0x33],
            vec2(1.0, 0.2),
            vec2(65535.0, 13107.0),
        ),
        (
            SHORT,
            &[255, 127, 1, 0x80],
            vec2(1.0, -1.0),
            vec2(32767.0, -32767.0),
        ),
    ];
    for (component, bytes, normalised, plain) in forms {
        let mut file = Fixture::with_texel();
        file.json["extensionsRequired"] = json!(["KHR_mesh_quantization"]);
        let uvs = file.accessor("VEC2", component, 3, &bytes.repeat(3));
        file.attribute("TEXCOORD_0", uvs);
        assert_eq!(file.mesh().uvs[0], [plain; 3]);
        file.json["accessors"][uvs]["normalized"] = json!(true);
        assert_eq!(file.mesh().uvs[0], [normalised; 3]);
    }
}

#[test]
fn interleaved_attributes_follow_their_stride_and_offset() {
    let mut file = Fixture::triangle();
    // The view stops at the last element, short of a whole stride.
    let view = file.view(&float_bytes(&[
        9., 1., 2., 3., 9., 9., 4., 5., 6., 9., 9., 7., 8., 0.,
    ]));
    file.json["bufferViews"][view]["byteStride"] = json!(20);
    file.json["accessors"][0]["bufferView"] = json!(view);
    file.json["accessors"][0]["byteOffset"] = json!(4);
    assert_eq!(
        file.mesh().positions,
        [vec3(1., 2., 3.), vec3(4., 5., 6.), vec3(7., 8., 0.)]
    );
}

#[test]
fn sparse_values_replace_stored_ones_or_zeros() {
    let mut file = Fixture::triangle();
    let (indices, values) = (
        file.view(&[9, 9, 2, 0]),
        file.view(&float_bytes(&[5., 6., 7.])),
    );
    file.json["accessors"][0]["sparse"] = json!({
        "count": 1,
        "indices": { "bufferView": indices, "byteOffset": 2, "componentType": UNSIGNED_SHORT },
        "values": { "bufferView": values },
    });
    assert_eq!(
        file.mesh().positions,
        [Vec3::ZERO, Vec3::X, vec3(5., 6., 7.)]
    );
    file.json["accessors"][0]
        .as_object_mut()
        .unwrap()
        .remove("bufferView");
    assert_eq!(
        file.mesh().positions,
        [Vec3::ZERO, Vec3::ZERO, vec3(5., 6., 7.)]
    );
    file.json["accessors"][0]["sparse"]["indices"]["byteOffset"] = json!(0);
    file.assert_refused("sparse index 2313 is out of range: there are 3 elements");
}

#[test]
fn colours_without_alpha_are_opaque() {
    let mut file = Fixture::triangle();
    let rgb = file.floats("VEC3", &[0.25, 0.5, 0.75].repeat(3));
    file.attribute("COLOR_0", rgb);
    assert_eq!(file.mesh().colors, [vec4(0.25, 0.5, 0.75, 1.0); 3]);
    let rgba = file.floats("VEC4", &[0.25, 0.5, 0.75, 0.5].repeat(3));
    file.attribute("COLOR_0", rgba);
    assert_eq!(file.mesh().colors, [vec4(0.25, 0.5, 0.75, 0.5); 3]);
}

#[test]
fn unusable_normals_and_tangents_are_left_to_the_renderer() {
    let mut file = Fixture::triangle();
    let normals = file.floats("VEC3", &[0., 0., 1.].repeat(3));
    let tangents = file.floats("VEC4", &[1., 0., 0., -1.].repeat(3));
    file.attribute("NORMAL", normals);
    file.attribute("TANGENT", tangents);
    assert_eq!(file.mesh().tangents, [vec4(1., 0., 0., -1.); 3]);
    let broken = file.floats("VEC4", &[f32::NAN; 12]);
    file.attribute("TANGENT", broken);
    assert_eq!(
        (file.mesh().normals, file.mesh().tangents),
        (vec![Vec3::Z; 3], vec![])
    );
    let zeros = file.floats("VEC3", &[0.; 9]);
    file.attribute("NORMAL", zeros);
    assert!(file.mesh().normals.is_empty());
}

#[test]
fn transforms_compose_down_the_tree_and_share_one_mesh() {
    let mut file = Fixture::triangle();
    let lift = Mat4::from_translation(vec3(0., 0., 5.)).to_cols_array();
    file.json["nodes"] = json!([
        { "matrix": lift, "children": [1], "mesh": 0 },
        {
            "translation": [10, 0, 0],
            "rotation": [0, 0, FRAC_1_SQRT_2, FRAC_1_SQRT_2],
            "scale": [2, 1, 1],
            "mesh": 0,
        },
    ]);
    let model = file.model();
    assert_corners(&model, &[vec3(1., 0., 5.), vec3(10., 2., 5.)]);
    assert_eq!(model.meshes.len(), 1);
}

#[test]
fn the_default_scene_is_shown_or_else_the_next_best_thing() {
    let mut file = Fixture::triangle();
    file.json["nodes"] =
        json!([{ "mesh": 0, "scale": [2, 2, 2] }, { "mesh": 0, "scale": [3, 3, 3] }]);
    file.json["scenes"] = json!([{ "nodes": [0] }, { "nodes": [1] }, { "name": "empty" }]);
    file.json["scene"] = json!(1);
    assert_corners(&file.model(), &[Vec3::X * 3.0]);
    let fallbacks: [(_, &[_]); 3] = [
        ("scene", &[Vec3::X * 2.0]),
        ("scenes", &[Vec3::X * 2.0, Vec3::X * 3.0]),
        ("nodes", &[Vec3::X]),
    ];
    for (absent, corners) in fallbacks {
        file.json.as_object_mut().unwrap().remove(absent);
        assert_corners(&file.model(), corners);
    }
}

#[test]
fn a_deep_tree_does_not_overflow_the_stack() {
    let mut file = Fixture::triangle();
    let links = (1..=20_000).map(|child| json!({ "children": [child] }));
    file.json["nodes"] = links.chain([json!({ "mesh": 0 })]).collect();
    assert_corners(&file.model(), &[Vec3::X]);
}

#[test]
fn morph_targets_take_the_nodes_weights_or_else_the_meshs() {
    let mut file = Fixture::triangle();
    let deltas = file.floats("VEC3", &[0., 0., 4.].repeat(3));
    file.primitive()["targets"] = json!([{ "POSITION": deltas }]);
    assert_corners(&file.model(), &[Vec3::X]);
    file.json["meshes"][0]["weights"] = json!([0.5]);
    file.json["nodes"] = json!([{ "mesh": 0, "children": [1] }, { "mesh": 0, "weights": [0.25] }]);
    assert_corners(&file.model(), &[vec3(1., 0., 2.), vec3(1., 0., 1.)]);
}

#[test]
fn a_skinned_mesh_follows_its_joints_and_not_its_node() {
    let mut file = Fixture::triangle();
    let joints = file.accessor("VEC4", UNSIGNED_BYTE, 3, &[0, 1, 7, 7].repeat(3));
    let weights = file.floats("VEC4", &[0.75, 0.25, 0., 0.].repeat(3));
    let binds = [Mat4::from_translation(vec3(0., -4., 0.)), Mat4::IDENTITY];
    let binds = file.floats("MAT4", binds.map(|m| m.to_cols_array()).as_flattened());
    file.attribute("JOINTS_0", joints);
    file.attribute("WEIGHTS_0", weights);
    file.json["skins"] = json!([{ "joints": [1, 2], "inverseBindMatrices": binds }]);
    file.json["nodes"] = json!([
        { "mesh": 0, "skin": 0, "translation": [100, 0, 0] },
        { "translation": [0, 4, 0], "children": [2] },
        { "translation": [0, 0, 8] },
    ]);
    assert_corners(&file.model(), &[vec3(1., 1., 2.)]);
    file.json["skins"][0]["joints"] = json!([1]);
    file.assert_refused("joint 1 is out of range: the skin has 1");
}

#[test]
fn gpu_instances_are_placed_inside_their_node() {
    let mut file = Fixture::triangle();
    let offsets = file.floats("VEC3", &[0., 1., 0., 0., 2., 0.]);
    file.json["nodes"][0]["scale"] = json!([2, 2, 2]);
    file.json["nodes"][0]["extensions"] =
        json!({ "EXT_mesh_gpu_instancing": { "attributes": { "TRANSLATION": offsets } } });
    assert_corners(&file.model(), &[vec3(2., 2., 0.), vec3(2., 4., 0.)]);
}

#[test]
fn a_primitive_without_positions_is_skipped_with_a_warning() {
    let mut file = Fixture::triangle();
    file.json["meshes"][0]["primitives"] =
        json!([{ "attributes": {} }, { "attributes": { "POSITION": 0, "_CUSTOM": 0 } }]);
    let import = file.load().unwrap();
    assert_corners(&import.model, &[Vec3::X]);
    assert!(import.warnings[0].contains("no vertices"));
}
