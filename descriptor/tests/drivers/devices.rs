//! Planning on real drivers, old instances, and the harness itself.

use std::sync::Arc;

use ash::vk;
use bindery::{Backend, ErrorKind};

use crate::{
    cause,
    heap::{check_every_kind, images},
    support::{Need, Setup, gpu::Gpu, host::Host, lab},
    types::check_core_types,
};

#[test]
fn planning_picks_the_expected_backend_and_says_why_each_other_is_out() {
    let (setup, host) = (Setup::default(), Host::new(vk::API_VERSION_1_3));
    let plan = setup.plan(&host, None).unwrap();
    assert_eq!(plan.rejections().len(), Backend::ALL.len() - 1);
    for rejection in plan.rejections() {
        match setup.plan(&host, Some(rejection.backend)) {
            Ok(forced) => assert!(rejection.supported && forced.backend() == rejection.backend),
            Err(error) => {
                let ErrorKind::BackendUnavailable {
                    backend, reason, ..
                } = error.kind()
                else {
                    panic!("{error}")
                };
                assert!(
                    !rejection.supported
                        && *backend == rejection.backend
                        && *reason == rejection.reason
                );
            }
        }
        if let Some(driver) = lab::driver() {
            assert_eq!(
                rejection.supported,
                driver.backends.contains(&rejection.backend),
                "{plan}"
            );
            assert_eq!(plan.backend(), driver.preferred);
        }
    }
}

#[test]
fn a_vulkan_1_1_instance_has_every_backend() {
    Setup {
        api_version: vk::API_VERSION_1_1,
        ..Setup::default()
    }
    .run(|rig| {
        check_core_types(rig);
        check_every_kind(rig);
    });
}

#[test]
fn without_indexing_each_draw_resolves_the_handles_that_it_names() {
    Setup::default()
        .with(|config| config.capabilities.indexing = false)
        .run(|rig| {
            assert!(!rig.indexing());
            check_every_kind(rig);
            let (handle, removed) = (rig.insert_image(1), rig.insert_image(2));
            rig.bindery.remove(removed).unwrap();
            let [before, after] = rig.frame(|job| {
                assert!(job.builder.needs_draw_handles());
                let before = job.read_handles(&[handle]);
                assert_eq!(
                    cause(job.builder.draw_handles(&[removed.into()])),
                    ErrorKind::StaleHandle(removed.into())
                );
                let too_many = cause(job.builder.draw_handles(&[handle.into(); 9]));
                assert!(matches!(
                    too_many,
                    ErrorKind::Limit {
                        available: 8,
                        requested: 9,
                        ..
                    }
                ));
                rig.bindery.replace(handle, &rig.images[3]).unwrap();
                [before, job.read_handles(&[handle])]
            });
            before.is(&images([1]));
            after.is(&images([3]));
        });
}

#[test]
fn a_lab_driver_runs_shaders_exactly_if_the_table_says_so() {
    Setup::needing(&[]).run(|rig| {
        let handle = rig.insert_image(1);
        let read = rig.frame(|job| job.read_handles(&[handle])).values();
        assert_eq!(read == images([1]), lab::executes());
    });
    if !lab::executes() {
        lab::skip(format_args!(
            "every comparison of values: the driver lacks {:?}",
            Need::Execution
        ));
    }
}

#[test]
fn the_harness_hears_the_validation_layer_and_its_synchronisation_checks() {
    let host = Arc::new(Host::new(vk::API_VERSION_1_1));
    if host.layer.is_none() {
        return;
    }
    let gpu = Gpu::new(host.clone(), |info| {
        // SAFETY: the info names one queue that the device has.
        unsafe { host.create_device(&info) }.unwrap()
    });
    let (buffer, commands) = (
        gpu.buffer(16, vk::BufferUsageFlags::TRANSFER_DST),
        gpu.commands(),
    );
    for offset in [0, 0, 1] {
        // SAFETY: the layer drops the two faulty calls, and nothing is submitted.
        unsafe {
            gpu.device
                .cmd_fill_buffer(commands, buffer.raw, offset, 4, 0)
        };
    }
    let ids: Vec<_> = host
        .take_messages()
        .into_iter()
        .map(|message| message.id)
        .collect();
    assert_eq!(
        ids,
        [
            "SYNC-HAZARD-WRITE-AFTER-WRITE",
            "VUID-vkCmdFillBuffer-dstOffset-00025"
        ]
    );
}
