//! Recordings: command buffers that begin, run and end in any order.

use std::thread;

use ash::vk::DescriptorType as Type;
use bindery::{Descriptor, ErrorKind, HandleKind, Recording, SetUsage, Update, kind};

use crate::{
    binding, cause,
    heap::images,
    keys,
    support::{
        Gate, Job, Need, Read, Rig, Setup, on_every_backend,
        stock::{MAGENTA, RESOURCES},
    },
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

fn device_bytes(rig: &Rig) -> u64 {
    let report = rig.bindery.report();
    report.table_bytes + report.transient_bytes
}

fn refresh(job: &mut Job<Recording>) -> bindery::Result<()> {
    // SAFETY: the tests wait for each submission.
    unsafe { job.builder.refresh() }.map(drop)
}

#[test]
fn one_stays_unsubmitted_through_a_thousand_others_and_then_reads_its_own_texture() {
    on_every_backend(|rig| {
        let handle = rig.insert_image(0);
        let mut slow = rig.recording();
        let reading = slow.read_handles(&[handle]);
        let (mut released, mut warm) = (Vec::new(), 0);
        for round in 0..1000 {
            let number = 1 + round % (RESOURCES - 1);
            rig.bindery
                .replace(handle, &rig.images[number as usize])
                .unwrap();
            let mut quick = rig.recording();
            let reading = quick.read_handles(&[handle]);
            quick.finish();
            quick.run();
            reading.is(&images([number]));
            released.extend(keys(quick.retire()));
            if round == 10 {
                warm = device_bytes(rig);
            }
        }
        assert!(device_bytes(rig) <= warm);
        // The last is in the heap. Without indexing, the open recording may yet have read the first two.
        assert_eq!(released.len(), if rig.indexing() { 999 } else { 998 });
        assert!(!released.contains(&0));

        slow.finish();
        slow.run();
        reading.is(&images([0]));
        let last = keys(slow.retire());
        assert_eq!((last[0], released.len() + last.len()), (0, 1000));
    });
}

#[test]
fn a_compute_job_outlasts_thirty_frames_and_holds_back_only_what_it_can_see() {
    Setup::needing(&[Need::Execution]).run(|rig| {
        let shared = [0, 1, 2].map(|number| rig.insert_image(number));
        let mut job = rig.recording();
        let reading = job.read_handles(&shared);
        job.finish();
        rig.bindery.replace(shared[0], &rig.images[3]).unwrap();
        rig.bindery.remove(shared[1]).unwrap();

        let mut warm = None;
        for round in 0..30 {
            let number = 4 + round % 8;
            let passing = rig.insert_image(number);
            let (frame, commands, read) =
                rig.record(|job| job.read_handles(&[shared[0], shared[2], passing]));
            rig.bindery.remove(passing).unwrap();
            assert_eq!(keys(rig.complete(frame, &[commands])), [u64::from(number)]);
            read.is(&images([3, 2, number]));
            let report = rig.bindery.report();
            assert!(report.occupancy(HandleKind::SampledImage).retiring <= 1);
            let memory = (device_bytes(rig), report.host_bytes);
            if round >= 10 {
                assert_eq!(*warm.get_or_insert(memory), memory);
            }
        }
        job.run();
        reading.is(&images([0, 1, 2]));
        assert_eq!(keys(job.retire()), [0, 1]);
    });
}

#[test]
fn handles_are_added_to_a_shared_table_while_it_is_pending() {
    Setup::needing(&[Need::Execution]).run(|rig| {
        let gate = Gate::new(rig);
        let jobs: Vec<_> = (0..RESOURCES)
            .map(|number| {
                let (handle, mut job) = (rig.insert_image(number), rig.recording());
                let reading = job.read_handles(&[handle]);
                job.finish();
                (
                    rig.gpu.submit_closed(&[job.commands], Some(gate.1)),
                    reading,
                    job,
                )
            })
            .collect();
        drop(gate);
        for (number, (fence, reading, _job)) in (0..).zip(jobs) {
            rig.gpu.wait(fence);
            reading.is(&images([number]));
        }
    });
}

#[test]
fn two_threads_each_draw_a_window_at_their_own_pace() {
    on_every_backend(|rig| {
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.layout(usage, &[binding(0, IMAGE, 1)]));
        let probe = rig.probe(
            &[&kept, &pushed],
            &[1, 2].map(|set| Read::new(set, 0, 0, IMAGE)),
        );
        let common = rig.insert_image(15);
        let window = |pictures: u32, in_flight: usize| {
            let (handle, set) = (rig.insert_image(0), rig.set(&kept));
            let (mut pending, mut released) = (std::collections::VecDeque::new(), 0);
            for picture in 0..pictures {
                let number = picture % 15;
                rig.bindery
                    .replace(handle, &rig.images[number as usize])
                    .unwrap();
                rig.bindery
                    .update(&set, &[Update::write(0, 0, &[handle.into()])])
                    .unwrap();
                let mut job = rig.recording();
                let bindless = job.read_handles(&[handle, common]);
                job.select(&probe);
                job.builder.bind(1, &set, &[]).unwrap();
                job.builder.push_all(2, &[handle.into()]).unwrap();
                let classic = job.read(&probe);
                job.finish();
                pending.push_back((job, bindless, classic, number));
                let keep = if picture + 1 == pictures {
                    0
                } else {
                    in_flight
                };
                while pending.len() > keep {
                    let (job, bindless, classic, number) = pending.pop_front().unwrap();
                    job.run();
                    bindless.is(&images([number, 15]));
                    classic.is(&images([number, number]));
                    released += job.retire().released.len();
                }
            }
            released
        };
        let released = thread::scope(|scope| {
            let fast = scope.spawn(|| window(120, 1));
            window(25, 5) + fast.join().unwrap()
        });
        assert_eq!(released + rig.retire(0).released.len(), 145);
    });
}

