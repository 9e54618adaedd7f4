//! The heap grows, rings and pools follow demand, and slots wear out.

use std::collections::BTreeSet;

use ash::vk::{DescriptorType as Type, ObjectType};
use bindery::{Backend, Descriptor, ErrorKind, HandleKind, SetUsage, Update, kind};

use crate::profiles::{awkward, bare, roomy};
use crate::rig::{MAGENTA, Program, Rig, on_each_backend, on_each_backend_with, small};

fn capacity(rig: &Rig) -> u32 {
    rig.bindery
        .report()
        .occupancy(HandleKind::SampledImage)
        .capacity
}

#[test]
fn a_held_frame_keeps_its_snapshot_while_handles_are_replaced_removed_and_reissued_and_the_heap_grows()
 {
    on_each_backend_with(
        &awkward(),
        |config| config.frames_in_flight = 3,
        |rig| {
            let (program, mut old) = (rig.program(&[]), rig.insert_many(30));
            // These slots are removed before the held frame, so they can be reissued during it.
            let gone = old.split_off(20);
            rig.snapshot(&program);
            gone.iter().for_each(|it| rig.bindery.remove(it.0).unwrap());
            let held = rig.snapshot(&program);
            rig.complete(1).unwrap();

            old[..10]
                .iter()
                .for_each(|it| rig.bindery.remove(it.0).unwrap());
            let mut new: Vec<_> = old[10..].iter().map(|it| (it.0, rig.texture())).collect();
            new.iter()
                .for_each(|it| rig.bindery.replace(it.0, &it.1.image).unwrap());
            for _ in 0..2 {
                new.extend(rig.insert_many(300));
                let draw = rig.snapshot(&program);
                new.iter()
                    .for_each(|it| assert_eq!(rig.read_slot(&draw, it.0), it.1.seen()));
                rig.complete(1).unwrap();
            }
            assert!(capacity(rig) > 600);
            assert!(
                gone.iter()
                    .all(|gone| new.iter().any(|it| it.0.index() == gone.0.index()))
            );
            old.iter()
                .for_each(|it| assert_eq!(rig.read_slot(&held, it.0), it.1.seen()));
            gone.iter()
                .for_each(|it| assert_eq!(rig.color(rig.read_slot(&held, it.0)), Some(MAGENTA)));
        },
    );
}

#[test]
fn the_heap_grows_to_a_million_images_under_a_pipeline_made_at_the_start() {
    on_each_backend(&roomy(), |rig| {
        let (program, (first, texture), filler) =
            (rig.program(&[]), rig.insert(), rig.texture().lasting());
        let held = rig.snapshot(&program);
        for _ in 0..999_998 {
            rig.bindery
                .insert::<kind::SampledImage>(&filler.image)
                .unwrap();
        }
        let last = rig.insert();
        let draw = rig.snapshot(&program);
        assert!(last.0.index() >= 1_000_000);
        assert_eq!(rig.read_slot(&draw, last.0), last.1.seen());
        assert_eq!(
            [&held, &draw].map(|draw| rig.read_slot(draw, first)),
            [texture.seen(); 2]
        );
    });
}

#[test]
fn a_burst_within_a_frame_gets_at_least_a_quarter_of_the_heap_and_the_rest_afterwards() {
    on_each_backend(&roomy(), |rig| {
        let (program, mut images) = (rig.program(&[]), Vec::new());
        for _ in 0..4 {
            let (granted, error, draw) = rig.frame(&program, |job| {
                let before = images.len();
                let error = loop {
                    let texture = rig.texture();
                    match rig.bindery.insert::<kind::SampledImage>(&texture.image) {
                        Ok(handle) => images.push((handle, texture)),
                        Err(error) => break error,
                    }
                };
                (images.len() - before, error, job.draw(&program))
            });
            assert!(
                matches!(
                    error.kind(),
                    ErrorKind::HeapFull {
                        will_grow: true,
                        ..
                    }
                ),
                "{error}"
            );
            assert!(granted as u32 >= capacity(rig) / 4);
            images
                .iter()
                .for_each(|it| assert_eq!(rig.read_slot(&draw, it.0), it.1.seen()));
        }
        rig.bindery.reserve(2000).unwrap();
        let (late, draw) = rig.frame(&program, |job| (rig.insert_many(2000), job.draw(&program)));
        late.iter()
            .for_each(|it| assert_eq!(rig.read_slot(&draw, it.0), it.1.seen()));
    });
}

#[test]
fn without_indexing_the_heap_grows_past_every_limit_of_the_device() {
    let rig = Rig::new(&bare(), &small(None));
    let (program, images) = (rig.program(&[]), rig.insert_many(5000));
    let (handle, texture) = images[4999];
    let draw = rig.frame(&program, |job| {
        job.draw_handles(&[handle.into()])
            .map(|()| job.draw(&program))
    });
    assert_eq!(rig.read_slot(&draw.unwrap(), handle), texture.seen());
}

#[test]
fn a_null_handle_takes_its_position_and_reads_the_placeholder_without_indexing() {
    let rig = Rig::new(&bare(), &small(None));
    let (program, (handle, texture)) = (rig.program(&[]), rig.insert());
    let null = bindery::Handle::<kind::SampledImage>::NULL;
    let draw = rig.frame(&program, |job| {
        job.draw_handles(&[null.into(), handle.into()]).unwrap();
        job.draw(&program)
    });
    assert_eq!(rig.color(rig.read_named(&draw, handle, 0)), Some(MAGENTA));
    assert_eq!(rig.read_named(&draw, handle, 1), texture.seen());
}

