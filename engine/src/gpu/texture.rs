//! Two-dimensional images.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::Allocation;

use super::{Gpu, Owned, mips};
use crate::Result;
use crate::error::ensure;
use crate::model::Pixels;

/// What the colour bytes of an image mean. Alpha is always linear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ColorSpace {
    /// Colours, which sampling turns into linear light.
    Srgb,
    /// Data, sampled as it is.
    Linear,
}

/// An image with a view of all of it. It may be dropped while a frame in flight uses it.
pub struct Texture {
    view: Owned<vk::ImageView>,
    image: Owned<vk::Image>,
    _memory: Owned<Allocation>,
    view_info: vk::ImageViewCreateInfo<'static>,
    usage: Usage,
    size: [u32; 2],
    name: String,
}

impl Texture {
    /// A mipmapped texture, from any thread. The next frame to be finished uploads it.
    pub fn new(gpu: &Gpu, pixels: &Pixels, space: ColorSpace) -> Result<Arc<Self>> {
        let Pixels {
            name,
            width,
            height,
            rgba,
        } = pixels;
        let size = [*width, *height];
        ensure!(
            rgba.len() as u128 == u128::from(*width) * u128::from(*height) * 4,
            "image \"{name}\" has {} bytes for {width}x{height} pixels",
            rgba.len()
        );
        let format = match space {
            ColorSpace::Srgb => vk::Format::R8G8B8A8_SRGB,
            ColorSpace::Linear => vk::Format::R8G8B8A8_UNORM,
        };
        let levels = mips::level_sizes(size).count() as u32;
        let usage = Usage::SAMPLED | Usage::TRANSFER_DST;
        let texture = Self::create(
            gpu,
            name,
            size,
            format,
            usage,
            levels,
            vk::SampleCountFlags::TYPE_1,
        )?;
        let chain = mips::chain(pixels, space);
        gpu.uploads.lock().fill_image(gpu, &texture, &chain)?;
        Ok(Arc::new(texture))
    }

    /// An image with undefined contents.
    pub(crate) fn create(
        gpu: &Gpu,
        name: &str,
        size @ [width, height]: [u32; 2],
        format: vk::Format,
        usage: Usage,
        levels: u32,
        samples: vk::SampleCountFlags,
    ) -> Result<Self> {
        let limit = gpu.limits().max_image_dimension2_d;
        ensure!(
            size.iter().all(|side| (1..=limit).contains(side)),
            "image \"{name}\" is {width}x{height}, but each side must be from 1 to {limit} (maxImageDimension2D)"
        );
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(vk::Extent3D {
                width,
                height,
                depth: 1,
            })
            .mip_levels(levels)
            .array_layers(1)
            .samples(samples)
            .usage(usage);
        let deep = usage.contains(Usage::DEPTH_STENCIL_ATTACHMENT);
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(if deep {
                vk::ImageAspectFlags::DEPTH
            } else {
                vk::ImageAspectFlags::COLOR
            })
            .level_count(levels)
            .layer_count(1);
        let device = &gpu.device;
        // SAFETY: the engine uses formats only as Vulkan guarantees, and the size is in range.
        unsafe {
            let image = device.own(device.create_image(&info, None)?);
            let requirements = device.get_image_memory_requirements(*image);
            let memory = device.allocate(name, requirements, MemoryLocation::GpuOnly, false)?;
            device.bind_image_memory(*image, memory.memory(), memory.offset())?;
            let view_info = vk::ImageViewCreateInfo::default()
                .image(*image)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(format)
                .subresource_range(range);
            let view = device.own(device.create_image_view(&view_info, None)?);
            Ok(Self {
                view,
                image,
                _memory: memory,
                view_info,
                usage,
                size,
                name: name.to_owned(),
            })
        }
    }

    /// The name that it was created with.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The width and height in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// The Vulkan image.
    pub fn raw(&self) -> vk::Image {
        *self.image
    }

    /// The Vulkan view.
    pub fn view(&self) -> vk::ImageView {
        *self.view
    }

    /// A change of layout for the whole image, with its access masks left to the caller.
    pub fn transition(
        &self,
        from: vk::ImageLayout,
        to: vk::ImageLayout,
    ) -> vk::ImageMemoryBarrier<'static> {
        vk::ImageMemoryBarrier::default()
            .image(self.raw())
            .subresource_range(self.view_info.subresource_range)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .old_layout(from)
            .new_layout(to)
    }

    /// The texture as Bindery describes it. Between passes its layout is `SHADER_READ_ONLY_OPTIMAL`.
    ///
    /// # Safety
    /// The texture outlives the recording of every frame that uses the description.
    pub unsafe fn describe(&self, layout: vk::ImageLayout) -> bindery::Image {
        // SAFETY: the view was made from this create-info, and dropping it defers its destruction.
        unsafe { bindery::Image::new(self.view(), &self.view_info, self.usage, layout) }
    }

    pub(crate) fn check_device(&self, gpu: &Gpu) -> Result<()> {
        gpu.device.check_owns(&self.image, "texture")
    }
}
