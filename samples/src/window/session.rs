//! One scene on one device. A backend's extensions and a scene's features are fixed when a device
//! is created, so changing either makes a new session.

use std::sync::Arc;

use ash::vk;
use bindery::{Backend, Plan};
use bindery_engine::glam::Vec3;
use bindery_engine::model::Pixels;
use bindery_engine::{
    Camera, FrameReport, Gpu, Job, Overlay, Recorder, Renderer, Result, Scene, View,
};

use super::capture::Capture;
use super::painter::{Painter, Painting};
use super::surface::Surface;
use super::swapchain::Swapchain;
use crate::cli::Cli;
use crate::scenes::{Loaded, Source};

pub(super) struct Session {
    pub scene: Box<dyn Scene>,
    painter: Painter,
    swapchain: Swapchain,
    pub renderer: Renderer,
    /// Every backend, in the library's order.
    pub backends: Vec<Support>,
    /// Whether shaders check their handles.
    pub checked: bool,
}

/// Whether the session's device could run its scene through a backend.
pub(super) struct Support {
    pub backend: Backend,
    pub obstacle: Option<String>,
}

/// A frame that reached the window.
pub(super) struct Shown {
    pub report: FrameReport,
    /// The window's pixels, if they were asked for.
    pub screenshot: Option<Result<Pixels>>,
}

impl Session {
    /// May run on any thread, while another session draws. Without `loaded` the picture is black.
    pub fn new(
        surface: &Arc<Surface>,
        cli: &Cli,
        source: &Source,
        loaded: Option<&Loaded>,
    ) -> Result<Self> {
        let mut options = cli.gpu_options(source);
        options.device = Some(surface.device.number.to_string());
        options.present_from(surface.family);
        let gpu = Cli::create_gpu(&surface.instance, &options)?;
        let scene = match loaded {
            Some(loaded) => loaded.create(&gpu, &cli.scene_options())?,
            None => Box::new(Blank),
        };
        let support = |&backend| {
            options.config.backend = Some(backend);
            let instance = &surface.instance;
            // SAFETY: the physical device and the version are this instance's.
            let plan = unsafe {
                Plan::new(
                    instance.raw(),
                    gpu.physical(),
                    instance.api_version(),
                    &options.config,
                )
            };
            Support {
                backend,
                obstacle: plan.err().map(|error| error.to_string()),
            }
        };
        let swapchain = Swapchain::new(&gpu, surface)?;
        Ok(Self {
            backends: Backend::ALL.iter().map(support).collect(),
            checked: options.config.shader_checks,
            scene,
            painter: Painter::new(&gpu, swapchain.pass())?,
            swapchain,
            renderer: Renderer::new(&gpu, &cli.renderer_options())?,
        })
    }

    pub fn gpu(&self) -> &Arc<Gpu> {
        self.renderer.gpu()
    }

    pub fn backend(&self) -> Backend {
        self.gpu().plan().backend()
    }

    /// Draws the scene and the interface, and presents them. `None` if the window took no frame.
    pub fn show(
        &mut self,
        view: &View,
        painting: &Painting<'_>,
        vsync: bool,
        screenshot: bool,
    ) -> Result<Option<Shown>> {
        let Some(canvas) = self.swapchain.acquire(vsync)? else {
            return Ok(None);
        };
        self.painter.upload(painting.atlases)?;
        let capture = screenshot.then(|| Capture::new(self.gpu(), canvas));
        let picture = self.renderer.target().handle();
        let mut record = |job: &mut Job<'_>| {
            // SAFETY: an overlay starts outside any pass, and this one waits for the canvas.
            unsafe {
                self.painter.paint(job, canvas, painting, picture)?;
                capture
                    .iter()
                    .flatten()
                    .for_each(|capture| capture.record(job));
            }
            Ok(())
        };
        let overlay = Overlay {
            wait: &[(
                canvas.acquired,
                vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT,
            )],
            signal: &[canvas.drawn],
            record: &mut record,
        };
        // SAFETY: acquiring the canvas made its semaphores valid for one frame, which then presents it.
        let report = unsafe {
            let report = self.renderer.render_with(&mut *self.scene, view, overlay)?;
            self.swapchain.present(canvas)?;
            report
        };
        let screenshot = capture.map(|capture| capture?.finish(self.gpu()));
        Ok(Some(Shown { report, screenshot }))
    }
}

/// What is behind the progress bar until the first scene is ready.
struct Blank;

impl Scene for Blank {
    fn camera(&self, _time: f32, _aspect: f32) -> Camera {
        Camera {
            eye: Vec3::Z,
            target: Vec3::ZERO,
            fov_y: 1.0,
        }
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        frame.pass(frame.target(), |_| Ok(()))
    }
}
