//! Broken files are refused with their name and the cause, and none makes the loader panic.

use bindery_samples::gltf::{self, Limits};
use image::ImageFormat;
use serde_json::{Value, json};

use crate::fixture::*;

/// A file that uses most of the schema.
fn rich() -> Fixture {
    let mut file = Fixture::with_texel();
    let indices = file.accessor("SCALAR", UNSIGNED_BYTE, 3, &[0, 1, 2]);
    let vectors = file.floats("VEC3", &[0., 0., 1.].repeat(3));
    let joints = file.accessor("VEC4", UNSIGNED_BYTE, 3, &[0; 12]);
    let weights = file.floats("VEC4", &[0.25; 12]);
    file.json["accessors"][vectors]["sparse"] = json!({
        "count": 1,
        "indices": { "bufferView": 1, "byteOffset": 0, "componentType": UNSIGNED_BYTE },
        "values": { "bufferView": 0, "byteOffset": 12 },
    });
    file.json["accessors"][0]["byteOffset"] = json!(0);
    file.json["bufferViews"][0]["byteStride"] = json!(12);
    file.attribute("NORMAL", vectors);
    file.attribute("JOINTS_0", joints);
    file.attribute("WEIGHTS_0", weights);
    file.primitive()["indices"] = json!(indices);
    file.primitive()["mode"] = json!(4);
    file.primitive()["targets"] = json!([{ "POSITION": vectors }]);
    file.json["skins"] = json!([{ "joints": [1] }]);
    file.json["samplers"] = json!([{ "wrapS": 10497 }]);
    file.json["textures"][0]["sampler"] = json!(0);
    file.json["nodes"] = json!([{ "mesh": 0, "skin": 0, "weights": [1], "children": [1] }, {}]);
    file
}

#[test]
fn a_wrong_value_is_refused_with_its_place() {
    let primitive = "/meshes/0/primitives/0";
    let cases = [
        (
            "/scene".into(),
            json!(1),
            "scene 1 is out of range: the file has 1",
        ),
        (
            "/scenes/0/nodes/0".into(),
            json!(2),
            "the scene: node 2 is out of range",
        ),
        ("/scenes/0/nodes".into(), json!([]), "no mesh to draw"),
        (
            "/nodes/0/children/0".into(),
            json!(9),
            "children of node 0: node 9 is out of range",
        ),
        (
            "/nodes/0/mesh".into(),
            json!(9),
            "node 0: mesh 9 is out of range",
        ),
        ("/nodes/0/skin".into(), json!(9), "skin 9 is out of range"),
        (
            "/nodes/1".into(),
            json!({ "scale": [1e39, 1, 1] }),
            "node 1: its transform is not finite",
        ),
        (
            "/skins/0/joints/0".into(),
            json!(9),
            "skin 0: node 9 is out of range",
        ),
        (
            format!("{primitive}/attributes/POSITION"),
            json!(9),
            "POSITION: accessor 9 is out of",
        ),
        (
            format!("{primitive}/attributes/NORMAL"),
            json!(4),
            "NORMAL: accessor 4: its type is Vec4",
        ),
        (
            format!("{primitive}/indices"),
            json!(0),
            "unsigned integers are needed",
        ),
        (
            format!("{primitive}/material"),
            json!(9),
            "primitive 0: material 9 is out of range",
        ),
        (
            format!("{primitive}/mode"),
            json!(7),
            "mode has a value that glTF 2.0 does not define",
        ),
        (
            "/materials/0/pbrMetallicRoughness/baseColorTexture/index".into(),
            json!(9),
            "texture 9 is out",
        ),
        (
            "/textures/0/source".into(),
            json!(9),
            "texture 0: image 9 is out of range",
        ),
        (
            "/textures/0/sampler".into(),
            json!(9),
            "texture 0: sampler 9 is out of range",
        ),
        (
            "/accessors/0/bufferView".into(),
            json!(9),
            "buffer view 9 is out of range",
        ),
        (
            "/accessors/0/byteOffset".into(),
            json!(4),
            "end at byte 40, but buffer view 0 has 36",
        ),
        (
            "/accessors/0/count".into(),
            json!("3"),
            "accessors[0].count: invalid type",
        ),
        (
            "/accessors/2/count".into(),
            json!(2),
            "accessor 2 has 2 elements, but 3 are needed",
        ),
        (
            "/bufferViews/0/buffer".into(),
            json!(9),
            "buffer 9 is out of range",
        ),
        (
            "/bufferViews/0/byteLength".into(),
            json!(999),
            "buffer view 0 ends at byte 999",
        ),
        ("/bufferViews/0/byteStride".into(), json!(4), "stride of 4"),
        (
            "/images/0/uri".into(),
            json!("data:;base64,!!!!"),
            "image 0: data URI: invalid base64",
        ),
        (
            "/images/0/uri".into(),
            json!("data:,text"),
            "image 0: it is neither PNG nor JPEG",
        ),
        (
            "/asset/version".into(),
            json!("1.0"),
            "glTF 1.0 is not supported",
        ),
    ];
    for (pointer, value, cause) in cases {
        let mut file = rich();
        *file.json.pointer_mut(&pointer).unwrap() = value;
        file.assert_refused(cause);
    }
}

