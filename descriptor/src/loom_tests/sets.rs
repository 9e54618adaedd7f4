//! A persistent set, under frames and recordings that bind it and threads that change it.

use std::sync::{Arc, Mutex, atomic::AtomicUsize};

use ash::vk;
use loom::model;

use super::race;
use crate::{
    Result, SetLayout, SetUsage,
    backend::{Location, PageId, Pages, Placement},
    layout::{BindingShape, Role, SetShape},
    store::{Backing, BuilderId, Pin, References, SetData, SetInner},
    vocabulary::{Cell, Type},
};

/// A set of one word, and the memory of its versions. A location is a position in that, plus one.
struct World {
    set: Arc<SetInner>,
    memory: Mutex<Vec<u32>>,
    bytes: AtomicUsize,
}

impl Backing for &World {
    fn bytes(&self) -> &AtomicUsize {
        &self.bytes
    }

    fn allocate(&self, pages: &Pages, _: &SetData, _: u32) -> Result<Option<Placement>> {
        let mut memory = self.memory.lock().unwrap();
        memory.push(u32::MAX);
        Ok(Some(Placement::imaginary(pages.id(), memory.len() as u64)))
    }

    unsafe fn writer<'a>(
        &'a mut self,
        _: &'a SetData,
        at: Location,
    ) -> impl FnMut(&BindingShape, u32, Cell) + 'a {
        move |_, _, cell| self.memory.lock().unwrap()[at.raw as usize - 1] = cell.as_word()
    }
}

fn frame(serial: u64) -> BuilderId {
    BuilderId {
        slot: 0,
        serial,
        key: 0,
    }
}

impl World {
    fn new() -> Arc<Self> {
        let mut shape = SetShape::empty(0, 0, Role::Engine(SetUsage::Persistent));
        shape.cells = 1;
        shape.bindings.push(BindingShape {
            number: 0,
            position: 0,
            ty: Type::Inline,
            accepts: Type::Inline.bit(),
            first: 0,
            count: 1,
            stages: vk::ShaderStageFlags::ALL,
            flags: vk::DescriptorBindingFlags::empty(),
            immutable: Vec::new(),
            planes: 1,
            alike_until: 0,
            blank: Cell::word(0),
        });
        let (layout, bytes) = (
            SetLayout(Arc::new(SetData::new(shape))),
            AtomicUsize::new(0),
        );
        Arc::new(Self {
            set: Arc::new(SetInner::new(layout, 1, (1, false), &bytes)),
            memory: Mutex::default(),
            bytes,
        })
    }

    fn at(&self, location: u64) -> u32 {
        self.memory.lock().unwrap()[location as usize - 1]
    }

    fn bind(mut self: &Self, serial: u64) -> u64 {
        let bind = || self.set.try_bind(&frame(serial), PageId::default());
        bind()
            .or_else(|| {
                Arc::clone(&self.set)
                    .bind(frame(serial), &Pages::default(), &[], &mut self)
                    .unwrap()
            })
            .unwrap()
    }

    fn pin(mut self: &Self) -> Pin {
        Arc::clone(&self.set)
            .pin(&Pages::default(), &[], &mut self)
            .unwrap()
            .unwrap()
    }

    /// False if the open frame has bound the set.
    fn write(&self, open_frame: u64, word: u32) -> bool {
        let mut change = self.set.change(open_frame);
        if !change.is_bound() {
            change.announce(true, &mut Vec::new());
            change.store(0, Cell::word(word), &mut References::default());
        }
        !change.is_bound()
    }
}

#[test]
fn a_change_is_either_refused_or_seen_by_a_lock_free_bind() {
    model(|| {
        let world = World::new();
        world.bind(1);
        let (location, changed) = race(&world, |world| world.bind(2), |world| world.write(2, 9));
        assert_eq!(world.at(location), if changed { 9 } else { 0 });
    });
}

#[test]
fn two_first_binds_get_the_same_whole_version() {
    model(|| {
        let bind = |world: &World| {
            let location = world.bind(1);
            (location, world.at(location))
        };
        assert_eq!(race(&World::new(), bind, bind), ((1, 0), (1, 0)));
    });
}

#[test]
fn a_bind_that_loses_to_another_builders_change_leaves_the_set_unbound() {
    model(move || {
        let world = World::new();
        let bind = move |mut world: &World, serial| {
            let set = Arc::clone(&world.set);
            set.try_bind(&frame(serial), PageId::default()).is_some()
                || set
                    .bind(frame(serial), &Pages::default(), &[], &mut world)
                    .is_ok()
        };
        bind(&world, 1);
        let batch = |world: &World| {
            let mut change = world.set.change(2);
            let free = !change.is_bound();
            if free {
                change.wait_for(BuilderId { key: 1, ..frame(2) });
            }
            free
        };
        let (bound, batched) = race(&world, move |world| bind(world, 2), batch);
        assert_ne!(bound, batched);
        assert_eq!(world.set.change(2).is_bound(), bound);
    });
}

#[test]
fn a_pinned_version_holds_its_revision_whatever_others_change_and_pin() {
    model(|| {
        let world = World::new();
        let change_and_pin = |world: &World| world.write(0, 9).then(|| world.pin());
        let (early, late) = race(&world, World::pin, change_and_pin);
        for pin in [early, late.unwrap()] {
            assert_eq!(world.at(pin.location), 9 * pin.revision as u32);
        }
    });
}

#[test]
fn a_shared_version_is_not_reused_until_its_last_recording_ends() {
    model(|| {
        let world = World::new();
        let (ends, stays) = (world.pin(), world.pin());
        assert_eq!(ends.location, stays.location);
        let change_and_pin = |world: &World| world.write(0, 9).then(|| world.pin());
        let (_, late) = race(
            &world,
            |_| ends.release(&mut References::default()),
            change_and_pin,
        );
        assert_eq!(
            [stays, late.unwrap()].map(|pin| world.at(pin.location)),
            [0, 9]
        );
    });
}
