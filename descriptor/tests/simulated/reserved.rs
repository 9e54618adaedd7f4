//! The driver's ranges of a heap. The device fails a test that frees or moves one too soon.

use bindery::Backend;

use crate::profiles::awkward;
use crate::rig::{Rig, small};

/// Runs frames that each outgrow the heap, through four command buffers that are reset as late as can be.
fn grown() -> Rig {
    let rig = Rig::new(&awkward(), &small(Backend::Heap));
    let program = rig.program(&[]);
    for round in 0..8 {
        rig.insert_lasting(100 << round);
        let (handle, texture) = rig.insert();
        assert_eq!(
            rig.read_slot(&rig.snapshot(&program), handle),
            texture.seen()
        );
    }
    rig
}

#[test]
fn an_outgrown_heap_is_kept_until_its_command_buffers_are_used_again() {
    let rig = grown();
    rig.idle_frames(4);
    rig.drain();
    let held = rig.sim.buffer_count();
    let program = rig.program(&[]);
    (0..8).for_each(|_| drop(rig.snapshot(&program)));
    assert!(rig.sim.buffer_count() < held);
}

#[test]
fn forgetting_freed_command_buffers_frees_the_heaps_that_they_bound() {
    let rig = grown();
    rig.idle_frames(4);
    rig.drain();
    let held = rig.sim.buffer_count();
    for commands in rig.sim.free_completed() {
        // SAFETY: it has just been freed.
        unsafe { rig.bindery.forget_command_buffer(commands) };
    }
    assert!(rig.sim.buffer_count() < held);
}

#[test]
fn an_engine_that_never_reuses_a_command_buffer_does_not_pile_up_heaps() {
    let rig = grown();
    let program = rig.program(&[]);
    let run = |rounds| {
        for _ in 0..rounds {
            rig.bindery.remove(rig.insert().0).unwrap();
            let mut encoder = rig.encoder(&program);
            rig.submit(&mut encoder).unwrap();
            rig.end(encoder);
            rig.idle_frames(1);
            rig.sim.free_completed();
        }
        rig.sim.buffer_count()
    };
    let early = run(200);
    assert!(run(400) <= early);
}
