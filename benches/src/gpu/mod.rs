//! The Vulkan set-up that every contender built on ash shares. None of it is timed, apart from
//! [`Commands::record`].

mod commands;
mod device;
mod instance;
pub mod probe;
mod resources;

pub use commands::Commands;
pub use device::{Gpu, Mapped, lock};
pub use instance::Instance;
pub use resources::{Resources, TEXTURE_LAYOUT, TEXTURE_USAGE};
