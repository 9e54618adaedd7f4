//! The `bindery-shaders` crate.
