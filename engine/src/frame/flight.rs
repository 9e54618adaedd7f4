//! What each frame in flight has to itself.

use std::time::Duration;

use ash::vk;

use super::Overlay;
use super::cache::Cache;
use crate::gpu::{Commands, Owned, barrier};
use crate::{Gpu, Result};

/// The command buffers, fence and timestamps of one frame in flight.
pub(super) struct Flight {
    uploads: Commands,
    primary: Commands,
    /// One for each parallel job, added as frames need them.
    pub secondaries: Vec<Commands>,
    pub cache: Cache,
    fence: Owned<vk::Fence>,
    timestamps: Option<Owned<vk::QueryPool>>,
    pending: Option<Submitted>,
}

/// A frame that went to the queue.
#[derive(Clone, Copy)]
pub(super) struct Submitted {
    /// Bindery's number for it.
    pub frame: u64,
    /// The device's number for it.
    pub submission: u64,
}

impl Flight {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let device = &gpu.device;
        let primary = || Commands::new(device, gpu.queue_family(), vk::CommandBufferLevel::PRIMARY);
        let queries = vk::QueryPoolCreateInfo::default()
            .query_type(vk::QueryType::TIMESTAMP)
            .query_count(2);
        // SAFETY: both create-infos are valid.
        let (fence, timestamps) = unsafe {
            let fence = device.own(device.create_fence(&vk::FenceCreateInfo::default(), None)?);
            let pool = (gpu.timestamp_bits() > 0).then(|| device.create_query_pool(&queries, None));
            (fence, pool.transpose()?.map(|pool| device.own(pool)))
        };
        Ok(Self {
            uploads: primary()?,
            primary: primary()?,
            secondaries: Vec::new(),
            cache: Cache::default(),
            fence,
            timestamps,
            pending: None,
        })
    }

    /// Waits for the frame that last used this flight, if it is still pending.
    pub fn wait(&mut self, gpu: &Gpu) -> Result<Option<Submitted>> {
        if self.pending.is_some() {
            // SAFETY: the fence was submitted, and is reset only once it has signalled.
            unsafe {
                gpu.device.wait_for_fences(&[*self.fence], true, u64::MAX)?;
                gpu.device.reset_fences(&[*self.fence])?;
            }
        }
        Ok(self.pending.take())
    }

    /// The GPU's time for the frame that `wait` has just returned.
    pub fn gpu_time(&self, gpu: &Gpu) -> Option<Duration> {
        let pool = self.timestamps.as_deref()?;
        let mut ticks = [0_u64; 2];
        // SAFETY: the frame reset and wrote both queries.
        unsafe {
            gpu.device
                .get_query_pool_results(*pool, 0, &mut ticks, vk::QueryResultFlags::TYPE_64)
        }
        .ok()?;
        let elapsed = ticks[1].wrapping_sub(ticks[0]) & (u64::MAX >> (64 - gpu.timestamp_bits()));
        let nanoseconds = elapsed as f64 * f64::from(gpu.limits().timestamp_period);
        (elapsed > 0).then(|| Duration::from_nanos(nanoseconds as u64))
    }

    /// Starts the frame's primary command buffer.
    ///
    /// # Safety
    /// `wait` has succeeded since the last `submit`.
    pub unsafe fn begin(&mut self, gpu: &Gpu) -> Result<vk::CommandBuffer> {
        let device = gpu.device();
        // SAFETY: neither the buffer nor the queries are pending.
        unsafe {
            let commands = self.primary.begin(device, None)?;
            if let Some(&pool) = self.timestamps.as_deref() {
                device.cmd_reset_query_pool(commands, pool, 0, 2);
                device.cmd_write_timestamp(commands, vk::PipelineStageFlags::TOP_OF_PIPE, pool, 0);
            }
            Ok(commands)
        }
    }

    /// Submits the queued uploads, then the frame.
    ///
    /// Uploads are taken only now, after Bindery's snapshot, so that a texture that another thread
    /// put in the heap in time for this frame has its contents in time too.
    ///
    /// # Safety
    /// `begin` started the frame, and its commands and the overlay's semaphores are valid.
    pub unsafe fn submit(
        &mut self,
        gpu: &Gpu,
        frame: u64,
        overlay: Option<&Overlay<'_>>,
    ) -> Result<()> {
        let device = gpu.device();
        let (wait, signal) = overlay
            .map(|overlay| (overlay.wait, overlay.signal))
            .unwrap_or_default();
        let (semaphores, stages): (Vec<_>, Vec<_>) = wait.iter().copied().unzip();
        let uploads = std::mem::take(&mut *gpu.uploads.lock());
        let buffers = [self.uploads.buffer, self.primary.buffer];
        let info = vk::SubmitInfo::default()
            .command_buffers(&buffers[usize::from(uploads.is_empty())..])
            .wait_semaphores(&semaphores)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(signal);
        // SAFETY: the caller's promise. The fence is unsignalled, and the queue is locked.
        unsafe {
            if !uploads.is_empty() {
                let commands = self.uploads.begin(device, None)?;
                uploads.record(device, commands);
                device.end_command_buffer(commands)?;
            }
            if gpu.shader_checks {
                // Bindery reads the shaders' fault reports on the host.
                barrier(device, self.primary.buffer);
            }
            if let Some(&pool) = self.timestamps.as_deref() {
                device.cmd_write_timestamp(
                    self.primary.buffer,
                    vk::PipelineStageFlags::BOTTOM_OF_PIPE,
                    pool,
                    1,
                );
            }
            device.end_command_buffer(self.primary.buffer)?;
            device.queue_submit(*gpu.queue(), &[info], *self.fence)?;
        }
        self.pending = Some(Submitted {
            frame,
            submission: gpu.device.count_submission(),
        });
        Ok(())
    }
}
