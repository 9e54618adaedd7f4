//! Dynamic offsets, in each of the ways that a backend can apply them.

use ash::vk::DescriptorType as Type;
use bindery::{Backend, Config, Descriptor, Set, SetLayout, SetUsage, Update};

use crate::device::{Draw, Seen};
use crate::profiles::{awkward, roomy};
use crate::rig::{Data, Rig, on_each_backend, on_each_backend_with, small};

const DYNAMIC: Type = Type::UNIFORM_BUFFER_DYNAMIC;

/// A set whose `count` dynamic ranges are those of `data` from `first` on.
fn set_of(rig: &Rig, layout: &SetLayout, data: &Data, first: u32, count: u32) -> Set {
    let set = rig.bindery.create_set(layout, None).unwrap();
    let ranges: Vec<_> = (first..first + count)
        .map(|n| Descriptor::UniformBuffer(data.range(n)))
        .collect();
    rig.bindery
        .update(&set, &[Update::write(0, 0, &ranges)])
        .unwrap();
    set
}

fn range(rig: &Rig, draw: &Draw, set: u32, element: u32) -> Seen {
    rig.read(draw, (set, 0, element), Type::UNIFORM_BUFFER)
}

#[test]
fn each_draw_keeps_its_offset_through_other_sets_and_moves_to_other_pages() {
    for (profile, beside) in [
        (roomy(), Type::SAMPLED_IMAGE),
        (awkward(), Type::SAMPLED_IMAGE),
        (roomy(), Type::COMBINED_IMAGE_SAMPLER),
    ] {
        on_each_backend(&profile, |rig| {
            let layout = rig.layout(SetUsage::Persistent, &[(DYNAMIC, 1), (beside, 32)]);
            let large = rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 60)]);
            let (program, data, (handle, texture)) =
                (rig.program(&[&layout, &large]), rig.data(), rig.insert());
            let (image, seen) = match beside {
                Type::SAMPLED_IMAGE => (handle.into(), texture.seen()),
                _ => (
                    Descriptor::CombinedHandles(handle, rig.insert_sampler(5)),
                    texture.with_sampler(5),
                ),
            };
            let sets = [0, 1000].map(|first| set_of(rig, &layout, &data, first, 1));
            sets.iter().for_each(|set| {
                rig.bindery
                    .update(set, &[Update::write(1, 31, &[image])])
                    .unwrap()
            });
            let others = [handle, rig.insert().0];
            let record = |builder: &mut bindery::Builder, commands| {
                let draw = |n: u32| {
                    builder
                        .bind(1, &sets[(n / 3 % 2) as usize], &[256 * n])
                        .unwrap();
                    builder
                        .push_all(2, &[others[n as usize % 2].into(); 60])
                        .unwrap();
                    rig.draw_in(commands, &program)
                };
                (0..400).map(draw).collect::<Vec<_>>()
            };
            let mut encoder = rig.encoder(&program);
            let recorded = record(&mut encoder.recording, encoder.commands);
            rig.submit(&mut encoder).unwrap();
            let framed = rig.frame(&program, |job| {
                let commands = job.commands;
                record(job, commands)
            });
            for (n, draw) in (0..).zip(&recorded).chain((0..).zip(&framed)) {
                assert_eq!(range(rig, draw, 1, 0), data.seen(n / 3 % 2 * 1000 + n));
                assert_eq!(rig.read(draw, (1, 1, 31), beside), seen);
            }
            rig.end(encoder);
        });
    }
}

#[test]
fn sets_take_the_devices_own_dynamic_descriptors_and_write_nothing_for_a_new_offset() {
    let rig = Rig::new(&roomy(), &small(Backend::Pool));
    let layout = rig.layout(SetUsage::Persistent, &[(DYNAMIC, 1)]);
    let (program, set) = (
        rig.program(&[&layout]),
        set_of(&rig, &layout, &rig.data(), 0, 1),
    );
    let stats = rig.frame(&program, |job| {
        (0..100).for_each(|n| job.bind(1, &set, &[256 * n]).unwrap());
        job.stats()
    });
    assert_eq!(stats.update_calls, 1);
}

#[test]
fn a_layout_may_have_more_dynamic_buffers_than_the_device() {
    // Buffers then have addresses on every backend.
    let rays = |config: &mut Config| config.capabilities.acceleration_structures = true;
    on_each_backend_with(&roomy(), rays, |rig| {
        let (counts, data) = ([6, 6, 20], rig.data());
        let layouts = counts.map(|count| rig.layout(SetUsage::Persistent, &[(DYNAMIC, count)]));
        let sets =
            [0, 1, 2].map(|at| set_of(rig, &layouts[at], &data, 100 * at as u32, counts[at]));
        let (all, second_alone) = (
            rig.program(&layouts.each_ref()),
            rig.program(&[&layouts[1]]),
        );
        for _ in 0..3 {
            let (draw, alone) = rig.frame(&all, |job| {
                (1..)
                    .zip(&sets)
                    .zip(counts)
                    .for_each(|((number, set), count)| {
                        job.bind(number, set, &vec![512; count as usize]).unwrap()
                    });
                let draw = job.draw(&all);
                job.use_layout(&second_alone.layout).unwrap();
                job.bind(1, &sets[1], &[256; 6]).unwrap();
                (draw, job.draw(&second_alone))
            });
            (0..3).for_each(|at| assert_eq!(range(rig, &draw, at + 1, 5), data.seen(100 * at + 7)));
            assert_eq!(range(rig, &alone, 1, 5), data.seen(106));
        }
    });
}

#[test]
fn a_null_range_takes_any_offset_and_a_refused_offset_changes_nothing() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(DYNAMIC, 2)]);
        let (program, data) = (rig.program(&[&layout]), rig.data());
        let [set, unbound] = [4094, 4095].map(|first| set_of(rig, &layout, &data, first, 1));
        let draw = rig.frame(&program, |job| {
            job.bind(1, &set, &[0, 0]).unwrap();
            job.bind(1, &set, &[256, 4096]).unwrap();
            for (set, offset, id) in [
                (&set, 512, "01979"),
                (&set, 4, "01971"),
                (&unbound, 256, "01979"),
            ] {
                assert!(
                    job.bind(1, set, &[offset, 0])
                        .unwrap_err()
                        .vuid()
                        .unwrap()
                        .ends_with(id)
                );
            }
            rig.bindery
                .update(
                    &unbound,
                    &[Update::write(0, 0, &[Descriptor::Null(DYNAMIC)])],
                )
                .unwrap();
            job.draw(&program)
        });
        assert_eq!(
            [0, 1].map(|element| range(rig, &draw, 1, element)),
            [data.seen(4095), Seen::Null]
        );
    });
}

#[test]
fn a_recording_sees_a_range_that_changed_between_two_binds() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(DYNAMIC, 1)]);
        let (program, data) = (rig.program(&[&layout]), rig.data());
        let (set, mut encoder) = (set_of(rig, &layout, &data, 0, 1), rig.encoder(&program));
        let draws = [10, 20].map(|first| {
            rig.bindery
                .update(
                    &set,
                    &[Update::write(
                        0,
                        0,
                        &[Descriptor::UniformBuffer(data.range(first))],
                    )],
                )
                .unwrap();
            encoder.bind(1, &set, &[256]).unwrap();
            rig.draw(&encoder, &program)
        });
        rig.submit(&mut encoder).unwrap();
        assert_eq!(
            draws.map(|draw| range(rig, &draw, 1, 0)),
            [data.seen(11), data.seen(21)]
        );
        rig.end(encoder);
    });
}
