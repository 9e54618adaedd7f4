//! Records: the bytes of one descriptor each, asked of the driver once.
//!
//! Invariants:
//! - Chunks never move, and are freed only with the whole store. Whatever carries an ID to a thread also
//!   makes its chunk visible there.
//! - A record's bytes are written by the thread that took it, before any other sees its ID, and
//!   then not again until it has been freed. That happens only when nothing refers to it and every
//!   frame that could have read it is complete.
//! - Reference counts change only under the timeline's lock.

use std::{
    alloc::{self, Layout},
    sync::atomic::{AtomicPtr, AtomicU32, Ordering::*},
};

use ash::vk;

use super::{DirtySet, Ledger, Unreferenced, bits};
use crate::{
    Error, Result,
    prefetch::prefetch,
    sync::{Mutex, lock},
    ty::{TYPES, Type},
};

const INDEX_BITS: u32 = 22;
const CHUNK: usize = 1024;
const CHUNKS: usize = (TYPES << INDEX_BITS) / CHUNK;
/// How many records a thread takes at a time.
const BATCH: usize = 128;
/// How far ahead of its use a free record is fetched. It was last touched frames ago.
const AHEAD: usize = 6;
/// The first two records of each type, its null and its placeholder, are not counted.
const PERMANENT: u32 = 2;
/// Above the count, the same word holds the index of an image's layout.
const COUNT_BITS: u32 = 28;

/// A descriptor type, and an index among the records of that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RecordId(pub(crate) u32);

impl RecordId {
    /// No record. Inline data never has records, so its IDs are free to serve as markers.
    pub(crate) const NONE: Self = Self::new(Type::Inline, 0);
    pub(super) const WORD: Self = Self::new(Type::Inline, 1);

    const fn new(ty: Type, index: u32) -> Self {
        Self((ty as u32) << INDEX_BITS | index)
    }

    pub(crate) const fn null(ty: Type) -> Self {
        Self::new(ty, 0)
    }

    pub(crate) const fn placeholder(ty: Type) -> Self {
        Self::new(ty, 1)
    }

    #[inline]
    pub(crate) const fn ty(self) -> Type {
        Type::from_index((self.0 >> INDEX_BITS) as usize)
    }

    #[inline]
    pub(crate) const fn has_type_of(self, other: Self) -> bool {
        (self.0 ^ other.0) >> INDEX_BITS == 0
    }

    #[inline]
    pub(crate) const fn is_counted(self) -> bool {
        self.index() >= PERMANENT
    }

    #[inline]
    const fn index(self) -> u32 {
        self.0 & ((1 << INDEX_BITS) - 1)
    }

    #[inline]
    const fn chunk(self) -> usize {
        self.0 as usize / CHUNK % CHUNKS
    }

    #[inline]
    const fn lane(self) -> usize {
        self.0 as usize % CHUNK
    }
}

/// What is known about a record beside its bytes. Halves of 32 bits keep it to 20 bytes.
struct Label {
    count: AtomicU32,
    /// The key for the engine.
    key: Halves,
    /// The Vulkan object that a combined descriptor is made from.
    object: Halves,
}

struct Halves([AtomicU32; 2]);

impl Halves {
    #[inline]
    fn set(&self, value: u64) {
        self.0[0].store(value as u32, Relaxed);
        self.0[1].store((value >> 32) as u32, Relaxed);
    }

    #[inline]
    fn get(&self) -> u64 {
        u64::from(self.0[0].load(Relaxed)) | u64::from(self.0[1].load(Relaxed)) << 32
    }
}

/// The start of a chunk. The records' bytes follow it.
#[repr(C, align(64))]
struct Head([Label; CHUNK]);

#[derive(Default)]
struct Arena {
    /// By index. Handing them out in order keeps a thread's writes to few pages.
    free: DirtySet,
    /// The records that have ever been handed out.
    used: u32,
}

/// One thread's supply of free records.
#[derive(Default)]
pub(crate) struct RecordCache([Vec<RecordId>; TYPES]);

