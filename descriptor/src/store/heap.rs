//! Changing the heap from any thread, at once.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::{
    Arrays, Changes, Descriptors, RecordCache, Shortage, Slots, lasting::Lasting, pending::Pending,
};
use crate::{
    support::{AtomicU64, Mutex, Scratch, Shards, lock},
    vocabulary::{
        Error, ErrorKind, Handle, HandleKind, KINDS, Kind, RawHandle, RecordId, Result, Source,
    },
};

/// How many references may wait in one shard before they are worth settling early.
const CROWDED: usize = 1 << 16;

/// One thread's supplies, and its account of what it has done outside batches. While a thread holds
/// one, nothing is settled, so every record that it finds stays alive.
#[derive(Default)]
pub(crate) struct Shard {
    /// Free slots, as the handles that they issue next.
    pub(super) handles: [Vec<RawHandle>; KINDS],
    pub(super) prepared: Vec<RawHandle>,
    pub(super) records: RecordCache,
    pub(crate) changes: Changes,
    /// Scratch for an update that acts at once.
    pub(super) pending: Pending,
    /// Scratch for a call that changes many slots.
    pub(super) made: Vec<(RawHandle, RecordId)>,
}

impl Shard {
    /// The free sampled image slots that it has at hand.
    pub(crate) fn free_images(&self) -> u32 {
        self.handles[HandleKind::SampledImage as usize].len() as u32
    }
}

pub(crate) struct Heap {
    pub(crate) arrays: Arrays,
    /// The open frame's serial, or zero. It changes only while every shard is held.
    pub(crate) open_frame: AtomicU64,
    /// So many changes are waiting that they should be settled.
    pub(crate) crowded: AtomicBool,
    pub(crate) lasting: Lasting,
    pub(crate) shards: Shards<Shard>,
    pub(crate) names: Mutex<FxHashMap<RawHandle, String>>,
}

impl Heap {
    pub(super) fn new(arrays: Arrays) -> Self {
        Self {
            arrays,
            open_frame: AtomicU64::new(0),
            crowded: AtomicBool::new(false),
            lasting: Lasting::default(),
            shards: Shards::default(),
            names: Mutex::default(),
        }
    }

    /// Runs `change` with the calling thread's shard.
    #[inline(always)]
    pub(crate) fn with_shard<T>(&self, change: impl FnOnce(&mut Shard) -> T) -> T {
        let shard = &mut *self.shards.own();
        shard.changes.touched = true;
        let result = change(shard);
        if shard.changes.references.len() > CROWDED {
            self.crowded.store(true, Relaxed);
        }
        result
    }

    #[inline]
    pub(crate) fn insert(
        &self,
        descriptors: &Descriptors,
        kind: HandleKind,
        source: Source<'_>,
    ) -> Result<RawHandle> {
        descriptors.rules.check_resource(kind.ty(), source)?;
        loop {
            match self.with_shard(|shard| self.try_insert(descriptors, shard, kind, source))? {
                Some(handle) => return Ok(handle),
                None => self.make_room(kind, 1, 0)?,
            }
        }
    }

    /// Returns `None` if the thread can get no free slot.
    #[inline(always)]
    fn try_insert(
        &self,
        descriptors: &Descriptors,
        shard: &mut Shard,
        kind: HandleKind,
        source: Source<'_>,
    ) -> Result<Option<RawHandle>> {
        let (slots, records) = (&self.arrays[kind], &descriptors.records);
        let sampler_in = |handle| slots.get(handle).map(|record| records.key(record));
        if let Source::Sampler(sampler) = source
            && let Some(shared) = lock(&descriptors.samplers).share(sampler, sampler_in)
        {
            return Ok(Some(shared));
        }
        let Some((handle, record)) = self.take_slot(descriptors, shard, kind, source)? else {
            return Ok(None);
        };
        Ok(Some(self.publish(
            descriptors,
            shard,
            (kind, source),
            (handle, record),
        )))
    }