#[test]
fn one_is_submitted_a_hundred_times_and_shows_a_replacement_once_it_is_refreshed() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let [replaced, removed] = [1, 2].map(|number| rig.insert_image(number));
        let layout = rig.layout(
            SetUsage::Persistent,
            &[
                binding(0, IMAGE, 1),
                binding(1, IMAGE, 1).update_after_bind(),
            ],
        );
        let (set, probe) = (
            rig.set(&layout),
            rig.probe(&[&layout], &[0, 1].map(|at| Read::new(1, at, 0, IMAGE))),
        );
        let write = |number: usize| {
            let image = [Descriptor::SampledImage(&rig.images[number])];
            rig.bindery
                .update(&set, &[0, 1].map(|at| Update::write(at, 0, &image)))
                .unwrap();
        };
        write(3);
        let mut job = rig.recording();
        let bindless = job.read_handles(&[replaced, removed]);
        job.select(&probe);
        job.builder.bind(1, &set, &[]).unwrap();
        let classic = job.read(&probe);
        job.finish();

        let rewinders = [bindless.rewinder(), classic.rewinder()];
        for submission in 0..100 {
            if submission == 40 {
                rig.bindery.replace(replaced, &rig.images[4]).unwrap();
                rig.bindery.remove(removed).unwrap();
                write(5);
                assert_eq!(keys(rig.retire(0)), [0; 0]);
            } else if submission == 60 {
                refresh(&mut job).unwrap();
                assert_eq!(keys(rig.retire(0)), [1, 2, 3]);
            }
            rewinders.iter().for_each(|rewind| rewind());
            job.run();
            if submission < 60 {
                bindless.is(&images([1, 2]));
                classic.is(&images([3, 3]));
            } else {
                bindless.is(&[images([4])[0], MAGENTA]);
                classic.is(&images([3, 5]));
            }
        }
        assert_eq!(keys(job.retire()), [3]);
    });
}

