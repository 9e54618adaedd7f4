//! Resources that the engine has destroyed while sets still name them.
//!
//! Finding a key's records would need an index, which every write would pay for. So the keys are listed,
//! and what goes from a set to the driver is looked up. A slow sweep marks the records themselves, which
//! lets the list be emptied.

use std::sync::{
    PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use rustc_hash::FxHashMap;

use super::{Descriptors, Records};
use crate::{
    support::{Scratch, lock},
    vocabulary::{Cell, RecordId, ResourceKind, Type},
};

/// The epoch in which each was destroyed. A record that is born later has a new resource of the same key.
type Keys = FxHashMap<(ResourceKind, u64), u64>;

#[derive(Default)]
pub(crate) struct Graves {
    /// Whether anything has ever been destroyed.
    any: bool,
    /// Those that the sweep is marking, and those that wait for the next.
    keys: [Keys; 2],
    next_chunk: usize,
}

impl Graves {
    fn lists(&self, ty: Type, key: u64, born: u64) -> bool {
        let died = |keys: &Keys| keys.get(&(ResourceKind::of(ty)?, key)).copied();
        self.keys.iter().filter_map(died).any(|died| born <= died)
    }

    /// Whether a cell, whose records are not yet freed, names something that was destroyed.
    #[inline]
    pub(crate) fn hold(&self, records: &Records, cell: Cell) -> bool {
        let dead = |id: RecordId| {
            id.is_counted()
                && (records.is_buried(id) || self.lists(id.ty(), records.key(id), records.born(id)))
        };
        self.any && cell.records().into_iter().any(dead)
    }
}

#[derive(Default)]
pub(crate) struct Graveyard {
    /// [`Graves::any`], without the lock.
    any: AtomicBool,
    graves: RwLock<Graves>,
}

impl Graveyard {
    /// Nothing is destroyed while the result is held.
    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Graves> {
        self.graves.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Graves> {
        self.graves.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the sweep a step further. The caller holds the timeline's lock.
    pub(crate) fn sweep(&self, records: &Records) {
        if !self.any.load(Relaxed) || self.read().keys.iter().all(Keys::is_empty) {
            return;
        }
        let graves = self.read();
        let next = (!graves.keys[0].is_empty()).then(|| {
            records.bury_some(graves.next_chunk, |ty, key, born| {
                graves.lists(ty, key, born)
            })
        });
        drop(graves);
        let graves = &mut *self.write();
        graves.next_chunk = next.flatten().unwrap_or_else(|| {
            graves.keys[0].clear();
            graves.keys[0].trim(0);
            graves.keys.reverse();
            0
        });
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        self.read().keys.iter().map(Scratch::bytes).sum()
    }
}

impl Descriptors {
    /// Says that a resource is destroyed.
    pub(crate) fn bury(&self, kind: ResourceKind, key: u64) {
        // A sampler's records have its ID for a key.
        let keys: Vec<_> = match kind {
            ResourceKind::Sampler => lock(&self.samplers).forget(key).collect(),
            _ => vec![key],
        };
        let graves = &mut *self.graveyard.write();
        let epoch = self.readers.advance();
        graves.keys[1].extend(keys.into_iter().map(|key| ((kind, key), epoch)));
        graves.any = true;
        self.graveyard.any.store(true, Relaxed);
    }

    /// [`Graves::hold`], for a caller that need not keep a resource from being destroyed meanwhile.
    #[inline]
    pub(crate) fn is_buried(&self, cell: Cell) -> bool {
        self.graveyard.any.load(Relaxed) && self.graveyard.read().hold(&self.records, cell)
    }
}
