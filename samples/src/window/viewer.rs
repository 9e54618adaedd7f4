//! The window's state, and what happens to it in one frame.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use bindery::Backend;
use bindery_engine::model::Pixels;
use bindery_engine::{Result, View};
use egui::ViewportId;
use winit::event::WindowEvent;

use super::atlas::Atlases;
use super::commands::Command;
use super::controls::{Controls, Mode};
use super::inspector::{Inspector, Status};
use super::interface::{Input, Interface, Severity, zoom};
use super::loader::{Loader, Request};
use super::painter::Painting;
use super::session::Session;
use super::surface::Surface;
use crate::cli::{Cli, MOST_THREADS};
use crate::scenes::Source;
use crate::summary::Summary;

/// Below every device's limit, and small enough to upload whole whenever a glyph is added.
const ATLAS_SIDE: usize = 2048;
/// A stall longer than this, in seconds, does not make the animation jump.
const LONGEST_STEP: f32 = 0.1;

pub(super) struct Viewer {
    loader: Loader,
    session: Session,
    /// What the session shows. Nothing is loaded in it until the first scene is ready.
    current: Request,
    summary: Summary,
    egui: egui_winit::State,
    atlases: Atlases,
    interface: Interface,
    controls: Controls,
    vsync: bool,
    paused: bool,
    occluded: bool,
    /// Where the next frame is to be saved.
    screenshot: Option<PathBuf>,
    /// Counts down to the window's closing.
    frames_left: Option<usize>,
    time: f32,
    last_frame: Instant,
    surface: Arc<Surface>,
}

impl Viewer {
    pub fn new(surface: Arc<Surface>, cli: &Cli, source: &Source) -> Result<Self> {
        let current = Request {
            cli: cli.clone(),
            source: source.clone(),
            loaded: None,
        };
        let mut loader = Loader::new(&surface);
        loader.start(current.clone());
        let session = Session::new(&surface, cli, source, None)?;
        let context = egui::Context::default();
        context.set_theme(egui::Theme::Dark);
        let scale = Some(surface.window.scale_factor() as f32);
        Ok(Self {
            loader,
            summary: Summary::new(&source.name(), &session.renderer),
            session,
            current,
            egui: egui_winit::State::new(
                context,
                ViewportId::ROOT,
                &surface.window,
                scale,
                None,
                Some(ATLAS_SIDE),
            ),
            atlases: Atlases::default(),
            interface: Interface::new(),
            controls: Controls::default(),
            vsync: true,
            paused: false,
            occluded: false,
            screenshot: None,
            frames_left: cli.frames,
            time: 0.0,
            last_frame: Instant::now(),
            surface,
        })
    }

    /// An error closes the window. Those that it can outlive become notices instead.
    pub fn handle(&mut self, event: &WindowEvent) -> Result<()> {
        _ = self.egui.on_window_event(&self.surface.window, event);
        match event {
            WindowEvent::CloseRequested => self.run(Command::Quit),
            WindowEvent::DroppedFile(path) => self.run(Command::Open(Source::File(path.clone()))),
            WindowEvent::Occluded(occluded) => self.occluded = *occluded,
            WindowEvent::RedrawRequested if self.is_visible() => return self.frame(),
            _ => {}
        }
        Ok(())
    }

    /// A window that can't be seen draws nothing.
    pub fn request_frame(&self) {
        if self.is_visible() {
            self.surface.window.request_redraw();
        }
    }

    pub fn is_done(&self) -> bool {
        self.frames_left == Some(0)
    }

    /// Destroys everything before it counts the validation messages, so that leaks are among them.
    pub fn finish(mut self) -> Result<Summary> {
        self.summary.add_faults(&self.session.renderer.drain()?);
        self.summary.describe(&self.session.renderer);
        let (mut summary, validation) = (self.summary.clone(), self.surface.instance.validation());
        drop(self);
        summary.validation_messages = validation.count();
        Ok(summary)
    }

    fn is_visible(&self) -> bool {
        let minimised = self.surface.window.is_minimized() == Some(true);
        !self.occluded && !minimised && !self.surface.size().contains(&0)
    }

    fn has_scene(&self) -> bool {
        self.current.loaded.is_some()
    }

