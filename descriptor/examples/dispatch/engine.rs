//! The least that an engine is: a device, an allocator, a command buffer, a buffer and a shader.

use std::{
    cell::Cell,
    ffi::{CStr, c_char},
    io::Cursor,
    sync::{Arc, Mutex},
};

use ash::{khr, vk};
use bindery::gpu_allocator::{
    MemoryLocation,
    vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc},
};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The bytes in the buffer.
pub const SIZE: u64 = size_of::<[u32; 8]>() as u64;

/// An instance and its first physical device.
pub struct Gpu {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    /// The Vulkan version that the instance was created with.
    pub api: u32,
    queue: vk::DeviceQueueCreateInfo<'static>,
    extensions: Vec<*const c_char>,
    _loader: ash::Entry,
}

fn if_present(all: Vec<vk::ExtensionProperties>, name: &CStr) -> Vec<*const c_char> {
    all.iter()
        .filter(|it| it.extension_name_as_c_str() == Ok(name))
        .map(|_| name.as_ptr())
        .collect()
}

impl Gpu {
    pub fn first() -> Result<Self> {
        let api = vk::API_VERSION_1_3;
        let application = vk::ApplicationInfo::default().api_version(api);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application);
        // SAFETY: the create-info is complete, and the loader is kept as long as the instance.
        unsafe {
            let loader = ash::Entry::load()?;
            // A driver such as MoltenVK is listed only for a program that names both of these.
            let [listing, subset] = [
                khr::portability_enumeration::NAME,
                khr::portability_subset::NAME,
            ];
            let listing = if_present(
                loader.enumerate_instance_extension_properties(None)?,
                listing,
            );
            if !listing.is_empty() {
                info = info
                    .flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR)
                    .enabled_extension_names(&listing);
            }
            let instance = loader.create_instance(&info, None)?;
            let devices = instance.enumerate_physical_devices()?;
            let physical = *devices.first().ok_or("there is no Vulkan device")?;
            let family = (instance
                .get_physical_device_queue_family_properties(physical)
                .iter())
            .position(|family| family.queue_flags.contains(vk::QueueFlags::COMPUTE))
            .ok_or("the device has no compute queue")?;
            let queue = vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family as u32)
                .queue_priorities(&[1.0]);
            Ok(Self {
                extensions: if_present(
                    instance.enumerate_device_extension_properties(physical)?,
                    subset,
                ),
                instance,
                physical,
                api,
                queue,
                _loader: loader,
            })
        }
    }

    /// What the engine itself wants of a device: one queue.
    pub fn device_info(&self) -> vk::DeviceCreateInfo<'_> {
        vk::DeviceCreateInfo::default()
            .queue_create_infos(std::slice::from_ref(&self.queue))
            .enabled_extension_names(&self.extensions)
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: an `Engine` borrows its `Gpu`, so no device is left.
        unsafe { self.instance.destroy_instance(None) };
    }
}

pub struct Engine<'gpu> {
    pub device: ash::Device,
    /// Recording, until it is submitted.
    pub commands: vk::CommandBuffer,
    pub buffer: vk::Buffer,
    gpu: &'gpu Gpu,
    pool: vk::CommandPool,
    shader: Cell<vk::ShaderModule>,
    memory: Allocation,
    /// An option, so that it can be dropped before the device is destroyed.
    allocator: Option<Arc<Mutex<Allocator>>>,
}

