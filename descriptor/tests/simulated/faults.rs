//! Each fault gives an error or is recovered from, and the heap stays consistent and usable.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, Descriptor, ErrorKind, FaultCause, HandleKind, SetUsage, Update, kind};

use crate::cycle;
use crate::device::{Failure, Seen};
use crate::profiles::{awkward, bare, roomy};
use crate::rig::{Device, Rig, on_each_backend, on_each_backend_with, shader_constant, small};

const NO_HOST_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;
const NO_DEVICE_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;

/// Fails the first call that can fail, then the second, and so on to the end of the life cycle.
/// The cycle checks every descriptor, and the device checks for leaks.
fn sweep(make: impl Fn() -> Device, burst: u32) {
    for nth in 0.. {
        let device = make();
        device.sim.fail(Failure::After(
            nth,
            [NO_HOST_MEMORY, NO_DEVICE_MEMORY][nth as usize % 2],
        ));
        println!("failing call {nth}");
        if cycle::run(device, burst, 4).sim.failures_injected() == 0 {
            return assert!(nth > 30, "only {nth} calls could fail");
        }
    }
}

/// A cycle with shader checks, debug names, non-coherent memory, a rollover and growth.
fn sweep_backend(backend: Backend) {
    let mut config = small(backend);
    (config.shader_checks, config.debug_names) = (true, true);
    config.capacities.sampled_images = Some(7);
    // Large sets make a short burst enough to roll over.
    let profile = awkward().with_quirks(|quirks| quirks.layout_padding = Some(4096));
    let profile = profile.with_limits(&[
        ("heap_image_size", 256),
        ("heap_image_alignment", 256),
        ("heap_buffer_size", 256),
    ]);
    let burst = if backend == Backend::Heap { 260 } else { 70 };
    sweep(|| Device::new(&profile, &config), burst);
}

#[test]
fn failing_each_allocation_in_turn_leaks_and_loses_nothing_on_buffer() {
    sweep_backend(Backend::Buffer);
}

#[test]
fn failing_each_allocation_in_turn_leaks_and_loses_nothing_on_heap() {
    sweep_backend(Backend::Heap);
}

#[test]
fn failing_each_allocation_in_turn_leaks_and_loses_nothing_on_push() {
    sweep_backend(Backend::Push);
}

#[test]
fn failing_each_allocation_in_turn_leaks_and_loses_nothing_on_pool() {
    sweep_backend(Backend::Pool);
}

#[test]
fn failing_each_allocation_in_turn_leaks_and_loses_nothing_without_indexing() {
    sweep(|| Device::new(&bare(), &small(None)), 70);
}

fn exhaust_memory(rig: &Rig) {
    let command = match rig.bindery.backend() {
        Backend::Buffer | Backend::Heap => "vkAllocateMemory",
        _ => "vkCreateDescriptorPool",
    };
    rig.sim.fail(Failure::Command(command, NO_DEVICE_MEMORY));
}

#[test]
fn memory_that_stays_exhausted_refuses_a_burst_and_leaves_earlier_draws_and_later_frames_whole() {
    on_each_backend(&roomy(), |rig| {
        let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 256)])]);
        let images = rig.insert_many(2);
        let set = |n: usize| [images[n % 2].0.into(); 256];
        (0..2)
            .try_for_each(|_| rig.frame(&program, |job| job.push_all(1, &set(0))))
            .unwrap();

        exhaust_memory(rig);
        for _ in 0..3 {
            let (done, error, draw) = rig.frame(&program, |job| {
                let refused = (0..100).find_map(|n| Some((n, job.push_all(1, &set(n)).err()?)));
                let (done, error) = refused.unwrap();
                (done, error, job.draw(&program))
            });
            assert!(
                matches!(
                    error.kind(),
                    ErrorKind::Vulkan {
                        result: NO_DEVICE_MEMORY,
                        ..
                    }
                ),
                "{error}"
            );
            assert_eq!(
                rig.read(&draw, (1, 0, 255), Type::SAMPLED_IMAGE),
                images[(done - 1) % 2].1.seen()
            );
        }
        rig.sim.fail(Failure::Never);
        rig.frame(&program, |job| {
            (0..100).try_for_each(|n| job.push_all(1, &set(n)))
        })
        .unwrap();
    });
}