impl RecordCache {
    /// Takes back a record that nothing has seen.
    pub(crate) fn put_back(&mut self, id: RecordId) {
        self.0[id.ty() as usize].push(id);
    }
}

/// Finds the bytes of records. A loop keeps one in a register.
#[derive(Clone, Copy)]
pub(crate) struct Directory<'a>(&'a [AtomicPtr<Head>; CHUNKS]);

impl<'a> Directory<'a> {
    #[inline]
    fn label(self, id: RecordId) -> &'a Label {
        let head = self.0[id.chunk()].load(Relaxed);
        debug_assert!(!head.is_null(), "{id:?} was never issued");
        // SAFETY: an ID leaves `refill` only after its chunk exists, and every type is opened
        // before its permanent IDs are used.
        unsafe { &(*head).0[id.lane()] }
    }

    /// Where the record's bytes are. `size` is that of its type.
    #[inline]
    pub(crate) fn bytes(self, id: RecordId, size: usize) -> *mut u8 {
        let head = self.0[id.chunk()].load(Relaxed);
        head.wrapping_add(1)
            .cast::<u8>()
            .wrapping_add(id.lane() * size)
    }
}

pub(crate) struct Records {
    chunks: Box<[AtomicPtr<Head>; CHUNKS]>,
    sizes: [u32; TYPES],
    arenas: Mutex<[Arena; TYPES]>,
}

impl Records {
    pub(crate) fn new(sizes: [u32; TYPES]) -> Self {
        // SAFETY: all zeroes is an array of null pointers. Its pages stay untouched until used.
        let chunks = unsafe { Box::new_zeroed().assume_init() };
        Self {
            chunks,
            sizes,
            arenas: Mutex::default(),
        }
    }

    /// The bytes in a record of this type.
    #[inline]
    pub(crate) fn size(&self, ty: Type) -> usize {
        self.sizes[ty as usize % TYPES] as usize
    }

    /// Makes room for the type's permanent records.
    pub(crate) fn open(&self, ty: Type) -> Result<()> {
        self.ensure_chunk(&lock(&self.arenas)[ty as usize], RecordId::null(ty))
    }

    /// A record that is the caller's to fill.
    #[inline(always)]
    pub(crate) fn take(&self, cache: &mut RecordCache, ty: Type) -> Result<RecordId> {
        let supply = &mut cache.0[ty as usize % TYPES];
        loop {
            if let Some(id) = supply.pop() {
                if let Some(&later) = supply.get(supply.len().wrapping_sub(AHEAD)) {
                    prefetch(self.directory().label(later));
                    prefetch(self.directory().bytes(later, self.size(ty)));
                }
                return Ok(id);
            }
            self.refill(supply, ty)?;
        }
    }

    #[cold]
    fn refill(&self, supply: &mut Vec<RecordId>, ty: Type) -> Result<()> {
        let arena = &mut lock(&self.arenas)[ty as usize];
        supply.reserve(BATCH + 64);
        arena.free.drain_while(|at, word| {
            supply.extend(bits(word).map(|bit| RecordId::new(ty, (at * 64 + bit) as u32)));
            supply.len() < BATCH
        });
        if !supply.is_empty() {
            supply.reverse();
            return Ok(());
        }
        let (start, end) = (arena.used.max(PERMANENT), arena.used + BATCH as u32);
        if end > 1 << INDEX_BITS {
            return Err(Error::limit(
                "the registrations of one type",
                1 << INDEX_BITS,
                end.into(),
            ));
        }
        self.ensure_chunk(arena, RecordId::new(ty, start))?;
        arena.used = end;
        arena.free.reserve(end.next_multiple_of(CHUNK as u32));
        supply.extend((start..end).rev().map(|index| RecordId::new(ty, index)));
        Ok(())
    }

    /// `_locked` shows that no other thread is adding a chunk.
    fn ensure_chunk(&self, _locked: &Arena, id: RecordId) -> Result<()> {
        let entry = &self.chunks[id.chunk()];
        if entry.load(Relaxed).is_null() {
            // SAFETY: the layout is not empty. All zeroes is a valid `Head`.
            let chunk = unsafe { alloc::alloc_zeroed(self.layout(id.ty())) };
            if chunk.is_null() {
                return Err(Error::vulkan("allocating records")(
                    vk::Result::ERROR_OUT_OF_HOST_MEMORY,
                ));
            }
            entry.store(chunk.cast(), Relaxed);
        }
        Ok(())
    }

