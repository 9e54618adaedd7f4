//! The caller's device: what it has, what is wrong with it, and the objects that Bindery owns on it.

mod allocator;
mod chain;
mod features;
mod gpu;
#[cfg(test)]
mod header_test;
pub(crate) mod heap_ffi;
mod limits;
mod memory;
mod probe;
mod quirks;
mod setup;

pub use self::{
    allocator::{Allocator, Memory, MemoryRequest, MemoryUsage},
    limits::Limits,
};
pub(crate) use self::{
    chain::{Chain, raw_slice},
    features::{Feature, Features},
    gpu::{Gpu, Objects, Owned},
    limits::{
        Bound, CountLimit, MAX_SETS, PER_SET, array_len, check_slots, count_bounds, count_limits,
        fit_capacities, warn_of_shrinking,
    },
    memory::{OwnedBuffer, OwnedImage},
    probe::Probe,
    quirks::{LargeSets, Quirks},
    setup::{Callbacks, Choice, Setup},
};
