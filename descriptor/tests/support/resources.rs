//! Plain Vulkan buffers and images, each with memory of its own.

use std::sync::atomic::{AtomicU32, Ordering};

use ash::vk;

use super::gpu::Gpu;

/// A mapped, coherent buffer, seen as 32-bit words. Valid as long as its [`Gpu`] is.
#[derive(Clone, Copy)]
pub struct HostBuffer {
    pub raw: vk::Buffer,
    pub size: u64,
    pub usage: vk::BufferUsageFlags,
    words: &'static [AtomicU32],
}

impl HostBuffer {
    pub fn write(&self, first: usize, values: &[u32]) {
        for (word, &value) in self.words[first..][..values.len()].iter().zip(values) {
            word.store(value, Ordering::Relaxed);
        }
    }

    pub fn read(&self, words: std::ops::Range<usize>) -> Vec<u32> {
        self.words[words]
            .iter()
            .map(|word| word.load(Ordering::Relaxed))
            .collect()
    }
}

/// A two-dimensional image of one level and one layer.
pub fn image_info(
    format: vk::Format,
    side: u32,
    usage: vk::ImageUsageFlags,
) -> vk::ImageCreateInfo<'static> {
    vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(format)
        .extent(vk::Extent3D {
            width: side,
            height: side,
            depth: 1,
        })
        .mip_levels(1)
        .array_layers(1)
        .samples(vk::SampleCountFlags::TYPE_1)
        .usage(usage)
}

const COLOUR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

/// Every layer of an image of one level.
pub fn whole(info: &vk::ImageCreateInfo) -> vk::ImageSubresourceRange {
    let range = COLOUR.layer_count(info.array_layers);
    match info.format {
        vk::Format::D16_UNORM => range.aspect_mask(vk::ImageAspectFlags::DEPTH),
        _ => range,
    }
}

pub fn view_info(image: vk::Image, format: vk::Format) -> vk::ImageViewCreateInfo<'static> {
    vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(format)
        .subresource_range(COLOUR)
}

impl Gpu {
    fn memory(
        &self,
        needs: vk::MemoryRequirements,
        properties: vk::MemoryPropertyFlags,
        addressable: bool,
    ) -> vk::DeviceMemory {
        let host = &self.host;
        // SAFETY: the physical device is this instance's.
        let memory = unsafe {
            host.instance
                .get_physical_device_memory_properties(host.physical)
        };
        let index = (0..)
            .zip(memory.memory_types_as_slice())
            .find_map(|(index, ty)| {
                let allowed = needs.memory_type_bits >> index & 1 == 1;
                (allowed && ty.property_flags.contains(properties)).then_some(index)
            });
        let mut flags =
            vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
        let mut info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(index.expect("no memory type fits"));
        if addressable {
            info = info.push_next(&mut flags);
        }
        // SAFETY: the size and type come from the driver.
        self.own(
            unsafe { self.device.allocate_memory(&info, None) },
            ash::Device::free_memory,
        )
    }

    pub fn buffer(&self, size: u64, usage: vk::BufferUsageFlags) -> HostBuffer {
        let device = &self.device;
        let info = vk::BufferCreateInfo::default().size(size).usage(usage);
        // SAFETY: the memory fits the buffer, and stays mapped until it is freed.
        unsafe {
            let raw = self.own(
                device.create_buffer(&info, None),
                ash::Device::destroy_buffer,
            );
            let memory = self.memory(
                device.get_buffer_memory_requirements(raw),
                vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT,
                usage.contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS),
            );
            device.bind_buffer_memory(raw, memory, 0).unwrap();
            let mapped = device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())
                .unwrap();
            let words = std::slice::from_raw_parts(mapped.cast(), size as usize / 4);
            HostBuffer {
                raw,
                size,
                usage,
                words,
            }
        }
    }

    /// An image that `commands` moves to the `GENERAL` layout.
    pub fn image(&self, commands: vk::CommandBuffer, info: &vk::ImageCreateInfo) -> vk::Image {
        let device = &self.device;
        // SAFETY: the memory fits the image, and the caller is recording `commands`.
        unsafe {
            let image = self.own(device.create_image(info, None), ash::Device::destroy_image);
            let needs = device.get_image_memory_requirements(image);
            let memory = self.memory(needs, vk::MemoryPropertyFlags::empty(), false);
            device.bind_image_memory(image, memory, 0).unwrap();
            let barrier = vk::ImageMemoryBarrier::default()
                .image(image)
                .subresource_range(whole(info))
                .new_layout(vk::ImageLayout::GENERAL)
                .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
            let all = vk::PipelineStageFlags::ALL_COMMANDS;
            device.cmd_pipeline_barrier(
                commands,
                all,
                all,
                Default::default(),
                &[],
                &[],
                &[barrier],
            );
            image
        }
    }

    /// Fills one square aspect of an image from the bytes at `offset` in `source`.
    pub fn upload(
        &self,
        commands: vk::CommandBuffer,
        (source, offset): (&HostBuffer, u64),
        (image, aspect): (vk::Image, vk::ImageAspectFlags),
        side: u32,
    ) {
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(aspect)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .buffer_offset(offset)
            .image_subresource(layers)
            .image_extent(vk::Extent3D {
                width: side,
                height: side,
                depth: 1,
            });
        let layout = vk::ImageLayout::GENERAL;
        // SAFETY: the caller is recording `commands`; the layer checks the region.
        unsafe {
            self.device
                .cmd_copy_buffer_to_image(commands, source.raw, image, layout, &[region])
        };
    }

    pub fn view(&self, info: &vk::ImageViewCreateInfo) -> vk::ImageView {
        // SAFETY: the layer checks the info.
        let view = unsafe { self.device.create_image_view(info, None) };
        self.own(view, ash::Device::destroy_image_view)
    }

    pub fn buffer_view(&self, info: &vk::BufferViewCreateInfo) -> vk::BufferView {
        // SAFETY: the layer checks the info.
        let view = unsafe { self.device.create_buffer_view(info, None) };
        self.own(view, ash::Device::destroy_buffer_view)
    }
}
