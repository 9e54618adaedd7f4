//! What a builder's command buffer has bound.

use std::{
    mem,
    ops::Deref,
    ptr::{self, NonNull},
};

use ash::vk;

use super::{
    direct::{Origins, Route},
    dynamic::Dynamic,
};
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
    /// Good while the set number is open.
    pub(super) route: Option<Route>,
    pub(super) origins: Origins,
    /// For a placed set that has dynamic buffers.
    pub(super) dynamic: Dynamic,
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
    /// Its set numbers, in `points`. Only `select` moves those.
    open: NonNull<[BoundSet]>,
    /// Empty when no command buffer is attached.
    pub(super) queue: vk::QueueFlags,
    pub(super) pages_bound: bool,
    pub(super) points: [Point; BindPoint::COUNT],
}

// SAFETY: the pointer is to what it owns.
unsafe impl Send for Bindings {}

const NONE_OPEN: NonNull<[BoundSet]> = NonNull::slice_from_raw_parts(NonNull::dangling(), 0);

impl Default for Bindings {
    fn default() -> Self {
        Self {
            current: None,
            constants: Constants::default(),
            open: NONE_OPEN,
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
        self.open = NONE_OPEN;
        for point in &mut self.points {
            point.layout = None;
        }
    }

    /// # Safety
    /// The layout is one of the builder's own store.
    pub(super) unsafe fn select(&mut self, layout: &PipelineData) -> Borrowed<PipelineData> {
        self.constants = layout.constants;
        let (sets, count) = (
            &mut self.points[layout.point as usize].sets,
            layout.sets.len(),
        );
        if sets.len() < count {
            sets.reserve_exact(count - sets.len());
            sets.resize_with(count, BoundSet::default);
        }
        self.open = NonNull::new(ptr::slice_from_raw_parts_mut(sets.as_mut_ptr(), count))
            .unwrap_or(NONE_OPEN);
        // SAFETY: by the caller's promise.
        unsafe {
            for (set, bound) in layout.sets.iter().zip(sets) {
                bound.route = Some(Route::new(layout, &set.0));
                bound.origins.fit(&set.0);
            }
            *self.current.insert(Borrowed::new(layout))
        }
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
        let set = |set: &BoundSet| {
            set.origins.bytes() + set.dynamic.bytes() + set.front.bytes() + set.back.bytes()
        };
        let point = |it: &Point| {
            it.sets.bytes() + it.named.bytes() + it.sets.iter().map(set).sum::<usize>()
        };
        self.points.iter().map(point).sum()
    }

    /// A set number of the layout in use.
    #[inline(always)]
    pub(super) fn open(&mut self, number: u32) -> Option<(&mut BoundSet, Route)> {
        // SAFETY: they are part of `self`, and `select` has given each its route.
        unsafe {
            let bound = self.open.as_mut().get_mut(number as usize)?;
            let route = bound.route.unwrap_unchecked();
            Some((bound, route))
        }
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
