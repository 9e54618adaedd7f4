//! Buffers and their memory.

use ash::vk::{self, BufferUsageFlags as Usage};
use bytemuck::Pod;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::Allocation;

use super::{Feature, Gpu, Owned};
use crate::error::ensure;
use crate::{Error, Result};

/// Every usage of Vulkan 1.0.
const CORE_USAGE: Usage = Usage::from_raw(2 * Usage::INDIRECT_BUFFER.as_raw() - 1);
/// What ray queries add.
const RAY_USAGE: Usage = Usage::from_raw(
    Usage::SHADER_DEVICE_ADDRESS.as_raw()
        | Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR.as_raw()
        | Usage::ACCELERATION_STRUCTURE_STORAGE_KHR.as_raw(),
);

/// A buffer. It may be dropped while a frame in flight uses it.
pub struct Buffer {
    raw: Owned<vk::Buffer>,
    memory: Owned<Allocation>,
    size: u64,
    usage: Usage,
}

impl Buffer {
    /// A buffer that the CPU writes in place.
    pub fn mapped(gpu: &Gpu, name: &str, size: u64, usage: Usage) -> Result<Self> {
        Self::new(gpu, name, size, usage, MemoryLocation::CpuToGpu)
    }

    /// A buffer that the CPU fills, and the GPU copies from once.
    pub fn staging(gpu: &Gpu, size: u64) -> Result<Self> {
        Self::new(
            gpu,
            "staging",
            size,
            Usage::TRANSFER_SRC,
            MemoryLocation::CpuToGpu,
        )
    }

    /// What kind of memory it has.
    pub fn memory_properties(&self) -> vk::MemoryPropertyFlags {
        self.memory.memory_properties()
    }

    /// A buffer that only the GPU touches.
    pub fn on_device(gpu: &Gpu, name: &str, size: u64, usage: Usage) -> Result<Self> {
        Self::new(gpu, name, size, usage, MemoryLocation::GpuOnly)
    }

    /// A buffer that the GPU copies into, and the CPU reads.
    pub fn readback(gpu: &Gpu, name: &str, size: u64) -> Result<Self> {
        Self::new(
            gpu,
            name,
            size,
            Usage::TRANSFER_DST,
            MemoryLocation::GpuToCpu,
        )
    }

    /// A buffer on the device that holds `data` from the next frame on.
    pub fn with_data<T: Pod>(gpu: &Gpu, name: &str, data: &[T], usage: Usage) -> Result<Self> {
        let buffer = Self::on_device(
            gpu,
            name,
            size_of_val(data) as u64,
            usage | Usage::TRANSFER_DST,
        )?;
        gpu.uploads
            .lock()
            .fill_buffer(gpu, buffer.raw(), bytemuck::cast_slice(data))?;
        Ok(buffer)
    }

    fn new(
        gpu: &Gpu,
        name: &str,
        size: u64,
        usage: Usage,
        location: MemoryLocation,
    ) -> Result<Self> {
        let device = &gpu.device;
        let allowed = if gpu.require(Feature::RayQuery).is_ok() {
            CORE_USAGE | RAY_USAGE
        } else {
            CORE_USAGE
        };
        ensure!(
            !usage.is_empty() && allowed.contains(usage),
            "buffer \"{name}\" can't have the usage {usage:?}"
        );
        let described = usage.intersects(Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER);
        let usage = if described {
            usage | gpu.plan().buffer_usage()
        } else {
            usage
        };
        // Vulkan has no empty buffers.
        let size = size.max(4);
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the create-info is valid, and the memory meets the buffer's requirements.
        unsafe {
            let raw = device.own(device.create_buffer(&info, None)?);
            let mut requirements = device.get_buffer_memory_requirements(*raw);
            // No use of a buffer's address needs more, acceleration structure scratch included.
            requirements.alignment = requirements.alignment.max(256);
            if location != MemoryLocation::GpuOnly
                && (Usage::TRANSFER_SRC | Usage::TRANSFER_DST).contains(usage)
            {
                let all = gpu
                    .instance()
                    .raw()
                    .get_physical_device_memory_properties(gpu.physical());
                requirements.memory_type_bits =
                    in_system_memory(&all, requirements.memory_type_bits);
            }
            let memory = device.allocate(name, requirements, location, true)?;
            device.bind_buffer_memory(*raw, memory.memory(), memory.offset())?;
            Ok(Self {
                raw,
                memory,
                size,
                usage,
            })
        }
    }

    /// The Vulkan buffer.
    pub fn raw(&self) -> vk::Buffer {
        *self.raw
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Copies `data` to a byte offset of a mapped buffer. Frames in flight see it too.
    pub fn write<T: Pod>(&mut self, offset: u64, data: &[T]) -> Result<()> {
        let data: &[u8] = bytemuck::cast_slice(data);
        let fits = offset
            .checked_add(data.len() as u64)
            .is_some_and(|end| end <= self.size);
        ensure!(
            fits,
            "{} bytes at offset {offset} overrun a buffer of {}",
            data.len(),
            self.size
        );
        let bytes = self.memory.mapped_slice_mut().ok_or_else(not_mapped)?;
        bytes[offset as usize..][..data.len()].copy_from_slice(data);
        Ok(())
    }

    /// The contents of a mapped or readback buffer.
    ///
    /// # Safety
    /// The GPU's writes have completed, and there are no more while the result lives.
    pub unsafe fn read(&self) -> Result<&[u8]> {
        Ok(&self.memory.mapped_slice().ok_or_else(not_mapped)?[..self.size as usize])
    }

    /// The buffer as Bindery describes it.
    ///
    /// # Safety
    /// The buffer is `gpu`'s, and outlives the recording of every frame that uses the description.
    pub unsafe fn describe(&self, gpu: &Gpu) -> Result<bindery::Buffer> {
        // SAFETY: size and usage are the buffer's own, and dropping it defers its destruction.
        Ok(unsafe { bindery::Buffer::new(gpu.bindery(), self.raw(), self.size, self.usage) }?)
    }

    pub(crate) fn check_device(&self, gpu: &Gpu) -> Result<()> {
        gpu.device.check_owns(&self.raw, "buffer")
    }
}

/// Narrows memory types to the mapped ones that are not on the device, if there are any. The device's own mapped memory may
/// be only 256 MiB, and descriptors need that more than a buffer that is only copied.
fn in_system_memory(all: &vk::PhysicalDeviceMemoryProperties, types: u32) -> u32 {
    use vk::MemoryPropertyFlags as Flags;
    let fits = |ty: &vk::MemoryType| {
        ty.property_flags & (Flags::HOST_COHERENT | Flags::DEVICE_LOCAL) == Flags::HOST_COHERENT
    };
    match types
        & (0..)
            .zip(all.memory_types_as_slice())
            .map(|(bit, ty)| u32::from(fits(ty)) << bit)
            .sum::<u32>()
    {
        0 => types,
        narrowed => narrowed,
    }
}

fn not_mapped() -> Error {
    Error::Invalid("the buffer is not mapped".into())
}
