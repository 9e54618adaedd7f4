//! The benchmark program, run as a user runs it. Nothing here judges a time.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

fn bench(arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bindery-bench"));
    // Under plain Cargo, take this machine's own driver even if it is no GPU's.
    if std::env::var_os("DRIVER_LAB_DRIVER").is_none() {
        command.env("DRIVER_LAB_OFF", "1");
    }
    command.args(arguments).output().unwrap()
}

/// Standard output and error of a run that must succeed.
fn succeed(arguments: &[&str]) -> (String, String) {
    measure(arguments).expect("the device can run none of it")
}

/// The same, or `None` where this machine's own device can run none of it.
fn measure(arguments: &[&str]) -> Option<(String, String)> {
    let output = bench(arguments);
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let lacks = stderr.contains("the device lacks") && stderr.contains("nothing was");
    if lacks && !has_lab() {
        return None;
    }
    assert!(output.status.success(), "{stderr}");
    Some((stdout, stderr))
}

fn scratch(name: &str) -> String {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
        .join(name)
        .to_str()
        .unwrap()
        .into()
}

#[test]
fn every_contender_that_draws_gives_a_shader_the_right_descriptors() {
    verify("draw-set,draw-bindless,draw-material,draw-patterns");
}

#[test]
fn every_contender_of_tables_the_layer_and_c_gives_a_shader_the_right_descriptors() {
    // `heap-full` is the contender of `heap-idle` with 1,000,000 textures, too slow for a debug build.
    let cases = "mixed,heap-write-all,heap-copy-all,heap-copy-range,heap-churn-all,heap-idle,layer";
    let from_c = if cfg!(feature = "c") {
        ",draw-set-c,draw-bindless-c"
    } else {
        ""
    };
    verify(&format!("{cases}{from_c}"));
}

fn verify(cases: &str) {
    let Some((_, log)) = measure(&["--verify", "--case", cases]) else {
        return;
    };
    assert!(
        log.contains("verified, with no validation message")
            || log.contains("skipped: validation") && log.contains("verified, without"),
        "{log}"
    );
    if std::env::var("DRIVER_LAB_DRIVER").is_ok_and(|driver| driver == "lavapipe")
        && std::env::var_os("DRIVER_LAB_LAYER").is_none()
    {
        assert!(
            !log.contains("skipped"),
            "lavapipe can run them all:\n{log}"
        );
    }
    log.lines()
        .filter(|line| line.contains("skipped"))
        .for_each(|line| println!("{line}"));
}

#[test]
fn a_run_prints_json_and_can_be_saved_reported_and_compared() {
    let [saved, page] = ["run.jsonl", "report.html"].map(scratch);
    let Some((json, _)) = measure(&[
        "--case=heap-idle",
        "--contender=bindery-pool",
        "--rounds=1",
        "--runs=2",
        "--json",
        "--save",
        &saved,
        "--html",
        &page,
    ]) else {
        return;
    };
    let lines: Vec<Value> = json
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let cases: Vec<_> = lines.iter().map(|line| &line["case"]).collect();
    assert_eq!(cases, ["heap-idle-10k", "heap-idle-1m"]);
    for line in &lines {
        assert!(
            line["driver"].is_string() && line["ns"].as_f64().unwrap() > 0.0,
            "{line}"
        );
        assert_eq!(
            (&line["contender"], &line["threads"]),
            (&"bindery-pool".into(), &1.into())
        );
    }
    assert_eq!(
        std::fs::read_to_string(&page)
            .unwrap()
            .matches("<svg")
            .count(),
        2
    );

    let (text, _) = succeed(&["--from", &saved, "--compare", &saved, "--html", &page]);
    assert_eq!(text.matches("(+0%)").count(), 2, "{text}");
    assert!(text.contains("time ≤ 1.2 × heap-idle-10k"), "{text}");
}

#[test]
fn a_run_that_was_saved_in_version_1_opens_whole() {
    let saved = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/saved/version-1.jsonl");
    let (json, _) = succeed(&[
        "--from",
        saved,
        "--json",
        "--html",
        &scratch("version-1.html"),
    ]);
    let parse = |text: &str| -> Vec<Value> {
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    };
    assert_eq!(
        parse(&json),
        parse(&std::fs::read_to_string(saved).unwrap())
    );
}

#[test]
fn a_disturbance_reports_its_worst_frame_and_plots_every_frame() {
    let page = scratch("disturbance.html");
    let Some((json, _)) = measure(&[
        "--case=disturb-sets",
        "--contender=bindery-buffer",
        "--rounds=1",
        "--json",
        "--html",
        &page,
    ]) else {
        return;
    };
    let run = &serde_json::from_str::<Value>(&json).unwrap()["disturbance"];
    let [median, worst, loader] =
        ["median_ms", "worst_ms", "loader_ms"].map(|name| run[name].as_f64().unwrap());
    assert!(0.0 < median && median <= worst && loader > 0.0, "{run}");
    assert_eq!(run["frames_ms"].as_array().unwrap().len(), 400);
    assert!(
        std::fs::read_to_string(&page)
            .unwrap()
            .contains("ms per frame on")
    );
}

