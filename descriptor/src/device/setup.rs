//! What planning has settled about a device, for the layers that carry it out.

use std::ffi::CStr;

use ash::vk;

use super::{Feature, Features, Limits, Probe};
use crate::vocabulary::{Backend, Capabilities, Config};

/// A backend, with the features and limits that it runs with.
#[derive(Clone)]
pub(crate) struct Choice {
    pub(crate) backend: Backend,
    pub(crate) features: Features,
    pub(crate) capabilities: Capabilities,
    pub(crate) limits: Limits,
}

/// The engine's host allocator, if it has one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Callbacks(pub(crate) Option<vk::AllocationCallbacks<'static>>);

// SAFETY: by the contract of `Plan::set_allocation_callbacks`, any thread may call them.
unsafe impl Send for Callbacks {}
// SAFETY: as above.
unsafe impl Sync for Callbacks {}

#[derive(Clone)]
pub(crate) struct Setup {
    pub(crate) callbacks: Callbacks,
    pub(crate) instance: ash::Instance,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) probe: Probe,
    pub(crate) config: Config,
    pub(crate) choice: Choice,
    pub(crate) extensions: Vec<&'static CStr>,
    pub(crate) robust_buffers: bool,
    pub(crate) cube_arrays: bool,
    pub(crate) queue_families: Vec<u32>,
}

impl Setup {
    /// The usage that the backend needs of every buffer behind a descriptor.
    pub(crate) fn buffer_usage(&self) -> vk::BufferUsageFlags {
        if self.choice.features.has(Feature::Address) {
            vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS
        } else {
            vk::BufferUsageFlags::empty()
        }
    }

    /// Whether each of the device's queues that can compute can draw too.
    pub(crate) fn computes_only_with_graphics(&self) -> bool {
        // SAFETY: the physical device belongs to the instance, which is alive.
        let all = unsafe {
            self.instance
                .get_physical_device_queue_family_properties(self.physical)
        };
        let mut used = self
            .queue_families
            .iter()
            .filter_map(|&family| all.get(family as usize));
        used.all(|family| {
            family.queue_flags.contains(vk::QueueFlags::GRAPHICS)
                || !family.queue_flags.contains(vk::QueueFlags::COMPUTE)
        })
    }

    /// Whether the heap has the buffers that checked shaders use.
    pub(crate) fn shader_checks(&self) -> bool {
        self.config.shader_checks && self.choice.capabilities.indexing
    }
}