#[test]
fn a_heap_that_can_get_no_memory_to_grow_keeps_every_handle_until_it_can() {
    on_each_backend(&roomy(), |rig| {
        let (program, mut images) = (rig.program(&[]), rig.insert_many(60));
        rig.idle_frames(2);
        images.extend(rig.insert_many(200));
        exhaust_memory(rig);
        for _ in 0..2 {
            let error = rig.begin().unwrap_err();
            assert!(
                matches!(
                    error.kind(),
                    ErrorKind::Vulkan {
                        result: NO_DEVICE_MEMORY,
                        ..
                    }
                ),
                "{error}"
            );
        }
        rig.sim.fail(Failure::Never);
        for _ in 0..2 {
            let draw = rig.snapshot(&program);
            images.iter().for_each(|(handle, texture)| {
                assert_eq!(rig.read_slot(&draw, *handle), texture.seen())
            });
        }
    });
}

#[test]
fn a_device_lost_at_any_point_gives_errors_and_still_releases_everything() {
    let lost = vk::Result::ERROR_DEVICE_LOST;
    for &backend in Backend::ALL {
        let mut config = small(backend);
        config.shader_checks = true;
        for nth in 0.. {
            let device = Device::new(&awkward(), &config);
            device.sim.fail(Failure::From(nth, lost));
            let Ok(bindery) = device.start() else {
                continue;
            };
            let (rig, mut registered, mut finished) =
                (Rig::running(bindery, device), Vec::new(), 0);
            let mut play = || {
                let program = rig.try_program(&[
                    &rig.try_layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 1)])?
                ])?;
                for _ in 0..3 {
                    let texture = rig.texture();
                    let handle = rig.bindery.insert::<kind::SampledImage>(&texture.image)?;
                    registered.push((handle, texture));
                    let frame = rig.begin()?;
                    rig.job(&frame, 0, &program).push_all(1, &[handle.into()])?;
                    rig.finish(frame)?;
                    finished += 1;
                }
                bindery::Result::<()>::Ok(())
            };
            let Err(error) = play() else { break };
            assert!(
                matches!(error.kind(), ErrorKind::Vulkan { result, .. } if *result == lost),
                "{error}"
            );
            rig.reset_jobs();
            registered
                .iter()
                .for_each(|it| rig.bindery.remove(it.0).unwrap());
            // Invalidating mapped memory can't report a lost device.
            rig.sim.fail(Failure::Never);
            rig.complete(finished).unwrap();
            assert!(registered.iter().all(|it| !rig.sim.is_alive(it.1.raw)));
        }
    }
}

#[test]
fn a_builder_dropped_early_or_by_a_panic_hands_over_what_it_had_done() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let program = rig.program(&[
            &layout,
            &rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 1)]),
        ]);
        let (set, images) = (
            rig.bindery.create_set(&layout, None).unwrap(),
            rig.insert_many(2),
        );
        let new = [0; 3].map(|_| rig.texture());

        let frame = rig.begin().unwrap();
        frame
            .builder(0)
            .unwrap()
            .replace(images[0].0, &new[0].image)
            .unwrap();
        let panicking = || {
            let mut job = rig.job(&frame, 1, &program);
            job.replace(images[1].0, &new[1].image).unwrap();
            job.update(
                &set,
                &[Update::write(
                    0,
                    0,
                    &[Descriptor::SampledImage(&new[2].image)],
                )],
            )
            .unwrap();
            job.push_all(2, &[images[0].0.into()]).unwrap();
            resume_unwind(Box::new("the job failed"))
        };
        assert!(std::thread::scope(|scope| scope.spawn(panicking).join()).is_err());
        rig.finish(frame).unwrap();

        // The next frame's job takes over the builder that panicked.
        let frame = rig.begin().unwrap();
        let mut job = rig.job(&frame, 1, &program);
        job.bind(1, &set, &[]).unwrap();
        let draw = job.draw(&program);
        drop(job);
        rig.finish(frame).unwrap();
        let slots = [0, 1].map(|n| rig.read_slot(&draw, images[n].0));
        assert_eq!(
            [
                slots[0],
                slots[1],
                rig.read(&draw, (1, 0, 0), Type::SAMPLED_IMAGE)
            ],
            new.map(|it| it.seen())
        );
        assert!(images.iter().all(|old| rig.sim.is_alive(old.1.raw)));
        rig.drain();
        assert!(images.iter().all(|old| !rig.sim.is_alive(old.1.raw)));
    });
}

