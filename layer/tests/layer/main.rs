//! Plain Vulkan programs, run through the layer on each backend with validation below it.

#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "SAFETY: all are calls of a valid Vulkan program, which validation checks"
)]

#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../../../descriptor/tests/support"]
mod support {
    pub mod gpu;
    pub mod host;
    pub mod lab;
}

mod commands;
mod program;
mod refusals;
mod updates;
