//! Decides which drivers to use, and runs the chosen cases on each.
//!
//! The Vulkan loader is set up per process, so each lab driver gets a child process.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

use crate::cases::Group;
use crate::cli::Cli;
use crate::gpu::Instance;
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

/// Whether to use this process's own driver.
fn runs_here(cli: &Cli) -> bool {
    let has_gpu = || Instance::new(false).is_ok_and(|instance| instance.is_gpu());
    let has_lab = || {
        lab()
            .arg("--supported")
            .status()
            .is_ok_and(|status| status.success())
    };
    cli.driver.is_empty() && (machine::lab_driver().is_some() || has_gpu() || !has_lab())
}

fn lab() -> Command {
    Command::new(root().join("tools/driver-lab"))
}

pub fn measure(cli: &Cli, groups: &[Group]) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    if runs_here(cli) {
        let instance = Instance::new(false)?;
        let machine = Machine::new(&instance);
        for group in groups {
            records.extend(measure::measure(
                group,
                &instance,
                &machine,
                cli.rounds.map(usize::from),
            )?);
        }
        return Ok(records);
    }
    let mut drivers: Vec<&str> = cli.driver.iter().map(String::as_str).collect();
    if drivers.is_empty() {
        drivers.extend(groups.iter().flat_map(|group| group.lab_drivers));
    }
    for driver in distinct(drivers) {
        let suited = groups
            .iter()
            .filter(|group| !cli.driver.is_empty() || group.lab_drivers.contains(&driver));
        let mut command = child(driver, suited)?;
        command.args(cli.rounds.map(|rounds| format!("--rounds={rounds}")));
        records.extend(record::from_lines(&finish(command, driver)?)?);
    }
    Ok(records)
}

pub fn verify(cli: &Cli, groups: &[Group]) -> Result<()> {
    let groups: Vec<_> = groups.iter().filter(|group| group.has_model).collect();
    ensure!(
        !groups.is_empty(),
        "none of these cases has descriptors to read back"
    );
    if runs_here(cli) {
        if !machine::runs_shaders() {
            bail!("this driver runs no shader, so nothing can be read back: use lavapipe");
        }
        let instance = Instance::new(true)?;
        let machine = Machine::new(&instance);
        let passed: usize = groups
            .iter()
            .map(|group| measure::verify(group, &instance, &machine))
            .sum::<Result<_>>()?;
        ensure!(passed > 0, "this device can run none of these contenders");
        progress::note(format_args!(
            "{}: all {passed} verified, with no validation message",
            machine.driver
        ));
        return Ok(());
    }
    let lavapipe = ["lavapipe".to_owned()];
    for driver in if cli.driver.is_empty() || cli.docs {
        &lavapipe[..]
    } else {
        &cli.driver
    } {
        let mut command = child(driver, groups.iter().copied())?;
        command.arg("--verify");
        finish(command, driver)?;
    }
    Ok(())
}

fn child<'a>(driver: &str, groups: impl Iterator<Item = &'a Group>) -> Result<Command> {
    // Under the lab, `current_exe` is the dynamic loader.
    let program = std::env::args_os()
        .next()
        .context("this program has no name")?;
    let (cases, contenders): (Vec<_>, Vec<_>) = groups
        .flat_map(|group| &group.entries)
        .map(|entry| (entry.case.as_str(), entry.contender.as_str()))
        .unzip();
    let mut command = lab();
    command.arg(driver).arg(program).arg("--child");
    command.arg("--case").arg(distinct(cases).join(","));
    command
        .arg("--contender")
        .arg(distinct(contenders).join(","));
    Ok(command)
}

/// Runs a child to its end, and returns what it printed.
fn finish(mut command: Command, driver: &str) -> Result<String> {
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .context("can't start tools/driver-lab")?;
    ensure!(
        output.status.success(),
        "the run on {driver} failed ({})",
        output.status
    );
    Ok(String::from_utf8(output.stdout)?)
}
