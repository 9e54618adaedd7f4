//! Submitting.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk;
use bindery::Retired;

use crate::{array, command_buffers::ready, device::Device};

/// Readies the command buffers and has `submit` pass them on. If one can't run, the device is lost. `submit` then passes
/// on only the waits and signals, so that a program that ignores the result does not hang.
///
/// # Safety
/// The command buffers are being submitted to the queue.
unsafe fn submit_with(
    queue: vk::Queue,
    mut buffers: impl Iterator<Item = vk::CommandBuffer>,
    submit: impl FnOnce(&ash::Device, bool) -> vk::Result,
) -> vk::Result {
    // SAFETY: by the caller's promise, and there are no frames to complete.
    unsafe {
        Device::with(queue, |it| {
            let fit = !it.lost.load(Relaxed) && buffers.all(|commands| ready(commands));
            it.lost.fetch_or(!fit, Relaxed);
            // A program that only submits again ends no recording, which would do this.
            it.insist("vkQueueSubmit", || {
                it.vulkan.bindery().retire(0, &mut Retired::default())
            });
            it.report.write();
            match submit(&it.below, fit) {
                vk::Result::SUCCESS if !fit => vk::Result::ERROR_DEVICE_LOST,
                result => result,
            }
        })
    }
}

pub unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let batches = array(batches, count);
        let buffers = batches
            .iter()
            .flat_map(|it| array(it.p_command_buffers, it.command_buffer_count))
            .copied();
        submit_with(queue, buffers, |below, fit| {
            let emptied = Vec::from_iter(
                batches
                    .iter()
                    .filter(|_| !fit)
                    .map(|it| it.command_buffers(&[])),
            );
            (below.fp_v1_0().queue_submit)(
                queue,
                count,
                if fit { batches } else { &emptied }.as_ptr(),
                fence,
            )
        })
    }
}

pub unsafe extern "system" fn submit2(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let batches = array(batches, count);
        let buffers = batches
            .iter()
            .flat_map(|it| array(it.p_command_buffer_infos, it.command_buffer_info_count));
        submit_with(queue, buffers.map(|it| it.command_buffer), |below, fit| {
            let emptied = Vec::from_iter(
                batches
                    .iter()
                    .filter(|_| !fit)
                    .map(|it| it.command_buffer_infos(&[])),
            );
            (below.fp_v1_3().queue_submit2)(
                queue,
                count,
                if fit { batches } else { &emptied }.as_ptr(),
                fence,
            )
        })
    }
}
