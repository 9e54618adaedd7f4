//! From a file's bytes to its parsed JSON: the GLB container, text encodings, versions, extensions.

use std::borrow::Cow;
use std::collections::BTreeSet;

use gltf::json::Root;
use serde_json::Value;

use super::error::{Result, Within, refuse};

const SUPPORTED_EXTENSIONS: [&str; 6] = [
    "EXT_mesh_gpu_instancing",
    "KHR_materials_emissive_strength",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
];

const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Document {
    pub root: Root,
    /// A GLB file's binary chunk.
    pub binary: Option<Vec<u8>>,
}

impl Document {
    pub fn parse(file: &[u8], warnings: &mut BTreeSet<String>) -> Result<Self> {
        let file = file.strip_prefix(UTF8_MARK).unwrap_or(file);
        let (json, binary) = if file.starts_with(b"glTF") {
            split_glb(file)?
        } else {
            (file, None)
        };
        let mut json = parse_json(&decode_text(json)?)?;
        // Both come before the schema, which another version or an extension may well break.
        check_version(&json)?;
        check_extensions(&json, warnings)?;
        fit_to_schema(&mut json);
        Ok(Self {
            root: serde_path_to_error::deserialize(json)?,
            binary: binary.map(<[u8]>::to_vec),
        })
    }
}

/// The JSON and binary chunks. Chunks of other types are skipped, as the specification asks.
fn split_glb(file: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    let word = |bytes: &[u8], at: usize| {
        let bytes = bytes.get(at..)?.first_chunk()?;
        Some(u32::from_le_bytes(*bytes) as usize)
    };
    let (Some(version), Some(length)) = (word(file, 4), word(file, 8)) else {
        refuse!("the file is truncated: it ends inside the GLB header");
    };
    if version != 2 {
        refuse!("GLB version {version} is not supported, only version 2");
    }
    if file.len() < length {
        refuse!(
            "the file is truncated: it has {} of {length} bytes",
            file.len()
        );
    }
    let (mut json, mut binary) = (None, None);
    let mut rest = file.get(12..length).unwrap_or_default();
    while let (Some(size), Some((header, body))) = (word(rest, 0), rest.split_at_checked(8)) {
        let Some((chunk, next)) = body.split_at_checked(size) else {
            refuse!(
                "a GLB chunk is truncated: it has {} of {size} bytes",
                body.len()
            );
        };
        match &header[4..] {
            b"JSON" => json = json.or(Some(chunk)),
            b"BIN\0" => binary = binary.or(Some(chunk)),
            _ => {}
        }
        rest = next;
    }
    match json {
        Some(json) => Ok((json, binary)),
        None => refuse!("the GLB file has no JSON chunk"),
    }
}

/// UTF-8, or UTF-16 where a byte-order mark says so.
fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .map(Cow::Owned)
            .within("the text")
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => match str::from_utf8(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)) {
            Ok(text) => Ok(text.into()),
            Err(error) if error.error_len().is_none() => {
                refuse!("the file is truncated: it ends inside a character")
            }
            Err(error) => refuse!(
                "the file is neither GLB nor UTF-8 text: see byte {}",
                error.valid_up_to()
            ),
        },
    }
}

fn parse_json(text: &str) -> Result<Value> {
    // Some exporters pad the JSON chunk with zeros instead of spaces.
    let text = text.trim_end_matches('\0');
    if text.trim().is_empty() {
        refuse!("the file is empty");
    }
    if text.starts_with("version https://git-lfs") {
        refuse!("this is a Git LFS pointer, not the model: run `git lfs pull`");
    }
    match serde_json::from_str(text) {
        Err(error) if error.is_eof() => refuse!("the file is truncated: {error}"),
        parsed => parsed.within("invalid JSON"),
    }
}

fn check_version(json: &Value) -> Result<()> {
    let asset = &json["asset"];
    match (asset["version"].as_str(), asset["minVersion"].as_str()) {
        (None, _) => refuse!("this is not glTF 2.0: asset.version is missing or not a string"),
        (Some(version), _) if version.split('.').next() != Some("2") => {
            refuse!("glTF {version} is not supported, only 2.0")
        }
        (_, Some(least)) if least != "2.0" => refuse!("glTF {least} is not supported, only 2.0"),
        _ => Ok(()),
    }
}

fn check_extensions(json: &Value, warnings: &mut BTreeSet<String>) -> Result<()> {
    let unsupported = |list: &str| {
        let names = json[list].as_array().into_iter().flatten();
        names
            .filter_map(Value::as_str)
            .filter(|name| !SUPPORTED_EXTENSIONS.contains(name))
    };
    let required: Vec<_> = unsupported("extensionsRequired").collect();
    if !required.is_empty() {
        refuse!("unsupported required extension {}", required.join(", "));
    }
    warnings.extend(
        unsupported("extensionsUsed").map(|name| format!("ignoring the optional extension {name}")),
    );
    Ok(())
}

/// Rewrites what glTF allows and the `gltf` crate's schema does not.
fn fit_to_schema(json: &mut Value) {
    if let Some(root) = json.as_object_mut() {
        // Never read here, and extensions make some of their required properties optional.
        root.remove("animations");
        root.remove("cameras");
    }
    let scenes = json.get_mut("scenes").and_then(Value::as_array_mut);
    for scene in scenes
        .into_iter()
        .flatten()
        .filter_map(Value::as_object_mut)
    {
        scene.entry("nodes").or_insert(Value::Array(Vec::new()));
    }
    simplify(json);
}

/// Drops `extras`, which may hold anything, and turns 3.0 into 3. The parser bounds the depth.
fn simplify(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(simplify),
        Value::Object(properties) => {
            properties.remove("extras");
            properties.values_mut().for_each(simplify);
        }
        _ => {
            let whole = |n: &f64| n.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(n);
            if let Some(number) = json.as_f64().filter(whole) {
                *json = Value::from(number as u32);
            }
        }
    }
}
