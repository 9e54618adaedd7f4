//! Bindery's contenders. They use its public API with the default checks, and every timed frame
//! includes retire, begin and finish.

pub mod disturbances;
pub mod draws;
#[cfg(feature = "c")]
pub mod from_c;
pub mod heap;
pub mod mixed;
pub mod styles;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;
use bindery::{
    Backend, BindPoint, Bindery, Buffer, Builder, Config, ErrorKind, Frame, Handle, HandleKind,
    Image, PipelineLayout, Plan, Retired, SetLayout, kind,
};

use crate::baselines::draws::Shape;
use crate::contender::{Unsupported, timed};
use crate::gpu::probe::{self, Pen, Points};
use crate::gpu::{Commands, Gpu, Instance, Resources, TEXTURE_LAYOUT, TEXTURE_USAGE};
use crate::memory;
use crate::workload::{FRAMES_IN_FLIGHT, UNIFORM_RANGES, UNIFORM_STRIDE};

type Texture = Handle<kind::SampledImage>;

/// The pace at which a heap is filled before it is timed.
const LOADED_PER_FRAME: usize = 1000;

/// Marks the errors that mean "not on this device".
pub fn unsupported(error: &bindery::Error) -> Option<Unsupported> {
    matches!(
        error.kind(),
        ErrorKind::BackendUnavailable { .. } | ErrorKind::Limit { .. } | ErrorKind::Unsupported(_)
    )
    .then(|| Unsupported(error.to_string()))
}

/// The engine's side of the frame cycle, with a GPU that is always as far behind as it may be.
#[derive(Default)]
struct Frames {
    begun: u64,
    retired: Retired,
}

impl Frames {
    fn begin<'a>(&mut self, bindery: &'a Bindery) -> Result<Frame<'a>> {
        self.begun += 1;
        self.retired.released.clear();
        // SAFETY: a frame is either not submitted or waited for at once.
        unsafe {
            bindery.retire(
                self.begun.saturating_sub(FRAMES_IN_FLIGHT as u64),
                &mut self.retired,
            )
        }?;
        Ok(bindery.begin_frame()?)
    }

    /// Runs a whole frame that has one builder.
    #[inline(always)]
    fn run(
        &mut self,
        bindery: &Bindery,
        build: impl FnOnce(&mut Builder<'_>) -> bindery::Result<()>,
    ) -> Result<()> {
        let frame = self.begin(bindery)?;
        build(&mut frame.builder(0)?)?;
        frame.finish()?;
        Ok(())
    }
}

/// Bindery on a device of its own, with the workloads' resources.
pub struct Library {
    /// The handle of each slot of the workload's table.
    handles: Vec<Texture>,
    /// The host memory that creating Bindery and filling that table took.
    host_bytes: isize,
    /// The slowest frame of that filling in which the heap grew.
    growth: Option<Duration>,
    images: Vec<Image>,
    uniforms: Buffer,
    sampler: Handle<kind::Sampler>,
    bindery: Bindery,
    gpu: Gpu,
}

