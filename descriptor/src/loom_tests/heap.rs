//! Slots, under threads that insert, replace and remove.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use loom::{cell::UnsafeCell, model};

use super::{race, record};
use crate::{
    HandleKind, RawHandle,
    store::{Shortage, Slots},
    support::{AtomicU64, Shards},
    vocabulary::{RecordId, Type},
};

const PLACEHOLDER: RecordId = RecordId::placeholder(Type::SampledImage);

#[derive(Default)]
struct Shard {
    free: Vec<RawHandle>,
    removed: Vec<RawHandle>,
}

struct Heap {
    slots: Slots,
    shards: Shards<Shard>,
    frame_open: AtomicU64,
}

impl Heap {
    fn new(capacity: u32, max_capacity: u32) -> Arc<Self> {
        Arc::new(Self {
            slots: Slots::new(
                HandleKind::SampledImage,
                capacity,
                max_capacity,
                PLACEHOLDER,
            ),
            shards: Shards::default(),
            frame_open: AtomicU64::new(0),
        })
    }

    fn insert(&self, thread: usize, record: RecordId) -> Result<RawHandle, Shortage> {
        loop {
            let mut shard = self.shards.nth(thread);
            if shard.free.is_empty() {
                self.slots.refill(&mut shard.free);
            }
            if let Some(handle) = shard.free.pop() {
                self.slots.publish(handle, record);
                return Ok(handle);
            }
            drop(shard);
            let mut shards = self.shards.all();
            shards
                .iter_mut()
                .for_each(|shard| self.slots.empty_cache(&mut shard.free));
            self.slots
                .make_room(1, self.frame_open.load(Relaxed) != 0)?;
        }
    }

    fn replace(&self, thread: usize, handle: RawHandle, record: RecordId) -> Option<RecordId> {
        let _shard = self.shards.nth(thread);
        self.slots.replace(handle, record)
    }

    fn remove(&self, thread: usize, handle: RawHandle) -> bool {
        let mut shard = self.shards.nth(thread);
        let removed = self.slots.remove(handle).is_some();
        shard.removed.extend(removed.then_some(handle));
        removed
    }

    /// Settles the removals and frees their slots. Returns the records that they held.
    fn retire(&self) -> Vec<RecordId> {
        let mut shards = self.shards.all();
        let removed: Vec<_> = shards
            .iter_mut()
            .flat_map(|shard| shard.removed.drain(..))
            .collect();
        let empty = |&handle| self.slots.exchange(self.slots.index(handle), PLACEHOLDER);
        let records = removed.iter().map(empty).collect();
        drop(shards);
        self.slots.recycle(&removed);
        records
    }

    /// Opens a frame, and returns the capacity that its table is made for.
    fn begin_frame(&self) -> u32 {
        let shards = self.shards.all();
        self.frame_open.store(1, Relaxed);
        let cached = shards.iter().map(|shard| shard.free.len() as u32).sum();
        drop(shards);
        let [capacity, _] = self.slots.capacities_for_next_frame(cached);
        self.slots.grow_to(capacity);
        capacity
    }
}

#[test]
fn threads_that_insert_across_a_chunk_boundary_get_slots_of_their_own() {
    model(|| {
        let heap = Heap::new(7, 7);
        let earlier = heap.insert(0, record(4)).unwrap();
        let two = |thread| {
            move |heap: &Heap| [0, 2].map(|n| heap.insert(thread, record(n + thread)).unwrap())
        };
        let ([a, c], [b, d]) = race(&heap, two(0), two(1));
        for (number, handle) in [a, b, c, d, earlier].into_iter().enumerate() {
            assert_eq!(heap.slots.get(handle), Some(record(number)));
        }
    });
}

#[test]
fn the_last_slot_goes_to_exactly_one_thread() {
    model(|| {
        let heap = Heap::new(1, 1);
        let results = race(
            &heap,
            |heap| heap.insert(0, record(0)),
            |heap| heap.insert(1, record(1)),
        );
        let (handle, winner) = match results {
            (Ok(handle), Err(Shortage::Full)) => (handle, 0),
            (Err(Shortage::Full), Ok(handle)) => (handle, 1),
            other => panic!("{other:?}"),
        };
        assert_eq!(heap.slots.get(handle), Some(record(winner)));
    });
}

#[test]
fn a_slot_in_another_threads_cache_is_not_lost() {
    model(|| {
        let heap = Heap::new(1, 1);
        // An insert that fails after its refill leaves the slot in the cache.
        let hoard = |heap: &Heap| heap.slots.refill(&mut heap.shards.nth(0).free);
        let (_, inserted) = race(&heap, hoard, |heap| heap.insert(1, record(1)));
        assert_eq!(heap.slots.get(inserted.unwrap()), Some(record(1)));
        assert_eq!(heap.insert(0, record(0)), Err(Shortage::Full));
    });
}

