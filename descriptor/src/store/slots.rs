//! One array of the heap: which record each slot holds, and which slots are free.
//!
//! A slot is one atomic word, a handle and a record, so one load both checks a handle and finds
//! its descriptor. A slot that is not live holds its last handle with the lowest bit flipped. That is
//! a handle of *another* index, which no lookup of this slot can match.
//!
//! The array has its largest size from the start, so it never moves under a reader. It is allocated as
//! zeroes, which cost no memory until they are written. A word of zero is a slot that was never used.

use std::sync::{LazyLock, atomic::Ordering::*};

use crate::{
    device::array_len,
    support::{AtomicU64, DirtySet, Mutex, Scratch, lock, zeroed_words},
    vocabulary::{HandleKind, RawHandle, RecordId, Result},
};

/// The most slots that a thread takes at a time.
const BATCH: u32 = 128;

const fn word(handle: u32, record: RecordId) -> u64 {
    (record.0 as u64) << 32 | handle as u64
}

#[inline]
const fn split(word: u64) -> (RawHandle, RecordId) {
    (RawHandle(word as u32), RecordId((word >> 32) as u32))
}

/// What a slot holds in place of a handle that is not live, and the other way round.
const fn dead(handle: u32) -> u32 {
    handle ^ 1
}

struct Supply {
    /// The slots that are free again. Taking the lowest first keeps the heap compact.
    ready: DirtySet,
    ready_count: u32,
    /// The slots that have issued their last generation.
    worn: Vec<u32>,
    capacity: u32,
    /// The capacity asked for while it could not change.
    wanted: u32,
    /// The capacity that the engine has configured or reserved.
    promised: u32,
}

impl Supply {
    fn put(&mut self, index: u32) {
        self.ready.insert(index);
        self.ready_count += 1;
    }
}

/// Why there is no slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortage {
    /// The array will grow when no frame is open.
    UntilNextFrame,
    Full,
    Worn,
}

#[inline]
fn look_up(slot: &AtomicU64, handle: RawHandle) -> Option<RecordId> {
    let (found, record) = split(slot.load(Acquire));
    (found == handle).then_some(record)
}

/// What it takes to look handles up in one array. A layout's copy plan holds these.
#[derive(Clone, Copy)]
pub(crate) struct SlotView {
    words: *const AtomicU64,
    /// One less than their number, which is a power of two and at least two. A handle whose index is past
    /// the end wraps round to a slot that can't hold it.
    wrap: u32,
}

// SAFETY: it is a shared reference to atomics.
unsafe impl Send for SlotView {}
// SAFETY: as above.
unsafe impl Sync for SlotView {}

impl SlotView {
    /// # Safety
    /// The [`Slots`] that it was taken from outlive the result.
    #[inline]
    unsafe fn slot<'a>(self, index: u32) -> &'a AtomicU64 {
        // SAFETY: by the caller's promise, and the index is within the array.
        unsafe { &*self.words.add((index & self.wrap) as usize) }
    }

    /// # Safety
    /// The [`Slots`] that it was taken from are alive.
    #[inline]
    pub(crate) unsafe fn get(self, handle: RawHandle) -> Option<RecordId> {
        // SAFETY: the same contract.
        look_up(unsafe { self.slot(handle.0) }, handle)
    }
}

pub(crate) struct Slots {
    words: Box<[AtomicU64]>,
    mask: u32,
    kind: HandleKind,
    placeholder: RecordId,
    max_capacity: u32,
    /// The slots, from 1, that have been handed out. It changes under `supply`.
    used: AtomicU64,
    supply: Mutex<Supply>,
}

impl Slots {
    pub(crate) fn new(
        kind: HandleKind,
        capacity: u32,
        max_capacity: u32,
        placeholder: RecordId,
    ) -> Self {
        let words = zeroed_words(array_len(max_capacity).max(2).next_power_of_two() as usize);
        // The null handle is zero too, and has this index.
        words[0].store(word(dead(0), placeholder), Relaxed);
        Self {
            words,
            mask: kind.index_mask(),
            kind,
            placeholder,
            max_capacity,
            used: AtomicU64::new(0),
            supply: Mutex::new(Supply {
                ready: DirtySet::default(),
                ready_count: 0,
                worn: Vec::new(),
                capacity,
                wanted: 0,
                promised: capacity,
            }),
        }
    }

    /// Takes an index, or a whole handle.
    #[inline]
    fn slot(&self, index: u32) -> &AtomicU64 {
        // SAFETY: the result borrows `self`.
        unsafe { self.view().slot(index) }
    }

