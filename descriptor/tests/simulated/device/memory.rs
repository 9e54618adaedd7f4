//! Device memory and buffers.

use std::ops::Range;
use std::ptr::NonNull;

use ash::vk::{self, BufferUsageFlags as Usage, Handle};

use super::chain::array;
use super::heap_abi;
use super::state::{Outcome, State, require, violation};

/// What fresh memory holds. It is no valid descriptor.
pub const GARBAGE: u8 = 0xcd;

#[repr(align(256))]
#[derive(Clone, Copy)]
struct Line(#[expect(dead_code, reason = "read through the mapping")] [u8; 256]);

pub struct Memory {
    pub size: u64,
    /// The part that was handed out. The rest stands for other people's allocations.
    given: Range<u64>,
    /// The mapping, held by raw pointer because the library writes through it.
    host: NonNull<[Line]>,
    /// What the device sees, where that can differ from the mapping.
    device: Option<Vec<u8>>,
}

// SAFETY: `host` is an allocation of its own, tied to no thread.
unsafe impl Send for Memory {}

impl Memory {
    pub fn new(size: u64, coherent: bool, given: Range<u64>) -> Self {
        let lines = Box::<[Line]>::new_uninit_slice(size.div_ceil(256) as usize);
        let host = NonNull::new(Box::into_raw(lines) as *mut [Line]).unwrap();
        // SAFETY: fills the allocation just made, which initialises it.
        unsafe { host.cast::<Line>().write_bytes(GARBAGE, host.len()) };
        let device = (!coherent).then(|| vec![GARBAGE; size as usize]);
        Self {
            size,
            given,
            host,
            device,
        }
    }

    pub fn mapping(&self) -> NonNull<u8> {
        self.host.cast()
    }

    fn host(&self, offset: u64, size: u64) -> NonNull<[u8]> {
        assert!(offset + size <= self.size);
        // SAFETY: in bounds, as just checked.
        NonNull::slice_from_raw_parts(
            unsafe { self.mapping().add(offset as usize) },
            size as usize,
        )
    }

    fn load(&self, offset: u64, size: u64) -> Vec<u8> {
        match &self.device {
            Some(bytes) => bytes[offset as usize..][..size as usize].to_vec(),
            // SAFETY: tests read descriptors only while the library is not writing them.
            None => unsafe { self.host(offset, size).as_ref() }.to_vec(),
        }
    }

    fn store(&mut self, offset: u64, data: &[u8]) {
        match &mut self.device {
            Some(bytes) => bytes[offset as usize..][..data.len()].copy_from_slice(data),
            // SAFETY: tests store only while the library is not using the memory.
            None => unsafe { self.host(offset, data.len() as u64).as_mut() }.copy_from_slice(data),
        }
    }

    pub fn scramble(&mut self) {
        // SAFETY: as in `store`.
        unsafe {
            self.host(self.given.start, self.given.end - self.given.start)
                .as_mut()
        }
        .fill(!GARBAGE);
    }

    fn neighbours_are_untouched(&self) -> bool {
        let sides = [
            self.host(0, self.given.start),
            self.host(self.given.end, self.size - self.given.end),
        ];
        // SAFETY: the memory is being freed, so nobody writes it.
        sides
            .iter()
            .all(|side| unsafe { side.as_ref() }.iter().all(|&byte| byte == GARBAGE))
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: `new` leaked this box.
        drop(unsafe { Box::from_raw(self.host.as_ptr()) });
    }
}

pub struct Buffer {
    pub size: u64,
    pub usage: Usage,
    /// The engine's buffers have none: only their identity matters.
    pub memory: Option<(vk::DeviceMemory, u64)>,
}

/// A device address is the handle above these bits, and an offset in them.
const OFFSET_BITS: u32 = 36;

impl State {
    pub fn create_buffer(&mut self, info: &vk::BufferCreateInfo, out: *mut vk::Buffer) -> Outcome {
        let (size, usage) = (info.size, info.usage);
        require!(
            size > 0 && !usage.is_empty(),
            "a buffer needs a size and a usage"
        );
        if usage.contains(Usage::SHADER_DEVICE_ADDRESS) {
            self.needs("buffer_device_address")?;
        }
        if usage.contains(heap_abi::BUFFER_USAGE) {
            self.needs("descriptor_heap")?;
        }
        if usage.contains(Usage::PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT) {
            self.needs("descriptor_buffer_push_descriptors")?;
            require!(
                self.limit("bufferless_push_descriptors") == 0,
                "pushes need no buffer here"
            );
        }
        let samplers = Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT;
        let resources = Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT;
        for (kind, limit) in [
            (samplers, "sampler_descriptor_buffer_address_space_size"),
            (resources, "resource_descriptor_buffer_address_space_size"),
            (samplers | resources, "descriptor_buffer_address_space_size"),
        ] {
            if usage.intersects(kind) {
                self.needs("descriptor_buffer")?;
                let alike = self
                    .all::<vk::Buffer>()
                    .filter(|b| b.usage.intersects(kind));
                self.at_most(size + alike.map(|b| b.size).sum::<u64>(), limit)?;
            }
        }
        self.create(
            Buffer {
                size,
                usage,
                memory: None,
            },
            out,
        )
    }

    pub fn free_memory(&mut self, memory: vk::DeviceMemory) -> Outcome {
        require!(
            self.get(memory)?.neighbours_are_untouched(),
            "bytes beside the allocation were written"
        );
        let bound = self
            .all::<vk::Buffer>()
            .any(|buffer| buffer.memory.is_some_and(|(m, _)| m == memory));
        require!(!bound, "a live buffer is bound to the memory");
        self.destroy(memory)
    }

    pub fn buffer_requirements(&self, buffer: vk::Buffer) -> Outcome<vk::MemoryRequirements> {
        let size = self.get(buffer)?.size.next_multiple_of(16);
        Ok(vk::MemoryRequirements {
            size,
            alignment: 16,
            memory_type_bits: 1,
        })
    }

    pub fn check_binding(
        &self,
        memory: vk::DeviceMemory,
        offset: u64,
        needs: vk::MemoryRequirements,
    ) -> Outcome {
        require!(
            offset.is_multiple_of(needs.alignment),
            "the memory offset is misaligned"
        );
        require!(
            offset + needs.size <= self.get(memory)?.given.end,
            "the memory is too small"
        );
        Ok(())
    }

    pub fn bind_buffer(
        &mut self,
        buffer: vk::Buffer,
        memory: vk::DeviceMemory,
        offset: u64,
    ) -> Outcome {
        self.check_binding(memory, offset, self.buffer_requirements(buffer)?)?;
        self.fallible()?;
        let before = self.get_mut(buffer)?.memory.replace((memory, offset));
        require!(before.is_none(), "the buffer already has memory");
        Ok(())
    }

    pub fn buffer_address(&self, handle: vk::Buffer) -> Outcome<u64> {
        self.needs("buffer_device_address")?;
        let buffer = self.get(handle)?;
        require!(
            buffer.usage.contains(Usage::SHADER_DEVICE_ADDRESS),
            "the buffer has no address"
        );
        // An address is only as well aligned as its memory, and the offset at which the buffer was bound.
        Ok((handle.as_raw() << OFFSET_BITS)
            + self.profile.quirks.memory_base
            + buffer.memory.map_or(0, |bound| bound.1))
    }

    /// The buffer that holds an address, and the offset in it.
    pub fn locate(&self, address: u64) -> Outcome<(vk::Buffer, u64)> {
        let buffer = vk::Buffer::from_raw(address >> OFFSET_BITS);
        let offset = address.checked_sub(self.buffer_address(buffer)?);
        Ok((
            buffer,
            offset.ok_or_else(|| violation("the address precedes its buffer"))?,
        ))
    }

    fn backing(
        &self,
        buffer: vk::Buffer,
        offset: u64,
        size: u64,
    ) -> Outcome<(vk::DeviceMemory, u64)> {
        let buffer = self.get(buffer)?;
        require!(
            offset + size <= buffer.size,
            "{size} bytes at {offset} leave a buffer of {}",
            buffer.size
        );
        let (memory, start) = buffer
            .memory
            .ok_or_else(|| violation("the buffer has no memory"))?;
        Ok((memory, start + offset))
    }

    /// Reads a buffer as the device would.
    pub fn load(&self, buffer: vk::Buffer, offset: u64, size: u64) -> Outcome<Vec<u8>> {
        let (memory, offset) = self.backing(buffer, offset, size)?;
        Ok(self.get(memory)?.load(offset, size))
    }

    /// Writes a buffer as the device would.
    pub fn store(&mut self, buffer: vk::Buffer, offset: u64, data: &[u8]) -> Outcome {
        let (memory, offset) = self.backing(buffer, offset, data.len() as u64)?;
        self.get_mut(memory)?.store(offset, data);
        Ok(())
    }

    /// Flushes ranges to the device, or else invalidates them.
    pub unsafe fn synchronise(
        &mut self,
        count: u32,
        ranges: *const vk::MappedMemoryRange,
        flush: bool,
    ) -> Outcome {
        require!(count > 0, "no range is given");
        self.fallible()?;
        for range in array(ranges, count) {
            let (given, size) = (&self.get(range.memory)?.given, range.size);
            let inside = given.contains(&range.offset) && size <= given.end - range.offset;
            require!(inside, "the range leaves the allocation");
            self.aligned(range.offset, "non_coherent_atom_size")?;
            self.aligned(size, "non_coherent_atom_size")?;
            let memory = self.get_mut(range.memory)?;
            let host = memory.host(range.offset, size).as_mut();
            if let Some(device) = &mut memory.device {
                let device = &mut device[range.offset as usize..][..size as usize];
                if flush {
                    device.copy_from_slice(host)
                } else {
                    host.copy_from_slice(device)
                }
            }
        }
        Ok(())
    }
}
