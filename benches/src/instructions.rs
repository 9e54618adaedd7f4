//! Instruction counts, which a noisy machine does not change.
//!
//! A child process runs under callgrind, which counts only within [`counted`](crate::contender::counted), and
//! writes its count so far to a new file after each [`mark`].

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::cases::Group;
use crate::gpu::Instance;
use crate::machine::Machine;
use crate::measure::{SETTLING_FRAMES, start};
use crate::record::Record;
use crate::stats::tidy;
use crate::workload::FRAMES_IN_FLIGHT;

#[inline(never)]
fn mark() {
    std::hint::black_box(());
}

/// The child's part. Each record's `ns` is the number of items between its two marks.
pub fn run(group: &Group, instance: &Arc<Instance>, machine: &Machine) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for entry in &group.entries {
        let Some(mut runner) = start(entry, instance, machine)? else {
            continue;
        };
        runner.settle(SETTLING_FRAMES)?;
        mark();
        let items: usize = (0..FRAMES_IN_FLIGHT)
            .map(|_| Ok(runner.time()?.1))
            .sum::<Result<_>>()?;
        mark();
        records.push(Record {
            ns: items as f64,
            ..entry.record(machine)
        });
    }
    Ok(records)
}

/// The folder that one child's counts go to. Dropping it removes that.
pub struct Counts(PathBuf);

impl Counts {
    pub fn new() -> Result<Self> {
        let found = Command::new("valgrind").arg("--version").output();
        ensure!(found.is_ok(), "--instructions needs valgrind");
        let folder = std::env::temp_dir().join(format!("bindery-bench-{}", std::process::id()));
        std::fs::create_dir_all(&folder)?;
        Ok(Self(folder))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    /// The command that starts the child, within [`folder`](Self::folder).
    pub const WRAPPER: &str = "valgrind --quiet --tool=callgrind --fair-sched=yes --callgrind-out-file=counts \
        --toggle-collect=*::contender::counted* --dump-after=*::instructions::mark";

    /// Puts the count for each item into the child's records.
    pub fn divide(&self, records: &mut [Record]) -> Result<()> {
        for (at, record) in records.iter_mut().enumerate() {
            let path = self.0.join(format!("counts.{}", 2 * at + 2));
            let text = std::fs::read_to_string(&path)
                .with_context(|| format!("callgrind wrote no {}", path.display()))?;
            let total = text.lines().find_map(|line| line.strip_prefix("totals: "));
            let total: f64 = total.context("callgrind wrote no total")?.parse()?;
            ensure!(
                total > 0.0,
                "callgrind counted nothing: the program must keep its symbols"
            );
            record.instructions = Some(tidy(total / record.ns));
        }
        Ok(())
    }
}

impl Drop for Counts {
    fn drop(&mut self) {
        _ = std::fs::remove_dir_all(&self.0);
    }
}
