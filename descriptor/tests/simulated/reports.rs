//! The leak report, debug names, and the report of occupancy and memory.

use ash::vk::ObjectType;
use bindery::{Backend, HandleKind};

use crate::cycle;
use crate::profiles::{awkward, roomy};
use crate::rig::{Device, Rig, on_each_backend, small};

#[test]
fn dropping_bindery_reports_the_handles_that_are_still_live_by_name() {
    for leak in [false, true] {
        let rig = Rig::new(&roomy(), &small(None));
        let (images, filter) = (rig.insert_many(2), rig.insert_sampler(1));
        rig.bindery.set_name(images[0].0, "brick").unwrap();
        rig.bindery.set_name(images[1].0, "grass").unwrap();
        rig.bindery.set_name(filter, "trilinear").unwrap();
        rig.bindery.remove(images[1].0).unwrap();
        if !leak {
            rig.bindery
                .remove(images[0].0)
                .and(rig.bindery.remove(filter))
                .unwrap();
        }
        let report = crate::warnings::during(|| drop(rig));
        assert_eq!(report.is_empty(), !leak, "{report}");
        assert_eq!(
            ["brick", "trilinear", "grass"].map(|name| report.contains(name)),
            [leak, leak, false]
        );
    }
}

#[test]
fn every_object_of_binderys_has_a_debug_name_if_that_was_asked_for() {
    for &backend in Backend::ALL {
        for debug_names in [true, false] {
            let mut config = small(backend);
            (config.debug_names, config.shader_checks) = (debug_names, true);
            let rig = cycle::run(Device::new(&awkward(), &config), 2, 0);
            let mut objects = rig.sim.objects();
            // Memory is the allocator's, and pipelines are the engine's.
            objects.retain(|(kind, _)| {
                ![ObjectType::DEVICE_MEMORY, ObjectType::PIPELINE].contains(kind)
            });
            assert!(objects.len() > 10);
            for (kind, name) in objects {
                assert_eq!(
                    name.is_some_and(|name| name.starts_with("bindery ")),
                    debug_names,
                    "{kind:?}"
                );
            }
        }
    }
}

#[test]
fn the_report_follows_slots_from_live_to_retiring_to_free_and_keeps_the_peak() {
    on_each_backend(&roomy(), |rig| {
        let slots = || {
            let slots = rig.bindery.report().occupancy(HandleKind::SampledImage);
            (slots.live, slots.retiring, slots.peak, slots.capacity)
        };
        let images = rig.insert_many(10);
        assert_eq!(slots(), (10, 0, 10, 63));
        rig.idle_frames(1);
        images[..4]
            .iter()
            .for_each(|it| rig.bindery.remove(it.0).unwrap());
        assert_eq!(slots(), (6, 4, 10, 63));
        rig.drain();
        assert_eq!(slots(), (6, 0, 10, 63));
    });
}

#[test]
fn the_reported_memory_is_what_the_device_has_given_out() {
    for backend in [Backend::Buffer, Backend::Heap] {
        let rig = Rig::new(&roomy(), &small(backend));
        let placeholders = rig.sim.memory_in_use();
        rig.insert_many(5000);
        rig.idle_frames(2);
        let report = rig.bindery.report();
        assert!(report.table_bytes >= 2 * 5000 * 32);
        // Each allocation is padded a little.
        let (reported, given) = (
            report.table_bytes + report.transient_bytes,
            rig.sim.memory_in_use() - placeholders,
        );
        assert!(
            (reported..reported + 1024).contains(&given),
            "{reported} of {given}"
        );
    }
}
