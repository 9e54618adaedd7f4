//! The Slang module, compiled by `tools/slangc` and run; and reflection.

#[allow(
    dead_code,
    unused_imports,
    unused_macros,
    reason = "it serves other tests too"
)]
#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "reflect")]
mod reflection;
mod slang;
