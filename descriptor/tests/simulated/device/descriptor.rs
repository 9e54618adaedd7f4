//! What a descriptor refers to, the rules for making one, and its bytes.

use ash::vk::{self, BufferUsageFlags, DescriptorType as Type, Handle, ImageUsageFlags};

use super::resources::View;
use super::state::{Outcome, State, require, violation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub buffer: vk::Buffer,
    pub offset: u64,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SamplerState {
    /// The sampler's `maxLod`, by which tests tell samplers apart.
    pub tag: u32,
    pub planes: u32,
    pub subsampled: bool,
}

/// What a shader finds behind a descriptor, whichever way it was bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    Null,
    Sampler(u32),
    Image(vk::Image),
    /// An image, or null, and a sampler's tag.
    Combined(vk::Image, u32),
    Buffer(Range),
    Texels(Range, vk::Format),
    Structure(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Descriptor {
    pub ty: Type,
    pub seen: Seen,
    pub layout: vk::ImageLayout,
    /// The objects that must be alive when it is read. Zero is none.
    pub needs: [u64; 3],
}

/// An index into [`State::descriptors`], from one.
pub type Id = u32;

/// A structure's device address, or its NV handle, is its handle times this.
pub const STRUCTURE_ALIGNMENT: u64 = 256;

impl Descriptor {
    fn new(ty: Type, seen: Seen, needs: u64) -> Self {
        Self {
            ty,
            seen,
            layout: vk::ImageLayout::UNDEFINED,
            needs: [needs, 0, 0],
        }
    }

    pub fn sampler(state: SamplerState, object: vk::Sampler) -> Self {
        Self::new(Type::SAMPLER, Seen::Sampler(state.tag), object.as_raw())
    }

    /// Joins an image's descriptor, or a null one, with a sampler's.
    pub fn combine(self, sampler: Self) -> Outcome<Self> {
        let seen = match (self.seen, sampler.seen) {
            (Seen::Image(image), Seen::Sampler(tag)) => Seen::Combined(image, tag),
            (Seen::Null, Seen::Sampler(tag)) => Seen::Combined(vk::Image::null(), tag),
            halves => {
                return Err(violation(format!(
                    "{halves:?} is not an image and a sampler"
                )));
            }
        };
        let needs = [self.needs[0], self.needs[1], sampler.needs[0]];
        Ok(Self {
            ty: Type::COMBINED_IMAGE_SAMPLER,
            seen,
            needs,
            ..self
        })
    }
}

/// One word of a descriptor's bytes. Each depends on the descriptor and on its own position, so
/// a copy that is short, shifted or overlapped does not decode.
fn word(id: Id, position: usize) -> u32 {
    (id ^ 0x5a5a_5a5a).wrapping_add((position as u32).wrapping_mul(0x9e37_79b9))
}

impl State {
    pub fn range(&self, buffer: vk::Buffer, offset: u64, size: u64) -> Outcome<Range> {
        let total = self.get(buffer)?.size;
        require!(
            offset < total,
            "offset {offset} is outside a buffer of {total}"
        );
        let size = if size == vk::WHOLE_SIZE {
            total - offset
        } else {
            size
        };
        require!(
            size > 0 && size <= total - offset,
            "{size} bytes at {offset} leave a buffer of {total}"
        );
        Ok(Range {
            buffer,
            offset,
            size,
        })
    }

    pub fn null(&self, ty: Type) -> Outcome<Descriptor> {
        self.needs("null_descriptor")?;
        let never = [
            Type::INPUT_ATTACHMENT,
            Type::SAMPLE_WEIGHT_IMAGE_QCOM,
            Type::BLOCK_MATCH_IMAGE_QCOM,
        ];
        require!(!never.contains(&ty), "{ty:?} can't be null");
        Ok(Descriptor::new(ty, Seen::Null, 0))
    }

    pub fn sampler(&self, sampler: vk::Sampler) -> Outcome<Descriptor> {
        Ok(Descriptor::sampler(*self.get(sampler)?, sampler))
    }

    pub fn image(&self, ty: Type, view: View, layout: vk::ImageLayout) -> Outcome<Descriptor> {
        let usage = match ty {
            Type::STORAGE_IMAGE => ImageUsageFlags::STORAGE,
            Type::INPUT_ATTACHMENT => ImageUsageFlags::INPUT_ATTACHMENT,
            Type::SAMPLE_WEIGHT_IMAGE_QCOM => ImageUsageFlags::SAMPLE_WEIGHT_QCOM,
            Type::BLOCK_MATCH_IMAGE_QCOM => ImageUsageFlags::SAMPLE_BLOCK_MATCH_QCOM,
            _ => ImageUsageFlags::SAMPLED,
        };
        require!(
            self.get(view.image)?.usage.contains(usage),
            "the image lacks {usage:?}"
        );
        require!(
            layout != vk::ImageLayout::UNDEFINED,
            "the image's layout is undefined"
        );
        require!(
            ty != Type::STORAGE_IMAGE || layout == vk::ImageLayout::GENERAL,
            "a storage image is in {layout:?}"
        );
        Ok(Descriptor {
            layout,
            ..Descriptor::new(ty, Seen::Image(view.image), view.image.as_raw())
        })
    }

    /// The image half of a `VkDescriptorImageInfo`.
    pub fn image_view(&self, ty: Type, info: &vk::DescriptorImageInfo) -> Outcome<Descriptor> {
        if info.image_view.is_null() {
            return self.null(ty);
        }
        let mut descriptor = self.image(ty, *self.get(info.image_view)?, info.image_layout)?;
        descriptor.needs[1] = info.image_view.as_raw();
        Ok(descriptor)
    }

    pub fn buffer(&self, ty: Type, range: Range, format: vk::Format) -> Outcome<Descriptor> {
        let (usage, alignment, longest) = match ty {
            Type::UNIFORM_BUFFER => (
                BufferUsageFlags::UNIFORM_BUFFER,
                "min_uniform_buffer_offset_alignment",
                Some("max_uniform_buffer_range"),
            ),
            Type::STORAGE_BUFFER => (
                BufferUsageFlags::STORAGE_BUFFER,
                "min_storage_buffer_offset_alignment",
                Some("max_storage_buffer_range"),
            ),
            Type::UNIFORM_TEXEL_BUFFER => (
                BufferUsageFlags::UNIFORM_TEXEL_BUFFER,
                "min_texel_buffer_offset_alignment",
                None,
            ),
            _ => (
                BufferUsageFlags::STORAGE_TEXEL_BUFFER,
                "min_texel_buffer_offset_alignment",
                None,
            ),
        };
        require!(
            self.get(range.buffer)?.usage.contains(usage),
            "the buffer lacks {usage:?}"
        );
        self.aligned(range.offset, alignment)?;
        let seen = if let Some(longest) = longest {
            self.at_most(range.size, longest)?;
            Seen::Buffer(range)
        } else {
            require!(
                format != vk::Format::UNDEFINED,
                "a texel buffer needs a format"
            );
            Seen::Texels(range, format)
        };
        Ok(Descriptor::new(ty, seen, range.buffer.as_raw()))
    }

    pub fn buffer_at(
        &self,
        ty: Type,
        address: u64,
        size: u64,
        format: vk::Format,
    ) -> Outcome<Descriptor> {
        require!(size != vk::WHOLE_SIZE, "an address needs an explicit range");
        let (buffer, offset) = self.locate(address)?;
        self.buffer(ty, self.range(buffer, offset, size)?, format)
    }

    pub fn structure(&self, ty: Type, raw: u64) -> Outcome<Descriptor> {
        match ty {
            _ if raw == 0 => return self.null(ty),
            Type::ACCELERATION_STRUCTURE_NV => {
                self.get(vk::AccelerationStructureNV::from_raw(raw))?
            }
            _ => self.get(vk::AccelerationStructureKHR::from_raw(raw))?,
        };
        Ok(Descriptor::new(ty, Seen::Structure(raw), raw))
    }

    pub fn structure_at(&self, ty: Type, address: u64) -> Outcome<Descriptor> {
        require!(
            address.is_multiple_of(STRUCTURE_ALIGNMENT),
            "{address} is no structure's address"
        );
        self.structure(ty, address / STRUCTURE_ALIGNMENT)
    }

    pub fn keep(&mut self, descriptor: Descriptor) -> Id {
        if self.descriptors.last() != Some(&descriptor) {
            self.descriptors.push(descriptor);
        }
        self.descriptors.len() as Id
    }

    pub fn encode(&mut self, descriptor: Descriptor, bytes: &mut [u8]) {
        let id = self.keep(descriptor);
        for (position, chunk) in bytes.chunks_exact_mut(4).enumerate() {
            chunk.copy_from_slice(&word(id, position).to_le_bytes());
        }
    }

    pub fn decode(&self, bytes: &[u8]) -> Outcome<Descriptor> {
        let words: Vec<u32> = bytes
            .chunks_exact(4)
            .map(bytemuck::pod_read_unaligned)
            .collect();
        let id = words[0] ^ word(0, 0);
        let found = self.descriptors.get((id as usize).wrapping_sub(1));
        let found =
            found.ok_or_else(|| violation(format!("{:#x} starts no descriptor", words[0])))?;
        let whole = words
            .iter()
            .enumerate()
            .all(|(position, &w)| w == word(id, position));
        require!(whole, "only part of {found:?} is there");
        Ok(*found)
    }
}
