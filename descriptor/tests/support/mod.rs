//! A real Vulkan device under the validation layer, and ways to see what its shaders read.
//!
//! [`on_every_backend`] runs a test once for each backend of the driver that the loader finds, and
//! fails it on any warning or error from the layer.

pub mod gpu;
pub mod host;
mod job;
pub mod lab;
pub mod resources;
mod rig;
mod setup;
mod spirv;
pub mod stock;

pub(crate) use self::{job::shader, rig::with_kind};
pub use self::{
    job::{Job, Probe, Reading},
    lab::Need,
    rig::{KINDS, Rig},
    setup::{Setup, on_every_backend},
    spirv::Read,
};
