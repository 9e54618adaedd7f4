//! Per-draw sets, which mean on every backend what push descriptors mean.

use ash::vk::{self, DescriptorType as Type};
use bindery::{BindPoint, Descriptor, SetUsage, Update};

use crate::{
    assert_breaks, binding,
    heap::images,
    support::{Job, Read, Rig, on_every_backend, stock::value},
    types::check_both,
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

fn image(rig: &Rig, number: usize) -> Descriptor<'_> {
    Descriptor::SampledImage(&rig.images[number])
}

#[test]
fn a_push_changes_only_its_elements_and_only_for_later_draws() {
    on_every_backend(|rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[binding(0, IMAGE, 2), binding(1, IMAGE, 1)],
        );
        let probe = rig.probe(
            &[&layout],
            &[(0, 0), (0, 1), (1, 0)].map(|(b, e)| Read::new(1, b, e, IMAGE)),
        );
        let handle = rig.insert_image(1);
        let readings = rig.frame(|job| {
            job.select(&probe);
            job.builder
                .push_all(1, &[handle.into(), image(rig, 2), image(rig, 3)])
                .unwrap();
            let first = job.read(&probe);
            job.builder.replace(handle, &rig.images[4]).unwrap();
            job.builder
                .push(1, &[Update::write(0, 1, &[handle.into()])])
                .unwrap();
            let second = job.read(&probe);
            let half_valid = [
                image(rig, 9),
                Descriptor::StorageImage(&rig.images[9]),
                image(rig, 9),
            ];
            assert_breaks(
                job.builder.push(1, &[Update::write(0, 0, &half_valid)]),
                "00319",
            );
            assert_breaks(job.builder.push_all(1, &half_valid), "00319");
            job.builder
                .push(1, &[Update::write(1, 0, &[image(rig, 5)])])
                .unwrap();
            [first, second, job.read(&probe)]
        });
        for (reading, expected) in readings.iter().zip([[1, 2, 3], [1, 4, 3], [1, 4, 5]]) {
            reading.is(&images(expected));
        }
    });
}

#[test]
fn pushing_the_bound_set_again_records_nothing_unless_it_or_its_sources_have_changed() {
    const UNIFORM: Type = Type::UNIFORM_BUFFER;
    on_every_backend(|rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[binding(0, UNIFORM, 1), binding(1, IMAGE, 1)],
        );
        let probe = rig.probe(
            &[&layout],
            &[Read::new(1, 0, 0, UNIFORM), Read::new(1, 1, 0, IMAGE)],
        );
        let handle = rig.insert_image(1);
        let readings = rig.frame(|job| {
            // Says whether the push was recorded.
            let push = |job: &mut Job<'_>, range| {
                let before = job.builder.stats();
                let set = [Descriptor::UniformBuffer(rig.range(range)), handle.into()];
                job.builder.push_all(1, &set).unwrap();
                let after = job.builder.stats();
                assert_eq!(after.pushes, before.pushes + 1);
                (after.bind_calls > before.bind_calls, job.read(&probe))
            };
            job.select(&probe);
            // This one finds the builder some room.
            _ = push(job, 0);
            let far = Descriptor::UniformBuffer(rig.buffer.range(u64::MAX - 255, 16));
            assert_breaks(job.builder.push_all(1, &[far, handle.into()]), "00340");
            let (first, again, moved) = (push(job, 1), push(job, 1), push(job, 2));
            rig.bindery.replace(handle, &rig.images[2]).unwrap();
            let replaced = push(job, 2);
            job.builder
                .push(1, &[Update::write(1, 0, &[image(rig, 3)])])
                .unwrap();
            let overwritten = push(job, 2);
            job.builder.invalidate();
            job.select(&probe);
            [first, again, moved, replaced, overwritten, push(job, 2)]
        });
        let expected = [
            (true, 1, 1),
            (false, 1, 1),
            (true, 2, 1),
            (true, 2, 2),
            (true, 2, 2),
            (true, 2, 2),
        ];
        for ((recorded, reading), (changed, range, image)) in readings.into_iter().zip(expected) {
            assert_eq!(recorded, changed);
            reading.is(&[value(UNIFORM, range), value(IMAGE, image)]);
        }
    });
}

