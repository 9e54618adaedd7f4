//! What a builder's command buffer has bound.

use std::{
    mem,
    ops::Deref,
    ptr::{self, NonNull},
};

use ash::vk;

use super::direct::Origins;
use crate::{
    backend::{Constants, Staging},
    layout::BindPoint,
    store::{PipelineData, SetData, SetInner},
    support::Scratch,
    vocabulary::{Error, ErrorKind, RecordId, Result},
};

/// A reference that is good until the builder is dropped. The next builder sets it before reading it.
///
/// A freed layout or a dropped set lives until the open frame is over, and while a recording has it.
pub(super) struct Borrowed<T: ?Sized>(NonNull<T>);

// SAFETY: it is a shared reference.
unsafe impl<T: Sync + ?Sized> Send for Borrowed<T> {}

impl<T: ?Sized> Borrowed<T> {
    /// # Safety
    /// `target` is, or is part of, a layout of the builder's own store, or a set that it has bound.
    #[inline]
    pub(super) unsafe fn new(target: &T) -> Self {
        Self(target.into())
    }

    #[inline]
    pub(super) fn is(self, other: &T) -> bool {
        ptr::eq(self.0.as_ptr(), other)
    }
}

impl<T: ?Sized> Clone for Borrowed<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Borrowed<T> {}

impl<T: ?Sized> Deref for Borrowed<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: by the contract of `new`.
        unsafe { self.0.as_ref() }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) enum Contents {
    #[default]
    Nothing,
    Table,
    /// A persistent set, and the location of its version.
    Placed(Borrowed<SetInner>, u64),
    /// The front staging holds it.
    Staged,
    /// It was written directly, and the origins say from what.
    Direct,
}

/// One set number of one bind point.
#[derive(Default)]
pub(super) struct BoundSet {
    pub(super) contents: Contents,
    pub(super) origins: Origins,
    /// A new set is assembled behind the bound one, so that a refused call changes nothing. Both are
    /// fitted to the set number's layout, if that is staged.
    pub(super) front: Staging,
    pub(super) back: Staging,
}

impl BoundSet {
    /// Gets ready for sets of `layout`, with none bound.
    pub(super) fn prepare(&mut self, layout: &SetData) {
        self.contents = Contents::Nothing;
        if layout.is_staged() {
            self.front.fit(layout);
            self.back.fit(layout);
        }
    }

    /// Makes the assembled set the bound one.
    pub(super) fn flip(&mut self) -> &Staging {
        self.contents = Contents::Staged;
        mem::swap(&mut self.front, &mut self.back);
        &self.front
    }
}

#[derive(Default)]
pub(super) struct Point {
    /// The layout that the sets are bound with. The current one, or a longer one that starts like it.
    pub(super) layout: Option<Borrowed<PipelineData>>,
    /// Only those of `layout` mean anything.
    pub(super) sets: Vec<BoundSet>,
    /// Without indexing: what the last draw named.
    pub(super) named: Vec<RecordId>,
}

pub(super) struct Bindings {
    pub(super) current: Option<Borrowed<PipelineData>>,
    /// Its push constants, or none.
    pub(super) constants: Constants,
    /// Its bind point and its number of sets. Only those sets' routes are open.
    point: BindPoint,
    open_sets: usize,
    /// Empty when no command buffer is attached.
    pub(super) queue: vk::QueueFlags,
    pub(super) pages_bound: bool,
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
            pages_bound: false,
            points: Default::default(),
        }
    }
}

impl Bindings {
    pub(super) fn reset(&mut self, queue: vk::QueueFlags) {
        (self.current, self.queue, self.pages_bound) = (None, queue, false);
        self.constants = Constants::default();
        self.close_routes();
        for point in &mut self.points {
            point.layout = None;
        }
    }

    /// # Safety
    /// The layout is one of the builder's own store.
    pub(super) unsafe fn select(&mut self, layout: &PipelineData) -> Borrowed<PipelineData> {
        self.constants = layout.constants;
        self.close_routes();
        (self.point, self.open_sets) = (layout.point, layout.sets.len());
        let sets = &mut self.points[self.point as usize].sets;
        if sets.len() < self.open_sets {
            sets.reserve_exact(self.open_sets - sets.len());
            sets.resize_with(self.open_sets, BoundSet::default);
        }
        // SAFETY: by the caller's promise.
        unsafe {
            for (set, bound) in layout
                .sets
                .iter()
                .zip(&mut self.points[self.point as usize].sets)
            {
                bound.origins.open(layout, &set.0);
            }
            *self.current.insert(Borrowed::new(layout))
        }
    }

    fn close_routes(&mut self) {
        let open = &mut self.points[self.point as usize].sets[..mem::take(&mut self.open_sets)];
        open.iter_mut().for_each(|bound| bound.origins.close());
    }

    #[inline]
    pub(super) fn current(&self) -> Result<Borrowed<PipelineData>> {
        self.current.ok_or_else(|| {
            ErrorKind::InvalidCall("no layout is in use: call `use_layout` first").into()
        })
    }

    /// Every set number of every bind point, with the layout that it is bound through.
    pub(super) fn set_numbers(
        &self,
    ) -> impl Iterator<Item = (Borrowed<PipelineData>, u32)> + use<> {
        let layouts = self
            .points
            .each_ref()
            .map(|point| point.layout)
            .into_iter()
            .flatten();
        layouts.flat_map(|layout| (0..layout.sets.len() as u32).map(move |number| (layout, number)))
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let set = |set: &BoundSet| set.origins.bytes() + set.front.bytes() + set.back.bytes();
        let point = |it: &Point| {
            it.sets.bytes() + it.named.bytes() + it.sets.iter().map(set).sum::<usize>()
        };
        self.points.iter().map(point).sum()
    }

    /// A set number of the bind point in use.
    #[inline]
    pub(super) fn current_set(&mut self, number: u32) -> Option<&mut BoundSet> {
        self.points[self.point as usize]
            .sets
            .get_mut(number as usize)
    }

    #[inline]
    pub(super) fn bound(&mut self, pipeline: &PipelineData, number: u32) -> &mut BoundSet {
        &mut self.points[pipeline.point as usize].sets[number as usize]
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
