//! All the slots: the heap's arrays, and those of prepared descriptors.

use std::ops::Index;

use super::{PreparedSlots, Slots};
use crate::{
    device::Limits,
    layout::{Rules, rules::Names},
    vocabulary::{HandleKind, KINDS, Prepared, RawHandle, RecordId, Type},
};

pub(crate) struct Arrays {
    kinds: [Slots; KINDS],
    pub(crate) prepared: PreparedSlots,
}

impl Arrays {
    pub(crate) fn new(limits: &Limits, rules: &Rules) -> Self {
        let kinds = std::array::from_fn(|kind| {
            let kind = HandleKind::ALL[kind];
            let capacity = limits.capacity(kind);
            let most = match kind {
                HandleKind::SampledImage => limits.max_sampled_images,
                _ => capacity,
            };
            let placeholder = match kind.ty() {
                ty @ (Type::SampledImage | Type::StorageImage | Type::Sampler) => {
                    RecordId::placeholder(ty)
                }
                ty => rules.null(ty, false).main,
            };
            Slots::new(kind, capacity, most, placeholder)
        });
        Self {
            kinds,
            prepared: PreparedSlots::default(),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Slots> {
        self.kinds.iter().chain(self.prepared.slots())
    }

    /// The array that grows.
    #[inline]
    pub(crate) fn images(&self) -> &Slots {
        &self[HandleKind::SampledImage]
    }

    #[inline]
    pub(crate) fn is_live(&self, kind: HandleKind, handle: RawHandle) -> bool {
        self[kind].get(handle).is_some()
    }
}

impl Index<HandleKind> for Arrays {
    type Output = Slots;

    #[inline]
    fn index(&self, kind: HandleKind) -> &Slots {
        &self.kinds[kind as usize]
    }
}

impl Names for Arrays {
    #[inline]
    fn is_live(&self, kind: HandleKind, handle: RawHandle) -> bool {
        self.is_live(kind, handle)
    }

    #[inline]
    fn prepared(&self, prepared: Prepared) -> Option<RecordId> {
        self.prepared.get(prepared)
    }
}