#[test]
fn vertex_data_that_cannot_be_drawn_is_refused() {
    let mut file = Fixture::triangle();
    let indices = file.accessor("SCALAR", UNSIGNED_BYTE, 3, &[0, 1, 3]);
    file.primitive()["indices"] = json!(indices);
    file.assert_refused("index 3 is out of range: there are 3 vertices");

    let mut file = Fixture::triangle();
    file.buffer[12..16].copy_from_slice(&f32::NAN.to_le_bytes());
    file.assert_refused("vertex 1 is not finite");
}

#[test]
fn nodes_that_are_not_a_tree_are_refused() {
    let trees = [
        (json!([{ "mesh": 0, "children": [0] }]), "cycle: node 0"),
        (
            json!([{ "children": [1] }, { "children": [2] }, { "children": [1] }]),
            "cycle: node 1",
        ),
        (
            json!([{ "mesh": 0 }, { "children": [2] }, { "children": [1] }]),
            "cycle: node 1",
        ),
        (
            json!([{ "children": [1, 2] }, { "children": [2] }, {}]),
            "both node 0 and node 1",
        ),
    ];
    for (nodes, cause) in trees {
        let mut file = Fixture::triangle();
        file.json["nodes"] = nodes;
        file.assert_refused(cause);
    }
}

#[test]
fn a_missing_file_is_named() {
    let mut file = Fixture::textured("maps/brick.png");
    file.assert_refused("maps/brick.png: the file is missing");
    std::fs::create_dir_all(file.folder.path().join("maps/brick.png")).unwrap();
    file.assert_refused("maps/brick.png: not a regular file");
    file.json["buffers"][0]["uri"] = json!("mesh.bin");
    file.assert_refused("mesh.bin: the file is missing");
    let error = gltf::load(&file.folder.path().join("absent.glb"), &|_, _| {}).unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("absent.glb: the file is missing")
    );
}

#[test]
fn a_network_uri_is_refused_and_no_connection_is_made() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let host = server.local_addr().unwrap();
    for prefix in ["http://", "HTTPS://", "//", "file://", "\\\\", "%2F%2F"] {
        Fixture::textured(&format!("{prefix}{host}/a.png")).assert_refused("is not a local file");
    }
    assert_eq!(
        server.accept().unwrap_err().kind(),
        std::io::ErrorKind::WouldBlock
    );
}

#[test]
fn a_file_cut_off_anywhere_is_called_truncated() {
    let file = Fixture::triangle();
    for whole in [file.text().into_bytes(), file.glb()] {
        for length in 4..whole.len() {
            let cause = file.load_as("cut", &whole[..length]).unwrap_err().cause;
            assert!(cause.contains("truncated"), "{length}: {cause}");
        }
    }
    assert_eq!(
        file.load_as("cut", b"").unwrap_err().cause,
        "the file is empty"
    );
}

