//! The frame loop: wait, retire, build, finish, submit.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use ash::vk;
use bindery::{Fault, Retired};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::flight::{Flight, Submitted};
use super::recorder::Shared;
use super::{FrameReport, Job, Recorder, Scene, Target, View};
use crate::error::ensure;
use crate::model::Pixels;
use crate::{Error, Gpu, Result};

/// How to create a [`Renderer`].
#[derive(Clone, Copy, Debug)]
pub struct RendererOptions {
    /// The picture's width and height in pixels.
    pub size: [u32; 2],
    /// How many threads record jobs; 0 is one for each core.
    pub threads: usize,
}

/// Commands that follow the scene's in the same frame, such as a window's blit and interface.
pub struct Overlay<'a> {
    /// Binary semaphores that the frame waits for.
    pub wait: &'a [(vk::Semaphore, vk::PipelineStageFlags)],
    /// Binary semaphores that it signals.
    pub signal: &'a [vk::Semaphore],
    /// Records into the primary command buffer, outside any render pass, on the caller's thread.
    pub record: &'a mut dyn FnMut(&mut Job<'_>) -> Result<()>,
}

/// Draws scenes into an offscreen [`Target`]. A [`Gpu`] has one at a time.
pub struct Renderer {
    target: Target,
    /// Whether a submitted frame has filled the target at its present size.
    drawn: bool,
    flights: Vec<Flight>,
    /// The flight that has been pending longest, which the next frame takes.
    oldest: usize,
    /// The last frame that Bindery finished.
    finished: u64,
    retired: Retired,
    threads: ThreadPool,
    gpu: Arc<Gpu>,
}

impl Renderer {
    /// Creates the target, the threads and the frames in flight.
    pub fn new(gpu: &Arc<Gpu>, options: &RendererOptions) -> Result<Self> {
        let target = Target::new(gpu, "picture", options.size)?;
        let flights = (0..gpu.frames_in_flight())
            .map(|_| Flight::new(gpu))
            .collect::<Result<_>>()?;
        let threads = thread_pool(options.threads)?;
        ensure!(
            !gpu.has_renderer.swap(true, Ordering::AcqRel),
            "{} already has a renderer",
            gpu.name()
        );
        Ok(Self {
            target,
            drawn: false,
            flights,
            oldest: 0,
            finished: 0,
            retired: Retired::default(),
            threads,
            gpu: gpu.clone(),
        })
    }

    /// The device.
    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    /// The picture.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Changes the picture's size. Scenes stay valid.
    pub fn resize(&mut self, size: [u32; 2]) -> Result<()> {
        let same = size == self.target.size();
        self.target.resize(&self.gpu, size)?;
        self.drawn &= same;
        Ok(())
    }

    /// How many threads record jobs.
    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// Changes the number of threads; 0 is one for each core. Scenes stay valid.
    pub fn set_threads(&mut self, threads: usize) -> Result<()> {
        self.threads = thread_pool(threads)?;
        Ok(())
    }

    /// Records and submits one frame. After an error the frame is dropped, and the next may follow,
    /// unless it was the submit that failed.
    pub fn render(&mut self, scene: &mut dyn Scene, view: &View) -> Result<FrameReport> {
        self.frame(scene, view, None)
    }

    /// [`render`](Self::render), with more commands at the end.
    ///
    /// # Safety
    /// The overlay's semaphores are this device's, and are valid to wait for and to signal.
    pub unsafe fn render_with(
        &mut self,
        scene: &mut dyn Scene,
        view: &View,
        overlay: Overlay<'_>,
    ) -> Result<FrameReport> {
        self.frame(scene, view, Some(overlay))
    }

    /// Waits for every frame in flight. Returns the faults that no report has carried yet.
    pub fn drain(&mut self) -> Result<Vec<Fault>> {
        self.retire_all()?;
        Ok(std::mem::take(&mut self.retired.faults))
    }

    /// Waits for the last frame and returns its picture.
    pub fn screenshot(&self) -> Result<Pixels> {
        ensure!(self.drawn, "no frame has been drawn at this size yet");
        self.target.read(&self.gpu)
    }

    fn frame(
        &mut self,
        scene: &mut dyn Scene,
        view: &View,
        mut overlay: Option<Overlay<'_>>,
    ) -> Result<FrameReport> {
        ensure!(
            !self.gpu.lost_uploads.load(Ordering::Relaxed),
            "an earlier submit failed, and its uploads are lost"
        );
        let mut clock = Instant::now();
        let mut lap = || {
            let start = std::mem::replace(&mut clock, Instant::now());
            clock - start
        };
        let slot = self.oldest;
        let completed = self.flights[slot].wait(&self.gpu)?;
        let gpu_time = completed.and_then(|_| self.flights[slot].gpu_time(&self.gpu));
        let wait = lap();

        // SAFETY: the flight has been waited for.
        unsafe { self.flights[slot].cache.sweep(false) };
        if let Some(completed) = completed {
            self.retire(completed)?;
        }
        let (gpu, flight) = (&self.gpu, &mut self.flights[slot]);
        let frame = gpu.bindery().begin_frame()?;
        let number = frame.number();
        let mut recorder = Recorder {
            shared: Shared {
                gpu,
                frame: &frame,
                slot,
            },
            view: *view,
            target: &self.target,
            // SAFETY: the flight has been waited for.
            primary: unsafe { flight.begin(gpu) }?,
            secondaries: &mut flight.secondaries,
            secondaries_used: 0,
            cache: &mut flight.cache,
            jobs: Vec::new(),
        };
        self.threads.install(|| scene.record(&mut recorder))?;
        if let Some(overlay) = &mut overlay {
            recorder.job("overlay", &mut *overlay.record)?;
        }
        let jobs = recorder.jobs;
        let build = lap();

        let stats = frame.finish()?;
        self.finished = number;
        let finish = lap();

        // SAFETY: the frame was begun above, and `render_with` vouches for the semaphores.
        unsafe { flight.submit(gpu, number, overlay.as_ref()) }
            .inspect_err(|_| gpu.lost_uploads.store(true, Ordering::Relaxed))?;
        self.oldest = (slot + 1) % self.flights.len();
        self.drawn = true;
        Ok(FrameReport {
            number,
            draws: jobs.iter().map(|job| job.draws).sum(),
            wait,
            build,
            finish,
            submit: lap(),
            gpu: gpu_time,
            stats,
            jobs,
            faults: std::mem::take(&mut self.retired.faults),
        })
    }

    /// Frees what only frames up to `completed`, which the GPU has finished, could use.
    fn retire(&mut self, completed: Submitted) -> Result<()> {
        // SAFETY: a fence covers everything that was submitted to the queue before it.
        unsafe {
            self.gpu
                .bindery()
                .retire(completed.frame, &mut self.retired)?;
            self.gpu.device.collect(completed.submission);
        }
        self.retired
            .released
            .drain(..)
            .for_each(|released| self.gpu.release(released.key));
        Ok(())
    }

    fn retire_all(&mut self) -> Result<()> {
        let mut submission = 0;
        for flight in &mut self.flights {
            submission = flight
                .wait(&self.gpu)?
                .map_or(submission, |each| each.submission.max(submission));
            // SAFETY: it has just been waited for.
            unsafe { flight.cache.sweep(true) };
        }
        self.retire(Submitted {
            frame: self.finished,
            submission,
        })
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        // After a lost device there is nothing left to wait for.
        _ = self.retire_all();
        self.gpu.has_renderer.store(false, Ordering::Release);
    }
}

fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    builder
        .thread_name(|index| format!("record-{index}"))
        .build()
        .map_err(Error::other)
}
