//! The builder itself, and its changes to the heap and to sets.

use std::{fmt, mem::ManuallyDrop};

use ash::vk;

use super::{Lender, Owner, Work};
use crate::{
    store::{Set, Store, Update},
    support::{Held, Lent},
    vocabulary::{Error, ErrorKind, Handle, Kind, Result, Stats},
};

/// Batches changes to descriptors, and binds sets into command buffers. Each job of a
/// [`Frame`](crate::Frame) has one, and so does each [`Recording`](crate::Recording).
///
/// Its changes to the heap and to persistent sets are applied when the frame or the recording is
/// finished: after those made through [`Bindery`](crate::Bindery), in the order of the builders' keys,
/// each builder's in the order of its calls. A per-draw set takes its contents when it is pushed, and
/// sees this builder's earlier changes but no other builder's.
///
/// Dropping a frame's builder hands its batch to the frame, even if its job is panicking.
pub struct Builder<'f> {
    pub(super) store: Held<'f, Store>,
    pub(super) work: ManuallyDrop<Lent<Work>>,
    pub(super) lender: Held<'f, dyn Lender>,
    /// The store's capability, one load nearer.
    pub(super) indexing: bool,
}

// SAFETY: a shared builder only reads its counters and its owner.
unsafe impl Sync for Builder<'_> {}

