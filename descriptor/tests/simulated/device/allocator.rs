//! The engine's allocator, on a simulated device.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ash::vk::{self, MemoryPropertyFlags as Flags};
use bindery::{MemoryRequest, MemoryUsage};

use super::dispatch::enter;
use super::memory::Memory;
use super::state::Stop;

/// Gives each request a memory object of its own, at the least aligned offset that it allows.
pub struct Allocator {
    device: u64,
    /// Device-local memory that the host can map has run out.
    pub upload_memory_is_full: AtomicBool,
    /// Larger requests are refused.
    pub largest: AtomicU64,
    /// The next request panics.
    pub panics: AtomicBool,
}

impl Allocator {
    pub(super) fn new(device: u64) -> Self {
        Self {
            device,
            upload_memory_is_full: AtomicBool::new(false),
            largest: AtomicU64::new(u64::MAX),
            panics: AtomicBool::new(false),
        }
    }
}

// SAFETY: each allocation is new, as large and as aligned as was asked, and mapped if it must be.
unsafe impl bindery::Allocator for Allocator {
    fn allocate(&self, request: &MemoryRequest<'_>) -> Result<bindery::Memory, vk::Result> {
        if self.panics.swap(false, Ordering::Relaxed) {
            std::panic::resume_unwind(Box::new("the allocator panics"));
        }
        enter(self.device, "vkAllocateMemory", |state| {
            state.fallible()?;
            if request.usage == MemoryUsage::Upload
                && self.upload_memory_is_full.load(Ordering::Relaxed)
                || request.requirements.size > self.largest.load(Ordering::Relaxed)
            {
                return Err(Stop::Code(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY));
            }
            let properties = match request.usage {
                MemoryUsage::Device => Flags::DEVICE_LOCAL,
                _ if state.profile.quirks.non_coherent => Flags::HOST_VISIBLE,
                _ => Flags::HOST_VISIBLE | Flags::HOST_COHERENT,
            };
            // A neighbour follows too, so that no flush is excused by reaching the object's end.
            let vk::MemoryRequirements {
                size,
                alignment: offset,
                ..
            } = request.requirements;
            let memory = Memory::new(
                offset + size + 4,
                properties != Flags::HOST_VISIBLE,
                offset..offset + size,
            );
            // SAFETY: the offset lies in the mapping.
            let first = unsafe { memory.mapping().add(offset as usize) };
            let mapped = properties.contains(Flags::HOST_VISIBLE).then_some(first);
            Ok(bindery::Memory::new(
                state.add(memory),
                offset,
                properties,
                mapped,
                (),
            ))
        })
    }

    unsafe fn free(&self, memory: bindery::Memory) {
        // The device has recorded any violation.
        let _ = enter(self.device, "vkFreeMemory", |state| {
            state.free_memory(memory.memory)
        });
    }
}
