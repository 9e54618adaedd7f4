//! The plain values that every layer speaks in: handles, descriptions, settings, reports and errors.

mod cell;
mod config;
mod descriptor;
mod error;
mod handle;
mod record;
mod report;
mod resource;
mod retired;
mod shape;
mod ty;

pub(crate) use self::{
    cell::Cell,
    config::MAX_FRAMES,
    handle::KINDS,
    record::RecordId,
    resource::{Facts, LAYOUTS, Link, SamplerInfo, Source, image_problem},
    shape::{Numbers, Shape},
    ty::{Class, TYPES, Type},
};
pub use self::{
    config::{Backend, Capabilities, Capacities, Config},
    descriptor::{Descriptor, Prepared},
    error::{Error, ErrorKind, Result},
    handle::{DrawHandle, Handle, HandleKind, Kind, RawHandle, kind},
    report::{Occupancy, Report, Slot, SlotState, Stats},
    resource::{AccelerationStructure, Buffer, BufferRange, Image, Sampler, TexelBuffer, Ycbcr},
    retired::{Fault, FaultCause, Released, ResourceKind, Retired},
};
