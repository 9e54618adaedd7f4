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
//! Command buffers that do not fit into frames each take a [`Recording`], which begins and ends at any time.
//!
//! An engine that is written against Vulkan's own descriptor calls can start with [`vulkan`].
//!
//! Bindery never creates a device or a thread, submits, or waits on the GPU.

// The layers, from the bottom. Each imports only from those before it, which a test checks.
mod support;

mod vocabulary;

mod device;

mod layout;

mod backend;

mod store;

mod recording;

mod lifetimes;

mod facade;

pub mod vulkan;

#[cfg(feature = "reflect")]
pub mod reflect;

#[cfg(all(test, loom))]
mod loom_tests;

pub use ash;
#[cfg(feature = "gpu-allocator")]
pub use gpu_allocator;

pub use self::{
    device::{Allocator, Limits, Memory, MemoryRequest, MemoryUsage},
    facade::{Bindery, PipelineInfo, Plan, Rejection},
    layout::{BindPoint, Binding, SetUsage},
    lifetimes::Frame,
    recording::{Builder, PushConstants, Recording, SetWriter},
    store::{PipelineLayout, PipelineLayoutInfo, Set, SetLayout, SetRange, Update},
    vocabulary::{
        AccelerationStructure, Backend, Buffer, BufferRange, Capabilities, Capacities, Config,
        Descriptor, DrawHandle, Error, ErrorKind, Fault, FaultCause, Handle, HandleKind, Image,
        Kind, Occupancy, Prepared, RawHandle, Released, Report, ResourceKind, Result, Retired,
        Sampler, Slot, SlotState, Stats, TexelBuffer, Ycbcr, kind,
    },
};

// What may cross threads is part of the API.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    shared::<(
        Plan,
        Bindery,
        Frame<'_>,
        Builder<'_>,
        Recording,
        Set,
        SetLayout,
        PipelineLayout,
        Error,
        Update<'_>,
        vulkan::Device,
    )>();
};
