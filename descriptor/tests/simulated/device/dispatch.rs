//! The table of Vulkan commands, and the way from a dispatchable handle to its device.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};

use ash::vk::{self, Handle};

use super::chain::array;
use super::descriptor::STRUCTURE_ALIGNMENT;
use super::descriptor_heap::Heap;
use super::features::{NEVER, Origin};
use super::heap_abi as abi;
use super::resources::IMAGE_REQUIREMENTS;
use super::state::{Outcome, State, Stop};
use super::updates::Run;
use crate::counting::uncounted;

/// Every device of the process. A dispatchable handle holds a position here, from one, above
/// its low 32 bits.
static DEVICES: RwLock<Vec<Weak<Mutex<State>>>> = RwLock::new(Vec::new());

/// Returns the value of the device's dispatchable handles.
pub fn register(state: &Arc<Mutex<State>>) -> u64 {
    let mut devices = DEVICES.write().unwrap();
    devices.push(Arc::downgrade(state));
    (devices.len() as u64) << 32
}

type Hook = Box<dyn FnMut(&'static str)>;

thread_local! {
    static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) };
}

/// Runs `work`, in which `hook` is told of each command of this thread before that runs.
pub fn with_hook(hook: impl FnMut(&'static str) + 'static, work: impl FnOnce()) {
    HOOK.set(Some(Box::new(hook)));
    work();
    HOOK.set(None);
}

/// Runs a command. A violation is recorded, since nothing may unwind into the caller.
pub fn enter<T>(
    handle: u64,
    command: &'static str,
    body: impl FnOnce(&mut State) -> Outcome<T>,
) -> Result<T, vk::Result> {
    uncounted(|| {
        HOOK.with_borrow_mut(|hook| hook.iter_mut().for_each(|hook| hook(command)));
        let device = DEVICES.read().unwrap()[(handle >> 32) as usize - 1].upgrade();
        let device = device.expect("the device outlives its users");
        let mut state = device.lock().unwrap_or_else(PoisonError::into_inner);
        state.command = command;
        *state.calls.entry(command).or_default() += 1;
        let message = match catch_unwind(AssertUnwindSafe(|| body(&mut state))) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(Stop::Code(code))) => return Err(code),
            Ok(Err(Stop::Violation(message))) => message,
            Err(_) => "the simulated device panicked".into(),
        };
        state.violations.push(format!("{command}: {message}"));
        Err(vk::Result::ERROR_VALIDATION_FAILED_EXT)
    })
}

/// How an outcome reaches the caller, for each kind of return type.
trait Reply<T> {
    fn reply(outcome: Result<T, vk::Result>) -> Self;
}

impl Reply<()> for vk::Result {
    fn reply(outcome: Result<(), vk::Result>) -> Self {
        outcome.err().unwrap_or(Self::SUCCESS)
    }
}

impl<T: Default> Reply<T> for T {
    fn reply(outcome: Result<T, vk::Result>) -> Self {
        outcome.unwrap_or_default()
    }
}

fn put<T>(out: &mut T, value: Outcome<T>) -> Outcome {
    value.map(|value| *out = value)
}

