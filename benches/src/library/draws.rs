//! Bindery in the cases that record draws.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;
use bindery::{Backend, Builder, PipelineLayout, Recording};

use super::styles::Style;
use super::{Frames, Library, attach};
use crate::contender::{Contender, timed};
use crate::gpu::{Commands, Instance};
use crate::workload::{FRAMES_IN_FLIGHT, TEXTURES};

/// One frame of draws in one command buffer.
struct Pass<S: Style> {
    style: S,
    draws: Vec<S::Stored>,
    layout: PipelineLayout,
}

impl<S: Style> Pass<S> {
    fn prepare(&mut self, library: &Library, items: &[S::Item]) {
        self.draws.clear();
        self.draws
            .extend(items.iter().map(|item| self.style.store(library, item)));
    }

    /// # Safety
    ///
    /// `commands` is recording.
    #[inline(never)]
    unsafe fn record(
        &self,
        library: &Library,
        builder: &mut Builder<'_>,
        commands: vk::CommandBuffer,
        bound: impl Fn(usize),
    ) -> bindery::Result<()> {
        // SAFETY: the caller's promise.
        unsafe { attach(builder, commands, &self.layout) }?;
        S::begin(library, builder)?;
        for (position, draw) in self.draws.iter().enumerate() {
            self.style.draw(library, builder, draw)?;
            bound(position);
        }
        Ok(())
    }
}

/// What the draws are recorded in.
enum Lifetime {
    Frames(Frames),
    /// As many are live as there would be frames in flight.
    Recordings(VecDeque<Recording>, bindery::Retired),
}

impl Lifetime {
    #[inline(always)]
    fn run(
        &mut self,
        library: &Library,
        build: impl FnOnce(&mut Builder<'_>) -> bindery::Result<()>,
    ) -> Result<()> {
        match self {
            Self::Frames(frames) => frames.run(&library.bindery, build),
            Self::Recordings(live, retired) => {
                let complete = live.len().saturating_sub(FRAMES_IN_FLIGHT - 1);
                live.drain(..complete)
                    .for_each(|recording| recording.end(retired));
                let mut recording = library.bindery.begin_recording();
                build(&mut recording)?;
                recording.finish()?;
                live.push_back(recording);
                Ok(())
            }
        }
    }
}

pub struct Drawing<S: Style> {
    pass: Pass<S>,
    commands: Commands,
    frames: Lifetime,
    library: Library,
}

impl<S: Style> Drawing<S> {
    pub fn new(instance: &Arc<Instance>, backend: Backend) -> Result<Self> {
        let (library, frames) = Library::new(instance, backend, TEXTURES..=TEXTURES, 0..TEXTURES)?;
        let (style, layout) = S::new(&library)?;
        Ok(Self {
            pass: Pass {
                style,
                draws: Vec::new(),
                layout,
            },
            commands: Commands::new(&library.gpu)?,
            frames: Lifetime::Frames(frames),
            library,
        })
    }

    pub fn in_recordings(instance: &Arc<Instance>, backend: Backend) -> Result<Self> {
        let frames = Lifetime::Recordings(VecDeque::new(), Default::default());
        Ok(Self {
            frames,
            ..Self::new(instance, backend)?
        })
    }
}

impl<S: Style> Contender<S::Item> for Drawing<S> {
    fn time(&mut self, items: &[S::Item]) -> Result<Duration> {
        let Self {
            pass,
            frames,
            library,
            ..
        } = self;
        pass.prepare(library, items);
        timed(|| {
            self.commands.record(&library.gpu, |commands| {
                // SAFETY: `commands` is recording.
                frames.run(library, |builder| unsafe {
                    pass.record(library, builder, commands, |_| ())
                })
            })
        })
    }

    fn read_back(&mut self, items: &[S::Item]) -> Result<Vec<u32>> {
        let Self {
            pass,
            frames,
            library,
            ..
        } = self;
        pass.prepare(library, items);
        library.read(&pass.layout, (S::points(items.len()), S::SHAPE), |pen| {
            // SAFETY: the pen's command buffer is recording.
            frames.run(library, |builder| unsafe {
                pass.record(library, builder, pen.commands, |n| pen.draw(n))
            })
        })
    }
}