impl<'gpu> Engine<'gpu> {
    /// # Safety
    /// `info` is valid, has the queue of [`Gpu::device_info`], and enables what `usage` needs.
    pub unsafe fn new(
        gpu: &'gpu Gpu,
        info: &vk::DeviceCreateInfo<'_>,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        // SAFETY: by the caller's promise. The other create-infos are valid on any device.
        unsafe {
            let device = gpu.instance.create_device(gpu.physical, info, None)?;
            let mut allocator = Allocator::new(&AllocatorCreateDesc {
                instance: gpu.instance.clone(),
                device: device.clone(),
                physical_device: gpu.physical,
                debug_settings: Default::default(),
                buffer_device_address: usage.contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS),
                allocation_sizes: Default::default(),
            })?;

            let info = vk::BufferCreateInfo::default().size(SIZE).usage(usage);
            let buffer = device.create_buffer(&info, None)?;
            let memory = allocator.allocate(&AllocationCreateDesc {
                name: "numbers",
                requirements: device.get_buffer_memory_requirements(buffer),
                location: MemoryLocation::GpuToCpu,
                linear: true,
                allocation_scheme: AllocationScheme::GpuAllocatorManaged,
            })?;
            device.bind_buffer_memory(buffer, memory.memory(), memory.offset())?;

            let info = vk::CommandPoolCreateInfo::default()
                .queue_family_index(gpu.queue.queue_family_index);
            let pool = device.create_command_pool(&info, None)?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            let commands = device.allocate_command_buffers(&info)?[0];
            device.begin_command_buffer(commands, &Default::default())?;

            Ok(Self {
                device,
                commands,
                buffer,
                gpu,
                pool,
                shader: Cell::default(),
                memory,
                allocator: Some(Arc::new(Mutex::new(allocator))),
            })
        }
    }

    pub fn allocator(&self) -> Arc<Mutex<Allocator>> {
        self.allocator.clone().expect("only `drop` takes it")
    }

    /// A compute pipeline's create-info, all but its layout. `square.comp` is compiled once for
    /// devices with descriptor indexing, and once for those without.
    pub fn pipeline_info(&self, indexing: bool) -> Result<vk::ComputePipelineCreateInfo<'_>> {
        let bytes: &[u8] = if indexing {
            include_bytes!("spv/square.comp.plain.spv")
        } else {
            include_bytes!("spv/square.comp.per_draw.spv")
        };
        let code = ash::util::read_spv(&mut Cursor::new(bytes))?;
        let info = vk::ShaderModuleCreateInfo::default().code(&code);
        // SAFETY: the SPIR-V is valid.
        self.shader
            .set(unsafe { self.device.create_shader_module(&info, None) }?);
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(self.shader.get())
            .name(c"main");
        Ok(vk::ComputePipelineCreateInfo::default().stage(stage))
    }

    /// # Safety
    /// `commands` is recording, and all that it refers to is alive.
    pub unsafe fn submit_and_wait(&self) -> Result<()> {
        let (device, commands) = (&self.device, [self.commands]);
        let to_host = vk::MemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::SHADER_WRITE)
            .dst_access_mask(vk::AccessFlags::HOST_READ);
        let (from, to) = (
            vk::PipelineStageFlags::COMPUTE_SHADER,
            vk::PipelineStageFlags::HOST,
        );
        // SAFETY: by the caller's promise, and nothing else uses the queue.
        unsafe {
            device.cmd_pipeline_barrier(
                self.commands,
                from,
                to,
                Default::default(),
                &[to_host],
                &[],
                &[],
            );
            device.end_command_buffer(self.commands)?;
            let queue = device.get_device_queue(self.gpu.queue.queue_family_index, 0);
            let submit = vk::SubmitInfo::default().command_buffers(&commands);
            device.queue_submit(queue, &[submit], vk::Fence::null())?;
            Ok(device.queue_wait_idle(queue)?)
        }
    }

    pub fn read(&self) -> [u32; 8] {
        let bytes = self.memory.mapped_slice().expect("it is host memory");
        std::array::from_fn(|i| u32::from_ne_bytes(bytes.as_chunks().0[i]))
    }
}

impl Drop for Engine<'_> {
    fn drop(&mut self) {
        // SAFETY: the only submit was waited for.
        unsafe {
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_shader_module(self.shader.get(), None);
            self.device.destroy_buffer(self.buffer, None);
            if let Some(allocator) = self.allocator.take() {
                let memory = std::mem::take(&mut self.memory);
                allocator.lock().unwrap().free(memory).unwrap();
            }
            self.device.destroy_device(None);
        }
    }
}
