//! What a builder's command buffer has bound.

use std::{
    mem,
    ops::Deref,
    ptr::{self, NonNull},
};

use ash::vk;

use super::direct::Notes;
use crate::{
    BindPoint, Error, ErrorKind, Result,
    backend::Constants,
    layout::{PipelineData, SetData},
    plan::MAX_SETS,
    set::SetInner,
    staging::Staging,
    store::RecordId,
};

/// A reference that is good until the builder is dropped. The next builder sets it before reading it.
///
/// Layouts live as long as Bindery, and a dropped set until the open frame is over.
pub(super) struct Held<T: ?Sized>(NonNull<T>);

// SAFETY: it is a shared reference.
unsafe impl<T: Sync + ?Sized> Send for Held<T> {}

impl<T: ?Sized> Held<T> {
    /// # Safety
    /// `target` is, or is part of, a layout or a set of the builder's own Bindery.
    #[inline]
    pub(super) unsafe fn new(target: &T) -> Self {
        Self(target.into())
    }

    #[inline]
    pub(super) fn is(self, other: &T) -> bool {
        ptr::eq(self.0.as_ptr(), other)
    }
}

impl<T: ?Sized> Clone for Held<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Held<T> {}

impl<T: ?Sized> Deref for Held<T> {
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
    /// It was written directly, and the front notes say from what.
    Noted,
}

/// One set number of one bind point.
#[derive(Default)]
pub(super) struct Bound {
    pub(super) content: Content,
    pub(super) notes: Notes,
    /// A new set is assembled behind the bound one, so that a refused call changes nothing. Both are
    /// fitted to the set number's layout, if that is staged.
    pub(super) front: Staging,
    pub(super) back: Staging,
}

impl Bound {
    /// Gets ready for sets of `layout`, with none bound.
    pub(super) fn prepare(&mut self, layout: &SetData) {
        self.content = Content::Nothing;
        if layout.is_staged() {
            self.front.fit(layout);
            self.back.fit(layout);
        }
    }

    /// Makes the assembled set the bound one.
    pub(super) fn flip(&mut self) -> &Staging {
        self.content = Content::Staged;
        mem::swap(&mut self.front, &mut self.back);
        &self.front
    }
}

#[derive(Default)]
pub(super) struct Point {
    /// The layout that the sets are bound with. The current one, or a longer one that starts like it.
    pub(super) layout: Option<Held<PipelineData>>,
    /// Only those of `layout` mean anything.
    pub(super) sets: [Bound; MAX_SETS],
    /// Without indexing: what the last draw named.
    pub(super) named: Vec<RecordId>,
}

pub(super) struct Bindings {
    pub(super) current: Option<Held<PipelineData>>,
    /// Its push constants, or none.
    pub(super) constants: Constants,
    /// Its bind point and its number of sets. Only those sets' notes are open.
    point: BindPoint,
    open_sets: usize,
    /// Empty when no command buffer is attached.
    pub(super) queue: vk::QueueFlags,
    pub(super) storage_bound: bool,
    pub(super) points: [Point; BindPoint::COUNT],
}

impl Default for Bindings {
    fn default() -> Self {
        Self {
            current: None,
            constants: Constants::default(),
            point: BindPoint::Graphics,
            open_sets: 0,
            queue: vk::QueueFlags::empty(),
            storage_bound: false,
            points: Default::default(),
        }
    }
}

impl Bindings {
    pub(super) fn reset(&mut self, queue: vk::QueueFlags) {
        (self.current, self.queue, self.storage_bound) = (None, queue, false);
        self.constants = Constants::default();
        self.close_notes();
        for point in &mut self.points {
            point.layout = None;
        }
    }

    /// # Safety
    /// The layout is one of the builder's own Bindery.
    pub(super) unsafe fn select(&mut self, layout: &PipelineData) -> Held<PipelineData> {
        self.constants = layout.plan.constants;
        self.close_notes();
        (self.point, self.open_sets) = (layout.point, layout.sets.len());
        // SAFETY: by the caller's promise.
        unsafe {
            for (set, bound) in layout
                .sets
                .iter()
                .zip(&mut self.points[self.point as usize].sets)
            {
                bound.notes.open(layout, &set.0);
            }
            *self.current.insert(Held::new(layout))
        }
    }

    fn close_notes(&mut self) {
        let open = &mut self.points[self.point as usize].sets[..mem::take(&mut self.open_sets)];
        open.iter_mut().for_each(|bound| bound.notes.close());
    }

    #[inline]
    pub(super) fn current(&self) -> Result<Held<PipelineData>> {
        self.current.ok_or_else(|| {
            ErrorKind::InvalidCall("no layout is in use: call `use_layout` first").into()
        })
    }

    /// A set number of the bind point in use.
    #[inline]
    pub(super) fn current_set(&mut self, number: u32) -> Option<&mut Bound> {
        self.points[self.point as usize]
            .sets
            .get_mut(number as usize)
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
