//! Binding layouts and persistent sets.

use std::{ptr, sync::Arc};

use ash::vk;

use super::{
    Builder, Owner, TableRequest, Work,
    bindings::{Bindings, Borrowed, Contents, no_such_set},
    direct::Route,
    work::Pinned,
};
use crate::{
    backend::{Arrangement, Pages, Placer, dispatch},
    layout::Role,
    store::{BuilderId, Pin, PipelineData, PipelineLayout, Set, SetInner, Store},
    vocabulary::{Error, ErrorKind, Result},
};

impl Builder<'_> {
    /// Selects the layout, and so the bind point, for the calls that follow, and binds the heap if the
    /// layout has it. Call it along with `vkCmdBindPipeline`; a repeat costs nothing.
    ///
    /// As in Vulkan, each bind point has its own sets, and they stay bound as far as the old layout
    /// and the new have the same set layouts and the same push constants. The rest are undefined.
    #[inline]
    pub fn use_layout(&mut self, layout: &PipelineLayout) -> Result<()> {
        if self
            .work
            .bindings
            .current
            .is_some_and(|current| current.is(&layout.0))
        {
            return self.keep_up();
        }
        self.change_layout(layout)
    }

    /// As `vkCmdBindDescriptorSets` takes its layout, for the first `sets` sets. If those are compatible with what is
    /// bound, the later ones stay bound too.
    #[inline(always)]
    pub(crate) fn use_layout_up_to(&mut self, layout: &PipelineLayout, sets: usize) -> Result<()> {
        let Bindings {
            current, points, ..
        } = &self.work.bindings;
        if current.is_some_and(|current| current.is(&layout.0)) {
            return Ok(());
        }
        match points[layout.0.point as usize].layout {
            Some(bound) if sets > 0 && bound.compatible_sets(&layout.0) >= sets => {
                match current.is_some_and(|current| current.is(&bound)) {
                    true => Ok(()),
                    false => self.enter_layout(&bound),
                }
            }
            _ => self.change_layout(layout),
        }
    }

    fn change_layout(&mut self, shared: &PipelineLayout) -> Result<()> {
        let layout = &*shared.0;
        self.check_layout(layout, layout.point.queue())?;
        if let Owner::Recording { .. } = self.work.owner {
            self.work
                .layouts
                .entry(ptr::from_ref(layout).addr())
                .or_insert_with(|| shared.clone());
        }
        self.enter_layout(layout)
    }

    /// The layout has been checked, and is kept for the builder.
    fn enter_layout(&mut self, layout: &PipelineData) -> Result<()> {
        let (store, work) = self.parts();
        let (pages, placer) = (work.stream.pages(), store.descriptors.driver.placer());
        let has_table = layout.heap_set.is_some() && store.layouts.heap.0.role == Role::Table;
        if has_table && pages.table.is_none() {
            self.relocate(TableRequest::New, [0; 2])?;
        } else if pages.sets.is_none() && placer.arrangement() != Arrangement::Pooled {
            self.relocate(TableRequest::Keep, [0; 2])?;
        }
        self.keep_up()?;

        let (
            store,
            Work {
                bindings,
                stream,
                stats,
                ..
            },
        ) = self.parts();
        let placer = store.descriptors.driver.placer();
        // SAFETY: the layout is this store's.
        let selected = unsafe { bindings.select(layout) };
        if !std::mem::replace(&mut bindings.pages_bound, true) {
            // SAFETY: a queue was given, so the command buffer is recording.
            unsafe { placer.bind_pages(stream) };
        }
        let point = &mut bindings.points[layout.point as usize];
        let kept = point.layout.map_or(0, |old| old.compatible_sets(layout));
        if kept == layout.sets.len() && kept > 0 {
            return Ok(());
        }
        point.layout = Some(selected);
        for (number, (set, bound)) in (0..)
            .zip(layout.sets.iter().zip(&mut point.sets))
            .skip(kept)
        {
            bound.prepare(&set.0);
            if set.0.role == Role::Table {
                // SAFETY: as above, and the stream's pages are bound.
                unsafe { placer.bind_table(stream, layout, number) };
                bound.contents = Contents::Table;
                stats.binds += 1;
                stats.bind_calls += 1;
            }
        }
        Ok(())
    }

    /// `needed` is what the command buffer's queue family must support, beside graphics or compute.
    #[inline]
    pub(super) fn check_layout(&self, layout: &PipelineData, needed: vk::QueueFlags) -> Result<()> {
        let queue = self.work.bindings.queue;
        let (kind, id) = if layout.owner != self.store.layouts.owner {
            (
                ErrorKind::ForeignObject,
                Some("VUID-vkCmdPushDescriptorSetKHR-commonparent"),
            )
        } else if let Owner::Recording { finished: true } = self.work.owner {
            (ErrorKind::InvalidCall("the recording is finished"), None)
        } else if !queue.intersects(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) {
            let rule = "the builder has no graphics or compute command buffer attached";
            (
                ErrorKind::InvalidCall(rule),
                Some("VUID-vkCmdPushDescriptorSetKHR-commandBuffer-cmdpool"),
            )
        } else if !queue.contains(needed) {
            let rule = "the command buffer's queue family does not support the layout's bind point";
            (
                ErrorKind::InvalidCall(rule),
                Some("VUID-vkCmdPushDescriptorSetKHR-pipelineBindPoint-00363"),
            )
        } else {
            return Ok(());
        };
        Err(kind.breaking(id))
    }

    /// Says that other code has disturbed the command buffer's bindings: by binding or pushing its own sets,
    /// buffers or heaps, by pushing constants or data, or by executing secondary command buffers. Everything
    /// is then undefined, push constants included, as after [`attach`](Self::attach).
    ///
    /// It goes both ways: after any call of this builder that records, other code must bind its sets and
    /// push its constants again.
    pub fn invalidate(&mut self) {
        let bindings = &mut self.work.bindings;
        bindings.reset(bindings.queue);
    }

    /// Binds a persistent set as set `number`, with one offset for each of its dynamic descriptors, in
    /// order. Binding what is already bound records nothing.
    #[inline(always)]
    pub fn bind(&mut self, number: u32, set: &Set, dynamic_offsets: &[u32]) -> Result<()> {
        let set = &*set.inner;
        let route = self.work.bindings.open(number).map(|open| open.1);
        let fits = |route: &Route| {
            route.layout.is(&set.layout.0)
                && dynamic_offsets.len() == route.layout.dynamic_cells as usize
        };
        let Some(Route { pipeline, .. }) = route.filter(fits) else {
            return Err(self.refuse_bind(number, set));
        };
        self.keep_up()?;
        let (store, work) = self.parts();
        // What a frame has bound can't change under it.
        let same = match work.bindings.open(number).map(|open| open.0.contents) {
            Some(Contents::Placed(bound, location)) if bound.is(set) => Some(location)
                .filter(|_| work.reader.recording == 0 || work.find_pinned(set) == Some(location)),
            _ => None,
        };
        if !dynamic_offsets.is_empty() {
            let shifted = same.and_then(|location| {
                dispatch!(&store.descriptors.driver, |placer, _| work.shift(
                    placer,
                    (&pipeline, number),
                    (set, location),
                    dynamic_offsets
                ))
            });
            return match shifted {
                Some(()) => Ok(()),
                None => self
                    .bind_dynamic(&pipeline, number, set, dynamic_offsets)
                    .map_err(|error| error.in_set(number)),
            };
        }
        if same.is_none() {
            let location = self.version(set).map_err(|error| error.in_set(number))?;
            let (store, work) = self.parts();
            // SAFETY: the number is open. The set has a layout of this store, and the builder's frame or pin keeps it. The
            // command buffer is recording, and the location is this layout's, in the stream's page.
            unsafe {
                work.bindings.open(number).unwrap_unchecked().0.contents =
                    Contents::Placed(Borrowed::new(set), location);
                work.stats.bind_calls += 1;
                dispatch!(&store.descriptors.driver, |placer, _| placer.bind(
                    &work.stream,
                    &pipeline,
                    number,
                    location
                ))
            }
        }
        self.work.stats.binds += 1;
        Ok(())
    }

    #[cold]
    fn refuse_bind(&self, number: u32, set: &SetInner) -> Error {
        let pipeline = match self.work.bindings.current() {
            Ok(pipeline) => pipeline,
            Err(error) => return error,
        };
        let (rule, id) = match pipeline.sets.get(number as usize) {
            None => return no_such_set(&pipeline, number),
            Some(_) if set.layout.0.owner != pipeline.owner => {
                return Error::from(ErrorKind::ForeignObject).in_set(number);
            }
            Some(layout) if *layout != set.layout => (
                "the set's layout is not the one that the pipeline layout has here",
                "VUID-vkCmdBindDescriptorSets-pDescriptorSets-00358",
            ),
            Some(_) => (
                "there must be one dynamic offset for each dynamic descriptor",
                "VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359",
            ),
        };
        ErrorKind::InvalidCall(rule).breaking(id).in_set(number)
    }

    /// The location of a version that the builder can bind, and now holds.
    #[inline(always)]
    pub(super) fn version(&mut self, set: &Arc<SetInner>) -> Result<u64> {
        match self.work.find_version(set) {
            Some(location) => Ok(location),
            None => self.place(set),
        }
    }

    /// Gets a version of the set that can be bound, in another page if this one is full.
    #[inline(never)]
    fn place(&mut self, set: &Arc<SetInner>) -> Result<u64> {
        loop {
            let (store, work) = self.parts();
            work.batch
                .changes_to(&store.heap.arrays, set, &mut work.overrides);
            let placed = match work.owner {
                Owner::Frame(builder) => work.bind_version(store, None, set, builder)?,
                Owner::Recording { .. } => work.pin_current(store, set)?,
            };
            match placed {
                Some(location) => return Ok(location),
                None => {
                    let room = store
                        .descriptors
                        .driver
                        .placer()
                        .room_for(&set.layout.0, set.len());
                    self.relocate(TableRequest::Keep, room)?;
                }
            }
        }
    }
}

