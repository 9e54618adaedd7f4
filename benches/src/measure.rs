//! Times a group of contenders in turns, or verifies them.
//!
//! A round gives each contender a few frames. Rounds are short so that whatever else the machine
//! is doing falls on all contenders alike, and each starts with a different contender. Cores can
//! differ in speed, so a round's turns all run on one, and the next round's on the next.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::cases::{Entry, Group};
use crate::contender::{Runner, Unsupported};
use crate::gpu::Instance;
use crate::machine::Machine;
use crate::progress;
use crate::record::Record;
use crate::stats::median;
use crate::workload::FRAMES_IN_FLIGHT;

/// Untimed frames before the first round, which let rings and pools reach their size.
pub const SETTLING_FRAMES: usize = 2 * FRAMES_IN_FLIGHT;
/// A turn ends after this many timed frames, or after [`TURN`].
const FRAMES_PER_TURN: usize = 8;
const TURN: Duration = Duration::from_millis(5);
/// A contender that is slower than this outruns the caches anyway, and warms up for one frame.
const WARMING: Duration = Duration::from_millis(10);

const MOST_ROUNDS: usize = 35;
/// Unless a number of rounds is asked for, a slow group stops early, but not before this many.
const FEWEST_ROUNDS: usize = 5;

/// Creates an entry's runner, or says why this device can't run it.
pub fn start(
    entry: &Entry,
    instance: &Arc<Instance>,
    machine: &Machine,
) -> Result<Option<Box<dyn Runner>>> {
    progress::status(format_args!("{} {entry}: setting up", machine.driver));
    match (entry.start)(instance) {
        Ok(runner) => Ok(Some(runner)),
        Err(error) if error.is::<Unsupported>() => {
            progress::note(format_args!("{} {entry}: skipped: {error}", machine.driver));
            Ok(None)
        }
        Err(error) => Err(error.context(format!("can't set up {entry}"))),
    }
}

/// One contender's turn: its median time per item, in nanoseconds.
fn turn(runner: &mut dyn Runner) -> Result<f64> {
    let mut frames = |most: usize, limit: Duration| -> Result<Vec<f64>> {
        let start = Instant::now();
        let mut times = Vec::new();
        while times.is_empty() || (times.len() < most && start.elapsed() < limit) {
            let (time, items) = runner.time()?;
            times.push(time.as_secs_f64() * 1e9 / items as f64);
        }
        Ok(times)
    };
    // The first frames refill the caches that the other contenders emptied.
    frames(FRAMES_IN_FLIGHT, WARMING)?;
    Ok(median(&frames(FRAMES_PER_TURN, TURN)?))
}

/// A contender on a thread of its own.
///
/// Allocators keep memory per thread. On a shared thread, one contender's fragments would slow down
/// another's allocations, and the driver's on its behalf.
struct Lane<'scope> {
    go: Sender<()>,
    done: Receiver<()>,
    thread: ScopedJoinHandle<'scope, Result<Option<Record>>>,
}

impl<'scope> Lane<'scope> {
    fn spawn(
        scope: &'scope Scope<'scope, '_>,
        entry: &'scope Entry,
        instance: &'scope Arc<Instance>,
        machine: &'scope Machine,
    ) -> Self {
        let ((go, asked), (answer, done)) = (channel(), channel());
        let thread = scope.spawn(move || {
            let Some(mut runner) = start(entry, instance, machine)? else {
                return Ok(None);
            };
            let failed = || format!("{entry} failed");
            runner.settle(SETTLING_FRAMES).with_context(failed)?;
            let mut turns = Vec::new();
            let cores = core_affinity::get_core_ids().unwrap_or_default();
            while answer.send(()).is_ok() && asked.recv().is_ok() {
                if entry.threads == 1 && !cores.is_empty() {
                    core_affinity::set_for_current(cores[turns.len() % cores.len()]);
                }
                turns.push(turn(runner.as_mut()).with_context(failed)?);
            }
            let mut record = Record {
                ns: median(&turns),
                rounds: turns,
                ..entry.record(machine)
            };
            runner.annotate(&mut record);
            Ok(Some(record))
        });
        Self { go, done, thread }
    }

