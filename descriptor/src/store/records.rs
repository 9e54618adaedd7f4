//! Records: the bytes of one descriptor each, asked of the driver once.
//!
//! Invariants:
//! - Chunks never move, and one is freed only while all its records are. Whatever carries an ID to a
//!   thread also makes its chunk visible there.
//! - A record's bytes are written by the thread that took it, before any other sees its ID, and
//!   then not again until it has been freed. That happens only when nothing refers to it and every
//!   frame and recording that could have read it is complete.
//! - Reference counts change only under the timeline's lock.

use std::{
    alloc::{self, Layout},
    ptr,
    sync::atomic::{AtomicPtr, AtomicU64, Ordering::*},
};

use ash::vk;
use rustc_hash::FxHashMap;

use super::References;
use crate::{
    support::{DirtySet, Mutex, Peak, Scratch, lock, prefetch},
    vocabulary::{Error, RecordId, Result, Shape, TYPES, Type},
};

const CHUNK: usize = 1024;
const CHUNKS: usize = (TYPES << RecordId::INDEX_BITS) / CHUNK;
/// How many records a thread takes at a time.
const BATCH: usize = 128;
/// How far ahead of its use a free record is fetched. It was last touched frames ago.
const AHEAD: usize = 6;

/// References beyond this many are counted in a side table, so no count can wrap.
const MAX_COUNT: u64 = (1 << SHAPE_SHIFT) - 1;
const SHAPE_SHIFT: u32 = 15;
const LAYOUT_SHIFT: u32 = 20;
const BORN_SHIFT: u32 = 24;
/// The engine has destroyed the record's resource.
const BURIED: u64 = 1 << 63;

/// What is known about a record beside its bytes.
struct Label {
    /// From the top: [`BURIED`], the epoch of its birth, the index of an image's layout, its shape, and the reference count.
    word: AtomicU64,
    /// The key for the engine.
    key: AtomicU64,
    /// The Vulkan object that a combined descriptor is made from.
    object: AtomicU64,
}

/// The start of a chunk. The records' bytes follow it.
#[repr(C, align(64))]
struct Head([Label; CHUNK]);

/// A record that has lost its last reference.
#[derive(Clone, Copy)]
pub(crate) struct Unreferenced {
    pub(crate) record: RecordId,
    /// Read while the count was in the cache.
    pub(crate) key: u64,
    /// The epoch in which that happened.
    pub(crate) died: u64,
}

/// The records of one type.
#[derive(Default)]
struct Supply {
    /// By index. Handing them out in order keeps a thread's writes to few pages.
    free: DirtySet,
    /// The records that have ever been handed out.
    used: u32,
    /// Those that are out now, and the most that have been lately.
    out: u64,
    peak: Peak,
    chunks: usize,
}

/// One thread's supply of free records.
#[derive(Default)]
pub(crate) struct RecordCache([Vec<RecordId>; TYPES]);

impl RecordCache {
    /// Takes back a record that nothing has seen.
    pub(crate) fn put_back(&mut self, id: RecordId) {
        self.0[id.ty() as usize].push(id);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.iter().map(Scratch::bytes).sum()
    }
}

/// Finds the bytes of records. A loop keeps one in a register.
#[derive(Clone, Copy)]
pub(crate) struct Directory<'a>(&'a [AtomicPtr<Head>; CHUNKS]);

impl<'a> Directory<'a> {
    #[inline]
    fn chunk(self, id: RecordId) -> &'a AtomicPtr<Head> {
        &self.0[id.0 as usize / CHUNK % CHUNKS]
    }

    #[inline]
    fn label(self, id: RecordId) -> &'a Label {
        let head = self.chunk(id).load(Relaxed);
        debug_assert!(!head.is_null(), "{id:?} is free");
        // SAFETY: an ID leaves `refill` only after its chunk exists, and every type is opened
        // before its permanent IDs are used.
        unsafe { &(*head).0[id.0 as usize % CHUNK] }
    }

    /// Where the record's bytes are. `size` is that of its type.
    #[inline]
    pub(crate) fn bytes(self, id: RecordId, size: usize) -> *mut u8 {
        let head = self.chunk(id).load(Relaxed);
        head.wrapping_add(1)
            .cast::<u8>()
            .wrapping_add(id.0 as usize % CHUNK * size)
    }
}