impl Work {
    /// The location of a version that can be bound as it is.
    #[inline(always)]
    pub(super) fn find_version(&self, set: &SetInner) -> Option<u64> {
        match &self.owner {
            Owner::Frame(builder) => set.try_bind(builder, self.stream.page),
            Owner::Recording { .. } => self.find_pinned(set),
        }
    }

    #[inline(never)]
    fn find_pinned(&self, set: &SetInner) -> Option<u64> {
        let pinned = self.pinned.get(&set.id)?;
        (pinned.revisions == (set.revision(), self.batch.revision_of(set)))
            .then_some(pinned.location)
    }

    /// Binds the frame's version, with `self.overrides`, beside `pages` or else the stream's own.
    pub(super) fn bind_version(
        &mut self,
        store: &Store,
        pages: Option<&Pages>,
        set: &SetInner,
        builder: BuilderId,
    ) -> Result<Option<u64>> {
        let (own, list) = self.stream.pages_and_list();
        let to = &mut store.placing(list, &mut self.stats);
        set.bind(builder, pages.unwrap_or(own), &self.overrides, to)
    }

    /// Pins a version, with `self.overrides`, beside `pages` or else the stream's own.
    pub(super) fn pin_version(
        &mut self,
        store: &Store,
        pages: Option<&Pages>,
        set: &Arc<SetInner>,
    ) -> Result<Option<&Pin>> {
        let (own, list) = self.stream.pages_and_list();
        let to = &mut store.placing(list, &mut self.stats);
        let Some(pin) = set.pin(pages.unwrap_or(own), &self.overrides, to)? else {
            return Ok(None);
        };
        if !self.overrides.is_empty() {
            let cells = self.overrides.iter().map(|&(_, cell)| cell);
            store.heap.with_shard(|shard| {
                cells.for_each(|cell| shard.changes.references.gain_cell(cell))
            });
        }
        self.late |= set.layout.0.is_update_after_bind();
        Ok(Some(self.pins.push_mut(pin)))
    }

    fn pin_current(&mut self, store: &Store, set: &Arc<SetInner>) -> Result<Option<u64>> {
        let Some(&Pin {
            location, revision, ..
        }) = self.pin_version(store, None, set)?
        else {
            return Ok(None);
        };
        let revisions = (revision, self.batch.revision_of(set));
        self.pinned.insert(
            set.id,
            Pinned {
                revisions,
                location,
            },
        );
        Ok(Some(location))
    }
}
