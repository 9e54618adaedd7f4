//! What empty slots hold, and what stands in for null descriptors on devices without them.

use std::sync::Arc;

use ash::vk::{self, Handle as _};

use super::{Descriptors, Records};
use crate::{
    backend::{Driver, SamplerObject},
    device::{Gpu, MemoryUsage, Objects, OwnedBuffer, OwnedImage},
    vocabulary::{
        Buffer, Capabilities, Cell, Image, RecordId, Result, Sampler, Source, TexelBuffer, Type,
    },
};

const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const MAGENTA: [f32; 4] = [1.0, 0.0, 1.0, 1.0];
const ZERO: [f32; 4] = [0.0; 4];
/// The size of a stand-in buffer: the uniform range that every device allows.
const BUFFER_BYTES: u64 = 16 << 10;

const WHOLE_IMAGE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

/// Whatever shaders can write has resources of its own, so that a stray store spoils no other.
pub(crate) struct Placeholders {
    objects: Objects,
    images: Vec<(OwnedImage, [f32; 4])>,
    buffer: Option<OwnedBuffer>,
    sampler: Option<SamplerObject>,
}

impl Placeholders {
    /// Creates the resources, and fills the permanent records.
    pub(super) fn new(descriptors: &Descriptors, has: &Capabilities) -> Result<Self> {
        let Descriptors {
            gpu,
            driver,
            records,
            rules,
            ..
        } = descriptors;
        let mut this = Self {
            objects: Objects::default(),
            images: Vec::new(),
            buffer: None,
            sampler: None,
        };
        let fill = |record: RecordId, source: Source<'_>| {
            records.open(record.ty())?;
            records.label(record, 0, source.view(), 0);
            // SAFETY: each source below suits its type, and nothing has seen the record yet.
            unsafe {
                driver
                    .format()
                    .encode(record.ty(), source, records.bytes(record))
            }
        };

        let zero = this.image(gpu, "zero image", ZERO)?;
        fill(RecordId::placeholder(Type::Combined), Source::Image(&zero))?;
        for ty in [Type::SampledImage, Type::StorageImage] {
            fill(
                RecordId::placeholder(ty),
                Source::Image(&this.image(gpu, "placeholder image", MAGENTA)?),
            )?;
        }
        fill(
            RecordId::placeholder(Type::InputAttachment),
            Source::Image(&zero),
        )?;
        this.sampler(driver, records)?;

        let stand_ins = match has.null_descriptors {
            true => None,
            false => Some((
                this.image(gpu, "null storage image", ZERO)?,
                this.buffer(gpu)?,
            )),
        };
        // A dynamic null is recognised by its ID, and bound as the plain one.
        let has_null = |&ty: &Type| !ty.is_dynamic() && rules.null(ty, false) != Cell::UNDEFINED;
        for ty in Type::all().filter(has_null) {
            let source = stand_ins
                .as_ref()
                .map_or(Source::Null, |(scratch, (buffer, texels))| match ty {
                    Type::StorageImage => Source::Image(scratch),
                    Type::UniformTexel => Source::Texel(&texels[0]),
                    Type::StorageTexel => Source::Texel(&texels[1]),
                    Type::Uniform => Source::Buffer(buffer.range(0, BUFFER_BYTES)),
                    Type::Storage => Source::Buffer(buffer.range(BUFFER_BYTES, BUFFER_BYTES)),
                    _ => Source::Image(&zero),
                });
            fill(RecordId::null(ty), source)?;
        }
        Ok(this)
    }

    fn image(&mut self, gpu: &Arc<Gpu>, name: &str, colour: [f32; 4]) -> Result<Image> {
        use vk::ImageUsageFlags as Usage;
        let usage = Usage::SAMPLED | Usage::STORAGE | Usage::INPUT_ATTACHMENT | Usage::TRANSFER_DST;
        let image = OwnedImage::texel(gpu, name, FORMAT, usage)?;
        let info = vk::ImageViewCreateInfo::default()
            .image(image.image.raw)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(FORMAT)
            .subresource_range(WHOLE_IMAGE);
        self.images.push((image, colour));
        // SAFETY: the image is bound, and the view covers it in its own format.
        let view = self
            .objects
            .keep(gpu.own("vkCreateImageView", name, unsafe {
                gpu.device.create_image_view(&info, gpu.callbacks())
            })?);
        // SAFETY: the view was made from `info`, and lives as long as Bindery.
        Ok(unsafe { Image::new(view, &info, usage, vk::ImageLayout::GENERAL) })
    }

    fn sampler(&mut self, driver: &Driver, records: &Records) -> Result<()> {
        // SAFETY: the default create-info is valid on every device.
        let sampler = unsafe { Sampler::new(&vk::SamplerCreateInfo::default()) }?;
        let object = self
            .sampler
            .insert(driver.format().create_sampler(&sampler)?);
        let record = RecordId::placeholder(Type::Sampler);
        records.open(Type::Sampler)?;
        records.label(record, 0, (object.raw.as_raw(), 0), 0);
        // SAFETY: the object is this sampler's, and nothing has seen the record yet.
        unsafe {
            driver
                .format()
                .encode_sampler(&sampler, object, records.bytes(record))
        }
    }

    /// A buffer of two halves, one to read and one to write, and a texel view of each.
    fn buffer(&mut self, gpu: &Arc<Gpu>) -> Result<(Buffer, [TexelBuffer; 2])> {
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
            256,
            usage,
            MemoryUsage::Device,
        )?;
        let buffer = self.buffer.insert(owned).description;
        let mut view = |offset| {
            let info = vk::BufferViewCreateInfo::default()
                .buffer(buffer.raw)
                .format(FORMAT)
                .offset(offset)
                .range(BUFFER_BYTES);
            // SAFETY: the buffer is bound, and every device has this format for texel buffers.
            let created = unsafe { gpu.device.create_buffer_view(&info, gpu.callbacks()) };
            let view =
                self.objects
                    .keep(gpu.own("vkCreateBufferView", "null texel buffer", created)?);
            // SAFETY: the view was made from `info`, and lives as long as Bindery.
            Result::<_>::Ok(unsafe { TexelBuffer::new(view, &info, &buffer) })
        };
        Ok((buffer, [view(0)?, view(BUFFER_BYTES)?]))
    }

    /// # Safety
    /// `cmd` is recording, outside a render pass, for a graphics or compute queue.
    pub(crate) unsafe fn record_setup(&self, gpu: &Gpu, cmd: vk::CommandBuffer) {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let general = vk::ImageLayout::GENERAL;
        let transition = |(image, _): &(OwnedImage, _)| {
            vk::ImageMemoryBarrier::default()
                .image(image.image.raw)
                .new_layout(general)
                .dst_access_mask(Access::TRANSFER_WRITE)
                .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .subresource_range(WHOLE_IMAGE)
        };
        let transitions: Vec<_> = self.images.iter().map(transition).collect();
        let filled = vk::MemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE);
        let (device, no_flags) = (&gpu.device, vk::DependencyFlags::empty());
        // SAFETY: by the caller's promise, and every resource is a transfer destination.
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
            for &(ref image, float32) in &self.images {
                device.cmd_clear_color_image(
                    cmd,
                    image.image.raw,
                    general,
                    &vk::ClearColorValue { float32 },
                    &[WHOLE_IMAGE],
                );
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
