//! The limits of real devices, from `devices.json` in the folder that `BINDERY_SHARED` names.

use std::io::{Write, stderr};
use std::path::Path;
use std::sync::LazyLock;

use ash::vk::{self, DriverId};
use serde_json::Value;

use super::{ADDRESSES, BUFFERS, CORE, INDEXING, INLINE, roomy};
use crate::device::Profile;

/// The start of a profile's name, and its driver.
const DRIVERS: &[(&str, DriverId)] = &[
    ("nvidia", DriverId::NVIDIA_PROPRIETARY),
    ("amd", DriverId::AMD_PROPRIETARY),
    ("radv", DriverId::MESA_RADV),
    ("anv", DriverId::INTEL_OPEN_SOURCE_MESA),
    ("hasvk", DriverId::INTEL_OPEN_SOURCE_MESA),
    ("intel", DriverId::INTEL_PROPRIETARY_WINDOWS),
    ("nvk", DriverId::MESA_NVK),
    ("turnip", DriverId::MESA_TURNIP),
    ("adreno", DriverId::QUALCOMM_PROPRIETARY),
    ("mali", DriverId::ARM_PROPRIETARY),
    ("panvk", DriverId::MESA_PANVK),
    ("samsung", DriverId::SAMSUNG_PROPRIETARY),
    ("powervr", DriverId::IMAGINATION_PROPRIETARY),
    ("v3dv", DriverId::MESA_V3DV),
    ("moltenvk", DriverId::MOLTENVK),
    ("lavapipe", DriverId::MESA_LLVMPIPE),
];

/// `None` if `BINDERY_SHARED` is not set.
pub fn published() -> Option<&'static [Profile]> {
    static PROFILES: LazyLock<Option<Vec<Profile>>> = LazyLock::new(|| {
        let path = Path::new(&std::env::var_os("BINDERY_SHARED")?).join("devices.json");
        let text =
            std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let file: Value = serde_json::from_slice(&text).unwrap();
        Some(
            file["profiles"]
                .as_array()
                .unwrap()
                .iter()
                .map(convert)
                .collect(),
        )
    });
    if PROFILES.is_none() {
        // Not `eprintln!`, which the test harness would capture.
        stderr()
            .write_all(b"skipped: published profiles, because BINDERY_SHARED is not set\n")
            .unwrap();
    }
    PROFILES.as_deref()
}

fn snake_case(name: &str) -> String {
    name.chars().fold(String::new(), |mut snake, letter| {
        if letter.is_ascii_uppercase() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
        snake
    })
}

/// What the file leaves out is what Vulkan then requires or, for limits, that of [`roomy`].
fn convert(entry: &Value) -> Profile {
    let name = entry["name"].as_str().unwrap();
    let minor = match entry["source"].as_str().unwrap().split_once(", Vulkan 1.") {
        Some((_, rest)) => rest[..1].parse().unwrap(),
        None if name == "spec-minimum-core" => 1,
        None => 3,
    };
    let mut profile = Profile {
        limits: roomy().limits,
        ..Profile::default()
    };
    profile = profile
        .named(name)
        .with_version(minor)
        .with(CORE)
        .with("VK_KHR_driver_properties");
    profile.driver = DRIVERS
        .iter()
        .find(|row| name.starts_with(row.0))
        .map_or_else(DriverId::default, |row| row.1);

    if profile.driver == DriverId::MOLTENVK {
        let source = entry["source"].as_str().unwrap();
        let patch = &source.split_once("driver 0.2.").unwrap().1[..4];
        profile.driver_version = vk::make_api_version(0, 0, 2, patch.parse().unwrap());
    }
    // The file says nothing of it, so memory starts at an awkward address on each.
    profile.quirks.memory_base = 256;

    let flags = entry["extensions"].as_object().unwrap();
    let is_set = |flag: &str| flags.get(flag).is_some_and(|value| value == true);
    let buffers = is_set("VK_EXT_descriptor_buffer");
    for (implied, names) in [
        (buffers, BUFFERS),
        (buffers || is_set("bufferDeviceAddress"), ADDRESSES),
        (buffers || is_set("VK_EXT_descriptor_indexing"), INDEXING),
        (
            is_set("VK_EXT_mutable_descriptor_type"),
            "mutable_descriptor_type",
        ),
        (minor >= 3, INLINE),
        (minor >= 4, "push_descriptor"),
        // The marks of a generation of hardware, which the file does not record.
        (
            ["turing", "blackwell", "battlemage"]
                .iter()
                .any(|it| name.contains(it)),
            "VK_EXT_mesh_shader",
        ),
        (name == "amd-windows-rdna1", "VK_AMD_shader_fragment_mask"),
    ] {
        if implied {
            profile = profile.with(names);
        }
    }
    for flag in flags.keys() {
        let known = if flag.starts_with("VK_") {
            flag.clone()
        } else {
            snake_case(flag)
        };
        profile = if is_set(flag) {
            profile.with(&known)
        } else {
            profile.without(&known)
        };
    }

    for (limit, value) in entry["limits"].as_object().unwrap() {
        let value = value.as_u64().or(value.as_bool().map(u64::from)).unwrap();
        profile = profile.with_limits(&[(&snake_case(limit), value)]);
    }
    if name.contains("battlemage") {
        profile = profile.with_limits(&[("min_subgroup_size", 16)]);
    }
    profile
}
