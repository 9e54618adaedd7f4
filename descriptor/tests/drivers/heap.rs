//! The bindless heap: threads, order, statistics and growth.

use std::{collections::BTreeMap, thread};

use ash::vk::DescriptorType as Type;
use bindery::{Backend, ErrorKind, Handle, HandleKind, kind};
use fastrand::Rng;

use crate::{
    cause,
    support::{
        KINDS, Need, Rig, Setup, lab, on_every_backend,
        stock::{MAGENTA, RESOURCES, value},
    },
};

type Texture = Handle<kind::SampledImage>;

const THREADS: u64 = 8;

pub fn images<const N: usize>(numbers: [u32; N]) -> [u32; N] {
    numbers.map(|number| value(Type::SAMPLED_IMAGE, number))
}

/// Inserts, replaces, copies and removes at once, among the handles of `own`.
fn churn(rig: &Rig, rng: &mut Rng, own: &mut Vec<(Texture, u32)>) {
    for _ in 0..60 {
        let image = rng.u32(..RESOURCES);
        if own.len() < 2 || rng.u32(..3) == 0 {
            own.push((rig.insert_image(image), image));
            continue;
        }
        let [a, b] = [(); 2].map(|()| rng.usize(..own.len()));
        match rng.u32(..3) {
            0 => {
                rig.bindery
                    .replace(own[a].0, &rig.images[image as usize])
                    .unwrap();
                own[a].1 = image;
            }
            1 => {
                rig.bindery.copy(own[a].0, own[b].0).unwrap();
                own[b].1 = own[a].1;
            }
            _ => rig.bindery.remove(own.swap_remove(a).0).unwrap(),
        }
    }
}

/// A builder's change: the target, and a new image or else the handle to copy.
type Batched = (Texture, Result<u32, Texture>);

fn batch(rig: &Rig, frame: &bindery::Frame, key: u64, live: &[Texture]) -> Vec<Batched> {
    let (mut builder, mut rng) = (
        frame.builder(key).unwrap(),
        Rng::with_seed(frame.number() << 8 | key),
    );
    let changes = (0..60).map(|_| {
        let [target, source] = [(); 2].map(|()| live[rng.usize(..live.len())]);
        let change = if rng.bool() {
            Ok(rng.u32(..RESOURCES))
        } else {
            Err(source)
        };
        match change {
            Ok(image) => builder
                .replace(target, &rig.images[image as usize])
                .unwrap(),
            Err(source) => builder.copy(source, target).unwrap(),
        }
        thread::yield_now();
        (target, change)
    });
    changes.collect()
}

#[test]
fn every_slot_reads_as_the_model_predicts_after_eight_threads_wrote_and_copied() {
    on_every_backend(|rig| {
        let mut owned: Vec<_> = (0..THREADS)
            .map(|seed| (Rng::with_seed(seed), Vec::new()))
            .collect();
        for _ in 0..3 {
            thread::scope(|scope| {
                for (rng, own) in &mut owned {
                    scope.spawn(|| churn(rig, rng, own));
                }
            });
            let mut model: BTreeMap<_, _> = owned.iter().flat_map(|(_, own)| own.clone()).collect();
            let (live, before): (Vec<_>, _) = (model.keys().copied().collect(), model.clone());
            assert_eq!(
                live.len(),
                owned.iter().map(|(_, own)| own.len()).sum::<usize>()
            );

            let frame = rig.bindery.begin_frame().unwrap();
            let batches = thread::scope(|scope| {
                let (frame, live) = (&frame, &live);
                let start = |key| scope.spawn(move || batch(rig, frame, key, live));
                let threads: Vec<_> = (0..THREADS).rev().map(start).collect();
                threads
                    .into_iter()
                    .rev()
                    .flat_map(|thread| thread.join().unwrap())
                    .collect::<Vec<_>>()
            });
            for (target, change) in batches {
                model.insert(target, change.unwrap_or_else(|source| model[&source]));
            }
            owned
                .iter_mut()
                .flat_map(|(_, own)| own)
                .for_each(|(handle, image)| *image = model[handle]);

            let mut job = rig.job(&frame, THREADS);
            let (reading, expected) = if rig.indexing() {
                let capacity = rig
                    .bindery
                    .report()
                    .occupancy(HandleKind::SampledImage)
                    .capacity;
                let mut slots = vec![MAGENTA; capacity as usize + 1];
                model
                    .iter()
                    .for_each(|(handle, &n)| slots[handle.index() as usize] = images([n])[0]);
                let every_slot: Vec<_> = (0..=capacity)
                    .map(|at| (HandleKind::SampledImage, at))
                    .collect();
                (job.read_heap(&every_slot), slots)
            } else {
                // These draws take their handles now, and see the builders' changes next frame.
                (
                    job.read_handles(&live),
                    before.values().map(|&n| images([n])[0]).collect(),
                )
            };
            let (number, commands) = (frame.number(), job.end());
            frame.finish().unwrap();
            rig.complete(number, &[commands]);
            reading.is(&expected);
        }
    });
}

pub fn check_every_kind(rig: &Rig) {
    let all = KINDS
        .iter()
        .flat_map(|&kind| [1, 3].map(|number| (kind, number)));
    let (handles, expected): (Vec<_>, Vec<_>) = all
        .map(|((kind, ty), n)| (rig.insert(kind, n), value(ty, n)))
        .unzip();
    rig.frame(|job| job.read_handles(&handles)).is(&expected);
}

#[test]
fn a_shader_reads_a_handle_of_every_kind() {
    on_every_backend(check_every_kind);
}