/// A program whose per-draw set is too large to be pushed, and a frame of that many such sets.
fn heavy(rig: &Rig) -> impl Fn(u32) -> bindery::Result<()> {
    let program: Program =
        rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 128)])]);
    let set = [rig.insert().0.into(); 128];
    move |draws| {
        rig.frame(&program, |job| {
            (0..draws).try_for_each(|_| job.push_all(1, &set))
        })
    }
}

#[test]
fn rings_and_pools_grow_under_a_spike_and_give_the_memory_back() {
    on_each_backend(&roomy(), |rig| {
        let frame = heavy(rig);
        let held = || {
            (
                rig.bindery.report().transient_bytes,
                rig.sim.memory_in_use(),
                rig.sim.count(ObjectType::DESCRIPTOR_POOL),
            )
        };
        (0..4).try_for_each(|_| frame(2)).unwrap();
        let calm = held();
        (0..3).try_for_each(|_| frame(400)).unwrap();
        let spike = held();
        assert!(
            spike.0 > 4 * calm.0 && (spike.1 > 4 * calm.1 || spike.2 > 4 * calm.2),
            "{calm:?} {spike:?}"
        );
        (0..200).try_for_each(|_| frame(2)).unwrap();
        assert_eq!(held(), calm);
        assert!(rig.bindery.report().peak_transient_bytes >= spike.0);
    });
}

#[test]
fn rings_and_pools_stay_within_the_budget_and_the_frame_goes_on() {
    const BUDGET: u64 = 2 << 20;
    on_each_backend_with(
        &roomy(),
        |config| config.budget = BUDGET,
        |rig| {
            let frame = heavy(rig);
            rig.idle_frames(2);
            let fixed = rig.sim.memory_in_use() - rig.bindery.report().transient_bytes;
            for round in 0..6 {
                let error = frame(1000).unwrap_err();
                assert_eq!(
                    *error.kind(),
                    ErrorKind::OverBudget(BUDGET),
                    "round {round}"
                );
                let taken = rig.bindery.report().transient_bytes;
                assert!(taken <= BUDGET, "round {round}: {taken}");
                assert!(
                    rig.sim.memory_in_use() <= fixed + BUDGET + 4096,
                    "round {round}"
                );
            }
            assert!((BUDGET / 2..=BUDGET).contains(&rig.bindery.report().peak_transient_bytes));
            // A fifth of the budget for each frame, as soon as the spike is out of flight.
            rig.drain();
            (0..6).try_for_each(|_| frame(48)).unwrap();
        },
    );
}

#[test]
fn making_and_dropping_sets_for_ever_does_not_grow_memory() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 128)]);
        let (program, mut sizes) = (rig.program(&[&layout]), Vec::new());
        for _ in 0..400 {
            let (set, texture) = (
                rig.bindery.create_set(&layout, None).unwrap(),
                rig.texture(),
            );
            rig.bindery
                .update(
                    &set,
                    &[Update::write(
                        0,
                        127,
                        &[Descriptor::SampledImage(&texture.image)],
                    )],
                )
                .unwrap();
            let draw = rig.frame(&program, |job| {
                job.bind(1, &set, &[]).map(|()| job.draw(&program))
            });
            assert_eq!(
                rig.read(&draw.unwrap(), (1, 0, 127), Type::SAMPLED_IMAGE),
                texture.seen()
            );
            let report = rig.bindery.report();
            sizes.push(report.table_bytes + report.transient_bytes + report.host_bytes);
        }
        let (early, late) = sizes.split_at(200);
        assert!(late.iter().max() <= early.iter().max());
    });
}

/// Inserts, removes and retires one image at a time, and returns each handle that was issued.
fn churn(rig: &Rig, rounds: u32) -> (BTreeSet<u32>, bindery::Result<()>) {
    let (texture, mut issued) = (rig.texture().lasting(), BTreeSet::new());
    let outcome = (0..rounds).try_for_each(|_| {
        let handle = rig.bindery.insert::<kind::SampledImage>(&texture.image)?;
        assert!(issued.insert(handle.bits()), "{handle:?} came back to life");
        rig.bindery.remove(handle)?;
        rig.complete(0)
    });
    (issued, outcome)
}

#[test]
fn a_worn_slot_never_revives_a_handle_until_the_engine_says_that_it_holds_none() {
    let mut config = small(Backend::Buffer);
    (
        config.capacities.sampled_images,
        config.capacities.max_sampled_images,
    ) = (Some(2), Some(2));
    let rig = Rig::new(&roomy(), &config);
    let (issued, outcome) = churn(&rig, u32::MAX);
    assert_eq!(
        *outcome.unwrap_err().kind(),
        ErrorKind::HandlesExhausted(HandleKind::SampledImage)
    );
    assert_eq!(
        issued.len() as u32,
        2 * HandleKind::SampledImage.generations()
    );
    assert!(
        issued
            .iter()
            .all(|&bits| !rig.bindery.contains(bindery::RawHandle::from_bits(bits)))
    );
    assert_eq!(
        rig.bindery
            .report()
            .occupancy(HandleKind::SampledImage)
            .worn,
        2
    );

    rig.bindery.forget_removed_handles();
    let (handle, texture) = rig.insert();
    assert_eq!(
        rig.read_slot(&rig.snapshot(&rig.program(&[])), handle),
        texture.seen()
    );
}

#[test]
fn long_churn_takes_one_slot_for_each_full_run_of_generations() {
    let mut config = small(Backend::Pool);
    config.capacities.sampled_images = Some(3);
    let rig = Rig::new(&roomy(), &config);
    churn(&rig, 5 * HandleKind::SampledImage.generations())
        .1
        .unwrap();
    let slots = rig.bindery.report().occupancy(HandleKind::SampledImage);
    assert_eq!((slots.worn, slots.live, slots.capacity), (5, 0, 7));
}
