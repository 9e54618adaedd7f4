//! Splits a frame into jobs, each with a builder of its own.

use std::borrow::BorrowMut;
use std::sync::Arc;
use std::time::Instant;

use ash::vk;
use bindery::{Builder, Frame, Recording};
use rayon::prelude::*;

use super::cache::Cache;
use super::{CacheKey, JobReport, Target, View};
use crate::gpu::{Commands, QUEUE_FLAGS, barrier};
use crate::{Gpu, Pipeline, Result};

/// A thread's share is split once it has this many items, so that an idle thread can take some.
const ITEMS_PER_JOB: usize = 1024;
/// Drivers recycle a small command buffer's memory, and allocate a large one's again every frame.
const MOST_ITEMS_PER_JOB: usize = 4096;
const JOBS_PER_THREAD: usize = 16;

/// One command buffer with the builder, or the recording, that is attached to it.
pub struct Job<'a, B = Builder<'a>> {
    pub(crate) gpu: &'a Gpu,
    commands: vk::CommandBuffer,
    /// Writes and binds descriptors for `commands`.
    pub builder: B,
    /// Which copy of per-frame data is this frame's: below [`Gpu::frames_in_flight`].
    pub slot: usize,
    /// The objects drawn so far, for the frame's report.
    pub draws: usize,
}

impl<'a, B> Job<'a, B> {
    pub(super) fn new(gpu: &'a Gpu, commands: vk::CommandBuffer, builder: B, slot: usize) -> Self {
        Self {
            gpu,
            commands,
            builder,
            slot,
            draws: 0,
        }
    }

    /// The device.
    #[inline]
    pub fn device(&self) -> &'a ash::Device {
        self.gpu.device()
    }

    /// The command buffer, which is recording.
    #[inline]
    pub fn commands(&self) -> vk::CommandBuffer {
        self.commands
    }

    /// Binds a pipeline, and has the builder use its layout.
    pub fn use_pipeline<'f>(&mut self, pipeline: &Pipeline) -> Result<()>
    where
        B: BorrowMut<Builder<'f>>,
    {
        pipeline.check_device(self.gpu)?;
        // SAFETY: the buffer is recording, and dropping the pipeline defers its destruction.
        unsafe {
            self.device()
                .cmd_bind_pipeline(self.commands, pipeline.bind_point(), pipeline.raw())
        };
        Ok(self.builder.borrow_mut().use_layout(pipeline.layout())?)
    }
}

/// What the jobs of one frame share.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    pub gpu: &'a Arc<Gpu>,
    pub frame: &'a Frame<'a>,
    pub slot: usize,
}

impl Shared<'_> {
    /// Runs a job on `commands`, which is recording and no other thread's.
    fn run(
        self,
        name: &'static str,
        key: usize,
        commands: vk::CommandBuffer,
        start: Instant,
        record: impl FnOnce(&mut Job<'_>) -> Result<()>,
    ) -> Result<JobReport> {
        let mut builder = self.frame.builder(key as u64)?;
        // SAFETY: the buffer is recording, is this thread's, and is submitted with this frame.
        unsafe { builder.attach(commands, QUEUE_FLAGS) };
        let mut job = Job::new(self.gpu, commands, builder, self.slot);
        record(&mut job)?;
        let thread = rayon::current_thread_index().unwrap_or(0);
        Ok(JobReport {
            name,
            thread,
            draws: job.draws,
            time: start.elapsed(),
            stats: job.builder.stats(),
        })
    }
}

/// The frame that a [`Scene`](super::Scene) is recording. Jobs run on the GPU in the order given.
pub struct Recorder<'a> {
    pub(super) shared: Shared<'a>,
    pub(super) view: View,
    pub(super) target: &'a Target,
    pub(super) primary: vk::CommandBuffer,
    /// None of them is pending.
    pub(super) secondaries: &'a mut Vec<Commands>,
    pub(super) secondaries_used: usize,
    pub(super) cache: &'a mut Cache,
    pub(super) jobs: Vec<JobReport>,
}

