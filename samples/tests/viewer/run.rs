//! Starts the viewer.

use std::io::Write;
use std::process::{Command, Output};
use std::sync::LazyLock;

pub use bindery_samples::check::SIZE;
use image::RgbImage;
use serde_json::Value;

pub const VIEWER: &str = env!("CARGO_BIN_EXE_bindery-viewer");

pub const BACKENDS: [&str; 4] = ["buffer", "heap", "push", "pool"];

/// The driver that the tests themselves were started on, if the lab started them.
pub static OWN_DRIVER: LazyLock<Option<String>> =
    LazyLock::new(|| std::env::var("DRIVER_LAB_DRIVER").ok());

/// Says that the running test leaves something out. The test harness does not capture this.
pub fn skip(why: &str) {
    let thread = std::thread::current();
    let line = format!("skipped: {why} ({})\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Whether the lab's own drivers are at hand. If not, says that the test is skipped.
pub fn has_lab() -> bool {
    let has = OWN_DRIVER.as_deref().is_some_and(|driver| driver != "gpu");
    if !has {
        skip("it needs the drivers that tools/test sets up");
    }
    has
}

/// The viewer on one of the lab's drivers, or on the tests' own, with no display.
pub fn viewer(driver: Option<&str>) -> Command {
    let mut command = match (
        std::env::var_os("DRIVER_LAB"),
        driver.or(OWN_DRIVER.as_deref()),
    ) {
        (Some(lab), Some(driver)) => {
            let mut command = Command::new(lab);
            command.args([driver, VIEWER]);
            command
        }
        _ => Command::new(VIEWER),
    };
    command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
    command
}

/// What a command that must succeed prints.
pub fn output(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    assert!(
        status.success(),
        "{command:?}: {status}\n{}",
        String::from_utf8_lossy(&stderr)
    );
    String::from_utf8(stdout).unwrap()
}

/// The message of a command that must fail in good order.
pub fn refusal(command: &mut Command) -> String {
    let Output { status, stderr, .. } = command.output().unwrap();
    let message = String::from_utf8(stderr).unwrap();
    assert!(
        matches!(status.code(), Some(1 | 2)),
        "{command:?}: {status}\n{message}"
    );
    message
}

pub struct Run {
    pub json: Value,
    pub picture: RgbImage,
}

/// Renders the default three frames, and fails on any validation message.
pub fn render(driver: &str, scene: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("picture.png");
    let mut command = viewer(Some(driver));
    command.args([
        scene,
        "--headless",
        "--validate",
        "--json",
        "--size",
        &format!("{}x{}", SIZE[0], SIZE[1]),
    ]);
    let json: Value =
        serde_json::from_str(&output(command.args(flags).arg("--screenshot").arg(&path))).unwrap();
    assert_eq!(json["validation_messages"], 0);
    Run {
        json,
        picture: image::open(path).unwrap().into_rgb8(),
    }
}
