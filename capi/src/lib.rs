//! Bindery for C and C++. cbindgen turns this crate and its documentation into `include/bindery.h`.
//!
//! # Safety
//! Every function has the contract at the top of that header, and the one in its own documentation.

#![allow(
    clippy::missing_safety_doc,
    reason = "the header's readers have no such sections"
)]
#![allow(non_camel_case_types, non_snake_case, reason = "names are C's")]

mod arguments;
mod structures;
mod vk_names;

// In the order of the header, which the gaps keep rustfmt from changing.
pub mod error;

pub mod logging;

pub mod plan;

pub mod memory;

pub mod device;

pub mod handles;

pub mod resources;

pub mod inserting;

pub mod heap;

pub mod layouts;

pub mod pipelines;

pub mod added;

pub mod sets;

pub mod frames;

pub mod commands;

pub mod retiring;

pub mod reports;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The version of this header: major << 22 | minor << 12 | patch, as in Vulkan.
pub const BINDERY_VERSION: u32 = 0x1000;

/// The `BINDERY_VERSION` of the library, which must be at least the header's.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn bindery_version() -> u32 {
    BINDERY_VERSION
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
