//! Bindery's benchmarks. docs/performance.md gives the method, and `tools/bench` runs them.

mod baselines;
mod cases;
mod cli;
mod contender;
mod crew;
mod gpu;
mod instructions;
mod library;
mod machine;
mod measure;
mod memory;
#[cfg(feature = "peers")]
mod peers;
mod progress;
mod record;
mod report;
mod run;
#[cfg(feature = "scenes")]
mod scenes;
mod stats;
mod workload;

use std::io::Write;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Parser;

use cli::Cli;

fn main() -> ExitCode {
    match bench(&Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            progress::note(format_args!("bench: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn bench(cli: &Cli) -> Result<()> {
    let groups = cases::select(&cli.case, &cli.contender)?;
    if cli.list {
        return print(&cases::describe(&groups));
    }
    if cli.child {
        let (text, failures) = run::as_child(cli, &groups)?;
        print(&text)?;
        ensure!(failures == 0, "{failures} contenders failed");
        return Ok(());
    }
    if cli.verify {
        return run::verify(cli, &groups);
    }

    let before = cli.compare.as_deref().map(record::load).transpose()?;
    let output = run::root().join("target/bench");
    let (saved, mut failures) = (
        cli.save
            .clone()
            .or(cli.from.is_none().then(|| output.join("latest.jsonl"))),
        0,
    );
    let keep = |records: &[record::Record]| {
        saved
            .iter()
            .try_for_each(|path| report::write(path, &record::to_lines(records)?))
    };
    let records = if let Some(path) = &cli.from {
        record::load(path)?
    } else {
        if cfg!(debug_assertions) {
            progress::note("warning: this is a debug build, so its times mean little");
        }
        if cli.docs {
            let complete = cfg!(all(feature = "peers", feature = "scenes", feature = "c"));
            ensure!(
                complete,
                "--docs needs a build with the peers, the scenes and C"
            );
            run::verify(cli, &groups)?;
        }
        let records = run::measure(cli, &groups, &mut failures, keep)?;
        ensure!(
            !records.is_empty(),
            "nothing was measured: every contender was skipped or failed"
        );
        records
    };

    let tables = report::tables(&records, before.as_deref());
    print(&if cli.json {
        record::to_lines(&records)?
    } else {
        report::text(&records, &tables)
    })?;
    keep(&records)?;
    let html = cli
        .html
        .clone()
        .unwrap_or_else(|| output.join("report.html"));
    report::write(&html, &report::html(&records, &tables)?)?;
    progress::note(format_args!("report: {}", html.display()));
    ensure!(
        failures == 0,
        "{failures} runs failed, as said above; the results of all the rest are kept"
    );
    if cli.docs {
        report::update_docs(&run::root().join("docs"), &records)?;
        progress::note("rewrote the figures of docs/performance.md, and docs/performance.svg");
    }
    Ok(())
}

/// Prints to standard output, whose reader may have left.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
