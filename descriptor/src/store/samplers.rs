//! Sampler objects, one for all equal descriptions, and the heap slots that share them.

use std::collections::hash_map::Entry;

use ash::vk;
use rustc_hash::FxHashMap;

use crate::{
    backend::SamplerObject,
    support::Scratch,
    vocabulary::{Error, RawHandle, Result, Sampler},
};

struct Shared {
    description: Sampler,
    object: SamplerObject,
    /// The records made from it.
    records: u32,
    /// The slot that it was last inserted into, which may have changed since.
    slot: RawHandle,
}

#[derive(Default)]
pub(crate) struct Samplers {
    ids: FxHashMap<Sampler, u64>,
    shared: FxHashMap<u64, Shared>,
    last_id: u64,
    /// How many are Bindery's own, and not the engine's.
    own: u64,
    /// For each shared handle, the inserts beyond the first that are not yet removed.
    sharers: FxHashMap<RawHandle, u64>,
}

impl Samplers {
    /// Counts one more record of this sampler. Returns the sampler's ID and its object.
    pub(crate) fn acquire(
        &mut self,
        description: &Sampler,
        limit: u32,
        create: impl FnOnce() -> Result<SamplerObject>,
    ) -> Result<(u64, &SamplerObject)> {
        let id = self
            .ids
            .get(description)
            .copied()
            .unwrap_or(self.last_id + 1);
        let (alive, own) = (self.own, description.raw == vk::Sampler::null());
        let shared = match self.shared.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if own && alive >= limit.into() => {
                return Err(Error::limit(
                    "maxSamplerAllocationCount",
                    limit.into(),
                    alive + 1,
                ));
            }
            Entry::Vacant(entry) => {
                let object = create()?;
                (self.last_id, self.own) = (id, alive + u64::from(own));
                self.ids.insert(*description, id);
                entry.insert(Shared {
                    description: *description,
                    object,
                    records: 0,
                    slot: RawHandle::default(),
                })
            }
        };
        shared.records += 1;
        Ok((id, &shared.object))
    }

    /// Counts one record less, and destroys the object with the last. Returns the key to report, if any.
    pub(crate) fn release(&mut self, id: u64) -> Option<u64> {
        let shared = self.shared.get_mut(&id)?;
        let description = shared.description;
        shared.records -= 1;
        if shared.records == 0 {
            self.shared.remove(&id);
            self.own -= u64::from(description.raw == vk::Sampler::null());
            if self.ids.get(&description) == Some(&id) {
                self.ids.remove(&description);
            }
        }
        description.key.filter(|_| !description.quiet)
    }

    /// Says that the engine's sampler with this key is gone. Returns the IDs that it had.
    pub(super) fn forget(&mut self, key: u64) -> impl Iterator<Item = u64> {
        self.ids
            .extract_if(move |description, _| description.key == Some(key))
            .map(|(_, id)| id)
    }

    /// Shares a slot that holds this sampler. `held` gives the sampler ID behind a live handle.
    pub(crate) fn share(
        &mut self,
        description: &Sampler,
        held: impl FnOnce(RawHandle) -> Option<u64>,
    ) -> Option<RawHandle> {
        // The engine is owed a release for each insert of its own sampler.
        let id = *self
            .ids
            .get(description)
            .filter(|_| description.key.is_none())?;
        let slot = Some(self.shared.get(&id)?.slot).filter(|&slot| held(slot) == Some(id))?;
        *self.sharers.entry(slot).or_default() += 1;
        Some(slot)
    }

    pub(crate) fn inserted(&mut self, id: u64, slot: RawHandle) {
        self.shared
            .entry(id)
            .and_modify(|shared| shared.slot = slot);
    }

    /// Keeps later inserts from sharing a slot that holds sampler `id`. Returns `false`, and does
    /// nothing, if it is shared already.
    pub(crate) fn claim(&mut self, handle: RawHandle, id: u64) -> bool {
        let alone = !self.sharers.contains_key(&handle);
        if let Some(shared) = self
            .shared
            .get_mut(&id)
            .filter(|shared| alone && shared.slot == handle)
        {
            shared.slot = RawHandle::default();
        }
        alone
    }

    /// Counts one removal of a handle. Returns whether others still share it.
    pub(crate) fn unshare(&mut self, handle: RawHandle) -> bool {
        let Entry::Occupied(mut entry) = self.sharers.entry(handle) else {
            return false;
        };
        *entry.get_mut() -= 1;
        if *entry.get() == 0 {
            entry.remove();
        }
        true
    }

    pub(crate) fn trim(&mut self) {
        self.ids.trim(0);
        self.shared.trim(0);
        self.sharers.trim(0);
    }

    pub(super) fn bytes(&self) -> usize {
        self.ids.bytes() + self.shared.bytes() + self.sharers.bytes()
    }

    pub(crate) fn len(&self) -> usize {
        self.shared.len()
    }
}
