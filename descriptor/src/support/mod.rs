//! Containers and synchronisation that know nothing of Vulkan.

mod dirty;
mod held;
mod lent;
mod peak;
mod prefetch;
mod shards;
mod span;
mod stale;
mod sync;

pub(crate) use self::{
    dirty::{DirtySet, bits},
    held::Held,
    lent::{Claim, Lent},
    peak::{Peak, Scratch, WINDOW},
    prefetch::prefetch,
    shards::Shards,
    span::span,
    stale::Stale,
    sync::{AtomicU64, Mutex, MutexGuard, lock, try_lock, zeroed_words},
};
