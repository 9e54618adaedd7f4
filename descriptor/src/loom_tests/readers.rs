//! Recordings that read a slot while its record dies.

use std::sync::Arc;

use loom::model;

use super::{race, record};
use crate::{
    HandleKind, RawHandle,
    recording::Reader,
    store::{Readers, Slots},
    vocabulary::{Cell, RecordId},
};

struct World {
    slots: Slots,
    readers: Readers,
    handle: RawHandle,
}

impl World {
    /// One slot, which holds record 0.
    fn new() -> Arc<Self> {
        let (slots, mut free) = (
            Slots::new(HandleKind::SampledImage, 1, 1, RecordId::NONE),
            Vec::new(),
        );
        slots.refill(&mut free);
        slots.publish(free[0], record(0));
        Arc::new(Self {
            slots,
            readers: Readers::default(),
            handle: free[0],
        })
    }

    fn read(&self, reader: &mut Reader) -> RecordId {
        reader
            .read(&self.readers, || {
                Cell::of(self.slots.get(self.handle).unwrap())
            })
            .main
    }

    /// Replaces record 0 and settles. Returns whether it has to wait for a recording.
    fn replace(&self) -> bool {
        self.slots.replace(self.handle, record(1));
        let (died, mut reads) = (self.readers.advance(), Vec::new());
        self.readers.copy_to(&mut reads);
        reads
            .iter()
            .any(|(_, reads)| reads.may_include(record(0), 1, died))
    }
}

#[test]
fn a_record_that_a_recording_finds_is_kept_for_it() {
    model(|| {
        let (found, kept) = race(
            &World::new(),
            |world| world.read(&mut Reader::of(7)),
            World::replace,
        );
        assert!(kept || found == record(1));
    });
}

#[test]
fn a_record_stays_kept_while_its_recording_is_being_finished() {
    model(|| {
        let record_and_finish = |world: &World| {
            let mut reader = Reader::of(7);
            let found = world.read(&mut reader);
            world.readers.finish(7, &reader.filter);
            found
        };
        let (found, kept) = race(&World::new(), record_and_finish, World::replace);
        assert!(kept || found == record(1));
    });
}

#[test]
fn a_recording_that_ends_lets_go_of_nothing_that_another_has_found() {
    model(|| {
        let world = World::new();
        world.read(&mut Reader::of(7));
        let end_and_replace = |world: &World| {
            world.readers.remove(7);
            world.replace()
        };
        let (found, kept) = race(
            &world,
            |world| world.read(&mut Reader::of(8)),
            end_and_replace,
        );
        assert!(kept || found == record(1));
    });
}
