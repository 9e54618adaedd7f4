//! Lifetimes, threads and batching.

use ash::vk::{DescriptorType as Type, ObjectType};
use bindery::{Backend, Descriptor, SetUsage, Update, kind};

use crate::device::Seen;
use crate::profiles::{awkward, roomy};
use crate::rig::{MAGENTA, limit_of, on_each_backend, on_each_backend_with, sampler};

#[test]
fn r07_changes_between_frames_never_reach_a_frame_in_flight() {
    on_each_backend(&roomy(), |rig| {
        let (program, (handle, old)) = (rig.program(&[]), rig.insert());
        let held = rig.snapshot(&program);
        rig.bindery.replace(handle, &rig.texture().image).unwrap();
        rig.bindery.remove(handle).unwrap();
        rig.complete(0).unwrap();
        let others = rig.insert_many(62);
        assert!(others.iter().all(|other| other.0.index() != handle.index()));
        let next = rig.snapshot(&program);
        assert_eq!(rig.read_slot(&held, handle), old.seen());
        assert_eq!(rig.color(rig.read_slot(&next, handle)), Some(MAGENTA));
    });
}

#[test]
fn r08_a_freed_slot_holds_a_placeholder_before_the_heap_is_next_bound() {
    on_each_backend(&roomy(), |rig| {
        let (program, (handle, texture)) = (rig.program(&[]), rig.insert());
        rig.idle_frames(2);
        rig.bindery.remove(handle).unwrap();
        rig.drain();
        assert!(!rig.sim.is_alive(texture.raw));
        for _ in 0..2 {
            let draw = rig.frame(&program, |job| {
                // A driver can follow the descriptors of a set when it is bound, but not mapped bytes.
                if matches!(rig.bindery.backend(), Backend::Push | Backend::Pool) {
                    assert_eq!(
                        rig.color(rig.read_slot(&job.draw(&program), handle)),
                        Some(MAGENTA)
                    );
                }
                job.draw(&program)
            });
            assert_eq!(rig.color(rig.read_slot(&draw, handle)), Some(MAGENTA));
        }
    });
}

#[test]
fn r09_eight_threads_write_their_own_slots_and_sets_without_mixing_them_up() {
    on_each_backend_with(
        &awkward(),
        |config| config.capacities.sampled_images = Some(1023),
        |rig| {
            let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
                .map(|usage| rig.layout(usage, &[(Type::SAMPLED_IMAGE, 8)]));
            let (program, frame) = (rig.program(&[&kept, &pushed]), rig.begin().unwrap());
            let start = std::sync::Barrier::new(8);
            let work = |key| {
                start.wait();
                let mut job = rig.job(&frame, key, &program);
                // 8 jobs of 100 sets of 512 bytes or more outgrow the first page.
                let draw = |_| {
                    let ((handle, _), textures) = (rig.insert(), [0; 3].map(|_| rig.texture()));
                    let set = rig.bindery.create_set(&kept, None).unwrap();
                    job.replace(handle, &textures[0].image).unwrap();
                    job.update(
                        &set,
                        &[Update::write(
                            0,
                            7,
                            &[Descriptor::SampledImage(&textures[1].image)],
                        )],
                    )
                    .unwrap();
                    job.bind(1, &set, &[]).unwrap();
                    job.push_all(2, &[Descriptor::SampledImage(&textures[2].image); 8])
                        .unwrap();
                    (job.draw(&program), handle, textures)
                };
                (0..100).map(draw).collect::<Vec<_>>()
            };
            let draws: Vec<_> = std::thread::scope(|scope| {
                let threads: Vec<_> = (0..8).map(|key| scope.spawn(move || work(key))).collect();
                threads
                    .into_iter()
                    .flat_map(|thread| thread.join().unwrap())
                    .collect()
            });
            rig.finish(frame).unwrap();
            for (draw, handle, textures) in draws {
                let sets = [1, 2].map(|set| rig.read(&draw, (set, 0, 7), Type::SAMPLED_IMAGE));
                assert_eq!(
                    [rig.read_slot(&draw, handle), sets[0], sets[1]],
                    textures.map(|it| it.seen())
                );
            }
        },
    );
}

#[test]
fn r10_a_batch_of_only_copies_is_applied_and_a_copy_keeps_its_place_among_writes() {
    on_each_backend(&roomy(), |rig| {
        let (program, (a, original), (b, _)) = (rig.program(&[]), rig.insert(), rig.insert());
        rig.idle_frames(2);
        let draw = rig
            .frame(&program, |job| job.copy(a, b).map(|()| job.draw(&program)))
            .unwrap();
        assert_eq!(rig.read_slot(&draw, b), original.seen());

        let (first, second) = (rig.texture(), rig.texture());
        let draw = rig.frame(&program, |job| {
            job.replace(a, &first.image).unwrap();
            job.copy(a, b).unwrap();
            job.replace(a, &second.image).unwrap();
            job.draw(&program)
        });
        assert_eq!(
            [a, b].map(|handle| rig.read_slot(&draw, handle)),
            [second.seen(), first.seen()]
        );
    });
}

#[test]
fn r10_equal_samplers_are_one_object_and_too_many_distinct_ones_are_a_clean_error() {
    on_each_backend_with(
        &roomy(),
        |config| config.capacities.samplers = Some(4095),
        |rig| {
            let (program, before) = (rig.program(&[]), rig.sim.count(ObjectType::SAMPLER));
            let first = rig.insert_sampler(1);
            assert!((1..5000).all(|_| rig.insert_sampler(1) == first));
            assert!(rig.sim.count(ObjectType::SAMPLER) <= before + 1);

            let most = rig.plan.limits().max_distinct_samplers;
            assert!((3990..=4000).contains(&most));
            let last = (2..=most)
                .map(|tag| rig.insert_sampler(tag))
                .fold(first, |_, handle| handle);
            assert_eq!(
                limit_of(rig.bindery.insert::<kind::Sampler>(&sampler(most + 1))),
                "maxSamplerAllocationCount"
            );
            assert_eq!(
                rig.read_slot(&rig.snapshot(&program), last),
                Seen::Sampler(most)
            );

            rig.bindery.remove(last).unwrap();
            rig.drain();
            rig.insert_sampler(most + 1);
        },
    );
}
