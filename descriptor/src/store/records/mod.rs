//! Records: the bytes of one descriptor each, asked of the driver once.
//!
//! Invariants:
//! - Chunks never move, and one is freed only while all its records are. Whatever carries an ID to a
//!   thread also makes its chunk visible there.
//! - A record's bytes are written by the thread that took it, before any other sees its ID, and
//!   then not again until it has been freed. That happens only when nothing refers to it and every
//!   frame and recording that could have read it is complete.
//! - Reference counts change only under the timeline's lock.

mod counts;
mod directory;
mod label;

use ash::vk;
use rustc_hash::FxHashMap;

use self::directory::{CHUNK, Objects};
pub(crate) use self::{counts::Losses, directory::Directory};
use crate::{
    support::{DirtySet, Mutex, Peak, Scratch, lock},
    vocabulary::{Error, RecordId, Result, TYPES, Type},
};

/// How many records a thread takes at a time.
const BATCH: usize = 128;
/// How far ahead of its use a free record is fetched. Its bytes were last touched frames ago.
const AHEAD: usize = 12;

/// More than this many would not stay in the cache anyway.
const MOST_RECENT: usize = 1 << 15;

/// The records of one type.
#[derive(Default)]
struct Supply {
    /// Those freed in this window. They go out again first, while their labels are in the cache.
    recent: Vec<RecordId>,
    /// The other free ones, by index. Handing out the lowest lets the last chunks empty.
    free: DirtySet,
    /// The records that have ever been handed out.
    used: u32,
    /// Those that are out now, and the most that have been lately.
    out: u64,
    peak: Peak,
    chunks: usize,
    /// Those that have [`Objects`].
    keyed_chunks: usize,
}

impl Supply {
    /// The list of recent ones changes its size only here, so that freeing never allocates.
    fn set_chunks(&mut self, chunks: usize) {
        let room = (chunks * CHUNK).min(MOST_RECENT);
        self.recent
            .reserve_exact(room.saturating_sub(self.recent.len()));
        self.recent.shrink_to(room);
        self.chunks = chunks;
    }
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

pub(crate) struct Records {
    directory: Box<Directory>,
    sizes: [u32; TYPES],
    supplies: Mutex<[Supply; TYPES]>,
    /// By ID: the references that a label has no room to count.
    excess: Mutex<FxHashMap<u32, u64>>,
}

impl Records {
    pub(crate) fn new(sizes: [u32; TYPES]) -> Self {
        Self {
            directory: Directory::new(),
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
                    self.directory.prefetch(later, self.size(ty));
                }
                return Ok(id);
            }
            self.refill(cache, ty)?;
        }
    }

    #[cold]
    fn refill(&self, cache: &mut Vec<RecordId>, ty: Type) -> Result<()> {
        let supply = &mut lock(&self.supplies)[ty as usize];
        cache.reserve(BATCH);
        match supply.recent.len() {
            0 => self.take_lowest(supply, cache, ty)?,
            len => cache.extend(supply.recent.drain(len.saturating_sub(BATCH)..)),
        }
        for &id in cache.iter().rev().take(AHEAD) {
            self.directory.prefetch(id, self.size(ty));
        }
        supply.out += cache.len() as u64;
        supply.peak.observe(supply.out);
        Ok(())
    }

    /// Fills an empty `cache` in descending order.
    fn take_lowest(&self, supply: &mut Supply, cache: &mut Vec<RecordId>, ty: Type) -> Result<()> {
        const MOST: u32 = 1 << RecordId::INDEX_BITS;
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
        supply
            .free
            .take_lowest(BATCH, |index| cache.push(RecordId::new(ty, index)));
        cache.reverse();
        let made = cache
            .iter()
            .try_for_each(|&id| self.ensure_chunk(supply, id));
        made.inspect_err(|_| supply.free.insert_all(cache.drain(..).map(RecordId::index)))
    }

    #[inline]
    fn ensure_chunk(&self, supply: &mut Supply, id: RecordId) -> Result<()> {
        if !self.directory.has_chunk(id) {
            if !self.directory.add_chunk(id, self.size(id.ty())) {
                return Err(Error::vulkan("allocating records")(
                    vk::Result::ERROR_OUT_OF_HOST_MEMORY,
                ));
            }
            supply.set_chunks(supply.chunks + 1);
        }
        Ok(())
    }

    /// Frees the chunk that starts with `first`, if it exists. Nothing uses its records.
    fn drop_chunk(&self, supply: &mut Supply, first: RecordId) -> bool {
        let exists = self.directory.has_chunk(first);
        if exists {
            // SAFETY: `ensure_chunk` added it.
            let keyed = unsafe { self.directory.drop_chunk(first, self.size(first.ty())) };
            supply.keyed_chunks -= usize::from(keyed);
            supply.set_chunks(supply.chunks - 1);
        }
        exists
    }

    /// Makes records of one type, which nothing uses, available again.
    pub(crate) fn free(&self, ty: Type, ids: &[RecordId]) {
        let supply = &mut lock(&self.supplies)[ty as usize];
        supply.out -= ids.len() as u64;
        match supply.recent.len() + ids.len() <= supply.recent.capacity() {
            true => supply.recent.extend_from_slice(ids),
            false => supply.free.insert_all(ids.iter().map(|id| id.index())),
        }
    }

    /// Takes back all that a thread has at hand.
    pub(crate) fn empty_cache(&self, cache: &mut RecordCache) {
        for (ty, ids) in Type::all()
            .zip(&mut cache.0)
            .filter(|(_, ids)| !ids.is_empty())
        {
            self.free(ty, ids);
            ids.clear();
        }
    }

    pub(crate) fn end_window(&self) {
        for supply in &mut *lock(&self.supplies) {
            supply
                .free
                .insert_all(supply.recent.drain(..).map(RecordId::index));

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
                if supply.free.contains_all(first..end)
                    && self.drop_chunk(supply, RecordId::new(ty, first))
                {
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
    pub(crate) fn directory(&self) -> &Directory {
        &self.directory
    }

    #[inline]
    pub(crate) fn bytes(&self, id: RecordId) -> *mut u8 {
        self.directory().bytes(id, self.size(id.ty()))
    }

    /// The host memory that it holds.
    pub(crate) fn host_bytes(&self) -> usize {
        let supplies = lock(&self.supplies);
        let bytes = |(ty, supply): (Type, &Supply)| {
            supply.chunks * Directory::layout(self.size(ty)).size()
                + supply.keyed_chunks * size_of::<Objects>()
                + supply.recent.bytes()
                + supply.free.bytes()
        };
        size_of::<Directory>() + Type::all().zip(&*supplies).map(bytes).sum::<usize>()
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        for (ty, supply) in Type::all().zip(&mut *lock(&self.supplies)) {
            for first in (0..supply.used.max(1)).step_by(CHUNK) {
                self.drop_chunk(supply, RecordId::new(ty, first));
            }
        }
    }
}
