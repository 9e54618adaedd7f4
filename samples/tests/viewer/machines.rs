//! Other people's machines, through the lab's stand-ins.

use std::process::Command;

use serde_json::Value;

use crate::run::{OWN_DRIVER, has_lab, output, refusal, viewer};

#[test]
fn beside_lavapipe_the_gpu_is_chosen_and_nothing_stands_in_for_it() {
    if has_lab() {
        let both = || viewer(Some("nvk+lavapipe"));
        let device = |command: &mut Command| {
            serde_json::from_str::<Value>(&output(command.args(["--info", "--json"]))).unwrap()["device"].to_string()
        };
        assert!(device(&mut both()).contains("NVK"));
        assert!(
            device(both().args(["--backend", "heap", "--device", "LLVM"])).contains("llvmpipe")
        );
        assert!(device(both().env("BINDERY_DEVICE", "1")).contains("llvmpipe"));
        assert!(output(both().arg("--devices")).starts_with("0: NVK"));
        for (arguments, expected) in [
            (
                &["--backend", "heap"][..],
                "on NVK (--device chooses another): the `heap` backend can't run here",
            ),
            (&["ray-query"], "NVK lacks rayQuery"),
            (&["--device", "radeon"], "there is no device `radeon`"),
        ] {
            let message = refusal(both().args(arguments));
            assert!(message.contains(expected), "{message}");
        }
    }
}

#[test]
fn a_layer_that_is_missing_or_older_than_the_backend_is_named() {
    for (layer, expected) in [
        ("none", "found no VK_LAYER_KHRONOS_validation: "),
        ("bookworm", "1.3.239 is older than VK_"),
    ] {
        if has_lab() {
            let message = refusal(
                viewer(None)
                    .args(["--info", "--validate", "--backend", "heap"])
                    .env("DRIVER_LAB_LAYER", layer),
            );
            assert!(message.contains(expected), "{message}");
        }
    }
}

/// Whether `--check` passed, and its report.
fn check(command: &mut Command) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    let passed = command
        .arg("--check")
        .arg(folder.path())
        .output()
        .unwrap()
        .status
        .success();
    (
        passed,
        std::fs::read_to_string(folder.path().join("report.txt")).unwrap(),
    )
}

/// Without the lab this is what renders every scene on every backend.
#[test]
fn the_check_passes_on_this_machines_device_or_on_a_portability_driver() {
    let (passed, report) = match OWN_DRIVER.as_deref() {
        None | Some("gpu") => check(&mut viewer(None)),
        _ => check(viewer(Some("portability")).args(["--backend", "push"])),
    };
    assert!(
        passed
            && report.contains("values      ok: 4800 read back")
            && report.contains("city        ok: "),
        "{report}"
    );
}

#[test]
fn the_oldest_layer_passes_a_scene_whose_target_is_in_a_pooled_heap() {
    if has_lab() {
        let folder = tempfile::tempdir().unwrap();
        let arguments =
            "gpu-driven --headless --validate --json --backend pool --size 64x36 --frames 1";
        let summary = output(
            viewer(None)
                .args(arguments.split(' '))
                .env("DRIVER_LAB_LAYER", "bookworm")
                .current_dir(&folder),
        );
        assert!(summary.contains(r#""validation_messages":0"#), "{summary}");
    }
}

#[test]
fn the_check_allows_for_another_implementations_filtering() {
    if has_lab() {
        let (passed, report) = check(viewer(Some("swiftshader")).env("DRIVER_LAB_LAYER", "none"));
        assert!(passed && report.contains("faults      ok: "), "{report}");
    }
}

#[test]
fn the_check_fails_on_a_device_that_runs_no_shader() {
    if has_lab() {
        let (passed, report) = check(
            viewer(Some("honeykrisp"))
                .args(["--backend", "pool"])
                .env("DRIVER_LAB_LAYER", "none"),
        );
        for line in [
            "values      FAILED: ",
            "city        FAILED: it is not like the reference",
            "ray-query   skipped: ",
        ] {
            assert!(!passed && report.contains(line), "{report}");
        }
    }
}
