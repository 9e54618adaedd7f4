//! Persistent sets, and the command buffers that bind them.

use ash::vk::DescriptorType as Type;
use bindery::{Backend, Descriptor, ErrorKind, Set, SetUsage, Update};

use crate::{
    assert_breaks, binding, cause,
    heap::images,
    support::{Job, Need, Probe, Read, Reading, Rig, Setup, on_every_backend, stock::value},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

fn write_image(rig: &Rig, set: &Set, binding: u32, image: usize) -> bindery::Result<()> {
    rig.bindery.update(
        set,
        &[Update::write(
            binding,
            0,
            &[Descriptor::SampledImage(&rig.images[image])],
        )],
    )
}

fn read_set(job: &mut Job, probe: &Probe, set: &Set) -> Reading {
    job.select(probe);
    job.builder.bind(1, set, &[]).unwrap();
    job.read(probe)
}

#[test]
fn updates_act_in_order_and_run_on_past_empty_and_missing_bindings() {
    on_every_backend(|rig| {
        let bindings = [
            binding(0, IMAGE, 2),
            binding(1, Type::SAMPLER, 0),
            binding(4, IMAGE, 3),
        ];
        let layout = rig.layout(SetUsage::Persistent, &bindings);
        let set = rig.set(&layout);
        let [a, b, c] = [1, 2, 3].map(|n| Descriptor::SampledImage(&rig.images[n]));
        let (both, last) = ([a, b], [c]);
        let updates = [
            Update::write(0, 1, &both),
            Update::copy(4, 1, set.range(0, 1, 2)),
            Update::write(0, 1, &last),
        ];
        rig.bindery.update(&set, &updates).unwrap();
        let reads =
            [(0, 0), (0, 1), (4, 0), (4, 1), (4, 2)].map(|(b, e)| Read::new(1, b, e, IMAGE));
        let probe = rig.probe(&[&layout], &reads);
        rig.frame(|job| read_set(job, &probe, &set))
            .is(&[&[0][..], &images([3, 2, 1, 2])].concat());
    });
}

#[test]
fn only_update_after_bind_bindings_change_once_the_frame_has_bound_the_set() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let layout = rig.layout(
            SetUsage::Persistent,
            &[
                binding(0, IMAGE, 1),
                binding(1, IMAGE, 1).update_after_bind(),
            ],
        );
        let set = rig.set(&layout);
        let probe = rig.probe(
            &[&layout],
            &[0, 1].map(|binding| Read::new(1, binding, 0, IMAGE)),
        );
        let (number, commands, first) = rig.record(|job| {
            write_image(rig, &set, 0, 1).unwrap();
            let reading = read_set(job, &probe, &set);
            assert_eq!(cause(write_image(rig, &set, 0, 2)), ErrorKind::SetInUse);
            write_image(rig, &set, 1, 3).unwrap();
            reading
        });
        write_image(rig, &set, 0, 4).unwrap();
        write_image(rig, &set, 1, 5).unwrap();
        let (next, next_commands, second) = rig.record(|job| read_set(job, &probe, &set));
        rig.complete(number, &[commands]);
        rig.complete(next, &[next_commands]);
        first.is(&images([1, 3]));
        second.is(&images([4, 5]));
    });
}

#[test]
fn a_variable_count_set_ends_at_its_own_count() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let layout = rig.layout(
            SetUsage::Persistent,
            &[binding(0, IMAGE, 100).variable_count()],
        );
        let [short, long] =
            [2, 100].map(|count| rig.bindery.create_set(&layout, Some(count)).unwrap());
        let pair = [1, 2].map(|n| Descriptor::SampledImage(&rig.images[n]));
        assert_breaks(
            rig.bindery.update(&short, &[Update::write(0, 1, &pair)]),
            "00321",
        );
        rig.bindery
            .update(&long, &[Update::write(0, 98, &pair)])
            .unwrap();
        rig.bindery
            .update(&short, &[Update::copy(0, 0, long.range(0, 98, 2))])
            .unwrap();
        let [near, far] =
            [1, 98].map(|element| rig.probe(&[&layout], &[Read::new(1, 0, element, IMAGE)]));
        let (near, far) =
            rig.frame(|job| (read_set(job, &near, &short), read_set(job, &far, &long)));
        near.is(&images([2]));
        far.is(&images([1]));
    });
}

#[test]
fn binding_the_same_set_again_records_nothing() {
    on_every_backend(|rig| {
        let layout = rig.layout(SetUsage::Persistent, &[binding(0, IMAGE, 1)]);
        let (set, probe) = (rig.set(&layout), rig.probe(&[&layout], &[]));
        rig.frame(|job| {
            job.select(&probe);
            (0..10).for_each(|_| job.builder.bind(1, &set, &[]).unwrap());
            let stats = job.builder.stats();
            assert_eq!((stats.binds, stats.bind_calls), (11, 2));
        });
    });
}

