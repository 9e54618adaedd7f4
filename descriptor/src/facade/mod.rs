//! The two objects that an engine starts from. They pass each call on to the layer that carries it out.

mod bindery;
mod buffer;
pub(crate) mod pipeline;
mod plan;
pub(crate) mod shaders;

pub use self::{
    bindery::Bindery,
    pipeline::PipelineInfo,
    plan::{Plan, Rejection},
};
