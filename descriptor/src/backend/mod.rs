//! The backends. They only place descriptors: what to place, and whether it is valid, is decided
//! above them.
//!
//! Every backend sees the world the same way. A *descriptor* is a run of bytes, and a *set* is
//! those bytes at offsets that the backend chose. For [`descriptor_buffer`] and [`descriptor_heap`]
//! the bytes are the driver's, and go into mapped memory. For [`sets`] they are Vulkan's info
//! structures, and go through update templates.

mod constants;
mod copy;
mod descriptor_buffer;
mod descriptor_heap;
mod dynamic;
mod format;
mod lines;
mod mapped;
mod page;
mod placer;
mod prepared;
mod ring;
mod sets;
mod staging;
mod stream;
mod vk_layout;
mod write_list;
mod writer;

use std::sync::Arc;

pub(crate) use self::{
    constants::Constants,
    copy::copy,
    dynamic::{Base, Offsets, Shifted},
    format::{Component, Destination, Format, MAX_DESCRIPTOR, SamplerObject},
    mapped::Mapped,
    page::{Loan, Location, Page, PageId, Placement},
    placer::{Arrangement, MAX_DIRECT, PageLimits, Placer, PoolUsage, TableShape},
    prepared::{Footprint, Place, PreparedPipeline, PreparedSet},
    sets::Sets,
    staging::{Staged, Staging},
    stream::{Pages, Stream},
    write_list::WriteList,
    writer::Writer,
};
use crate::{
    device::{Bound, Feature, Gpu, Probe, Setup},
    vocabulary::{Backend, Config, Result},
};

/// What a backend asks of a device, and what it then offers.
pub(crate) struct Needs {
    pub(crate) features: &'static [Feature],
    /// Whether it can't run without descriptor indexing.
    pub(crate) indexing: bool,
    /// Whether it has mutable descriptors without the extension.
    pub(crate) native_mutable: bool,
    pub(crate) subsampled: bool,
    pub(crate) image_processing: bool,
    pub(crate) bounds: Vec<Bound>,
    pub(crate) max_bound_sets: u32,
    pub(crate) max_push_constant_bytes: u32,
}

pub(crate) fn needs_of(backend: Backend, probe: &Probe, config: &Config) -> Needs {
    match backend {
        Backend::Heap => descriptor_heap::needs(probe, config),
        Backend::Buffer => descriptor_buffer::needs(probe, config),
        Backend::Push => sets::needs(probe, config, &[Feature::Push]),
        Backend::Pool => sets::needs(probe, config, &[]),
    }
}

/// The running backend. Per-draw calls go through [`dispatch!`], which is one predictable branch
/// and can be inlined. The rest go through trait objects.
pub(crate) enum Driver {
    Buffer(Mapped<descriptor_buffer::Buffer>),
    Heap(Mapped<descriptor_heap::Heap>),
    Sets(Sets),
}

/// Evaluates `$call` with the running backend's [`Placer`] and [`Format`] as their own types.
macro_rules! dispatch {
    ($driver:expr, |$placer:pat_param, $format:pat_param| $call:expr) => {
        match $driver {
            $crate::backend::Driver::Buffer(mapped) => {
                let ($placer, $format) = (mapped, &mapped.extension);
                $call
            }
            $crate::backend::Driver::Heap(mapped) => {
                let ($placer, $format) = (mapped, &mapped.extension);
                $call
            }
            $crate::backend::Driver::Sets(sets) => {
                let ($placer, $format) = (sets, sets);
                $call
            }
        }
    };
}
pub(crate) use dispatch;

impl Driver {
    pub(crate) fn format(&self) -> &dyn Format {
        dispatch!(self, |_, format| format)
    }

    pub(crate) fn placer(&self) -> &dyn Placer {
        dispatch!(self, |placer, _| placer)
    }

    pub(crate) fn new(gpu: &Arc<Gpu>, setup: &Setup) -> Result<Self> {
        Ok(match setup.choice.backend {
            Backend::Buffer => Self::Buffer(Mapped::new(
                gpu,
                descriptor_buffer::Buffer::new(gpu, setup)?,
            )),
            Backend::Heap => Self::Heap(Mapped::new(gpu, descriptor_heap::Heap::new(gpu, setup)?)),
            Backend::Push => Self::Sets(Sets::new(gpu, setup, true)?),
            Backend::Pool => Self::Sets(Sets::new(gpu, setup, false)?),
        })
    }
}
