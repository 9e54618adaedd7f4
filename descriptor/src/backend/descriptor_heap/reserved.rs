//! The ranges of heaps that belong to the driver.
//!
//! They stay the driver's until every command buffer that bound them is reset or freed, which may be long
//! after it has completed. Bindery learns of that when the command buffer is attached again, or is
//! forgotten. Until then the heaps of a page that has gone are *parked*. A later page can have them, since
//! that leaves the reserved ranges exactly where they are.

use std::sync::{Arc, Weak};

use ash::vk;

use crate::{
    device::OwnedBuffer,
    support::{Mutex, lock},
};

/// Heaps that more command buffers than this may have bound are kept for good.
const MOST_BINDERS: usize = 1024;

/// The command buffers that may have bound one pair of heaps.
struct Binders {
    /// The resource heap.
    heap: vk::Buffer,
    /// In order. `None` if there have been too many.
    list: Option<Vec<vk::CommandBuffer>>,
    /// Empty while a page has them.
    parked: Vec<OwnedBuffer>,
}

impl Binders {
    fn is_needed(&self) -> bool {
        self.parked.is_empty() || self.list.as_ref().is_none_or(|list| !list.is_empty())
    }
}

#[derive(Default)]
pub(crate) struct Reserved(Mutex<Vec<Binders>>);

/// A page's way to park its heaps.
pub(crate) struct Parking(Weak<Reserved>);

impl Parking {
    pub(crate) fn park(&self, heaps: Vec<OwnedBuffer>) {
        let Some(reserved) = self.0.upgrade() else {
            return;
        };
        let all = &mut *lock(&reserved.0);
        if let Some(binders) = all
            .iter_mut()
            .find(|it| it.heap == heaps[0].description.raw)
        {
            binders.parked = heaps;
        }
        all.retain(Binders::is_needed);
    }
}

impl Reserved {
    /// Starts to follow a page's heaps, unless they were parked before.
    pub(super) fn follow(self: &Arc<Self>, heap: vk::Buffer) -> Parking {
        let all = &mut *lock(&self.0);
        if all.iter().all(|binders| binders.heap != heap) {
            all.push(Binders {
                heap,
                list: Some(Vec::with_capacity(MOST_BINDERS)),
                parked: Vec::new(),
            });
        }
        Parking(Arc::downgrade(self))
    }

    /// The smallest parked heaps that have at least these sizes.
    pub(super) fn take(&self, sizes: [u64; 2]) -> Option<Vec<OwnedBuffer>> {
        let all = &mut *lock(&self.0);
        let fits = |heaps: &&mut Vec<OwnedBuffer>| {
            !heaps.is_empty()
                && heaps
                    .iter()
                    .zip(sizes)
                    .all(|(heap, size)| heap.description.size >= size)
        };
        let parked = all.iter_mut().map(|binders| &mut binders.parked);
        parked
            .filter(fits)
            .min_by_key(|heaps| heaps[0].description.size)
            .map(std::mem::take)
    }

    pub(super) fn bind(&self, heap: vk::Buffer, cmd: vk::CommandBuffer) {
        if let Some(Binders { list, .. }) = lock(&self.0).iter_mut().find(|it| it.heap == heap)
            && let Some(known) = list
            && let Err(at) = known.binary_search(&cmd)
        {
            match known.len() {
                MOST_BINDERS => *list = None,
                _ => known.insert(at, cmd),
            }
        }
    }

    /// Notes that `cmd` has been reset or freed. If it is only being `attached`, it may be in the middle of
    /// a recording that has bound a live page.
    pub(super) fn reset(&self, cmd: vk::CommandBuffer, attached: bool) {
        lock(&self.0).retain_mut(|binders| {
            if let Some(list) = binders
                .list
                .as_mut()
                .filter(|_| !(attached && binders.parked.is_empty()))
                && let Ok(at) = list.binary_search(&cmd)
            {
                list.remove(at);
            }
            binders.is_needed()
        });
    }

    pub(super) fn parked_bytes(&self) -> u64 {
        lock(&self.0)
            .iter()
            .flat_map(|binders| &binders.parked)
            .map(|heap| heap.description.size)
            .sum()
    }
}
