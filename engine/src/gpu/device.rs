//! The logical device, and Vulkan objects that are destroyed only once no frame can use them.

use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex as StdMutex, PoisonError};

use ash::{khr, vk};
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{
    Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc,
};
use parking_lot::Mutex;

use super::Instance;
use crate::Result;
use crate::error::ensure;

type Burial = Box<dyn FnOnce(&Device) + Send>;

/// What every object needs for its own destruction.
pub(crate) struct Device {
    /// Dropped objects, each with the last submission that may use it.
    graveyard: Mutex<VecDeque<(u64, Burial)>>,
    submissions: AtomicU64,
    pub allocator: Arc<StdMutex<Allocator>>,
    raw: RawDevice,
    pub instance: Arc<Instance>,
}

struct RawDevice(ash::Device);

impl Drop for RawDevice {
    fn drop(&mut self) {
        // SAFETY: every object holds the `Device`, and its allocator is dropped before this field.
        unsafe { self.0.destroy_device(None) };
    }
}

impl Device {
    /// Takes over `raw`. `addresses` says whether it has buffer device addresses enabled.
    pub fn new(
        instance: &Arc<Instance>,
        physical_device: vk::PhysicalDevice,
        raw: ash::Device,
        addresses: bool,
    ) -> Result<Arc<Self>> {
        let raw = RawDevice(raw);
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.raw().clone(),
            device: raw.0.clone(),
            physical_device,
            debug_settings: Default::default(),
            buffer_device_address: addresses,
            allocation_sizes: gpu_allocator::AllocationSizes::new(64 << 20, 32 << 20),
        })?;
        Ok(Arc::new(Self {
            graveyard: Mutex::default(),
            submissions: AtomicU64::new(0),
            allocator: Arc::new(StdMutex::new(allocator)),
            raw,
            instance: instance.clone(),
        }))
    }

    /// Fails unless `object`, which is named `what`, is this device's.
    pub fn check_owns<T: Destroy>(&self, object: &Owned<T>, what: &str) -> Result<()> {
        ensure!(
            std::ptr::eq(self, &*object.device),
            "the {what} belongs to another device"
        );
        Ok(())
    }

    /// Takes charge of an object of this device's that nothing else will destroy.
    pub fn own<T: Destroy>(self: &Arc<Self>, object: T) -> Owned<T> {
        Owned {
            object: ManuallyDrop::new(object),
            device: self.clone(),
        }
    }

    /// Memory for a buffer (`linear`) or an optimally tiled image.
    pub fn allocate(
        self: &Arc<Self>,
        name: &str,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        linear: bool,
    ) -> Result<Owned<Allocation>> {
        let allocation_scheme = AllocationScheme::GpuAllocatorManaged;
        let desc = AllocationCreateDesc {
            name,
            requirements,
            location,
            linear,
            allocation_scheme,
        };
        let allocation = self
            .allocator
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .allocate(&desc)?;
        Ok(self.own(allocation))
    }

    /// The functions of `VK_KHR_acceleration_structure`.
    pub fn acceleration(&self) -> khr::acceleration_structure::Device {
        khr::acceleration_structure::Device::new(self.instance.raw(), self)
    }

    /// Counts one frame's submission, and returns its number.
    pub fn count_submission(&self) -> u64 {
        self.submissions.fetch_add(1, Ordering::AcqRel) + 1
    }

    /// Destroys the dropped objects that no later submission can use.
    ///
    /// # Safety
    /// The device has finished every submission up to `completed`.
    pub unsafe fn collect(&self, completed: u64) {
        let due: Vec<_> = {
            let mut graveyard = self.graveyard.lock();
            let count = graveyard.partition_point(|(last_use, _)| *last_use <= completed);
            graveyard.drain(..count).collect()
        };
        due.into_iter().for_each(|(_, destroy)| destroy(self));
    }
}

impl Deref for Device {
    type Target = ash::Device;

    fn deref(&self) -> &ash::Device {
        &self.raw.0
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: nothing else can reach the queue now, and a lost device is idle too.
        unsafe {
            _ = self.device_wait_idle();
            self.collect(u64::MAX);
        }
    }
}

/// A Vulkan object that may be dropped at any time, even while a frame in flight uses it.
pub(crate) struct Owned<T: Destroy> {
    object: ManuallyDrop<T>,
    device: Arc<Device>,
}

impl<T: Destroy> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.object
    }
}

impl<T: Destroy> DerefMut for Owned<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.object
    }
}

impl<T: Destroy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let object = unsafe { ManuallyDrop::take(&mut self.object) };
        // SAFETY: `collect` runs this after the last submission that can use the object.
        let burial = Box::new(move |device: &Device| unsafe { object.destroy(device) });
        let mut graveyard = self.device.graveyard.lock();
        // The frame being recorded may use it, and the one after may carry its upload.
        let last_use = self.device.submissions.load(Ordering::Acquire) + 2;
        graveyard.push_back((last_use, burial));
    }
}

/// How to destroy one kind of object.
pub(crate) trait Destroy: Send + 'static {
    /// # Safety
    /// The object is `device`'s, and nothing uses it any more.
    unsafe fn destroy(self, device: &Device);
}

macro_rules! destroy_with {
    ($($kind:ident => $function:ident,)+) => {$(
        impl Destroy for vk::$kind {
            unsafe fn destroy(self, device: &Device) {
                // SAFETY: the caller's promise.
                unsafe { device.$function(self, None) }
            }
        }
    )+};
}

destroy_with! {
    Buffer => destroy_buffer,
    CommandPool => destroy_command_pool,
    Fence => destroy_fence,
    Framebuffer => destroy_framebuffer,
    Image => destroy_image,
    ImageView => destroy_image_view,
    Pipeline => destroy_pipeline,
    QueryPool => destroy_query_pool,
    RenderPass => destroy_render_pass,
    ShaderModule => destroy_shader_module,
}

impl Destroy for vk::AccelerationStructureKHR {
    unsafe fn destroy(self, device: &Device) {
        // SAFETY: the caller's promise.
        unsafe {
            device
                .acceleration()
                .destroy_acceleration_structure(self, None)
        }
    }
}

impl Destroy for Allocation {
    unsafe fn destroy(self, device: &Device) {
        // Freeing fails only for another allocator's memory.
        _ = device
            .allocator
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .free(self);
    }
}
