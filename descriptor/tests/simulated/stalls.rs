//! No frame does more than its share of work, and no thread waits for another's.

use std::{sync::mpsc, thread, time::Duration};

use ash::vk::DescriptorType as Type;
use bindery::{Backend, Descriptor, Handle, HandleKind, SetUsage, Update, kind};

use crate::{
    device::with_hook,
    profiles::{many_bindings, roomy},
    rig::{Rig, on_each_backend, small},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

fn device_allocations(rig: &Rig) -> u64 {
    rig.sim.calls("vkAllocateMemory") + rig.sim.calls("vkCreateDescriptorPool")
}

#[test]
fn sets_that_come_and_go_beside_a_huge_heap_neither_allocate_nor_rewrite_it() {
    for profile in [roomy(), many_bindings()] {
        on_each_backend(&profile, |rig| {
            rig.bindery.reserve(1_048_575).unwrap();
            let images: Vec<Descriptor> =
                rig.insert_lasting(8).into_iter().map(Into::into).collect();
            let layout = rig.layout(SetUsage::Persistent, &[(IMAGE, 8)]);
            let program = rig.program(&[&layout]);
            let frame = || {
                let frame = rig.begin().unwrap();
                let mut job = rig.job(&frame, 0, &program);
                for _ in 0..20 {
                    let set = rig.bindery.create_set(&layout, None).unwrap();
                    rig.bindery
                        .update(&set, &[Update::write(0, 0, &images)])
                        .unwrap();
                    job.bind(1, &set, &[]).unwrap();
                }
                drop(job);
                rig.finish(frame).unwrap().placed
            };
            assert!((0..4).all(|_| frame() < 10_000));
            let before = device_allocations(rig);
            (0..400).for_each(|_| assert_eq!(frame(), 160));
            assert_eq!(device_allocations(rig), before);
        });
    }
}

#[test]
fn a_burst_of_draws_moves_no_table_where_sets_can_lie_apart() {
    for backend in [Backend::Buffer, Backend::Push, Backend::Pool] {
        let rig = Rig::new(&many_bindings(), &small(backend));
        let (handles, data) = (rig.insert_lasting(20_000), rig.data());
        let layout = rig.layout(SetUsage::PerDraw, &[(Type::UNIFORM_BUFFER, 1), (IMAGE, 1)]);
        let program = rig.program(&[&layout]);
        rig.idle_frames(10);
        let frame = rig.begin().unwrap();
        let mut job = rig.job(&frame, 0, &program);
        for (n, &handle) in (0..).zip(&handles) {
            job.push_all(
                1,
                &[Descriptor::UniformBuffer(data.range(n)), handle.into()],
            )
            .unwrap();
        }
        drop(job);
        assert_eq!(rig.finish(frame).unwrap().placed, 0);
        (0..200).for_each(|_| assert_eq!(rig.finish(rig.begin().unwrap()).unwrap().placed, 0));
    }
}

#[test]
fn growing_to_a_million_images_writes_at_most_32_768_descriptors_a_frame_beyond_its_own() {
    for (profile, backend) in [
        (many_bindings(), Backend::Buffer),
        (roomy(), Backend::Heap),
        (roomy(), Backend::Pool),
    ] {
        let mut config = small(backend);
        config.capacities.sampled_images = None;
        let rig = Rig::new(&profile, &config);
        // The simulated device is slow to write sets.
        for number in 0..if backend == Backend::Pool { 150 } else { 1000 } {
            rig.insert_lasting(1000);
            let placed = rig.finish(rig.begin().unwrap()).unwrap().placed;
            assert!(placed <= 1000 + 32_768, "frame {number} placed {placed}");
        }
    }
}

/// Runs `work`, and holds each of its `commands` up until another thread has run `other`. Returns how
/// often that was. It fails if `other` has to wait for `work`.
fn interleaved(commands: &'static [&str], other: impl Fn() + Send, work: impl FnOnce()) -> usize {
    let ((ask, asked), (answer, answered), (stuck, was_stuck)) =
        (mpsc::channel(), mpsc::channel(), mpsc::channel());
    let mut failed = false;
    let hook = move |command| {
        if commands.contains(&command) && !failed {
            ask.send(()).unwrap();
            failed = answered.recv_timeout(Duration::from_secs(20)).is_err();
            failed.then(|| stuck.send(command));
        }
    };
    let rounds = thread::scope(|scope| {
        let rounds = scope.spawn(move || {
            asked
                .iter()
                .inspect(|()| other())
                .take_while(|()| answer.send(()).is_ok())
                .count()
        });
        with_hook(hook, work);
        rounds.join().unwrap()
    });
    assert_eq!(
        was_stuck.try_recv().ok(),
        None,
        "the other thread was held up"
    );
    rounds
}

#[test]
fn a_loader_waits_neither_for_a_device_allocation_nor_for_a_table_to_be_written() {
    on_each_backend(&many_bindings(), |rig| {
        let (bindery, program, texture) = (&rig.bindery, rig.program(&[]), rig.texture().lasting());
        let handles = rig.insert_lasting(38_000);
        rig.idle_frames(4);
        let load = || {
            bindery.replace(handles[0], &texture.image).unwrap();
            let new: Handle<kind::SampledImage> = bindery.insert(&texture.image).unwrap();
            bindery.set_name(new, "streamed").unwrap();
            bindery.copy(new, handles[1]).unwrap();
            bindery.remove(new).unwrap();
        };
        let slow = &[
            "vkAllocateMemory",
            "vkFreeMemory",
            "vkCreateDescriptorPool",
            "vkUpdateDescriptorSets",
        ];
        let rounds = interleaved(slow, load, || {
            bindery.reserve(66_000).unwrap();
            rig.idle_frames(4);
            let mut encoder = rig.encoder(&program);
            rig.submit(&mut encoder).unwrap();
            rig.end(encoder);
        });
        assert!(rounds >= 3);
    });
}

#[test]
fn the_allocator_is_never_called_with_a_lock_held() {
    for profile in [roomy(), many_bindings()] {
        for backend in [Backend::Buffer, Backend::Heap] {
            let mut config = small(backend);
            config.shader_checks = true;
            let rig = Rig::new(&profile, &config);
            let (bindery, data) = (&rig.bindery, rig.data());
            let kept = rig.layout(SetUsage::Persistent, &[(IMAGE, 4000)]);
            let pushed = rig.layout(SetUsage::PerDraw, &[(Type::UNIFORM_BUFFER, 1)]);
            let program = rig.program(&[&kept, &pushed]);
            let sets: Vec<_> = (0..6)
                .map(|_| bindery.create_set(&kept, None).unwrap())
                .collect();
            // Between them these take every lock.
            let holding_the_allocator = || {
                // SAFETY: frame zero stands for none.
                unsafe { bindery.retire(0, &mut Default::default()) }.unwrap();
                assert!(bindery.report().host_bytes > 0);
                bindery.slots(HandleKind::Sampler);
                sets.iter()
                    .for_each(|set| bindery.update(set, &[]).unwrap());
            };
            let record = |builder: &mut bindery::Builder| {
                sets.iter()
                    .for_each(|set| builder.bind(1, set, &[]).unwrap());
                (0..10_000).for_each(|n| {
                    builder
                        .push_all(2, &[Descriptor::UniformBuffer(data.range(n))])
                        .unwrap()
                });
            };
            let rounds = interleaved(
                &["vkAllocateMemory", "vkFreeMemory"],
                holding_the_allocator,
                || {
                    rig.frame(&program, |job| record(job));
                    rig.insert_lasting(500);
                    let mut encoder = rig.encoder(&program);
                    record(&mut encoder);
                    rig.end(encoder);
                    rig.idle_frames(300);
                },
            );
            assert!(rounds >= 10 && rig.sim.calls("vkFreeMemory") > 0);
        }
    }
}