#[test]
fn pushed_descriptors_outlast_a_compatible_layout_and_not_a_disturbing_one() {
    on_every_backend(|rig| {
        let pair = rig.layout(
            SetUsage::PerDraw,
            &[binding(0, IMAGE, 1), binding(1, IMAGE, 1)],
        );
        let other = rig.layout(SetUsage::PerDraw, &[binding(0, Type::UNIFORM_BUFFER, 1)]);
        let reads = [0, 1].map(|binding| Read::new(1, binding, 0, IMAGE));
        let [short, long] = [
            rig.probe(&[&pair], &reads),
            rig.probe(&[&pair, &other], &reads),
        ];
        let only_second = rig.probe(&[&pair], &reads[1..]);
        let disturbing = rig.probe(&[&other], &[Read::new(1, 0, 0, Type::UNIFORM_BUFFER)]);
        let (kept, between, afresh) = rig.frame(|job| {
            job.select(&short);
            job.builder
                .push_all(1, &[image(rig, 1), image(rig, 2)])
                .unwrap();
            job.select(&long);
            job.builder
                .push_all(2, &[Descriptor::UniformBuffer(rig.range(0))])
                .unwrap();
            job.builder
                .push(1, &[Update::write(1, 0, &[image(rig, 3)])])
                .unwrap();
            let kept = job.read(&long);
            job.select(&disturbing);
            job.builder
                .push_all(1, &[Descriptor::UniformBuffer(rig.range(4))])
                .unwrap();
            let between = job.read(&disturbing);
            // Binding 0 is undefined again, which is fine for a shader that does not use it.
            job.select(&only_second);
            job.builder
                .push(1, &[Update::write(1, 0, &[image(rig, 5)])])
                .unwrap();
            (kept, between, job.read(&only_second))
        });
        kept.is(&images([1, 3]));
        between.is(&[value(Type::UNIFORM_BUFFER, 4)]);
        afresh.is(&images([5]));
    });
}

#[test]
fn a_layout_too_large_to_push_falls_back_by_itself() {
    on_every_backend(|rig| {
        let all: Vec<_> = (0..40).map(|n| image(rig, n % 16)).collect();
        let reads = [0, 39].map(|n| (Read::new(1, 0, n, IMAGE), value(IMAGE, n % 16)));
        check_both(
            rig,
            &[binding(0, IMAGE, 40)],
            &[Update::write(0, 0, &all)],
            &reads,
        );
    });
}

#[test]
fn a_pushed_dynamic_buffer_has_its_offset_in_its_range() {
    on_every_backend(|rig| {
        let ty = Type::UNIFORM_BUFFER_DYNAMIC;
        let layout = rig.layout(SetUsage::PerDraw, &[binding(0, ty, 1)]);
        let probe = rig.probe(&[&layout], &[Read::new(1, 0, 0, ty)]);
        let reading = rig.frame(|job| {
            job.select(&probe);
            job.builder
                .push_all(1, &[Descriptor::UniformBuffer(rig.range(6))])
                .unwrap();
            job.read(&probe)
        });
        reading.is(&[value(ty, 6)]);
    });
}

#[test]
fn a_push_that_is_out_of_place_is_refused_by_its_id() {
    on_every_backend(|rig| {
        let set = rig.layout(SetUsage::PerDraw, &[binding(0, IMAGE, 1)]);
        let layout = rig.pipeline_layout(BindPoint::Compute, &[&set]);
        let descriptors = [image(rig, 0)];
        let write = [Update::write(0, 0, &descriptors)];
        rig.frame(|job| {
            job.builder.push(1, &write).unwrap_err();
            job.builder.use_layout(&layout).unwrap();
            assert_breaks(job.builder.push(2, &write), "00364");
            assert_breaks(job.builder.push(0, &write), "00365");
            assert_breaks(job.builder.push(1, &[]), "descriptorWriteCount-arraylength");
            for (queue, id) in [
                (vk::QueueFlags::GRAPHICS, "00363"),
                (vk::QueueFlags::TRANSFER, "cmdpool"),
            ] {
                // SAFETY: the command buffer is recording, and its queue can do this much and more.
                unsafe { job.builder.attach(job.commands, queue) };
                assert_breaks(job.builder.use_layout(&layout), id);
            }
        });
    });
}
