//! The Slang and HLSL includes, compiled and run; and reflection.

#[allow(
    dead_code,
    unused_imports,
    unused_macros,
    reason = "it serves other tests too"
)]
#[path = "../support/mod.rs"]
mod support;

mod compilers;
mod hlsl;
mod reading;
#[cfg(feature = "reflect")]
mod reflection;
mod slang;