pub(crate) struct Records {
    chunks: Box<[AtomicPtr<Head>; CHUNKS]>,
    sizes: [u32; TYPES],
    supplies: Mutex<[Supply; TYPES]>,
    /// By ID: the references beyond [`MAX_COUNT`].
    excess: Mutex<FxHashMap<u32, u64>>,
}

impl Records {
    pub(crate) fn new(sizes: [u32; TYPES]) -> Self {
        // SAFETY: all zeroes is an array of null pointers. Its pages stay untouched until used.
        let chunks = unsafe { Box::new_zeroed().assume_init() };
        Self {
            chunks,
            sizes,
            supplies: Mutex::default(),
            excess: Mutex::default(),
        }
    }

    /// The bytes in a record of this type.
    #[inline]
    pub(crate) fn size(&self, ty: Type) -> usize {
        self.sizes[ty as usize % TYPES] as usize
    }

    /// Makes room for the type's permanent records.
    pub(crate) fn open(&self, ty: Type) -> Result<()> {
        self.ensure_chunk(&mut lock(&self.supplies)[ty as usize], RecordId::null(ty))
    }

    /// A record that is the caller's to fill.
    #[inline(always)]
    pub(crate) fn take(&self, cache: &mut RecordCache, ty: Type) -> Result<RecordId> {
        let cache = &mut cache.0[ty as usize % TYPES];
        loop {
            if let Some(id) = cache.pop() {
                if let Some(&later) = cache.get(cache.len().wrapping_sub(AHEAD)) {
                    prefetch(self.directory().label(later));
                    prefetch(self.directory().bytes(later, self.size(ty)));
                }
                return Ok(id);
            }
            self.refill(cache, ty)?;
        }
    }

    #[cold]
    fn refill(&self, cache: &mut Vec<RecordId>, ty: Type) -> Result<()> {
        const MOST: u32 = 1 << RecordId::INDEX_BITS;
        let supply = &mut lock(&self.supplies)[ty as usize];
        if supply.free.is_empty() {
            let end = supply.used + BATCH as u32;
            if end > MOST {
                return Err(Error::limit(
                    "the registrations of one type",
                    MOST.into(),
                    end.into(),
                ));
            }
            supply.free.reserve(end.next_multiple_of(CHUNK as u32));
            supply.free.fill(supply.used.max(RecordId::PERMANENT)..end);
            supply.used = end;
        }
        cache.reserve(BATCH + 64);
        supply
            .free
            .take_lowest(BATCH, |index| cache.push(RecordId::new(ty, index)));
        if let Err(error) = cache
            .iter()
            .try_for_each(|&id| self.ensure_chunk(supply, id))
        {
            supply.free.insert_all(cache.drain(..).map(RecordId::index));
            return Err(error);
        }
        cache.reverse();
        supply.out += cache.len() as u64;
        supply.peak.observe(supply.out);
        Ok(())
    }

    #[inline]
    fn ensure_chunk(&self, supply: &mut Supply, id: RecordId) -> Result<()> {
        let entry = self.directory().chunk(id);
        if entry.load(Relaxed).is_null() {
            // SAFETY: the layout is not empty. All zeroes is a valid `Head`.
            let chunk = unsafe { alloc::alloc_zeroed(self.layout(id.ty())) };
            if chunk.is_null() {
                return Err(Error::vulkan("allocating records")(
                    vk::Result::ERROR_OUT_OF_HOST_MEMORY,
                ));
            }
            entry.store(chunk.cast(), Relaxed);
            supply.chunks += 1;
        }
        Ok(())
    }

