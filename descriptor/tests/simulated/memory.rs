//! Memory follows use: it is counted, it comes back, and running short of it is never final.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, Binding, Descriptor, ErrorKind, Handle, SetUsage, Update, kind};

use crate::{
    counting::{allocations, held},
    profiles::{many_bindings, roomy},
    rig::{Rig, STAGES, on_each_backend, small},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

/// Runs `test` where the allocator refuses over 4 MB.
fn with_small_allocations(test: impl Fn(&Rig)) {
    for (profile, backend) in [
        (roomy(), Backend::Buffer),
        (many_bindings(), Backend::Buffer),
        (roomy(), Backend::Heap),
    ] {
        let rig = Rig::new(&profile, &small(backend));
        rig.allocator.largest.store(4 << 20, Relaxed);
        test(&rig);
    }
}

#[test]
fn a_heap_that_grew_past_what_can_be_allocated_works_again_once_it_is_emptied() {
    for with_frames in [true, false] {
        with_small_allocations(|rig| {
            let (program, (first, texture)) = (rig.program(&[]), rig.insert());
            let handles = rig.insert_lasting(200_000);
            assert!(rig.begin().is_err());
            handles
                .into_iter()
                .for_each(|handle| rig.bindery.remove(handle).unwrap());
            rig.drain();
            if with_frames {
                (0..3).for_each(|_| {
                    assert_eq!(
                        rig.read_slot(&rig.snapshot(&program), first),
                        texture.seen()
                    )
                });
            } else {
                let mut encoder = rig.encoder(&program);
                let draw = rig.draw(&encoder, &program);
                rig.submit(&mut encoder).unwrap();
                assert_eq!(rig.read_slot(&draw, first), texture.seen());
                rig.end(encoder);
            }
        });
    }
}

#[test]
fn a_reservation_or_a_ring_that_is_too_large_for_the_allocator_stops_nothing() {
    with_small_allocations(|rig| {
        let layout = rig.layout(SetUsage::PerDraw, &[(IMAGE, 32)]);
        let (program, handles) = (rig.program(&[&layout]), rig.insert_many(2));
        rig.bindery.reserve(1_000_000).unwrap();
        let sets = [0, 1].map(|at| [Descriptor::from(handles[at].0); 32]);
        for _ in 0..4 {
            let draw = rig.frame(&program, |job| {
                (0..12_000).for_each(|n| job.push_all(1, &sets[n % 2]).unwrap());
                job.draw(&program)
            });
            assert_eq!(rig.read(&draw, (1, 0, 31), IMAGE), handles[1].1.seen());
        }
    });
}

#[test]
fn builders_that_draw_once_with_each_of_many_layouts_take_small_pools() {
    let rig = Rig::new(&roomy(), &small(Backend::Pool));
    let (handle, _) = rig.insert();
    let programs: Vec<_> = (0..64)
        .map(|number| {
            rig.program(&[&rig
                .bindery
                .set_layout(SetUsage::PerDraw, &[Binding::new(number, IMAGE, 8, STAGES)])
                .unwrap()])
        })
        .collect();
    let frame = rig.begin().unwrap();
    for key in 0..32 {
        let mut job = rig.job(&frame, key, &programs[0]);
        for program in &programs {
            job.use_layout(&program.layout).unwrap();
            job.push_all(1, &[handle.into(); 8]).unwrap();
        }
    }
    rig.finish(frame).unwrap();
    assert!(rig.sim.count(vk::ObjectType::DESCRIPTOR_SET) <= 4 * 2048 + 2);
    assert!(rig.bindery.report().transient_bytes < 8 << 20);
}

#[test]
fn a_builder_with_a_new_key_each_frame_leaves_the_others_their_memory() {
    on_each_backend(&roomy(), |rig| {
        let (program, handles) = (rig.program(&[]), rig.insert_many(2));
        let frame = |number: u64| {
            let frame = rig.begin().unwrap();
            for key in [1000 + number].into_iter().chain(0..32) {
                let mut job = rig.job(&frame, key, &program);
                (0..if key == 17 { 5000 } else { 1 })
                    .for_each(|_| job.copy(handles[0].0, handles[1].0).unwrap());
            }
            rig.finish(frame).unwrap();
        };
        (0..8).for_each(frame);
        let before = (allocations(), rig.bindery.report().host_bytes);
        (8..200).for_each(frame);
        assert_eq!(allocations(), before.0);
        assert!(rig.bindery.report().host_bytes <= before.1);
    });
}

#[test]
fn a_burst_is_reported_within_a_tenth_and_is_given_back() {
    type Burst = fn(&Rig, [Handle<kind::SampledImage>; 2]);
    let bursts: [(&str, Burst); 6] = [
        ("copies", |rig, [a, b]| {
            (0..2_000_000).for_each(|_| rig.bindery.copy(a, b).unwrap())
        }),
        ("batched copies", |rig, [a, b]| {
            let frame = rig.begin().unwrap();
            let mut builder = frame.builder(0).unwrap();
            (0..2_000_000).for_each(|_| builder.copy(a, b).unwrap());
            drop(builder);
            rig.finish(frame).unwrap();
        }),
        ("replacements", |rig, [a, _]| {
            let texture = rig.texture().lasting();
            (0..200_000).for_each(|_| rig.bindery.replace(a, &texture.image).unwrap());
        }),
        ("sets", |rig, [a, _]| {
            let layout = rig.layout(SetUsage::Persistent, &[(IMAGE, 8)]);
            let sets: Vec<_> = (0..50_000)
                .map(|_| rig.bindery.create_set(&layout, None).unwrap())
                .collect();
            sets.iter().for_each(|set| {
                rig.bindery
                    .update(set, &[Update::write(0, 0, &[a.into()])])
                    .unwrap()
            });
        }),
        ("builders", |rig, [a, b]| {
            let frame = rig.begin().unwrap();
            (0..3000).for_each(|key| frame.builder(key).unwrap().copy(a, b).unwrap());
            rig.finish(frame).unwrap();
        }),
        ("recordings", |rig, _| {
            drop(
                (0..3000)
                    .map(|_| rig.bindery.begin_recording())
                    .collect::<Vec<_>>(),
            )
        }),
    ];
    for (name, burst) in bursts {
        let mut config = small(Backend::Buffer);
        config.capacities.max_sampled_images = Some(4095);
        let device = crate::rig::Device::new(&many_bindings(), &config);
        let start = held();
        let rig = Rig::on(device);
        rig.most_released.store(200_000, Relaxed);
        let measure = || {
            let (counted, reported) = ((held() - start) as u64, rig.bindery.report().host_bytes);
            assert!(
                reported.abs_diff(counted) <= counted / 10,
                "{name}: {reported} of {counted} bytes"
            );
            counted
        };
        let handles = rig.insert_lasting(2).try_into().unwrap();
        rig.idle_frames(4);
        let before = measure();
        burst(&rig, handles);
        rig.bindery.report();
        let peak = measure();
        rig.idle_frames(300);
        let after = measure();
        println!("{name}: {before}, {peak} and {after} bytes");
        assert!(peak > before + 500_000 && after < before + 300_000);
    }
}

#[test]
fn a_resource_with_millions_of_references_stays_live_until_the_last_is_gone() {
    const ELEMENTS: u32 = 1 << 21;
    let rig = Rig::new(&roomy(), &small(None));
    let (bindery, (handle, texture), program) = (&rig.bindery, rig.insert(), rig.program(&[]));
    let layout = rig.layout(SetUsage::HostOnly, &[(IMAGE, ELEMENTS)]);
    let [full, blank, third] = [(); 3].map(|()| bindery.create_set(&layout, None).unwrap());
    bindery
        .update(&full, &[Update::write(0, 0, &[handle.into()])])
        .unwrap();
    for filled in (0..21).map(|power| 1 << power) {
        bindery
            .update(&full, &[Update::copy(0, filled, full.range(0, 0, filled))])
            .unwrap();
    }
    for source in [&full, &blank, &full, &blank] {
        bindery
            .update(&third, &[Update::copy(0, 0, source.range(0, 0, ELEMENTS))])
            .unwrap();
        rig.drain();
        assert!(rig.sim.is_alive(texture.raw));
    }
    drop(full);
    assert_eq!(
        rig.read_slot(&rig.snapshot(&program), handle),
        texture.seen()
    );
    bindery.remove(handle).unwrap();
    rig.drain();
    assert!(!rig.sim.is_alive(texture.raw));
}

#[test]
fn a_refused_bind_leaves_the_set_free_to_change() {
    on_each_backend(&roomy(), |rig| {
        for (ty, offsets) in [
            (Type::UNIFORM_BUFFER, &[][..]),
            (Type::UNIFORM_BUFFER_DYNAMIC, &[0]),
        ] {
            let (layout, data) = (rig.layout(SetUsage::Persistent, &[(ty, 1)]), rig.data());
            let (program, set) = (
                rig.program(&[&layout]),
                rig.bindery.create_set(&layout, None).unwrap(),
            );
            let range = [Descriptor::UniformBuffer(data.range(0))];
            let write = [Update::write(0, 0, &range)];
            rig.bindery.update(&set, &write).unwrap();
            (0..2).for_each(|_| rig.frame(&program, |job| job.bind(1, &set, offsets).unwrap()));

            let frame = rig.begin().unwrap();
            let [mut updater, mut binder] = [0, 1].map(|key| rig.job(&frame, key, &program));
            assert!(
                binder
                    .bind(1, &set, &vec![3; offsets.len().max(1)])
                    .is_err()
            );
            updater.update(&set, &write).unwrap();
            assert_eq!(
                *binder.bind(1, &set, offsets).unwrap_err().kind(),
                ErrorKind::SetInUse
            );
            updater.update(&set, &write).unwrap();
            rig.bindery.update(&set, &write).unwrap();
            drop((updater, binder));
            rig.finish(frame).unwrap();
        }
    });
}

#[test]
fn what_a_leaked_builder_registered_is_released() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(IMAGE, 1)]);
        let (set, (handle, old)) = (rig.bindery.create_set(&layout, None).unwrap(), rig.insert());
        let [replacement, written] = [rig.texture(), rig.texture()];
        let frame = rig.begin().unwrap();
        let mut builder = frame.builder(0).unwrap();
        builder.replace(handle, &replacement.image).unwrap();
        builder
            .update(
                &set,
                &[Update::write(
                    0,
                    0,
                    &[Descriptor::SampledImage(&written.image)],
                )],
            )
            .unwrap();
        std::mem::forget(builder);
        rig.finish(frame).unwrap();
        rig.drain();
        assert_eq!(
            [old, replacement, written].map(|it| rig.sim.is_alive(it.raw)),
            [true, false, false]
        );
    });
}
