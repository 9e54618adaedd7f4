//! A one-triangle glTF document that each test bends to its purpose.

use std::io::Cursor;
use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine};
use bindery_engine::glam::Vec3;
use bindery_engine::model::{Mesh, Model};
use bindery_samples::gltf::{self, Import, Limits};
use image::{DynamicImage, ImageFormat, RgbImage};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const BYTE: u32 = 5120;
pub const UNSIGNED_BYTE: u32 = 5121;
pub const SHORT: u32 = 5122;
pub const UNSIGNED_SHORT: u32 = 5123;
pub const UNSIGNED_INT: u32 = 5125;
pub const FLOAT: u32 = 5126;

pub const TRIANGLE: [Vec3; 3] = [Vec3::ZERO, Vec3::X, Vec3::Y];
pub const TEXEL: [u8; 4] = [200, 100, 50, 255];

pub struct Fixture {
    pub json: Value,
    pub buffer: Vec<u8>,
    pub limits: Limits,
    pub folder: TempDir,
}

impl Fixture {
    pub fn triangle() -> Self {
        let mut fixture = Self {
            json: json!({
                "asset": { "version": "2.0" },
                "scene": 0,
                "scenes": [{ "nodes": [0] }],
                "nodes": [{ "mesh": 0 }],
                "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 } }] }],
                "buffers": [{}],
                "bufferViews": [],
                "accessors": [],
            }),
            buffer: Vec::new(),
            limits: Limits::default(),
            folder: TempDir::new().unwrap(),
        };
        fixture.floats("VEC3", &[0., 0., 0., 1., 0., 0., 0., 1., 0.]);
        fixture
    }

    /// The triangle with a base colour texture at `uri`.
    pub fn textured(uri: &str) -> Self {
        let mut fixture = Self::triangle();
        fixture.json["images"] = json!([{ "uri": uri }]);
        fixture.json["textures"] = json!([{ "source": 0 }]);
        fixture.json["materials"] =
            json!([{ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } }]);
        fixture.primitive()["material"] = json!(0);
        fixture
    }

    /// The triangle with a texture of one [`TEXEL`].
    pub fn with_texel() -> Self {
        Self::textured(&data_uri(&picture(1, 1, ImageFormat::Png)))
    }

    pub fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub fn attribute(&mut self, name: &str, accessor: usize) {
        self.primitive()["attributes"][name] = json!(accessor);
    }

    pub fn push(&mut self, list: &str, item: Value) -> usize {
        let list = self.json[list].as_array_mut().unwrap();
        list.push(item);
        list.len() - 1
    }

    pub fn view(&mut self, bytes: &[u8]) -> usize {
        let view =
            json!({ "buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len() });
        self.buffer.extend(bytes);
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        self.json["buffers"][0]["byteLength"] = json!(self.buffer.len());
        self.push("bufferViews", view)
    }

    pub fn accessor(&mut self, shape: &str, component: u32, count: usize, bytes: &[u8]) -> usize {
        let view = self.view(bytes);
        let accessor = json!({ "bufferView": view, "type": shape, "componentType": component, "count": count });
        self.push("accessors", accessor)
    }

    pub fn floats(&mut self, shape: &str, values: &[f32]) -> usize {
        let width = match shape {
            "VEC2" => 2,
            "VEC3" => 3,
            "VEC4" => 4,
            _ => 16,
        };
        self.accessor(shape, FLOAT, values.len() / width, &float_bytes(values))
    }

    /// The document as a .gltf file, its buffer embedded unless the test has given it a URI.
    pub fn text(&self) -> String {
        let mut json = self.json.clone();
        if json["buffers"][0]["uri"].is_null() {
            json["buffers"][0]["uri"] = json!(data_uri(&self.buffer));
        }
        json.to_string()
    }

    /// The document as a .glb file.
    pub fn glb(&self) -> Vec<u8> {
        glb(&[
            (b"JSON", self.json.to_string().as_bytes()),
            (b"BIN\0", &self.buffer),
        ])
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    pub fn load_as(&self, name: &str, bytes: &[u8]) -> Result<Import, gltf::Error> {
        gltf::load_within(&self.write(name, bytes), &self.limits, &|_, _| {})
    }

    pub fn load(&self) -> Result<Import, gltf::Error> {
        self.load_as("model.gltf", self.text().as_bytes())
    }

    #[track_caller]
    pub fn model(&self) -> Model {
        self.load().unwrap().model
    }

    #[track_caller]
    pub fn mesh(&self) -> Mesh {
        self.model().meshes.remove(0)
    }

    /// Checks that loading fails with a message that names the file and holds `cause`.
    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        let message = self.load().map(drop).expect_err(cause).to_string();
        assert!(message.contains("model.gltf: "), "{message}");
        assert!(message.contains(cause), "expected `{cause}` in: {message}");
    }
}

pub fn glb(chunks: &[(&[u8; 4], &[u8])]) -> Vec<u8> {
    let mut body = Vec::new();
    for &(kind, bytes) in chunks {
        let size = bytes.len().next_multiple_of(4);
        body.extend((size as u32).to_le_bytes());
        body.extend(kind);
        body.extend(bytes);
        body.resize(body.len() + size - bytes.len(), b' ');
    }
    let length = 12 + body.len() as u32;
    [
        &b"glTF"[..],
        &2_u32.to_le_bytes(),
        &length.to_le_bytes(),
        &body[..],
    ]
    .concat()
}

pub fn float_bytes(values: &[f32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub fn data_uri(bytes: &[u8]) -> String {
    format!(
        "data:application/octet-stream;base64,{}",
        BASE64_STANDARD.encode(bytes)
    )
}

/// An image filled with [`TEXEL`].
pub fn picture(width: u32, height: u32, format: ImageFormat) -> Vec<u8> {
    let [r, g, b, _] = TEXEL;
    encode(
        RgbImage::from_pixel(width, height, [r, g, b].into()).into(),
        format,
    )
}

pub fn encode(image: DynamicImage, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}
