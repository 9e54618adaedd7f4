//! Handles: 32 bits that name a slot of the heap.
//!
//! From the top, a handle holds a prefix for its kind, a generation, and the slot's index. Kinds
//! with large arrays have short prefixes, so that none goes short of generations.

use std::{fmt, hash::Hash, marker::PhantomData};

use super::{Source, Type};

/// One of the heap's arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HandleKind {
    /// Sampled images. This is the array that grows.
    SampledImage,
    /// Storage images.
    StorageImage,
    /// Samplers.
    Sampler,
    /// Storage buffers.
    StorageBuffer,
    /// Uniform texel buffers.
    UniformTexelBuffer,
    /// Storage texel buffers.
    StorageTexelBuffer,
    /// `VK_KHR_acceleration_structure` acceleration structures.
    AccelerationStructure,
}

pub(crate) const KINDS: usize = HandleKind::ALL.len();

struct Format {
    name: &'static str,
    ty: Type,
    prefix: u32,
    prefix_bits: u32,
    index_bits: u32,
}

const fn format(name: &'static str, ty: Type, prefix: (u32, u32), index_bits: u32) -> Format {
    Format {
        name,
        ty,
        prefix: prefix.0,
        prefix_bits: prefix.1,
        index_bits,
    }
}

const FORMATS: [Format; KINDS] = [
    format("sampled image", Type::SampledImage, (0b1, 1), 20),
    format("storage image", Type::StorageImage, (0b00001, 5), 16),
    format("sampler", Type::Sampler, (0b00010, 5), 12),
    format("storage buffer", Type::Storage, (0b01, 2), 18),
    format("uniform texel buffer", Type::UniformTexel, (0b00011, 5), 16),
    format("storage texel buffer", Type::StorageTexel, (0b00100, 5), 16),
    format(
        "acceleration structure",
        Type::StructureKhr,
        (0b00101, 5),
        10,
    ),
];

impl HandleKind {
    /// Every kind.
    pub const ALL: &'static [Self] = &[
        Self::SampledImage,
        Self::StorageImage,
        Self::Sampler,
        Self::StorageBuffer,
        Self::UniformTexelBuffer,
        Self::StorageTexelBuffer,
        Self::AccelerationStructure,
    ];

    /// How many handles one slot of this kind issues before it is worn out.
    pub const fn generations(self) -> u32 {
        let format = &FORMATS[self as usize];
        1 << (32 - format.prefix_bits - format.index_bits)
    }

    #[inline]
    pub(crate) fn of(ty: Type) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.ty() == ty)
    }

    #[inline]
    pub(crate) const fn ty(self) -> Type {
        FORMATS[self as usize].ty
    }

    #[inline]
    pub(crate) const fn index_mask(self) -> u32 {
        (1 << FORMATS[self as usize].index_bits) - 1
    }

    /// The handle of a slot's first generation.
    pub(crate) const fn first_handle(self, index: u32) -> RawHandle {
        let format = &FORMATS[self as usize];
        RawHandle(format.prefix << (32 - format.prefix_bits) | index)
    }

    /// The next handle of the same slot, unless this one was its last.
    #[inline]
    pub(crate) fn next_handle(self, handle: RawHandle) -> Option<RawHandle> {
        let next = RawHandle(handle.0.wrapping_add(self.index_mask() + 1));
        self.owns(next).then_some(next)
    }

    #[inline]
    pub(crate) const fn owns(self, handle: RawHandle) -> bool {
        let format = &FORMATS[self as usize];
        handle.0 >> (32 - format.prefix_bits) == format.prefix
    }
}

impl fmt::Display for HandleKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(FORMATS[*self as usize].name)
    }
}

/// A [`Handle`] of any kind.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct RawHandle(pub(crate) u32);

impl RawHandle {
    /// The handle with these bits. It need not be live: every use checks.
    #[inline]
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The value that shaders take.
    #[inline]
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The handle's kind, or `None` for the null handle and other bits that no handle has.
    #[inline]
    pub fn kind(self) -> Option<HandleKind> {
        const BY_PREFIX: [Option<HandleKind>; 32] = {
            let (mut kinds, mut at) = ([None; 32], 0);
            while at < 32 * KINDS {
                let (prefix, kind) = (at / KINDS, HandleKind::ALL[at % KINDS]);
                if kind.owns(RawHandle((prefix as u32) << 27)) {
                    kinds[prefix] = Some(kind);
                }
                at += 1;
            }
            kinds
        };
        BY_PREFIX[self.0 as usize >> 27]
    }

    /// The typed handle, if this is one of kind `K`.
    #[inline]
    pub fn typed<K: Kind>(self) -> Option<Handle<K>> {
        K::KIND.owns(self).then_some(Handle(self, PhantomData))
    }

    /// The slot's position in its array. Slot 0 is the placeholder's.
    #[inline]
    pub fn index(self) -> u32 {
        self.kind().map_or(0, |kind| self.0 & kind.index_mask())
    }
}

