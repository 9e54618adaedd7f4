//! Writes and copies into sets, as the caller describes them.

use super::Set;
use crate::{layout::SetShape, vocabulary::Descriptor};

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

    /// Its first cell and its descriptors, if it is a write that stays within alike bindings of `layout`.
    #[inline(always)]
    pub(crate) fn plain_write(&self, layout: &SetShape) -> Option<(usize, &'a [Descriptor<'a>])> {
        let Content::Descriptors(descriptors) = self.content else {
            return None;
        };
        let binding = &layout.bindings[layout.find(self.binding)?];
        let first = u64::from(binding.first) + u64::from(self.element);
        let fits = first + descriptors.len() as u64 <= binding.alike_until.into();
        (fits && !descriptors.is_empty()).then_some((first as usize, descriptors))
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
