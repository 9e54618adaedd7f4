//! The many ways to write the same file, all of which must load alike.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use bindery_samples::gltf;
use image::ImageFormat;
use serde_json::json;

use crate::fixture::*;

#[test]
fn encodings_containers_and_file_names_make_no_difference() {
    let mut file = Fixture::with_texel();
    file.json["images"][0]["name"] = json!("bräu ❤");
    let text = file.text();
    let marked = format!("\u{feff}{text}");
    let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
    let json = file.json.to_string();
    let chunks = |json: String| glb(&[(b"JSON", json.as_bytes()), (b"BIN\0", &file.buffer)]);
    let forms: [(&str, Vec<u8>); 9] = [
        ("marked.gltf", marked.clone().into()),
        ("little.gltf", utf16(u16::to_le_bytes)),
        ("big.gltf", utf16(u16::to_be_bytes)),
        ("UPPER.GLTF", text.into()),
        ("UPPER.GLB", file.glb()),
        ("misnamed.gltf", [file.glb(), vec![0; 5]].concat()),
        ("marked.glb", chunks(format!("\u{feff}{json}"))),
        (
            "zeros.glb",
            chunks(format!("{json}{}", "\0".repeat(4 - json.len() % 4))),
        ),
        (
            "extra.glb",
            glb(&[
                (b"JSON", json.as_bytes()),
                (b"XTRA", b"1234"),
                (b"BIN\0", &file.buffer),
            ]),
        ),
    ];
    let expected = format!("{:?}", file.model());
    for (name, bytes) in forms {
        assert!(gltf::has_extension(Path::new(name)));
        assert_eq!(
            format!("{:?}", file.load_as(name, &bytes).unwrap().model),
            expected,
            "{name}"
        );
    }
    assert!(!gltf::has_extension(Path::new("city")));
}

#[test]
fn every_spelling_of_a_file_name_finds_the_file() {
    let png = picture(1, 1, ImageFormat::Png);
    let spellings = [
        ("a b.png", "a%20b.png"),
        ("a b.png", "a b.png"),
        ("a+b.png", "a+b.png"),
        ("❤.png", "%E2%9D%A4.png"),
        ("❤.png", "%e2%9d%a4.png"),
        ("❤.png", "❤.png"),
        ("100%.png", "100%.png"),
        ("a%20b.png", "a%20b.png"),
        ("#1.png", "#1.png"),
        ("a.png", "a.png?version=2#top"),
        ("maps/a.png", "./maps/../maps/a.png"),
        ("maps/a.png", "maps\\a.png"),
        ("Maps/A.PNG", "maps/a.png"),
        ("a.png", "FOLDER/a.png"),
        ("a b.png", "file://FOLDER/a%20b.png"),
        ("a.png", "file://localhostFOLDER/a.png"),
    ];
    for (name, uri) in spellings {
        let mut file = Fixture::with_texel();
        file.write(name, &png);
        file.json["images"][0]["uri"] =
            json!(uri.replace("FOLDER", file.folder.path().to_str().unwrap()));
        assert_eq!(file.model().images[0].rgba, TEXEL, "{uri}");
    }
}

#[test]
fn every_spelling_of_a_data_uri_gives_the_same_bytes() {
    let mut file = Fixture::triangle();
    // Bytes whose base64 holds both letters that differ between the alphabets, and needs padding.
    file.view(&[0xfb, 0xff, 0xfe, 0xfb]);
    let standard = BASE64_STANDARD.encode(&file.buffer);
    assert!(
        ["+", "/", "="]
            .iter()
            .all(|letter| standard.contains(letter))
    );
    let escaped: String = file
        .buffer
        .iter()
        .map(|byte| format!("%{byte:02x}"))
        .collect();
    let uris = [
        format!("data:application/gltf-buffer;base64,{standard}"),
        format!("DATA:;BASE64,{standard}"),
        format!(
            "data:a/b;charset=utf-8;base64,{}",
            standard.replace('=', "%3D")
        ),
        format!("data:;base64,{}\r\n{}", &standard[..10], &standard[10..]),
        format!(
            "data:;base64,{}",
            BASE64_URL_SAFE_NO_PAD.encode(&file.buffer)
        ),
        format!("data:,{escaped}"),
    ];
    for uri in uris {
        file.json["buffers"][0]["uri"] = json!(uri);
        assert_eq!(file.mesh().positions, TRIANGLE, "{uri}");
    }
}

#[test]
fn json_that_is_valid_but_unusual_loads() {
    let mut file = Fixture::triangle();
    file.json["accessors"][0]["count"] = json!(3.0);
    file.json["nodes"][0]["extras"] = json!("any JSON may go here");
    file.json["asset"]["version"] = json!("2.1");
    file.json["animations"] = json!([{ "channels": [{ "sampler": 0, "target": { "path": "pointer" } }], "samplers": [] }]);
    file.push(
        "buffers",
        json!({ "uri": "animation-only.bin", "byteLength": 4 }),
    );
    assert_eq!(file.mesh().positions, TRIANGLE);
}
