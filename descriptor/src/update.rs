//! What the caller writes into sets.

use ash::vk;

use crate::{AccelerationStructure, BufferRange, Handle, Image, RawHandle, Set, TexelBuffer, kind};

/// The contents of one array element of a set.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Descriptor<'a> {
    /// A copy of what a heap slot holds. Any [`Handle`] converts into this.
    Handle(RawHandle),
    /// A sampled image.
    SampledImage(&'a Image),
    /// A storage image.
    StorageImage(&'a Image),
    /// An input attachment.
    InputAttachment(&'a Image),
    /// A `VK_QCOM_image_processing` weight image.
    WeightImage(&'a Image),
    /// A `VK_QCOM_image_processing` block-match image.
    BlockMatchImage(&'a Image),
    /// A combined image sampler. Where the binding has an immutable sampler, the handle is ignored.
    Combined(&'a Image, Handle<kind::Sampler>),
    /// The same, with the image copied from the heap.
    CombinedHandles(Handle<kind::SampledImage>, Handle<kind::Sampler>),
    /// A uniform buffer, for a plain or a dynamic binding.
    UniformBuffer(BufferRange<'a>),
    /// A storage buffer, for a plain or a dynamic binding.
    StorageBuffer(BufferRange<'a>),
    /// A uniform texel buffer.
    UniformTexelBuffer(&'a TexelBuffer),
    /// A storage texel buffer.
    StorageTexelBuffer(&'a TexelBuffer),
    /// An acceleration structure of either extension.
    AccelerationStructure(&'a AccelerationStructure),
    /// A descriptor of this type that reads as zero. Without the `nullDescriptor` feature, a zeroed
    /// 2D image or a small zeroed buffer stands in, as `R8G8B8A8_UNORM` where it has a format.
    Null(vk::DescriptorType),
}

impl<K> From<Handle<K>> for Descriptor<'_> {
    #[inline]
    fn from(handle: Handle<K>) -> Self {
        Self::Handle(handle.into())
    }
}

/// Consecutive elements of a [`Set`], as the source of a copy.
#[derive(Clone, Copy, Debug)]
pub struct SetRange<'a> {
    pub(crate) set: &'a Set,
    pub(crate) binding: u32,
    pub(crate) element: u32,
    pub(crate) count: u32,
}

/// One write or copy into a set.
///
/// As in Vulkan, an update that passes the end of its binding runs on into the next ones, which
/// must be alike. In an inline uniform block, elements and counts are bytes.
#[derive(Clone, Copy, Debug)]
pub struct Update<'a> {
    pub(crate) binding: u32,
    pub(crate) element: u32,
    pub(crate) content: Content<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Content<'a> {
    Descriptors(&'a [Descriptor<'a>]),
    Bytes(&'a [u8]),
    Copy(SetRange<'a>),
}

impl<'a> Update<'a> {
    /// Writes `descriptors`, starting at `element` of `binding`.
    #[inline]
    pub fn write(binding: u32, element: u32, descriptors: &'a [Descriptor<'a>]) -> Self {
        Self {
            binding,
            element,
            content: Content::Descriptors(descriptors),
        }
    }

    /// Writes `bytes` into an inline uniform block. Offset and length are multiples of 4.
    #[inline]
    pub fn inline(binding: u32, offset: u32, bytes: &'a [u8]) -> Self {
        Self {
            binding,
            element: offset,
            content: Content::Bytes(bytes),
        }
    }

    /// Copies the descriptors of `source`, starting at `element` of `binding`. Within one set the two
    /// ranges must not overlap.
    #[inline]
    pub fn copy(binding: u32, element: u32, source: SetRange<'a>) -> Self {
        Self {
            binding,
            element,
            content: Content::Copy(source),
        }
    }
}
