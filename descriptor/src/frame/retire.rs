//! Retiring: what becomes free when the GPU has completed a frame.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::Timeline;
use crate::{
    Bindery, Error, Fault, RawHandle, Result, handle::KINDS, set::SetInner, span::span,
    store::Unreferenced, sync::lock, ty::Class,
};

/// What [`Bindery::retire`] reports. It only appends: drain the lists, and reuse the value.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Retired {
    /// The resources that Bindery has let go of.
    pub released: Vec<Released>,
    /// The bad accesses that checked shaders caught.
    pub faults: Vec<Fault>,
}

/// A resource that no slot, set or frame in flight refers to any more.
///
/// Each insert, replace, or write into a persistent or host-only set registers its resource once,
/// and is answered by exactly one of these, however often it was copied. A resource that was
/// registered twice may be destroyed after the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Released {
    /// What it is.
    pub kind: ResourceKind,
    /// The key of its description. Unless one was set, that is its raw Vulkan handle.
    pub key: u64,
}

/// The type of a resource's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResourceKind {
    /// An [`Image`](crate::Image).
    Image,
    /// A [`Buffer`](crate::Buffer).
    Buffer,
    /// A [`TexelBuffer`](crate::TexelBuffer).
    TexelBuffer,
    /// An [`AccelerationStructure`](crate::AccelerationStructure).
    AccelerationStructure,
}

/// What waits for one frame to complete.
#[derive(Default)]
pub(super) struct Retiring {
    pub(super) unreferenced: Vec<Unreferenced>,
    pub(super) handles: [Vec<RawHandle>; KINDS],
    pub(super) sets: Vec<Arc<SetInner>>,
}

impl Timeline {
    fn retiring_with(&mut self, frame: u64) -> usize {
        (frame % self.retiring.len() as u64) as usize
    }

    /// Makes what was just settled wait for the last finished frame.
    pub(super) fn file_settled(&mut self) {
        let at = self.retiring_with(self.finished);
        let (from, to) = (&mut self.settled, &mut self.retiring[at]);
        to.unreferenced.append(&mut from.unreferenced);
        to.sets.append(&mut from.sets);
        to.handles
            .iter_mut()
            .zip(&mut from.handles)
            .for_each(|(to, from)| to.append(from));
    }

    /// The removed handles whose slots wait for a frame.
    pub(crate) fn retiring_handles(&self, kind: usize) -> impl Iterator<Item = &[RawHandle]> {
        self.retiring
            .iter()
            .map(move |retiring| &*retiring.handles[kind])
    }
}

impl Bindery {
    /// Tells Bindery that the GPU has completed every frame up to `completed`, and appends to `retired`
    /// what that frees. Calling it again with the same number collects what has been removed since,
    /// and an older number does no harm.
    ///
    /// After a lost device, every finished frame counts as complete.
    ///
    /// # Safety
    /// All work that was recorded in those frames has completed, or will never be submitted. If it has
    /// checked shaders, a barrier after them has made shader writes visible to the host.
    pub unsafe fn retire(&self, completed: u64, retired: &mut Retired) -> Result<()> {
        span!("bindery::retire");
        let timeline = &mut *lock(&self.timeline);
        if completed > timeline.finished {
            return Err(Error::out_of_range(
                "finished frames",
                completed,
                timeline.finished,
            ));
        }
        let completed = completed.max(timeline.completed);
        if self.open.load(Relaxed) == 0 {
            self.settle(timeline, &mut self.shards.all(), 0);
            timeline.file_settled();
        }
        if let Some(checks) = &timeline.checks {
            let frames = timeline.completed + 1..=completed;
            frames
                .clone()
                .try_for_each(|frame| checks.invalidate(self.slot_of(frame)))?;
            frames.for_each(|frame| {
                checks.read_faults(self, self.slot_of(frame), frame, &mut retired.faults)
            });
        }
        for frame in timeline.completed..=completed {
            let at = timeline.retiring_with(frame);
            let Retiring {
                unreferenced,
                handles,
                sets,
            } = &mut timeline.retiring[at];
            for (kind, handles) in handles
                .iter_mut()
                .enumerate()
                .filter(|(_, handles)| !handles.is_empty())
            {
                timeline.taken[kind] -= handles.len() as u32;
                self.slots[kind].recycle(handles);
            }
            for set in sets.drain(..) {
                let placements = &lock(&set.state).placements;
                let placed = placements
                    .iter()
                    .filter(|placement| placement.location.home != 0);
                placed.for_each(|placement| self.driver.placer().free(&placement.location));
            }
            self.release(unreferenced, &mut retired.released);
        }
        timeline.completed = completed;
        Ok(())
    }

    fn release(&self, unreferenced: &mut Vec<Unreferenced>, released: &mut Vec<Released>) {
        for run in unreferenced.chunk_by(|a, b| a.record.has_type_of(b.record)) {
            let (ty, keys) = (run[0].record.ty(), run.iter().map(|each| each.key));
            let kind = match ty.class() {
                Class::Image => Some(ResourceKind::Image),
                Class::Buffer => Some(ResourceKind::Buffer),
                Class::Texel => Some(ResourceKind::TexelBuffer),
                Class::Structure => Some(ResourceKind::AccelerationStructure),
                Class::Sampler | Class::Other => None,
            };
            match kind {
                Some(kind) => released.extend(keys.map(|key| Released { kind, key })),
                None => keys.for_each(|id| lock(&self.samplers).release(id)),
            }
            self.records.free(ty, run.iter().map(|each| each.record));
        }
        unreferenced.clear();
    }
}
