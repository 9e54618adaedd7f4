//! What is known about a record beside its bytes.

use std::sync::atomic::{AtomicU64, Ordering::*};

use super::{CHUNK, Objects, Records};
use crate::{
    support::lock,
    vocabulary::{Facts, RecordId, Shape, Type},
};

/// References beyond this many are counted in a side table, so no count can wrap.
pub(super) const MAX_COUNT: u64 = (1 << SHAPE_SHIFT) - 1;
const SHAPE_SHIFT: u32 = 15;
const LAYOUT_SHIFT: u32 = 20;
/// The record's Vulkan object is not its key, and so is among its chunk's [`Objects`].
const KEYED: u64 = 1 << 24;
/// The engine has destroyed the record's resource.
const BURIED: u64 = 1 << 25;
/// The engine is not told of its release.
const QUIET: u64 = 1 << 26;
const BORN_SHIFT: u32 = 27;

pub(super) struct Label {
    /// From the top: the epoch of its birth, [`QUIET`], [`BURIED`], [`KEYED`], the index of an image's layout, its shape,
    /// and the reference count.
    pub(super) word: AtomicU64,
    /// The key for the engine.
    pub(super) key: AtomicU64,
}

fn born(word: u64) -> u64 {
    word >> BORN_SHIFT
}

impl Records {
    /// Completes a record that was just taken, with one reference.
    #[inline(always)]
    pub(crate) fn label(
        &self,
        id: RecordId,
        Facts {
            key,
            quiet,
            object,
            layout,
            shape,
        }: Facts,
        epoch: u64,
    ) {
        // An epoch that wraps round is stated too early, which only keeps the record longer.
        let mut word = epoch << BORN_SHIFT
            | (QUIET * u64::from(quiet))
            | u64::from(layout) << LAYOUT_SHIFT
            | u64::from(shape.0) << SHAPE_SHIFT
            | 1;
        if object != key {
            word |= KEYED;
            self.objects(id)[id.0 as usize % CHUNK].store(object, Relaxed);
        }
        let label = self.directory.label(id);
        label.key.store(key, Relaxed);
        // The graveyard's sweep looks at records that are being made.
        label.word.store(word, Release);
    }

    #[inline(always)]
    fn objects(&self, id: RecordId) -> &Objects {
        // SAFETY: it is null, or lives as long as the chunk.
        unsafe { self.directory.objects(id).load(Acquire).as_ref() }
            .unwrap_or_else(|| self.add_objects(id))
    }

    #[cold]
    fn add_objects(&self, id: RecordId) -> &Objects {
        let supply = &mut lock(&self.supplies)[id.ty() as usize];
        let objects = self.directory.objects(id);
        if objects.load(Relaxed).is_null() {
            let new = Box::new([const { AtomicU64::new(0) }; CHUNK]);
            objects.store(Box::into_raw(new), Release);
            supply.keyed_chunks += 1;
        }
        // SAFETY: it has been set under this lock, and lives as long as the chunk.
        unsafe { &*objects.load(Relaxed) }
    }

    /// The image view or sampler, and the index of the image's layout.
    #[inline(always)]
    pub(crate) fn object(&self, id: RecordId) -> (u64, u8) {
        let label = self.directory.label(id);
        let word = label.word.load(Relaxed);
        let object = match word & KEYED {
            0 => &label.key,
            // SAFETY: `label` made them before it set the bit.
            _ => unsafe { &(*self.directory.objects(id).load(Relaxed))[id.0 as usize % CHUNK] },
        };
        (object.load(Relaxed), ((word % KEYED) >> LAYOUT_SHIFT) as u8)
    }

    #[inline]
    pub(crate) fn key(&self, id: RecordId) -> u64 {
        self.directory.label(id).key.load(Relaxed)
    }

    /// Its key, unless the engine is not to be told of its release.
    #[inline(always)]
    pub(crate) fn reported_key(&self, id: RecordId) -> Option<u64> {
        let label = self.directory.label(id);
        (label.word.load(Relaxed) & QUIET == 0).then(|| label.key.load(Relaxed))
    }

    /// The epoch in which it was registered.
    pub(crate) fn born(&self, id: RecordId) -> u64 {
        born(self.directory.label(id).word.load(Relaxed))
    }

    /// What a slot holds once this record has been removed from it, if that is not its array's `usual`.
    #[inline]
    pub(crate) fn placeholder_for(&self, id: RecordId, usual: RecordId) -> RecordId {
        match id.ty() {
            _ if !id.is_counted() => id,
            ty if ty.has_shapes() => {
                let word = self.directory.label(id).word.load(Relaxed) % (1 << LAYOUT_SHIFT);
                RecordId::shaped(ty, Shape((word >> SHAPE_SHIFT) as u8))
            }
            _ => usual,
        }
    }

    pub(in crate::store) fn is_buried(&self, id: RecordId) -> bool {
        self.directory.label(id).word.load(Relaxed) & BURIED != 0
    }

    /// Looks at some chunks from number `first` on, and buries each record whose type, key and birth are
    /// `dead`. Returns the chunk to go on with, if any. The caller holds the timeline's lock.
    pub(in crate::store) fn bury_some(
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
        let mut starts =
            starts.filter(|&id| id.0 as usize / CHUNK >= first && self.directory.has_chunk(id));
        for start in starts.by_ref().take(AT_ONCE) {
            for id in (start.0..start.0 + CHUNK as u32)
                .map(RecordId)
                .filter(|id| id.is_counted())
            {
                let label = self.directory.label(id);
                let word = label.word.load(Acquire);
                if word != 0 && dead(id.ty(), label.key.load(Relaxed), born(word)) {
                    // If this fails, another thread has just taken the record for something new.
                    _ = label
                        .word
                        .compare_exchange(word, word | BURIED, Relaxed, Relaxed);
                }
            }
        }
        starts.next().map(|id| id.0 as usize / CHUNK)
    }
}
