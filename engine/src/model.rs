//! A model as plain data: what a loader or a generator fills in. Nothing here knows Vulkan.
//!
//! The conventions are glTF's: right-handed, +Y up, counter-clockwise front faces, linear colour
//! factors, and texture coordinates that start at an image's top left.

use glam::{Affine2, Mat4, Vec2, Vec3, Vec4};

/// Meshes, materials and images, and where to draw them.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The images that materials refer to.
    pub images: Vec<Pixels>,
    /// The materials that instances refer to.
    pub materials: Vec<Material>,
    /// The meshes that instances refer to.
    pub meshes: Vec<Mesh>,
    /// One draw each.
    pub instances: Vec<Instance>,
}

impl Model {
    /// The box around every instance, in world space.
    pub fn bounds(&self) -> Bounds {
        let placed = self.instances.iter().filter_map(|instance| {
            let positions = self.meshes.get(instance.mesh)?.positions.iter();
            Some(positions.map(|&position| instance.transform.transform_point3(position)))
        });
        placed.flatten().collect()
    }
}

/// An RGBA8 image, top row first. The material slot that uses it decides whether it is sRGB.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pixels {
    /// A name for debuggers and reports.
    pub name: String,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// Four bytes for each pixel.
    pub rgba: Vec<u8>,
}

impl Pixels {
    /// Paints an image by asking for the pixel at each column and row.
    pub fn from_fn(
        name: impl Into<String>,
        [width, height]: [u32; 2],
        mut paint: impl FnMut(u32, u32) -> [u8; 4],
    ) -> Self {
        let mut rgba = Vec::with_capacity(width as usize * height as usize * 4);
        for y in 0..height {
            for x in 0..width {
                rgba.extend_from_slice(&paint(x, y));
            }
        }
        Self {
            name: name.into(),
            width,
            height,
            rgba,
        }
    }
}

/// Vertices and how they connect. An attribute is either empty or as long as `positions`.
#[derive(Clone, Debug, Default)]
pub struct Mesh {
    /// How the vertices connect.
    pub topology: Topology,
    /// Positions in model space.
    pub positions: Vec<Vec3>,
    /// Without normals, triangles are shaded flat, and points and lines are unlit.
    pub normals: Vec<Vec3>,
    /// `w` is the bitangent's sign. Without tangents, the shader derives them.
    pub tangents: Vec<Vec4>,
    /// Two sets of texture coordinates.
    pub uvs: [Vec<Vec2>; 2],
    /// Linear RGBA, multiplied into the base colour.
    pub colors: Vec<Vec4>,
    /// Without indices, the vertices are taken in order.
    pub indices: Option<Vec<u32>>,
}

/// How a mesh's vertices connect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Topology {
    /// One point for each vertex.
    Points,
    /// One line for each pair.
    Lines,
    /// A strip that closes on its first vertex.
    LineLoop,
    /// A line from each vertex to the next.
    LineStrip,
    /// One triangle for each three.
    #[default]
    Triangles,
    /// Each vertex makes a triangle with the two before it.
    TriangleStrip,
    /// Each vertex makes a triangle with the one before it and the first.
    TriangleFan,
}

/// A metallic-roughness material. The default is glTF's: white, metallic and rough.
#[derive(Clone, Debug, PartialEq)]
pub struct Material {
    /// Linear RGBA.
    pub base_color: Vec4,
    /// 0 for a dielectric, 1 for a metal.
    pub metallic: f32,
    /// Perceptual roughness.
    pub roughness: f32,
    /// Emitted light, linear. It may exceed 1.
    pub emissive: Vec3,
    /// Scales the normal texture's x and y.
    pub normal_scale: f32,
    /// How much of the occlusion texture applies.
    pub occlusion_strength: f32,
    /// The share of light that passes through, as through thin tinted glass.
    pub transmission: f32,
    /// sRGB colour and linear alpha.
    pub base_color_texture: Option<TextureRef>,
    /// Roughness in green, metalness in blue.
    pub metallic_roughness_texture: Option<TextureRef>,
    /// A tangent-space normal.
    pub normal_texture: Option<TextureRef>,
    /// Ambient occlusion in red.
    pub occlusion_texture: Option<TextureRef>,
    /// sRGB colour.
    pub emissive_texture: Option<TextureRef>,
    /// What alpha means.
    pub alpha: Alpha,
    /// Whether back faces are drawn.
    pub double_sided: bool,
    /// Whether the base colour is shown as it is.
    pub unlit: bool,
}

