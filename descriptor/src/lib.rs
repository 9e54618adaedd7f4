//! Descriptor management for Vulkan engines: one API and one set of shaders for descriptor heaps,
//! descriptor buffers, push descriptors and pooled sets.
//!
//! 1. A [`Plan`] picks the [`Backend`] that a device is best at, and says what to enable.
//! 2. [`Bindery::new`] takes the engine's device and [`Allocator`].
//! 3. [`Bindery::insert`] gives a resource a [`Handle`], from any thread.
//! 4. Each job of a [`Frame`] takes a [`Builder`], which writes descriptors and binds sets.
//! 5. [`Frame::finish`] applies the builders' batches. The engine submits, and later calls
//!    [`Bindery::retire`] with the last frame that the GPU has completed.
//!
//! Bindery never creates a device or a thread, submits, or waits on the GPU.

mod allocator;
mod backend;
mod batch;
mod checks;
mod context;
mod encode;
mod error;
mod frame;
mod gpu;
mod handle;
mod heap;
mod layout;
#[cfg(all(test, loom))]
mod loom_tests;
mod placeholder;
mod plan;

mod prefetch;
#[cfg(feature = "reflect")]
pub mod reflect;
mod report;
mod resource;
mod rules;
mod set;
mod span;
mod staging;
mod store;
mod sync;
mod ty;
mod update;

pub use ash;
#[cfg(feature = "gpu-allocator")]
pub use gpu_allocator;

pub use self::{
    allocator::{Allocator, Memory, MemoryRequest, MemoryUsage},
    checks::{Fault, FaultCause},
    context::Bindery,
    error::{Error, ErrorKind, Result},
    frame::{Builder, Frame, PushConstants, Released, ResourceKind, Retired},
    handle::{DrawHandle, Handle, HandleKind, Kind, RawHandle, kind},
    layout::{BindPoint, Binding, PipelineInfo, PipelineLayout, SetLayout, SetUsage},
    plan::{Backend, Capabilities, Capacities, Config, Limits, Plan, Rejection},
    report::{Occupancy, Report, Slot, SlotState, Stats},
    resource::{AccelerationStructure, Buffer, BufferRange, Image, Sampler, TexelBuffer, Ycbcr},
    set::Set,
    update::{Descriptor, SetRange, Update},
};

// What may cross threads is part of the API.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(
        Plan,
        Bindery,
        Frame<'_>,
        Set,
        SetLayout,
        PipelineLayout,
        Error,
        Update<'_>,
    )>();
    sent::<Builder<'_>>();
};