    /// Frees the chunk that starts with `first`, if it exists. Nothing uses its records.
    fn drop_chunk(&self, first: RecordId) -> bool {
        let chunk = self.directory().chunk(first).swap(ptr::null_mut(), Relaxed);
        if !chunk.is_null() {
            // SAFETY: `ensure_chunk` allocated it with this layout.
            unsafe { alloc::dealloc(chunk.cast(), self.layout(first.ty())) };
        }
        !chunk.is_null()
    }

    fn layout(&self, ty: Type) -> Layout {
        let size = size_of::<Head>() + CHUNK * self.size(ty);
        Layout::from_size_align(size, align_of::<Head>()).unwrap_or(Layout::new::<Head>())
    }

    /// Makes records of one type, which nothing uses, available again.
    pub(crate) fn free(&self, ty: Type, ids: impl ExactSizeIterator<Item = RecordId>) {
        let supply = &mut lock(&self.supplies)[ty as usize];
        supply.out -= ids.len() as u64;
        supply.free.insert_all(ids.map(RecordId::index));
    }

    /// Takes back all that a thread has at hand.
    pub(crate) fn empty_cache(&self, cache: &mut RecordCache) {
        for (ty, ids) in Type::all()
            .zip(&mut cache.0)
            .filter(|(_, ids)| !ids.is_empty())
        {
            self.free(ty, ids.drain(..));
        }
    }

    pub(crate) fn end_window(&self) {
        for supply in &mut *lock(&self.supplies) {
            supply.peak.next_window();
            supply.peak.observe(supply.out);
        }
    }

