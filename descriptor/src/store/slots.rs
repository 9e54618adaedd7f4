//! One array of the heap: which record each slot holds, and which slots are free.
//!
//! A slot is one atomic word, a handle and a record, so one load both checks a handle and finds
//! its descriptor. A slot that is not live holds a handle of *another* index, which no lookup of
//! this slot can match.
//!
//! The array has its largest size from the start, so it never moves under a reader. It is allocated as
//! zeroes, which cost no memory until they are written. A word of zero is a slot that was never used.

use std::sync::LazyLock;

use super::RecordId;
use crate::{
    HandleKind, RawHandle,
    plan::array_len,
    sync::{AtomicU64, Mutex, Ordering::*, lock, zeroed_words},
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

/// What a slot that is not live holds in place of a handle.
const fn dead(index: u32) -> u32 {
    index ^ 1
}

/// Makes room in a free list. Threads take from it in batches, so even under a steady load its length
/// wanders by what they hold. The slack keeps a late peak from allocating.
fn reserve_with_slack<T>(list: &mut Vec<T>, additional: usize) {
    if list.capacity() - list.len() < additional {
        list.reserve(additional + 4096);
    }
}

struct Supply {
    /// The next handle of each slot that is free again.
    ready: Vec<RawHandle>,
    /// The slots that have issued their last generation.
    worn: Vec<u32>,
    /// The slots, from 1, that have ever been handed out.
    used: u32,
    capacity: u32,
    /// The capacity asked for while it could not change.
    wanted: u32,
}

impl Supply {
    fn free(&self) -> u32 {
        self.ready.len() as u32 + (self.capacity - self.used)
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

/// What a live slot holds: its record, above its handle.
#[derive(Clone, Copy)]
pub(crate) struct Word(pub(crate) u64);

impl Word {
    #[inline]
    pub(crate) fn record(self) -> RecordId {
        split(self.0).1
    }
}

#[inline]
fn look_up(slot: &AtomicU64, handle: RawHandle) -> Option<Word> {
    let word = slot.load(Acquire);
    (split(word).0 == handle).then_some(Word(word))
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
    pub(crate) unsafe fn get(self, handle: RawHandle) -> Option<Word> {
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
            supply: Mutex::new(Supply {
                ready: Vec::new(),
                worn: Vec::new(),
                used: 0,
                capacity,
                wanted: 0,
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
        look_up(self.slot(handle.0), handle).map(Word::record)
    }

    #[inline]
    pub(crate) fn view(&self) -> SlotView {
        SlotView {
            words: self.words.as_ptr(),
            wrap: self.words.len() as u32 - 1,
        }
    }

    /// What a slot holds, live or not. A removed slot keeps its record until the timeline settles.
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
        self.update(handle, |record| word(dead(self.index(handle)), record))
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

    /// Swaps the record of a slot, live or not. The caller holds every shard.
    #[inline]
    pub(crate) fn exchange(&self, index: u32, record: RecordId) -> RecordId {
        let slot = self.slot(index);
        let (handle, old) = split(slot.load(Relaxed));
        slot.store(word(handle.0, record), Release);
        old
    }

    /// Moves some free handles, if there are any, into a thread's empty `cache`.
    #[cold]
    pub(crate) fn refill(&self, cache: &mut Vec<RawHandle>) {
        let mut supply = lock(&self.supply);
        let batch = (supply.capacity / 32).clamp(1, BATCH);
        let keep = supply.ready.len().saturating_sub(batch as usize);
        cache.reserve(BATCH as usize);
        cache.extend(supply.ready.drain(keep..));
        if cache.is_empty() {
            let fresh = supply.used + 1..(supply.used + batch).min(supply.capacity) + 1;
            supply.used = fresh.end - 1;
            cache.extend(fresh.rev().map(|index| self.kind.first_handle(index)));
        }
    }

    /// Takes back every thread's cache, then grows until `needed` slots are free. The caller holds
    /// every shard. An open frame has already bound its table, so then growth has to wait.
    pub(crate) fn make_room<'a>(
        &self,
        caches: impl Iterator<Item = &'a mut Vec<RawHandle>>,
        needed: u32,
        frame_open: bool,
    ) -> Result<(), Shortage> {
        let mut supply = lock(&self.supply);
        caches.for_each(|cache| supply.ready.append(cache));
        let missing = needed.saturating_sub(supply.free());
        if missing == 0 {
            return Ok(());
        }
        if missing > self.max_capacity - supply.capacity {
            let enough_if_revived =
                missing - (self.max_capacity - supply.capacity) <= supply.worn.len() as u32;
            return Err(if enough_if_revived {
                Shortage::Worn
            } else {
                Shortage::Full
            });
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

    /// The capacity that the next frame should have: enough that a quarter of it is free. `cached`
    /// free slots are with threads.
    pub(crate) fn capacity_for_next_frame(&self, cached: usize) -> u32 {
        let supply = lock(&self.supply);
        let crowded = supply.free() + (cached as u32) < supply.capacity.div_ceil(4);
        let capacity = if crowded {
            self.doubled(supply.capacity)
        } else {
            supply.capacity
        };
        capacity.max(supply.wanted)
    }

    pub(crate) fn grow_to(&self, capacity: u32) {
        lock(&self.supply).capacity = capacity;
    }

    /// Gives up growth that no handle depends on, down to `least`. Returns the capacity.
    pub(crate) fn shrink_towards(&self, least: u32) -> u32 {
        let mut supply = lock(&self.supply);
        (supply.capacity, supply.wanted) = (supply.used.max(least), 0);
        supply.capacity
    }

    pub(crate) fn capacity(&self) -> u32 {
        lock(&self.supply).capacity
    }

    /// The slots, from 1, that have ever been handed out.
    pub(crate) fn used(&self) -> u32 {
        lock(&self.supply).used
    }

    /// Shows the indices of the worn slots.
    pub(crate) fn worn<T>(&self, look: impl FnOnce(&[u32]) -> T) -> T {
        look(&lock(&self.supply).worn)
    }

    /// Frees the slots of removed handles that no frame can see any more.
    pub(crate) fn recycle(&self, removed: &mut Vec<RawHandle>) {
        let mut supply = lock(&self.supply);
        reserve_with_slack(&mut supply.ready, removed.len());
        for handle in removed.drain(..) {
            match self.kind.next_handle(handle) {
                Some(next) => supply.ready.push(next),
                None => supply.worn.push(self.index(handle)),
            }
        }
    }

    /// Starts worn slots again at their first generation.
    pub(crate) fn revive(&self) {
        let Supply { ready, worn, .. } = &mut *lock(&self.supply);
        ready.extend(worn.drain(..).map(|index| self.kind.first_handle(index)));
    }

    /// The host memory in use.
    pub(crate) fn memory(&self) -> u64 {
        let supply = lock(&self.supply);
        8 * u64::from(supply.used) + 4 * (supply.ready.capacity() + supply.worn.capacity()) as u64
    }
}
