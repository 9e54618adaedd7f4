//! Seeded mixes of every operation, with bursts and refusals, against a plain model.
//!
//! The rig destroys each texture when it is released, so an early release is a failed read.
//! `BINDERY_SEEDS=100..400` runs other seeds.

mod model;
mod world;

use bindery::{Backend, HandleKind};

use self::world::World;
use crate::{
    device::Profile,
    profiles::{awkward, bare, many_bindings, roomy},
    rig::{Rig, small},
    seeds::seeds,
};

fn rig(profile: &Profile, backend: Backend) -> Rig {
    Rig::new(profile, &small(backend))
}

#[test]
fn frames_and_recordings_read_what_the_model_says_and_release_everything_once() {
    for seed in seeds(0..24) {
        println!("seed {seed}");
        let backend = Backend::ALL[seed as usize % 4];
        let rig = match seed / 4 % 4 {
            0 => rig(&roomy(), backend),
            1 => rig(&awkward(), backend),
            3 if matches!(backend, Backend::Push | Backend::Pool) => {
                rig(&bare().with("VK_KHR_push_descriptor"), backend)
            }
            _ => rig(&many_bindings(), backend),
        };
        let mut world = World::new(&rig, seed, 20);
        for step in 0..3000 {
            world.step(true);
            if step % 1000 == 700 {
                world.burst(300);
            }
        }
        world.close();
    }
}

/// The descriptors that a run of the same steps places, on a heap of this size.
fn work(backend: Backend, seed: u64, size: usize) -> u64 {
    let rig = rig(&many_bindings(), backend);
    let mut world = World::new(&rig, seed, size);
    (0..3000).for_each(|_| world.step(false));
    world.placed = 0;
    let mut frames: Vec<u64> = (0..30)
        .map(|_| {
            (0..100).for_each(|_| world.step(false));
            std::mem::take(&mut world.placed)
        })
        .collect();
    world.close();
    // A recording that finds every table taken makes another, which is the one cost that follows size.
    frames.sort_unstable();
    frames[..25].iter().sum()
}

#[test]
fn work_follows_what_was_touched_at_one_and_at_ten_times_the_size() {
    for seed in seeds(0..4) {
        let backend = Backend::ALL[seed as usize % 4];
        let [small, large] = [1000, 10_000].map(|size| work(backend, seed, size));
        println!("seed {seed}: {small} and {large} descriptors");
        assert!(small > 1000 && large < small * 3 / 2);
    }
}

#[test]
fn memory_returns_after_a_burst_of_one_and_of_ten_times_the_size() {
    for seed in seeds(0..8) {
        let (backend, size) = (
            Backend::ALL[seed as usize % 4],
            [1000, 10_000][seed as usize / 4 % 2],
        );
        let rig = rig(
            &if seed % 3 == 0 {
                roomy()
            } else {
                many_bindings()
            },
            backend,
        );
        // Slots are a high-water mark, since a removed handle must go on reading its placeholder.
        rig.bindery.reserve(3 * size as u32).unwrap();
        let mut world = World::new(&rig, seed, 100);
        let rested = |world: &mut World| {
            (0..500).for_each(|_| world.step(false));
            world.rest();
            let report = rig.bindery.report();
            let slots = u64::from(report.occupancy(HandleKind::SampledImage).peak);
            (report.host_bytes - 16 * slots, rig.sim.memory_in_use())
        };
        let before = rested(&mut world);
        world.burst(size);
        let peak = rig.bindery.report().host_bytes;
        let after = rested(&mut world);
        println!("seed {seed}: {before:?}, {peak}, {after:?}");
        assert!(peak > before.0 + 200 * size as u64);
        // What survives the burst keeps a few chunks of records, and each list a little room.
        assert!(after.0 <= before.0 + (peak - before.0) / 50 + 250_000);
        assert!(after.1 <= before.1);
        world.close();
    }
}
