//! A device with its heap, and the resources that live on it.

mod adapter;
mod buffer;
mod commands;
mod device;
mod instance;
mod mips;
mod passes;
mod pipeline;
mod sampler;
mod slot;
mod texture;
mod upload;
mod validation;

use std::collections::HashMap;
use std::ffi::CStr;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk;
use bindery::{Bindery, Handle, Plan, kind};
use parking_lot::Mutex;

use self::adapter::Adapter;
pub use self::buffer::Buffer;
pub(crate) use self::commands::{Commands, barrier};
pub(crate) use self::device::{Device, Owned};
pub use self::instance::{Instance, InstanceOptions};
pub(crate) use self::passes::{COLOR_FORMAT, Passes, SAMPLES, SHADOW_FORMAT};
pub use self::pipeline::{Depth, GraphicsDesc, Pipeline};
use self::slot::Residents;
pub use self::slot::Slot;
pub use self::texture::{ColorSpace, Texture};
use self::upload::Uploads;
pub(crate) use self::upload::whole_level;
pub use self::validation::ValidationLog;
use crate::model::Sampling;
use crate::{Error, Result};

/// What the engine's one queue can do.
pub(crate) const QUEUE_FLAGS: vk::QueueFlags =
    vk::QueueFlags::from_raw(vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw());

/// How to choose and create a [`Gpu`].
#[derive(Clone, Debug, Default)]
pub struct GpuOptions {
    /// Bindery's backend, capacities and checks. Acceleration structures bring ray queries along.
    pub config: bindery::Config,
    /// A number among [`Instance::devices`], or part of a device's name. The default is what the variable `BINDERY_DEVICE`
    /// says, or else the best.
    pub device: Option<String>,
    /// Leaves anisotropic filtering off, since each driver does that in its own way.
    pub isotropic: bool,
    extensions: Vec<&'static CStr>,
    surface: Option<vk::SurfaceKHR>,
    family: Option<u32>,
}

impl GpuOptions {
    /// Asks for a swapchain, and a queue that can present to `surface`.
    ///
    /// # Safety
    /// Whenever these options are used, the surface is alive and belongs to the instance, and no other
    /// thread creates a swapchain for it.
    pub unsafe fn present_to(&mut self, surface: vk::SurfaceKHR) {
        self.extensions.push(ash::khr::swapchain::NAME);
        self.surface = Some(surface);
    }

    /// Asks for a swapchain, and a queue of a family that is known to present.
    pub fn present_from(&mut self, family: u32) {
        self.extensions.push(ash::khr::swapchain::NAME);
        self.family = Some(family);
    }
}

/// Something that only some devices can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    /// Shaders can choose a handle.
    Indexing,
    /// Shaders check each handle, as [`bindery::Config::shader_checks`] asks.
    ShaderChecks,
    /// One indirect call can draw many objects.
    MultiDrawIndirect,
    /// Shaders can trace rays.
    RayQuery,
}

/// One device, its queue and its descriptor heap.
pub struct Gpu {
    // Fields drop in order: Bindery first, then what its descriptors refer to.
    bindery: Bindery,
    samplers: Mutex<HashMap<Option<Sampling>, Handle<kind::Sampler>>>,
    residents: Residents,
    pub(crate) uploads: Mutex<Uploads>,
    pub(crate) passes: Passes,
    /// Frames are numbered per heap, so only one renderer may drive it.
    pub(crate) has_renderer: AtomicBool,
    /// A submit failed, so some resources never got their contents or their layout.
    pub(crate) lost_uploads: AtomicBool,
    queue: Mutex<vk::Queue>,
    adapter: Adapter,
    pub(crate) shader_checks: bool,
    frames_in_flight: usize,
    pub(crate) device: Arc<Device>,
}

