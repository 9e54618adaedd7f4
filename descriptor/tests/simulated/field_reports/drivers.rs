//! Drivers on which an advertised extension is slower or less stable than sets.

use ash::vk::DriverId;
use bindery::Backend;

use crate::preferences::{assert_avoided_but_allowed, battlemage, pascal, rdna2};
use crate::profiles::{HEAPS, and_published, driven_by};
use crate::rig::{Device, plan, small};

#[test]
fn r25_nvidia_before_turing_avoids_push_descriptors() {
    for profile in and_published(pascal(), &["nvidia-pascal-windows"]) {
        assert_avoided_but_allowed(&profile, Backend::Push, "yuzu");
    }
}

#[test]
fn r25_arc_on_windows_and_moltenvk_avoid_push_descriptors() {
    let arc = driven_by(DriverId::INTEL_PROPRIETARY_WINDOWS).with("VK_EXT_mesh_shader");
    assert_avoided_but_allowed(&arc, Backend::Push, "Ryujinx");
    assert_avoided_but_allowed(&driven_by(DriverId::MOLTENVK), Backend::Push, "KytyPS5");
}

#[test]
fn r26_nvidia_before_turing_avoids_buffers_unless_asked() {
    for profile in and_published(pascal(), &["nvidia-pascal-windows"]) {
        assert_avoided_but_allowed(&profile, Backend::Buffer, "5044");
    }
}

#[test]
fn r27_amds_own_driver_before_rdna3_is_created_with_the_buffer_feature_off() {
    for profile in and_published(rdna2(), &["amd-windows-rdna1"]) {
        assert_avoided_but_allowed(&profile, Backend::Buffer, "5045");
        let device = Device::new(&profile, &small(None));
        assert!(
            !device.sim.has("descriptor_buffer") && !device.sim.has("VK_EXT_descriptor_buffer")
        );
    }
}

#[test]
fn r28_battlemage_gets_sets() {
    let windows = battlemage(DriverId::INTEL_PROPRIETARY_WINDOWS);
    let mesa = battlemage(DriverId::INTEL_OPEN_SOURCE_MESA).without(HEAPS);
    for profile in and_published(windows, &["intel-windows-battlemage"])
        .iter()
        .chain([&mesa])
    {
        let chosen = plan(profile, &small(None)).unwrap().backend();
        assert!(matches!(chosen, Backend::Push | Backend::Pool), "{chosen}");
        assert_avoided_but_allowed(profile, Backend::Buffer, "DXVK pull request");
    }
}
