//! Decides which drivers to use, and runs the chosen cases on each.
//!
//! Each run is a child process. The Vulkan loader is set up per process, and so is the layout of
//! memory, which by luck alone can slow one loop by a third.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::cases::{Entry, Group};
use crate::cli::Cli;
use crate::gpu::Instance;
use crate::instructions::{self, Counts};
use crate::machine::{self, Machine};
use crate::measure;
use crate::progress;
use crate::record::{self, Record};
use crate::report::distinct;

/// The repository that this program was built from.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .unwrap_or(Path::new("."))
}

fn lab() -> Command {
    Command::new(root().join("tools/driver-lab"))
}

/// The machine's own driver, which needs no lab.
const OWN_DRIVER: &str = "gpu";

/// The drivers that were asked for, or else the one at hand. Empty if the lab has to provide them.
fn chosen_drivers(cli: &Cli) -> Vec<String> {
    let has_gpu = || {
        cli.device.is_some()
            || Instance::new(false, None).is_ok_and(|instance| instance.device.is_gpu())
    };
    let has_lab = || {
        lab()
            .arg("--supported")
            .status()
            .is_ok_and(|status| status.success())
    };
    if !cli.driver.is_empty() {
        cli.driver.clone()
    } else {
        let own = || (has_gpu() || !has_lab()).then(|| OWN_DRIVER.into());
        Vec::from_iter(machine::lab_driver().or_else(own))
    }
}

/// Has `keep` save the records so far after each group. A run that fails is counted in `failures`, and the rest go on.
pub fn measure(
    cli: &Cli,
    groups: &[Group],
    failures: &mut usize,
    keep: impl Fn(&[Record]) -> Result<()>,
) -> Result<Vec<Record>> {
    let chosen = chosen_drivers(cli);
    let drivers = if chosen.is_empty() {
        distinct(
            groups
                .iter()
                .flat_map(|group| group.lab_drivers.iter().copied()),
        )
    } else {
        distinct(chosen.iter().map(String::as_str))
    };
    let mut records = Vec::new();
    for driver in drivers {
        for group in groups {
            if chosen.is_empty() && !group.lab_drivers.contains(&driver) {
                continue;
            }
            let start = Instant::now();
            let mut entries: Vec<_> = group.entries.iter().collect();
            let (mut runs, mut rounds) = (Vec::new(), 0);
            for _ in 0..if group.repeats { cli.runs.get() } else { 1 } {
                let flag = cli.rounds.map(|rounds| format!("--rounds={rounds}"));
                let (text, outcome) = child(cli, driver, &entries, flag.as_deref());
                let run = record::from_lines(&text).unwrap_or_default();
                note_failure(outcome, &group.name, failures);
                let Some(first) = run.first() else { break };
                rounds += first.rounds.len();
                // Say only once why a contender is skipped.
                entries
                    .retain(|entry| run.iter().any(|record| record.contender == entry.contender));
                runs.extend(run);
            }
            let mut pooled = record::pool(runs);
            if cli.instructions && group.has_model && group.repeats && !pooled.is_empty() {
                note_failure(
                    add_instructions(cli, driver, &entries, &mut pooled),
                    &group.name,
                    failures,
                );
            }
            records.extend(pooled);
            if !records.is_empty() {
                keep(&records)?;
            }
            let seconds = start.elapsed().as_secs_f64();
            progress::note(format_args!(
                "{driver} {}: {rounds} rounds in {seconds:.1} s",
                group.name
            ));
        }
    }
    Ok(records)
}

fn note_failure(outcome: Result<()>, group: &str, failures: &mut usize) {
    if let Err(error) = outcome {
        progress::note(format_args!("{group}: {error:#}"));
        *failures += 1;
    }
}

fn add_instructions(
    cli: &Cli,
    driver: &str,
    entries: &[&Entry],
    records: &mut [Record],
) -> Result<()> {
    let (counts, mut command) = (Counts::new()?, lab());
    command
        .env("DRIVER_LAB_WRAPPER", Counts::WRAPPER)
        .current_dir(counts.folder());
    command.arg(driver).arg(std::path::absolute(program())?);
    let (text, outcome) = finish(command, cli, driver, entries, Some("--instructions"));
    let mut counted = outcome.and_then(|()| record::from_lines(&text))?;
    counts.divide(&mut counted)?;
    for record in records {
        record.instructions =
            record::find(&counted, &record.driver, record.key()).and_then(|it| it.instructions);
    }
    Ok(())
}

