//! Layouts from SPIR-V, and shaders checked against layouts. Needs the `reflect` feature.
//!
//! ```
//! use bindery::{SetUsage, reflect::{self, SetSource, Shader}};
//! # fn layout(bindery: &bindery::Bindery, vertex: &[u32], fragment: &[u32]) -> bindery::Result<()> {
//! let shaders = [Shader::new(vertex, "main")?, Shader::new(fragment, "main")?];
//! let sets = [SetSource::Given(bindery.heap_layout()), SetSource::Reflected(SetUsage::PerDraw)];
//! let layout = reflect::pipeline_layout(bindery, &shaders, &sets)?;
//!
//! // Later, when a shader is reloaded:
//! Shader::new(fragment, "main")?.check(&layout)?;
//! # Ok(()) }
//! ```

mod check;
mod layout;
mod parse;

use std::fmt;

use ash::vk;

pub use self::layout::{SetSource, pipeline_layout};
use crate::{
    layout::BindPoint,
    vocabulary::{Error, ErrorKind, Type},
};

/// What one entry point of a SPIR-V module needs from a layout.
///
/// It counts only the variables that the entry point uses. An array whose length is a
/// specialisation constant has that constant's default length.
#[derive(Clone, Debug)]
pub struct Shader {
    stage: vk::ShaderStageFlags,
    /// By set and binding. Several may alias one binding.
    variables: Vec<Variable>,
    push_constant_bytes: u32,
}

#[derive(Clone, Debug)]
struct Variable {
    name: Option<String>,
    set: u32,
    binding: u32,
    ty: Type,
    /// `None` for an array without a length.
    count: Option<u32>,
    /// The size of a uniform block that is not in an array, and so could be an inline one.
    block_bytes: Option<u32>,
}

impl Shader {
    /// The entry point's stage.
    pub fn stage(&self) -> vk::ShaderStageFlags {
        self.stage
    }

    fn point(&self) -> BindPoint {
        type Stages = vk::ShaderStageFlags;
        if self.stage == Stages::COMPUTE {
            BindPoint::Compute
        } else if (Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT).contains(self.stage)
        {
            BindPoint::Graphics
        } else {
            BindPoint::RayTracing
        }
    }

    /// An error that goes on from "the COMPUTE shader".
    fn mismatch(&self, rest: fmt::Arguments<'_>) -> Error {
        ErrorKind::ShaderMismatch(format!("the {:?} shader{rest}", self.stage)).into()
    }

    /// An error that goes on from "the COMPUTE shader's `name` ".
    fn mismatch_in(&self, variable: &Variable, rest: fmt::Arguments<'_>) -> Error {
        match &variable.name {
            Some(name) => self.mismatch(format_args!("'s `{name}` {rest}")),
            None => self.mismatch(format_args!("'s variable {rest}")),
        }
        .in_set(variable.set)
        .in_binding(variable.binding)
    }
}
