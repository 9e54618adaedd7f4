//! A command buffer's life. It gets a recording with its first descriptor command, and ends that when it is reset.

use std::{
    cell::UnsafeCell,
    mem,
    sync::{Arc, Mutex},
};

use ash::vk::{self, Handle as _};
use bindery::{Builder, Recording, Retired};
use rustc_hash::FxHashSet;

use crate::{
    array,
    device::{DEVICES, Device},
    loader, lock,
    lookup::{Last, Table},
    report::{Count, Counts},
};

type Callbacks<'a> = *const vk::AllocationCallbacks<'a>;

static BUFFERS: Table<CommandBuffer> = Table::new();

thread_local!(static LAST: Last<CommandBuffer> = const { Last::new() });

pub struct Pool {
    queue: vk::QueueFlags,
    pub buffers: FxHashSet<vk::CommandBuffer>,
}

#[derive(Default)]
struct Contents {
    recording: Option<Recording>,
    /// The first failure, which ending it returns.
    result: vk::Result,
    secondaries: Vec<vk::CommandBuffer>,
    /// Not yet in the report.
    counts: Counts,
}

pub struct CommandBuffer {
    /// Vulkan lets one thread record or reset, while none submits. Threads that submit take `submitting`.
    contents: UnsafeCell<Contents>,
    submitting: Mutex<()>,
    queue: vk::QueueFlags,
    device: Arc<Device>,
}

// SAFETY: see `contents`.
unsafe impl Sync for CommandBuffer {}

/// Runs a command that binds or pushes. After one that fails, the rest do nothing.
///
/// # Safety
/// The command buffer is recording, on this thread.
#[inline(always)]
pub unsafe fn record(
    commands: vk::CommandBuffer,
    (call, count): (&'static str, Count),
    work: impl FnOnce(&bindery::vulkan::Device, &mut Builder<'static>) -> bindery::Result<()>,
) {
    // SAFETY: by the caller's promise. The recording is finished before the command buffer is, and ended when that is reset.
    unsafe {
        let Some(CommandBuffer {
            contents,
            queue,
            device,
            ..
        }) = BUFFERS.find(commands.as_raw(), &LAST)
        else {
            return;
        };
        let Contents {
            recording,
            result,
            counts,
            ..
        } = &mut *contents.get();
        counts[count as usize] += 1;
        if *result == vk::Result::SUCCESS {
            *result = device.run(
                call,
                #[inline(always)]
                || {
                    work(
                        &device.vulkan,
                        recording.get_or_insert_with(|| begin(device, commands, *queue)),
                    )
                },
            );
        }
    }
}

/// # Safety
/// As for [`record`].
#[cold]
unsafe fn begin(device: &Device, commands: vk::CommandBuffer, queue: vk::QueueFlags) -> Recording {
    let mut recording = device.vulkan.bindery().begin_recording();
    // SAFETY: by the caller's promise.
    unsafe { recording.attach(commands, queue) };
    recording
}

/// Brings a command buffer and its secondary ones up to date with update-after-bind bindings. Returns whether they
/// are fit to be submitted.
///
/// # Safety
/// It is being submitted.
pub unsafe fn ready(commands: vk::CommandBuffer) -> bool {
    // SAFETY: by the caller's promise. If it is pending too, Vulkan lets the program change only descriptors that it
    // does not read, and those are all that a refresh writes.
    unsafe {
        let Some(CommandBuffer {
            contents,
            submitting,
            device,
            ..
        }) = BUFFERS.find(commands.as_raw(), &LAST)
        else {
            return true;
        };
        let _submitting = lock(submitting);
        let Contents {
            recording,
            result,
            secondaries,
            ..
        } = &mut *contents.get();
        let refresh = |recording: &mut Recording| {
            device.run("vkQueueSubmit", || {
                recording
                    .refresh()
                    .map(|stats| device.report.add_stats(stats))
            }) == vk::Result::SUCCESS
        };
        *result == vk::Result::SUCCESS
            && recording.as_mut().is_none_or(refresh)
            && secondaries.iter().all(|&it| ready(it))
    }
}

/// Ends its recording.
///
/// # Safety
/// The driver has reset or freed it, and no other thread uses it.
unsafe fn clear(commands: vk::CommandBuffer, state: &CommandBuffer) {
    // SAFETY: by the caller's promise.
    let (contents, device) = (unsafe { &mut *state.contents.get() }, &state.device);
    device.report.add_all(mem::take(&mut contents.counts));
    contents.result = vk::Result::SUCCESS;
    contents.secondaries.clear();
    if let Some(recording) = contents.recording.take() {
        device.report.time(|| {
            // SAFETY: as above.
            unsafe { device.vulkan.bindery().forget_command_buffer(commands) };
            recording.end(&mut Retired::default());
        });
    }
}

/// # Safety
/// As for [`clear`].
unsafe fn reset(commands: vk::CommandBuffer) {
    // SAFETY: by the caller's promise.
    unsafe {
        BUFFERS
            .find(commands.as_raw(), &LAST)
            .into_iter()
            .for_each(|state| clear(commands, state))
    }
}

/// Has `free` free these command buffers, which are not pending.
pub fn free_all(buffers: impl IntoIterator<Item = vk::CommandBuffer>, free: impl FnOnce()) {
    // Once the driver has them back, another thread may get the same handles.
    let removed: Vec<_> = buffers
        .into_iter()
        .filter_map(|it| Some((it, BUFFERS.remove(it.as_raw())?)))
        .collect();
    for (commands, state) in &removed {
        // SAFETY: no thread can find it any more, and nothing is recorded into it again.
        unsafe {
            state
                .device
                .vulkan
                .bindery()
                .forget_command_buffer(*commands)
        };
    }
    free();
    for (_, state) in removed {
        // SAFETY: as above. The handle is no longer its own, and a null one names nothing.
        unsafe { clear(vk::CommandBuffer::null(), &state) }
    }
}

pub unsafe extern "system" fn create_pool(
    device: vk::Device,
    info: *const vk::CommandPoolCreateInfo<'_>,
    callbacks: Callbacks<'_>,
    pool: *mut vk::CommandPool,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let result = (it.below.fp_v1_0().create_command_pool)(device, info, callbacks, pool);
            if result == vk::Result::SUCCESS {
                let queue = it
                    .families
                    .get((*info).queue_family_index as usize)
                    .copied()
                    .unwrap_or_default();
                lock(&it.pools).insert(
                    *pool,
                    Pool {
                        queue,
                        buffers: FxHashSet::default(),
                    },
                );
            }
            result
        })
    }
}

