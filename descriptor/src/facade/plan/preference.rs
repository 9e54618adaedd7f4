//! What is known about particular drivers: backends that they advertise but run badly.
//!
//! Automatic selection passes over those backends. [`Config::backend`](crate::Config::backend) overrides
//! every row. The sources are other projects' published findings: none was measured here.

use ash::vk::DriverId;

use super::FRAGMENT_MASK;
use crate::{
    device::Probe,
    vocabulary::{Backend, Config, ErrorKind, Result},
};

const MESH_SHADER: &std::ffi::CStr = ash::ext::mesh_shader::NAME;

struct Row {
    applies: fn(&Probe) -> bool,
    avoid: &'static [Backend],
    reason: &'static str,
    source: &'static str,
}

const ROWS: &[Row] = &[
    Row {
        applies: Probe::is_nvidia_before_turing,
        avoid: &[Backend::Buffer, Backend::Heap],
        reason: "descriptor buffers are 30 to 40% slower on NVIDIA before Turing, and we take heaps to be alike",
        source: "DXVK pull request 5044",
    },
    Row {
        applies: Probe::is_nvidia_before_turing,
        avoid: &[Backend::Push],
        reason: "push descriptors flicker on NVIDIA's Maxwell and Pascal",
        source: "yuzu pull request 11684",
    },
    Row {
        // Of Intel's GPUs, mesh shaders came with Arc.
        applies: |probe| {
            probe.driver == DriverId::INTEL_PROPRIETARY_WINDOWS && probe.advertises(MESH_SHADER)
        },
        avoid: &[Backend::Push],
        reason: "push descriptors are faulty on Intel's Arc under Windows",
        source: "Ryujinx pull request 6551",
    },
    Row {
        applies: |probe| probe.driver == DriverId::MOLTENVK,
        avoid: &[Backend::Push],
        reason: "pushed buffers can have a length of zero on MoltenVK",
        source: "KytyPS5 pull request 685",
    },
    Row {
        applies: |probe| {
            probe.driver == DriverId::NVIDIA_PROPRIETARY && probe.driver_version < nvidia(595, 84)
        },
        avoid: &[Backend::Heap],
        reason: "NVIDIA's descriptor heaps are slower before driver 595.84",
        source: "DXVK, src/dxvk/dxvk_device_info.cpp",
    },
    Row {
        // RDNA3 dropped the fragment mask.
        applies: |probe| {
            matches!(
                probe.driver,
                DriverId::AMD_PROPRIETARY | DriverId::AMD_OPEN_SOURCE
            ) && probe.advertises(FRAGMENT_MASK)
        },
        avoid: &[Backend::Buffer],
        reason: "on AMD's own drivers before RDNA3, merely enabling it slows MSAA severely",
        source: "DXVK pull request 5045",
    },
    Row {
        applies: |probe| probe.driver == DriverId::INTEL_OPEN_SOURCE_MESA && battlemage(probe),
        avoid: &[Backend::Buffer],
        reason: "descriptor buffers are a little slower on Mesa's Intel driver from Battlemage on",
        source: "DXVK pull request 5009",
    },
    Row {
        applies: |probe| probe.driver == DriverId::INTEL_PROPRIETARY_WINDOWS,
        avoid: &[Backend::Buffer, Backend::Heap],
        reason: "descriptor buffers have lost the device on Intel's Windows driver, and DXVK uses neither there",
        source: "DXVK pull request 5497, and issues 5460 and 5492",
    },
    Row {
        applies: |probe| {
            probe.driver == DriverId::INTEL_OPEN_SOURCE_MESA
                && (mesa(22, 3)..mesa(23, 2)).contains(&probe.driver_version)
        },
        avoid: &[Backend::Push],
        reason: "push descriptors are broken on Mesa's Intel driver from 22.3 until 23.2",
        source: "yuzu pull requests 10365 and 10414",
    },
    Row {
        applies: |probe| probe.driver == DriverId::QUALCOMM_PROPRIETARY,
        avoid: &[Backend::Push],
        reason: "push descriptors are slow on Qualcomm's driver, and broken on some versions",
        source: "yuzu and DuckStation, vulkan_device.cpp of each",
    },
    // DXVK leaves buffers off on Turnip too, but gives no reason. So they stay.
    Row {
        applies: |probe| probe.driver == DriverId::MESA_TURNIP,
        avoid: &[Backend::Heap],
        reason: "Turnip does better when it knows which resources a draw uses",
        source: "DXVK, src/dxvk/dxvk_device_info.cpp",
    },
    Row {
        applies: |probe| probe.buffer.max_sampler_descriptor_buffer_range < 1 << 20,
        avoid: &[Backend::Buffer],
        reason: "its sampler range holds so few per-draw sets that frames would keep rolling over",
        source: "maxSamplerDescriptorBufferRange, 128 KiB on Qualcomm's driver",
    },
];

const fn mesa(major: u32, minor: u32) -> u32 {
    ash::vk::make_api_version(0, major, minor, 0)
}

const fn nvidia(major: u32, minor: u32) -> u32 {
    major << 22 | minor << 14
}

/// Battlemage dropped 8-wide subgroups.
fn battlemage(probe: &Probe) -> bool {
    probe.min_subgroup_size >= 16
}

/// Why `backend` is better avoided on this driver.
pub(super) fn objection(probe: &Probe, backend: Backend) -> Option<String> {
    let row = ROWS
        .iter()
        .find(|row| row.avoid.contains(&backend) && (row.applies)(probe))?;
    Some(format!("{} ({})", row.reason, row.source))
}

/// The configuration, with the player's choice of backend if the engine allows one.
pub(super) fn with_environment(config: &Config) -> Result<Config> {
    let mut config = config.clone();
    let chosen = config
        .backend_from_environment
        .then(|| std::env::var_os("BINDERY_BACKEND"))
        .flatten();
    let unknown = |_| {
        ErrorKind::InvalidCall("BINDERY_BACKEND must be `auto`, `buffer`, `heap`, `push` or `pool`")
    };
    match chosen
        .unwrap_or_default()
        .to_string_lossy()
        .trim()
        .to_lowercase()
        .as_str()
    {
        "" => {}
        "auto" => config.backend = None,
        name => config.backend = Some(name.parse().map_err(unknown)?),
    }
    Ok(config)
}
