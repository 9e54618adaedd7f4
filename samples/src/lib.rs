//! The `bindery-samples` crate.

pub mod gltf;
