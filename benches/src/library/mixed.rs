//! Bindery in the case for which it exists: builders on several threads that mix changes with draws.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk;
use bindery::{Backend, Builder, PipelineLayout, SetUsage};

use super::styles::{SetContents, layouts};
use super::{Frames, Library, Texture, attach, heap};
use crate::baselines::draws::{SET, Shape};
use crate::contender::{Contender, counted, timed};
use crate::crew::Crew;
use crate::gpu::probe::Points;
use crate::gpu::{Commands, Instance};
use crate::workload::{Change, Draw, TEXTURES, first_texture};

/// A change, as an engine would store it.
enum Stored {
    None,
    Replace(Texture, u32),
    Copy(Texture, Texture),
}

/// One thread's part of a frame.
struct Job {
    key: u64,
    commands: Commands,
    draws: Vec<(Stored, SetContents)>,
}

pub struct Mixing {
    crew: Crew<Job>,
    layout: PipelineLayout,
    frames: Frames,
    library: Library,
}

/// # Safety
///
/// `commands` is recording.
#[inline(never)]
unsafe fn record(
    (library, layout): (&Library, &PipelineLayout),
    builder: &mut Builder<'_>,
    commands: vk::CommandBuffer,
    draws: &[(Stored, SetContents)],
    bound: impl Fn(usize),
) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { attach(builder, commands, layout) }?;
    for (position, (change, draw)) in draws.iter().enumerate() {
        match *change {
            Stored::None => {}
            Stored::Replace(handle, texture) => {
                builder.replace(handle, &library.images[texture as usize])?
            }
            Stored::Copy(from, to) => builder.copy(from, to)?,
        }
        builder.push_all(SET, &draw.descriptors(&library.uniforms))?;
        bound(position);
    }
    Ok(())
}

impl Mixing {
    /// The heap has each texture once, for the draws, and then the workload's table.
    pub fn new(
        instance: &Arc<Instance>,
        backend: Backend,
        slots: u32,
        threads: usize,
    ) -> Result<Self> {
        let all = TEXTURES + slots;
        let textures = (0..all).map(|at| at.checked_sub(TEXTURES).map_or(at, first_texture));
        let (library, frames) = Library::new(instance, backend, all..=all, textures)?;
        let job = |key| {
            Ok(Job {
                key: key as u64,
                commands: Commands::new(&library.gpu)?,
                draws: Vec::new(),
            })
        };
        Ok(Self {
            crew: Crew::with(threads, job)?,
            layout: layouts(&library, SetUsage::PerDraw, Shape::Plain)?.1,
            frames,
            library,
        })
    }

    fn prepare(&self, items: &[(Change, Draw)]) -> Result<()> {
        let slot = |slot: u32| self.library.handles[(TEXTURES + slot) as usize];
        let store = |(change, draw): &(Change, Draw)| {
            let mut contents = SetContents::new(&self.library, draw);
            let change = match *change {
                Change::None => Stored::None,
                Change::Copy(copy) => Stored::Copy(slot(copy.from), slot(copy.to)),
                Change::Replace(replace) => {
                    contents.textures[0] = slot(replace.slot);
                    Stored::Replace(contents.textures[0], replace.texture)
                }
            };
            (change, contents)
        };
        self.crew.each(items, |job, items| {
            job.draws.clear();
            job.draws.extend(items.iter().map(store));
            Ok(())
        })
    }
}

impl Contender<(Change, Draw)> for Mixing {
    fn time(&mut self, items: &[(Change, Draw)]) -> Result<Duration> {
        self.prepare(items)?;
        let (library, layout, start) = (&self.library, &self.layout, Instant::now());
        let frame = counted(|| self.frames.begin(&library.bindery))?;
        let begun = start.elapsed();
        let built = self.crew.share(
            items,
            |Job {
                 key,
                 commands,
                 draws,
             },
             _| {
                // SAFETY: `commands` is recording.
                commands.record(&library.gpu, |commands| unsafe {
                    record(
                        (library, layout),
                        &mut frame.builder(*key)?,
                        commands,
                        draws,
                        |_| (),
                    )
                })
            },
        )?;
        Ok(begun + built + timed(|| Ok(frame.finish().map(drop)?))?)
    }

    fn read_back(&mut self, items: &[(Change, Draw)]) -> Result<Vec<u32>> {
        self.prepare(items)?;
        let (library, layout) = (&self.library, &self.layout);
        let mut found = library.read(layout, (Points::Sets(items.len()), Shape::Plain), |pen| {
            let (frame, mut first) = (self.frames.begin(&library.bindery)?, 0);
            self.crew.each(items, |job, items| {
                let start = first;
                first += items.len();
                // SAFETY: the pen's command buffer is recording.
                unsafe {
                    record(
                        (library, layout),
                        &mut frame.builder(job.key)?,
                        pen.commands,
                        &job.draws,
                        |n| pen.draw(start + n),
                    )
                }
            })?;
            Ok(frame.finish().map(drop)?)
        })?;
        found.extend(heap::read(
            library,
            &mut self.frames,
            &library.handles[TEXTURES as usize..],
            |_| Ok(()),
        )?);
        Ok(found)
    }
}
