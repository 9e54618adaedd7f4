//! The window under Weston, with no X server.

use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::desktop::{PATIENCE, Process, lab};
use super::{LIVE, count};
use crate::run::{has_lab, output, viewer};

#[test]
fn it_opens_without_xwayland() {
    if !has_lab() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let mut weston = lab();
    weston.args("--tool weston --no-config --backend=headless --renderer=pixman --shell=kiosk --width=900 --height=600 --socket=display".split(' '));
    let mut weston = Process(
        weston
            .env("XDG_RUNTIME_DIR", folder.path())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let (socket, start) = (folder.path().join("display"), Instant::now());
    while !socket.exists() {
        assert!(
            start.elapsed() < PATIENCE && weston.0.try_wait().unwrap().is_none(),
            "Weston did not start"
        );
        std::thread::sleep(Duration::from_millis(20));
    }

    let mut command = viewer(None);
    command.args("classic --validate --json --frames 5 --screenshot window.png".split(' '));
    let summary: Value = serde_json::from_str(&output(
        command.env("WAYLAND_DISPLAY", socket).current_dir(&folder),
    ))
    .unwrap();
    assert_eq!(
        (&summary["frames"], &summary["validation_messages"]),
        (&5.into(), &0.into())
    );
    // Only a window has the inspector, and the size that the compositor gave it.
    let window = image::open(folder.path().join("window.png"))
        .unwrap()
        .into_rgb8();
    assert!(
        window.dimensions() == (900, 600) && count(&window, LIVE) > 100,
        "{:?}",
        window.dimensions()
    );
}
