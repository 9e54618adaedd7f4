//! The table of driver preferences, and overriding it.

use ash::vk::DriverId;
use bindery::{Backend, Config};

use crate::cycle;
use crate::device::Profile;
use crate::profiles::{self, HEAPS, driven_by, roomy, small_sampler_range};
use crate::rig::{Device, plan, small};

pub fn pascal() -> Profile {
    driven_by(DriverId::NVIDIA_PROPRIETARY)
}

pub fn rdna2() -> Profile {
    driven_by(DriverId::AMD_PROPRIETARY)
        .with("VK_AMD_shader_fragment_mask")
        .without(HEAPS)
}

pub fn battlemage(driver: DriverId) -> Profile {
    driven_by(driver).with_limits(&[("min_subgroup_size", 16)])
}

fn choice(profile: &Profile) -> Backend {
    plan(profile, &Config::default()).unwrap().backend()
}

/// Automatic selection passes over `backend` and cites `source`, and asking for it still works.
pub fn assert_avoided_but_allowed(profile: &Profile, backend: Backend, source: &str) {
    let plan = plan(profile, &Config::default()).unwrap();
    let rejection = plan
        .rejections()
        .iter()
        .find(|rejection| rejection.backend == backend);
    let rejection = rejection.unwrap_or_else(|| panic!("{} chose {backend}", profile.name));
    assert!(
        rejection.supported && rejection.reason.contains(source),
        "{}: {rejection:?}",
        profile.name
    );
    assert!(plan.to_string().contains(&rejection.reason));
    let rig = cycle::run(Device::new(profile, &small(backend)), 2, 0);
    assert_eq!(rig.bindery.backend(), backend);
}

#[test]
fn the_order_is_buffer_then_heap_then_push_then_pool() {
    let mut profile = roomy();
    for (backend, extension) in [
        (Backend::Buffer, "VK_EXT_descriptor_buffer"),
        (Backend::Heap, "VK_EXT_descriptor_heap"),
        (Backend::Push, "VK_KHR_push_descriptor"),
    ] {
        assert_eq!(choice(&profile), backend);
        profile = profile.without(extension);
    }
    assert_eq!(choice(&profile), Backend::Pool);
}

#[test]
fn a_row_applies_only_to_its_own_driver_and_generation() {
    for profile in [
        pascal().with("VK_EXT_mesh_shader"),
        rdna2().without("VK_AMD_shader_fragment_mask"),
        driven_by(DriverId::MESA_RADV).with("VK_AMD_shader_fragment_mask"),
        driven_by(DriverId::MESA_NVK),
        driven_by(DriverId::INTEL_OPEN_SOURCE_MESA),
        battlemage(DriverId::MESA_RADV),
    ] {
        assert_eq!(choice(&profile), Backend::Buffer, "{}", profile.name);
    }
}

#[test]
fn nvidias_heaps_are_chosen_from_driver_595_84() {
    let turing = pascal()
        .with("VK_EXT_mesh_shader")
        .without("VK_EXT_descriptor_buffer");
    let version = |major: u32, minor: u32| Profile {
        driver_version: major << 22 | minor << 14,
        ..turing.clone()
    };
    assert_avoided_but_allowed(&version(595, 83), Backend::Heap, "595.84");
    assert_eq!(choice(&version(595, 84)), Backend::Heap);
    assert_eq!(choice(&version(610, 0)), Backend::Heap);
}

#[test]
fn intel_qualcomm_and_turnip_are_steered_as_other_projects_found() {
    let anv = |major, minor| Profile {
        driver_version: ash::vk::make_api_version(0, major, minor, 0),
        ..driven_by(DriverId::INTEL_OPEN_SOURCE_MESA)
    };
    let older = |profile: Profile| profile.without(HEAPS).without("VK_EXT_descriptor_buffer");
    for (profile, backend, reason) in [
        (
            battlemage(DriverId::INTEL_OPEN_SOURCE_MESA),
            Backend::Buffer,
            "slower",
        ),
        (
            driven_by(DriverId::INTEL_PROPRIETARY_WINDOWS),
            Backend::Buffer,
            "5497",
        ),
        (older(anv(23, 1)), Backend::Push, "yuzu"),
        (
            older(driven_by(DriverId::QUALCOMM_PROPRIETARY)),
            Backend::Push,
            "DuckStation",
        ),
        (
            driven_by(DriverId::MESA_TURNIP).without("VK_EXT_descriptor_buffer"),
            Backend::Heap,
            "Turnip",
        ),
    ] {
        assert_avoided_but_allowed(&profile, backend, reason);
    }
    assert_eq!(choice(&older(anv(23, 2))), Backend::Push);
    assert_eq!(choice(&driven_by(DriverId::MESA_TURNIP)), Backend::Buffer);
}

/// The variable belongs to the whole process, so each case runs in one of its own.
#[test]
fn a_player_can_choose_the_backend_only_if_the_engine_allows_it() {
    const TEST: &str = "preferences::a_player_can_choose_the_backend_only_if_the_engine_allows_it";
    if let Ok(expected) = std::env::var("EXPECTED_CHOICE") {
        let mut config = small(Backend::Push);
        assert_eq!(plan(&roomy(), &config).unwrap().backend(), Backend::Push);
        config.backend_from_environment = true;
        let found = plan(&roomy(), &config)
            .map_or_else(|error| error.to_string(), |plan| plan.backend().to_string());
        return assert!(found.starts_with(&expected), "{found}");
    }
    for (value, expected) in [
        ("pool", "pool"),
        (" Heap", "heap"),
        ("auto", "buffer"),
        ("", "push"),
        ("sets", "BINDERY_BACKEND must be"),
    ] {
        // Under an emulator, the system can't start this program by itself.
        let mut program = std::env::var_os("BINDERY_TEST_RUNNER")
            .into_iter()
            .chain(std::env::args_os().take(1));
        let output = std::process::Command::new(program.next().unwrap())
            .args(program)
            .args(["--exact", TEST])
            .envs([("BINDERY_BACKEND", value), ("EXPECTED_CHOICE", expected)])
            .output();
        let output = String::from_utf8(output.unwrap().stdout).unwrap();
        assert!(output.contains("1 passed"), "{output}");
    }
}

#[test]
fn a_small_sampler_range_steers_away_from_buffers() {
    assert_avoided_but_allowed(
        &small_sampler_range(),
        Backend::Buffer,
        "maxSamplerDescriptorBufferRange",
    );
}

#[test]
fn preferences_hold_on_vulkan_1_1_too() {
    assert_eq!(choice(&pascal().with_version(1)), Backend::Pool);
    assert_eq!(
        choice(&battlemage(DriverId::INTEL_PROPRIETARY_WINDOWS).with_version(1)),
        Backend::Push
    );
}

#[test]
fn published_devices_get_the_backend_that_published_experience_favours() {
    let Some(published) = profiles::published() else {
        return;
    };
    for (backend, names) in [
        (
            Backend::Buffer,
            "nvidia-blackwell-windows nvidia-turing-linux amd-windows-rdna4 radv-rdna1 nvk-ampere anv-dg2",
        ),
        (Backend::Push, "amd-windows-rdna1 honeykrisp-m2"),
        (
            Backend::Pool,
            "nvidia-pascal-windows intel-windows-battlemage adreno-830 moltenvk-m1 mali-g52 v3dv-rpi5 spec-minimum-core",
        ),
    ] {
        for name in names.split(' ') {
            let profile = published
                .iter()
                .find(|profile| profile.name == name)
                .unwrap();
            assert_eq!(choice(profile), backend, "{name}");
        }
    }
}
