//! A real Vulkan device under the validation layer, and ways to see what its shaders read.
//!
//! [`on_every_backend`] runs a test once for each backend of the driver that the loader finds, and
//! fails it on any warning or error from the layer.

mod gate;
pub mod gpu;
pub mod host;
mod job;
pub mod lab;
pub mod resources;
mod rig;
pub mod seeds;
mod setup;
mod spirv;
pub mod stock;

pub use self::{
    gate::Gate,
    job::{Job, Probe, Reading},
    lab::Need,
    rig::{KINDS, Rig},
    setup::{Setup, on_every_backend},
    spirv::{Read, reader},
};
pub(crate) use self::{job::shader, rig::with_kind};
