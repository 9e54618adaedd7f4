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
    ledger::{Counter, Journal, Ledger},
    records::{Directory, RecordCache, RecordId, Records},
    samplers::Samplers,
    shards::{AllShards, Shards},
    slots::{Shortage, SlotView, Slots},
};

/// Makes room in a free list. Threads take from it in batches, so even under a steady load its length
/// wanders by what they hold. The slack keeps a late peak from allocating.
fn reserve_with_slack<T>(list: &mut Vec<T>, additional: usize) {
    if list.capacity() - list.len() < additional {
        list.reserve(additional + 4096);
    }
}
