//! A [`DirtySet`] of a fixed range, which is one word when that is enough.

use super::{DirtySet, bits};

pub(crate) enum Stale {
    Few(u64),
    Many(Box<DirtySet>),
}

impl Stale {
    /// Every index below `len`.
    pub(crate) fn all(len: u32) -> Self {
        let mut all = if len <= 64 {
            Self::Few(0)
        } else {
            Self::Many(Box::default())
        };
        all.fill(len);
        all
    }

    /// `len` is the one that it was made with.
    #[inline]
    pub(crate) fn fill(&mut self, len: u32) {
        match self {
            Self::Few(word) => *word = u64::MAX.checked_shr(64 - len).unwrap_or(0),
            Self::Many(set) => set.fill(0..len),
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        match self {
            Self::Few(word) => *word == 0,
            Self::Many(set) => set.is_empty(),
        }
    }

    #[inline]
    pub(crate) fn contains(&self, index: u32) -> bool {
        match self {
            Self::Few(word) => word >> index & 1 != 0,
            Self::Many(set) => set.contains(index),
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, index: u32) {
        match self {
            Self::Few(word) => *word |= 1 << index,
            Self::Many(set) => set.insert(index),
        }
    }

    /// Visits each index in order, and keeps those for which `keep` says so.
    #[inline]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(u32) -> bool) {
        match self {
            Self::Few(word) => {
                *word = bits(*word).fold(0, |kept, bit| kept | u64::from(keep(bit as u32)) << bit)
            }
            Self::Many(set) => set.retain(keep),
        }
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Few(_) => 0,
            Self::Many(set) => size_of::<DirtySet>() + set.bytes(),
        }
    }
}
