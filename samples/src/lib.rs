//! Bindery's sample scenes, and the parts of `bindery-viewer`.

pub mod check;
pub mod cli;
pub mod gltf;
pub mod headless;
pub mod png;
pub mod scenes;
mod shapes;
pub mod summary;
pub mod window;
