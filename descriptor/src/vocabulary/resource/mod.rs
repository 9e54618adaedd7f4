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
    /// What its record is labelled with, as a descriptor of type `ty`. A sampler's object has yet to be found.
    #[inline(always)]
    pub(crate) fn facts(self, ty: Type) -> Facts {
        let keyed = |key, quiet| Facts {
            key,
            object: key,
            quiet,
            ..Facts::NONE
        };
        match self {
            Self::Image(image) => Facts {
                object: image.view.as_raw(),
                layout: image.layout,
                shape: image.shapes[usize::from(ty == Type::StorageImage)],
                ..keyed(image.key, image.quiet)
            },
            Self::Buffer(range) => keyed(range.buffer.key, range.buffer.quiet),
            Self::Texel(texel) => Facts {
                shape: Shape::of(
                    vk::ImageViewType::TYPE_2D,
                    texel.format,
                    vk::ImageAspectFlags::COLOR,
                    ty == Type::StorageTexel,
                ),
                ..keyed(texel.key, texel.quiet)
            },
            Self::Structure(structure) => keyed(structure.key, structure.quiet),
            Self::Sampler(_) | Self::Null => Facts::NONE,
        }
    }
}

/// What is known about a descriptor beside its bytes.
#[derive(Clone, Copy)]
pub(crate) struct Facts {
    /// What the engine is told when the resource is released, unless it is `quiet`.
    pub(crate) key: u64,
    pub(crate) quiet: bool,
    /// The image view or the sampler that a combined descriptor is made from. For any other resource, its key.
    pub(crate) object: u64,
    /// An index into [`LAYOUTS`].
    pub(crate) layout: u8,
    /// What a shader must declare to read it.
    pub(crate) shape: Shape,
}

impl Facts {
    const NONE: Self = Self::object(0, 0);

    pub(crate) const fn object(object: u64, key: u64) -> Self {
        Self {
            key,
            quiet: false,
            object,
            layout: 0,
            shape: Shape::USUAL,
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
