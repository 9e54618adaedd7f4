//! Static draws: recorded once for each frame in flight, and then only submitted again.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use ash::vk;
use bindery::{ErrorKind, Recording};

use super::recorder::set_area;
use super::{Job, JobReport};
use crate::gpu::{Commands, QUEUE_FLAGS};
use crate::{Gpu, Result};

/// Names one list of draws that never changes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct CacheKey(u64);

impl CacheKey {
    pub fn new() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Relaxed))
    }
}

struct Cached {
    key: CacheKey,
    area: vk::Rect2D,
    draws: usize,
    /// Whether the flight's last frame ran it.
    used: bool,
    commands: Commands,
    recording: Recording,
}

/// The cached secondary command buffers of one frame in flight.
#[derive(Default)]
pub(super) struct Cache(Vec<Cached>);

impl Cache {
    /// Drops what the last frame did not use, or with `all`, everything.
    ///
    /// # Safety
    /// The flight is not pending.
    pub unsafe fn sweep(&mut self, all: bool) {
        self.0
            .retain_mut(|cached| std::mem::take(&mut cached.used) && !all);
    }

    /// A command buffer with the draws of `record`, which sees the heap as it is now.
    ///
    /// # Safety
    /// The flight is not pending. Whenever the key is given, all that `record` has bound under it is
    /// still alive.
    pub unsafe fn get(
        &mut self,
        gpu: &Gpu,
        (name, key, slot): (&'static str, CacheKey, usize),
        area: vk::Rect2D,
        record: impl FnOnce(&mut Job<'_, Recording>) -> Result<()>,
    ) -> Result<(vk::CommandBuffer, JobReport)> {
        let start = Instant::now();
        let at = self
            .0
            .iter()
            .position(|cached| cached.key == key && !cached.used);
        let mut found = at
            .map(|at| self.0.swap_remove(at))
            .filter(|cached| cached.area == area);
        // SAFETY: only this flight submits it.
        let refreshed = found
            .as_mut()
            .map(|cached| unsafe { cached.recording.refresh() });
        let (cached, stats) = match found.zip(refreshed) {
            Some((cached, Ok(stats))) => (cached, stats),
            Some((_, Err(error))) if !matches!(error.kind(), ErrorKind::RecordAgain(_)) => {
                return Err(error.into());
            }
            _ => {
                let cached = Cached::record(gpu, (key, slot), area, record)?;
                let stats = cached.recording.stats();
                (cached, stats)
            }
        };
        let report = JobReport {
            name,
            thread: rayon::current_thread_index().unwrap_or(0),
            draws: cached.draws,
            time: start.elapsed(),
            stats,
        };
        Ok((
            self.0
                .push_mut(Cached {
                    used: true,
                    ..cached
                })
                .commands
                .buffer,
            report,
        ))
    }
}

impl Cached {
    fn record(
        gpu: &Gpu,
        (key, slot): (CacheKey, usize),
        area: vk::Rect2D,
        record: impl FnOnce(&mut Job<'_, Recording>) -> Result<()>,
    ) -> Result<Self> {
        let device = gpu.device();
        let mut commands = Commands::new(
            &gpu.device,
            gpu.queue_family(),
            vk::CommandBufferLevel::SECONDARY,
        )?;
        let mut recording = gpu.bindery().begin_recording();
        // Then the other flights, which may be pending, can't stand in the way of a refresh.
        recording.own_table();
        let pass = (*gpu.passes.color, vk::Framebuffer::null());
        // SAFETY: the buffer is new. It runs only once the recording is finished, and is dropped with it.
        unsafe {
            commands.begin_with(device, Some(pass), vk::CommandBufferUsageFlags::empty())?;
            set_area(device, commands.buffer, area);
            recording.attach(commands.buffer, QUEUE_FLAGS);
        }
        let mut job = Job::new(gpu, commands.buffer, recording, slot);
        record(&mut job)?;
        job.builder.finish()?;
        // SAFETY: the buffer is recording.
        unsafe { device.end_command_buffer(commands.buffer) }?;
        Ok(Self {
            key,
            area,
            draws: job.draws,
            used: true,
            commands,
            recording: job.builder,
        })
    }
}
