//! Frames that are disturbed, beside a loader thread: the worst frame and the worst wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use ash::vk;
use bindery::{Backend, Binding, Descriptor, HandleKind, SetUsage, Update};

use super::{Frames, Library, Texture, attach};
use crate::contender::{Runner, timed};
use crate::gpu::{Commands, Instance};
use crate::record::{Disturbance, Record};
use crate::stats::{median, milliseconds, quantile};
use crate::workload::{TEXTURES, first_texture};

/// The time of each frame, and the loader's worst wait.
type Play = (Vec<f64>, f64);

const MOST: u32 = 1_048_575;
/// A stall of Bindery's comes at the same frame each time, and one of the machine's does not. So each
/// figure is the median of this many plays.
const PLAYS: usize = 3;
const LOADER_PAUSE: Duration = Duration::from_micros(100);

#[derive(Clone, Copy, PartialEq)]
pub enum Scenario {
    /// With a million images reserved, each frame creates, binds and drops 20 sets of 8 images.
    Sets,
    /// The heap grows to a million images, at 1,000 inserts a frame.
    Growth,
    /// With 380,000 images live, the engine reserves 660,000 more, and later lists the slots.
    Reserve,
}

impl Scenario {
    pub const ALL: [(&str, Self); 3] = [
        ("disturb-sets", Self::Sets),
        ("disturb-growth", Self::Growth),
        ("disturb-reserve", Self::Reserve),
    ];

    /// Each frame's time, and the loader's longest call, in milliseconds.
    fn play(self, instance: &Arc<Instance>, backend: Backend) -> Result<(Vec<f64>, f64)> {
        let live = if self == Self::Reserve {
            380_000
        } else {
            TEXTURES
        };
        let most = if self == Self::Sets { 1_000_000 } else { MOST };
        let (mut library, mut frames) = Library::new(
            instance,
            backend,
            TEXTURES..=most,
            (0..live).map(first_texture),
        )?;
        if self == Self::Sets {
            library.bindery.reserve(most - live)?;
        }
        for _ in 0..100 {
            frames.run(&library.bindery, |_| Ok(()))?;
        }
        // Written before the clock starts, so that its page faults are not counted.
        let mut inserted = vec![Texture::from_bits(1); MOST as usize];
        inserted.clear();
        let done = AtomicBool::new(false);
        let played = thread::scope(|scope| {
            let loader = scope.spawn(|| load(&library, &done));
            let times = self.frames(&library, &mut frames, &mut inserted);
            done.store(true, Relaxed);
            Ok((
                times?,
                loader
                    .join()
                    .map_err(|_| anyhow!("the loader panicked"))??,
            ))
        });
        library.handles.append(&mut inserted);
        played
    }

    fn frames(
        self,
        library: &Library,
        frames: &mut Frames,
        inserted: &mut Vec<Texture>,
    ) -> Result<Vec<f64>> {
        let Library {
            bindery,
            images,
            handles,
            ..
        } = library;
        let binding = Binding::new(
            0,
            vk::DescriptorType::SAMPLED_IMAGE,
            8,
            vk::ShaderStageFlags::FRAGMENT,
        );
        let set_layout = bindery.set_layout(SetUsage::Persistent, &[binding])?;
        let (layout, mut commands) = (
            library.layout(Some(&set_layout))?,
            Commands::new(&library.gpu)?,
        );
        let eight: Vec<Descriptor<'_>> = handles[..8].iter().map(|&handle| handle.into()).collect();
        let mut frame = |number: u32| -> Result<()> {
            match (self, number) {
                (Self::Growth, _) => {
                    for image in &images[..1000] {
                        inserted.push(bindery.insert(image)?);
                    }
                }
                (Self::Reserve, 100) => bindery.reserve(660_000)?,
                _ => {}
            }
            commands.record(&library.gpu, |commands| {
                frames.run(bindery, |builder| {
                    // SAFETY: `commands` is recording.
                    unsafe { attach(builder, commands, &layout) }?;
                    for _ in 0..if self == Self::Sets { 20 } else { 0 } {
                        let set = bindery.create_set(&set_layout, None)?;
                        bindery.update(&set, &[Update::write(0, 0, &eight)])?;
                        builder.bind(1, &set, &[])?;
                    }
                    Ok(())
                })
            })
        };
        let play = |number| {
            if (self, number) == (Self::Reserve, 300) {
                bindery.slots(HandleKind::SampledImage);
            }
            // An engine's frames leave the loader time to run.
            thread::sleep(2 * LOADER_PAUSE);
            timed(|| frame(number)).map(milliseconds)
        };
        (0..if self == Self::Growth { 1000 } else { 400 })
            .map(play)
            .collect()
    }
}

/// Replaces one texture until `done`. Returns the longest that a call took.
fn load(library: &Library, done: &AtomicBool) -> Result<f64> {
    let mut worst = Duration::ZERO;
    while !done.load(Relaxed) {
        let start = Instant::now();
        library
            .bindery
            .replace(library.handles[8], &library.images[8])?;
        worst = worst.max(start.elapsed());
        thread::sleep(LOADER_PAUSE);
    }
    Ok(milliseconds(worst))
}

/// The result of a scenario. It is played when it is set up, since it takes no turns with others.
pub struct Played(Disturbance);

impl Played {
    pub fn new(instance: &Arc<Instance>, backend: Backend, scenario: Scenario) -> Result<Self> {
        let plays: Vec<_> = (0..PLAYS)
            .map(|_| scenario.play(instance, backend))
            .collect::<Result<_>>()?;
        let across =
            |figure: &dyn Fn(&Play) -> f64| median(&Vec::from_iter(plays.iter().map(figure)));
        let frames_ms: Vec<_> = (0..plays[0].0.len())
            .map(|frame| across(&|play| play.0[frame]))
            .collect();
        Ok(Self(Disturbance {
            median_ms: median(&frames_ms),
            worst_ms: quantile(&frames_ms, 1.0),
            loader_ms: across(&|play| play.1),
            frames_ms,
        }))
    }
}

impl Runner for Played {
    fn time(&mut self) -> Result<(Duration, usize)> {
        Ok((Duration::from_secs_f64(self.0.median_ms / 1e3), 1))
    }

    fn annotate(&self, record: &mut Record) {
        record.disturbance = Some(self.0.clone());
    }
}
