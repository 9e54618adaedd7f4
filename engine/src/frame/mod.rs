//! The frame loop, and what a scene sees of it.

mod cache;
mod flight;
mod recorder;
mod renderer;
mod report;
mod target;

pub(crate) use self::cache::CacheKey;
pub use self::recorder::{Job, Pass, Recorder};
pub use self::renderer::{Overlay, Renderer, RendererOptions};
pub use self::report::{FrameReport, JobReport};
pub use self::target::Target;
use crate::{Camera, Result};

/// Where and when a frame is seen from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// The scene's own camera, or any other.
    pub camera: Camera,
    /// The time that animations show, in seconds.
    pub time: f32,
}

/// Something to draw. A scene belongs to the [`Gpu`](crate::Gpu) that it was created on.
pub trait Scene: Send {
    /// The scene's own camera at a time in seconds, for a picture of this width over height.
    fn camera(&self, time: f32, aspect: f32) -> Camera;

    /// Changes the heap, then records one frame that fills [`Recorder::target`].
    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()>;
}
