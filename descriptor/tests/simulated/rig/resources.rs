//! The engine's resources, each with what a shader should find behind its descriptor.

use ash::vk::{self, BufferUsageFlags, ImageUsageFlags};
use bindery::{Buffer, BufferRange, Handle, Image, Sampler, TexelBuffer, kind};

use super::Rig;
use crate::device::{Range, Seen};

#[derive(Clone, Copy)]
pub struct Texture {
    pub image: Image,
    pub raw: vk::Image,
}

impl Texture {
    pub fn seen(&self) -> Seen {
        Seen::Image(self.raw)
    }

    pub fn with_sampler(&self, tag: u32) -> Seen {
        Seen::Combined(self.raw, tag)
    }

    /// For a texture that is registered more than once: the rig never destroys it.
    pub fn lasting(self) -> Self {
        Self {
            image: self.image.with_key(0),
            ..self
        }
    }
}

/// A buffer for every use, which is never destroyed.
pub struct Data {
    buffer: Buffer,
    raw: vk::Buffer,
}

impl Data {
    /// The `n`th of its 4,096 ranges.
    pub fn range(&self, n: u32) -> BufferRange<'_> {
        let Range { offset, size, .. } = self.extent(n);
        self.buffer.range(offset, size)
    }

    pub fn seen(&self, n: u32) -> Seen {
        Seen::Buffer(self.extent(n))
    }

    fn extent(&self, n: u32) -> Range {
        Range {
            buffer: self.raw,
            offset: 256 * u64::from(n % 4096),
            size: 64,
        }
    }
}

/// A sampler that a shader sees as `tag`. Bindery's own placeholder is zero.
pub fn sampler(tag: u32) -> Sampler {
    // SAFETY: the create-info is valid on every device.
    unsafe { Sampler::new(&vk::SamplerCreateInfo::default().max_lod(tag as f32)) }.unwrap()
}

impl Rig {
    /// An image for every use. It may be registered once, and is destroyed when it is released.
    pub fn texture(&self) -> Texture {
        self.texture_from(vk::ImageViewCreateInfo::default().format(vk::Format::R8G8B8A8_UNORM))
    }

    /// A 2D colour view, unless `info` has a range.
    pub fn texture_from(&self, info: vk::ImageViewCreateInfo<'_>) -> Texture {
        let usage = ImageUsageFlags::SAMPLED
            | ImageUsageFlags::STORAGE
            | ImageUsageFlags::INPUT_ATTACHMENT
            | ImageUsageFlags::SAMPLE_WEIGHT_QCOM
            | ImageUsageFlags::SAMPLE_BLOCK_MATCH_QCOM;
        let (raw, view) = self.sim.image(usage, info.format);
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let info = match info.subresource_range.level_count {
            0 => info
                .view_type(vk::ImageViewType::TYPE_2D)
                .subresource_range(whole),
            _ => info,
        }
        .image(raw);
        // SAFETY: the view is as described, and the device reports any use after its destruction.
        let image = unsafe { Image::new(view, &info, usage, vk::ImageLayout::GENERAL) };
        Texture { image, raw }
    }

    /// A new texture in a new slot.
    pub fn insert(&self) -> (Handle<kind::SampledImage>, Texture) {
        let texture = self.texture();
        (self.bindery.insert(&texture.image).unwrap(), texture)
    }

    pub fn insert_many(&self, count: usize) -> Vec<(Handle<kind::SampledImage>, Texture)> {
        (0..count).map(|_| self.insert()).collect()
    }

    /// New slots, all with one texture that is never destroyed.
    pub fn insert_lasting(&self, count: usize) -> Vec<Handle<kind::SampledImage>> {
        let texture = self.texture().lasting();
        (0..count)
            .map(|_| self.bindery.insert(&texture.image).unwrap())
            .collect()
    }

    pub fn insert_sampler(&self, tag: u32) -> Handle<kind::Sampler> {
        self.bindery.insert(&sampler(tag)).unwrap()
    }

    pub fn data(&self) -> Data {
        let usage = BufferUsageFlags::UNIFORM_BUFFER
            | BufferUsageFlags::STORAGE_BUFFER
            | BufferUsageFlags::UNIFORM_TEXEL_BUFFER
            | BufferUsageFlags::STORAGE_TEXEL_BUFFER
            | self.plan.buffer_usage();
        let (size, raw) = (1 << 20, self.sim.buffer(1 << 20, usage));
        // SAFETY: the buffer is as described, and lives as long as the device.
        let buffer = unsafe { Buffer::new(&self.bindery, raw, size, usage) }.unwrap();
        Data {
            buffer: buffer.with_key(0),
            raw,
        }
    }

    /// A view of the `n`th range of `data`.
    pub fn texels(&self, data: &Data, n: u32) -> (TexelBuffer, Seen) {
        let (range, format) = (data.extent(n), vk::Format::R32_UINT);
        let info = vk::BufferViewCreateInfo::default()
            .buffer(data.raw)
            .format(format)
            .offset(range.offset)
            .range(range.size);
        // SAFETY: the view is as described, and lives as long as the device.
        let texels =
            unsafe { TexelBuffer::new(self.sim.buffer_view(range, format), &info, &data.buffer) };
        (texels.with_key(0), Seen::Texels(range, format))
    }
}
