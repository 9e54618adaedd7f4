//! Prepared descriptors: records in slots that no table shows.

use std::sync::OnceLock;

use super::{Descriptors, Heap, References, Shortage, Slots};
use crate::{
    layout::rules,
    vocabulary::{Descriptor, Error, ErrorKind, HandleKind, Prepared, RawHandle, RecordId, Result},
};

/// Their names have the bits of this kind's handles, which has the most.
const NAMES: HandleKind = HandleKind::SampledImage;
const MOST: u32 = NAMES.index_mask();

/// The slots, from the first time that one is needed.
#[derive(Default)]
pub(crate) struct PreparedSlots(OnceLock<Slots>);

impl PreparedSlots {
    #[inline]
    pub(crate) fn get(&self, prepared: Prepared) -> Option<RecordId> {
        self.0.get()?.get(prepared.0)
    }

    pub(crate) fn slots(&self) -> Option<&Slots> {
        self.0.get()
    }

    /// Empties `discarded`, whose slots no batch can read any more.
    pub(crate) fn free(&self, discarded: &mut Vec<RawHandle>, references: &mut References) {
        if let Some(slots) = self.0.get().filter(|_| !discarded.is_empty()) {
            references.lose_all(
                discarded
                    .iter()
                    .map(|name| slots.exchange(name.0, RecordId::NONE)),
            );
            slots.recycle(discarded);
            discarded.clear();
        }
    }
}

impl Heap {
    pub(crate) fn prepare(
        &self,
        descriptors: &Descriptors,
        descriptor: &Descriptor<'_>,
    ) -> Result<Prepared> {
        let slots = self
            .arrays
            .prepared
            .0
            .get_or_init(|| Slots::new(NAMES, MOST, MOST, RecordId::NONE));
        let attempt = || {
            self.with_shard(|shard| {
                let (ty, value) = descriptors.rules.check_alone(descriptor, &self.arrays)?;
                if shard.prepared.is_empty() {
                    slots.refill(&mut shard.prepared);
                }
                let Some(&name) = shard.prepared.last() else {
                    return Ok(None);
                };
                let record = match value {
                    rules::Value::Resource(source) => {
                        descriptors.register(&mut shard.records, ty, source)?
                    }
                    rules::Value::Slot(kind, handle) => shard
                        .changes
                        .references
                        .gained(self.arrays[kind].at(handle.0).1),
                    rules::Value::Prepared(_, record) | rules::Value::Lasting(record) => {
                        shard.changes.references.gained(record)
                    }
                };
                slots.publish(name, record);
                Result::<_>::Ok(shard.prepared.pop().map(Prepared))
            })
        };
        loop {
            if let Some(prepared) = attempt()? {
                return Ok(prepared);
            }
            let mut shards = self.shards.all();
            shards
                .iter_mut()
                .for_each(|shard| slots.empty_cache(&mut shard.prepared));
            slots
                .make_room(1, false)
                .map_err(|shortage| match shortage {
                    Shortage::Worn => ErrorKind::HandlesExhausted(NAMES).into(),
                    _ => Error::limit(
                        "the number of prepared descriptors",
                        MOST.into(),
                        u64::from(MOST) + 1,
                    ),
                })?;
        }
    }

    pub(crate) fn discard(&self, prepared: Prepared) -> Result<()> {
        self.with_shard(|shard| {
            let slots = self.arrays.prepared.slots();
            slots
                .and_then(|slots| slots.remove(prepared.0))
                .ok_or(ErrorKind::Discarded(prepared))?;
            shard.changes.discarded.push(prepared.0);
            Ok(())
        })
    }
}
