//! What a builder's command buffer has bound.

use std::{
    ops::Deref,
    ptr::{self, NonNull},
};

use ash::vk;

use crate::{
    BindPoint, Error, ErrorKind, Result, layout::PipelineData, plan::MAX_SETS, set::SetInner,
    staging::Staging, store::RecordId,
};

/// A reference that is good until the builder is dropped, which forgets it.
///
/// Layouts live as long as Bindery, and a dropped set until the open frame is over.
pub(super) struct Held<T>(NonNull<T>);

// SAFETY: it is a shared reference.
unsafe impl<T: Sync> Send for Held<T> {}

impl<T> Held<T> {
    /// # Safety
    /// `target` is a layout or a set of the builder's own Bindery.
    #[inline]
    pub(super) unsafe fn new(target: &T) -> Self {
        Self(target.into())
    }

    #[inline]
    pub(super) fn is(self, other: &T) -> bool {
        ptr::eq(self.0.as_ptr(), other)
    }
}

impl<T> Clone for Held<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Held<T> {}

impl<T> Deref for Held<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: by the contract of `new`.
        unsafe { self.0.as_ref() }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) enum Content {
    #[default]
    Nothing,
    Table,
    Placed(Held<SetInner>),
    /// The front staging holds it.
    Staged,
}

/// One set number of one bind point.
#[derive(Default)]
pub(super) struct Bound {
    pub(super) content: Content,
    /// A new set is assembled behind the bound one, so that a refused call changes nothing. Both are
    /// fitted to the set number's layout, if that is staged.
    pub(super) stagings: [Staging; 2],
    front: bool,
}

impl Bound {
    /// The bound staging, and the one to assemble in.
    #[inline]
    pub(super) fn stagings(&mut self) -> (&Staging, &mut Staging) {
        let [first, second] = &mut self.stagings;
        if self.front {
            (second, first)
        } else {
            (first, second)
        }
    }

    /// Makes the assembled set the bound one.
    #[inline]
    pub(super) fn flip(&mut self) -> &Staging {
        (self.content, self.front) = (Content::Staged, !self.front);
        self.stagings().0
    }
}

#[derive(Default)]
pub(super) struct Point {
    /// The layout that the sets are bound with. The current one, or a longer one that starts like it.
    pub(super) layout: Option<Held<PipelineData>>,
    pub(super) sets: [Bound; MAX_SETS],
    /// Without indexing: what the last draw named.
    pub(super) named: Vec<RecordId>,
}

#[derive(Default)]
pub(super) struct Bindings {
    pub(super) current: Option<Held<PipelineData>>,
    /// Empty when no command buffer is attached.
    pub(super) queue: vk::QueueFlags,
    pub(super) storage_bound: bool,
    pub(super) points: [Point; BindPoint::COUNT],
}

impl Bindings {
    pub(super) fn reset(&mut self, queue: vk::QueueFlags) {
        (self.current, self.queue, self.storage_bound) = (None, queue, false);
        for point in &mut self.points {
            let sets = point.layout.take().map_or(0, |layout| layout.sets.len());
            point.sets[..sets]
                .iter_mut()
                .for_each(|bound| bound.content = Content::Nothing);
        }
    }

    #[inline]
    pub(super) fn current(&self) -> Result<Held<PipelineData>> {
        self.current.ok_or_else(|| {
            ErrorKind::InvalidCall("no layout is in use: call `use_layout` first").into()
        })
    }

    #[inline]
    pub(super) fn bound(&mut self, pipeline: &PipelineData, number: u32) -> &mut Bound {
        &mut self.points[pipeline.point as usize].sets[number as usize % MAX_SETS]
    }
}

#[cold]
pub(super) fn no_such_set(pipeline: &PipelineData, number: u32) -> Error {
    Error::out_of_range(
        "sets in the pipeline layout",
        u64::from(number) + 1,
        pipeline.sets.len() as u64,
    )
    .in_set(number)
}