impl Gpu {
    /// Creates the device that `options` name, and Bindery on it.
    pub fn new(instance: &Arc<Instance>, options: &GpuOptions) -> Result<Arc<Self>> {
        let mut adapter = Adapter::choose(instance, options)?;
        let addresses = adapter.ray_query
            || adapter
                .plan
                .buffer_usage()
                .contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
        let raw = adapter.create_device(instance)?;
        let device = Device::new(instance, adapter.physical, raw, addresses)?;
        // SAFETY: the device was created with one queue of this family.
        let queue = Mutex::new(unsafe { device.get_device_queue(adapter.queue_family, 0) });
        let bindery = commands::run_now(&device, adapter.queue_family, &queue, |setup| {
            // SAFETY: the device has the plan enabled and outlives Bindery; `setup` is recording.
            Ok(unsafe { Bindery::new(&adapter.plan, &device, device.allocator.clone(), setup) }?)
        })?;
        Ok(Arc::new(Self {
            bindery,
            samplers: Mutex::default(),
            residents: Residents::default(),
            uploads: Mutex::default(),
            passes: Passes::new(&device, adapter.physical)?,
            has_renderer: AtomicBool::new(false),
            lost_uploads: AtomicBool::new(false),
            queue,
            adapter,
            shader_checks: options.config.shader_checks,
            frames_in_flight: options.config.frames_in_flight as usize,
            device,
        }))
    }

    /// The descriptor heap.
    pub fn bindery(&self) -> &Bindery {
        &self.bindery
    }

    /// What Bindery chose for this device, and why.
    pub fn plan(&self) -> &Plan {
        &self.adapter.plan
    }

    /// The instance.
    pub fn instance(&self) -> &Arc<Instance> {
        &self.device.instance
    }

    /// The logical device.
    pub fn device(&self) -> &ash::Device {
        &self.device
    }

    /// The physical device.
    pub fn physical(&self) -> vk::PhysicalDevice {
        self.adapter.physical
    }

    /// The device's name.
    pub fn name(&self) -> &str {
        &self.adapter.name
    }

    /// The device's limits.
    pub fn limits(&self) -> &vk::PhysicalDeviceLimits {
        &self.adapter.limits
    }

    /// The only queue, locked for as long as the result lives.
    pub fn queue(&self) -> impl Deref<Target = vk::Queue> {
        self.queue.lock()
    }

    /// The queue's family.
    pub fn queue_family(&self) -> u32 {
        self.adapter.queue_family
    }

    /// How many frames the CPU may be ahead, and so how many copies per-frame data needs.
    pub fn frames_in_flight(&self) -> usize {
        self.frames_in_flight
    }

    /// Fails with the feature's name unless it is enabled.
    pub fn require(&self, feature: Feature) -> Result<()> {
        let core = &self.adapter.features;
        let (enabled, name) = match feature {
            Feature::Indexing => (self.plan().capabilities().indexing, "descriptor indexing"),
            Feature::ShaderChecks => {
                self.require(Feature::Indexing)?;
                (
                    self.shader_checks,
                    "checked shaders (Config::shader_checks)",
                )
            }
            Feature::MultiDrawIndirect => (
                core.multi_draw_indirect & core.draw_indirect_first_instance == vk::TRUE,
                "multiDrawIndirect with drawIndirectFirstInstance",
            ),
            Feature::RayQuery => (self.adapter.ray_query, "rayQuery (VK_KHR_ray_query)"),
        };
        let missing = || Error::MissingFeature {
            device: self.name().to_owned(),
            feature: name,
        };
        enabled.then_some(()).ok_or_else(missing)
    }

    /// Waits for everything submitted so far.
    pub fn wait_idle(&self) -> Result<()> {
        // SAFETY: the queue is locked.
        Ok(unsafe { self.device.queue_wait_idle(*self.queue()) }?)
    }

    /// The bits of a timestamp that count, or 0 if the queue writes none.
    pub(crate) fn timestamp_bits(&self) -> u32 {
        self.adapter.timestamp_bits
    }

    /// Records commands, submits them and waits.
    pub(crate) fn run_now<T>(
        &self,
        record: impl FnOnce(vk::CommandBuffer) -> Result<T>,
    ) -> Result<T> {
        commands::run_now(&self.device, self.queue_family(), &self.queue, record)
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // A lost device is idle too, and the handles are live: neither error matters here.
        _ = self.wait_idle();
        for (_, sampler) in self.samplers.get_mut().drain() {
            _ = self.bindery.remove(sampler);
        }
    }
}