#[test]
fn a_cut_off_buffer_or_image_is_named() {
    let mut file = Fixture::triangle();
    file.json["buffers"][0]["uri"] = json!("mesh.bin");
    file.write("mesh.bin", &file.buffer[..30]);
    file.assert_refused("mesh.bin is truncated: it has 30 of 36 bytes");

    for format in [ImageFormat::Png, ImageFormat::Jpeg] {
        let (file, whole) = (Fixture::textured("brick"), picture(64, 64, format));
        for length in [20, whole.len() / 2, whole.len() - 30] {
            file.write("brick", &whole[..length]);
            file.assert_refused("image 0 (brick): it is truncated");
        }
    }
}

#[test]
fn each_limit_admits_its_own_value_and_no_more() {
    let mut file = Fixture::textured(&data_uri(&picture(4, 2, ImageFormat::Png)));
    let indices = file.accessor("SCALAR", UNSIGNED_BYTE, 6, &[0, 1, 2, 2, 1, 0]);
    file.primitive()["indices"] = json!(indices);
    file.json["nodes"] = json!([{ "mesh": 0, "children": [1, 2] }, { "mesh": 0 }, {}]);
    type Set = fn(&mut Limits, u64);
    let limits: [(Set, u64, &str); 10] = [
        (|l, n| l.bytes = n, file.text().len() as u64, "bytes"),
        (|l, n| l.image_side = n as u32, 4, "4x2"),
        (|l, n| l.images = n, 1, "images"),
        (|l, n| l.pixels = n, 8, "pixels"),
        (|l, n| l.nodes = n, 3, "nodes"),
        (|l, n| l.draws = n, 2, "draws"),
        (|l, n| l.vertices = n, 3, "vertices"),
        (|l, n| l.indices = n, 6, "indices"),
        (|l, n| l.drawn_vertices = n, 12, "drawn vertices"),
        (|l, n| l.components = n, 15, "accessor components"),
    ];
    for (set, needed, unit) in limits {
        set(&mut file.limits, needed - 1);
        file.assert_refused(unit);
        file.assert_refused(&format!("past the limit of {}", needed - 1));
        set(&mut file.limits, needed);
        file.model();
    }
}

#[test]
fn the_default_limits_stop_a_small_file_that_claims_to_be_huge() {
    let mut file = Fixture::triangle();
    file.json["accessors"][0] =
        json!({ "type": "VEC3", "componentType": FLOAT, "count": 1_u64 << 40 });
    file.assert_refused("vertices are past the limit of 20000000");
    Fixture::textured(&data_uri(&picture(16_385, 1, ImageFormat::Png)))
        .assert_refused("16385x1 is past the limit of 16384");
}

fn pointers(json: &Value, at: String, all: &mut Vec<String>) {
    let children: Vec<(String, &Value)> = match json {
        Value::Array(items) => items
            .iter()
            .enumerate()
            .map(|(i, v)| (i.to_string(), v))
            .collect(),
        Value::Object(map) => map.iter().map(|(key, v)| (key.clone(), v)).collect(),
        _ => Vec::new(),
    };
    for (key, child) in children {
        pointers(child, format!("{at}/{key}"), all);
    }
    all.push(at);
}

#[test]
fn no_single_wrong_value_panics_or_yields_an_inconsistent_model() {
    let file = rich();
    let original: Value = serde_json::from_str(&file.text()).unwrap();
    let mut places = Vec::new();
    pointers(&original, String::new(), &mut places);
    let values = json!([0, 1, 2, 5, -1, 0.5, u32::MAX, u64::MAX, null, "", [], {}]);
    let mut accepted = 0;
    for place in &places {
        for value in values.as_array().unwrap() {
            let mut json = original.clone();
            *json.pointer_mut(place).unwrap() = value.clone();
            let Ok(import) = file.load_as("mutant", json.to_string().as_bytes()) else {
                continue;
            };
            accepted += 1;
            for instance in &import.model.instances {
                let mesh = &import.model.meshes[instance.mesh];
                let vertices = mesh.positions.len();
                let texture = import.model.materials[instance.material].base_color_texture;
                assert!(
                    texture.is_none_or(|t| t.image < import.model.images.len()),
                    "{place}"
                );
                assert!([0, vertices].contains(&mesh.normals.len()), "{place}");
                assert!(
                    mesh.indices
                        .iter()
                        .flatten()
                        .all(|&i| (i as usize) < vertices),
                    "{place}"
                );
            }
        }
    }
    assert!(accepted > 50, "only {accepted} mutants reached the checks");
}
