//! The renderer's own allocator, and the two methods that let Bindery use it.

use std::ptr::NonNull;

use ash::vk::{self, MemoryPropertyFlags as Flags};
use bindery::{Memory, MemoryRequest, MemoryUsage};

pub const MAPPED: Flags =
    Flags::from_raw(Flags::HOST_VISIBLE.as_raw() | Flags::HOST_COHERENT.as_raw());

/// One `VkDeviceMemory` for each allocation.
pub struct Allocator {
    pub device: ash::Device,
    pub properties: vk::PhysicalDeviceMemoryProperties,
}

impl Allocator {
    /// Memory with the `wanted` properties, mapped if it is wanted host-visible.
    pub fn block(
        &self,
        needs: vk::MemoryRequirements,
        wanted: Flags,
    ) -> Result<(vk::DeviceMemory, *mut u8), vk::Result> {
        let index = (0..)
            .zip(self.properties.memory_types_as_slice())
            .position(|(i, ty)| {
                needs.memory_type_bits >> i & 1 == 1 && ty.property_flags.contains(wanted)
            })
            .ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(index as u32);
        // SAFETY: the type exists, and is mapped only if it is host-visible.
        unsafe {
            let memory = self.device.allocate_memory(&info, None)?;
            if !wanted.contains(Flags::HOST_VISIBLE) {
                return Ok((memory, std::ptr::null_mut()));
            }
            let mapped = self
                .device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default());
            let mapped = mapped.inspect_err(|_| self.device.free_memory(memory, None))?;
            Ok((memory, mapped.cast()))
        }
    }
}

// SAFETY: each allocation is a new memory object that meets the request. The device does not enable
// buffer addresses, so the plan never needs the address flag.
unsafe impl bindery::Allocator for Allocator {
    fn allocate(&self, request: &MemoryRequest<'_>) -> Result<Memory, vk::Result> {
        let properties = match request.usage {
            MemoryUsage::Device => Flags::DEVICE_LOCAL,
            MemoryUsage::Upload => Flags::DEVICE_LOCAL | MAPPED,
            MemoryUsage::Host => MAPPED,
        };
        let (memory, mapped) = self.block(request.requirements, properties)?;
        Ok(Memory::new(memory, 0, properties, NonNull::new(mapped), ()))
    }

    unsafe fn free(&self, memory: Memory) {
        // SAFETY: by the caller's promise.
        unsafe { self.device.free_memory(memory.memory, None) };
    }
}
