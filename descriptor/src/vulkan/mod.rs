//! Bindery behind Vulkan's own structures, so that porting is renaming calls.
//!
//! A [`Device`] has Vulkan's descriptor calls under ash's names. It makes handles of its own for set layouts,
//! pipeline layouts, pools, sets and update templates. Those mean nothing to the driver: pass them only to this
//! module.
//!
//! ```no_run
//! # use bindery::{ash::vk, *};
//! # unsafe fn port(bindery: Bindery, cmd: vk::CommandBuffer, buffer: vk::Buffer, info: vk::BufferCreateInfo,
//! #     allocate: vk::DescriptorSetAllocateInfo, write: vk::WriteDescriptorSet, layout: vk::PipelineLayout)
//! #     -> Result<()> { unsafe {
//! let device = vulkan::Device::new(bindery);
//! device.add_buffer(buffer, &info);                      // after vkCreateBuffer
//!
//! let mut sets = [vk::DescriptorSet::null()];
//! device.allocate_descriptor_sets(&allocate, &mut sets)?;
//! device.update_descriptor_sets(&[write.dst_set(sets[0])], &[])?;
//!
//! let mut recording = device.bindery().begin_recording(); // after vkBeginCommandBuffer
//! recording.attach(cmd, vk::QueueFlags::COMPUTE);
//! device.cmd_bind_descriptor_sets(&mut recording, vk::PipelineBindPoint::COMPUTE, layout, 0, &sets, &[])?;
//! recording.finish()?;                                    // before vkEndCommandBuffer
//! # Ok(()) }}
//! ```
//!
//! Lifetimes are Vulkan's too. The engine destroys a resource when Vulkan allows that, and [removes](Device::remove_buffer)
//! it first. Nothing that is added here is ever [released](crate::Released). An update-after-bind set has one
//! copy that all recordings share, so [refresh](crate::Recording::refresh) one before each submission.
//!
//! # Safety
//! Every call has the contract of the Vulkan command that it is named after, for its pointers, its handles and its
//! threads. Null handles are refused, and so is what breaks the [rules that Bindery checks](crate::Error::vuid).

mod commands;
mod layouts;
mod pipelines;
mod resources;
mod sets;
mod templates;
mod updates;
mod writes;

use std::{ffi::c_void, fmt, sync::Arc};

use ash::vk;
use crossbeam_utils::sync::ShardedLock;
use rustc_hash::FxHashMap;

use self::{layouts::Layouts, resources::Resources, sets::Pool, templates::Template};
use crate::{
    device::raw_slice,
    facade::Bindery,
    support::Mutex,
    vocabulary::{ErrorKind, Link, Result},
};

/// A [`Bindery`], with the objects that have been made through this module. Dropping it destroys them all.
pub struct Device {
    pools: Mutex<Objects<Pool>>,
    templates: Mutex<Objects<Template>>,
    layouts: Mutex<Layouts>,
    resources: ShardedLock<Resources>,
    bindery: Bindery,
}

impl Device {
    /// Takes a Bindery over. It can still be used [directly](Self::bindery).
    pub fn new(bindery: Bindery) -> Self {
        Self {
            pools: Mutex::default(),
            templates: Mutex::default(),
            layouts: Mutex::default(),
            resources: ShardedLock::default(),
            bindery,
        }
    }

    /// The heap, frames and recordings.
    #[inline]
    pub fn bindery(&self) -> &Bindery {
        &self.bindery
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device")
            .field("bindery", &self.bindery)
            .finish_non_exhaustive()
    }
}

/// The objects of one type, by their handles, which are their addresses.
struct Objects<T>(FxHashMap<u64, Arc<T>>);

impl<T> Default for Objects<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<T> Objects<T> {
    fn add<H: vk::Handle>(&mut self, object: T) -> H {
        let object = Arc::new(object);
        let raw = Arc::as_ptr(&object).expose_provenance() as u64;
        self.0.insert(raw, object);
        H::from_raw(raw)
    }

    fn get(&self, handle: impl vk::Handle) -> Option<&Arc<T>> {
        self.0.get(&handle.as_raw())
    }

    /// As in Vulkan, a null handle is no error.
    fn remove(&mut self, handle: impl vk::Handle, unknown: &'static str) -> Result<Option<Arc<T>>> {
        match handle.as_raw() {
            0 => Ok(None),
            raw => Ok(Some(
                self.0.remove(&raw).ok_or(ErrorKind::InvalidCall(unknown))?,
            )),
        }
    }
}

/// The object behind one of this module's handles, with no lock. `null` is the rule that a null one breaks.
///
/// # Safety
/// The handle is null, or that of a `T` that outlives `'a`.
#[inline(always)]
unsafe fn object<'a, T>(
    handle: impl vk::Handle,
    (null, id): (&'static str, &'static str),
) -> Result<&'a T> {
    // SAFETY: by the caller's promise.
    unsafe { std::ptr::with_exposed_provenance::<T>(handle.as_raw() as usize).as_ref() }
        .ok_or_else(|| ErrorKind::InvalidCall(null).breaking(id))
}

/// An array of a Vulkan structure. `null` is the rule that a null one breaks.
///
/// # Safety
/// `first` is null, or points to `count` values that outlive `'a`.
#[inline(always)]
unsafe fn array<'a, T>(first: *const T, count: u32, null: &'static str) -> Result<&'a [T]> {
    match first.is_null() && count > 0 {
        true => Err(ErrorKind::InvalidCall(null).into()),
        // SAFETY: by the caller's promise.
        false => Ok(unsafe { raw_slice(first, count) }),
    }
}

/// # Safety
/// `chain` is null or heads a valid chain.
unsafe fn find<T: vk::TaggedStructure + Copy>(chain: *const c_void) -> Option<T> {
    // SAFETY: by the caller's promise.
    unsafe { Link::chain(chain) }.find_map(Link::get)
}
