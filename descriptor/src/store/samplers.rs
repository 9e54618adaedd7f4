//! Sampler objects, one for all equal descriptions, and the heap slots that share them.

use std::collections::hash_map::Entry;

use ash::vk;
use rustc_hash::FxHashMap;

use crate::{
    device::Owned,
    support::Scratch,
    vocabulary::{Error, RawHandle, Result, Sampler},
};

struct Shared {
    description: Sampler,
    /// Descriptor heaps make descriptors without an object.
    object: Option<Owned<vk::Sampler>>,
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
    /// For each shared handle, the inserts beyond the first that are not yet removed.
    sharers: FxHashMap<RawHandle, u64>,
}

impl Samplers {
    /// Counts one more record of this sampler. Returns the sampler's ID and its object.
    pub(crate) fn acquire(
        &mut self,
        description: &Sampler,
        limit: u32,
        create: impl FnOnce() -> Result<Option<Owned<vk::Sampler>>>,
    ) -> Result<(u64, vk::Sampler)> {
        let id = self
            .ids
            .get(description)
            .copied()
            .unwrap_or(self.last_id + 1);
        let alive = self.shared.len() as u64;
        let shared = match self.shared.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if alive >= limit.into() => {
                return Err(Error::limit(
                    "maxSamplerAllocationCount",
                    limit.into(),
                    alive + 1,
                ));
            }
            Entry::Vacant(entry) => {
                let object = create()?;
                self.last_id = id;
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
        Ok((
            id,
            shared
                .object
                .as_ref()
                .map_or(vk::Sampler::null(), |object| object.raw),
        ))
    }

    /// Counts one record less, and destroys the object with the last.
    pub(crate) fn release(&mut self, id: u64) {
        if let Entry::Occupied(mut entry) = self.shared.entry(id) {
            entry.get_mut().records -= 1;
            if entry.get().records == 0 {
                self.ids.remove(&entry.remove().description);
            }
        }
    }

    /// Shares a slot that holds this sampler. `held` gives the sampler ID behind a live handle.
    pub(crate) fn share(
        &mut self,
        description: &Sampler,
        held: impl FnOnce(RawHandle) -> Option<u64>,
    ) -> Option<RawHandle> {
        let id = *self.ids.get(description)?;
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

    pub(super) fn bytes(&self) -> usize {
        self.ids.bytes() + self.shared.bytes() + self.sharers.bytes()
    }

    pub(crate) fn len(&self) -> usize {
        self.shared.len()
    }
}
