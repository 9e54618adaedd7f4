//! Buffers and images with their memory.

use std::{ptr, sync::Arc};

use ash::vk;

use super::{Gpu, Memory, MemoryRequest, MemoryUsage, Owned};
use crate::{
    support::lock,
    vocabulary::{Buffer, Error, Result},
};

struct Allocation {
    gpu: Arc<Gpu>,
    /// `None` only while dropping.
    memory: Option<Memory>,
    raw: vk::DeviceMemory,
    offset: u64,
    mapped: *mut u8,
    coherent: bool,
}

// SAFETY: the pointer is to mapped device memory, which belongs to no thread.
unsafe impl Send for Allocation {}
// SAFETY: as above; this type never dereferences it.
unsafe impl Sync for Allocation {}

impl Allocation {
    /// The caller holds none of Bindery's locks.
    fn new(gpu: &Arc<Gpu>, mut request: MemoryRequest<'_>) -> Result<Self> {
        gpu.free_garbage();
        let mapped = request.usage != MemoryUsage::Device;
        if mapped {
            let vk::MemoryRequirements {
                size, alignment, ..
            } = &mut request.requirements;
            *size = size.next_multiple_of(gpu.atom_size);
            *alignment = gpu.atom_size.max(*alignment);
        }
        let mut result = gpu.allocator.allocate(&request);
        if result.is_err() && request.usage == MemoryUsage::Upload {
            // Device-local, host-visible memory can be a window of only 256 MiB.
            request.usage = MemoryUsage::Host;
            result = gpu.allocator.allocate(&request);
        }
        let failed = || Error::vulkan("Allocator::allocate");
        let memory = result.map_err(failed())?;
        let allocation = Self {
            gpu: Arc::clone(gpu),
            raw: memory.memory,
            offset: memory.offset,
            mapped: memory
                .mapped
                .map_or(ptr::null_mut(), |mapped| mapped.as_ptr()),
            coherent: memory
                .properties
                .contains(vk::MemoryPropertyFlags::HOST_COHERENT),
            memory: Some(memory),
        };
        if mapped && allocation.mapped.is_null() {
            return Err(failed()(vk::Result::ERROR_MEMORY_MAP_FAILED));
        }
        Ok(allocation)
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        lock(&self.gpu.garbage).extend(self.memory.take());
    }
}

pub(crate) struct OwnedBuffer {
    buffer: Owned<vk::Buffer>,
    allocation: Allocation,
    pub(crate) description: Buffer,
    /// Where that starts in the buffer.
    start: usize,
}

