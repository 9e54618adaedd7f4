//! What a recording borrows, and what it holds back.

use ash::vk::{self, DescriptorType as Type};
use bindery::{BindPoint, Descriptor, ErrorKind, SetUsage, Update};

use crate::{
    counting::allocations,
    profiles::{awkward, many_bindings, own, roomy},
    rig::{Rig, STAGES, on_each_backend, small},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

#[test]
fn one_reads_the_heap_a_set_and_a_push_on_every_profile() {
    for profile in own() {
        let rig = Rig::new(&profile, &small(None));
        let [kept, pushed] =
            [SetUsage::Persistent, SetUsage::PerDraw].map(|usage| rig.layout(usage, &[(IMAGE, 1)]));
        let (program, set) = (
            rig.program(&[&kept, &pushed]),
            rig.bindery.create_set(&kept, None).unwrap(),
        );
        let (handle, texture) = rig.insert();
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[handle.into()])])
            .unwrap();
        let mut encoder = rig.encoder(&program);
        encoder.bind(1, &set, &[]).unwrap();
        encoder.push_all(2, &[handle.into()]).unwrap();
        encoder.draw_handles(&[handle.into()]).unwrap();
        let draw = rig.draw(&encoder, &program);
        rig.submit(&mut encoder).unwrap();
        rig.bindery.remove(handle).unwrap();
        drop(set);
        rig.idle_frames(4);
        let seen = [
            rig.read_slot(&draw, handle),
            rig.read(&draw, (1, 0, 0), IMAGE),
            rig.read(&draw, (2, 0, 0), IMAGE),
        ];
        assert_eq!(seen, [texture.seen(); 3]);
        rig.end(encoder);
        rig.drain();
        assert!(!rig.sim.is_alive(texture.raw));
    }
}

#[test]
fn one_that_does_not_use_the_heap_has_no_table_and_holds_none_of_it() {
    on_each_backend(&roomy(), |rig| {
        let pushed = rig.layout(SetUsage::PerDraw, &[(IMAGE, 1)]);
        let layout = rig
            .bindery
            .pipeline_layout(BindPoint::Compute, &[&pushed], 0, STAGES)
            .unwrap();
        let program = rig.program_for(layout).unwrap();
        let handles = rig.insert_many(50);
        let mut encoder = rig.encoder(&program);
        encoder.push_all(0, &[handles[7].0.into()]).unwrap();
        rig.submit(&mut encoder).unwrap();
        assert!(rig.bindery.report().table_bytes < 100_000 / 8);
        handles
            .iter()
            .for_each(|it| rig.bindery.remove(it.0).unwrap());
        rig.drain();
        let alive: Vec<_> = (0..50)
            .filter(|&at| rig.sim.is_alive(handles[at].1.raw))
            .collect();
        assert_eq!(alive, [7]);
        rig.end(encoder);
    });
}

#[test]
fn those_with_only_inserts_between_them_share_one_table() {
    for profile in [roomy(), many_bindings()] {
        on_each_backend(&profile, |rig| {
            let program = rig.program(&[]);
            let mut record = |_| {
                let ((handle, texture), mut encoder) = (rig.insert(), rig.encoder(&program));
                let draw = rig.draw(&encoder, &program);
                let placed = rig.submit(&mut encoder).unwrap().placed;
                assert_eq!(rig.read_slot(&draw, handle), texture.seen());
                (encoder, placed)
            };
            let (first, _) = record(0);
            let bytes = rig.bindery.report().table_bytes;
            let others: Vec<_> = (1..30).map(&mut record).collect();
            assert_eq!(rig.bindery.report().table_bytes, bytes);
            rig.end(first);
            for (encoder, placed) in others {
                assert_eq!(placed, 1);
                rig.end(encoder);
            }
        });
    }
}

#[test]
fn a_handle_inserted_while_one_is_open_is_seen_once_it_is_finished() {
    on_each_backend(&awkward(), |rig| {
        let program = rig.program(&[]);
        let mut encoder = rig.encoder(&program);
        let (handle, texture) = rig.insert();
        let draw = rig.draw(&encoder, &program);
        rig.submit(&mut encoder).unwrap();
        assert_eq!(rig.read_slot(&draw, handle), texture.seen());
        rig.end(encoder);
    });
}