impl Library {
    /// The heap may grow through `capacity`, and is filled with `textures`.
    fn new(
        instance: &Arc<Instance>,
        backend: Backend,
        capacity: RangeInclusive<u32>,
        mut textures: impl ExactSizeIterator<Item = u32>,
    ) -> Result<(Self, Frames)> {
        let mut config = Config::default();
        config.backend = Some(backend);
        config.frames_in_flight = FRAMES_IN_FLIGHT as u32;
        config.capacities.sampled_images = Some(*capacity.start());
        config.capacities.max_sampled_images = Some(*capacity.end());
        // SAFETY: the device belongs to the instance, which has this version.
        let plan = unsafe {
            Plan::new(
                &instance.raw,
                instance.physical,
                Instance::API_VERSION,
                &config,
            )
        };
        let mut plan = plan.map_err(|error| match unsupported(&error) {
            Some(reason) => anyhow::Error::from(reason),
            None => error.into(),
        })?;
        if !plan.capabilities().indexing {
            return Err(Unsupported("the device lacks descriptor indexing".into()).into());
        }
        let usage = plan.buffer_usage();
        // SAFETY: the plan enables all that it needs, and nothing that the device lacks.
        let gpu = unsafe { Gpu::new(instance, plan.enable(Default::default()), usage) }?;
        let resources = Resources::new(&gpu, usage)?;
        let images: Vec<_> = std::iter::zip(&resources.views, &resources.view_infos)
            // SAFETY: this is how the view was made, and it lives as long as the device.
            .map(|(&view, info)| unsafe { Image::new(view, info, TEXTURE_USAGE, TEXTURE_LAYOUT) })
            .collect();
        let mut handles = Vec::with_capacity(textures.len());
        let mut frames = Frames::default();

        let before = memory::held();
        // SAFETY: the device was created from the plan, and `run` submits the set-up commands.
        let bindery = Commands::run(&gpu, |setup| unsafe {
            Ok(Bindery::new(
                &plan,
                &gpu.device,
                gpu.allocator.clone(),
                setup,
            )?)
        })?;
        let room = || {
            bindery
                .report()
                .occupancy(HandleKind::SampledImage)
                .capacity
        };
        let mut growth = None;
        while textures.len() > 0 {
            let before = room();
            let time = timed(|| {
                for texture in textures.by_ref().take(LOADED_PER_FRAME) {
                    handles.push(bindery.insert(&images[texture as usize])?);
                }
                frames.run(&bindery, |_| Ok(()))
            })?;
            growth = growth.max((room() > before).then_some(time));
        }
        let host_bytes = memory::held() - before;

        let size = u64::from(UNIFORM_RANGES) * UNIFORM_STRIDE;
        let usage = usage | vk::BufferUsageFlags::UNIFORM_BUFFER;
        // SAFETY: this is how the buffer was made, and it lives as long as the device.
        let uniforms = unsafe { Buffer::new(&bindery, resources.uniforms.raw, size, usage) }?;
        // SAFETY: the default create-info is valid on every device.
        let sampler = bindery.insert(&unsafe { bindery::Sampler::new(&Default::default()) }?)?;
        Ok((
            Self {
                sampler,
                handles,
                host_bytes,
                growth,
                images,
                uniforms,
                bindery,
                gpu,
            },
            frames,
        ))
    }

    /// A layout with the heap as set 0, and then `set` or else 16 bytes of push constants.
    fn layout(&self, set: Option<&SetLayout>) -> Result<PipelineLayout> {
        let sets: Vec<_> = [self.bindery.heap_layout()]
            .into_iter()
            .chain(set)
            .collect();
        let bytes = if set.is_some() { 0 } else { 16 };
        Ok(self.bindery.pipeline_layout(
            BindPoint::Graphics,
            &sets,
            bytes,
            vk::ShaderStageFlags::VERTEX,
        )?)
    }

    fn read(
        &self,
        layout: &PipelineLayout,
        (points, shape): (Points<'_>, Shape),
        record: impl FnOnce(Pen<'_>) -> Result<()>,
    ) -> Result<Vec<u32>> {
        let fragment = if matches!(points, Points::Sets(_)) {
            shape.reader()
        } else {
            probe::HEAP_FRAG
        };
        // SAFETY: the probe's description is valid, and the layout suits its shaders.
        let create = |info: vk::GraphicsPipelineCreateInfo<'_>| unsafe {
            Ok(self
                .bindery
                .create_pipeline(layout, vk::PipelineCache::null(), info)?)
        };
        probe::read(&self.gpu, fragment, points, create, record)
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        if let Err(error) = self
            .bindery
            .remove_many(&self.handles)
            .and(self.bindery.remove(self.sampler))
        {
            eprintln!("can't remove a handle: {error}");
        }
    }
}

/// Attaches a builder to a command buffer and binds the heap.
///
/// # Safety
///
/// `commands` is recording, and stays so for the builder's life.
unsafe fn attach(
    builder: &mut Builder<'_>,
    commands: vk::CommandBuffer,
    layout: &PipelineLayout,
) -> bindery::Result<()> {
    // SAFETY: the caller's promise. The bench's queue family can draw.
    unsafe { builder.attach(commands, vk::QueueFlags::GRAPHICS) };
    builder.use_layout(layout)
}