    fn frame(&mut self) -> Result<()> {
        match self.loader.poll() {
            Some(Ok((request, session))) => self.adopt(request, session)?,
            Some(Err(error)) if self.has_scene() => self.interface.notify(Severity::Error, error),
            Some(Err(error)) => return Err(error),
            None => {}
        }
        let (input, primitives, pixels_per_point) = self.run_interface();
        input
            .commands
            .into_iter()
            .for_each(|command| self.run(command));

        let interval = std::mem::replace(&mut self.last_frame, Instant::now()).elapsed();
        if !self.paused {
            self.time += interval.as_secs_f32().min(LONGEST_STEP);
        }
        self.session.renderer.resize(input.picture_size)?;
        let scenes_camera = self
            .session
            .scene
            .camera(self.time, self.session.renderer.target().aspect());
        let view = View {
            camera: self.controls.steer(scenes_camera, input.motion),
            time: self.time,
        };

        let last = self.has_scene() && self.frames_left == Some(1);
        let parting = self.current.cli.screenshot.clone().filter(|_| last);
        let wants_pixels = parting.is_some() || self.screenshot.is_some();
        let painting = Painting {
            primitives: &primitives,
            pixels_per_point,
            atlases: &self.atlases,
        };
        let Some(shown) = self
            .session
            .show(&view, &painting, self.vsync, wants_pixels)?
        else {
            return Ok(());
        };
        if self.has_scene() {
            self.summary.add(&shown.report);
            self.frames_left = self.frames_left.map(|left| left.saturating_sub(1));
        }
        self.interface.inspector.add(shown.report, interval);
        match (shown.screenshot, parting, self.screenshot.take()) {
            (Some(pixels), Some(path), _) => self.save(pixels, path)?,
            (Some(pixels), None, Some(path)) => {
                if let Err(error) = self.save(pixels, path) {
                    self.interface.notify(Severity::Error, error);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn run_interface(&mut self) -> (Input, Vec<egui::ClippedPrimitive>, f32) {
        let window = &self.surface.window;
        let loading = self
            .loader
            .pending()
            .map(|request| (request.source.name(), self.loader.progress()));
        let status = Status {
            session: &self.session,
            source: &self.current.source,
            vsync: self.vsync,
            paused: self.paused,
            flying: self.controls.mode == Mode::Fly,
        };
        let context = self.egui.egui_ctx().clone();
        let mut input = Input::default();
        let zoom = zoom(window.scale_factor() as f32, self.surface.size()[0]);
        context.options_mut(|options| options.zoom_factor = zoom);
        // egui may lay a frame out twice. Only the first pass gets the events.
        let output = context.run_ui(self.egui.take_egui_input(window), |ui| {
            self.interface
                .show(ui, &status, loading.as_ref(), &mut input);
        });
        self.egui
            .handle_platform_output(window, output.platform_output);
        self.atlases.apply(output.textures_delta);
        (
            input,
            context.tessellate(output.shapes, output.pixels_per_point),
            output.pixels_per_point,
        )
    }

    fn adopt(&mut self, request: Request, session: Session) -> Result<()> {
        let threads = self.session.renderer.threads();
        // This drops the old swapchain, which lets the new one take the surface.
        self.session = session;
        self.session.renderer.set_threads(threads)?;
        if request.source != self.current.source || !self.has_scene() {
            self.controls.reset();
            self.time = 0.0;
            for warning in request
                .loaded
                .iter()
                .flat_map(|loaded| request.cli.warnings(&request.source, loaded))
            {
                self.interface.notify(Severity::Warning, warning);
            }
        }
        let (name, backend) = (request.source.name(), self.session.backend());
        self.summary = Summary::new(&name, &self.session.renderer);
        self.interface.inspector = Inspector::default();
        self.current = request;
        self.surface
            .window
            .set_title(&format!("{name} ({backend}) - Bindery"));
        eprintln!("showing {name} through the {backend} backend");
        Ok(())
    }

    fn run(&mut self, command: Command) {
        let threads = self.session.renderer.threads();
        match command {
            Command::Open(source) => {
                self.load(|request| (request.source, request.loaded) = (source, None))
            }
            Command::UseBackend(backend) => {
                self.load(|request| request.cli.backend = backend.into())
            }
            Command::NextBackend => self.run(Command::UseBackend(self.next_backend())),
            Command::UseThreads(wanted) => {
                if let Err(error) = self
                    .session
                    .renderer
                    .set_threads(wanted.clamp(1, MOST_THREADS))
                {
                    self.interface.notify(Severity::Error, error);
                }
            }
            Command::ChangeThreads(by) => {
                self.run(Command::UseThreads(threads.saturating_add_signed(by)))
            }
            Command::ToggleVsync => self.vsync ^= true,
            Command::TogglePause => self.paused ^= true,
            Command::ToggleFly => self.controls.mode = self.controls.mode.other(),
            Command::ResetCamera => self.controls.reset(),
            Command::ToggleInspector => self.interface.inspector_open ^= true,
            Command::ToggleHelp => self.interface.help_open ^= true,
            Command::Screenshot => self.screenshot = Some(self.unused_path()),
            Command::Quit => {
                // `--screenshot` wants the last frame, so there is one more to draw.
                let parting =
                    self.current.cli.screenshot.is_some() && self.has_scene() && self.is_visible();
                self.frames_left = Some(parting.into());
            }
        }
    }

    /// Loads the latest request, as `change` leaves it.
    fn load(&mut self, change: impl FnOnce(&mut Request)) {
        let mut request = self.loader.pending().unwrap_or(&self.current).clone();
        change(&mut request);
        self.interface.clear_notices();
        self.loader.start(request);
    }

    /// The first that the device supports after the one last asked for.
    fn next_backend(&self) -> Backend {
        let pending = self
            .loader
            .pending()
            .and_then(|request| request.cli.backend.forced());
        let now = pending.unwrap_or(self.session.backend());
        let onwards = self
            .session
            .backends
            .iter()
            .cycle()
            .skip_while(|each| each.backend != now)
            .skip(1);
        let mut round = onwards.take(self.session.backends.len());
        round
            .find(|each| each.obstacle.is_none())
            .map_or(now, |each| each.backend)
    }

    fn unused_path(&self) -> PathBuf {
        let name = self.current.source.name();
        let mut paths =
            (1_u64..).map(|number| PathBuf::from(format!("bindery-{name}-{number}.png")));
        paths.find(|path| !path.exists()).unwrap_or_default()
    }

    fn save(&mut self, pixels: Result<Pixels>, path: PathBuf) -> Result<()> {
        crate::png::save(&pixels?, &path)?;
        eprintln!("saved {}", path.display());
        self.summary.screenshot = Some(path);
        Ok(())
    }
}
