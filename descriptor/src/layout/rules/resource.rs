//! What a resource must be like to back a descriptor of some type.

use ash::vk;

use crate::{
    layout::Rules,
    vocabulary::{BufferRange, Error, ErrorKind, Image, Result, Source, Type, image_problem},
};

/// The rule that is broken, and its ID.
type Problem = (&'static str, Option<&'static str>);

fn refuse((rule, id): Problem) -> Error {
    ErrorKind::InvalidResource(rule).breaking(id)
}

/// The device's demands on uniform or on storage buffers.
#[derive(Clone, Copy)]
pub(crate) struct BufferRules {
    /// The offset bits that must be zero.
    pub(crate) misaligned: u64,
    max_size: u64,
    usage: vk::BufferUsageFlags,
}

impl BufferRules {
    /// For uniform and for storage buffers.
    pub(crate) fn of(limits: &vk::PhysicalDeviceLimits) -> [Self; 2] {
        use vk::BufferUsageFlags as Usage;
        [
            (
                limits.min_uniform_buffer_offset_alignment,
                limits.max_uniform_buffer_range,
                Usage::UNIFORM_BUFFER,
            ),
            (
                limits.min_storage_buffer_offset_alignment,
                limits.max_storage_buffer_range,
                Usage::STORAGE_BUFFER,
            ),
        ]
        .map(|(alignment, max, usage)| Self {
            misaligned: alignment.max(1) - 1,
            max_size: max.into(),
            usage,
        })
    }

    /// Why [`Rules::allow`] said no.
    #[cold]
    pub(crate) fn explain(
        &self,
        BufferRange {
            buffer,
            offset,
            size,
        }: BufferRange<'_>,
    ) -> Error {
        let [usage_id, offset_id, size_id, size_limit] =
            if self.usage == vk::BufferUsageFlags::UNIFORM_BUFFER {
                [
                    write_id!("descriptorType-00330"),
                    write_id!("descriptorType-00327"),
                    write_id!("descriptorType-00332"),
                    "maxUniformBufferRange",
                ]
            } else {
                [
                    write_id!("descriptorType-00331"),
                    write_id!("descriptorType-00328"),
                    write_id!("descriptorType-00333"),
                    "maxStorageBufferRange",
                ]
            };
        let past_the_end = |end| Error::out_of_range("bytes of the buffer", end, buffer.size);
        if !buffer.usage.contains(self.usage) {
            refuse((
                "the buffer lacks the usage for this descriptor type",
                Some(usage_id),
            ))
        } else if offset & self.misaligned != 0 {
            refuse((
                "the offset is not a multiple of the device's minimum alignment",
                Some(offset_id),
            ))
        } else if offset >= buffer.size {
            past_the_end(offset.saturating_add(size.max(1)))
                .breaking("VUID-VkDescriptorBufferInfo-offset-00340")
        } else if size == 0 {
            refuse((
                "the range is empty",
                Some("VUID-VkDescriptorBufferInfo-range-00341"),
            ))
        } else if size > buffer.size - offset {
            past_the_end(offset.saturating_add(size))
                .breaking("VUID-VkDescriptorBufferInfo-range-00342")
        } else {
            Error::limit(size_limit, self.max_size, size).breaking(size_id)
        }
    }
}

impl Rules {
    #[inline]
    pub(crate) fn buffer_rules(&self, ty: Type) -> &BufferRules {
        &self.buffers[usize::from(ty.placed() == Type::Storage)]
    }

    /// Whether a range can back a uniform or a storage descriptor.
    #[inline(always)]
    pub(crate) fn allow(
        &self,
        ty: Type,
        BufferRange {
            buffer,
            offset,
            size,
        }: BufferRange<'_>,
    ) -> bool {
        let longest = buffer.longest[usize::from(ty.placed() == Type::Storage)];
        offset & self.buffer_rules(ty).misaligned == 0
            && size.wrapping_sub(1) < longest.into()
            && offset <= buffer.size - size
    }

    /// Checks that `source` can back a descriptor of type `ty`, which is of its class.
    #[inline(always)]
    pub(crate) fn check_resource(&self, ty: Type, source: Source<'_>) -> Result<()> {
        use vk::BufferUsageFlags as Usage;
        match source {
            Source::Image(image) if image.fits & ty.bit() == 0 => Err(refuse_image(image, ty)),
            Source::Buffer(range) if !self.allow(ty, range) => {
                Err(self.buffer_rules(ty).explain(range))
            }
            Source::Texel(texel) => {
                let (usage, id) = match ty {
                    Type::UniformTexel => (
                        Usage::UNIFORM_TEXEL_BUFFER,
                        write_id!("descriptorType-08765"),
                    ),
                    _ => (
                        Usage::STORAGE_TEXEL_BUFFER,
                        write_id!("descriptorType-08766"),
                    ),
                };
                let rule = "the buffer view lacks the usage for this descriptor type";
                if texel.usage.contains(usage) {
                    Ok(())
                } else {
                    Err(refuse((rule, Some(id))))
                }
            }
            Source::Structure(structure) if structure.ty != ty => Err(ErrorKind::WrongType {
                expected: ty.vk(),
                found: structure.ty.vk(),
            }
            .into()),
            Source::Sampler(sampler) if sampler.is_immutable_only() => Err(refuse((
                "a YCbCr or subsampled sampler can only be an immutable sampler",
                None,
            ))),
            _ => Ok(()),
        }
    }
}

#[cold]
fn refuse_image(image: &Image, ty: Type) -> Error {
    refuse(
        image_problem(image, ty)
            .unwrap_or(("the image view does not fit this descriptor type", None)),
    )
}
