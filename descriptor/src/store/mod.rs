//! The descriptors in ordinary memory: the truth, of which every backend holds copies.
//!
//! A registered resource becomes an immutable *record*. Heap *slots* and the *cells* of persistent
//! sets refer to records, so a copy moves an ID, and a count of those references says exactly when
//! the resource is free. Nothing in here calls Vulkan, apart from [`samplers`].

mod cell;
mod dirty;
mod ledger;
mod records;
mod samplers;
mod shards;
mod slots;

pub(crate) use self::{
    cell::Cell,
    dirty::{DirtySet, bits},
    ledger::{Journal, Ledger, Unreferenced},
    records::{Directory, RecordCache, RecordId, Records},
    samplers::Samplers,
    shards::{AllShards, Shards},
    slots::{Shortage, SlotView, Slots, Word},
};
