//! The renderer's device and resources, none of which changed when Bindery came.

use std::{cell::RefCell, ffi::c_char, io::Cursor, sync::Arc};

use ash::{khr, prelude::VkResult, vk};

use crate::{
    Result,
    allocator::{Allocator, MAPPED},
};

pub const API: u32 = vk::API_VERSION_1_1;
pub const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub const QUEUE: vk::QueueFlags =
    vk::QueueFlags::from_raw(vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw());

type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>);
type Cleanup = Box<dyn FnOnce(&ash::Device)>;

pub struct Context {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub allocator: Arc<Allocator>,
    queue: vk::DeviceQueueCreateInfo<'static>,
    extensions: Vec<*const c_char>,
    cleanup: RefCell<Vec<Cleanup>>,
    _loader: ash::Entry,
}

/// An image view, and what it was made from.
pub struct View {
    pub raw: vk::ImageView,
    pub info: vk::ImageViewCreateInfo<'static>,
}

impl Context {
    pub fn new() -> Result<Self> {
        // SAFETY: the create-infos are valid on any device, and the loader outlives the instance.
        unsafe {
            let loader = ash::Entry::load()?;
            let application = vk::ApplicationInfo::default().api_version(API);
            let mut info = vk::InstanceCreateInfo::default().application_info(&application);
            // A driver such as MoltenVK is listed only for a program that names this, and its subset below.
            let (listing, subset) = (
                khr::portability_enumeration::NAME,
                khr::portability_subset::NAME,
            );
            let (has, listed) = (
                |all: Vec<vk::ExtensionProperties>, name| {
                    all.iter()
                        .any(|it| it.extension_name_as_c_str() == Ok(name))
                },
                [listing.as_ptr()],
            );
            if has(
                loader.enumerate_instance_extension_properties(None)?,
                listing,
            ) {
                info = info
                    .flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR)
                    .enabled_extension_names(&listed);
            }
            let instance = loader.create_instance(&info, None)?;
            let (physical, family) = (instance.enumerate_physical_devices()?.into_iter())
                .find_map(|physical| {
                    let families = instance.get_physical_device_queue_family_properties(physical);
                    Some((
                        physical,
                        families
                            .iter()
                            .position(|f| f.queue_flags.contains(QUEUE))?,
                    ))
                })
                .ok_or("no Vulkan device has a graphics queue")?;
            let queue = vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family as u32)
                .queue_priorities(&[1.0]);
            let extensions = Vec::from_iter(
                has(
                    instance.enumerate_device_extension_properties(physical)?,
                    subset,
                )
                .then_some(subset.as_ptr()),
            );
            let device = instance.create_device(
                physical,
                &device_info(&queue).enabled_extension_names(&extensions),
                None,
            )?;
            let allocator = Arc::new(Allocator {
                device: device.clone(),
                properties: instance.get_physical_device_memory_properties(physical),
            });
            Ok(Self {
                instance,
                physical,
                device,
                allocator,
                queue,
                extensions,
                cleanup: RefCell::default(),
                _loader: loader,
            })
        }
    }

    pub fn created_with(&self) -> vk::DeviceCreateInfo<'_> {
        device_info(&self.queue).enabled_extension_names(&self.extensions)
    }

    /// Returns `object`, and destroys it with the context.
    ///
    /// # Safety
    /// It is this device's, and nothing else destroys it.
    pub unsafe fn keep<T: Copy + 'static>(&self, object: T, destroy: Destroy<T>) -> T {
        // SAFETY: by the caller's promise, and `drop` waits for the device first.
        let cleanup = move |device: &ash::Device| unsafe { destroy(device, object, None) };
        self.cleanup.borrow_mut().push(Box::new(cleanup));
        object
    }

    /// A buffer, and where it is mapped.
    pub fn buffer<T>(&self, usage: vk::BufferUsageFlags) -> VkResult<(vk::Buffer, *mut T)> {
        let (device, info) = (
            &self.device,
            vk::BufferCreateInfo::default()
                .size(size_of::<T>() as u64)
                .usage(usage),
        );
        // SAFETY: the memory meets the new buffer's requirements.
        unsafe {
            let buffer = self.keep(
                device.create_buffer(&info, None)?,
                ash::Device::destroy_buffer,
            );
            let (memory, mapped) = self
                .allocator
                .block(device.get_buffer_memory_requirements(buffer), MAPPED)?;
            device.bind_buffer_memory(buffer, self.keep(memory, ash::Device::free_memory), 0)?;
            Ok((buffer, mapped.cast()))
        }
    }

    pub fn image(&self, side: u32, layers: u32, usage: vk::ImageUsageFlags) -> VkResult<vk::Image> {
        let info = vk::ImageCreateInfo {
            image_type: vk::ImageType::TYPE_2D,
            format: FORMAT,
            extent: vk::Extent3D::default().width(side).height(side).depth(1),
            mip_levels: 1,
            array_layers: layers,
            samples: vk::SampleCountFlags::TYPE_1,
            usage,
            ..Default::default()
        };
        let device = &self.device;
        // SAFETY: the memory meets the new image's requirements.
        unsafe {
            let image = self.keep(
                device.create_image(&info, None)?,
                ash::Device::destroy_image,
            );
            let needs = device.get_image_memory_requirements(image);
            let (memory, _) = self
                .allocator
                .block(needs, vk::MemoryPropertyFlags::DEVICE_LOCAL)?;
            device.bind_image_memory(image, self.keep(memory, ash::Device::free_memory), 0)?;
            Ok(image)
        }
    }

    /// # Safety
    /// `image` is from [`image`](Self::image), and has these layers.
    pub unsafe fn view(&self, image: vk::Image, first: u32, layers: u32) -> VkResult<View> {
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .base_array_layer(first)
            .layer_count(layers);
        let ty = if layers == 1 {
            vk::ImageViewType::TYPE_2D
        } else {
            vk::ImageViewType::TYPE_2D_ARRAY
        };
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(ty)
            .format(FORMAT)
            .subresource_range(range);
        // SAFETY: by the caller's promise.
        let raw = unsafe {
            self.keep(
                self.device.create_image_view(&info, None)?,
                ash::Device::destroy_image_view,
            )
        };
        Ok(View { raw, info })
    }

    /// # Safety
    /// `spirv` is a valid shader for `stage`.
    pub unsafe fn stage(
        &self,
        stage: vk::ShaderStageFlags,
        spirv: &[u8],
    ) -> Result<vk::PipelineShaderStageCreateInfo<'static>> {
        let code = ash::util::read_spv(&mut Cursor::new(spirv))?;
        // SAFETY: by the caller's promise.
        let module = unsafe {
            let module = self
                .device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
            self.keep(module, ash::Device::destroy_shader_module)
        };
        Ok(vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .name(c"main")
            .module(module))
    }

    /// A command buffer with a pool to itself, so that any one thread can record it.
    pub fn commands(&self, level: vk::CommandBufferLevel) -> VkResult<vk::CommandBuffer> {
        let info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
            .queue_family_index(self.queue.queue_family_index);
        // SAFETY: the device has a queue of this family.
        unsafe {
            let pool = self.keep(
                self.device.create_command_pool(&info, None)?,
                ash::Device::destroy_command_pool,
            );
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .level(level)
                .command_buffer_count(1);
            Ok(self.device.allocate_command_buffers(&info)?[0])
        }
    }

    /// Orders all that came before ahead of all that follows, and moves `fresh` to `GENERAL`.
    ///
    /// # Safety
    /// `cmd` is recording, outside a render pass.
    pub unsafe fn barrier(&self, cmd: vk::CommandBuffer, fresh: Option<&View>) {
        let (write, any) = (
            vk::AccessFlags::MEMORY_WRITE,
            vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE,
        );
        let memory = vk::MemoryBarrier::default()
            .src_access_mask(write)
            .dst_access_mask(any);
        let image = fresh.map(|view| {
            vk::ImageMemoryBarrier::default()
                .image(view.info.image)
                .subresource_range(view.info.subresource_range)
                .new_layout(vk::ImageLayout::GENERAL)
                .src_access_mask(write)
                .dst_access_mask(any)
        });
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        let (to, flags) = (all | vk::PipelineStageFlags::HOST, Default::default());
        // SAFETY: by the caller's promise.
        unsafe {
            self.device
                .cmd_pipeline_barrier(cmd, all, to, flags, &[memory], &[], image.as_slice())
        };
    }

    /// Ends and submits `cmd`, and waits for it.
    ///
    /// # Safety
    /// `cmd` is recording, and all that it refers to is alive.
    pub unsafe fn run(&self, cmd: vk::CommandBuffer) -> VkResult<()> {
        // SAFETY: by the caller's promise. A context is not `Sync`, so nothing else has the queue.
        unsafe {
            self.barrier(cmd, None);
            self.device.end_command_buffer(cmd)?;
            let queue = self
                .device
                .get_device_queue(self.queue.queue_family_index, 0);
            self.device.queue_submit(
                queue,
                &[vk::SubmitInfo::default().command_buffers(&[cmd])],
                vk::Fence::null(),
            )?;
            self.device.queue_wait_idle(queue)
        }
    }
}

/// One queue, and no extension or feature.
fn device_info<'a>(queue: &'a vk::DeviceQueueCreateInfo<'a>) -> vk::DeviceCreateInfo<'a> {
    vk::DeviceCreateInfo::default().queue_create_infos(std::slice::from_ref(queue))
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the device is idle or lost, and its objects go before it does.
        unsafe {
            let _ = self.device.device_wait_idle();
            self.cleanup
                .take()
                .into_iter()
                .rev()
                .for_each(|cleanup| cleanup(&self.device));
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
