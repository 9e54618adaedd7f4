//! The descriptors in ordinary memory: the truth, of which every backend holds copies.
//!
//! A registered resource becomes an immutable *record*. Heap *slots* and the *cells* of persistent
//! sets refer to records, so a copy moves an ID, and a count of those references says exactly when
//! the resource is free.

mod arrays;
mod batch;
mod bulk;
mod changes;
mod describe;
mod descriptors;
mod graveyard;
mod heap;
mod lasting;
mod layouts;
mod part;
mod pending;
mod pipeline_layout;
mod placeholders;
mod placing;
mod prepared;
mod readers;
mod records;
mod samplers;
mod set;
mod set_layout;
mod set_state;
mod slots;
mod spares;
mod update;

use std::sync::Arc;

pub(crate) use self::{
    arrays::Arrays,
    batch::{Applying, Batch, Own},
    changes::{Changes, References},
    describe::MAX_CELLS,
    descriptors::Descriptors,
    graveyard::Graveyard,
    heap::{Heap, Shard},
    layouts::{Doomed, Layouts},
    pipeline_layout::PipelineData,
    placeholders::Placeholders,
    placing::{Backing, Placing},
    prepared::PreparedSlots,
    readers::{ReadFilter, Readers, Reads},
    records::{Directory, Losses, RecordCache, Records},
    samplers::Samplers,
    set::Sets,
    set_layout::{SetData, Step},
    set_state::{BuilderId, Pin, SetChange, SetInner},
    slots::{Shortage, SlotView, Slots},
    update::Content,
};
pub use self::{
    pipeline_layout::{PipelineLayout, PipelineLayoutInfo},
    set::Set,
    set_layout::SetLayout,
    update::{SetRange, Update},
};
use crate::{
    backend::WriteList,
    device::{Gpu, Limits, Setup},
    vocabulary::{Result, Stats},
};

/// One device's store. Each part keeps its own state, and is handed the others that it needs.
//
// Locks are taken in this order: the layouts or the timeline, shards, a set, and then any one of the
// rest. Only the samplers' is ever held along with another of those.
pub(crate) struct Store {
    pub(crate) heap: Heap,
    pub(crate) sets: Sets,
    pub(crate) layouts: Layouts,
    pub(crate) descriptors: Descriptors,
    pub(crate) placeholders: Placeholders,
}

impl Store {
    /// If the device refuses the heap's layout, `smaller` gives limits for that many descriptors.
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        setup: &Setup,
        smaller: impl Fn(u64) -> Result<Limits>,
    ) -> Result<Self> {
        let descriptors = Descriptors::new(gpu, setup)?;
        let placeholders = Placeholders::new(&descriptors, setup)?;
        let layouts = Layouts::new(&descriptors, setup.clone(), smaller)?;
        Ok(Self {
            heap: Heap::new(Arrays::new(
                &layouts.setup.choice.limits,
                &descriptors.rules,
            )),
            sets: Sets::new(layouts.owner, setup.config.frames_in_flight),
            layouts,
            descriptors,
            placeholders,
        })
    }

    pub(crate) fn placing<'a>(
        &'a self,
        list: &'a mut WriteList,
        stats: &'a mut Stats,
    ) -> Placing<'a> {
        Placing {
            descriptors: &self.descriptors,
            bytes: &self.sets.bytes,
            list,
            stats,
        }
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        let parts = self.heap.bytes() + self.sets.bytes() + self.layouts.bytes();
        size_of::<Self>() + parts + self.descriptors.bytes()
    }
}