    /// Frees some of the empty chunks that the last two windows have not needed: few enough that no
    /// frame feels it. Returns whether there may be more.
    pub(crate) fn trim(&self) -> bool {
        const AT_ONCE: usize = 16;
        let mut dropped = 0;
        for (ty, supply) in Type::all().zip(&mut *lock(&self.supplies)) {
            let needed = (supply.peak.get() as usize * 5 / 4).div_ceil(CHUNK) + 1;
            for first in (needed * CHUNK..supply.used as usize).step_by(CHUNK).rev() {
                let (first, end) = (first as u32, supply.used.min((first + CHUNK) as u32));
                if supply.free.contains_all(first..end) && self.drop_chunk(RecordId::new(ty, first))
                {
                    supply.chunks -= 1;
                    dropped += 1;
                    if dropped == AT_ONCE {
                        return true;
                    }
                }
            }
        }
        false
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
    pub(crate) fn label(
        &self,
        id: RecordId,
        key: u64,
        (object, layout): (u64, u8),
        shape: Shape,
        epoch: u64,
    ) {
        // A birth that is stated too early only keeps the record longer.
        let born = epoch.min(!BURIED >> BORN_SHIFT);
        let label = self.directory().label(id);
        label.word.store(
            born << BORN_SHIFT
                | u64::from(layout) << LAYOUT_SHIFT
                | u64::from(shape.0) << SHAPE_SHIFT
                | 1,
            Relaxed,
        );
        label.key.store(key, Relaxed);
        label.object.store(object, Relaxed);
    }

    #[inline]
    pub(crate) fn key(&self, id: RecordId) -> u64 {
        self.directory().label(id).key.load(Relaxed)
    }

    /// The epoch in which it was registered.
    pub(crate) fn born(&self, id: RecordId) -> u64 {
        (self.directory().label(id).word.load(Relaxed) & !BURIED) >> BORN_SHIFT
    }

    /// What a slot holds once this record has been removed from it, if that is not its array's `usual`.
    #[inline]
    pub(crate) fn placeholder_for(&self, id: RecordId, usual: RecordId) -> RecordId {
        match id.ty() {
            _ if !id.is_counted() => id,
            ty if ty.has_shapes() => {
                let word = self.directory().label(id).word.load(Relaxed) % (1 << LAYOUT_SHIFT);
                RecordId::shaped(ty, Shape((word >> SHAPE_SHIFT) as u8))
            }
            _ => usual,
        }
    }

    pub(super) fn is_buried(&self, id: RecordId) -> bool {
        self.directory().label(id).word.load(Relaxed) & BURIED != 0
    }

    /// Looks at some chunks from number `first` on, and buries each record whose type, key and birth are
    /// `dead`. Returns the chunk to go on with, if any. The caller holds the timeline's lock.
    pub(super) fn bury_some(
        &self,
        first: usize,
        dead: impl Fn(Type, u64, u64) -> bool,
    ) -> Option<usize> {
        const AT_ONCE: usize = 8;
        let supplies = lock(&self.supplies);
        let starts = Type::all().zip(&*supplies).flat_map(|(ty, supply)| {
            (0..supply.used)
                .step_by(CHUNK)
                .map(move |index| RecordId::new(ty, index))
        });
        let mut starts = starts.filter(|&id| {
            id.0 as usize / CHUNK >= first && !self.directory().chunk(id).load(Relaxed).is_null()
        });
        for start in starts.by_ref().take(AT_ONCE) {
            for id in (start.0..start.0 + CHUNK as u32)
                .map(RecordId)
                .filter(|id| id.is_counted())
            {
                let label = self.directory().label(id);
                let word = label.word.load(Relaxed);
                if word & MAX_COUNT != 0
                    && dead(
                        id.ty(),
                        label.key.load(Relaxed),
                        (word & !BURIED) >> BORN_SHIFT,
                    )
                {
                    // If this fails, another thread has just taken the record for something new.
                    _ = label
                        .word
                        .compare_exchange(word, word | BURIED, Relaxed, Relaxed);
                }
            }
        }
        starts.next().map(|id| id.0 as usize / CHUNK)
    }

    /// The image view or sampler, and the index of the image's layout.
    #[inline(always)]
    pub(crate) fn object(&self, id: RecordId) -> (u64, u8) {
        let label = self.directory().label(id);
        let word = label.word.load(Relaxed) % (1 << BORN_SHIFT);
        (label.object.load(Relaxed), (word >> LAYOUT_SHIFT) as u8)
    }

    /// Counts and forgets `references`, which are all that there have been up to the end of `epoch`.
    #[inline(never)] // Then its arguments are known not to alias.
    pub(crate) fn count(
        &self,
        references: &mut References,
        epoch: u64,
        dead: &mut Vec<Unreferenced>,
    ) {
        let (directory, excess) = (self.directory(), &mut *lock(&self.excess));
        for id in references.gained.drain(..).filter(|id| id.is_counted()) {
            let label = directory.label(id);
            match label.word.load(Relaxed) {
                word if word & MAX_COUNT == MAX_COUNT => *excess.entry(id.0).or_default() += 1,
                word => label.word.store(word + 1, Relaxed),
            }
        }
        for id in references.lost.drain(..).filter(|id| id.is_counted()) {
            let label = directory.label(id);
            let word = label.word.load(Relaxed);
            if word & MAX_COUNT == MAX_COUNT
                && let Some(more) = excess.get_mut(&id.0).filter(|more| **more > 0)
            {
                *more -= 1;
                continue;
            }
            debug_assert!(word & MAX_COUNT != 0, "{id:?} has no reference to lose");
            label.word.store(word - 1, Relaxed);
            if word & MAX_COUNT == 1 {
                dead.push(Unreferenced {
                    record: id,
                    key: label.key.load(Relaxed),
                    died: epoch,
                });
            }
        }
        excess.retain(|_, more| *more > 0);
    }

    /// The host memory that it holds.
    pub(crate) fn host_bytes(&self) -> usize {
        let supplies = lock(&self.supplies);
        let bytes = |(ty, supply): (Type, &Supply)| {
            supply.chunks * self.layout(ty).size() + supply.free.bytes()
        };
        size_of_val(&*self.chunks) + Type::all().zip(&*supplies).map(bytes).sum::<usize>()
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        for (ty, supply) in Type::all().zip(&*lock(&self.supplies)) {
            for first in (0..supply.used.max(1)).step_by(CHUNK) {
                self.drop_chunk(RecordId::new(ty, first));
            }
        }
    }
}
