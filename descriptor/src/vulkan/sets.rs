//! Pools and their sets. A pool only owns sets, so that they can be freed together: it is never full.

use std::{
    ptr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use ash::vk::{self, Handle as _};

use super::{Device, array, find, object};
use crate::{
    store::{Set, SetLayout},
    support::{Mutex, lock},
    vocabulary::{ErrorKind, Result},
};

/// What a `VkDescriptorSet` is the address of.
struct Allocated {
    set: Set,
    /// In its pool.
    position: AtomicUsize,
}

#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<Arc<Allocated>>>);

/// # Safety
/// The handle is null, or is one of this module's that outlives `'a`.
unsafe fn pool<'a>(pool: vk::DescriptorPool) -> Result<&'a Pool> {
    // SAFETY: by the caller's promise.
    unsafe {
        object(
            pool,
            (
                "the descriptor pool is null",
                "VUID-VkDescriptorSetAllocateInfo-descriptorPool-parameter",
            ),
        )
    }
}

/// # Safety
/// The handle is null, or is one of this module's that outlives `'a`.
#[inline(always)]
pub(super) unsafe fn set<'a>(
    set: vk::DescriptorSet,
    null: (&'static str, &'static str),
) -> Result<&'a Set> {
    // SAFETY: by the caller's promise.
    unsafe { object::<Allocated>(set, null) }.map(|allocated| &allocated.set)
}

/// # Safety
/// As for [`set`].
#[inline(always)]
pub(super) unsafe fn set_or_null<'a>(set: vk::DescriptorSet) -> Option<&'a Set> {
    // SAFETY: by the caller's promise.
    unsafe { ptr::with_exposed_provenance::<Allocated>(set.as_raw() as usize).as_ref() }
        .map(|allocated| &allocated.set)
}

impl Device {
    /// `vkCreateDescriptorPool`. It takes no sizes, since a pool is never full.
    pub fn create_descriptor_pool(&self) -> vk::DescriptorPool {
        lock(&self.pools).add(Pool::default())
    }

    /// `vkResetDescriptorPool`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn reset_descriptor_pool(&self, handle: vk::DescriptorPool) -> Result<()> {
        // SAFETY: the same contract.
        lock(&unsafe { pool(handle) }?.0).clear();
        Ok(())
    }

    /// `vkDestroyDescriptorPool`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn destroy_descriptor_pool(&self, pool: vk::DescriptorPool) -> Result<()> {
        let removed = lock(&self.pools).remove(
            pool,
            "the descriptor pool was not created here, or has been destroyed",
        );
        removed.map(drop)
    }

    /// `vkAllocateDescriptorSets`. `sets` has one place for each layout. They are all null if this fails.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn allocate_descriptor_sets(
        &self,
        info: &vk::DescriptorSetAllocateInfo<'_>,
        sets: &mut [vk::DescriptorSet],
    ) -> Result<()> {
        sets.fill(vk::DescriptorSet::null());
        // SAFETY: the same contract.
        let (pool, layouts, counts) = unsafe {
            let counts: vk::DescriptorSetVariableDescriptorCountAllocateInfo<'_> =
                find(info.p_next).unwrap_or_default();
            (
                &mut *lock(&pool(info.descriptor_pool)?.0),
                array(
                    info.p_set_layouts,
                    info.descriptor_set_count,
                    "pSetLayouts is null",
                )?,
                array(
                    counts.p_descriptor_counts,
                    counts.descriptor_set_count,
                    "pDescriptorCounts is null",
                )?,
            )
        };
        if layouts.len() != sets.len() {
            return Err(ErrorKind::InvalidCall("there must be one place for each set").into());
        }
        let (store, before) = (&*self.bindery.store, pool.len());
        let made = layouts.iter().enumerate().try_for_each(|(at, &layout)| {
            // SAFETY: as above.
            let layout: &SetLayout = unsafe {
                object(
                    layout,
                    (
                        "a set layout is null",
                        "VUID-VkDescriptorSetAllocateInfo-pSetLayouts-parameter",
                    ),
                )
            }?;
            let count = layout
                .0
                .variable()
                .map(|_| counts.get(at).copied().unwrap_or(0));
            let set = store.sets.create(&store.heap, layout, count, true)?;
            pool.push(Arc::new(Allocated {
                set,
                position: pool.len().into(),
            }));
            Result::<()>::Ok(())
        });
        made.inspect_err(|_| pool.truncate(before))?;
        for (set, allocated) in sets.iter_mut().zip(&pool[before..]) {
            *set = vk::DescriptorSet::from_raw(Arc::as_ptr(allocated).expose_provenance() as u64);
        }
        Ok(())
    }

    /// `vkFreeDescriptorSets`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn free_descriptor_sets(
        &self,
        handle: vk::DescriptorPool,
        sets: &[vk::DescriptorSet],
    ) -> Result<()> {
        // SAFETY: the same contract.
        let pool = &mut *lock(&unsafe { pool(handle) }?.0);
        // SAFETY: as above. Null ones are passed over.
        let allocated = sets.iter().filter_map(|&set| unsafe {
            ptr::with_exposed_provenance::<Allocated>(set.as_raw() as usize).as_ref()
        });
        let is_ours = |set: &Allocated| {
            pool.get(set.position.load(Relaxed))
                .is_some_and(|it| ptr::eq(&**it, set))
        };
        if !allocated.clone().all(is_ours) {
            return Err(ErrorKind::InvalidCall("a set is not from this pool")
                .breaking("VUID-vkFreeDescriptorSets-pDescriptorSets-parent"));
        }
        for position in allocated.map(|set| set.position.load(Relaxed)) {
            pool.swap_remove(position);
            pool.get(position)
                .into_iter()
                .for_each(|moved| moved.position.store(position, Relaxed));
        }
        Ok(())
    }

    /// The set behind a handle, for Bindery's own calls: to write a heap handle into it, say.
    ///
    /// # Safety
    /// The handle is null, or is one of this device's that outlives the result. An update of the set obeys Vulkan's
    /// rules about pending command buffers.
    pub unsafe fn set(&self, handle: vk::DescriptorSet) -> Result<&Set> {
        // SAFETY: by the caller's promise.
        unsafe {
            set(
                handle,
                (
                    "the descriptor set is null",
                    "VUID-VkWriteDescriptorSet-dstSet-00320",
                ),
            )
        }
    }
}
