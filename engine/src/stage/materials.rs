//! A model's materials: a table on the GPU whose rows hold heap handles.

use std::collections::BTreeSet;
use std::sync::Arc;

use ash::vk;
use bindery::{DrawHandle, Handle, kind};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::error::ensure;
use crate::model::{Alpha, Material, Model, Pixels, Sampling, TextureRef};
use crate::{Buffer, ColorSpace, Gpu, Result, Slot, Texture};

/// Mirrors `Map` in material.glsl.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct MapData {
    transform: [f32; 6],
    image: Handle<kind::SampledImage>,
    sampling: Handle<kind::Sampler>,
}

/// Mirrors `Material` in material.glsl.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct MaterialData {
    base_color: [f32; 4],
    emissive: [f32; 3],
    metallic: f32,
    roughness: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    transmission: f32,
    alpha_cutoff: f32,
    flags: u32,
    padding: [u32; 2],
    maps: [MapData; 5],
}

const PRESENT: u32 = 1;
const SECOND_UVS: u32 = 1 << 8;
const UNLIT: u32 = 1 << 16;
const BLENDED: u32 = 1 << 17;

/// An image of the model, as one material slot reads it.
type Use = (usize, ColorSpace);

/// The table, and a heap slot for each image that it refers to.
pub struct Materials {
    table: Slot<kind::StorageBuffer>,
    rows: Vec<MaterialData>,
    /// Sorted, and in step with `textures`.
    uses: Vec<Use>,
    textures: Vec<Slot<kind::SampledImage>>,
    _white: Slot<kind::SampledImage>,
}

impl Materials {
    /// Checks and uploads a model's materials, making their textures in parallel.
    pub fn new(gpu: &Arc<Gpu>, model: &Model) -> Result<Self> {
        let (images, count) = (model.images.len(), model.materials.len());
        for (number, instance) in model.instances.iter().enumerate() {
            ensure!(
                instance.material < count,
                "instance {number} uses material {} of {count}",
                instance.material
            );
        }
        let (bytes, limit) = (
            count * size_of::<MaterialData>(),
            gpu.limits().max_storage_buffer_range,
        );
        ensure!(
            bytes <= limit as usize,
            "{count} materials take {bytes} bytes, but maxStorageBufferRange is {limit}"
        );
        let mut uses = BTreeSet::new();
        for (number, material) in model.materials.iter().enumerate() {
            for (map, space) in maps(material) {
                let Some(TextureRef { image, uv_set, .. }) = map else {
                    continue;
                };
                ensure!(
                    image < images,
                    "material {number} uses image {image} of {images}"
                );
                ensure!(
                    uv_set < 2,
                    "material {number} uses texture coordinates {uv_set} of 2"
                );
                uses.insert((image, space));
            }
        }
        let uses = Vec::from_iter(uses);
        let register = |pixels, space| Slot::sampled(gpu, &Texture::new(gpu, pixels, space)?);
        let white = Pixels::from_fn("white", [1, 1], |_, _| [255; 4]);
        let white = register(&white, ColorSpace::Linear)?;
        let textures: Vec<_> = uses
            .par_iter()
            .map(|&(image, space)| register(&model.images[image], space))
            .collect::<Result<_>>()?;

        let absent = MapData {
            transform: [0.0; 6],
            image: white.handle(),
            sampling: gpu.sampler(Sampling::default())?,
        };
        let mut rows = Vec::with_capacity(count);
        for material in &model.materials {
            let mut row = untextured(material, absent);
            for (at, (map, space)) in maps(material).into_iter().enumerate() {
                let Some(map) = map else { continue };
                let texture = &textures[uses.partition_point(|&each| each < (map.image, space))];
                row.flags |= (PRESENT | (SECOND_UVS * map.uv_set as u32)) << at;
                row.maps[at] = MapData {
                    transform: map.transform.to_cols_array(),
                    image: texture.handle(),
                    sampling: gpu.sampler(map.sampling)?,
                };
            }
            rows.push(row);
        }
        let buffer = Buffer::with_data(
            gpu,
            "materials",
            &rows,
            vk::BufferUsageFlags::STORAGE_BUFFER,
        )?;
        Ok(Self {
            table: Slot::storage(gpu, "materials", buffer)?,
            rows,
            uses,
            textures,
            _white: white,
        })
    }

    /// The table's handle.
    pub fn table(&self) -> Handle<kind::StorageBuffer> {
        self.table.handle()
    }

    /// The heap slot of one of the model's images, if a material uses it as a colour.
    pub fn color_texture(&self, image: usize) -> Option<&Slot<kind::SampledImage>> {
        self.uses
            .binary_search(&(image, ColorSpace::Srgb))
            .ok()
            .map(|at| &self.textures[at])
    }

    /// For each material, what material.glsl reads followed by `more`: the list for `draw_handles`.
    pub(super) fn draw_handles(&self, more: &[DrawHandle]) -> Vec<Box<[DrawHandle]>> {
        let list = |row: &MaterialData| {
            let maps = row
                .maps
                .iter()
                .flat_map(|map| [map.image.into(), map.sampling.into()]);
            maps.chain([self.table().into()])
                .chain(more.iter().copied())
                .collect()
        };
        self.rows.iter().map(list).collect()
    }
}

/// A material's maps in the shader's order.
fn maps(material: &Material) -> [(Option<TextureRef>, ColorSpace); 5] {
    [
        (material.base_color_texture, ColorSpace::Srgb),
        (material.metallic_roughness_texture, ColorSpace::Linear),
        (material.normal_texture, ColorSpace::Linear),
        (material.occlusion_texture, ColorSpace::Linear),
        (material.emissive_texture, ColorSpace::Srgb),
    ]
}

fn untextured(material: &Material, absent: MapData) -> MaterialData {
    MaterialData {
        base_color: material.base_color.into(),
        emissive: material.emissive.into(),
        metallic: material.metallic,
        roughness: material.roughness,
        normal_scale: material.normal_scale,
        occlusion_strength: material.occlusion_strength,
        transmission: material.transmission,
        alpha_cutoff: if let Alpha::Mask(cutoff) = material.alpha {
            cutoff
        } else {
            0.0
        },
        flags: (UNLIT * u32::from(material.unlit))
            | (BLENDED * u32::from(material.alpha == Alpha::Blend)),
        padding: [0; 2],
        maps: [absent; 5],
    }
}