pub fn verify(cli: &Cli, groups: &[Group]) -> Result<()> {
    let entries: Vec<_> = groups
        .iter()
        .filter(|group| group.has_model)
        .flat_map(|group| &group.entries)
        .collect();
    ensure!(
        !entries.is_empty(),
        "none of these cases has descriptors to read back"
    );
    let mut drivers = chosen_drivers(cli);
    if cli.docs {
        drivers.retain(|driver| machine::runs_shaders(driver));
    }
    if drivers.is_empty() {
        drivers.push("lavapipe".into());
    }
    for driver in &drivers {
        ensure!(
            machine::runs_shaders(driver),
            "{driver} runs no shader, so nothing can be read back: use lavapipe"
        );
        child(cli, driver, &entries, Some("--verify")).1?;
    }
    Ok(())
}

/// Under the lab, `current_exe` is the dynamic loader.
fn program() -> OsString {
    std::env::args_os().next().unwrap_or_default()
}

/// Runs a child process to its end. Returns what it printed, even if it then failed.
fn child(cli: &Cli, driver: &str, entries: &[&Entry], flag: Option<&str>) -> (String, Result<()>) {
    if driver == OWN_DRIVER {
        return finish(Command::new(program()), cli, driver, entries, flag);
    }
    let mut command = lab();
    command.arg(driver).arg(program());
    finish(command, cli, driver, entries, flag)
}

fn finish(
    mut command: Command,
    cli: &Cli,
    driver: &str,
    entries: &[&Entry],
    flag: Option<&str>,
) -> (String, Result<()>) {
    let list =
        |name: fn(&Entry) -> &str| distinct(entries.iter().map(|entry| name(entry))).join(",");
    command.args([
        "--child",
        "--case",
        &list(|entry| &entry.case),
        "--contender",
        &list(|entry| &entry.contender),
    ]);
    command
        .args(cli.device.iter().map(|device| format!("--device={device}")))
        .args(flag);
    match command.stderr(Stdio::inherit()).output() {
        Ok(Output { status, stdout, .. }) => {
            let outcome = status
                .success()
                .then_some(())
                .with_context(|| format!("the run on {driver} failed ({status})"));
            (String::from_utf8_lossy(&stdout).into_owned(), outcome)
        }
        Err(error) => (
            String::new(),
            Err(error).with_context(|| format!("can't start {}", command.get_program().display())),
        ),
    }
}

/// A child's work. Returns what it should print, and how many contenders failed.
pub fn as_child(cli: &Cli, groups: &[Group]) -> Result<(String, usize)> {
    // SAFETY: no other thread has started.
    unsafe { bindery_layer::add_to_search_path() };
    let instance = Instance::new(cli.verify, cli.device.as_deref())?;
    let machine = Machine::new(&instance);
    let (mut records, mut failures) = (Vec::new(), 0);
    if cli.verify {
        ensure!(
            machine::renders(&instance.device),
            "{} runs no shader, so nothing can be read back",
            machine.driver
        );
        let passed: usize = groups
            .iter()
            .map(|group| measure::verify(group, &instance, &machine))
            .sum::<Result<_>>()?;
        ensure!(passed > 0, "this device can run none of these contenders");
        progress::note(format_args!(
            "{}: all {passed} verified, {}",
            machine.driver,
            if instance.layer.is_some() {
                "with no validation message"
            } else {
                "without validation"
            }
        ));
    } else if cli.instructions {
        for group in groups {
            records.extend(instructions::run(group, &instance, &machine)?);
        }
    } else {
        for group in groups {
            let (measured, failed) =
                measure::measure(group, &instance, &machine, cli.rounds.map(usize::from));
            records.extend(measured);
            failures += failed;
        }
    }
    Ok((record::to_lines(&records)?, failures))
}
