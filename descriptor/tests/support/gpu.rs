//! A device with one queue, which destroys the objects that a test made on it.

use std::sync::{Arc, Mutex};

use ash::vk;

use super::host::Host;

pub const QUEUE_FLAGS: vk::QueueFlags =
    vk::QueueFlags::from_raw(vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw());

/// How long a test waits for the device before it fails, in nanoseconds.
const PATIENCE: u64 = 120_000_000_000;

type Destructor = Box<dyn FnOnce(&ash::Device) + Send>;

pub struct Gpu {
    pub device: ash::Device,
    pub host: Arc<Host>,
    pub family: u32,
    pub queue: Mutex<vk::Queue>,
    destructors: Mutex<Vec<Destructor>>,
}

impl Gpu {
    /// Has `create` finish a create info that names one queue, and make the device from it.
    pub fn new(host: Arc<Host>, create: impl FnOnce(vk::DeviceCreateInfo) -> ash::Device) -> Self {
        // SAFETY: the physical device is this instance's.
        let families = unsafe {
            host.instance
                .get_physical_device_queue_family_properties(host.physical)
        };
        let family = families
            .iter()
            .position(|family| family.queue_flags.contains(QUEUE_FLAGS));
        let family = family.expect("no queue has both graphics and compute") as u32;
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(family)
            .queue_priorities(&[1.0])];
        let device = create(vk::DeviceCreateInfo::default().queue_create_infos(&queues));
        // SAFETY: the device was created with this queue.
        let queue = Mutex::new(unsafe { device.get_device_queue(family, 0) });
        Self {
            device,
            host,
            family,
            queue,
            destructors: Mutex::default(),
        }
    }

    /// Returns `object`, and destroys it with the device, before every older object.
    pub fn own<T: Copy + Send + 'static>(
        &self,
        object: ash::prelude::VkResult<T>,
        destroy: unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>),
    ) -> T {
        let object = object.unwrap();
        // SAFETY: destructors run once, when the device is idle.
        self.defer(move |device| unsafe { destroy(device, object, None) });
        object
    }

    pub fn defer(&self, destructor: impl FnOnce(&ash::Device) + Send + 'static) {
        self.destructors.lock().unwrap().push(Box::new(destructor));
    }

    /// A recording primary command buffer. It has a pool to itself, so any thread may use it.
    pub fn commands(&self) -> vk::CommandBuffer {
        self.begin(vk::CommandBufferLevel::PRIMARY)
    }

    pub fn secondary_commands(&self) -> vk::CommandBuffer {
        self.begin(vk::CommandBufferLevel::SECONDARY)
    }

    fn begin(&self, level: vk::CommandBufferLevel) -> vk::CommandBuffer {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(self.family);
        let inheritance = vk::CommandBufferInheritanceInfo::default();
        let begin = vk::CommandBufferBeginInfo::default().inheritance_info(&inheritance);
        // SAFETY: the pool is new, so no other thread has it.
        unsafe {
            let pool = self.device.create_command_pool(&info, None);
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(self.own(pool, ash::Device::destroy_command_pool))
                .level(level)
                .command_buffer_count(1);
            let commands = self.device.allocate_command_buffers(&info).unwrap()[0];
            self.device.begin_command_buffer(commands, &begin).unwrap();
            commands
        }
    }

    /// Makes every earlier write visible to later commands and to the host.
    pub fn barrier(&self, commands: vk::CommandBuffer) {
        let barrier = vk::MemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
            .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
        // SAFETY: the caller is recording `commands`.
        unsafe {
            self.device.cmd_pipeline_barrier(
                commands,
                vk::PipelineStageFlags::ALL_COMMANDS,
                vk::PipelineStageFlags::ALL_COMMANDS | vk::PipelineStageFlags::HOST,
                vk::DependencyFlags::empty(),
                &[barrier],
                &[],
                &[],
            );
        }
    }

    /// Ends and submits command buffers, behind the value 1 of the timeline `gate` if there is one.
    pub fn submit(&self, buffers: &[vk::CommandBuffer], gate: Option<vk::Semaphore>) -> vk::Fence {
        buffers.iter().for_each(|&commands| self.close(commands));
        self.submit_closed(buffers, gate)
    }

    /// Ends a command buffer.
    pub fn close(&self, commands: vk::CommandBuffer) {
        self.barrier(commands);
        // SAFETY: the caller is recording `commands`.
        unsafe { self.device.end_command_buffer(commands) }.unwrap();
    }

    pub fn submit_closed(
        &self,
        buffers: &[vk::CommandBuffer],
        gate: Option<vk::Semaphore>,
    ) -> vk::Fence {
        let mut timeline = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1]);
        let mut info = vk::SubmitInfo::default().command_buffers(buffers);
        if gate.is_some() {
            info = info
                .wait_semaphores(gate.as_slice())
                .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
                .push_next(&mut timeline);
        }
        // SAFETY: the buffers are executable, and the queue is locked.
        unsafe {
            // The layer drops a command that it objects to, so what is left may not be safe to run.
            self.host.assert_clean();
            let fence = self.device.create_fence(&Default::default(), None);
            let fence = self.own(fence, ash::Device::destroy_fence);
            self.device
                .queue_submit(*self.queue.lock().unwrap(), &[info], fence)
                .unwrap();
            fence
        }
    }

    pub fn wait(&self, fence: vk::Fence) {
        // SAFETY: the fence is this device's.
        unsafe { self.device.wait_for_fences(&[fence], true, PATIENCE) }.unwrap();
    }

    /// Submits and waits.
    pub fn run(&self, buffers: &[vk::CommandBuffer]) {
        self.wait(self.submit(buffers, None));
    }

    pub fn shader(&self, code: &[u32]) -> vk::ShaderModule {
        let info = vk::ShaderModuleCreateInfo::default().code(code);
        // SAFETY: the tests' SPIR-V is valid, and the layer checks it.
        let module = unsafe { self.device.create_shader_module(&info, None) };
        self.own(module, ash::Device::destroy_shader_module)
    }

    pub fn wait_idle(&self) {
        let _queue = self.queue.lock();
        // SAFETY: the only queue is locked.
        let idle = unsafe { self.device.device_wait_idle() };
        assert!(
            idle.is_ok() || std::thread::panicking(),
            "the device is lost"
        );
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        self.wait_idle();
        for destructor in self.destructors.get_mut().unwrap().drain(..).rev() {
            destructor(&self.device);
        }
        // SAFETY: the device is idle. The layer reports any object that is left.
        unsafe { self.device.destroy_device(None) };
    }
}
