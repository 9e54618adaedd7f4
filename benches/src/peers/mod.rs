//! Other Rust libraries, doing the work of `draw-set`.

pub mod gpu_descriptor;
pub mod vulkano;
pub mod wgpu;