#[test]
fn threads_that_both_find_the_heap_full_both_get_a_slot_by_growth() {
    model(|| {
        let heap = Heap::new(1, 7);
        let earlier = heap.insert(0, record(2)).unwrap();
        let one = |thread| move |heap: &Heap| heap.insert(thread, record(thread)).unwrap();
        let (a, b) = race(&heap, one(0), one(1));
        for (number, handle) in [a, b, earlier].into_iter().enumerate() {
            assert_eq!(heap.slots.get(handle), Some(record(number)));
        }
        assert_eq!(heap.slots.capacity(), 3, "one doubling is enough for both");
    });
}

#[test]
fn no_slot_lies_past_the_table_of_a_frame_that_is_opening() {
    model(|| {
        let heap = Heap::new(1, 15);
        heap.insert(0, record(0)).unwrap();
        let burst = |heap: &Heap| [1, 2, 3].map(|number| heap.insert(0, record(number)));
        let (inserted, table) = race(&heap, burst, Heap::begin_frame);
        assert_eq!(heap.slots.capacity(), table);
        for result in inserted {
            match result {
                Ok(handle) => assert!(handle.index() <= table),
                Err(shortage) => assert_eq!(shortage, Shortage::UntilNextFrame),
            }
        }
    });
}

#[test]
fn a_handle_removed_twice_at_once_frees_its_slot_once() {
    model(|| {
        let heap = Heap::new(1, 1);
        let handle = heap.insert(0, record(0)).unwrap();
        let remove = |thread| move |heap: &Heap| heap.remove(thread, handle);
        let (a, b) = race(&heap, remove(0), remove(1));
        assert_ne!(a, b);
        assert_eq!(heap.retire(), [record(0)]);
        assert!(heap.insert(0, record(1)).is_ok());
        assert_eq!(heap.insert(1, record(2)), Err(Shortage::Full));
    });
}

#[test]
fn replacements_and_a_removal_let_go_of_each_record_exactly_once() {
    model(|| {
        let heap = Heap::new(1, 1);
        let handle = heap.insert(0, record(0)).unwrap();
        let (theirs, ours) = race(
            &heap,
            // A record that was refused goes back to its owner.
            move |heap| heap.replace(0, handle, record(1)).unwrap_or(record(1)),
            |heap| {
                let old = heap.replace(1, handle, record(2)).unwrap();
                assert!(heap.remove(1, handle));
                old
            },
        );
        assert_eq!(heap.slots.get(handle), None);
        let mut released = [vec![theirs, ours], heap.retire()].concat();
        released.sort_by_key(|record| record.ty() as usize);
        assert_eq!(released, [0, 1, 2].map(record));
    });
}

#[test]
fn a_stale_handle_neither_reads_nor_changes_the_next_use_of_its_slot() {
    model(|| {
        let heap = Heap::new(1, 1);
        let old = heap.insert(0, record(0)).unwrap();
        let (seen, new) = race(
            &heap,
            move |heap| {
                let seen = heap.slots.get(old);
                heap.replace(0, old, record(2));
                seen
            },
            |heap| {
                assert!(heap.remove(1, old));
                heap.retire();
                heap.insert(1, record(1)).unwrap()
            },
        );
        assert!(seen.is_none() || seen == Some(record(0)), "{seen:?}");
        assert_eq!(new.index(), old.index());
        assert_eq!(heap.slots.get(new), Some(record(1)));
        assert_eq!(heap.slots.get(old), None);
    });
}

#[test]
fn whoever_finds_a_record_in_a_slot_also_sees_its_bytes() {
    model(|| {
        let heap = Heap::new(1, 1);
        heap.slots.refill(&mut heap.shards.nth(0).free);
        let handle = HandleKind::SampledImage.first_handle(1);
        let shared = Arc::new((heap, [UnsafeCell::new(0), UnsafeCell::new(0)]));
        race(
            &shared,
            move |(heap, bytes)| {
                // SAFETY: loom fails the test if this write, or the next, races with the read.
                bytes[0].with_mut(|bytes| unsafe { *bytes = 10 });
                assert_eq!(heap.insert(0, record(0)), Ok(handle));
                // SAFETY: as above.
                bytes[1].with_mut(|bytes| unsafe { *bytes = 11 });
                heap.replace(0, handle, record(1));
            },
            |(heap, bytes)| {
                if let Some(number) = heap.slots.get(handle).map(|record| record.ty() as usize) {
                    // SAFETY: as above.
                    assert_eq!(bytes[number].with(|bytes| unsafe { *bytes }), 10 + number);
                }
            },
        );
    });
}
