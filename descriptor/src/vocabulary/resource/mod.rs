//! Descriptions of the caller's resources.
//!
//! A description carries all that any backend needs, and the facts that Vulkan's rules ask about.
//! Making one is `unsafe`, because only the caller knows that its handles are alive. Using one is
//! safe.

mod buffer;
mod image;
mod image_rules;
mod sampler;
mod structure;
mod ycbcr;

use ash::vk::{self, Handle as _};

pub use self::{
    buffer::{Buffer, BufferRange, TexelBuffer},
    image::Image,
    sampler::Sampler,
    structure::AccelerationStructure,
    ycbcr::Ycbcr,
};
pub(crate) use self::{image::LAYOUTS, image_rules::image_problem, sampler::SamplerInfo};
use super::{Shape, Type, handle::sealed::Resource};

/// What one descriptor is made from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source<'a> {
    Image(&'a Image),
    Buffer(BufferRange<'a>),
    Texel(&'a TexelBuffer),
    Structure(&'a AccelerationStructure),
    Sampler(&'a Sampler),
    /// Needs the `nullDescriptor` feature.
    Null,
}

impl Source<'_> {
    /// What the engine is told when the resource is released.
    #[inline]
    pub(crate) fn key(self) -> u64 {
        match self {
            Self::Image(image) => image.key,
            Self::Buffer(range) => range.buffer.key,
            Self::Texel(texel) => texel.key,
            Self::Structure(structure) => structure.key,
            Self::Sampler(_) | Self::Null => 0,
        }
    }

    /// What a shader must declare to read it through a descriptor of type `ty`.
    #[inline]
    pub(crate) fn shape(self, ty: Type) -> Shape {
        match self {
            Self::Image(image) => image.shapes[usize::from(ty == Type::StorageImage)],
            Self::Texel(texel) => Shape::of(
                vk::ImageViewType::TYPE_2D,
                texel.format,
                vk::ImageAspectFlags::COLOR,
                ty == Type::StorageTexel,
            ),
            _ => Shape::USUAL,
        }
    }

    /// The image view and the index of its layout, which a combined descriptor is made from. For any
    /// other resource, its key.
    #[inline]
    pub(crate) fn view(self) -> (u64, u8) {
        match self {
            Self::Image(image) => (image.view.as_raw(), image.layout),
            _ => (self.key(), 0),
        }
    }
}

macro_rules! resources {
    ($($variant:ident: $ty:ty,)*) => {$(
        impl<'a> From<$ty> for Resource<'a> {
            #[inline]
            fn from(resource: $ty) -> Self {
                Self(Source::$variant(resource))
            }
        }
    )*};
}

resources! {
    Image: &'a Image,
    Buffer: BufferRange<'a>,
    Texel: &'a TexelBuffer,
    Structure: &'a AccelerationStructure,
    Sampler: &'a Sampler,
}

/// One structure of a `pNext` chain.
#[derive(Clone, Copy)]
pub(crate) struct Link(pub(crate) *mut vk::BaseOutStructure<'static>);

impl Link {
    /// # Safety
    /// `first` is null or heads a valid chain, which outlives the iterator and its links.
    pub(crate) unsafe fn chain(first: *const std::ffi::c_void) -> impl Iterator<Item = Self> {
        let link =
            |next: *mut vk::BaseOutStructure<'static>| (!next.is_null()).then_some(Self(next));
        std::iter::successors(link(first.cast_mut().cast()), move |at| {
            // SAFETY: each link is a valid structure, by the caller's promise.
            link(unsafe { (*at.0).p_next })
        })
    }

    pub(crate) fn s_type(self) -> vk::StructureType {
        // SAFETY: `chain` made this link from a valid structure that outlives it.
        unsafe { (*self.0).s_type }
    }

    pub(crate) fn get<T: vk::TaggedStructure + Copy>(self) -> Option<T> {
        // SAFETY: as above, and the tag says that the structure is a `T`.
        (self.s_type() == T::STRUCTURE_TYPE).then(|| unsafe { *self.0.cast::<T>() })
    }
}