#[test]
fn secondary_command_buffers_on_many_threads_bind_for_themselves() {
    on_every_backend(|rig| {
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.layout(usage, &[binding(0, IMAGE, 1)]));
        let set = rig.set(&kept);
        write_image(rig, &set, 0, 15).unwrap();
        let probe = rig.probe(
            &[&kept, &pushed],
            &[1, 2].map(|set| Read::new(set, 0, 0, IMAGE)),
        );
        let handles = [0, 1, 2, 3, 4].map(|n| rig.insert_image(n));
        let record = |job: &mut Job, n: usize| {
            let from_heap = job.read_handles(&[handles[n]]);
            job.select(&probe);
            job.builder.push_all(2, &[handles[n].into()]).unwrap();
            (n as u32, from_heap, read_set(job, &probe, &set))
        };

        let frame = rig.bindery.begin_frame().unwrap();
        let (secondaries, mut readings): (Vec<_>, Vec<_>) = std::thread::scope(|scope| {
            let (frame, record) = (&frame, &record);
            let threads = [1, 2, 3].map(|n| {
                scope.spawn(move || {
                    let mut job = rig.job(frame, n as u64);
                    job.attach(rig.gpu.secondary_commands());
                    let readings = record(&mut job, n);
                    // SAFETY: the command buffer is recording.
                    unsafe { rig.gpu.device.end_command_buffer(job.commands) }.unwrap();
                    (job.end(), readings)
                })
            });
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .unzip()
        });
        let mut job = rig.job(&frame, 0);
        readings.push(record(&mut job, 0));
        // SAFETY: the secondaries are executable, and the primary is recording.
        unsafe {
            rig.gpu
                .device
                .cmd_execute_commands(job.commands, &secondaries)
        };
        job.builder.invalidate();
        readings.push(record(&mut job, 4));
        let (number, commands) = (frame.number(), job.end());
        frame.finish().unwrap();
        rig.complete(number, &[commands]);
        for (n, from_heap, from_sets) in readings {
            from_heap.is(&images([n]));
            from_sets.is(&images([15, n]));
        }
    });
}

#[test]
fn everything_stays_bound_when_a_ring_rolls_over() {
    const DRAWS: u32 = 2500;
    on_every_backend(|rig| {
        let uniform = Type::UNIFORM_BUFFER;
        let kept = binding(0, IMAGE, 1);
        let kept = rig.layout(
            SetUsage::Persistent,
            &[if rig.indexing() {
                kept.update_after_bind()
            } else {
                kept
            }],
        );
        let pushed = rig.layout(
            SetUsage::PerDraw,
            &[binding(0, uniform, 10), binding(1, Type::SAMPLER, 2)],
        );
        let (set, handle) = (rig.set(&kept), rig.insert_image(5));
        let fill = |first: usize| {
            rig.bindery.replace(handle, &rig.images[first]).unwrap();
            write_image(rig, &set, 0, first + 1).unwrap();
        };
        let samplers = [0, 1, 2, 3].map(|n| rig.insert_sampler(n));
        // Sampled images are binding 15 of the heap. Without indexing, a draw's first is binding 0.
        let (array, index) = if rig.indexing() {
            (15, handle.index())
        } else {
            (0, 0)
        };
        let reads = [
            Read::new(1, array, index, IMAGE),
            Read::new(2, 0, 0, IMAGE),
            Read::new(3, 0, 9, uniform),
            Read::new(3, 1, 1, Type::SAMPLER),
        ];
        let probe = rig.probe(&[rig.bindery.heap_layout(), &kept, &pushed], &reads);

        let frame_of = |draws: u32| {
            fill(if rig.indexing() { 0 } else { 5 });
            let readings = rig.frame(|job| {
                job.select(&probe);
                job.builder.draw_handles(&[handle.into()]).unwrap();
                job.builder.bind(2, &set, &[]).unwrap();
                let readings = (0..draws).filter_map(|draw| {
                    let mut descriptors = [Descriptor::UniformBuffer(rig.range(draw % 13)); 12];
                    descriptors[10..].fill(samplers[draw as usize % 4].into());
                    let samplers = [Update::write(1, 0, &descriptors[10..])];
                    job.builder.push_all(3, &descriptors).unwrap();
                    if draw % 3 == 0 {
                        job.builder.push(3, &samplers).unwrap();
                    }
                    (draw % 37 == 0).then(|| (draw, job.read(&probe)))
                });
                let readings: Vec<_> = readings.collect();
                if rig.indexing() {
                    // This has to reach every ring that the frame has been through.
                    fill(5);
                }
                readings
            });
            for (draw, reading) in readings {
                let pushed = [(uniform, draw % 13), (Type::SAMPLER, draw % 4)];
                reading.is(&[images([5, 6]), pushed.map(|(ty, n)| value(ty, n))].concat());
            }
            rig.bindery.report().peak_transient_bytes
        };
        frame_of(1);
        let (calm, spike) = (frame_of(1), frame_of(DRAWS));
        assert!(
            spike > calm || rig.bindery.backend() == Backend::Push,
            "the ring never filled"
        );
        frame_of(1);
        frame_of(DRAWS / 4);
    });
}
