//! The viewer's window, with an egui inspector that is itself drawn through Bindery's heap.

mod atlas;
mod capture;
mod commands;
mod controls;
mod inspector;
mod interface;
mod loader;
mod painter;
mod session;
mod surface;
mod swapchain;
mod viewer;

use std::time::Duration;

use bindery_engine::{Error, Result};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

use self::surface::Surface;
use self::viewer::Viewer;
use crate::cli::Cli;
use crate::scenes::Source;
use crate::summary::Summary;

/// Not every platform sends an event when a window is restored.
const HIDDEN_POLL: Duration = Duration::from_millis(100);
/// The largest window that `--size` may ask for.
const LARGEST_SIDE: u32 = 16_384;

/// A connection to the desktop.
pub struct Display(EventLoop<()>);

impl Display {
    /// `None` with `--headless`, or if there is no display. Call it once, on the main thread.
    pub fn open(cli: &Cli) -> Option<Self> {
        if cli.headless {
            return None;
        }
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let opened = EventLoop::new().inspect_err(|_| {
            if is_set("DISPLAY") || is_set("WAYLAND_DISPLAY") {
                eprintln!("warning: can't reach the Wayland or X11 display, so running headless");
            }
        });
        opened.ok().map(Self)
    }

    /// Runs until the window is closed or `--frames` have been shown. Sums up the last scene.
    pub fn run(self, cli: &Cli) -> Result<Summary> {
        if cli.size.iter().any(|&side| side > LARGEST_SIDE) {
            return Err(Error::other(format!(
                "a window's sides can be at most {LARGEST_SIDE} pixels"
            )));
        }
        let mut app = App {
            cli,
            source: cli.source()?,
            viewer: None,
            outcome: None,
        };
        self.0.run_app(&mut app).map_err(Error::other)?;
        app.outcome
            .unwrap_or_else(|| Err(Error::other("the display closed")))
    }
}

struct App<'a> {
    cli: &'a Cli,
    source: Source,
    viewer: Option<Viewer>,
    outcome: Option<Result<Summary>>,
}

impl App<'_> {
    fn open(&self, event_loop: &ActiveEventLoop) -> Result<Viewer> {
        // On a dense display the default size grows, as far as there is room.
        let monitor = event_loop
            .primary_monitor()
            .or_else(|| event_loop.available_monitors().next());
        let scale = monitor.filter(|_| self.cli.scales).map_or(1.0, |monitor| {
            let room: [f64; 2] = monitor.size().into();
            (0..2)
                .map(|side| 0.9 * room[side] / f64::from(self.cli.size[side]))
                .fold(monitor.scale_factor(), f64::min)
                .max(1.0)
        });
        let attributes = Window::default_attributes()
            .with_title("Bindery")
            .with_inner_size(PhysicalSize::<u32>::from(
                self.cli.size.map(|side| f64::from(side) * scale),
            ));
        let window = event_loop.create_window(attributes).map_err(Error::other)?;
        Viewer::new(Surface::new(window, self.cli)?, self.cli, &self.source)
    }

    /// Closes the window, and leaves the event loop with a summary or with `result`'s error.
    fn stop(&mut self, event_loop: &ActiveEventLoop, result: Result<()>) {
        let viewer = self.viewer.take();
        self.outcome = result
            .map(|()| viewer)
            .transpose()
            .map(|viewer| viewer?.finish());
        event_loop.exit();
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.viewer.is_none() && !event_loop.exiting() {
            match self.open(event_loop) {
                Ok(viewer) => self.viewer = Some(viewer),
                Err(error) => self.stop(event_loop, Err(error)),
            }
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if let Some(viewer) = &mut self.viewer {
            let result = viewer.handle(&event);
            if result.is_err() || viewer.is_done() {
                self.stop(event_loop, result);
            }
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        event_loop.set_control_flow(ControlFlow::wait_duration(HIDDEN_POLL));
        if let Some(viewer) = &self.viewer {
            viewer.request_frame();
        }
    }
}