#[test]
fn its_own_changes_reach_its_draws_and_not_those_that_shared_its_table() {
    on_each_backend(&roomy(), |rig| {
        let (program, (handle, old), new) = (rig.program(&[]), rig.insert(), rig.texture());
        let [mut other, mut changing] = [(); 2].map(|()| rig.encoder(&program));
        let theirs = rig.draw(&other, &program);
        rig.submit(&mut other).unwrap();
        changing.replace(handle, &new.image).unwrap();
        changing.use_layout(&program.layout).unwrap();
        let ours = rig.draw(&changing, &program);
        rig.submit(&mut changing).unwrap();
        let later = rig.snapshot(&program);
        assert_eq!(
            [theirs, ours, later].map(|draw| rig.read_slot(&draw, handle)),
            [old.seen(), new.seen(), new.seen()]
        );
        [other, changing]
            .into_iter()
            .for_each(|encoder| rig.end(encoder));
    });
}

#[test]
fn a_finished_one_refuses_to_bind_and_one_that_is_outgrown_must_be_recorded_again() {
    on_each_backend(&roomy(), |rig| {
        let program = rig.program(&[]);
        let mut encoder = rig.encoder(&program);
        rig.submit(&mut encoder).unwrap();
        assert!(
            encoder
                .use_layout(&program.layout)
                .unwrap_err()
                .to_string()
                .contains("finished")
        );
        rig.insert_many(1000);
        assert!(matches!(
            rig.refresh(&mut encoder).unwrap_err().kind(),
            ErrorKind::RecordAgain(_)
        ));
        rig.end(encoder);
    });
}

#[test]
fn one_may_outlive_bindery() {
    let device = crate::rig::Device::new(&roomy(), &small(None));
    let bindery = device.start().unwrap();
    let layout = bindery
        .pipeline_layout(BindPoint::Compute, &[bindery.heap_layout()], 0, STAGES)
        .unwrap();
    let (mut recording, commands) = (bindery.begin_recording(), device.sim.begin());
    drop(bindery);
    // SAFETY: the command buffer is new, and is released before the recording is dropped.
    unsafe { recording.attach(commands, vk::QueueFlags::COMPUTE) };
    recording.use_layout(&layout).unwrap();
    recording.finish().unwrap();
    device.sim.release(commands);
    assert_ne!(device.sim.objects(), []);
    drop(recording);
    assert_eq!(device.sim.objects(), []);
}

#[test]
fn steady_recordings_allocate_nothing_and_create_no_object() {
    for profile in [awkward(), many_bindings()] {
        on_each_backend(&profile, |rig| {
            let kept = rig.layout(SetUsage::Persistent, &[(IMAGE, 1)]);
            let pushed = rig.layout(SetUsage::PerDraw, &[(Type::UNIFORM_BUFFER, 1), (IMAGE, 1)]);
            let (program, set) = (
                rig.program(&[&kept, &pushed]),
                rig.bindery.create_set(&kept, None).unwrap(),
            );
            let (data, texture) = (rig.data(), rig.texture().lasting());
            let handle: bindery::Handle<bindery::kind::SampledImage> =
                rig.bindery.insert(&texture.image).unwrap();
            let mut pending = [None, None, None];
            let mut round = |number: usize| {
                rig.bindery.replace(handle, &texture.image).unwrap();
                rig.bindery
                    .update(&set, &[Update::write(0, 0, &[handle.into()])])
                    .unwrap();
                let mut encoder = rig.encoder(&program);
                encoder.bind(1, &set, &[]).unwrap();
                for n in 0..24 {
                    encoder
                        .push_all(
                            2,
                            &[Descriptor::UniformBuffer(data.range(n)), handle.into()],
                        )
                        .unwrap();
                }
                rig.submit(&mut encoder).unwrap();
                pending[number % 3]
                    .replace(encoder)
                    .into_iter()
                    .for_each(|old| rig.end(old));
            };
            (0..60).for_each(&mut round);
            let costs = || {
                (
                    allocations(),
                    rig.sim.calls("vkCreate"),
                    rig.sim.calls("vkAllocate"),
                )
            };
            let before = costs();
            // Long enough to pass the points at which idle memory is looked for.
            (0..4500).for_each(round);
            assert_eq!(costs(), before);
            pending
                .into_iter()
                .flatten()
                .for_each(|encoder| rig.end(encoder));
        });
    }
}