#[test]
fn an_abandoned_frame_keeps_its_changes_gives_up_its_number_and_spares_the_frame_in_flight() {
    on_each_backend(&awkward(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let program = rig.program(&[
            &layout,
            &rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 256)]),
        ]);
        let (set, (handle, first)) = (rig.bindery.create_set(&layout, None).unwrap(), rig.insert());
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[handle.into()])])
            .unwrap();
        let draw = || {
            rig.frame(&program, |job| {
                job.bind(1, &set, &[]).map(|()| job.draw(&program))
            })
            .unwrap()
        };
        let read = |draw| {
            [
                rig.read_slot(draw, handle),
                rig.read(draw, (1, 0, 0), Type::SAMPLED_IMAGE),
            ]
        };
        let held = draw();

        let mut last = first;
        for pushes in [1, 40, 1] {
            last = rig.texture();
            let abandon = AssertUnwindSafe(|| {
                let frame = rig.bindery.begin_frame().unwrap();
                assert_eq!(frame.number(), 2);
                let mut job = rig.job(&frame, 0, &program);
                job.replace(handle, &last.image).unwrap();
                job.update(&set, &[Update::write(0, 0, &[handle.into()])])
                    .unwrap();
                job.bind(1, &set, &[]).unwrap();
                (0..pushes)
                    .try_for_each(|_| job.push_all(2, &[handle.into(); 256]))
                    .unwrap();
                resume_unwind(Box::new(()))
            });
            assert!(catch_unwind(abandon).unwrap_err().is::<()>());
            rig.reset_jobs();
            rig.complete(0).unwrap();
        }
        let next = draw();
        assert_eq!(
            (read(&held), read(&next)),
            ([first.seen(); 2], [last.seen(); 2])
        );
        rig.drain();
        assert_eq!(rig.take_retired().released.len(), 3);
    });
}

#[test]
fn frames_that_complete_late_hold_back_the_next_and_lose_nothing() {
    on_each_backend_with(
        &roomy(),
        |config| config.frames_in_flight = 3,
        |rig| {
            let (program, (handle, _)) = (rig.program(&[]), rig.insert());
            let step = |_| {
                let texture = rig.texture();
                rig.bindery.replace(handle, &texture.image).unwrap();
                (rig.snapshot(&program), texture)
            };
            let held = [0; 3].map(step);
            for _ in 0..100 {
                assert_eq!(
                    *rig.bindery.begin_frame().unwrap_err().kind(),
                    ErrorKind::FramesInFlight(1)
                );
                rig.bindery.remove(rig.insert().0).unwrap();
                rig.complete(0).unwrap();
            }
            held.iter().for_each(|(draw, texture)| {
                assert_eq!(rig.read_slot(draw, handle), texture.seen())
            });

            assert!(matches!(
                rig.complete(4).unwrap_err().kind(),
                ErrorKind::OutOfRange { .. }
            ));
            rig.complete(3).unwrap();
            rig.complete(1).unwrap();
            assert_eq!(rig.take_retired().released.len(), 103);
            assert_eq!(
                rig.read_slot(&rig.snapshot(&program), handle),
                held[2].1.seen()
            );
        },
    );
}

#[test]
fn the_buffers_of_checked_shaders_cross_non_coherent_memory_in_both_directions() {
    on_each_backend_with(
        &awkward(),
        |config| config.shader_checks = true,
        |rig| {
            let (program, (live, _), (removed, _)) = (rig.program(&[]), rig.insert(), rig.insert());
            rig.bindery.set_name(removed, "brick").unwrap();
            rig.idle_frames(2);
            rig.bindery.remove(removed).unwrap();
            let draw = rig.snapshot(&program);
            let buffer =
                |name| match rig.read(&draw, (0, shader_constant(name), 0), Type::STORAGE_BUFFER) {
                    Seen::Buffer(range) => range,
                    other => panic!("{other:?}"),
                };
            // What `bindery_check` does: look the handle up, and report it if it is not there.
            let word = |at: u32| {
                u32::from_ne_bytes(
                    rig.sim
                        .load(buffer("BINDING_LIVE"), 4 * u64::from(at), 4)
                        .try_into()
                        .unwrap(),
                )
            };
            let is_live = |handle: bindery::Handle<kind::SampledImage>| {
                word(16 + word(0) + handle.index()) == handle.bits()
            };
            assert!(is_live(live) && !is_live(removed));
            let faults = buffer("BINDING_FAULTS");
            assert!(
                rig.sim
                    .load(faults, 0, faults.size)
                    .iter()
                    .all(|&byte| byte == 0)
            );
            rig.sim.store(
                faults,
                16 * 9,
                bytemuck::bytes_of(&[1, removed.bits(), 0, 77]),
            );

            rig.idle_frames(4);
            let [fault] = &rig.take_retired().faults[..] else {
                panic!("one fault was expected")
            };
            assert_eq!(
                (fault.frame, fault.handle, fault.expected),
                (3, removed.into(), HandleKind::SampledImage)
            );
            assert_eq!(
                (
                    fault.cause,
                    fault.tag,
                    fault.name.as_deref(),
                    fault.removed_in
                ),
                (FaultCause::Stale, 77, Some("brick"), Some(3))
            );
        },
    );
}