    /// Waits until the thread is idle. False if it has ended, having been skipped or failed.
    fn wait(&self) -> bool {
        self.done.recv().is_ok()
    }

    fn take_turn(&self) -> bool {
        self.go.send(()).is_ok() && self.wait()
    }

    fn finish(self) -> Result<Option<Record>> {
        drop(self.go);
        self.thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// Returns the records, and how many contenders failed. Those are left out, and the others go on.
pub fn measure(
    group: &Group,
    instance: &Arc<Instance>,
    machine: &Machine,
    rounds: Option<usize>,
) -> (Vec<Record>, usize) {
    let name = format!("{} {}", machine.driver, group.name);
    std::thread::scope(|scope| {
        let (mut lanes, mut failures) = (Vec::new(), 0);
        let outcome = |lane: Lane<'_>| {
            lane.finish()
                .inspect_err(|error| progress::note(format_args!("{}: {error:#}", machine.driver)))
        };
        for entry in &group.entries {
            let lane = Lane::spawn(scope, entry, instance, machine);
            if lane.wait() {
                lanes.push(lane);
            } else {
                failures += usize::from(outcome(lane).is_err());
            }
        }

        let clock = Instant::now();
        let (fewest, most) = (
            rounds.unwrap_or(FEWEST_ROUNDS),
            rounds.unwrap_or(MOST_ROUNDS),
        );
        let mut round = 0;
        while round < fewest || (round < most && clock.elapsed() < group.budget) {
            round += 1;
            progress::status(format_args!("{name}: round {round} of at most {most}"));
            let failed = Vec::from_iter(
                (0..lanes.len())
                    .map(|at| (at + round) % lanes.len())
                    .filter(|&at| !lanes[at].take_turn()),
            );
            for at in (0..lanes.len()).rev().filter(|at| failed.contains(at)) {
                failures += usize::from(outcome(lanes.remove(at)).is_err());
            }
        }
        let outcomes = Vec::from_iter(lanes.into_iter().map(outcome));
        failures += outcomes.iter().filter(|it| it.is_err()).count();
        (outcomes.into_iter().flatten().flatten().collect(), failures)
    })
}

/// Checks each entry against the model, under the validation layer. Returns how many passed.
pub fn verify(group: &Group, instance: &Arc<Instance>, machine: &Machine) -> Result<usize> {
    let mut passed = 0;
    for entry in &group.entries {
        let Some(mut runner) = start(entry, instance, machine)? else {
            continue;
        };
        let mut check = || -> Result<usize> {
            // Frames through the timed path come first, so the frames that are read reuse their
            // memory and depend on their writes. Then each copy of a table is read.
            runner.settle(FRAMES_IN_FLIGHT)?;
            (0..FRAMES_IN_FLIGHT).map(|_| runner.verify()).sum()
        };
        let descriptors = check().with_context(|| format!("{entry} is wrong"))?;
        drop(runner);
        let messages = Instance::take_validation_messages();
        ensure!(
            messages == 0,
            "{entry} caused {messages} validation messages"
        );
        progress::note(format_args!(
            "{} {entry}: {descriptors} descriptors read back right",
            machine.driver
        ));
        passed += 1;
    }
    Ok(passed)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reports 1,000 ns an item for its first two frames, one outlier, and otherwise 10 ns.
    struct Scripted(usize);

    impl Runner for Scripted {
        fn time(&mut self) -> Result<(Duration, usize)> {
            self.0 += 1;
            let each = if self.0 <= 2 || self.0 == 5 { 1000 } else { 10 };
            Ok((Duration::from_nanos(each * 100), 100))
        }
    }

    #[test]
    fn a_turn_ignores_cold_frames_and_outliers() {
        // A turn that the scheduler cuts short has only cold frames, so look for a whole one.
        let whole = std::iter::repeat_with(|| {
            let mut runner = Scripted(0);
            (turn(&mut runner).unwrap(), runner.0)
        })
        .find(|&(_, frames)| frames == FRAMES_IN_FLIGHT + FRAMES_PER_TURN);
        assert_eq!(whole.map(|(ns, _)| ns.round()), Some(10.0));
    }
}