impl<'a> Recorder<'a> {
    /// The device.
    pub fn gpu(&self) -> &'a Arc<Gpu> {
        self.shared.gpu
    }

    /// The camera and the time.
    pub fn view(&self) -> View {
        self.view
    }

    /// The picture that the frame must fill.
    pub fn target(&self) -> &'a Target {
        self.target
    }

    /// Which copy of per-frame data is this frame's. The GPU has finished with it.
    pub fn slot(&self) -> usize {
        self.shared.slot
    }

    /// Runs one job in the primary command buffer, outside any render pass.
    pub fn job(
        &mut self,
        name: &'static str,
        record: impl FnOnce(&mut Job<'_>) -> Result<()>,
    ) -> Result<()> {
        let report =
            self.shared
                .run(name, self.jobs.len(), self.primary, Instant::now(), record)?;
        self.jobs.push(report);
        Ok(())
    }

    /// Makes later jobs wait for all earlier ones, of this frame or another, and see their writes.
    pub fn barrier(&mut self) {
        // SAFETY: the primary is recording outside a pass.
        unsafe { barrier(self.gpu().device(), self.primary) };
    }

    /// Clears a target and draws into it.
    pub fn pass(
        &mut self,
        target: &Target,
        record: impl FnOnce(&mut Pass<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        let gpu = self.gpu();
        target.texture().check_device(gpu)?;
        let [width, height] = target.size();
        let area = vk::Rect2D::from(vk::Extent2D { width, height });
        let mut pass = Pass {
            recorder: self,
            framebuffer: target.framebuffer(),
            area,
            buffers: Vec::new(),
        };
        record(&mut pass)?;

        let buffers = pass.buffers;
        let black = vk::ClearValue {
            color: vk::ClearColorValue {
                float32: [0.0, 0.0, 0.0, 1.0],
            },
        };
        let clears = [black, vk::ClearValue::default()];
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(*gpu.passes.color)
            .framebuffer(target.framebuffer())
            .render_area(area)
            .clear_values(&clears);
        let device = gpu.device();
        // SAFETY: the primary is recording outside a pass, and the secondaries were ended for this one.
        unsafe {
            device.cmd_begin_render_pass(
                self.primary,
                &info,
                vk::SubpassContents::SECONDARY_COMMAND_BUFFERS,
            );
            if !buffers.is_empty() {
                device.cmd_execute_commands(self.primary, &buffers);
            }
            device.cmd_end_render_pass(self.primary);
        }
        Ok(())
    }
}

/// A render pass being recorded. Each of its jobs has a secondary command buffer, with the viewport
/// and scissor set.
pub struct Pass<'p, 'a> {
    recorder: &'p mut Recorder<'a>,
    framebuffer: vk::Framebuffer,
    area: vk::Rect2D,
    /// Those of the jobs so far.
    buffers: Vec<vk::CommandBuffer>,
}

/// # Safety
/// `commands` is recording.
pub(super) unsafe fn set_area(device: &ash::Device, commands: vk::CommandBuffer, area: vk::Rect2D) {
    let viewport = vk::Viewport::default()
        .width(area.extent.width as f32)
        .height(area.extent.height as f32)
        .max_depth(1.0);
    // SAFETY: the caller's promise.
    unsafe {
        device.cmd_set_viewport(commands, 0, &[viewport]);
        device.cmd_set_scissor(commands, 0, &[area]);
    }
}

impl Pass<'_, '_> {
    /// Runs a job that is recorded only when the cache lacks it.
    ///
    /// # Safety
    /// Whenever the key is given, all that `record` has bound under it is still alive.
    pub(crate) unsafe fn cached(
        &mut self,
        name: &'static str,
        key: CacheKey,
        record: impl FnOnce(&mut Job<'_, Recording>) -> Result<()>,
    ) -> Result<()> {
        let Recorder {
            shared,
            cache,
            jobs,
            ..
        } = &mut *self.recorder;
        // SAFETY: the caller's promise, and the flight has been waited for.
        let (commands, report) =
            unsafe { cache.get(shared.gpu, (name, key, shared.slot), self.area, record) }?;
        self.buffers.push(commands);
        jobs.push(report);
        Ok(())
    }

    /// Runs one job.
    pub fn job(
        &mut self,
        name: &'static str,
        record: impl Fn(&mut Job<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        self.jobs(name, &[()], |job, _| record(job))
    }

    /// Shares `items` among parallel jobs. The GPU draws them in order, however they were split.
    pub fn jobs<T: Sync>(
        &mut self,
        name: &'static str,
        items: &[T],
        record: impl Fn(&mut Job<'_>, &[T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let Self {
            framebuffer, area, ..
        } = *self;
        let Recorder {
            shared,
            secondaries,
            secondaries_used,
            jobs,
            ..
        } = &mut *self.recorder;
        let (gpu, first_key) = (shared.gpu, jobs.len());
        let threads = rayon::current_num_threads();
        let each = (items.len() / (threads * ITEMS_PER_JOB)).clamp(1, JOBS_PER_THREAD);
        let chunks = items.par_chunks(
            items
                .len()
                .div_ceil(threads * each)
                .clamp(1, MOST_ITEMS_PER_JOB),
        );

        let first = *secondaries_used;
        let end = first + chunks.len();
        while secondaries.len() < end {
            secondaries.push(Commands::new(
                &gpu.device,
                gpu.queue_family(),
                vk::CommandBufferLevel::SECONDARY,
            )?);
        }
        let run = |(index, (chunk, secondary)): (usize, (&[T], &mut Commands))| {
            let (start, device) = (Instant::now(), gpu.device());
            // SAFETY: the buffer is not pending, and is this job's alone.
            let commands = unsafe {
                let commands = secondary.begin(device, Some((*gpu.passes.color, framebuffer)))?;
                set_area(device, commands, area);
                commands
            };
            let report = shared.run(name, first_key + index, commands, start, |job| {
                record(job, chunk)
            })?;
            // SAFETY: the buffer is recording.
            unsafe { device.end_command_buffer(commands) }?;
            Ok(report)
        };
        let reports: Result<Vec<_>> = chunks
            .zip(&mut secondaries[first..])
            .enumerate()
            .with_max_len(1)
            .map(run)
            .collect();
        // After an error the buffers may not have been ended, so the pass must not run them.
        jobs.extend(reports?);
        *secondaries_used = end;
        self.buffers
            .extend(secondaries[first..end].iter().map(|each| each.buffer));
        Ok(())
    }
}
