//! The images and the buffer behind placeholders, and the commands that fill them.

use std::sync::Arc;

use ash::vk::{self, Format, ImageAspectFlags as Aspect, ImageViewType as View};

use crate::{
    device::{Gpu, MemoryUsage, Objects, OwnedBuffer, OwnedImage, Setup},
    vocabulary::{Buffer, BufferRange, ErrorKind, Image, Numbers, Result, Shape, TexelBuffer},
};

/// The size of a stand-in buffer: the uniform range that every device allows.
const BUFFER_BYTES: u64 = 16 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Magenta, or for depth, lit.
    Sampled,
    Storage,
    /// Stands in for a null descriptor that is read.
    Zero,
    /// Stands in for a null storage image.
    Scratch,
}

/// Every device has each of these for its role. Those of one 32-bit number allow atomics.
fn format(role: Role, numbers: Numbers) -> Format {
    match (numbers, role) {
        (Numbers::Float, _) => Format::R8G8B8A8_UNORM,
        (Numbers::Uint, Role::Sampled) => Format::R8G8B8A8_UINT,
        (Numbers::Sint, Role::Sampled) => Format::R8G8B8A8_SINT,
        (Numbers::Single, Role::Sampled) => Format::D16_UNORM,
        (Numbers::Uint, _) => Format::R32_UINT,
        (Numbers::Sint, _) => Format::R32_SINT,
        (Numbers::Single, _) => Format::R32_SFLOAT,
    }
}

/// One image, which serves every view type that it can.
struct Texel {
    key: (Role, Numbers, vk::ImageType),
    range: vk::ImageSubresourceRange,
    owned: OwnedImage,
}

/// A buffer of two halves, one to read and one to write.
pub(super) struct StandIn {
    buffer: Buffer,
    /// By half, and by kind of number.
    pub(super) texels: [Vec<TexelBuffer>; 2],
}

impl StandIn {
    pub(super) fn half(&self, writable: bool) -> BufferRange<'_> {
        self.buffer
            .range(u64::from(writable) * BUFFER_BYTES, BUFFER_BYTES)
    }
}

pub(super) struct Resources {
    views: Objects,
    images: Vec<Texel>,
    buffer: Option<OwnedBuffer>,
    cube_arrays: bool,
    /// A depth view can be made to read as one, whatever it holds and however it is compared.
    swizzles_depth: bool,
    /// What depth is cleared to, if the set-up commands are sure to be for a graphics queue.
    far_depth: Option<f32>,
}