impl<'f> Builder<'f> {
    /// `work` has begun, and is used with this store only. A frame's builder must not outlive the frame.
    pub(crate) fn new(
        store: Held<'f, Store>,
        lender: Held<'f, dyn Lender>,
        work: Lent<Work>,
    ) -> Self {
        Self {
            work: ManuallyDrop::new(work),
            lender,
            indexing: store.layouts.setup.choice.capabilities.indexing,
            store,
        }
    }

    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&Store, &mut Work) {
        (&self.store, &mut self.work)
    }

    /// Like [`Bindery::replace`](crate::Bindery::replace), but batched.
    #[inline(always)]
    pub fn replace<K: Kind>(&mut self, handle: Handle<K>, resource: K::Resource<'_>) -> Result<()> {
        let (
            Store {
                heap, descriptors, ..
            },
            work,
        ) = self.parts();
        let source = resource.into().0;
        descriptors.rules.check_resource(K::KIND.ty(), source)?;
        heap.check_target(descriptors, handle)?;
        let record = descriptors.register(&mut work.records, K::KIND.ty(), source)?;
        work.batch.replace(K::KIND, handle.into(), record);
        work.stats.writes += 1;
        if work.batch.eager {
            self.want_own_table();
        }
        Ok(())
    }

    /// Like [`Bindery::copy`](crate::Bindery::copy), but batched. A frame's builder reads `source` when
    /// the copy is applied, and a recording reads it at once.
    #[inline]
    pub fn copy<K: Kind>(&mut self, source: Handle<K>, target: Handle<K>) -> Result<()> {
        self.copy_many(&[(source, target)])
    }

    /// Like [`Bindery::replace_many`](crate::Bindery::replace_many), but batched.
    pub fn replace_many<K: Kind>(
        &mut self,
        changes: &[(Handle<K>, K::Resource<'_>)],
    ) -> Result<()> {
        let (
            Store {
                heap, descriptors, ..
            },
            Work {
                batch,
                records,
                stats,
                ..
            },
        ) = self.parts();
        for &(handle, resource) in changes {
            descriptors
                .rules
                .check_resource(K::KIND.ty(), resource.into().0)?;
            heap.check_target(descriptors, handle)?;
        }
        let start = batch.mark();
        for &(handle, resource) in changes {
            let record = descriptors
                .register(records, K::KIND.ty(), resource.into().0)
                .inspect_err(|_| batch.roll_back(descriptors, records, start))?;
            batch.replace(K::KIND, handle.into(), record);
        }
        stats.writes += changes.len() as u64;
        if batch.eager {
            self.want_own_table();
        }
        Ok(())
    }

    /// Like [`Bindery::copy_many`](crate::Bindery::copy_many), but batched as [`copy`](Self::copy) is.
    #[inline(always)]
    pub fn copy_many<K: Kind>(&mut self, copies: &[(Handle<K>, Handle<K>)]) -> Result<()> {
        let (
            Store {
                heap, descriptors, ..
            },
            Work { batch, stats, .. },
        ) = self.parts();
        if !batch.eager {
            heap.check_copies(descriptors, copies)?;
            batch.copy_all(
                K::KIND,
                copies.iter().map(|copy| (copy.0.into(), copy.1.into())),
            );
            stats.copies += copies.len() as u64;
            return Ok(());
        }
        heap.with_shard(|shard| {
            heap.check_copies(descriptors, copies)?;
            for &(source, target) in copies {
                let record = batch.slot(&heap.arrays, K::KIND, source.into());
                batch.replace(
                    K::KIND,
                    target.into(),
                    shard.changes.references.gained(record),
                );
            }
            Result::<()>::Ok(())
        })?;
        stats.copies += copies.len() as u64;
        self.want_own_table();
        Ok(())
    }

    /// Like [`Bindery::update`](crate::Bindery::update), but batched.
    ///
    /// After a frame's builder has changed a binding that is not update-after-bind, only that builder
    /// can bind the set in this frame, and only if no other has made such a change too.
    pub fn update(&mut self, set: &Set, updates: &[Update<'_>]) -> Result<()> {
        let (
            Store {
                heap,
                descriptors,
                sets,
                ..
            },
            Work {
                owner,
                batch,
                records,
                stats,
                ..
            },
        ) = self.parts();
        sets.check_target(set)?;
        let Owner::Frame(builder) = *owner else {
            return heap.with_shard(|shard| {
                let added = batch.update(descriptors, &heap.arrays, records, set, updates)?;
                batch.keep(&added, Some(&mut shard.changes.references));
                added.count(stats);
                Ok(())
            });
        };
        let added = batch.update(descriptors, &heap.arrays, records, set, updates)?;
        if let Some(binding) = added.ordinary {
            let mut change = set.inner.change(builder.serial);
            if change.is_bound() {
                batch.roll_back(descriptors, records, added.start);
                return Err(Error::from(ErrorKind::SetInUse).in_binding(binding));
            }
            change.wait_for(builder);
        }
        batch.keep(&added, None);
        added.count(stats);
        Ok(())
    }

    /// Directs binds and pushes to `command_buffer`, where nothing is bound yet. `queue` is what its
    /// queue family supports. A builder can serve any number of command buffers, one after another.
    ///
    /// # Safety
    /// - Whenever this builder binds or pushes, the command buffer is one of Bindery's device that is
    ///   recording, outside a video coding scope, and no other thread is using its pool. If it is
    ///   secondary, it inherits no descriptor heaps.
    /// - Its queue family supports all that `queue` says.
    /// - For a frame, it is submitted only once the frame is finished, and has completed when the frame
    ///   is retired.
    /// - For a recording, it is submitted only once the recording is finished. When that is ended or
    ///   dropped it is not pending, and it is not submitted again.
    pub unsafe fn attach(&mut self, command_buffer: vk::CommandBuffer, queue: vk::QueueFlags) {
        self.store
            .descriptors
            .driver
            .placer()
            .reset(command_buffer, true);
        self.work.stream.cmd = command_buffer;
        self.work.bindings.reset(queue);
    }

    /// What the queue family of the attached command buffer supports. Empty if there is none.
    pub fn queue(&self) -> vk::QueueFlags {
        self.work.bindings.queue
    }

    /// What this builder has done so far.
    pub fn stats(&self) -> Stats {
        self.work.stats()
    }
}

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let work = unsafe { ManuallyDrop::take(&mut self.work) };
        self.lender.take_back(work.into_box());
    }
}

impl fmt::Debug for Builder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("Builder");
        if let Owner::Frame(builder) = self.work.owner {
            debug.field("key", &builder.key);
        }
        debug.finish_non_exhaustive()
    }
}