    fn layout(&self, ty: Type) -> Layout {
        let size = size_of::<Head>() + CHUNK * self.size(ty);
        Layout::from_size_align(size, align_of::<Head>()).unwrap_or(Layout::new::<Head>())
    }

    /// Makes records of one type, whose counts have reached zero, available again.
    pub(crate) fn free(&self, ty: Type, ids: impl Iterator<Item = RecordId>) {
        let free = &mut lock(&self.arenas)[ty as usize].free;
        free.insert_all(ids.map(RecordId::index));
    }

    #[inline]
    pub(crate) fn directory(&self) -> Directory<'_> {
        Directory(&self.chunks)
    }

    #[inline]
    pub(crate) fn bytes(&self, id: RecordId) -> *mut u8 {
        self.directory().bytes(id, self.size(id.ty()))
    }

    /// Completes a record that was just taken, with one reference.
    #[inline]
    pub(crate) fn label(&self, id: RecordId, key: u64, (object, layout): (u64, u8)) {
        let label = self.directory().label(id);
        label
            .count
            .store(u32::from(layout) << COUNT_BITS | 1, Relaxed);
        label.key.set(key);
        label.object.set(object);
    }

    #[inline]
    pub(crate) fn key(&self, id: RecordId) -> u64 {
        self.directory().label(id).key.get()
    }

    /// The image view or sampler, and the index of the image's layout.
    #[inline]
    pub(crate) fn object(&self, id: RecordId) -> (u64, u8) {
        let label = self.directory().label(id);
        (
            label.object.get(),
            (label.count.load(Relaxed) >> COUNT_BITS) as u8,
        )
    }

    /// Counts and forgets a ledger's gains.
    pub(crate) fn count_gains(&self, ledger: &mut Ledger) {
        self.drain_counts(&mut ledger.gained, 1, |_, _| {});
    }

    /// Counts and forgets a ledger's losses. Every ledger's gains have been counted.
    #[inline(never)] // Then its arguments are known not to alias.
    pub(crate) fn count_losses(&self, ledger: &mut Ledger, unreferenced: &mut Vec<Unreferenced>) {
        self.drain_counts(&mut ledger.lost, -1, |record, label| {
            unreferenced.push(Unreferenced {
                record,
                key: label.key.get(),
            })
        });
    }

    #[inline]
    fn drain_counts(
        &self,
        ids: &mut Vec<RecordId>,
        change: i32,
        mut at_zero: impl FnMut(RecordId, &Label),
    ) {
        let directory = self.directory();
        for &id in ids.iter().filter(|id| id.is_counted()) {
            let label = directory.label(id);
            let count = label.count.load(Relaxed).wrapping_add_signed(change);
            label.count.store(count, Relaxed);
            if count & ((1 << COUNT_BITS) - 1) == 0 {
                at_zero(id, label);
            }
        }
        ids.clear();
    }

    /// The host memory in use.
    pub(crate) fn memory(&self) -> u64 {
        let arenas = lock(&self.arenas);
        let bytes = |ty: Type| {
            let arena = &arenas[ty as usize];
            (arena.used as usize).div_ceil(CHUNK) * self.layout(ty).size() + arena.used as usize / 8
        };
        Type::all().map(bytes).sum::<usize>() as u64
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        for ty in Type::all() {
            let first = RecordId::null(ty).chunk();
            let chunks = self.chunks[first..first + CHUNKS / TYPES]
                .iter()
                .map(|c| c.load(Relaxed));
            for chunk in chunks.take_while(|chunk| !chunk.is_null()) {
                // SAFETY: `ensure_chunk` allocated it with this layout.
                unsafe { alloc::dealloc(chunk.cast(), self.layout(ty)) };
            }
        }
    }
}
