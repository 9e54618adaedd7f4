//! One job's part of a frame, and its changes to the heap and to sets.

use std::{fmt, marker::PhantomData, mem::ManuallyDrop};

use ash::vk;

use super::{Frame, bindings::Bindings};
use crate::{
    Bindery, Error, ErrorKind, Handle, Kind, Result, Set, Stats, Update, backend::Stream,
    batch::Batch, heap::stale, set::Draft, store::RecordCache, sync::lock,
};

/// One job's part of a [`Frame`]. It batches changes to descriptors, and binds sets into the job's
/// command buffers.
///
/// Its changes to the heap and to persistent sets are applied when the frame is finished: after
/// those made through [`Bindery`], in the order of the builders' keys, each builder's in the order of
/// its calls. A per-draw set takes its contents when it is pushed, and sees this builder's earlier
/// changes but no other builder's.
///
/// Dropping the builder hands its batch to the frame, even if its job is panicking.
pub struct Builder<'f> {
    pub(super) bindery: &'f Bindery,
    pub(super) work: ManuallyDrop<Box<Work>>,
    /// Bindery's capability, one load nearer.
    pub(super) indexing: bool,
    frame: PhantomData<&'f Frame<'f>>,
}

/// A builder's state, kept between frames for its memory.
#[derive(Default)]
#[repr(align(128))] // Builders on different threads share no cache line.
pub(crate) struct Work {
    pub(super) bindings: Bindings,
    pub(super) stream: Stream,
    pub(super) batch: Batch,
    pub(super) stats: Stats,
    /// Pushes that repeated the bound set. `stats` has only the others.
    pub(super) repeats: u64,
    pub(super) key: u64,
    pub(super) serial: u64,
    records: RecordCache,
}

impl Work {
    pub(super) fn stats(&self) -> Stats {
        let mut stats = self.stats;
        stats.update_calls += self.stream.update_calls;
        stats.bind_calls += stats.pushes;
        stats.pushes += self.repeats;
        stats
    }
}

impl<'f> Builder<'f> {
    pub(super) fn new(frame: &'f Frame<'_>, key: u64, mut work: Box<Work>) -> Self {
        (work.key, work.serial, work.stats) = (key, frame.serial, Stats::default());
        work.stream.slot = frame.bindery.slot_of(frame.number);
        (work.stream.home, work.stream.update_calls, work.repeats) = (0, 0, 0);
        Self {
            bindery: frame.bindery,
            work: ManuallyDrop::new(work),
            indexing: frame.bindery.capabilities().indexing,
            frame: PhantomData,
        }
    }

    /// Like [`Bindery::replace`], but batched.
    #[inline]
    pub fn replace<K: Kind>(&mut self, handle: Handle<K>, resource: K::Resource<'_>) -> Result<()> {
        let (bindery, work, source) = (self.bindery, &mut **self.work, resource.into().0);
        bindery.check_resource(K::KIND.ty(), source)?;
        bindery.check_target(handle)?;
        let record = bindery.register(&mut work.records, K::KIND.ty(), source)?;
        work.batch.replace(K::KIND, handle.index(), record);
        work.stats.writes += 1;
        Ok(())
    }

    /// Like [`Bindery::copy`], but batched: `source` is read when the copy is applied.
    #[inline]
    pub fn copy<K: Kind>(&mut self, source: Handle<K>, target: Handle<K>) -> Result<()> {
        self.bindery
            .array(K::KIND)
            .get(source.into())
            .ok_or_else(|| stale(source))?;
        self.bindery.check_target(target)?;
        self.work
            .batch
            .copy(K::KIND, source.index(), target.index());
        self.work.stats.copies += 1;
        Ok(())
    }

    /// Like [`Bindery::update`], but batched.
    ///
    /// After a change to a binding that is not update-after-bind, only this builder can bind the set
    /// in this frame, and only if no other has made such a change too.
    pub fn update(&mut self, set: &Set, updates: &[Update<'_>]) -> Result<()> {
        let Work {
            batch,
            records,
            stats,
            key,
            serial,
            ..
        } = &mut **self.work;
        let added = batch.update(self.bindery, records, set, updates)?;
        if let Some(binding) = added.ordinary {
            let state = &mut *lock(&set.inner.state);
            if set.inner.begin_change(state, *serial) {
                batch.roll_back(self.bindery, records, added.start);
                return Err(Error::from(ErrorKind::SetInUse).in_binding(binding));
            }
            state.enter_frame(*serial);
            let alone = state.draft == Draft::None || state.draft == Draft::By(*key);
            state.draft = if alone {
                Draft::By(*key)
            } else {
                Draft::BySeveral
            };
            batch
                .cells_since(added.start)
                .for_each(|cell| state.mark(cell));
        }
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
    /// - It is submitted only once the frame is finished, and has completed when the frame is retired.
    pub unsafe fn attach(&mut self, command_buffer: vk::CommandBuffer, queue: vk::QueueFlags) {
        let work = &mut **self.work;
        if work.stream.home == 0 {
            self.bindery.driver.placer().open(&mut work.stream);
        }
        work.stream.cmd = command_buffer;
        work.bindings.reset(queue);
    }

    /// What this builder has done so far.
    pub fn stats(&self) -> Stats {
        self.work.stats()
    }
}

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let mut work = unsafe { ManuallyDrop::take(&mut self.work) };
        work.bindings.reset(vk::QueueFlags::empty());
        self.bindery.handover.give(work.key, work);
    }
}

impl fmt::Debug for Builder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("key", &self.work.key)
            .finish_non_exhaustive()
    }
}