/// Defines `find`, which gives a command's address and where its name comes from. A command that
/// was promoted has two names, each with its own origin.
macro_rules! commands {
    ($state:ident; $(
        $($name:literal $origin:expr),+ =>
        ($handle:ident: $handle_type:ty $(, $argument:tt: $type:ty)*) $(-> $result:ty)? $body:block
    )+) => {
        fn find(name: &str) -> Option<(Origin, *const c_void)> {
            $({
                const NAMES: &[(&str, Origin)] = &[$(($name, $origin)),+];
                unsafe extern "system" fn command($handle: $handle_type $(, $argument: $type)*) $(-> $result)? {
                    Reply::reply(enter($handle.as_raw(), NAMES[0].0, |#[allow(unused_variables, reason = "not every command needs it")] $state| $body))
                }
                if let Some(&(_, origin)) = NAMES.iter().find(|entry| entry.0 == name) {
                    return Some((origin, command as *const c_void));
                }
            })+
            None
        }
    };
}

const CORE: Origin = Origin(1, "");
const PUSH: Origin = Origin(NEVER, "VK_KHR_push_descriptor");
const BUFFER: Origin = Origin(NEVER, "VK_EXT_descriptor_buffer");
const HEAP: Origin = Origin(NEVER, "VK_EXT_descriptor_heap");
const DEBUG: Origin = Origin(NEVER, "VK_EXT_debug_utils");

type Callbacks = *const c_void;
type Device = vk::Device;
type Physical = vk::PhysicalDevice;
type Commands = vk::CommandBuffer;

commands! { s;
    "vkGetDeviceProcAddr" CORE => (d: Device, name: *const c_char) -> usize {
        let found = find(&CStr::from_ptr(name).to_string_lossy());
        Ok(found.filter(|found| s.provides(found.0)).map_or(0, |found| found.1 as usize))
    }
    "vkEnumerateDeviceExtensionProperties" CORE =>
    (p: Physical, _: *const c_char, count: &mut u32, out: *mut vk::ExtensionProperties)
    -> vk::Result { s.enumerate_extensions(count, out) }
    "vkGetPhysicalDeviceFeatures2" CORE => (p: Physical, out: *mut c_void) { s.get_features(out) }
    "vkGetPhysicalDeviceProperties" CORE =>
    (p: Physical, out: &mut vk::PhysicalDeviceProperties) { s.get_core_properties(out) }
    "vkGetPhysicalDeviceProperties2" CORE =>
    (p: Physical, out: &mut vk::PhysicalDeviceProperties2) { s.get_properties(out) }
    "vkGetPhysicalDeviceImageFormatProperties2" CORE =>
    (p: Physical, info: &vk::PhysicalDeviceImageFormatInfo2, out: &mut vk::ImageFormatProperties2)
    -> vk::Result { s.get_image_format_properties(info, out) }
    "vkGetPhysicalDeviceQueueFamilyProperties" CORE =>
    (p: Physical, count: &mut u32, out: Option<&mut [vk::QueueFamilyProperties; 2]>) {
        let flags = [vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE, vk::QueueFlags::COMPUTE];
        out.into_iter().flatten().zip(flags).for_each(|(family, flags)| family.queue_flags = flags);
        put(count, Ok(2))
    }
    "vkCreateDevice" CORE =>
    (p: Physical, info: &vk::DeviceCreateInfo, _: Callbacks, out: *mut Device) -> vk::Result {
        s.create_device(info).map(|()| out.write(Device::from_raw(p.as_raw())))
    }
    "vkSetDebugUtilsObjectNameEXT" DEBUG =>
    (d: Device, info: &vk::DebugUtilsObjectNameInfoEXT) -> vk::Result { s.set_name(info) }

    "vkCreateBuffer" CORE =>
    (d: Device, info: &vk::BufferCreateInfo, host: Callbacks, out: *mut vk::Buffer)
    -> vk::Result { s.host(host)?; s.create_buffer(info, out) }
    "vkDestroyBuffer" CORE => (d: Device, it: vk::Buffer, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkGetBufferMemoryRequirements" CORE =>
    (d: Device, it: vk::Buffer, out: &mut vk::MemoryRequirements) {
        put(out, s.buffer_requirements(it))
    }
    "vkBindBufferMemory" CORE => (d: Device, it: vk::Buffer, memory: vk::DeviceMemory, at: u64)
    -> vk::Result { s.bind_buffer(it, memory, at) }
    "vkGetBufferDeviceAddress" Origin(2, ""),
    "vkGetBufferDeviceAddressKHR" Origin(NEVER, "VK_KHR_buffer_device_address") =>
    (d: Device, info: &vk::BufferDeviceAddressInfo) -> u64 { s.buffer_address(info.buffer) }
    "vkFlushMappedMemoryRanges" CORE => (d: Device, n: u32, ranges: *const vk::MappedMemoryRange)
    -> vk::Result { s.synchronise(n, ranges, true) }
    "vkInvalidateMappedMemoryRanges" CORE =>
    (d: Device, n: u32, ranges: *const vk::MappedMemoryRange)
    -> vk::Result { s.synchronise(n, ranges, false) }

    "vkCreateImage" CORE =>
    (d: Device, info: &vk::ImageCreateInfo, host: Callbacks, out: *mut vk::Image)
    -> vk::Result { s.host(host)?; s.create_image(info, out) }
    "vkDestroyImage" CORE => (d: Device, it: vk::Image, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkGetImageMemoryRequirements" CORE =>
    (d: Device, it: vk::Image, out: &mut vk::MemoryRequirements) {
        put(out, s.get(it).map(|_| IMAGE_REQUIREMENTS))
    }
    "vkBindImageMemory" CORE => (d: Device, it: vk::Image, memory: vk::DeviceMemory, at: u64)
    -> vk::Result { s.bind_image(it, memory, at) }
    "vkCreateImageView" CORE =>
    (d: Device, info: &vk::ImageViewCreateInfo, host: Callbacks, out: *mut vk::ImageView)
    -> vk::Result { s.host(host)?; s.create(s.describe_view(info)?, out) }
    "vkDestroyImageView" CORE => (d: Device, it: vk::ImageView, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkCreateBufferView" CORE =>
    (d: Device, info: &vk::BufferViewCreateInfo, host: Callbacks, out: *mut vk::BufferView)
    -> vk::Result { s.host(host)?; s.create_buffer_view(info, out) }
    "vkDestroyBufferView" CORE => (d: Device, it: vk::BufferView, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkCreateSampler" CORE =>
    (d: Device, info: &vk::SamplerCreateInfo, host: Callbacks, out: *mut vk::Sampler)
    -> vk::Result { s.host(host)?; s.create_sampler(info, out) }
    "vkDestroySampler" CORE => (d: Device, it: vk::Sampler, host: Callbacks) { s.host(host)?; s.destroy_sampler(it) }
    "vkGetAccelerationStructureDeviceAddressKHR" Origin(NEVER, "VK_KHR_acceleration_structure") =>
    (d: Device, info: &vk::AccelerationStructureDeviceAddressInfoKHR) -> u64 {
        let it = info.acceleration_structure;
        s.get(it).map(|_| it.as_raw() * STRUCTURE_ALIGNMENT)
    }
    "vkGetAccelerationStructureHandleNV" Origin(NEVER, "VK_NV_ray_tracing") =>
    (d: Device, it: vk::AccelerationStructureNV, _: usize, out: &mut u64) -> vk::Result {
        put(out, s.get(it).map(|_| it.as_raw() * STRUCTURE_ALIGNMENT))
    }

    "vkGetDescriptorSetLayoutSupport" CORE =>
    (d: Device, info: &vk::DescriptorSetLayoutCreateInfo, out: &mut vk::DescriptorSetLayoutSupport)
    { s.layout_support(info, out) }
    "vkCreateDescriptorSetLayout" CORE =>
    (d: Device, info: &vk::DescriptorSetLayoutCreateInfo, host: Callbacks,
        out: *mut vk::DescriptorSetLayout) -> vk::Result { s.host(host)?; s.create_set_layout(info, out) }
    "vkDestroyDescriptorSetLayout" CORE =>
    (d: Device, it: vk::DescriptorSetLayout, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkCreatePipelineLayout" CORE =>
    (d: Device, info: &vk::PipelineLayoutCreateInfo, host: Callbacks, out: *mut vk::PipelineLayout)
    -> vk::Result { s.host(host)?; s.create_pipeline_layout(info, out) }
    "vkDestroyPipelineLayout" CORE =>
    (d: Device, it: vk::PipelineLayout, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkCreateComputePipelines" CORE =>
    (d: Device, _: vk::PipelineCache, n: u32, infos: *const vk::ComputePipelineCreateInfo,
        host: Callbacks, out: *mut vk::Pipeline)
    -> vk::Result { s.host(host)?; s.create_compute_pipelines(array(infos, n), out) }
    "vkCreateGraphicsPipelines" CORE =>
    (d: Device, _: vk::PipelineCache, n: u32, infos: *const vk::GraphicsPipelineCreateInfo,
        host: Callbacks, out: *mut vk::Pipeline)
    -> vk::Result { s.host(host)?; s.create_graphics_pipelines(array(infos, n), out) }
    "vkDestroyPipeline" CORE => (d: Device, it: vk::Pipeline, host: Callbacks) { s.host(host)?; s.destroy(it) }

    "vkCreateDescriptorPool" CORE =>
    (d: Device, info: &vk::DescriptorPoolCreateInfo, host: Callbacks, out: *mut vk::DescriptorPool)
    -> vk::Result { s.host(host)?; s.create_pool(info, out) }
    "vkDestroyDescriptorPool" CORE =>
    (d: Device, it: vk::DescriptorPool, host: Callbacks) { s.host(host)?; s.destroy_pool(it) }
    "vkAllocateDescriptorSets" CORE =>
    (d: Device, info: &vk::DescriptorSetAllocateInfo, out: *mut vk::DescriptorSet)
    -> vk::Result { s.allocate_sets(info, out) }
    "vkUpdateDescriptorSets" CORE =>
    (d: Device, n: u32, writes: *const vk::WriteDescriptorSet, copies: u32, _: *const c_void) {
        s.update_sets(array(writes, n), copies)
    }
    "vkCreateDescriptorUpdateTemplate" CORE =>
    (d: Device, info: &vk::DescriptorUpdateTemplateCreateInfo, host: Callbacks,
        out: *mut vk::DescriptorUpdateTemplate) -> vk::Result { s.host(host)?; s.create_template(info, out) }
    "vkDestroyDescriptorUpdateTemplate" CORE =>
    (d: Device, it: vk::DescriptorUpdateTemplate, host: Callbacks) { s.host(host)?; s.destroy(it) }
    "vkUpdateDescriptorSetWithTemplate" CORE =>
    (d: Device, set: vk::DescriptorSet, template: vk::DescriptorUpdateTemplate, data: *const u8) {
        s.update_with_template(set, template, data)
    }

    "vkCmdBindDescriptorSets" CORE =>
    (c: Commands, point: vk::PipelineBindPoint, layout: vk::PipelineLayout, first: u32, n: u32,
        sets: *const vk::DescriptorSet, count: u32, offsets: *const u32) {
        s.bind_sets(c, point, layout, first, array(sets, n), array(offsets, count))
    }
    "vkCmdPushDescriptorSet" Origin(4, ""), "vkCmdPushDescriptorSetKHR" PUSH =>
    (c: Commands, point: vk::PipelineBindPoint, layout: vk::PipelineLayout, set: u32, n: u32,
        writes: *const vk::WriteDescriptorSet) {
        let runs: Outcome<Vec<Run>> = array(writes, n).iter().map(|it| Run::of(it)).collect();
        s.push_set(c, point, layout, set, &runs?)
    }
    "vkCmdPushDescriptorSetWithTemplate" Origin(4, ""),
    "vkCmdPushDescriptorSetWithTemplateKHR" PUSH =>
    (c: Commands, template: vk::DescriptorUpdateTemplate, layout: vk::PipelineLayout, set: u32,
        data: *const u8) { s.push_set_with_template(c, template, layout, set, data) }
    "vkCmdPushConstants" CORE =>
    (c: Commands, layout: vk::PipelineLayout, stages: vk::ShaderStageFlags, at: u32, n: u32,
        data: *const u8) { s.push_constants(c, layout, stages, at, array(data, n)) }
    "vkCmdPipelineBarrier" CORE =>
    (c: Commands, _: u32, _: u32, _: u32, _: u32, _: *const c_void, _: u32, _: *const c_void,
        n: u32, images: *const vk::ImageMemoryBarrier) { s.barrier(c, array(images, n)) }
    "vkCmdClearColorImage" CORE =>
    (c: Commands, image: vk::Image, layout: vk::ImageLayout, color: &[f32; 4], _: u32,
        _: *const c_void) { s.clear_image(c, image, layout, *color) }
    "vkCmdClearDepthStencilImage" CORE =>
    (c: Commands, image: vk::Image, layout: vk::ImageLayout, depth: &f32, _: u32,
        _: *const c_void) { s.clear_image(c, image, layout, [*depth; 4]) }
    "vkCmdFillBuffer" CORE => (c: Commands, it: vk::Buffer, at: u64, size: u64, word: u32) {
        s.fill_buffer(c, it, at, size, word)
    }

    "vkGetDescriptorSetLayoutSizeEXT" BUFFER =>
    (d: Device, it: vk::DescriptorSetLayout, out: &mut u64) { put(out, s.layout_size(it)) }
    "vkGetDescriptorSetLayoutBindingOffsetEXT" BUFFER =>
    (d: Device, it: vk::DescriptorSetLayout, binding: u32, out: &mut u64) {
        put(out, s.binding_offset(it, binding))
    }
    "vkGetDescriptorEXT" BUFFER =>
    (d: Device, info: &vk::DescriptorGetInfoEXT, size: usize, out: *mut u8) {
        s.get_descriptor(info, std::slice::from_raw_parts_mut(out, size))
    }
    "vkCmdBindDescriptorBuffersEXT" BUFFER =>
    (c: Commands, n: u32, infos: *const vk::DescriptorBufferBindingInfoEXT) {
        s.bind_descriptor_buffers(c, array(infos, n))
    }
    "vkCmdSetDescriptorBufferOffsetsEXT" BUFFER =>
    (c: Commands, point: vk::PipelineBindPoint, layout: vk::PipelineLayout, first: u32, n: u32,
        indices: *const u32, offsets: *const u64) {
        let places = array(indices, n).iter().copied().zip(array(offsets, n).iter().copied());
        s.set_descriptor_buffer_offsets(c, point, layout, first, places)
    }

    "vkWriteSamplerDescriptorsEXT" HEAP =>
    (d: Device, n: u32, infos: *const vk::SamplerCreateInfo, out: *const abi::HostRange)
    -> vk::Result { s.write_samplers(array(infos, n), array(out, n)) }
    "vkWriteResourceDescriptorsEXT" HEAP =>
    (d: Device, n: u32, infos: *const abi::ResourceInfo, out: *const abi::HostRange)
    -> vk::Result { s.write_resources(array(infos, n), array(out, n)) }
    "vkCmdBindSamplerHeapEXT" HEAP =>
    (c: Commands, info: &abi::BindInfo) { s.bind_heap(c, Heap::Sampler, info) }
    "vkCmdBindResourceHeapEXT" HEAP =>
    (c: Commands, info: &abi::BindInfo) { s.bind_heap(c, Heap::Resource, info) }
    "vkCmdPushDataEXT" HEAP => (c: Commands, info: &abi::PushDataInfo) { s.push_data(c, info) }
}

/// `vkGetInstanceProcAddr`.
pub fn instance_command(name: &CStr) -> *const c_void {
    find(&name.to_string_lossy()).map_or(std::ptr::null(), |found| found.1)
}
