//! The name of a *record*: the cached bytes of one descriptor. Slots and sets hold only these IDs.

use super::{Shape, Type};

/// A descriptor type, and an index among the records of that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RecordId(pub(crate) u32);

impl RecordId {
    pub(crate) const INDEX_BITS: u32 = 22;
    /// The first records of each type, its null and a placeholder for each shape, are not counted.
    pub(crate) const PERMANENT: u32 = 1 + Shape::COUNT;

    /// No record. Inline data never has records, so its IDs are free to serve as markers.
    pub(crate) const NONE: Self = Self::new(Type::Inline, 0);
    pub(super) const WORD: Self = Self::new(Type::Inline, 1);

    pub(crate) const fn new(ty: Type, index: u32) -> Self {
        Self((ty as u32) << Self::INDEX_BITS | index)
    }

    pub(crate) const fn null(ty: Type) -> Self {
        Self::new(ty, 0)
    }

    pub(crate) const fn placeholder(ty: Type) -> Self {
        Self::shaped(ty, Shape::USUAL)
    }

    /// Only for images and texel buffers.
    pub(crate) const fn shaped(ty: Type, shape: Shape) -> Self {
        Self::new(ty, 1 + shape.0 as u32)
    }

    #[inline]
    pub(crate) const fn ty(self) -> Type {
        Type::from_index((self.0 >> Self::INDEX_BITS) as usize)
    }

    #[inline]
    pub(crate) const fn has_type_of(self, other: Self) -> bool {
        (self.0 ^ other.0) >> Self::INDEX_BITS == 0
    }

    #[inline]
    pub(crate) const fn is_counted(self) -> bool {
        self.index() >= Self::PERMANENT
    }

    #[inline]
    pub(crate) const fn index(self) -> u32 {
        self.0 & ((1 << Self::INDEX_BITS) - 1)
    }
}