impl Default for Material {
    fn default() -> Self {
        Self {
            base_color: Vec4::ONE,
            metallic: 1.0,
            roughness: 1.0,
            emissive: Vec3::ZERO,
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            transmission: 0.0,
            base_color_texture: None,
            metallic_roughness_texture: None,
            normal_texture: None,
            occlusion_texture: None,
            emissive_texture: None,
            alpha: Alpha::Opaque,
            double_sided: false,
            unlit: false,
        }
    }
}

/// What a material's alpha means.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Alpha {
    /// Alpha is ignored.
    #[default]
    Opaque,
    /// Fragments with less alpha than this cutoff are dropped.
    Mask(f32),
    /// The surface is blended over what is behind it.
    Blend,
}

/// How a material reads one image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TextureRef {
    /// An index into [`Model::images`].
    pub image: usize,
    /// Which of [`Mesh::uvs`] to use.
    pub uv_set: usize,
    /// Applied to the coordinates before sampling.
    pub transform: Affine2,
    /// Filtering and wrapping.
    pub sampling: Sampling,
}

impl TextureRef {
    /// Reads an image with the first coordinates, untransformed, and the default sampling.
    pub fn new(image: usize) -> Self {
        Self {
            image,
            uv_set: 0,
            transform: Affine2::IDENTITY,
            sampling: Sampling::default(),
        }
    }
}

/// Filtering and wrapping. The default is trilinear and repeating.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sampling {
    /// The filter where a texel covers several pixels.
    pub mag: Filter,
    /// The filter where a pixel covers several texels.
    pub min: Filter,
    /// The filter between mip levels; `None` reads only the largest.
    pub mip: Option<Filter>,
    /// Wrapping along u and along v.
    pub wrap: [Wrap; 2],
}

impl Default for Sampling {
    fn default() -> Self {
        Self {
            mag: Filter::Linear,
            min: Filter::Linear,
            mip: Some(Filter::Linear),
            wrap: [Wrap::Repeat; 2],
        }
    }
}

/// How neighbouring texels combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Filter {
    /// The nearest wins.
    Nearest,
    /// They are interpolated.
    Linear,
}

/// What lies outside an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wrap {
    /// The image again.
    Repeat,
    /// The image, mirrored each time.
    Mirror,
    /// Its edge.
    Clamp,
}

/// One mesh, drawn with one material in one place.
#[derive(Clone, Copy, Debug)]
pub struct Instance {
    /// An index into [`Model::meshes`].
    pub mesh: usize,
    /// An index into [`Model::materials`].
    pub material: usize,
    /// From model to world space. A mirroring transform flips the winding, as in glTF.
    pub transform: Mat4,
}

/// An axis-aligned box. Collect points to make one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The least corner.
    pub min: Vec3,
    /// The greatest corner.
    pub max: Vec3,
}

impl Bounds {
    /// The middle of the box.
    pub fn center(&self) -> Vec3 {
        (self.min + self.max) / 2.0
    }

    /// The radius of the sphere through the corners.
    pub fn radius(&self) -> f32 {
        self.min.distance(self.max) / 2.0
    }

    /// How far a point lies outside the box.
    pub fn distance(&self, point: Vec3) -> f32 {
        point.distance(point.max(self.min).min(self.max))
    }

    /// The eight corners.
    pub fn corners(&self) -> [Vec3; 8] {
        std::array::from_fn(|i| {
            let high = glam::BVec3::new(i & 1 != 0, i & 2 != 0, i & 4 != 0);
            Vec3::select(high, self.max, self.min)
        })
    }
}

impl FromIterator<Vec3> for Bounds {
    /// Points that are not finite are left out. With none left, the box is the origin.
    fn from_iter<I: IntoIterator<Item = Vec3>>(points: I) -> Self {
        let mut points = points.into_iter().filter(|point| point.is_finite());
        let first = points.next().unwrap_or(Vec3::ZERO);
        let (min, max) = points.fold((first, first), |(min, max), p| (min.min(p), max.max(p)));
        Self { min, max }
    }
}
