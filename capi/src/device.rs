//! The root object.

use bindery::{Bindery, ErrorKind, vulkan};

use crate::{
    arguments::{fill, given, output, present, sized},
    error::{BinderyResult, Outcome, guard},
    frames::Frames,
    memory::BinderyAllocator,
    plan::{BinderyPlan, BinderyProperties},
    retiring::{BinderyListener, Retiring},
    vk_names::*,
};

/// What Bindery borrows from the engine.
#[repr(C)]
pub struct BinderyDeviceCreateInfo {
    /// Its `sizeof`.
    pub struct_size: u32,
    /// It has been enabled, or is for an existing device.
    pub plan: BinderyPlan,
    /// Created from the plan's create-info. It outlives the result.
    pub device: VkDevice,
    /// As for `bindery_record_setup`. Or null, and call that later.
    pub setup_commands: VkCommandBuffer,
    /// Optional.
    pub allocator: BinderyAllocator,
    /// Optional.
    pub listener: BinderyListener,
}

/// What a `BinderyDevice` points to.
pub struct BinderyDevice_T {
    /// These borrow `vulkan`, and so are dropped before it.
    pub(crate) frames: Frames,
    pub(crate) vulkan: vulkan::Device,
    pub(crate) retiring: Retiring,
    pub(crate) callbacks: Option<VkAllocationCallbacks<'static>>,
}

/// A `VkDevice`'s descriptors: the heap, layouts, sets, frames and recordings.
pub type BinderyDevice = *mut BinderyDevice_T;

/// Runs the body of a function that takes a device.
///
/// # Safety
/// `device` is null or alive.
#[inline(always)]
pub(crate) unsafe fn with(
    device: BinderyDevice,
    body: impl FnOnce(&'static BinderyDevice_T) -> Outcome,
) -> BinderyResult {
    // SAFETY: by the caller's promise. Whatever borrows it for longer than the call is part of it.
    guard(|| body(unsafe { given(device, "device") }?))
}

impl BinderyDevice_T {
    #[inline(always)]
    pub(crate) fn bindery(&self) -> &Bindery {
        self.vulkan.bindery()
    }
}

/// Sets Bindery up on the engine's device.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_device(
    p_info: *const BinderyDeviceCreateInfo,
    p_device: *mut BinderyDevice,
) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let (made, info) = (output(p_device, "pDevice")?, sized(p_info, "pInfo")?);
        let (plan, raw) = (
            given(info.plan, "pInfo->plan")?,
            present(info.device, "pInfo->device")?,
        );
        if !plan.settled {
            return Err(ErrorKind::InvalidCall("the plan has not seen the device's create-info: call bindery_enable_plan, or set pExistingDeviceInfo").into());
        }
        let device = ash::Device::load(plan.instance.fp_v1_0(), raw);
        let bindery = Bindery::new(
            &plan.plan,
            &device,
            info.allocator.or_default(plan, &device)?,
            info.setup_commands,
        )?;
        *made = Box::into_raw(Box::new(BinderyDevice_T {
            frames: Frames::default(),
            vulkan: vulkan::Device::new(bindery),
            retiring: Retiring::new(info.listener),
            callbacks: plan.callbacks,
        }));
        Ok(())
    })
}

/// Destroys it with its layouts, pools, sets, templates, builders and recordings, or does nothing for null. The GPU has
/// finished all that was recorded with it. Live handles are logged, and nothing more is released: retire first.
///
/// Threads: one for `device` and all its objects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_device(device: BinderyDevice) {
    if !device.is_null() {
        // SAFETY: it came from a box, and is not used again.
        _ = guard(|| unsafe {
            (*device).frames.close();
            drop(Box::from_raw(device));
            Ok(())
        });
    }
}

/// Records the commands that fill Bindery's placeholders, if `setupCommands` was null. The command buffer is recording,
/// outside a render pass, for a graphics or compute queue. It runs before those of any frame or recording.
///
/// Threads: one for `commands`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_record_setup(
    device: BinderyDevice,
    commands: VkCommandBuffer,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            present(commands, "commands").map(|commands| it.bindery().record_setup(commands))
        })
    }
}

/// The backend, capabilities and limits in force.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_device_properties(
    device: BinderyDevice,
    p_properties: *mut BinderyProperties,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let it = it.bindery();
            fill(p_properties, "pProperties", |size| {
                Ok(BinderyProperties::new(
                    size,
                    it.backend(),
                    *it.capabilities(),
                    it.limits(),
                    it.buffer_usage(),
                ))
            })
        })
    }
}
