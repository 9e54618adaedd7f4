//! Command buffers.

use std::sync::Arc;

use ash::vk;
use parking_lot::Mutex;

use super::{Device, Owned};
use crate::Result;

/// One command buffer in a pool of its own, so that any thread can reset and record it.
pub(crate) struct Commands {
    pool: Owned<vk::CommandPool>,
    pub buffer: vk::CommandBuffer,
}

impl Commands {
    pub fn new(device: &Arc<Device>, family: u32, level: vk::CommandBufferLevel) -> Result<Self> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        // SAFETY: the family is that of the device's queue.
        let pool = device.own(unsafe { device.create_command_pool(&info, None) }?);
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(*pool)
            .level(level)
            .command_buffer_count(1);
        // SAFETY: the pool is new, and no other thread has it.
        let buffer = unsafe { device.allocate_command_buffers(&info) }?[0];
        Ok(Self { pool, buffer })
    }

    /// Starts the buffer afresh, for one submission: a secondary one inside `pass`, or else a primary one.
    ///
    /// # Safety
    /// The device has finished with what was recorded before.
    pub unsafe fn begin(
        &mut self,
        device: &ash::Device,
        pass: Option<(vk::RenderPass, vk::Framebuffer)>,
    ) -> Result<vk::CommandBuffer> {
        // SAFETY: the same contract.
        unsafe { self.begin_with(device, pass, vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT) }
    }

    /// # Safety
    /// As for [`begin`](Self::begin).
    pub unsafe fn begin_with(
        &mut self,
        device: &ash::Device,
        pass: Option<(vk::RenderPass, vk::Framebuffer)>,
        usage: vk::CommandBufferUsageFlags,
    ) -> Result<vk::CommandBuffer> {
        let mut info = vk::CommandBufferBeginInfo::default().flags(usage);
        let inherited = pass.map(|(pass, framebuffer)| {
            vk::CommandBufferInheritanceInfo::default()
                .render_pass(pass)
                .framebuffer(framebuffer)
        });
        if let Some(inherited) = &inherited {
            info = info.inheritance_info(inherited);
            info.flags |= vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE;
        }
        // SAFETY: the buffer is not pending, and `&mut self` keeps other threads off the pool.
        unsafe {
            device.reset_command_pool(*self.pool, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(self.buffer, &info)?;
        }
        Ok(self.buffer)
    }
}

/// Makes every earlier write visible to all later commands and to the host.
///
/// # Safety
/// `commands` is recording, outside a render pass.
pub(crate) unsafe fn barrier(device: &ash::Device, commands: vk::CommandBuffer) {
    use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
    let memory = vk::MemoryBarrier::default()
        .src_access_mask(Access::MEMORY_WRITE)
        .dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE);
    let (before, after) = (Stage::ALL_COMMANDS, Stage::ALL_COMMANDS | Stage::HOST);
    // SAFETY: the caller's promise.
    unsafe {
        device.cmd_pipeline_barrier(
            commands,
            before,
            after,
            Default::default(),
            &[memory],
            &[],
            &[],
        )
    };
}

/// Records commands, submits them and waits.
pub(super) fn run_now<T>(
    device: &Arc<Device>,
    family: u32,
    queue: &Mutex<vk::Queue>,
    record: impl FnOnce(vk::CommandBuffer) -> Result<T>,
) -> Result<T> {
    let mut commands = Commands::new(device, family, vk::CommandBufferLevel::PRIMARY)?;
    // SAFETY: the buffer is new.
    let buffer = unsafe { commands.begin(device, None) }?;
    let result = record(buffer)?;
    let queue = queue.lock();
    // SAFETY: the buffer is recording, and the queue is locked.
    unsafe {
        device.end_command_buffer(buffer)?;
        device.queue_submit(
            *queue,
            &[vk::SubmitInfo::default().command_buffers(&[buffer])],
            vk::Fence::null(),
        )?;
        device.queue_wait_idle(*queue)?;
    }
    Ok(result)
}
