//! Materials, textures and samplers.

use std::collections::{BTreeSet, HashMap};

use bindery_engine::glam::{Affine2, Vec2, Vec3, Vec4};
use bindery_engine::model::{Alpha, Filter, Material, Sampling, TextureRef, Wrap};
use gltf::json::material::AlphaMode;
use gltf::json::texture::{MagFilter, MinFilter, Sampler, WrappingMode};
use gltf::json::{self, Image, Index, Root, Texture};
use serde_json::{Map, Value};

use super::error::{Result, Within, known, lookup, refuse};

type Extensions = Map<String, Value>;

/// The materials that a scene uses, and the images that they use, each in order of first use.
#[derive(Default)]
pub(super) struct Materials {
    pub materials: Vec<Material>,
    pub images: Vec<Index<Image>>,
    uses: HashMap<Option<Index<json::Material>>, MaterialUse>,
    image_slots: HashMap<Index<Image>, usize>,
}

#[derive(Clone)]
pub(super) struct MaterialUse {
    /// An index into [`Materials::materials`].
    pub slot: usize,
    /// The `n` of the `TEXCOORD_n` that goes into each of a mesh's two sets of coordinates.
    pub uv_sets: Vec<u32>,
}

impl Materials {
    /// Converts a material on first use. `None` is the default material.
    pub fn get(
        &mut self,
        root: &Root,
        index: Option<Index<json::Material>>,
        warnings: &mut BTreeSet<String>,
    ) -> Result<MaterialUse> {
        if let Some(known) = self.uses.get(&index) {
            return Ok(known.clone());
        }
        let mut converter = Converter {
            root,
            all: self,
            uv_sets: Vec::new(),
            warnings,
        };
        let material = match index {
            Some(index) => converter
                .material(lookup(&root.materials, index, "material")?)
                .within(format_args!("material {index}"))?,
            None => Material::default(),
        };
        let uv_sets = converter.uv_sets;
        let slot = self.materials.len();
        self.materials.push(material);
        let entry = self.uses.entry(index);
        Ok(entry.or_insert(MaterialUse { slot, uv_sets }).clone())
    }

    fn image_slot(&mut self, image: Index<Image>) -> usize {
        *self.image_slots.entry(image).or_insert_with(|| {
            self.images.push(image);
            self.images.len() - 1
        })
    }
}

/// What the schema's three kinds of texture reference have in common.
struct Reference<'a> {
    texture: Index<Texture>,
    tex_coord: u32,
    extensions: Option<&'a Extensions>,
}

macro_rules! reference {
    ($info:expr) => {
        $info.as_ref().map(|info| Reference {
            texture: info.index,
            tex_coord: info.tex_coord,
            extensions: info.extensions.as_ref().map(|all| &all.others),
        })
    };
}

/// Converts one material.
struct Converter<'a> {
    root: &'a Root,
    all: &'a mut Materials,
    uv_sets: Vec<u32>,
    warnings: &'a mut BTreeSet<String>,
}

