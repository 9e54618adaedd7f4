//! The engine's shaders as SPIR-V.
//!
//! The sources are in `glsl/`. `tools/shaders` compiles them into `spv/`, which is committed, so
//! that building needs no shader compiler.

/// One shader source in each of its variants.
#[derive(Clone, Copy)]
pub struct Shader {
    name: &'static str,
    plain: &'static [u8],
    checked: &'static [u8],
    per_draw: Option<&'static [u8]>,
}

impl Shader {
    /// The variant that indexes the heap with handles.
    pub fn plain(&self) -> &'static [u32] {
        bytemuck::cast_slice(self.plain)
    }

    /// The variant that also checks each access.
    pub fn checked(&self) -> &'static [u32] {
        bytemuck::cast_slice(self.checked)
    }

    /// The variant for devices without descriptor indexing, unless the shader needs that.
    pub fn per_draw(&self) -> Option<&'static [u32]> {
        self.per_draw.map(bytemuck::cast_slice)
    }
}

impl std::fmt::Debug for Shader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

#[repr(C, align(4))]
struct Words<T: ?Sized>(T);

macro_rules! spirv {
    ($name:literal $(, $variant:literal)?) => {{
        static WORDS: &Words<[u8]> =
            &Words(*include_bytes!(concat!("../spv/", $name, $(".", $variant,)? ".spv")));
        &WORDS.0
    }};
}

macro_rules! shader {
    (no_heap $name:literal) => {{
        let code: &[u8] = spirv!($name);
        Shader { name: $name, plain: code, checked: code, per_draw: Some(code) }
    }};
    (indexing $name:literal) => {
        Shader {
            name: $name,
            plain: spirv!($name, "plain"),
            checked: spirv!($name, "checked"),
            per_draw: None,
        }
    };
    (portable $name:literal) => {
        Shader { per_draw: Some(spirv!($name, "per_draw")), ..shader!(indexing $name) }
    };
}

/// Places an instance of a mesh.
pub static MESH_VERT: Shader = shader!(no_heap "mesh.vert");
/// Shades a material under a shadow map.
pub static MESH_FRAG: Shader = shader!(portable "mesh.frag");
/// Shades a material, with shadows from ray queries.
pub static RAY_QUERY_FRAG: Shader = shader!(indexing "ray_query.frag");
/// Shades the material that [`CULL_COMP`] picked.
pub static INDIRECT_FRAG: Shader = shader!(indexing "indirect.frag");
/// Shades a mesh from ordinary descriptor sets.
pub static CLASSIC_FRAG: Shader = shader!(no_heap "classic.frag");
/// Places an instance of a mesh in the shadow map.
pub static SHADOW_VERT: Shader = shader!(no_heap "shadow.vert");
/// Covers the picture with one triangle.
pub static SCREEN_VERT: Shader = shader!(no_heap "screen.vert");
/// Draws the sky or a plain backdrop.
pub static SKY_FRAG: Shader = shader!(no_heap "sky.frag");
/// Draws the sky and reflecting water.
pub static SEA_FRAG: Shader = shader!(portable "sea.frag");
/// Places a square on the ground.
pub static TILE_VERT: Shader = shader!(no_heap "tile.vert");
/// Shows one texture, unlit.
pub static TILE_FRAG: Shader = shader!(portable "tile.frag");
/// Culls indirect draws and picks their materials.
pub static CULL_COMP: Shader = shader!(indexing "cull.comp");
/// Makes bright pixels glow, through storage images.
pub static BLOOM_COMP: Shader = shader!(portable "bloom.comp");
