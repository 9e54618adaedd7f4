//! One command buffer, recorded afresh each frame.

use anyhow::Result;
use ash::vk;

use super::Gpu;

pub struct Commands {
    pool: vk::CommandPool,
    buffer: vk::CommandBuffer,
}

impl Commands {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.instance.family);
        // SAFETY: the pool is new, and the device has a queue of this family.
        unsafe {
            let pool = gpu.device.create_command_pool(&info, None)?;
            gpu.own(pool, ash::Device::destroy_command_pool);
            let one = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            Ok(Self {
                pool,
                buffer: gpu.device.allocate_command_buffers(&one)?[0],
            })
        }
    }

    /// Resets the pool, and calls `record` between the buffer's begin and end.
    pub fn record<T>(
        &mut self,
        gpu: &Gpu,
        record: impl FnOnce(vk::CommandBuffer) -> Result<T>,
    ) -> Result<T> {
        let begin = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the buffer is never pending, because `run` waits.
        unsafe {
            gpu.device
                .reset_command_pool(self.pool, vk::CommandPoolResetFlags::empty())?;
            gpu.device.begin_command_buffer(self.buffer, &begin)?;
        }
        let result = record(self.buffer)?;
        // SAFETY: the buffer is recording.
        unsafe { gpu.device.end_command_buffer(self.buffer) }?;
        Ok(result)
    }

    /// Records a new command buffer, submits it and waits.
    pub fn run<T>(gpu: &Gpu, record: impl FnOnce(vk::CommandBuffer) -> Result<T>) -> Result<T> {
        let mut commands = Self::new(gpu)?;
        let result = commands.record(gpu, record)?;
        let buffers = [commands.buffer];
        let submit = vk::SubmitInfo::default().command_buffers(&buffers);
        // SAFETY: the buffer is executable, and only the main thread uses the queue.
        unsafe {
            gpu.device
                .queue_submit(gpu.queue, &[submit], vk::Fence::null())?;
            gpu.device.queue_wait_idle(gpu.queue)?;
        }
        Ok(result)
    }
}