pub unsafe extern "system" fn reset_pool(
    device: vk::Device,
    pool: vk::CommandPool,
    flags: vk::CommandPoolResetFlags,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let result = (it.below.fp_v1_0().reset_command_pool)(device, pool, flags);
            let buffers = Vec::from_iter(
                lock(&it.pools)
                    .get(&pool)
                    .into_iter()
                    .flat_map(|pool| pool.buffers.iter().copied()),
            );
            buffers.into_iter().for_each(|commands| reset(commands));
            result
        })
    }
}

pub unsafe extern "system" fn destroy_pool(
    device: vk::Device,
    pool: vk::CommandPool,
    callbacks: Callbacks<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let removed = lock(&it.pools).remove(&pool);
            free_all(removed.into_iter().flat_map(|pool| pool.buffers), || {
                it.below.destroy_command_pool(pool, callbacks.as_ref())
            });
        })
    }
}

pub unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::CommandBufferAllocateInfo<'_>,
    buffers: *mut vk::CommandBuffer,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let Some(it) = DEVICES.get(loader::key(device)) else {
            return vk::Result::ERROR_UNKNOWN;
        };
        let result = (it.below.fp_v1_0().allocate_command_buffers)(device, info, buffers);
        if let Some(pool) = lock(&it.pools)
            .get_mut(&(*info).command_pool)
            .filter(|_| result == vk::Result::SUCCESS)
        {
            for &commands in array(buffers, (*info).command_buffer_count) {
                let state = CommandBuffer {
                    contents: UnsafeCell::default(),
                    submitting: Mutex::default(),
                    queue: pool.queue,
                    device: Arc::clone(&it),
                };
                BUFFERS.insert(commands.as_raw(), Arc::new(state));
                pool.buffers.insert(commands);
            }
        }
        result
    }
}

pub unsafe extern "system" fn free(
    device: vk::Device,
    pool: vk::CommandPool,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let buffers = array(buffers, count);
            if let Some(pool) = lock(&it.pools).get_mut(&pool) {
                buffers
                    .iter()
                    .for_each(|commands| _ = pool.buffers.remove(commands));
            }
            free_all(buffers.iter().copied(), || {
                it.below.free_command_buffers(pool, buffers)
            });
        })
    }
}

pub unsafe extern "system" fn begin_buffer(
    commands: vk::CommandBuffer,
    info: *const vk::CommandBufferBeginInfo<'_>,
) -> vk::Result {
    // SAFETY: the contract of the command, which resets it.
    unsafe {
        let result = Device::with(commands, |it| {
            (it.below.fp_v1_0().begin_command_buffer)(commands, info)
        });
        reset(commands);
        result
    }
}

pub unsafe extern "system" fn reset_buffer(
    commands: vk::CommandBuffer,
    flags: vk::CommandBufferResetFlags,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let result = Device::with(commands, |it| {
            (it.below.fp_v1_0().reset_command_buffer)(commands, flags)
        });
        reset(commands);
        result
    }
}

pub unsafe extern "system" fn end_buffer(commands: vk::CommandBuffer) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let Some(CommandBuffer {
            contents, device, ..
        }) = BUFFERS.find(commands.as_raw(), &LAST)
        else {
            return vk::Result::ERROR_UNKNOWN;
        };
        let Contents {
            recording,
            result,
            counts,
            ..
        } = &mut *contents.get();
        if let Some(recording) = recording
            .as_mut()
            .filter(|_| *result == vk::Result::SUCCESS)
        {
            *result = device.run("vkEndCommandBuffer", || {
                recording
                    .finish()
                    .map(|stats| device.report.add_stats(stats))
            });
        }
        device.report.add_all(mem::take(counts));
        let ended = (device.below.fp_v1_0().end_command_buffer)(commands);
        if *result == vk::Result::SUCCESS {
            ended
        } else {
            *result
        }
    }
}

pub unsafe extern "system" fn execute(
    commands: vk::CommandBuffer,
    count: u32,
    secondaries: *const vk::CommandBuffer,
) {
    // SAFETY: the contract of the command.
    unsafe {
        if let Some(CommandBuffer {
            contents, device, ..
        }) = BUFFERS.find(commands.as_raw(), &LAST)
        {
            let (contents, secondaries) = (&mut *contents.get(), array(secondaries, count));
            device.below.cmd_execute_commands(commands, secondaries);
            contents.secondaries.extend(secondaries);
            contents
                .recording
                .iter_mut()
                .for_each(|recording| recording.invalidate());
        }
    }
}
