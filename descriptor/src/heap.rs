//! Changing the heap from any thread, at once.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use crate::{
    Bindery, Error, ErrorKind, Handle, HandleKind, Kind, RawHandle, Result, Stats,
    batch::Batch,
    handle::KINDS,
    resource::Source,
    set::SetInner,
    store::{Journal, RecordCache, RecordId, Shortage},
    sync::lock,
};

/// One thread's supplies, and its account of what it has done outside builders.
#[derive(Default)]
pub(crate) struct Shard {
    /// Free slots, as the handles that they issue next.
    pub(crate) handles: [Vec<RawHandle>; KINDS],
    pub(crate) records: RecordCache,
    pub(crate) journal: Journal,
    /// Sets that changed after the open frame bound them.
    pub(crate) late_sets: Vec<Arc<SetInner>>,
    pub(crate) stats: Stats,
    /// Scratch for [`Bindery::update`].
    pub(crate) batch: Batch,
}

#[cold]
pub(crate) fn stale(handle: impl Into<RawHandle>) -> Error {
    ErrorKind::StaleHandle(handle.into()).into()
}

impl Bindery {
    /// Gives `resource` a slot in the heap. The open frame, or else the next, sees it.
    ///
    /// Sampled images grow the heap at once between frames. An open frame has already bound its
    /// table, so a burst within it gets the free slots, at least a quarter of the capacity, and then
    /// [`HeapFull`](ErrorKind::HeapFull) until the frame is over.
    ///
    /// Equal samplers share a slot: each insert returns the same handle and needs its own
    /// [`remove`](Self::remove).
    #[inline]
    pub fn insert<K: Kind>(&self, resource: K::Resource<'_>) -> Result<Handle<K>> {
        let (kind, source) = (K::KIND, resource.into().0);
        self.check_resource(kind.ty(), source)?;
        loop {
            match self.try_insert(kind, source)? {
                Some(handle) => return Ok(Handle::from_bits(handle.bits())),
                None => self.make_room(kind, 1)?,
            }
        }
    }

    /// Returns `None` if the thread can get no free slot.
    #[inline(always)]
    fn try_insert(&self, kind: HandleKind, source: Source<'_>) -> Result<Option<RawHandle>> {
        let (shard, slots) = (&mut *self.shards.own(), self.array(kind));
        if let Source::Sampler(sampler) = source {
            let held = |handle| slots.get(handle).map(|record| self.records.key(record));
            if let Some(shared) = lock(&self.samplers).share(sampler, held) {
                return Ok(Some(shared));
            }
        }
        let free = &mut shard.handles[kind as usize];
        if free.is_empty() {
            slots.refill(free);
        }
        let Some(&handle) = free.last() else {
            return Ok(None);
        };
        let record = self.register(&mut shard.records, kind.ty(), source)?;
        if let Source::Sampler(sampler) = source {
            // Another thread may have inserted the same sampler in the meantime.
            let mut samplers = lock(&self.samplers);
            if let Some(shared) =
                samplers.share(sampler, |handle| Some(self.records.key(slots.get(handle)?)))
            {
                drop(samplers);
                self.discard(&mut shard.records, record);
                return Ok(Some(shared));
            }
            samplers.inserted(self.records.key(record), handle);
            slots.publish(handle, record);
        } else {
            slots.publish(handle, record);
        }
        free.pop();

        shard.journal.changed[kind as usize].push(slots.index(handle));
        shard.journal.inserted[kind as usize] += 1;
        shard.stats.writes += 1;
        Ok(Some(handle))
    }

    /// Makes sure that this many more sampled images can be inserted.
    ///
    /// While a frame is open the heap can't grow. The error then says that it will afterwards.
    pub fn reserve(&self, sampled_images: u32) -> Result<()> {
        self.make_room(HandleKind::SampledImage, sampled_images)
    }

    #[cold]
    fn make_room(&self, kind: HandleKind, needed: u32) -> Result<()> {
        let (mut shards, slots) = (self.shards.all(), self.array(kind));
        let caches = shards
            .iter_mut()
            .map(|shard| &mut shard.handles[kind as usize]);
        slots
            .make_room(caches, needed, self.open.load(Relaxed) != 0)
            .map_err(|shortage| {
                let will_grow = shortage == Shortage::UntilNextFrame;
                match shortage {
                    Shortage::Worn => ErrorKind::HandlesExhausted(kind).into(),
                    _ => ErrorKind::HeapFull {
                        kind,
                        capacity: slots.capacity(),
                        will_grow,
                    }
                    .into(),
                }
            })
    }

