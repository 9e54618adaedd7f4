//! A small forward renderer that reaches every descriptor through the public API of `bindery`.
//!
//! An [`Instance`] finds devices, and a [`Gpu`] is one of them with its heap. A [`Renderer`] turns
//! a [`Scene`] into frames, recording its jobs in parallel. Most scenes put a [`model::Model`] on a
//! [`stage::Stage`]. No code here asks which of Bindery's backends is running.

pub mod camera;
mod error;
mod frame;
mod gpu;
pub mod model;
pub mod stage;

pub use camera::Camera;
pub use error::{Error, Result};
pub use frame::{
    FrameReport, Job, JobReport, Overlay, Pass, Recorder, Renderer, RendererOptions, Scene, Target,
    View,
};
pub use gpu::{
    Buffer, ColorSpace, Depth, Feature, Gpu, GpuOptions, GraphicsDesc, Instance, InstanceOptions,
    Pipeline, Slot, Texture, ValidationLog,
};
pub use {bindery_shaders as shaders, glam};
