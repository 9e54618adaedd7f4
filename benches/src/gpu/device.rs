//! A device that owns whatever is created on it. Each contender has its own.

use std::ffi::CStr;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use ash::vk;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{
    Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc,
};

use super::Instance;

/// One of ash's `destroy_` functions.
type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);
type Cleanup = Box<dyn FnOnce(&ash::Device) + Send>;

pub struct Gpu {
    cleanup: Mutex<Vec<Cleanup>>,
    allocations: Mutex<Vec<Allocation>>,
    pub allocator: Arc<Mutex<Allocator>>,
    pub queue: vk::Queue,
    pub device: Device,
    pub instance: Arc<Instance>,
}

/// Destroys the device after the fields declared before it.
pub struct Device(ash::Device);

/// A buffer in coherent, mapped memory, alive as long as its [`Gpu`].
#[derive(Clone, Copy)]
pub struct Mapped {
    pub raw: vk::Buffer,
    pub data: NonNull<u8>,
    /// Zero without the usage `SHADER_DEVICE_ADDRESS`.
    pub address: vk::DeviceAddress,
}

impl Gpu {
    /// Creates a device with one queue. `usage` is what buffers behind descriptors will need.
    ///
    /// # Safety
    ///
    /// `info` is valid for the instance's device once it has a queue, and enables
    /// `bufferDeviceAddress` if `usage` needs it.
    pub unsafe fn new(
        instance: &Arc<Instance>,
        info: vk::DeviceCreateInfo<'_>,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(instance.family)
            .queue_priorities(&[1.0])];
        let info = info.queue_create_infos(&queues);
        // SAFETY: as below.
        let name = |at| unsafe { CStr::from_ptr(*info.pp_enabled_extension_names.add(at)) };
        instance.admit(&Vec::from_iter(
            (0..info.enabled_extension_count as usize).map(name),
        ))?;
        // SAFETY: the caller vouches for `info`.
        let device = Device(unsafe {
            bindery_host::create_device(&instance.raw, instance.physical, &info)
        }?);
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.raw.clone(),
            device: device.clone(),
            physical_device: instance.physical,
            debug_settings: Default::default(),
            buffer_device_address: usage.contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS),
            allocation_sizes: gpu_allocator::AllocationSizes::new(16 << 20, 16 << 20),
        })?;
        Ok(Self {
            cleanup: Mutex::default(),
            allocations: Mutex::default(),
            allocator: Arc::new(Mutex::new(allocator)),
            // SAFETY: the device was created with this queue.
            queue: unsafe { device.get_device_queue(instance.family, 0) },
            device,
            instance: instance.clone(),
        })
    }

    /// Returns `object`, and destroys it with the device.
    ///
    /// # Safety
    ///
    /// `object` belongs to this device, and nothing else destroys it.
    pub unsafe fn own<T: Copy + Send + 'static>(&self, object: T, destroy: Destroy<T>) -> T {
        // SAFETY: cleanup runs once, on the idle device.
        lock(&self.cleanup).push(Box::new(move |device| unsafe {
            destroy(device, object, None)
        }));
        object
    }

    pub fn buffer(
        &self,
        size: u64,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Mapped> {
        let device = &self.device;
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the new buffer is bound to memory that meets its requirements.
        unsafe {
            let raw = self.own(
                device.create_buffer(&info, None)?,
                ash::Device::destroy_buffer,
            );
            let memory =
                self.allocate(device.get_buffer_memory_requirements(raw), location, true)?;
            device.bind_buffer_memory(raw, memory.memory(), memory.offset())?;
            let data = memory
                .mapped_ptr()
                .context("the buffer's memory is not mapped")?
                .cast();
            lock(&self.allocations).push(memory);
            let address = if usage.contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS) {
                device
                    .get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(raw))
            } else {
                0
            };
            Ok(Mapped { raw, data, address })
        }
    }

    /// Creates a square colour image, and returns a view of it with that view's description.
    pub fn image(
        &self,
        side: u32,
        format: vk::Format,
        usage: vk::ImageUsageFlags,
    ) -> Result<(vk::ImageView, vk::ImageViewCreateInfo<'static>)> {
        let device = &self.device;
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(vk::Extent3D {
                width: side,
                height: side,
                depth: 1,
            })
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        // SAFETY: the new image is bound to memory that meets its requirements, then viewed.
        unsafe {
            let image = self.own(
                device.create_image(&info, None)?,
                ash::Device::destroy_image,
            );
            let requirements = device.get_image_memory_requirements(image);
            let memory = self.allocate(requirements, MemoryLocation::GpuOnly, false)?;
            device.bind_image_memory(image, memory.memory(), memory.offset())?;
            lock(&self.allocations).push(memory);
            let info = vk::ImageViewCreateInfo::default()
                .image(image)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(format)
                .subresource_range(whole);
            let view = device.create_image_view(&info, None)?;
            Ok((self.own(view, ash::Device::destroy_image_view), info))
        }
    }

    fn allocate(
        &self,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        linear: bool,
    ) -> Result<Allocation> {
        Ok(lock(&self.allocator).allocate(&AllocationCreateDesc {
            name: "bench",
            requirements,
            location,
            linear,
            allocation_scheme: AllocationScheme::GpuAllocatorManaged,
        })?)
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        for destroy in lock(&self.cleanup).drain(..).rev() {
            destroy(&self.device);
        }
        for allocation in lock(&self.allocations).drain(..) {
            if let Err(error) = lock(&self.allocator).free(allocation) {
                eprintln!("can't free device memory: {error}");
            }
        }
    }
}

impl std::ops::Deref for Device {
    type Target = ash::Device;

    fn deref(&self) -> &ash::Device {
        &self.0
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: every submit is waited for at once, and the device's objects went before it.
        unsafe { self.0.destroy_device(None) };
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
