//! Where records lie: in chunks, which a record's ID finds in one load.

use std::{
    alloc::{self, Layout},
    sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed},
};

use super::label::Label;
use crate::{
    support::prefetch,
    vocabulary::{RecordId, TYPES},
};

pub(super) const CHUNK: usize = 1024;
const CHUNKS: usize = (TYPES << RecordId::INDEX_BITS) / CHUNK;

/// The Vulkan objects of a chunk's records. Most are their records' keys, so few chunks have these.
pub(super) type Objects = [AtomicU64; CHUNK];

/// The start of a chunk. The records' bytes follow it.
#[repr(C, align(64))]
struct Head {
    labels: [Label; CHUNK],
    objects: AtomicPtr<Objects>,
}

/// For each chunk, where the label and the bytes of ID zero would be if the chunk reached back that far. A
/// record's own are then found without masking its ID.
pub(crate) struct Directory {
    labels: [AtomicPtr<Label>; CHUNKS],
    bytes: [AtomicPtr<u8>; CHUNKS],
    /// A bit for each chunk that exists.
    present: [AtomicU64; CHUNKS / 64],
}

#[inline(always)]
fn chunk(id: RecordId) -> usize {
    let chunk = id.0 as usize / CHUNK;
    // SAFETY: an ID is a type above an index, and there is room for every type.
    unsafe { std::hint::assert_unchecked(chunk < CHUNKS) };
    chunk
}

impl Directory {
    pub(super) fn new() -> Box<Self> {
        // SAFETY: all zeroes is a directory without chunks. Its pages stay untouched until used.
        unsafe { Box::new_zeroed().assume_init() }
    }

    pub(super) fn has_chunk(&self, id: RecordId) -> bool {
        self.present[chunk(id) / 64].load(Relaxed) >> (chunk(id) % 64) & 1 != 0
    }

    #[inline(always)]
    fn label_address(&self, id: RecordId) -> *mut Label {
        self.labels[chunk(id)]
            .load(Relaxed)
            .wrapping_add(id.0 as usize)
    }

    fn head(&self, id: RecordId) -> *mut Head {
        self.label_address(id)
            .wrapping_sub(id.0 as usize % CHUNK)
            .cast()
    }

    #[inline(always)]
    pub(super) fn label(&self, id: RecordId) -> &Label {
        debug_assert!(self.has_chunk(id), "{id:?} is free");
        // SAFETY: an ID is handed out only after its chunk exists, and every type is opened before its
        // permanent IDs are used.
        unsafe { &*self.label_address(id) }
    }

    /// Null, or a box that the chunk owns.
    #[inline]
    pub(super) fn objects(&self, id: RecordId) -> &AtomicPtr<Objects> {
        // SAFETY: as for `label`.
        unsafe { &(*self.head(id)).objects }
    }

    /// Where the record's bytes are. `size` is that of its type.
    #[inline(always)]
    pub(crate) fn bytes(&self, id: RecordId, size: usize) -> *mut u8 {
        self.bytes[chunk(id)]
            .load(Relaxed)
            .wrapping_add((id.0 as usize).wrapping_mul(size))
    }

    /// Any ID will do.
    #[inline(always)]
    pub(super) fn prefetch_label(&self, id: RecordId) {
        prefetch(self.label_address(id));
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, id: RecordId, size: usize) {
        let (label, bytes) = (self.label_address(id), self.bytes(id, size));
        prefetch(label);
        prefetch(bytes);
    }

    /// What one chunk takes.
    pub(super) fn layout(size: usize) -> Layout {
        Layout::from_size_align(size_of::<Head>() + CHUNK * size, align_of::<Head>())
            .unwrap_or(Layout::new::<Head>())
    }

    /// Allocates the chunk of `id`, which does not exist. Returns whether there was memory for it.
    pub(super) fn add_chunk(&self, id: RecordId, size: usize) -> bool {
        // SAFETY: the layout is not empty. All zeroes is a valid `Head`.
        let head = unsafe { alloc::alloc_zeroed(Self::layout(size)) };
        if !head.is_null() {
            let first = chunk(id) * CHUNK;
            let bytes = head.wrapping_add(size_of::<Head>());
            self.bytes[chunk(id)].store(bytes.wrapping_sub(first.wrapping_mul(size)), Relaxed);
            self.labels[chunk(id)].store(head.cast::<Label>().wrapping_sub(first), Relaxed);
            self.present[chunk(id) / 64].fetch_or(1 << (chunk(id) % 64), Relaxed);
        }
        !head.is_null()
    }

    /// Frees the chunk of `id`. Returns whether it had [`Objects`].
    ///
    /// # Safety
    /// It was added with this size, and nothing uses its records.
    pub(super) unsafe fn drop_chunk(&self, id: RecordId, size: usize) -> bool {
        let (head, objects) = (self.head(id), self.objects(id).load(Relaxed));
        self.present[chunk(id) / 64].fetch_and(!(1 << (chunk(id) % 64)), Relaxed);
        // SAFETY: by the caller's promise.
        unsafe {
            if !objects.is_null() {
                drop(Box::from_raw(objects));
            }
            alloc::dealloc(head.cast(), Self::layout(size));
        }
        !objects.is_null()
    }
}
