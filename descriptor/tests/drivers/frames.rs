//! Frames as snapshots, and what waits for them to complete.

use ash::vk::{self, DescriptorType as Type};
use bindery::{Descriptor, HandleKind, RawHandle, Retired, SetUsage, Update, kind};

use crate::{
    binding,
    heap::images,
    keys,
    support::{
        Gate, Job, Need, Read, Setup, on_every_backend,
        stock::{MAGENTA, RESOURCES, View},
    },
};

#[test]
fn a_held_back_frame_keeps_its_snapshot_through_replacement_removal_reallocation_and_growth() {
    Setup::needing(&[Need::Execution])
        .with(|config| config.frames_in_flight = 3)
        .run(|rig| {
            let (bindery, image) = (&rig.bindery, Type::SAMPLED_IMAGE);
            let [replaced, batched, removed, vacated] = [1, 2, 3, 4].map(|n| rig.insert_image(n));
            let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
                .map(|usage| rig.layout(usage, &[binding(0, image, 1)]));
            let set = rig.set(&kept);
            bindery
                .update(
                    &set,
                    &[Update::write(
                        0,
                        0,
                        &[Descriptor::SampledImage(&rig.images[5])],
                    )],
                )
                .unwrap();
            let probe = rig.probe(
                &[&kept, &pushed],
                &[1, 2].map(|set| Read::new(set, 0, 0, image)),
            );
            bindery.remove(vacated).unwrap();
            assert_eq!(keys(rig.retire(0)), [4]);

            let read_sets = |job: &mut Job| {
                job.select(&probe);
                job.builder.bind(1, &set, &[]).unwrap();
                job.builder.push_all(2, &[replaced.into()]).unwrap();
                job.read(&probe)
            };
            let (first, commands, held) = rig.record(|job| {
                let vacant = rig.indexing().then(|| job.read_handles(&[vacated]));
                (
                    job.read_handles(&[replaced, batched, removed]),
                    vacant,
                    read_sets(job),
                )
            });
            let gate = Gate::new(rig);
            let fence = rig.gpu.submit(&[commands], Some(gate.1));

            bindery.replace(replaced, &rig.images[6]).unwrap();
            bindery.remove(removed).unwrap();
            bindery
                .update(
                    &set,
                    &[Update::write(
                        0,
                        0,
                        &[Descriptor::SampledImage(&rig.images[7])],
                    )],
                )
                .unwrap();
            let (_, second_commands, ()) =
                rig.record(|job| job.builder.replace(batched, &rig.images[8]).unwrap());
            let newcomers: Vec<_> = (0..500).map(|_| rig.insert_image(9)).collect();
            assert!(
                bindery
                    .report()
                    .occupancy(HandleKind::SampledImage)
                    .capacity
                    > 500
            );
            assert!(
                newcomers
                    .iter()
                    .all(|handle| handle.index() != removed.index())
            );
            let heir = *newcomers
                .iter()
                .find(|handle| handle.index() == vacated.index())
                .unwrap();
            assert_ne!(heir, vacated);
            let (third, third_commands, later) = rig.record(|job| {
                (
                    job.read_handles(&[replaced, batched, heir, newcomers[499]]),
                    read_sets(job),
                )
            });
            drop(set);
            let last_fence = rig.gpu.submit(&[second_commands, third_commands], None);

            assert_eq!(keys(rig.retire(0)), [0; 0]);
            // SAFETY: the fence is this device's.
            assert_eq!(unsafe { rig.gpu.device.get_fence_status(fence) }, Ok(false));
            drop(gate);
            rig.gpu.wait(fence);
            rig.gpu.wait(last_fence);
            held.0.is(&images([1, 2, 3]));
            held.1.inspect(|vacant| vacant.is(&[MAGENTA]));
            held.2.is(&images([5, 1]));
            later.0.is(&images([6, 8, 9, 9]));
            later.1.is(&images([7, 6]));
            assert_eq!(keys(rig.retire(first)), [1, 3, 5]);
            assert_eq!(keys(rig.retire(third)), [2, 7]);
        });
}

#[test]
fn each_frame_in_flight_reads_the_heap_as_it_was_finished() {
    for frames in [1, 3] {
        Setup::default()
            .with(|config| config.frames_in_flight = frames)
            .run(|rig| {
                let handles = [0; 4].map(|n| rig.insert_image(n));
                let (mut model, mut in_flight) = ([0; 4], std::collections::VecDeque::new());
                for step in 1..RESOURCES {
                    let at = step as usize % 4;
                    rig.bindery
                        .replace(handles[at], &rig.images[step as usize])
                        .unwrap();
                    model[at] = step;
                    in_flight.push_back((rig.record(|job| job.read_handles(&handles)), model));
                    if in_flight.len() == frames as usize {
                        let ((number, commands, reading), model) = in_flight.pop_front().unwrap();
                        rig.complete(number, &[commands]);
                        reading.is(&images(model));
                    }
                }
            });
    }
}

