//! The frame around a loop that gives each draw a set.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk::{self, DescriptorType as Type};

use super::{Model, Raw};
use crate::contender::{Contender, timed};
use crate::gpu::probe::{self, Points};
use crate::gpu::{Commands, Instance};
use crate::workload::{Draw, FRAMES_IN_FLIGHT};

/// The per-draw set's number. It follows the place where an engine keeps its bindless table.
pub const SET: u32 = 1;

/// A set of one uniform range and three bindings of textures.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Plain,
    Combined,
    /// The range is dynamic, and the last binding brings the textures up to this many.
    Dynamic(u32),
}

impl Shape {
    pub fn bindings(self) -> [(Type, u32); 4] {
        let (uniform, image, textures) = match self {
            Self::Plain => (Type::UNIFORM_BUFFER, Type::SAMPLED_IMAGE, 3),
            Self::Combined => (Type::UNIFORM_BUFFER, Type::COMBINED_IMAGE_SAMPLER, 3),
            Self::Dynamic(textures) => {
                (Type::UNIFORM_BUFFER_DYNAMIC, Type::SAMPLED_IMAGE, textures)
            }
        };
        [(uniform, 1), (image, 1), (image, 1), (image, textures - 2)]
    }

    pub fn reader(self) -> &'static [u8] {
        match self {
            Self::Combined => probe::COMBINED_FRAG,
            _ => probe::SET_FRAG,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Layouts {
    pub shape: Shape,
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
    layouts: Layouts,
    commands: Commands,
    raw: Raw,
}

impl<L: DrawLoop> DrawSets<L> {
    pub fn new(instance: &Arc<Instance>) -> Result<Self> {
        Self::shaped(instance, Shape::Plain)
    }

    pub fn shaped(instance: &Arc<Instance>, shape: Shape) -> Result<Self> {
        let (raw, mut bindings) = (Raw::new(instance, L::MODEL)?, shape.bindings());
        if L::MODEL == Model::DescriptorBuffer {
            bindings[0].0 = Type::UNIFORM_BUFFER;
        }
        let set = raw.set_layout(&bindings)?;
        let pipeline = raw.pipeline_layout(&[raw.set_layout(&[])?, set], &[])?;
        let layouts = Layouts {
            shape,
            set,
            pipeline,
        };
        Ok(Self {
            inner: L::new(&raw, layouts)?,
            draws: Vec::new(),
            frame: 0,
            layouts,
            commands: Commands::new(&raw.gpu)?,
            raw,
        })
    }

    pub fn prepare(&mut self, draws: &[Draw]) {
        self.frame = (self.frame + 1) % FRAMES_IN_FLIGHT;
        self.draws.clear();
        self.draws
            .extend(draws.iter().map(|draw| self.inner.store(&self.raw, draw)));
    }

    /// Records the draws that were prepared.
    pub fn record(&mut self) -> Result<()> {
        let gpu = &self.raw.gpu;
        // SAFETY: `prepare` stored one frame's draws, and the GPU is idle.
        self.commands.record(gpu, |commands| unsafe {
            self.inner
                .record(&gpu.device, commands, self.frame, &self.draws, |_| ())
        })
    }
}

impl<L: DrawLoop> Contender<Draw> for DrawSets<L> {
    fn time(&mut self, draws: &[Draw]) -> Result<Duration> {
        self.prepare(draws);
        timed(|| self.record())
    }

    fn read_back(&mut self, draws: &[Draw]) -> Result<Vec<u32>> {
        self.prepare(draws);
        let gpu = &self.raw.gpu;
        probe::read(
            gpu,
            self.layouts.shape.reader(),
            Points::Sets(draws.len()),
            |info| self.raw.pipeline(self.layouts.pipeline, info),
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
