//! A small forward renderer that reaches every descriptor through the public API of `bindery`.

pub mod camera;
pub mod model;

pub use glam;