impl Resources {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            views: Objects::default(),
            images: Vec::new(),
            buffer: None,
            cube_arrays: setup.cube_arrays,
            swizzles_depth: setup.probe.swizzles_depth,
            far_depth: setup
                .computes_only_with_graphics()
                .then_some(setup.config.far_depth),
        }
    }

    pub(super) fn usual_view(&mut self, gpu: &Arc<Gpu>, role: Role) -> Result<Image> {
        self.view(gpu, role, Shape::USUAL)?
            .ok_or_else(|| ErrorKind::Unsupported("R8G8B8A8_UNORM images").into())
    }

    /// `None` if the device can have no such view.
    pub(super) fn view(
        &mut self,
        gpu: &Arc<Gpu>,
        role: Role,
        shape: Shape,
    ) -> Result<Option<Image>> {
        use vk::ImageUsageFlags as Usage;
        let (Some(numbers), view_type) = (shape.numbers(), shape.view_type()) else {
            return Ok(None);
        };
        let (ty, layers) = match view_type {
            View::TYPE_1D | View::TYPE_1D_ARRAY => (vk::ImageType::TYPE_1D, 1),
            View::TYPE_3D => (vk::ImageType::TYPE_3D, 1),
            _ => (vk::ImageType::TYPE_2D, 6),
        };
        let depth = (role, numbers) == (Role::Sampled, Numbers::Single);
        let usage = Usage::TRANSFER_DST
            | match role {
                Role::Sampled => Usage::SAMPLED,
                Role::Zero => Usage::SAMPLED | Usage::INPUT_ATTACHMENT,
                Role::Storage | Role::Scratch => Usage::STORAGE,
            };
        let aspect = if depth { Aspect::DEPTH } else { Aspect::COLOR };
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(aspect)
            .level_count(1)
            .layer_count(layers);
        let (key, format) = ((role, numbers, ty), format(role, numbers));
        // Depth need not be supported in one dimension or in three.
        if view_type == View::CUBE_ARRAY && !self.cube_arrays
            || depth && layers == 1 && !gpu.supports(format, ty, usage)
        {
            return Ok(None);
        }
        let image = match self.images.iter().find(|image| image.key == key) {
            Some(image) => image,
            None => {
                let owned =
                    OwnedImage::texel(gpu, "placeholder image", (ty, layers), format, usage)?;
                self.images.push_mut(Texel { key, range, owned })
            }
        };
        let single = matches!(view_type, View::TYPE_1D | View::TYPE_2D | View::TYPE_3D);
        let mut info = vk::ImageViewCreateInfo::default()
            .image(image.owned.image.raw)
            .view_type(view_type)
            .format(format)
            .subresource_range(range.layer_count(if single { 1 } else { layers }));
        if depth && self.swizzles_depth {
            info.components.r = vk::ComponentSwizzle::ONE;
        }
        // SAFETY: the image is bound, and allows this view of itself in its own format.
        let created = unsafe { gpu.device.create_image_view(&info, gpu.callbacks()) };
        let view = self
            .views
            .keep(gpu.own("vkCreateImageView", "placeholder image", created)?);
        // SAFETY: the view was made from `info`, and lives as long as Bindery.
        Ok(Some(unsafe {
            Image::new(view, &info, usage, vk::ImageLayout::GENERAL)
        }))
    }

    pub(super) fn buffer(&mut self, gpu: &Arc<Gpu>) -> Result<StandIn> {
        use vk::BufferUsageFlags as Usage;
        let usage = Usage::UNIFORM_BUFFER
            | Usage::STORAGE_BUFFER
            | Usage::UNIFORM_TEXEL_BUFFER
            | Usage::STORAGE_TEXEL_BUFFER
            | Usage::TRANSFER_DST;
        let owned = OwnedBuffer::new(
            gpu,
            "null buffer",
            2 * BUFFER_BYTES,
            1,
            usage,
            MemoryUsage::Device,
        )?;
        let buffer = self.buffer.insert(owned).description;
        let mut view = |offset, numbers| {
            let info = vk::BufferViewCreateInfo::default()
                .buffer(buffer.raw)
                .format(format(Role::Storage, numbers))
                .offset(offset)
                .range(BUFFER_BYTES);
            // SAFETY: the buffer is bound, and every device has this format for texel buffers.
            let created = unsafe { gpu.device.create_buffer_view(&info, gpu.callbacks()) };
            let view =
                self.views
                    .keep(gpu.own("vkCreateBufferView", "null texel buffer", created)?);
            // SAFETY: the view was made from `info`, and lives as long as Bindery.
            Result::<_>::Ok(unsafe { TexelBuffer::new(view, &info, &buffer) })
        };
        let mut half = |offset| {
            Numbers::ALL
                .iter()
                .map(|&numbers| view(offset, numbers))
                .collect::<Result<_>>()
        };
        Ok(StandIn {
            buffer,
            texels: [half(0)?, half(BUFFER_BYTES)?],
        })
    }

    /// # Safety
    /// `cmd` is recording, outside a render pass, for a graphics or compute queue.
    pub(super) unsafe fn record_setup(&self, gpu: &Gpu, cmd: vk::CommandBuffer) {
        use vk::{AccessFlags as Access, ClearColorValue as Colour, PipelineStageFlags as Stage};
        let general = vk::ImageLayout::GENERAL;
        let transition = |image: &Texel| {
            vk::ImageMemoryBarrier::default()
                .image(image.owned.image.raw)
                .new_layout(general)
                .dst_access_mask(Access::TRANSFER_WRITE)
                .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .subresource_range(image.range)
        };
        let transitions: Vec<_> = self.images.iter().map(transition).collect();
        let filled = vk::MemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE);
        let (device, no_flags) = (&gpu.device, vk::DependencyFlags::empty());
        // SAFETY: by the caller's promise, and every resource is a transfer destination. Depth is cleared
        // only on a graphics queue.
        unsafe {
            device.cmd_pipeline_barrier(
                cmd,
                Stage::TOP_OF_PIPE,
                Stage::TRANSFER,
                no_flags,
                &[],
                &[],
                &transitions,
            );
            for Texel { key, range, owned } in &self.images {
                let colour = match (key.0, key.1, self.far_depth) {
                    (Role::Sampled, Numbers::Single, Some(depth)) => {
                        let value = vk::ClearDepthStencilValue { depth, stencil: 0 };
                        device.cmd_clear_depth_stencil_image(
                            cmd,
                            owned.image.raw,
                            general,
                            &value,
                            &[*range],
                        );
                        continue;
                    }
                    (Role::Sampled, Numbers::Single, None) => continue,
                    (Role::Zero | Role::Scratch, ..) => Colour { uint32: [0; 4] },
                    (_, Numbers::Float | Numbers::Single, _) => Colour {
                        float32: [1.0, 0.0, 1.0, 1.0],
                    },
                    (_, Numbers::Uint, _) => Colour {
                        uint32: [255, 0, 255, 255],
                    },
                    (_, Numbers::Sint, _) => Colour {
                        int32: [127, 0, 127, 127],
                    },
                };
                device.cmd_clear_color_image(cmd, owned.image.raw, general, &colour, &[*range]);
            }
            if let Some(buffer) = &self.buffer {
                device.cmd_fill_buffer(cmd, buffer.description.raw, 0, vk::WHOLE_SIZE, 0);
            }
            device.cmd_pipeline_barrier(
                cmd,
                Stage::TRANSFER,
                Stage::ALL_COMMANDS,
                no_flags,
                &[filled],
                &[],
                &[],
            );
        }
    }
}
