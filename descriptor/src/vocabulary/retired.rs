//! What the engine learns when work has completed: releases and faults.

use std::fmt;

use super::{Class, HandleKind, RawHandle, Type};

/// What [`Bindery::retire`](crate::Bindery::retire) and [`Recording::end`](crate::Recording::end)
/// report. They only append: drain the lists, and reuse the value.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Retired {
    /// The resources that Bindery has let go of.
    pub released: Vec<Released>,
    /// The bad accesses that checked shaders caught.
    pub faults: Vec<Fault>,
}

/// A resource that no slot, set, frame in flight or recording refers to any more.
///
/// Each insert, replace, prepare, or write into a persistent or host-only set registers its resource once,
/// and is answered by exactly one of these, however often it was copied. A resource that was
/// registered twice may be destroyed after the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Released {
    /// What it is.
    pub kind: ResourceKind,
    /// The key of its description. Unless one was set, that is its raw Vulkan handle.
    pub key: u64,
}

/// The type of a resource's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResourceKind {
    /// An [`Image`](crate::Image).
    Image,
    /// A [`Buffer`](crate::Buffer).
    Buffer,
    /// A [`TexelBuffer`](crate::TexelBuffer).
    TexelBuffer,
    /// An [`AccelerationStructure`](crate::AccelerationStructure).
    AccelerationStructure,
    /// A [`Sampler`](crate::Sampler) that is [the engine's own](crate::Sampler::existing).
    Sampler,
}

impl ResourceKind {
    pub(crate) fn of(ty: Type) -> Option<Self> {
        match ty.class() {
            Class::Image => Some(Self::Image),
            Class::Buffer => Some(Self::Buffer),
            Class::Texel => Some(Self::TexelBuffer),
            Class::Structure => Some(Self::AccelerationStructure),
            Class::Sampler => Some(Self::Sampler),
            Class::Other => None,
        }
    }
}

/// A bad access that a checked shader caught. The shader read a placeholder instead.
///
/// A frame reports each combination of handle, kind and tag once, and up to 256 in all.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The frame that made the access, or zero if a [recording](crate::Recording) did.
    pub frame: u64,
    /// The handle that it used.
    pub handle: RawHandle,
    /// The array that it accessed.
    pub expected: HandleKind,
    /// What was wrong with the handle.
    pub cause: FaultCause,
    /// The shader's `BINDERY_TAG`.
    pub tag: u32,
    /// The handle's [name](crate::Bindery::set_name).
    pub name: Option<String>,
    /// The first frame without the handle, if it was one of the last 65,536 to be removed.
    pub removed_in: Option<u64>,
}

/// What was wrong with the handle of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultCause {
    /// It was the null handle.
    Null,
    /// It was not of the array's kind.
    WrongKind,
    /// Its index was past the end of the array.
    OutOfRange,
    /// It had been removed, or had not been inserted yet.
    Stale,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            frame,
            handle,
            expected,
            tag,
            ..
        } = self;
        match frame {
            0 => write!(f, "a recording")?,
            _ => write!(f, "frame {frame}")?,
        }
        write!(f, ", tag {tag}: the {expected} handle {handle:?}")?;
        if let Some(name) = &self.name {
            write!(f, " ({name})")?;
        }
        match (self.cause, self.removed_in) {
            (FaultCause::Null, _) => write!(f, " is null"),
            (FaultCause::WrongKind, _) => write!(f, " is of another kind"),
            (FaultCause::OutOfRange, _) => write!(f, " is out of range"),
            (FaultCause::Stale, Some(removed)) => write!(f, " was removed in frame {removed}"),
            (FaultCause::Stale, None) => write!(f, " is not live"),
        }
    }
}
