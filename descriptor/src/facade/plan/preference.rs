//! What is known about particular drivers: backends that they advertise but run badly.
//!
//! Automatic selection passes over those backends. [`Config::backend`](crate::Config::backend) overrides
//! every row. The sources are other projects' published findings: none was measured here.

use ash::vk::DriverId;

use super::FRAGMENT_MASK;
use crate::{device::Probe, vocabulary::Backend};

const MESH_SHADER: &std::ffi::CStr = ash::ext::mesh_shader::NAME;

struct Row {
    applies: fn(&Probe) -> bool,
    avoid: &'static [Backend],
    reason: &'static str,
    source: &'static str,
}

const ROWS: &[Row] = &[
    Row {
        applies: nvidia_before_turing,
        avoid: &[Backend::Buffer, Backend::Heap],
        reason: "descriptor buffers are about 40% slower on NVIDIA before Turing, and heaps untried",
        source: "DXVK pull request 5044",
    },
    Row {
        applies: nvidia_before_turing,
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
        reason: "NVIDIA's descriptor heaps are trusted from driver 595.84",
        source: "DXVK, src/dxvk/dxvk_device_info.cpp, August 2026",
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
        reason: "descriptor buffers can hang Mesa's Intel driver from Battlemage on",
        source: "DXVK, src/dxvk/dxvk_device_info.cpp, August 2026",
    },
    Row {
        applies: |probe| probe.driver == DriverId::INTEL_PROPRIETARY_WINDOWS && battlemage(probe),
        avoid: &[Backend::Buffer, Backend::Heap],
        reason: "descriptor buffers lose the device on Battlemage under Windows, and heaps are untried",
        source: "DXVK issues 5460 and 5492",
    },
    Row {
        applies: |probe| probe.buffer.max_sampler_descriptor_buffer_range < 1 << 20,
        avoid: &[Backend::Buffer],
        reason: "its sampler range holds so few per-draw sets that frames would keep rolling over",
        source: "maxSamplerDescriptorBufferRange, 128 KiB on Qualcomm's driver",
    },
];

/// Mesh shaders came with Turing.
fn nvidia_before_turing(probe: &Probe) -> bool {
    probe.driver == DriverId::NVIDIA_PROPRIETARY
        && !probe.advertises(MESH_SHADER)
        && !probe.advertises(c"VK_NV_mesh_shader")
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