#[test]
fn equal_samplers_share_a_slot_until_the_last_is_removed() {
    on_every_backend(|rig| {
        let [first, other, second] = [1, 2, 1].map(|number| rig.insert_sampler(number));
        assert!(first == second && first != other);
        rig.bindery.remove(first).unwrap();
        rig.frame(|job| job.read_handles(&[second, other]))
            .is(&[1, 2].map(|n| value(Type::SAMPLER, n)));
        rig.bindery.remove(second).unwrap();
        assert!(!rig.bindery.contains(second));
    });
}

#[test]
fn a_builders_writes_and_copies_act_in_the_order_of_its_calls() {
    on_every_backend(|rig| {
        let handles @ [a, b, c] = [0, 1, 2].map(|number| rig.insert_image(number));
        let reading = rig.frame(|job| {
            job.builder.copy(a, b).unwrap();
            job.builder.replace(a, &rig.images[5]).unwrap();
            job.builder.copy(a, c).unwrap();
            job.builder.replace(a, &rig.images[6]).unwrap();
            job.read_handles(&handles)
        });
        reading.is(&images([6, 0, 5]));
    });
}

#[test]
fn keys_order_builders_whatever_order_they_ran_in() {
    on_every_backend(|rig| {
        let handles @ [a, b] = [0, 1].map(|number| rig.insert_image(number));
        let frame = rig.bindery.begin_frame().unwrap();
        frame
            .builder(30)
            .unwrap()
            .replace(a, &rig.images[3])
            .unwrap();
        frame.builder(20).unwrap().copy(a, b).unwrap();
        frame
            .builder(10)
            .unwrap()
            .replace(a, &rig.images[4])
            .unwrap();
        rig.bindery.replace(a, &rig.images[9]).unwrap();
        frame.finish().unwrap();
        rig.frame(|job| job.read_handles(&handles))
            .is(&images([3, 4]));
    });
}

#[test]
fn statistics_show_overwritten_writes_dropped_and_adjacent_ones_merged() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let mut handles: Vec<_> = (0..16).map(|_| rig.insert_image(0)).collect();
        handles.sort_by_key(|handle| handle.index());
        assert_eq!(handles[15].index() - handles[0].index(), 15);
        let frame_of = |change: &dyn Fn(&mut bindery::Builder)| {
            let frame = rig.bindery.begin_frame().unwrap();
            change(&mut frame.builder(0).unwrap());
            let (number, stats) = (frame.number(), frame.finish().unwrap());
            rig.retire(number);
            stats
        };
        // One frame for each copy of the table.
        frame_of(&|_| ());
        frame_of(&|_| ());
        assert_eq!(frame_of(&|_| ()), bindery::Stats::default());

        let stats = frame_of(&|builder| {
            for image in &rig.images[..3] {
                handles[..8]
                    .iter()
                    .rev()
                    .for_each(|&handle| builder.replace(handle, image).unwrap());
            }
            builder.copy(handles[0], handles[12]).unwrap();
        });
        assert_eq!(
            (stats.writes, stats.copies, stats.placed, stats.ranges),
            (24, 1, 9, 2)
        );
        let in_sets = matches!(rig.bindery.backend(), Backend::Push | Backend::Pool);
        assert_eq!(stats.update_calls, u64::from(in_sets));
        let catching_up = frame_of(&|_| ());
        assert_eq!((catching_up.writes, catching_up.placed), (0, 9));
        assert_eq!(frame_of(&|_| ()).placed, 0);
    });
}

#[test]
fn a_burst_gets_the_free_slots_and_the_heap_grows_after_the_frame() {
    on_every_backend(|rig| {
        let (mut handles, reading) = rig.frame(|job| {
            let handles: Vec<_> = (0..63).map(|n| rig.insert_image(n % RESOURCES)).collect();
            let full = cause(rig.bindery.insert::<kind::SampledImage>(&rig.images[0]));
            assert!(matches!(
                full,
                ErrorKind::HeapFull {
                    capacity: 63,
                    will_grow: true,
                    ..
                }
            ));
            let reading = job.read_handles(&handles[62..]);
            (handles, reading)
        });
        reading.is(&images([62 % RESOURCES]));
        let reading = rig.frame(|job| {
            handles.push(rig.insert_image(7));
            job.read_handles(&[handles[1], handles[63]])
        });
        reading.is(&images([1, 7]));
    });
}

#[test]
fn the_heap_grows_to_a_million_images_under_a_pipeline_made_before() {
    const MILLION: u32 = 1_000_000;
    Setup::needing(&[Need::Indexing]).run(|rig| {
        let most = rig.bindery.limits().max_sampled_images;
        if most < MILLION {
            assert!(
                lab::driver().is_none_or(|driver| driver.name == "swiftshader"),
                "only {most} fit"
            );
            return lab::skip(format_args!(
                "the device has room for {most} sampled images"
            ));
        }
        let first = rig.insert_image(1);
        let (number, commands, early) = rig.record(|job| job.read_handles(&[first]));

        let handles: Vec<_> = (1..MILLION)
            .map(|n| (rig.insert_image(n % 13), n % 13))
            .collect();
        assert_eq!(
            rig.bindery
                .report()
                .occupancy(HandleKind::SampledImage)
                .live,
            MILLION
        );
        let spread = handles
            .into_iter()
            .rev()
            .step_by(997)
            .chain([(first, 1)])
            .map(|(handle, n)| (handle, images([n])[0]));
        let (sample, expected): (Vec<_>, Vec<_>) = spread.unzip();
        let (later, later_commands, late) = rig.record(|job| job.read_handles(&sample));
        rig.complete(number, &[commands]);
        rig.complete(later, &[later_commands]);
        early.is(&images([1]));
        late.is(&expected);
    });
}
