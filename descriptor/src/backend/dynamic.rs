//! Dynamic offsets, as a backend takes them.
//!
//! A set with dynamic buffers has versions like any other. What a bind then adds depends on the backend.

use ash::vk;

use super::Destination;
use crate::vocabulary::{Buffer, BufferRange, Source, Type};

/// How a backend applies a layout's offsets.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Offsets {
    /// The device has dynamic descriptors.
    Native,
    /// The dynamic descriptors lie apart from the version, and each bind writes only those.
    Apart,
    /// The version is in host memory. Each bind copies it, and writes the dynamic descriptors over that.
    Copied,
    /// Each bind assembles a per-draw set, with the offsets added to its ranges.
    #[default]
    Folded,
}

/// One dynamic descriptor of the set that is being bound.
#[derive(Clone, Copy)]
pub(crate) struct Base {
    /// The type that the driver sees where it has no dynamic descriptors.
    pub(crate) ty: Type,
    /// Where it lies in what each bind writes.
    pub(crate) place: u32,
    /// The offset bits that must be zero, and the largest offset.
    pub(crate) misaligned: u32,
    pub(crate) most: u32,
    pub(crate) buffer: vk::Buffer,
    pub(crate) address: u64,
    pub(crate) size: u64,
    /// Its bytes, if they need no making. A null descriptor has these, and its only offset is zero.
    pub(crate) bytes: Option<Destination>,
}

impl Base {
    #[inline(always)]
    pub(crate) fn allows(&self, offset: u32) -> bool {
        offset & self.misaligned == 0 && offset <= self.most
    }

    /// Goes on with its range at an offset that it allows.
    #[inline(always)]
    pub(crate) fn at<T>(&self, offset: u32, then: impl FnOnce(Source<'_>) -> T) -> T {
        then(Source::Buffer(BufferRange {
            buffer: &Buffer::checked(self.buffer),
            offset: self.address + u64::from(offset),
            size: self.size,
        }))
    }
}

/// A version, with offsets that its bases allow.
#[derive(Clone, Copy)]
pub(crate) struct Shifted<'a> {
    pub(crate) location: u64,
    pub(crate) bases: &'a [Base],
    pub(crate) offsets: &'a [u32],
}