impl OwnedBuffer {
    /// A buffer whose address, where it has one, is a multiple of `alignment`.
    ///
    /// An aligned offset is not enough, since the memory itself may start anywhere. The description then
    /// starts some way into a larger buffer, so unless `alignment` is one, only its address can be used.
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        name: &str,
        size: u64,
        alignment: u64,
        usage: vk::BufferUsageFlags,
        memory: MemoryUsage,
    ) -> Result<Self> {
        let exact = Self::create(gpu, name, size, alignment, usage, memory)?;
        if exact.description.address.is_multiple_of(alignment) {
            return Ok(exact);
        }
        drop(exact);
        let mut padded = Self::create(gpu, name, size + alignment, alignment, usage, memory)?;
        let Buffer { address, .. } = padded.description;
        padded.start = (address.next_multiple_of(alignment) - address) as usize;
        (padded.description.address, padded.description.size) =
            (address + padded.start as u64, size);
        Ok(padded)
    }

    fn create(
        gpu: &Arc<Gpu>,
        name: &str,
        size: u64,
        alignment: u64,
        usage: vk::BufferUsageFlags,
        memory: MemoryUsage,
    ) -> Result<Self> {
        let usage = usage | gpu.buffer_usage;
        let mut info = vk::BufferCreateInfo::default().size(size).usage(usage);
        if gpu.queue_families.len() > 1 {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&gpu.queue_families);
        }
        // SAFETY: the device is alive and the create-info is complete.
        let buffer = gpu.own("vkCreateBuffer", name, unsafe {
            gpu.device.create_buffer(&info, gpu.callbacks())
        })?;
        // SAFETY: the buffer was just created.
        let mut requirements = unsafe { gpu.device.get_buffer_memory_requirements(buffer.raw) };
        requirements.alignment = requirements.alignment.max(alignment);
        let request = MemoryRequest {
            name,
            requirements,
            usage: memory,
            linear: true,
        };
        let allocation = Allocation::new(gpu, request)?;
        // SAFETY: the allocation meets the buffer's requirements.
        unsafe {
            gpu.device
                .bind_buffer_memory(buffer.raw, allocation.raw, allocation.offset)
        }
        .map_err(Error::vulkan("vkBindBufferMemory"))?;
        // SAFETY: the buffer is bound and has the backend's usage.
        let description = unsafe { gpu.describe(buffer.raw, size, usage) };
        Ok(Self {
            buffer,
            allocation,
            description,
            start: 0,
        })
    }

    /// The first byte. Null for device memory, which is never padded.
    pub(crate) fn mapped(&self) -> *mut u8 {
        self.allocation.mapped.wrapping_add(self.start)
    }

    /// Copies `values` to `offset` of a buffer that is mapped and has room.
    pub(crate) fn write<T: bytemuck::NoUninit>(&self, offset: usize, values: &[T]) {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        assert!(!self.mapped().is_null() && (offset + bytes.len()) as u64 <= self.description.size);
        // SAFETY: the range is mapped, as just checked, and only Bindery's timeline writes to it.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.mapped().add(offset), bytes.len()) }
    }

    /// Reads the start of a buffer that is mapped and large enough.
    pub(crate) fn read<T: bytemuck::AnyBitPattern>(&self) -> T {
        assert!(!self.mapped().is_null() && size_of::<T>() as u64 <= self.description.size);
        // SAFETY: as above, and any bytes are a `T`.
        unsafe { self.mapped().cast::<T>().read_unaligned() }
    }

    /// Makes host writes visible to the device.
    pub(crate) fn flush(&self) -> Result<()> {
        let Some(range) = self.non_coherent() else {
            return Ok(());
        };
        // SAFETY: the range is aligned and lies in the mapped allocation.
        unsafe { self.buffer.gpu.device.flush_mapped_memory_ranges(&[range]) }
            .map_err(Error::vulkan("vkFlushMappedMemoryRanges"))
    }

    /// Makes device writes visible to the host.
    pub(crate) fn invalidate(&self) -> Result<()> {
        let Some(range) = self.non_coherent() else {
            return Ok(());
        };
        // SAFETY: the range is aligned and lies in the mapped allocation.
        unsafe {
            self.buffer
                .gpu
                .device
                .invalidate_mapped_memory_ranges(&[range])
        }
        .map_err(Error::vulkan("vkInvalidateMappedMemoryRanges"))
    }

    fn non_coherent(&self) -> Option<vk::MappedMemoryRange<'static>> {
        (!self.allocation.coherent).then(|| {
            vk::MappedMemoryRange::default()
                .memory(self.allocation.raw)
                .offset(self.allocation.offset)
                .size(
                    (self.start as u64 + self.description.size)
                        .next_multiple_of(self.buffer.gpu.atom_size),
                )
        })
    }
}

pub(crate) struct OwnedImage {
    pub(crate) image: Owned<vk::Image>,
    _allocation: Allocation,
}

impl OwnedImage {
    /// An image of one texel in each layer. With six layers it can be seen as a cube.
    pub(crate) fn texel(
        gpu: &Arc<Gpu>,
        name: &str,
        (ty, layers): (vk::ImageType, u32),
        format: vk::Format,
        usage: vk::ImageUsageFlags,
    ) -> Result<Self> {
        let mut info = vk::ImageCreateInfo::default()
            .image_type(ty)
            .format(format)
            .extent(vk::Extent3D {
                width: 1,
                height: 1,
                depth: 1,
            })
            .mip_levels(1)
            .array_layers(layers)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        if layers == 6 {
            info.flags = vk::ImageCreateFlags::CUBE_COMPATIBLE;
        }
        if gpu.queue_families.len() > 1 {
            info = info
                .sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&gpu.queue_families);
        }
        // SAFETY: the device is alive and the create-info is complete.
        let image = gpu.own("vkCreateImage", name, unsafe {
            gpu.device.create_image(&info, gpu.callbacks())
        })?;
        // SAFETY: the image was just created.
        let requirements = unsafe { gpu.device.get_image_memory_requirements(image.raw) };
        let request = MemoryRequest {
            name,
            requirements,
            usage: MemoryUsage::Device,
            linear: false,
        };
        let allocation = Allocation::new(gpu, request)?;
        // SAFETY: the allocation meets the image's requirements.
        unsafe {
            gpu.device
                .bind_image_memory(image.raw, allocation.raw, allocation.offset)
        }
        .map_err(Error::vulkan("vkBindImageMemory"))?;
        Ok(Self {
            image,
            _allocation: allocation,
        })
    }
}
