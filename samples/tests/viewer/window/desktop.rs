//! A private X server, and the viewer running on it.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use image::RgbImage;
use serde_json::Value;
use tempfile::TempDir;

use crate::run::viewer;

/// Long enough for a software driver under validation on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// Ends its process when dropped, so that a failed test leaves nothing behind.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn lab() -> Command {
    Command::new(std::env::var_os("DRIVER_LAB").unwrap())
}

pub struct Desktop {
    viewer: Process,
    lines: Receiver<String>,
    window: String,
    pub display: String,
    /// The viewer's working folder.
    pub folder: TempDir,
    _server: Process,
}

impl Desktop {
    /// Starts the viewer under validation, and waits until it shows its scene.
    pub fn start(driver: &str, arguments: &str) -> Self {
        Self::scaled(driver, arguments, "1")
    }

    pub fn scaled(driver: &str, arguments: &str, scale: &str) -> Self {
        let mut server = lab();
        server.args(
            "--tool Xvfb -displayfd 1 -screen 0 1280x900x24 -nolisten tcp -terminate 5".split(' '),
        );
        let mut server = Process(
            server
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        let number = BufReader::new(server.0.stdout.take().unwrap())
            .lines()
            .next();
        let display = format!(":{}", number.expect("Xvfb did not start").unwrap());

        let folder = TempDir::new().unwrap();
        let mut viewer = viewer(Some(driver));
        viewer
            .args(["--validate", "--json"])
            .args(arguments.split(' '));
        viewer
            .current_dir(&folder)
            .env("DISPLAY", &display)
            .env("WINIT_X11_SCALE_FACTOR", scale);
        let mut viewer = Process(
            viewer
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let (sender, lines) = channel();
        let stderr = BufReader::new(viewer.0.stderr.take().unwrap());
        std::thread::spawn(move || {
            stderr
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });

        let mut desktop = Self {
            viewer,
            lines,
            window: String::new(),
            display,
            folder,
            _server: server,
        };
        desktop.expect("showing ");
        desktop.window = desktop.xdotool("search --name Bindery");
        desktop.xdotool("windowfocus --sync WINDOW");
        desktop
    }

    pub fn window(&self) -> u32 {
        self.window.parse().unwrap()
    }

    /// Runs xdotool, with the viewer's window in place of `WINDOW`.
    pub fn xdotool(&self, arguments: &str) -> String {
        let mut command = lab();
        command
            .args(["--tool", "xdotool"])
            .args(arguments.replace("WINDOW", &self.window).split(' '));
        let output = command.env("DISPLAY", &self.display).output().unwrap();
        assert!(output.status.success(), "xdotool {arguments}: {output:?}");
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    pub fn press(&self, keys: &str) {
        self.xdotool(&format!("key {keys}"));
    }

    /// The next line that the viewer prints with `text` in it, unless that takes too long.
    pub fn line_within(&self, text: &str, time: Duration) -> Option<String> {
        let deadline = Instant::now() + time;
        let lines = std::iter::from_fn(|| {
            self.lines
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
                .ok()
        });
        lines
            .inspect(|line| println!("viewer: {line}"))
            .find(|line| line.contains(text))
    }

    #[track_caller]
    pub fn expect(&self, text: &str) -> String {
        self.line_within(text, PATIENCE)
            .unwrap_or_else(|| panic!("the viewer never said `{text}`"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn screenshot(&self) -> RgbImage {
        self.press("p");
        let line = self.expect("saved ");
        image::open(self.path(line.trim_start_matches("saved ")))
            .unwrap()
            .into_rgb8()
    }

    /// Takes screenshots until one passes `test`. Input and layout can each take a frame to show.
    #[track_caller]
    pub fn screenshot_where(&self, what: &str, test: impl Fn(&RgbImage) -> bool) -> RgbImage {
        let mut shots = (0..10).map(|_| self.screenshot());
        shots
            .find(test)
            .unwrap_or_else(|| panic!("no screenshot shows {what}"))
    }

    /// Quits by key. Checks that validation was silent, and returns the viewer's summary.
    pub fn quit(&mut self) -> Value {
        self.press("Escape");
        // Ends when the viewer closes its end of the pipe.
        self.line_within("\0", PATIENCE);
        assert!(
            self.lines.try_recv() == Err(std::sync::mpsc::TryRecvError::Disconnected),
            "the viewer did not quit"
        );
        let summary: Value = serde_json::from_reader(self.viewer.0.stdout.take().unwrap()).unwrap();
        assert_eq!(summary["validation_messages"], 0);
        assert!(self.viewer.0.wait().unwrap().success());
        summary
    }
}
