//! Device memory, from the engine's callbacks or from a default allocator.

use std::{
    ffi::{c_char, c_void},
    ptr::{self, NonNull},
    sync::{Arc, Mutex},
};

use bindery::{Allocator, ErrorKind, Memory, MemoryRequest, MemoryUsage};
use gpu_allocator::{AllocationSizes, vulkan};

use self::BinderyMemoryUsage::*;
use crate::{
    arguments::{bad, text},
    error::Outcome,
    plan::BinderyPlan_T,
    vk_names::*,
};

/// Who reads and writes an allocation. There will be no more values.
#[repr(C)]
pub enum BinderyMemoryUsage {
    /// Only the device.
    BINDERY_MEMORY_USAGE_DEVICE,
    /// The host writes and the device reads: mapped, and best device-local. If that fails, Bindery asks for the next.
    BINDERY_MEMORY_USAGE_UPLOAD,
    /// Mapped system memory, best cached.
    BINDERY_MEMORY_USAGE_HOST,
    /// Makes the enum 32 bits wide.
    BINDERY_MEMORY_USAGE_MAX_ENUM = 0x7fff_ffff,
}

/// What Bindery asks of an allocator.
#[repr(C)]
pub struct BinderyMemoryRequest {
    /// Its `sizeof` in the library.
    pub struct_size: u32,
    /// Who reads and writes it.
    pub usage: BinderyMemoryUsage,
    /// For mapped memory, size and alignment are multiples of `nonCoherentAtomSize`.
    pub requirements: VkMemoryRequirements,
    /// Whether it is for a buffer, and not an optimally tiled image.
    pub linear: VkBool32,
    /// For debugging.
    pub p_name: *const c_char,
}

/// One allocation.
#[repr(C)]
pub struct BinderyMemory {
    /// The memory object.
    pub memory: VkDeviceMemory,
    /// Where the allocation starts in it.
    pub offset: VkDeviceSize,
    /// Those of its memory type.
    pub properties: VkMemoryPropertyFlags,
    /// The allocation's first byte, unless only the device uses it.
    pub p_mapped: *mut c_void,
    /// Whatever the allocator needs to free it.
    pub p_token: *mut c_void,
}

/// Allocates memory that meets the request.
pub type PFN_binderyAllocate = Option<
    unsafe extern "C" fn(
        pUserData: *mut c_void,
        pRequest: *const BinderyMemoryRequest,
        pMemory: *mut BinderyMemory,
    ) -> VkResult,
>;
/// Takes an allocation back. The device has finished with it.
pub type PFN_binderyFree =
    Option<unsafe extern "C" fn(pUserData: *mut c_void, pMemory: *const BinderyMemory)>;

/// The engine's allocator; `bindery_vma.h` makes one of VMA. Any thread that calls Bindery may call it, several at
/// once. It must not call Bindery. All zero is a default allocator, which takes blocks of 8 MiB from Vulkan.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct BinderyAllocator {
    /// Passed to both.
    pub p_user_data: *mut c_void,
    /// See `BinderyProperties::bufferUsage` for the flags that it needs.
    pub pfn_allocate: PFN_binderyAllocate,
    /// Called once for each allocation.
    pub pfn_free: PFN_binderyFree,
}

// SAFETY: its documentation asks for this.
unsafe impl Send for BinderyAllocator {}
// SAFETY: as above.
unsafe impl Sync for BinderyAllocator {}

// SAFETY: the callbacks have the same contract.
unsafe impl Allocator for BinderyAllocator {
    fn allocate(&self, request: &MemoryRequest<'_>) -> Result<Memory, VkResult> {
        let name = text(request.name);
        let request = BinderyMemoryRequest {
            struct_size: size_of::<BinderyMemoryRequest>() as u32,
            usage: match request.usage {
                MemoryUsage::Device => BINDERY_MEMORY_USAGE_DEVICE,
                MemoryUsage::Upload => BINDERY_MEMORY_USAGE_UPLOAD,
                MemoryUsage::Host => BINDERY_MEMORY_USAGE_HOST,
            },
            requirements: request.requirements,
            linear: request.linear.into(),
            p_name: name.as_ptr(),
        };
        let allocate = self.pfn_allocate.ok_or(VkResult::ERROR_UNKNOWN)?;
        // SAFETY: zeroes are valid for it, and both pointers last for the call.
        let made = unsafe {
            let mut made: BinderyMemory = std::mem::zeroed();
            allocate(self.p_user_data, &request, &mut made).result_with_success(made)?
        };
        Ok(Memory::new(
            made.memory,
            made.offset,
            made.properties,
            NonNull::new(made.p_mapped.cast()),
            made.p_token.expose_provenance(),
        ))
    }

    unsafe fn free(&self, memory: Memory) {
        let freed = BinderyMemory {
            memory: memory.memory,
            offset: memory.offset,
            properties: memory.properties,
            p_mapped: memory
                .mapped
                .map_or(ptr::null_mut(), |it| it.as_ptr().cast()),
            p_token: ptr::with_exposed_provenance_mut(
                memory.token.downcast_ref().copied().unwrap_or(0),
            ),
        };
        // SAFETY: by the caller's promise.
        self.pfn_free
            .into_iter()
            .for_each(|free| unsafe { free(self.p_user_data, &freed) });
    }
}

impl BinderyAllocator {
    pub(crate) fn or_default(
        self,
        plan: &BinderyPlan_T,
        device: &ash::Device,
    ) -> Outcome<Arc<dyn Allocator>> {
        match (self.pfn_allocate, self.pfn_free) {
            (Some(_), Some(_)) => return Ok(Arc::new(self)),
            (Some(_), None) => return Err(bad("pInfo->allocator.pfnFree", "is null")),
            (None, Some(_)) => return Err(bad("pInfo->allocator.pfnAllocate", "is null")),
            (None, None) => {}
        }
        let allocator = vulkan::Allocator::new(&vulkan::AllocatorCreateDesc {
            instance: plan.instance.clone(),
            device: device.clone(),
            physical_device: plan.physical,
            debug_settings: Default::default(),
            buffer_device_address: !plan.plan.buffer_usage().is_empty(),
            allocation_sizes: AllocationSizes::new(8 << 20, 8 << 20),
        });
        Ok(Arc::new(Mutex::new(allocator.map_err(|_| {
            ErrorKind::InvalidCall("the default allocator does not take this physical device")
        })?)))
    }
}