    /// Takes a free slot, if the thread can get one, and makes the record that it is to hold.
    #[inline(always)]
    pub(super) fn take_slot(
        &self,
        descriptors: &Descriptors,
        shard: &mut Shard,
        kind: HandleKind,
        source: Source<'_>,
    ) -> Result<Option<(RawHandle, RecordId)>> {
        let free = &mut shard.handles[kind as usize];
        if free.is_empty() && self.arrays[kind].refill(free) {
            // Recordings then look whether their tables are still long enough.
            descriptors.readers.advance();
        }
        if free.is_empty() {
            return Ok(None);
        }
        let record = descriptors.register(&mut shard.records, kind.ty(), source)?;
        Ok(free.pop().map(|handle| (handle, record)))
    }

    /// Makes a slot that has been taken live, and returns its handle. If an equal sampler has a slot by now, it gives
    /// both back and shares that one.
    #[inline(always)]
    pub(super) fn publish(
        &self,
        descriptors: &Descriptors,
        shard: &mut Shard,
        (kind, source): (HandleKind, Source<'_>),
        (handle, record): (RawHandle, RecordId),
    ) -> RawHandle {
        let (slots, records) = (&self.arrays[kind], &descriptors.records);
        if let Source::Sampler(sampler) = source {
            let mut samplers = lock(&descriptors.samplers);
            if let Some(shared) =
                samplers.share(sampler, |it| slots.get(it).map(|it| records.key(it)))
            {
                drop(samplers);
                descriptors.discard(&mut shard.records, record);
                shard.handles[kind as usize].push(handle);
                return shared;
            }
            samplers.inserted(records.key(record), handle);
            slots.publish(handle, record);
        } else {
            slots.publish(handle, record);
        }
        shard.changes.written[kind as usize].push(slots.index(handle));
        shard.changes.inserted[kind as usize] += 1;
        shard.changes.stats.writes += 1;
        handle
    }

    /// Runs `work` on an array, with no free slot left in any thread's hands.
    fn with_all_slots<T>(&self, kind: HandleKind, work: impl FnOnce(&Slots) -> T) -> T {
        let (mut shards, slots) = (self.shards.all(), &self.arrays[kind]);
        for shard in &mut shards {
            slots.empty_cache(&mut shard.handles[kind as usize]);
        }
        work(slots)
    }

    /// Gives up the free sampled image slots at the end, down to `least`. Returns the capacity.
    pub(crate) fn shrink_towards(&self, least: u32) -> u32 {
        self.with_all_slots(HandleKind::SampledImage, |images| {
            images.shrink_towards(least)
        })
    }

    /// Frees or adds slots for a caller that needs `needed`, and has `taken` of them.
    #[cold]
    pub(crate) fn make_room(&self, kind: HandleKind, needed: u32, taken: u32) -> Result<()> {
        self.with_all_slots(kind, |slots| {
            let made = slots.make_room(needed - taken, self.open_frame.load(Relaxed) != 0);
            made.map_err(|shortage| match shortage {
                Shortage::Worn => ErrorKind::HandlesExhausted(kind).into(),
                _ => ErrorKind::HeapFull {
                    kind,
                    capacity: slots.capacity(),
                    needed,
                    will_grow: shortage == Shortage::UntilNextFrame,
                }
                .into(),
            })
        })
    }

    #[inline]
    pub(crate) fn replace<K: Kind>(
        &self,
        descriptors: &Descriptors,
        handle: Handle<K>,
        source: Source<'_>,
    ) -> Result<()> {
        descriptors.rules.check_resource(K::KIND.ty(), source)?;
        self.with_shard(|shard| {
            let record = descriptors.register(&mut shard.records, K::KIND.ty(), source)?;
            self.overwrite(descriptors, &mut shard.changes, handle, record)
                .inspect_err(|_| descriptors.discard(&mut shard.records, record))?;
            shard.changes.stats.writes += 1;
            Ok(())
        })
    }

    #[inline]
    pub(crate) fn copy<K: Kind>(
        &self,
        descriptors: &Descriptors,
        source: Handle<K>,
        target: Handle<K>,
    ) -> Result<()> {
        self.with_shard(|Shard { changes, .. }| {
            let record = self.record_of(source)?;
            self.overwrite(descriptors, changes, target, record)?;
            changes.references.gain(record);
            changes.stats.copies += 1;
            Ok(())
        })
    }

    #[inline]
    pub(crate) fn record_of<K: Kind>(&self, handle: Handle<K>) -> Result<RecordId> {
        self.arrays[K::KIND]
            .get(handle.into())
            .ok_or_else(|| Error::stale(handle))
    }

    /// Checks that the slot of a handle may get another record.
    #[inline]
    pub(crate) fn check_target<K: Kind>(
        &self,
        descriptors: &Descriptors,
        handle: Handle<K>,
    ) -> Result<()> {
        if K::KIND != HandleKind::Sampler {
            self.lasting.check(handle.into())?;
            return self.record_of(handle).map(drop);
        }
        // A sampler's record is released under this lock, so it stays while the lock is held.
        let mut samplers = lock(&descriptors.samplers);
        if samplers.claim(
            handle.into(),
            descriptors.records.key(self.record_of(handle)?),
        ) {
            Ok(())
        } else {
            Err(ErrorKind::InvalidCall("the sampler's slot is shared, so it can't change").into())
        }
    }

    #[inline]
    fn overwrite<K: Kind>(
        &self,
        descriptors: &Descriptors,
        changes: &mut Changes,
        handle: Handle<K>,
        record: RecordId,
    ) -> Result<()> {
        self.check_target(descriptors, handle)?;
        let old = self.arrays[K::KIND].replace(handle.into(), record);
        changes
            .references
            .lose(old.ok_or_else(|| Error::stale(handle))?);
        changes.written[K::KIND as usize].push(handle.index());
        Ok(())
    }

    #[inline]
    pub(crate) fn remove<K: Kind>(
        &self,
        descriptors: &Descriptors,
        handle: Handle<K>,
    ) -> Result<()> {
        self.lasting.check(handle.into())?;
        self.with_shard(|shard| self.remove_in(descriptors, &mut shard.changes, handle))
    }

    #[inline(always)]
    pub(super) fn remove_in<K: Kind>(
        &self,
        descriptors: &Descriptors,
        changes: &mut Changes,
        handle: Handle<K>,
    ) -> Result<()> {
        let mut samplers = (K::KIND == HandleKind::Sampler).then(|| lock(&descriptors.samplers));
        if samplers
            .as_mut()
            .is_some_and(|samplers| samplers.unshare(handle.into()))
        {
            return Ok(());
        }
        self.arrays[K::KIND]
            .remove(handle.into())
            .ok_or_else(|| Error::stale(handle))?;
        changes.removed[K::KIND as usize].push(handle.into());
        Ok(())
    }

    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        handle
            .kind()
            .is_some_and(|kind| self.arrays.is_live(kind, handle))
    }

    pub(crate) fn set_name(&self, handle: RawHandle, name: &str) -> Result<()> {
        // Holding a shard keeps a removal from being settled between the check and the naming.
        let _shard = self.shards.own();
        if !self.contains(handle) {
            return Err(Error::stale(handle));
        }
        lock(&self.names).insert(handle, name.to_owned());
        Ok(())
    }

    /// Gives back the memory of lists that are far longer than `needed`.
    pub(crate) fn trim(&self, needed: usize) {
        for mut shard in self.shards.each() {
            shard.changes.trim(needed);
            shard.pending.trim(needed);
            shard.made.trim(needed);
        }
        lock(&self.names).trim(needed);
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let shards = self.shards.each().map(|shard| {
            let handles: usize = shard.handles.iter().map(Scratch::bytes).sum();
            handles
                + shard.made.bytes()
                + shard.records.bytes()
                + shard.changes.bytes()
                + shard.pending.bytes()
        });
        let bytes: usize = shards.chain(self.arrays.iter().map(Slots::bytes)).sum();
        let names = lock(&self.names);
        bytes + names.bytes() + names.values().map(String::capacity).sum::<usize>()
    }
}