    /// Puts another resource behind a handle. Frames that are already finished keep the old one.
    ///
    /// A sampler slot can change only while no other insert shares it, and none does afterwards.
    #[inline]
    pub fn replace<K: Kind>(&self, handle: Handle<K>, resource: K::Resource<'_>) -> Result<()> {
        let (kind, source) = (K::KIND, resource.into().0);
        self.check_resource(kind.ty(), source)?;
        let shard = &mut *self.shards.own();
        let record = self.register(&mut shard.records, kind.ty(), source)?;
        self.overwrite(shard, handle, record)
            .inspect_err(|_| self.discard(&mut shard.records, record))?;
        shard.stats.writes += 1;
        Ok(())
    }

    /// Makes `target` hold what `source` holds now.
    #[inline]
    pub fn copy<K: Kind>(&self, source: Handle<K>, target: Handle<K>) -> Result<()> {
        let shard = &mut *self.shards.own();
        let record = self
            .array(K::KIND)
            .get(source.into())
            .ok_or_else(|| stale(source))?;
        self.overwrite(shard, target, record)?;
        shard.journal.ledger.gain(record);
        shard.stats.copies += 1;
        Ok(())
    }

    /// Checks that the slot of a handle may get another record.
    #[inline]
    pub(crate) fn check_target<K: Kind>(&self, handle: Handle<K>) -> Result<()> {
        let record = self
            .array(K::KIND)
            .get(handle.into())
            .ok_or_else(|| stale(handle))?;
        if K::KIND == HandleKind::Sampler
            && !lock(&self.samplers).claim(handle.into(), self.records.key(record))
        {
            return Err(
                ErrorKind::InvalidCall("the sampler's slot is shared, so it can't change").into(),
            );
        }
        Ok(())
    }

    #[inline]
    fn overwrite<K: Kind>(
        &self,
        shard: &mut Shard,
        handle: Handle<K>,
        record: RecordId,
    ) -> Result<()> {
        self.check_target(handle)?;
        let old = self
            .array(K::KIND)
            .replace(handle.into(), record)
            .ok_or_else(|| stale(handle))?;
        shard.journal.ledger.lose(old);
        shard.journal.changed[K::KIND as usize].push(handle.index());
        Ok(())
    }

    /// Makes a handle stale at once. From the open frame on, or else the next, its slot holds a
    /// placeholder. The slot is reused when every frame that could see it has been retired.
    #[inline]
    pub fn remove<K: Kind>(&self, handle: Handle<K>) -> Result<()> {
        let shard = &mut *self.shards.own();
        let mut samplers = (K::KIND == HandleKind::Sampler).then(|| lock(&self.samplers));
        if samplers
            .as_mut()
            .is_some_and(|samplers| samplers.unshare(handle.into()))
        {
            return Ok(());
        }
        self.array(K::KIND)
            .remove(handle.into())
            .ok_or_else(|| stale(handle))?;
        shard.journal.removed[K::KIND as usize].push(handle.into());
        Ok(())
    }

    /// Whether a handle is live.
    pub fn contains(&self, handle: impl Into<RawHandle>) -> bool {
        let handle = handle.into();
        handle
            .kind()
            .is_some_and(|kind| self.array(kind).get(handle).is_some())
    }

    /// Names a handle, for [faults](crate::Fault), [`slots`](Self::slots) and the leak report.
    pub fn set_name(&self, handle: impl Into<RawHandle>, name: &str) -> Result<()> {
        let handle = handle.into();
        // Holding a shard keeps a removal from being settled between the check and the naming.
        let _shard = self.shards.own();
        if !self.contains(handle) {
            return Err(stale(handle));
        }
        lock(&self.names).insert(handle, name.to_owned());
        Ok(())
    }

    /// Brings worn slots back into use.
    ///
    /// A slot that has issued all its [generations](HandleKind::generations) is set aside, so that no
    /// old handle ever comes back to life. Call this when the engine holds no removed handle, such
    /// as between levels: one that it did keep could then name a new resource.
    pub fn forget_removed_handles(&self) {
        self.slots.iter().for_each(|slots| slots.revive());
    }
}
