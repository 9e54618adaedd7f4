//! Descriptor types, numbered densely so that they index tables and form masks.

use ash::vk;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub(crate) enum Type {
    Sampler,
    Combined,
    SampledImage,
    StorageImage,
    UniformTexel,
    StorageTexel,
    Uniform,
    Storage,
    UniformDynamic,
    StorageDynamic,
    InputAttachment,
    StructureKhr,
    StructureNv,
    WeightImage,
    BlockMatchImage,
    Inline,
    Mutable,
}

/// The types that one descriptor can have: all but [`Type::Mutable`].
pub(crate) const TYPES: usize = 16;

const TABLE: [(Type, vk::DescriptorType); TYPES + 1] = [
    (Type::Sampler, vk::DescriptorType::SAMPLER),
    (Type::Combined, vk::DescriptorType::COMBINED_IMAGE_SAMPLER),
    (Type::SampledImage, vk::DescriptorType::SAMPLED_IMAGE),
    (Type::StorageImage, vk::DescriptorType::STORAGE_IMAGE),
    (Type::UniformTexel, vk::DescriptorType::UNIFORM_TEXEL_BUFFER),
    (Type::StorageTexel, vk::DescriptorType::STORAGE_TEXEL_BUFFER),
    (Type::Uniform, vk::DescriptorType::UNIFORM_BUFFER),
    (Type::Storage, vk::DescriptorType::STORAGE_BUFFER),
    (
        Type::UniformDynamic,
        vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC,
    ),
    (
        Type::StorageDynamic,
        vk::DescriptorType::STORAGE_BUFFER_DYNAMIC,
    ),
    (Type::InputAttachment, vk::DescriptorType::INPUT_ATTACHMENT),
    (
        Type::StructureKhr,
        vk::DescriptorType::ACCELERATION_STRUCTURE_KHR,
    ),
    (
        Type::StructureNv,
        vk::DescriptorType::ACCELERATION_STRUCTURE_NV,
    ),
    (
        Type::WeightImage,
        vk::DescriptorType::SAMPLE_WEIGHT_IMAGE_QCOM,
    ),
    (
        Type::BlockMatchImage,
        vk::DescriptorType::BLOCK_MATCH_IMAGE_QCOM,
    ),
    (Type::Inline, vk::DescriptorType::INLINE_UNIFORM_BLOCK),
    (Type::Mutable, vk::DescriptorType::MUTABLE_EXT),
];

impl Type {
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        (0..TYPES).map(Self::from_index)
    }

    #[inline]
    pub(crate) const fn from_index(index: usize) -> Self {
        TABLE[index % TYPES].0
    }

    pub(crate) fn from_vk(ty: vk::DescriptorType) -> Option<Self> {
        TABLE.iter().find(|row| row.1 == ty).map(|row| row.0)
    }

    #[inline]
    pub(crate) const fn vk(self) -> vk::DescriptorType {
        TABLE[self as usize].1
    }

    #[inline]
    pub(crate) const fn bit(self) -> u32 {
        1 << self as u32
    }

    /// The type that the driver sees where it has no dynamic descriptors.
    #[inline]
    pub(crate) const fn placed(self) -> Self {
        match self {
            Self::UniformDynamic => Self::Uniform,
            Self::StorageDynamic => Self::Storage,
            other => other,
        }
    }

    #[inline]
    pub(crate) const fn is_dynamic(self) -> bool {
        matches!(self, Self::UniformDynamic | Self::StorageDynamic)
    }

    /// Whether the heap has a placeholder of this type for each shape.
    #[inline]
    pub(crate) const fn has_shapes(self) -> bool {
        matches!(
            self,
            Self::SampledImage | Self::StorageImage | Self::UniformTexel | Self::StorageTexel
        )
    }

    pub(crate) const fn has_sampler(self) -> bool {
        matches!(self, Self::Sampler | Self::Combined)
    }

    /// The kind of resource behind the descriptor.
    #[inline]
    pub(crate) const fn class(self) -> Class {
        match self {
            Self::Sampler => Class::Sampler,
            Self::Combined
            | Self::SampledImage
            | Self::StorageImage
            | Self::InputAttachment
            | Self::WeightImage
            | Self::BlockMatchImage => Class::Image,
            Self::UniformTexel | Self::StorageTexel => Class::Texel,
            Self::Uniform | Self::Storage | Self::UniformDynamic | Self::StorageDynamic => {
                Class::Buffer
            }
            Self::StructureKhr | Self::StructureNv => Class::Structure,
            Self::Inline | Self::Mutable => Class::Other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Sampler,
    Image,
    Texel,
    Buffer,
    Structure,
    Other,
}
