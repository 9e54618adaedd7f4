//! A frame that mixes changes to a table with draws, in plain Vulkan.
//!
//! It gets its best case. Threads record only draws, and the changes are already gathered for one thread to apply.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::draws::{DrawLoop, DrawSets};
use super::table_raw::RawBatched;
use crate::contender::Contender;
use crate::crew::Crew;
use crate::gpu::Instance;
use crate::workload::{Change, Draw};

struct Recorder<L: DrawLoop>(DrawSets<L>);

// SAFETY: its pointers are to the memory of its own device, which no other thread has.
unsafe impl<L: DrawLoop> Send for Recorder<L> {}

pub struct RawMixed<L: DrawLoop> {
    crew: Crew<Recorder<L>>,
    table: RawBatched<Change>,
}

impl<L: DrawLoop> RawMixed<L> {
    pub fn new(instance: &Arc<Instance>, slots: u32, threads: usize) -> Result<Self> {
        Ok(Self {
            crew: Crew::with(threads, |_| DrawSets::new(instance).map(Recorder))?,
            table: RawBatched::new(instance, slots)?,
        })
    }
}

fn split(items: &[(Change, Draw)]) -> (Vec<Change>, Vec<Draw>) {
    let (mut changes, draws): (Vec<_>, _) = items.iter().copied().unzip();
    changes.retain(|change| !matches!(change, Change::None));
    (changes, draws)
}

impl<L: DrawLoop> Contender<(Change, Draw)> for RawMixed<L> {
    fn time(&mut self, items: &[(Change, Draw)]) -> Result<Duration> {
        let (changes, draws) = split(items);
        self.crew.each(&draws, |recorder, draws| {
            recorder.0.prepare(draws);
            Ok(())
        })?;
        Ok(self.crew.share(&draws, |recorder, _| recorder.0.record())?
            + self.table.time(&changes)?)
    }

    fn read_back(&mut self, items: &[(Change, Draw)]) -> Result<Vec<u32>> {
        let ((changes, draws), mut found) = (split(items), Vec::new());
        self.crew.each(&draws, |recorder, draws| {
            recorder
                .0
                .read_back(draws)
                .map(|values| found.extend(values))
        })?;
        found.extend(self.table.read_back(&changes)?);
        Ok(found)
    }
}
