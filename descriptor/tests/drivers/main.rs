//! Bindery on a real Vulkan driver: whichever one the loader finds, through each backend it has.
//!
//! `tools/test` starts this program on each of the lab's drivers. Every test runs under the
//! validation layer, synchronisation validation included, and fails on any message from it.

#[path = "../support/mod.rs"]
mod support;

mod checked;
mod devices;
mod errors;
mod frames;
mod heap;
mod judge;
mod mixing;
mod model;
mod pipelines;
mod placeholders;
mod property;
mod push;
mod recordings;
mod released;
mod resources;
mod samplers;
mod sets;
mod special;
mod types;
mod valid_usage;

use ash::vk;
use bindery::{Binding, ErrorKind};

/// A binding for compute shaders.
fn binding(number: u32, ty: vk::DescriptorType, count: u32) -> Binding {
    Binding::new(number, ty, count, vk::ShaderStageFlags::COMPUTE)
}

/// The cause of the error that `result` must be.
#[track_caller]
fn cause<T>(result: bindery::Result<T>) -> ErrorKind {
    result
        .err()
        .expect("the call should be refused")
        .kind()
        .clone()
}

/// Checks that `result` is an error whose valid-usage ID ends in `id`.
#[track_caller]
fn assert_breaks<T>(result: bindery::Result<T>, id: &str) {
    let error = result
        .err()
        .unwrap_or_else(|| panic!("the call should break {id}"));
    assert!(
        error.vuid().is_some_and(|vuid| vuid.ends_with(id)),
        "expected {id}, found: {error}"
    );
}

/// The keys of what has been released, in order.
fn keys(retired: bindery::Retired) -> Vec<u64> {
    let mut keys: Vec<_> = retired
        .released
        .iter()
        .map(|released| released.key)
        .collect();
    keys.sort_unstable();
    keys
}