#[test]
fn a_refresh_that_is_impossible_says_to_record_again_and_changes_nothing() {
    on_every_backend(|rig| {
        let handle = rig.insert_image(1);
        let [(mut first, a), (mut second, b)] = [(); 2].map(|()| {
            let mut job = rig.recording();
            let reading = job.read_handles(&[handle]);
            job.finish();
            (job, reading)
        });
        refresh(&mut first).unwrap();
        rig.bindery.replace(handle, &rig.images[2]).unwrap();
        assert!(matches!(
            cause(refresh(&mut first)),
            ErrorKind::RecordAgain(_)
        ));
        first.run();
        a.is(&images([1]));

        // SAFETY: neither is pending.
        let together =
            unsafe { Recording::refresh_all(&mut [&mut first.builder, &mut second.builder]) };
        assert_eq!(together.is_ok(), rig.indexing());
        second.run();
        b.is(&images([if rig.indexing() { 2 } else { 1 }]));
    });
}

#[test]
fn one_that_is_open_while_the_heap_outgrows_its_table_reads_the_new_handles() {
    on_every_backend(|rig| {
        let early = rig.insert_image(1);
        let mut job = rig.recording();
        let before = job.read_handles(&[early]);
        let late = (0..2000).map(|_| rig.insert_image(2)).last().unwrap();
        let after = job.read_handles(&[early, late]);
        job.finish();
        job.run();
        before.is(&images([1]));
        after.is(&images([1, 2]));
    });
}

#[test]
fn a_thousand_live_ones_add_under_sixteen_megabytes_to_a_heap_of_100_000_textures() {
    let setup = Setup::needing(&[Need::Indexing])
        .with(|config| config.capacities.max_sampled_images = Some(150_000));
    setup.run(|rig| {
        let handles: Vec<_> = (0..100_000)
            .map(|n| rig.insert_image(n % RESOURCES))
            .collect();
        let total = || device_bytes(rig) + rig.bindery.report().host_bytes;
        let before = total();
        let jobs: Vec<_> = (0..1000)
            .map(|n| {
                let mut job = rig.recording();
                let reading = job.read_handles(&[handles[n * 99]]);
                job.finish();
                (job, reading)
            })
            .collect();
        let added = total() - before;
        assert!(added < 16_000_000, "they add {added} bytes");
        let commands: Vec<_> = jobs.iter().map(|(job, _)| job.commands).collect();
        rig.gpu.wait(rig.gpu.submit_closed(&commands, None));
        for (n, (_, reading)) in (0..).zip(&jobs) {
            reading.is(&images([n * 99 % RESOURCES]));
        }
    });
}

#[test]
fn without_the_heap_no_feature_is_enabled_for_it_and_no_table_is_made() {
    Setup::default()
        .with(|config| config.heap = false)
        .run(|rig| {
            let (bindery, backend) = (&rig.bindery, rig.bindery.backend());
            let for_the_heap =
                |name: &&&str| name.contains("Indexing") || name.contains("runtimeDescriptorArray");
            assert_eq!(rig.features.iter().find(for_the_heap), None, "on {backend}");

            let layout = rig.layout(SetUsage::PerDraw, &[binding(0, IMAGE, 1)]);
            let probe = rig.probe(&[&layout], &[Read::new(1, 0, 0, IMAGE)]);
            let image = [Descriptor::SampledImage(&rig.images[7])];
            let mut job = rig.recording();
            job.select(&probe);
            job.builder.push_all(1, &image).unwrap();
            let recorded = job.read(&probe);
            job.finish();
            job.run();
            let framed = rig.frame(|job| {
                job.select(&probe);
                job.builder.push_all(1, &image).unwrap();
                job.read(&probe)
            });
            [recorded, framed]
                .iter()
                .for_each(|reading| reading.is(&images([7])));
            // This is the pool of the output set, if any.
            assert!(bindery.report().table_bytes < 10_000);

            let with_heap = bindery.pipeline_layout(
                bindery::BindPoint::Compute,
                &[bindery.heap_layout()],
                0,
                Default::default(),
            );
            assert!(with_heap.unwrap_err().to_string().contains("heap"));
            // A handle still names a resource for sets.
            assert!(bindery.insert::<kind::SampledImage>(&rig.images[0]).is_ok());
        });
}