    /// A view that finds no handle.
    pub(crate) fn empty_view() -> SlotView {
        static NONE: LazyLock<Slots> =
            LazyLock::new(|| Slots::new(HandleKind::Sampler, 0, 0, RecordId::NONE));
        NONE.view()
    }

    #[inline]
    pub(crate) fn index(&self, handle: RawHandle) -> u32 {
        handle.0 & self.mask
    }

    /// The record of a live handle.
    #[inline]
    pub(crate) fn get(&self, handle: RawHandle) -> Option<RecordId> {
        look_up(self.slot(handle.0), handle)
    }

    #[inline]
    pub(crate) fn view(&self) -> SlotView {
        SlotView {
            words: self.words.as_ptr(),
            wrap: self.words.len() as u32 - 1,
        }
    }

    /// What a slot holds, live or not. A removed slot keeps its record until no batch can read it.
    #[inline]
    pub(crate) fn at(&self, index: u32) -> (RawHandle, RecordId) {
        self.reader()(index)
    }

    /// [`at`](Self::at), with all that it needs in hand, for a loop.
    #[inline]
    pub(crate) fn reader(&self) -> impl Fn(u32) -> (RawHandle, RecordId) + Copy {
        let (view, placeholder) = (self.view(), self.placeholder);
        // SAFETY: the closure borrows `self`.
        move |index| match unsafe { view.slot(index) }.load(Acquire) {
            0 => (RawHandle(dead(index)), placeholder),
            word => split(word),
        }
    }

    /// The live handle of a slot.
    pub(crate) fn live(&self, index: u32) -> Option<RawHandle> {
        Some(self.at(index).0).filter(|&handle| self.index(handle) == index)
    }

    pub(crate) fn placeholder(&self) -> RecordId {
        self.placeholder
    }

    /// Makes a handle from [`refill`](Self::refill) live.
    #[inline]
    pub(crate) fn publish(&self, handle: RawHandle, record: RecordId) {
        self.slot(handle.0).store(word(handle.0, record), Release);
    }

    /// Gives a live handle a new record, and returns the old one.
    #[inline]
    pub(crate) fn replace(&self, handle: RawHandle, record: RecordId) -> Option<RecordId> {
        self.update(handle, |_| word(handle.0, record))
    }

    /// Makes a live handle stale.
    #[inline]
    pub(crate) fn remove(&self, handle: RawHandle) -> Option<RecordId> {
        self.update(handle, |record| word(dead(handle.0), record))
    }

    #[inline]
    fn update(&self, handle: RawHandle, new: impl Fn(RecordId) -> u64) -> Option<RecordId> {
        let change = |old| {
            Some(split(old))
                .filter(|old| old.0 == handle)
                .map(|old| new(old.1))
        };
        let old = self
            .slot(handle.0)
            .fetch_update(AcqRel, Acquire, change)
            .ok()?;
        Some(split(old).1)
    }

    /// Swaps the record of a slot, live or not. If it is live, the caller holds every shard.
    #[inline]
    pub(crate) fn exchange(&self, index: u32, record: RecordId) -> RecordId {
        self.exchanger()(index, record)
    }

    /// [`exchange`](Self::exchange), with all that it needs in hand, for a loop.
    #[inline]
    pub(crate) fn exchanger(&self) -> impl Fn(u32, RecordId) -> RecordId + Copy {
        let view = self.view();
        move |index, record| {
            // SAFETY: the closure borrows `self`.
            let slot = unsafe { view.slot(index) };
            let (handle, old) = split(slot.load(Relaxed));
            slot.store(word(handle.0, record), Release);
            old
        }
    }

    /// The handle that a slot that is not live issues next, unless it is worn.
    fn next_handle(&self, index: u32) -> Option<RawHandle> {
        match RawHandle(dead(self.at(index).0.0)) {
            last if self.kind.owns(last) => self.kind.next_handle(last),
            _ => Some(self.kind.first_handle(index)),
        }
    }

    fn free(&self, supply: &Supply) -> u32 {
        supply.ready_count + (supply.capacity - self.used())
    }

    /// Moves some free handles, if there are any, into a thread's empty `cache`. Returns whether that
    /// took [`used`](Self::used) further.
    #[cold]
    pub(crate) fn refill(&self, cache: &mut Vec<RawHandle>) -> bool {
        let supply = &mut *lock(&self.supply);
        let (batch, used) = ((supply.capacity / 32).clamp(1, BATCH), self.used());
        cache.reserve(BATCH as usize);
        supply.ready.take_lowest(batch as usize, |index| {
            cache.extend(self.next_handle(index))
        });
        supply.ready_count -= cache.len() as u32;
        if cache.is_empty() {
            let last = (used + batch).min(supply.capacity);
            supply.ready.reserve((last + 1).next_multiple_of(4096));
            self.used.store(last.into(), Release);
            cache.extend((used + 1..=last).filter_map(|index| self.next_handle(index)));
        }
        cache.reverse();
        self.used() > used
    }

