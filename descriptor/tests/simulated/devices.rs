//! Planning, and a whole life cycle, on every profile.

use ash::vk;
use bindery::{Backend, Config, ErrorKind, Plan};

use crate::cycle;
use crate::device::{Profile, Sim};
use crate::profiles::{self, awkward, bare, core_only, roomy};
use crate::rig::{Device, INSTANCE_VERSION, plan, plan_on, small};

/// Runs the default configuration, and then each backend that the plan says would also work.
fn runs_every_supported_backend(profile: &Profile) {
    let device = Device::new(profile, &Config::default());
    let rejections = device.plan.rejections().to_vec();
    cycle::run(device, 2, 0);
    assert_eq!(rejections.len(), 3);
    for rejection in rejections {
        let mut config = Config::default();
        config.backend = Some(rejection.backend);
        assert_eq!(
            plan(profile, &config).is_ok(),
            rejection.supported,
            "{}: {rejection:?}",
            profile.name
        );
        if rejection.supported {
            cycle::run(Device::new(profile, &config), 2, 0);
        }
    }
}

#[test]
fn each_profile_of_our_own_runs_on_its_choice_and_on_every_backend_that_plans() {
    profiles::own()
        .iter()
        .for_each(runs_every_supported_backend);
}

#[test]
fn each_published_profile_runs_on_its_choice_and_on_every_backend_that_plans() {
    let Some(published) = profiles::published() else {
        return;
    };
    assert_eq!(published.len(), 43);
    published.iter().for_each(runs_every_supported_backend);
}

#[test]
fn every_backend_runs_with_one_to_eight_frames_in_flight_through_a_burst_and_growth() {
    for &backend in Backend::ALL {
        for frames in [1, 3, 8] {
            let mut config = small(backend);
            config.frames_in_flight = frames;
            cycle::run(Device::new(&awkward(), &config), 1500, 100);
        }
    }
}

#[test]
fn vulkan_1_1_runs_every_backend_through_extensions() {
    // A new device under an old instance has only the instance's version.
    for (profile, version) in [
        (roomy().with_version(1), INSTANCE_VERSION),
        (roomy(), vk::API_VERSION_1_1),
    ] {
        for &backend in Backend::ALL {
            let (sim, config) = (Sim::new(&profile, version), small(backend));
            // SAFETY: the physical device is the instance's, which has this version.
            let plan = unsafe { Plan::new(&sim.instance, sim.physical, version, &config) }.unwrap();
            let rig = cycle::run(
                Device::planned(sim, plan, &config, Default::default()),
                2,
                0,
            );
            assert!(rig.sim.has("VK_EXT_descriptor_indexing"));
        }
    }
}

#[test]
fn vulkan_1_4_needs_no_extension_that_it_made_core() {
    let mut config = small(Backend::Push);
    (
        config.capabilities.mutable,
        config.capabilities.null_descriptors,
    ) = (false, false);
    let rig = cycle::run(Device::new(&core_only(), &config), 2, 0);
    assert!(rig.plan.extensions().is_empty() && rig.sim.has("push_descriptor"));
    assert!(rig.sim.calls("vkCmdPushDescriptorSet") > 0);
}

#[test]
fn vulkan_1_0_is_refused_by_name() {
    let error = plan(&bare().with_version(0), &Config::default()).unwrap_err();
    assert_eq!(*error.kind(), ErrorKind::Unsupported("Vulkan 1.1"));
}

#[test]
fn the_plan_merges_into_the_engines_own_feature_structures() {
    for &backend in Backend::ALL {
        let mut all = vk::PhysicalDeviceFeatures2::default();
        let mut v12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let mut v13 = vk::PhysicalDeviceVulkan13Features::default();
        let names = [ash::khr::push_descriptor::NAME.as_ptr()];
        let info = vk::DeviceCreateInfo::default().enabled_extension_names(&names);
        let info = info
            .push_next(&mut all)
            .push_next(&mut v12)
            .push_next(&mut v13);
        let rig = cycle::run(
            Device::with(&roomy().with("timeline_semaphore"), &small(backend), info),
            2,
            0,
        );
        assert!(rig.sim.has("timeline_semaphore") && rig.sim.has("VK_KHR_push_descriptor"));
    }
}

#[test]
fn an_adopted_device_is_used_only_as_far_as_it_was_enabled() {
    let (sim, config) = (Sim::new(&roomy(), INSTANCE_VERSION), small(None));
    assert_eq!(plan_on(&sim, &config).unwrap().backend(), Backend::Buffer);
    let info = vk::DeviceCreateInfo::default();
    // SAFETY: the create-info is valid, and is the device's.
    let (raw, plan) = unsafe {
        let raw = sim
            .instance
            .create_device(sim.physical, &info, None)
            .unwrap();
        (
            raw,
            Plan::adopt(
                &sim.instance,
                sim.physical,
                INSTANCE_VERSION,
                &config,
                &info,
            )
            .unwrap(),
        )
    };
    assert_eq!(
        (plan.backend(), plan.capabilities().indexing),
        (Backend::Pool, false)
    );
    cycle::run(Device::existing(sim, plan, &config, raw), 2, 0);
}

#[test]
fn a_backend_that_the_device_lacks_is_refused_with_the_missing_extension() {
    for (backend, extension) in [
        (Backend::Heap, "VK_EXT_descriptor_heap"),
        (Backend::Buffer, "VK_EXT_descriptor_buffer"),
        (Backend::Push, "VK_KHR_push_descriptor"),
    ] {
        let error = plan(&bare(), &small(backend)).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::BackendUnavailable { .. }));
        assert!(error.to_string().contains(extension), "{error}");
    }
}
