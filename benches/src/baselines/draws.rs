//! The frame around a loop that gives each draw a set.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;

use super::{Model, Raw};
use crate::contender::{Contender, timed};
use crate::gpu::probe::{self, Points};
use crate::gpu::{Commands, Instance};
use crate::workload::{Draw, FRAMES_IN_FLIGHT};

/// The per-draw set's number. It follows the place where an engine keeps its bindless table.
pub const SET: u32 = 1;
pub const BINDINGS: [(vk::DescriptorType, u32); 4] = [
    (vk::DescriptorType::UNIFORM_BUFFER, 1),
    (vk::DescriptorType::SAMPLED_IMAGE, 1),
    (vk::DescriptorType::SAMPLED_IMAGE, 1),
    (vk::DescriptorType::SAMPLED_IMAGE, 1),
];

#[derive(Clone, Copy)]
pub struct Layouts {
    pub set: vk::DescriptorSetLayout,
    pub pipeline: vk::PipelineLayout,
}

pub trait DrawLoop: Sized {
    const MODEL: Model;
    /// A draw, as an engine built on this loop would store it.
    type Stored;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self>;

    fn store(&self, raw: &Raw, draw: &Draw) -> Self::Stored;

    /// Writes and binds each draw's set, calling `bound` with the draw's position after each.
    ///
    /// # Safety
    ///
    /// `commands` is recording, `frame` is below [`FRAMES_IN_FLIGHT`] and not in use on the GPU,
    /// and `draws` are at most [`ITEMS`](crate::workload::ITEMS) results of [`Self::store`].
    unsafe fn record(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[Self::Stored],
        bound: impl Fn(usize),
    ) -> Result<()>;
}

pub struct DrawSets<L: DrawLoop> {
    inner: L,
    draws: Vec<L::Stored>,
    frame: usize,
    layout: vk::PipelineLayout,
    commands: Commands,
    raw: Raw,
}

impl<L: DrawLoop> DrawSets<L> {
    pub fn new(instance: &Arc<Instance>) -> Result<Self> {
        let raw = Raw::new(instance, L::MODEL)?;
        let set = raw.set_layout(&BINDINGS)?;
        let pipeline = raw.pipeline_layout(&[raw.set_layout(&[])?, set], &[])?;
        Ok(Self {
            inner: L::new(&raw, Layouts { set, pipeline })?,
            draws: Vec::new(),
            frame: 0,
            layout: pipeline,
            commands: Commands::new(&raw.gpu)?,
            raw,
        })
    }

    fn prepare(&mut self, draws: &[Draw]) {
        self.frame = (self.frame + 1) % FRAMES_IN_FLIGHT;
        self.draws.clear();
        self.draws
            .extend(draws.iter().map(|draw| self.inner.store(&self.raw, draw)));
    }
}

impl<L: DrawLoop> Contender<Draw> for DrawSets<L> {
    fn time(&mut self, draws: &[Draw]) -> Result<Duration> {
        self.prepare(draws);
        let gpu = &self.raw.gpu;
        timed(|| {
            // SAFETY: `prepare` stored one frame's draws, and the GPU is idle.
            self.commands.record(gpu, |commands| unsafe {
                self.inner
                    .record(&gpu.device, commands, self.frame, &self.draws, |_| ())
            })
        })
    }

    fn read_back(&mut self, draws: &[Draw]) -> Result<Vec<u32>> {
        self.prepare(draws);
        let gpu = &self.raw.gpu;
        probe::read(
            gpu,
            probe::SET_FRAG,
            Points::Sets(draws.len()),
            |info| self.raw.pipeline(self.layout, info),
            // SAFETY: as in `time`.
            |pen| unsafe {
                self.inner
                    .record(&gpu.device, pen.commands, self.frame, &self.draws, |n| {
                        pen.draw(n)
                    })
            },
        )
    }
}
