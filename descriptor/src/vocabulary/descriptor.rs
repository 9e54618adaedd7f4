//! What the caller writes into one element of a set.

use ash::vk;

use super::{AccelerationStructure, BufferRange, Handle, Image, RawHandle, TexelBuffer, kind};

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
