//! A device's state, and how its calls fail.

use std::{
    ffi::CStr,
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use ash::vk;
use bindery::{Error, ErrorKind, vulkan};
use rustc_hash::FxHashMap;

use crate::{
    command_buffers::Pool,
    hooks::under_any_name,
    loader,
    lookup::{Last, Table},
    report::Report,
    resources::Images,
};

pub static DEVICES: Table<Device> = Table::new();
/// Filled in before Bindery is set up, which looks functions up.
pub static BELOW: Table<vk::PFN_vkGetDeviceProcAddr> = Table::new();

thread_local!(static LAST: Last<Device> = const { Last::new() });

pub struct Device {
    pub vulkan: vulkan::Device,
    /// The layers below. A command that the device has only through an extension is there under its core name.
    pub below: ash::Device,
    pub get_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    /// What each queue family supports.
    pub families: Vec<vk::QueueFlags>,
    pub images: Mutex<Images>,
    pub pools: Mutex<FxHashMap<vk::CommandPool, Pool>>,
    pub report: Arc<Report>,
    /// A call that has no result was refused, so that any later work might show the wrong thing.
    pub lost: AtomicBool,
}

impl Device {
    /// Runs `hook` with the state of a device, a queue or a command buffer.
    ///
    /// # Safety
    /// The handle is valid, and its device outlives the call.
    #[inline(always)]
    pub unsafe fn with<T: Default>(handle: impl vk::Handle, hook: impl FnOnce(&Self) -> T) -> T {
        // SAFETY: by the caller's promise.
        unsafe { DEVICES.find(loader::key(handle), &LAST) }.map_or_else(T::default, hook)
    }

    /// A command below this layer that is not in core Vulkan.
    ///
    /// # Safety
    /// `F` is its type, and the program has been given the layer's hook for it.
    pub unsafe fn extension<F: Copy>(&self, name: &CStr) -> F {
        // SAFETY: by the caller's promise, and a hook is given out only where there is such a command below.
        unsafe {
            mem::transmute_copy(&under_any_name(name, |name| {
                (self.get_proc_addr)(self.below.handle(), name)
            }))
        }
    }

    /// Runs a call into Bindery. If that fails, it says why and returns Vulkan's nearest result.
    #[inline(always)]
    pub fn attempt(
        &self,
        call: &'static str,
        work: impl FnOnce() -> bindery::Result<()>,
    ) -> vk::Result {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(())) => vk::Result::SUCCESS,
            Ok(Err(error)) => self.refuse(call, &error),
            Err(_) => self.refuse(call, &ErrorKind::InvalidCall("Bindery has panicked").into()),
        }
    }

    /// [`attempt`](Self::attempt), with its time counted as Bindery's.
    #[inline(always)]
    pub fn run(
        &self,
        call: &'static str,
        work: impl FnOnce() -> bindery::Result<()>,
    ) -> vk::Result {
        self.report.time(
            #[inline(always)]
            || self.attempt(call, work),
        )
    }

    /// [`run`](Self::run), for a command that has no result. The next submission fails in its place.
    #[inline(always)]
    pub fn insist(&self, call: &'static str, work: impl FnOnce() -> bindery::Result<()>) {
        if self.run(call, work) != vk::Result::SUCCESS {
            self.lost.store(true, Relaxed);
        }
    }

    #[cold]
    pub fn refuse(&self, call: &'static str, error: &Error) -> vk::Result {
        match *error.kind() {
            // Such as that a pipeline would have to be compiled.
            ErrorKind::Vulkan { result, .. } if result.as_raw() > 0 => return result,
            _ => self.report.refuse(call, error),
        }
        match *error.kind() {
            ErrorKind::Vulkan { result, .. } => result,
            _ if error.vuid().is_some() => vk::Result::ERROR_VALIDATION_FAILED_EXT,
            _ => vk::Result::ERROR_UNKNOWN,
        }
    }
}