#[cfg(feature = "scenes")]
#[test]
fn a_scene_reports_its_frame_in_parts() {
    let page = scratch("scene.html");
    let (json, _) = succeed(&[
        "--case=scene-classic",
        "--contender=bindery-pool",
        "--rounds=1",
        "--json",
        "--html",
        &page,
    ]);
    let frame = &serde_json::from_str::<Value>(&json).unwrap()["frame_ms"];
    let [cpu, build, finish, submit] =
        ["cpu", "build", "finish", "submit"].map(|part| frame[part]["worst"].as_f64().unwrap());
    assert!(
        build > 0.0 && cpu > build && cpu <= build + finish + submit + 0.001,
        "{frame}"
    );
}

#[test]
fn a_wrong_argument_is_refused_by_name() {
    for (arguments, message) in [
        (
            ["--case", "draw"],
            "no case `draw` in this build, which has draw-set, ",
        ),
        (["--contender", "flor"], "no contender `flor`"),
        (
            ["--compare", "missing.jsonl"],
            "can't read the saved run missing.jsonl",
        ),
        (["--verify", "--driver=radv"], "radv runs no shader"),
    ] {
        let output = bench(&arguments);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && stderr.contains(message),
            "{arguments:?}: {stderr}"
        );
    }
}

/// Whether the lab's drivers are at hand. If not, says that the test is skipped.
fn has_lab() -> bool {
    let has = std::env::var("DRIVER_LAB_DRIVER").is_ok_and(|driver| driver != "gpu");
    if !has {
        let notice = b"skipped: a test that needs the drivers that tools/test sets up\n";
        std::io::Write::write_all(&mut std::io::stderr(), notice).unwrap();
    }
    has
}

/// The driver, device and contender of each line.
#[cfg(feature = "scenes")]
fn named(json: &str) -> Vec<String> {
    let lines = json
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines
        .map(|line| {
            ["driver", "device", "contender"]
                .map(|key| {
                    line[key]
                        .as_str()
                        .unwrap()
                        .split([' ', ','])
                        .next()
                        .unwrap()
                })
                .join(" ")
        })
        .collect()
}

#[cfg(feature = "scenes")]
#[test]
fn beside_lavapipe_a_gpu_skips_what_it_lacks_and_a_record_names_what_ran() {
    if has_lab() {
        let [saved, page] = ["two.jsonl", "two.html"].map(scratch);
        let common = [
            "--driver=nvk+lavapipe",
            "--contender=bindery-heap,bindery-pool",
            "--rounds=1",
            "--json",
            "--save",
            &saved,
            "--html",
            &page,
        ];
        let (json, log) =
            succeed(&[&common[..], &["--case=scene-classic,scene-ray-query"]].concat());
        assert_eq!(named(&json), ["nvk NVK bindery-pool"]);
        assert!(
            log.contains("lacks rayQuery") && log.contains("VK_EXT_descriptor_heap"),
            "{log}"
        );
        let (json, _) =
            succeed(&[&common[..], &["--case=scene-classic", "--device=llvmpipe"]].concat());
        assert_eq!(
            named(&json),
            [
                "llvmpipe llvmpipe bindery-heap",
                "llvmpipe llvmpipe bindery-pool"
            ]
        );
    }
}

#[test]
fn a_run_that_fails_keeps_the_results_of_the_others() {
    if has_lab() {
        let [saved, page] = ["kept.jsonl", "kept.html"].map(scratch);
        _ = std::fs::remove_file(&saved);
        let output = bench(&[
            "--driver=nvk,absent,radv",
            "--case=heap-idle-10k",
            "--contender=bindery-pool",
            "--rounds=1",
            "--runs=1",
            "--save",
            &saved,
            "--html",
            &page,
        ]);
        assert!(
            !output.status.success()
                && String::from_utf8_lossy(&output.stderr).contains("the run on absent failed")
        );
        assert_eq!(std::fs::read_to_string(saved).unwrap().lines().count(), 2);
    }
}

#[test]
fn every_kind_of_contender_runs_on_a_portability_driver() {
    if has_lab() {
        let (_, log) = succeed(&[
            "--driver=portability",
            "--verify",
            "--case=draw-bindless,layer-bind",
            "--contender=floor,bindery-pool",
        ]);
        assert!(
            log.contains("all 3 verified, with no validation message"),
            "{log}"
        );
    }
}
