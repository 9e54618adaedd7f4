//! What differs between machines: where the loader is, which device to take, and which validation layer there is.

mod devices;
mod portability;
mod validation;

use std::{env, io::Write, path::PathBuf};

pub use self::{
    devices::{Device, NoDevice, choose, devices},
    portability::{create_device, create_instance},
    validation::Layer,
};

/// Loads Vulkan's loader.
pub fn load() -> Result<ash::Entry, ash::LoadingError> {
    // macOS looks in neither the Vulkan SDK's folders nor Homebrew's by itself.
    let folders = env::var_os("VULKAN_SDK")
        .map(PathBuf::from)
        .into_iter()
        .chain(["/usr/local".into(), "/opt/homebrew".into()]);
    let others = folders
        .filter(|_| cfg!(target_os = "macos"))
        .map(|folder| folder.join("lib/libvulkan.1.dylib"));
    // SAFETY: the system's Vulkan loader is trusted.
    unsafe {
        ash::Entry::load().or_else(|error| {
            others
                .filter_map(|path| ash::Entry::load_from(path).ok())
                .next()
                .ok_or(error)
        })
    }
}

/// Says that the running test leaves something out, because this machine lacks what it needs. The test harness does not
/// capture this.
///
/// # Panics
/// In CI, which must have everything. The variable `CI` says so.
#[track_caller]
pub fn lacking(what: impl std::fmt::Display) {
    assert!(
        env::var_os("CI").is_none_or(|value| value.is_empty()),
        "CI must not skip {what}"
    );
    _ = std::io::stderr().write_all(format!("skipped: {what}\n").as_bytes());
}