#[test]
fn a_change_after_a_draw_is_recorded_still_reaches_its_frame() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let handles @ [replaced, batched, removed] = [1, 2, 3].map(|n| rig.insert_image(n));
        let reading = rig.frame(|job| {
            let reading = job.read_handles(&handles);
            rig.bindery.replace(replaced, &rig.images[4]).unwrap();
            job.builder.replace(batched, &rig.images[5]).unwrap();
            rig.bindery.remove(removed).unwrap();
            reading
        });
        reading.is(&[&images([4, 5])[..], &[MAGENTA]].concat());
    });
}

#[test]
fn a_resource_is_released_when_its_last_copy_has_left_the_last_frame() {
    on_every_backend(|rig| {
        let bindery = &rig.bindery;
        let [original, duplicate] = [1, 2].map(|n| rig.insert_image(n));
        let set = rig.set(&rig.layout(SetUsage::HostOnly, &[binding(0, Type::SAMPLED_IMAGE, 1)]));
        bindery.copy(original, duplicate).unwrap();
        bindery
            .update(&set, &[Update::write(0, 0, &[original.into()])])
            .unwrap();
        bindery.remove(original).unwrap();
        assert_eq!(keys(rig.retire(0)), [2]);

        let (number, commands, reading) =
            rig.record(|job| job.read_handles(&[RawHandle::from(duplicate)]));
        bindery.remove(duplicate).unwrap();
        assert_eq!(keys(rig.complete(number, &[commands])), [0; 0]);
        reading.is(&images([1]));
        let (number, commands, ()) = rig.record(|_| ());
        drop(set);
        assert_eq!(keys(rig.retire(number - 1)), [0; 0]);
        assert_eq!(keys(rig.complete(number, &[commands])), [1]);
    });
}

#[test]
fn an_abandoned_frame_loses_no_change() {
    on_every_backend(|rig| {
        let handle = rig.insert_image(1);
        let frame = rig.bindery.begin_frame().unwrap();
        let mut job = rig.job(&frame, 0);
        job.builder.replace(handle, &rig.images[2]).unwrap();
        let _never_run = job.read_handles(&[handle]);
        drop(job);
        drop(frame);
        for _ in 0..2 {
            rig.frame(|job| job.read_handles(&[handle]))
                .is(&images([2]));
        }
    });
}

#[test]
fn views_can_be_destroyed_the_moment_they_are_released() {
    on_every_backend(|rig| {
        let (bindery, device, image) = (&rig.bindery, &rig.gpu.device, Type::SAMPLED_IMAGE);
        let new_view = |number: u32| {
            let view = rig.stock.images[(number % RESOURCES) as usize];
            // SAFETY: the stock's own view was made from this info.
            let raw = unsafe { device.create_image_view(&view.info, None) }.unwrap();
            View { raw, ..view }.describe()
        };
        let mut destroyed = 0;
        let mut destroy = |retired: Retired| {
            for key in keys(retired) {
                // SAFETY: this is the promise under test. The layer reports a view that is in use.
                unsafe { device.destroy_image_view(vk::Handle::from_raw(key), None) };
                destroyed += 1;
            }
        };
        let usages = [SetUsage::Persistent, SetUsage::PerDraw];
        let [kept, pushed] = usages.map(|usage| rig.layout(usage, &[binding(0, image, 2)]));
        let probe = rig.probe(
            &[&kept, &pushed],
            &[1, 2].map(|set| Read::new(set, 0, 0, image)),
        );
        let lasting = bindery.insert::<kind::SampledImage>(&new_view(0)).unwrap();

        let mut in_flight = None;
        for step in 1..=8 {
            let (set, passing) = (
                rig.set(&kept),
                bindery
                    .insert::<kind::SampledImage>(&new_view(step + 1))
                    .unwrap(),
            );
            let (number, commands, readings) = rig.record(|job| {
                job.builder.replace(lasting, &new_view(step)).unwrap();
                let from_heap = job.read_handles(&[lasting, passing]);
                // Recycled sets get their second element only now and then.
                let descriptors = [passing.into(); 2];
                let write = [Update::write(
                    0,
                    0,
                    &descriptors[..1 + usize::from(step % 3 == 1)],
                )];
                job.builder.update(&set, &write).unwrap();
                job.select(&probe);
                job.builder.bind(1, &set, &[]).unwrap();
                job.builder.push(2, &write).unwrap();
                (from_heap, job.read(&probe))
            });
            bindery.remove(passing).unwrap();
            drop(set);
            // The last frame is retired while the layer sees this one in flight.
            let fence = rig.gpu.submit(&[commands], None);
            if let Some((number, fence, step, (from_heap, from_sets))) =
                in_flight.replace((number, fence, step, readings))
            {
                rig.gpu.wait(fence);
                destroy(rig.retire(number));
                from_heap.is(&images([step, step + 1]));
                from_sets.is(&images([step + 1; 2]));
            }
        }
        bindery.remove(lasting).unwrap();
        rig.gpu.wait_idle();
        destroy(rig.retire(8));
        assert_eq!(destroyed, 17);
    });
}
