//! The flags, and the messages for bad ones.

use serde_json::Value;

use crate::run::{VIEWER, has_lab, output, refusal, viewer};

#[test]
fn list_names_the_six_scenes() {
    let list = output(viewer(None).arg("--list"));
    let names: Vec<_> = list
        .lines()
        .filter_map(|line| line.split(' ').next())
        .collect();
    assert_eq!(
        names,
        [
            "city",
            "streaming",
            "gpu-driven",
            "classic",
            "ray-query",
            "faults"
        ]
    );
}

#[test]
fn info_gives_the_choice_the_losers_and_the_limits() {
    if has_lab() {
        let info = output(viewer(Some("swiftshader")).arg("--info"));
        for expected in [
            "backend: pool",
            "not buffer:",
            "not heap:",
            "not push:",
            "bound sets: 4",
        ] {
            assert!(info.contains(expected), "{info}");
        }
        let json: Value = serde_json::from_str(&output(
            viewer(Some("lavapipe-old")).args(["--info", "--json"]),
        ))
        .unwrap();
        assert_eq!(
            (json["backend"].as_str(), json["indexing"].as_bool()),
            (Some("push"), Some(false))
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn with_no_display_it_writes_a_png_and_says_where() {
    let folder = tempfile::tempdir().unwrap();
    let said = output(
        viewer(None)
            .args(["classic", "--size", "70x30"])
            .current_dir(&folder),
    );
    assert!(said.contains("wrote bindery-classic.png"), "{said}");
    assert_eq!(
        image::image_dimensions(folder.path().join("bindery-classic.png")).unwrap(),
        (70, 30)
    );
}

#[test]
fn json_reports_exactly_the_frames_and_draws_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    for draws in [1, 777] {
        let mut command = viewer(None);
        command.args([
            "--headless",
            "--json",
            "--frames",
            "4",
            "--size",
            "16x9",
            "--draws",
            &draws.to_string(),
        ]);
        let json: Value = serde_json::from_str(&output(command.current_dir(&folder))).unwrap();
        assert_eq!(
            (json["frames"].as_u64(), json["draws"].as_u64()),
            (Some(4), Some(draws))
        );
        let [p50, p99] = ["p50", "p99"].map(|key| json["cpu_frame_ms"][key].as_f64().unwrap());
        assert!(
            0.0 < p50 && p50 <= p99 && json["device"].is_string() && json["backend"].is_string()
        );
    }
}

#[test]
fn bad_arguments_are_refused_with_the_cause() {
    let cases: [(&[_], _); 10] = [
        (
            &["town"],
            "\"town\" is neither a file nor a built-in scene (city, ",
        ),
        (&["absent.GLB"], "absent.GLB"),
        (&["--backend", "metal"], "auto, heap, buffer, push, pool"),
        (&["--threads", "0"], "1..=256"),
        (&["--frames", "0"], "--frames"),
        (&["--draws", "1000001"], "1..=1000000"),
        (&["--size", "640"], "such as 1280x720"),
        (&["--size", "0x4"], "above 0"),
        (&["--size", "99999x4"], "can't draw 99999x4 pixels"),
        (
            &["classic", "--size", "8x8", "--screenshot", "absent/a.png"],
            "can't write absent/a.png",
        ),
    ];
    for (arguments, expected) in cases {
        let message = refusal(viewer(None).arg("--headless").args(arguments));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn with_no_driver_it_says_what_to_install() {
    let mut command = std::process::Command::new(VIEWER);
    let message = refusal(
        command
            .arg("--info")
            .env("VK_DRIVER_FILES", "absent.json")
            .env("VK_ICD_FILENAMES", "absent.json"),
    );
    assert!(
        message.contains("found no ") && message.contains("mesa-vulkan-drivers"),
        "{message}"
    );
}

#[test]
fn a_validation_message_fails_the_run() {
    if has_lab() {
        // The layer's best-practice checks always have something to say.
        let mut command = viewer(None);
        command
            .args(["--info", "--validate"])
            .env("VK_KHRONOS_VALIDATION_VALIDATE_BEST_PRACTICES", "true");
        assert!(refusal(&mut command).contains("the validation layer sent"));
    }
}

#[test]
fn a_model_too_far_out_for_a_camera_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let far = include_str!("window/red.gltf")
        .replace(r#"{"mesh": 0}"#, r#"{"mesh": 0, "scale": [1e20, 1, 1]}"#);
    std::fs::write(folder.path().join("far.gltf"), far).unwrap();
    let message = refusal(
        viewer(None)
            .args(["far.gltf", "--headless"])
            .current_dir(&folder),
    );
    assert!(
        message.contains("far.gltf") && message.contains("coordinates must be within"),
        "{message}"
    );
}