impl fmt::Debug for RawHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            Some(kind) => {
                let generation = self.0 / (kind.index_mask() + 1) % kind.generations();
                write!(f, "{kind:?}({}v{generation})", self.index())
            }
            None if self.0 == 0 => f.write_str("Null"),
            None => write!(f, "Invalid({:#010x})", self.0),
        }
    }
}

/// A typed, generational name for one slot of the heap, ready to be stored in GPU data.
///
/// A handle of one kind can't go where another is wanted:
///
/// ```compile_fail,E0308
/// use bindery::{Handle, kind};
/// let sampler: Handle<kind::Sampler> = Handle::NULL;
/// let image: Handle<kind::SampledImage> = sampler;
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Handle<K>(RawHandle, PhantomData<K>);

impl<K: Kind> Handle<K> {
    /// All zeroes: never live. A shader that uses it reads the placeholder, which for an image is 2D and of
    /// floats. For any other, see [`Bindery::placeholder`](crate::Bindery::placeholder).
    pub const NULL: Self = Self::from_bits(0);

    /// The handle with these bits. It need not be live: every use checks.
    #[inline]
    pub const fn from_bits(bits: u32) -> Self {
        Self(RawHandle(bits), PhantomData)
    }

    /// The value that shaders take.
    #[inline]
    pub const fn bits(self) -> u32 {
        self.0.0
    }

    /// The slot's position in its array. Slot 0 is the placeholder's.
    #[inline]
    pub const fn index(self) -> u32 {
        self.0.0 & K::KIND.index_mask()
    }
}

impl<K: Kind> Default for Handle<K> {
    fn default() -> Self {
        Self::NULL
    }
}

impl<K> From<Handle<K>> for RawHandle {
    #[inline]
    fn from(handle: Handle<K>) -> Self {
        handle.0
    }
}

impl<K> fmt::Debug for Handle<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

// SAFETY: a transparent `u32`, for which every bit pattern is valid.
unsafe impl bytemuck::Zeroable for RawHandle {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for RawHandle {}
// SAFETY: a transparent `RawHandle`.
unsafe impl<K: Kind> bytemuck::Zeroable for Handle<K> {}
// SAFETY: as above.
unsafe impl<K: Kind> bytemuck::Pod for Handle<K> {}

/// A handle that a draw [names](crate::Builder::draw_handles). Any handle converts into this.
///
/// Unlike a [`RawHandle`], it remembers the kind of a [null](Handle::NULL) one.
#[derive(Clone, Copy, Debug)]
pub struct DrawHandle {
    pub(crate) raw: RawHandle,
    pub(crate) kind: Option<HandleKind>,
}

impl<K: Kind> From<Handle<K>> for DrawHandle {
    #[inline]
    fn from(handle: Handle<K>) -> Self {
        Self {
            raw: handle.0,
            kind: Some(K::KIND),
        }
    }
}

impl From<RawHandle> for DrawHandle {
    #[inline]
    fn from(raw: RawHandle) -> Self {
        Self {
            raw,
            kind: raw.kind(),
        }
    }
}

/// The type parameter of a [`Handle`]: one of the markers in [`kind`].
pub trait Kind: sealed::Sealed + Copy + Ord + Hash + Send + Sync + 'static {
    /// The same kind, as a value.
    const KIND: HandleKind;
    /// What a slot of this kind is filled from.
    type Resource<'a>: Copy + Into<sealed::Resource<'a>>;
}

pub(crate) mod sealed {
    pub trait Sealed {}

    /// Any resource description.
    #[derive(Debug)]
    pub struct Resource<'a>(pub(crate) super::Source<'a>);
}

/// Marker types for [`Handle`], one for each [`HandleKind`].
pub mod kind {
    macro_rules! markers {
        ($($name:ident: $resource:ty,)*) => {$(
            #[doc = concat!("Marks a handle of [`crate::HandleKind::", stringify!($name), "`].")]
            #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
            pub struct $name(());

            impl super::sealed::Sealed for $name {}
            impl super::Kind for $name {
                const KIND: super::HandleKind = super::HandleKind::$name;
                type Resource<'a> = $resource;
            }
        )*};
    }

    markers! {
        SampledImage: &'a crate::vocabulary::Image,
        StorageImage: &'a crate::vocabulary::Image,
        Sampler: &'a crate::vocabulary::Sampler,
        StorageBuffer: crate::vocabulary::BufferRange<'a>,
        UniformTexelBuffer: &'a crate::vocabulary::TexelBuffer,
        StorageTexelBuffer: &'a crate::vocabulary::TexelBuffer,
        AccelerationStructure: &'a crate::vocabulary::AccelerationStructure,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_issues_its_stated_number_of_distinct_handles_of_its_own_kind() {
        for &kind in HandleKind::ALL {
            let index = kind.index_mask();
            let handles: Vec<_> =
                std::iter::successors(Some(kind.first_handle(index)), |&h| kind.next_handle(h))
                    .collect();
            assert_eq!(handles.len() as u32, kind.generations());
            assert!(handles.is_sorted_by(|a, b| a < b));
            assert!(
                handles
                    .iter()
                    .all(|h| h.kind() == Some(kind) && h.index() == index)
            );
        }
        assert_eq!(RawHandle::default().kind(), None);
    }
}