impl Converter<'_> {
    fn material(&mut self, json: &json::Material) -> Result<Material> {
        let pbr = &json.pbr_metallic_roughness;
        let extensions = json.extensions.as_ref().map(|all| &all.others);
        let strength = Extension::find(extensions, "KHR_materials_emissive_strength");
        let transmission = Extension::find(extensions, "KHR_materials_transmission");
        if !transmission.json["transmissionTexture"].is_null() {
            self.warn("ignoring transmissionTexture: transmission is the same all over a material");
        }
        Ok(Material {
            base_color: Vec4::from(pbr.base_color_factor.0),
            metallic: pbr.metallic_factor.0,
            roughness: pbr.roughness_factor.0,
            emissive: Vec3::from(json.emissive_factor.0)
                * strength.number("emissiveStrength", 1.0)?,
            normal_scale: json.normal_texture.as_ref().map_or(1.0, |map| map.scale),
            occlusion_strength: json
                .occlusion_texture
                .as_ref()
                .map_or(1.0, |map| map.strength.0),
            transmission: transmission.number("transmissionFactor", 0.0)?,
            base_color_texture: self.texture(reference!(pbr.base_color_texture))?,
            metallic_roughness_texture: self.texture(reference!(pbr.metallic_roughness_texture))?,
            normal_texture: self.texture(reference!(json.normal_texture))?,
            emissive_texture: self.texture(reference!(json.emissive_texture))?,
            occlusion_texture: self.texture(reference!(json.occlusion_texture))?,
            alpha: match known(json.alpha_mode, "alphaMode")? {
                AlphaMode::Opaque => Alpha::Opaque,
                AlphaMode::Mask => Alpha::Mask(json.alpha_cutoff.unwrap_or_default().0),
                AlphaMode::Blend => Alpha::Blend,
            },
            double_sided: json.double_sided,
            unlit: !Extension::find(extensions, "KHR_materials_unlit")
                .json
                .is_null(),
        })
    }

    fn texture(&mut self, reference: Option<Reference<'_>>) -> Result<Option<TextureRef>> {
        let Some(reference) = reference else {
            return Ok(None);
        };
        let index = reference.texture;
        let texture = lookup(&self.root.textures, index, "texture")?;
        // The schema's stand-in for an absent source.
        if texture.source.value() == u32::MAX as usize {
            self.warn(&format!(
                "ignoring texture {index}: it has no PNG or JPEG source"
            ));
            return Ok(None);
        }
        let place = format_args!("texture {index}");
        lookup(&self.root.images, texture.source, "image").within(place)?;
        let sampling = match texture.sampler {
            Some(sampler) => lookup(&self.root.samplers, sampler, "sampler").and_then(sampling),
            None => Ok(Sampling::default()),
        };
        let transform = Extension::find(reference.extensions, "KHR_texture_transform");
        let tex_coord = transform.number("texCoord", reference.tex_coord as f32)? as u32;
        let Some(uv_set) = self.uv_set(tex_coord) else {
            self.warn(&format!(
                "ignoring texture {index}: a material can use two sets of coordinates"
            ));
            return Ok(None);
        };
        Ok(Some(TextureRef {
            image: self.all.image_slot(texture.source),
            uv_set,
            // v points down, so the extension's counter-clockwise angle is negative in (u, v).
            transform: Affine2::from_scale_angle_translation(
                transform.pair("scale", Vec2::ONE)?,
                -transform.number("rotation", 0.0)?,
                transform.pair("offset", Vec2::ZERO)?,
            ),
            sampling: sampling.within(place)?,
        }))
    }

    fn uv_set(&mut self, tex_coord: u32) -> Option<usize> {
        if self.uv_sets.len() < 2 && !self.uv_sets.contains(&tex_coord) {
            self.uv_sets.push(tex_coord);
        }
        self.uv_sets.iter().position(|&set| set == tex_coord)
    }

    fn warn(&mut self, warning: &str) {
        self.warnings.insert(warning.to_owned());
    }
}

/// One extension's properties. If it is absent, all have their defaults.
struct Extension<'a> {
    name: &'a str,
    json: &'a Value,
}

impl<'a> Extension<'a> {
    fn find(all: Option<&'a Extensions>, name: &'a str) -> Self {
        let json = all.and_then(|all| all.get(name)).unwrap_or(&Value::Null);
        Self { name, json }
    }

    fn number(&self, property: &str, default: f32) -> Result<f32> {
        match &self.json[property] {
            Value::Null => Ok(default),
            value => match value.as_f64() {
                Some(number) => Ok(number as f32),
                None => refuse!("{}.{property} is not a number", self.name),
            },
        }
    }

    fn pair(&self, property: &str, default: Vec2) -> Result<Vec2> {
        let pair = serde_json::from_value::<Option<[f32; 2]>>(self.json[property].clone());
        let pair = pair.within(format_args!("{}.{property}", self.name))?;
        Ok(pair.map_or(default, Vec2::from))
    }
}

fn sampling(sampler: &Sampler) -> Result<Sampling> {
    use Filter::{Linear, Nearest};
    let mag = match sampler
        .mag_filter
        .map(|f| known(f, "magFilter"))
        .transpose()?
    {
        Some(MagFilter::Nearest) => Nearest,
        Some(MagFilter::Linear) | None => Linear,
    };
    let (min, mip) = match sampler
        .min_filter
        .map(|f| known(f, "minFilter"))
        .transpose()?
    {
        Some(MinFilter::Nearest) => (Nearest, None),
        Some(MinFilter::Linear) => (Linear, None),
        Some(MinFilter::NearestMipmapNearest) => (Nearest, Some(Nearest)),
        Some(MinFilter::LinearMipmapNearest) => (Linear, Some(Nearest)),
        Some(MinFilter::NearestMipmapLinear) => (Nearest, Some(Linear)),
        Some(MinFilter::LinearMipmapLinear) | None => (Linear, Some(Linear)),
    };
    let wrap = [
        known(sampler.wrap_s, "wrapS")?,
        known(sampler.wrap_t, "wrapT")?,
    ];
    let wrap = wrap.map(|mode| match mode {
        WrappingMode::Repeat => Wrap::Repeat,
        WrappingMode::MirroredRepeat => Wrap::Mirror,
        WrappingMode::ClampToEdge => Wrap::Clamp,
    });
    Ok(Sampling {
        mag,
        min,
        mip,
        wrap,
    })
}
