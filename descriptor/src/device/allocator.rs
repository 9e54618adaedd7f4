//! Where Bindery's device memory comes from.

use std::{any::Any, ptr::NonNull};

use ash::vk;

use crate::vocabulary::Result;

/// The engine's memory allocator. With the `gpu-allocator` feature,
/// `Mutex<gpu_allocator::vulkan::Allocator>` is one.
///
/// Bindery calls it from [`Bindery::new`](crate::Bindery::new),
/// [`begin_frame`](crate::Bindery::begin_frame), [`begin_recording`](crate::Bindery::begin_recording),
/// a builder's or a recording's binds and pushes, and `drop`. Hold no lock of the allocator across
/// those. Bindery holds no lock of its own during the call.
///
/// # Safety
/// [`allocate`](Self::allocate) returns memory of Bindery's device that meets the request, and
/// that nothing else uses until it is freed. If [`Plan::buffer_usage`](crate::Plan::buffer_usage)
/// is not empty, the memory was allocated with `VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT`.
pub unsafe trait Allocator: Send + Sync {
    /// Allocates memory. Unless the usage is [`MemoryUsage::Device`], it is mapped.
    fn allocate(&self, request: &MemoryRequest<'_>) -> Result<Memory, vk::Result>;

    /// Takes memory back.
    ///
    /// # Safety
    /// `memory` came from this allocator, and the device has finished with it.
    unsafe fn free(&self, memory: Memory);
}

/// What Bindery asks of an [`Allocator`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MemoryRequest<'a> {
    /// A name for debugging.
    pub name: &'a str,
    /// Size, alignment and memory types. For mapped memory, the first two are multiples of
    /// `nonCoherentAtomSize`.
    pub requirements: vk::MemoryRequirements,
    /// Who reads and writes it.
    pub usage: MemoryUsage,
    /// Whether it is for a buffer and not an optimally tiled image.
    pub linear: bool,
}

/// Who reads and writes an allocation. There will be no more cases, since allocators must serve all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryUsage {
    /// Only the device.
    Device,
    /// The host writes and the device reads: best device-local and host-visible. If that fails,
    /// Bindery asks again for [`Host`](Self::Host).
    Upload,
    /// Host-visible system memory, best cached.
    Host,
}

/// One allocation.
#[derive(Debug)]
#[non_exhaustive]
pub struct Memory {
    /// The memory object.
    pub memory: vk::DeviceMemory,
    /// Where the allocation starts in it.
    pub offset: u64,
    /// The properties of its memory type.
    pub properties: vk::MemoryPropertyFlags,
    /// The allocation's first byte, if it is mapped.
    pub mapped: Option<NonNull<u8>>,
    /// Whatever the allocator needs to free it.
    pub token: Box<dyn Any + Send + Sync>,
}

// SAFETY: the pointer is to mapped device memory, which belongs to no thread.
unsafe impl Send for Memory {}
// SAFETY: a shared `Memory` gives out the pointer, but never dereferences it.
unsafe impl Sync for Memory {}

impl Memory {
    /// An allocation with these fields.
    pub fn new(
        memory: vk::DeviceMemory,
        offset: u64,
        properties: vk::MemoryPropertyFlags,
        mapped: Option<NonNull<u8>>,
        token: impl Any + Send + Sync,
    ) -> Self {
        Self {
            memory,
            offset,
            properties,
            mapped,
            token: Box::new(token),
        }
    }
}

#[cfg(feature = "gpu-allocator")]
mod gpu_allocator_impl {
    use std::sync::{Mutex, PoisonError};

    use ash::vk;
    use gpu_allocator::{AllocationError, MemoryLocation, vulkan};

    use super::{Allocator, Memory, MemoryRequest, MemoryUsage};

    // SAFETY: gpu-allocator meets the requirements that it is given and maps host-visible memory.
    // `Bindery::new` makes its caller promise the right device and the address flag.
    unsafe impl Allocator for Mutex<vulkan::Allocator> {
        fn allocate(&self, request: &MemoryRequest<'_>) -> Result<Memory, vk::Result> {
            let description = vulkan::AllocationCreateDesc {
                name: request.name,
                requirements: request.requirements,
                location: match request.usage {
                    MemoryUsage::Device => MemoryLocation::GpuOnly,
                    MemoryUsage::Upload => MemoryLocation::CpuToGpu,
                    MemoryUsage::Host => MemoryLocation::GpuToCpu,
                },
                linear: request.linear,
                allocation_scheme: vulkan::AllocationScheme::GpuAllocatorManaged,
            };
            let mut allocator = self.lock().unwrap_or_else(PoisonError::into_inner);
            let allocation = allocator.allocate(&description).map_err(|error| {
                log::debug!("allocating {} failed: {error}", request.name);
                match error {
                    AllocationError::OutOfMemory => vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
                    AllocationError::FailedToMap(_) => vk::Result::ERROR_MEMORY_MAP_FAILED,
                    _ => vk::Result::ERROR_UNKNOWN,
                }
            })?;
            Ok(Memory::new(
                // SAFETY: Bindery only binds and flushes the memory object.
                unsafe { allocation.memory() },
                allocation.offset(),
                allocation.memory_properties(),
                allocation.mapped_ptr().map(|mapped| mapped.cast()),
                allocation,
            ))
        }

        unsafe fn free(&self, memory: Memory) {
            let Ok(allocation) = memory.token.downcast::<vulkan::Allocation>() else {
                return;
            };
            let mut allocator = self.lock().unwrap_or_else(PoisonError::into_inner);
            if let Err(error) = allocator.free(*allocation) {
                log::error!("freeing memory failed: {error}");
            }
        }
    }
}