    /// Takes back a thread's cache.
    pub(crate) fn empty_cache(&self, cache: &mut Vec<RawHandle>) {
        let mut supply = lock(&self.supply);
        cache
            .drain(..)
            .for_each(|handle| supply.put(self.index(handle)));
    }

    /// Grows until `needed` slots are free. The caller holds every shard, and has emptied their
    /// caches. An open frame has already bound its table, so then growth has to wait.
    pub(crate) fn make_room(&self, needed: u32, frame_open: bool) -> Result<(), Shortage> {
        let mut supply = lock(&self.supply);
        let missing = needed.saturating_sub(self.free(&supply));
        let possible = self.max_capacity - supply.capacity;
        if missing > possible {
            let enough_if_revived = missing - possible <= supply.worn.len() as u32;
            return Err(if enough_if_revived {
                Shortage::Worn
            } else {
                Shortage::Full
            });
        }
        supply.promised = supply
            .promised
            .max(self.used() + needed.saturating_sub(supply.ready_count));
        if missing == 0 {
            return Ok(());
        }
        let grown = self.doubled(supply.capacity).max(supply.capacity + missing);
        if frame_open {
            supply.wanted = supply.wanted.max(grown);
            return Err(Shortage::UntilNextFrame);
        }
        supply.capacity = grown;
        Ok(())
    }

    fn doubled(&self, capacity: u32) -> u32 {
        (2 * capacity + 1).min(self.max_capacity)
    }

    /// The capacity that the next frame should have, which leaves a quarter of it free, and the one
    /// to get ready for, which leaves half. `cached` free slots are with threads.
    pub(crate) fn capacities_for_next_frame(&self, cached: u32) -> [u32; 2] {
        let supply = lock(&self.supply);
        [4, 2].map(|part| {
            let crowded = self.free(&supply) + cached < supply.capacity.div_ceil(part);
            let capacity = if crowded {
                self.doubled(supply.capacity)
            } else {
                supply.capacity
            };
            capacity.max(supply.wanted)
        })
    }

    pub(crate) fn grow_to(&self, capacity: u32) {
        lock(&self.supply).capacity = capacity;
    }

    /// Gives up the free slots at the end, down to `least`. The caller holds every shard, and has
    /// emptied their caches. Returns the capacity.
    pub(crate) fn shrink_towards(&self, least: u32) -> u32 {
        let supply = &mut *lock(&self.supply);
        let (least, before) = (least.min(supply.capacity), self.used());
        let taken = (least..=before)
            .rev()
            .find(|&index| !supply.ready.contains(index));
        let capacity = taken.unwrap_or(least);
        let used = before.min(capacity);
        supply.ready.retain(|index| index <= used);
        supply.ready_count -= before - used;
        self.used.store(used.into(), Release);
        (supply.capacity, supply.wanted) = (capacity, 0);
        supply.promised = supply.promised.min(capacity);
        capacity
    }

    pub(crate) fn capacity(&self) -> u32 {
        lock(&self.supply).capacity
    }

    /// The capacity that the engine has configured or reserved.
    pub(crate) fn promised(&self) -> u32 {
        lock(&self.supply).promised
    }

    pub(crate) fn max_capacity(&self) -> u32 {
        self.max_capacity
    }

    /// The slots, from 1, that have been handed out.
    #[inline]
    pub(crate) fn used(&self) -> u32 {
        self.used.load(Acquire) as u32
    }

    /// Shows the indices of the worn slots.
    pub(crate) fn worn<T>(&self, look: impl FnOnce(&[u32]) -> T) -> T {
        look(&lock(&self.supply).worn)
    }

    /// Frees the slots of removed handles that nothing can see any more.
    pub(crate) fn recycle(&self, removed: &[RawHandle]) {
        let mut supply = lock(&self.supply);
        for &handle in removed {
            match self.kind.next_handle(handle) {
                Some(_) => supply.put(self.index(handle)),
                None => supply.worn.push(self.index(handle)),
            }
        }
    }

    /// Starts worn slots again at their first generation.
    pub(crate) fn revive(&self) {
        let mut supply = lock(&self.supply);
        while let Some(index) = supply.worn.pop() {
            self.slot(index).store(0, Release);
            supply.put(index);
        }
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        let supply = lock(&self.supply);
        size_of_val(&*self.words) + supply.ready.bytes() + supply.worn.bytes()
    }
}
