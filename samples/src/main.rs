//! Shows a built-in scene or a glTF model.

use std::io::Write;
use std::process::ExitCode;

use bindery_engine::{Error, Instance, InstanceOptions, Result};
use bindery_samples::cli::Cli;
use bindery_samples::scenes::BUILT_IN;
use bindery_samples::window::Display;
use bindery_samples::{check, headless};

/// Prints Bindery's warnings, such as leaked handles.
struct Warnings;

impl log::Log for Warnings {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("bindery")
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            eprintln!("warning: {}", record.args());
        }
    }

    fn flush(&self) {}
}

fn main() -> ExitCode {
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    match run(&Cli::of_process()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("bindery-viewer: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(cli: &Cli) -> Result<()> {
    if cli.list {
        let lines: Vec<_> = BUILT_IN
            .iter()
            .map(|each| format!("{:<12}{}", each.name, each.summary))
            .collect();
        return print(&lines.join("\n"));
    }
    if cli.devices {
        let instance = Instance::new(&InstanceOptions::default())?;
        instance.choose(Some(""))?;
        return print(
            &Vec::from_iter(instance.devices().iter().map(ToString::to_string)).join("\n"),
        );
    }
    if let Some(name) = &cli.check_case {
        return print(&check::case(cli, name)?);
    }
    if let Some(folder) = &cli.check {
        return check::run(cli, folder);
    }
    if cli.info {
        return info(cli);
    }
    let summary = match Display::open(cli) {
        Some(display) => display.run(cli)?,
        None => headless::run(cli)?,
    };
    print(&if cli.json {
        summary.to_json().to_string()
    } else {
        summary.to_string()
    })?;
    passes_validation(summary.validation_messages)
}

fn info(cli: &Cli) -> Result<()> {
    let instance = Instance::new(&InstanceOptions {
        validate: cli.validate,
        ..Default::default()
    })?;
    let gpu = Cli::create_gpu(&instance, &cli.gpu_options(&cli.source()?))?;
    let text = if cli.json {
        bindery_samples::summary::plan_json(&gpu).to_string()
    } else {
        gpu.plan().to_string()
    };
    let validation = instance.validation();
    drop((gpu, instance));
    print(&text)?;
    passes_validation(validation.count())
}

fn passes_validation(messages: usize) -> Result<()> {
    match messages {
        0 => Ok(()),
        count => Err(Error::other(format!(
            "the validation layer sent {count} messages"
        ))),
    }
}

/// Unlike `println!`, this lets the reader close the pipe early.
fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::other(error)),
        _ => Ok(()),
    }
}
