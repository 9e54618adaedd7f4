//! What the caller writes into one element of a set.

use ash::vk;

use super::{
    AccelerationStructure, BufferRange, Handle, Image, RawHandle, Sampler, TexelBuffer, kind,
};

/// The contents of one array element of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// A sampler that has no heap slot.
    Sampler(&'a Sampler),
    /// A combined image sampler, with a sampler that has no heap slot.
    CombinedResources(&'a Image, &'a Sampler),
    /// A copy of a descriptor that was made in advance. Any [`Prepared`] converts into this.
    Prepared(Prepared),
    /// A combined image sampler from a prepared sampled image and a prepared sampler.
    CombinedPrepared(Prepared, Prepared),
}

impl<K> From<Handle<K>> for Descriptor<'_> {
    #[inline]
    fn from(handle: Handle<K>) -> Self {
        Self::Handle(handle.into())
    }
}

/// A descriptor that has been [made once](crate::Bindery::prepare), for writing into sets. It is four
/// bytes, and takes no slot of the heap. Every use checks that it has not been discarded.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Prepared(pub(crate) RawHandle);

impl std::fmt::Debug for Prepared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Prepared({:#x})", self.0.bits())
    }
}

impl From<Prepared> for Descriptor<'_> {
    #[inline]
    fn from(prepared: Prepared) -> Self {
        Self::Prepared(prepared)
    }
}
