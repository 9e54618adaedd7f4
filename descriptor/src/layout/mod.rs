//! What a layout is, and Vulkan's rules for it. Nothing here knows a backend or changes anything.

#![forbid(unsafe_code)]

mod binding;
mod pipeline;
pub(crate) mod rules;
mod set;
pub(crate) mod table;

pub use self::{
    binding::{Binding, SetUsage},
    pipeline::BindPoint,
};
pub(crate) use self::{
    pipeline::{PipelineShape, PushRange},
    rules::Rules,
    set::{BindingShape, Immutable, Role, SetShape},
};
