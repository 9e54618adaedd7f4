//! The contents of one element of a set.

use super::{RecordId, Type};

/// One record; an image's and a sampler's; four bytes of an inline block; or nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) main: RecordId,
    /// The sampler of a combined descriptor. After [`RecordId::WORD`], data instead.
    pub(crate) sampler: RecordId,
}

impl Cell {
    pub(crate) const UNDEFINED: Self = Self::of(RecordId::NONE);

    #[inline]
    pub(crate) const fn of(main: RecordId) -> Self {
        Self {
            main,
            sampler: RecordId::NONE,
        }
    }

    pub(crate) const fn word(word: u32) -> Self {
        Self {
            main: RecordId::WORD,
            sampler: RecordId(word),
        }
    }

    /// The cells of inline data.
    pub(crate) fn words(bytes: &[u8]) -> impl Iterator<Item = Self> {
        bytes
            .chunks_exact(4)
            .map(|word| Self::word(bytemuck::pod_read_unaligned(word)))
    }

    pub(crate) const fn as_word(self) -> u32 {
        self.sampler.0
    }

    /// The active descriptor type.
    #[inline]
    pub(crate) fn ty(self) -> Option<Type> {
        match self.main {
            RecordId::NONE => None,
            RecordId::WORD => Some(Type::Inline),
            main if self.sampler == RecordId::NONE => Some(main.ty()),
            _ => Some(Type::Combined),
        }
    }

    /// The records that the cell keeps alive.
    #[inline]
    pub(crate) fn records(self) -> [RecordId; 2] {
        [
            self.main,
            if self.main == RecordId::WORD {
                RecordId::NONE
            } else {
                self.sampler
            },
        ]
    }

    #[inline]
    pub(crate) const fn to_bits(self) -> u64 {
        (self.sampler.0 as u64) << 32 | self.main.0 as u64
    }

    #[inline]
    pub(crate) const fn from_bits(bits: u64) -> Self {
        Self {
            main: RecordId(bits as u32),
            sampler: RecordId((bits >> 32) as u32),
        }
    }
}
