//! Binding layouts, persistent sets and push constants.

use std::{ptr, sync::atomic::Ordering::Relaxed};

use ash::vk;

use super::{
    Builder, Work,
    bindings::{Content, Held, no_such_set},
};
use crate::{
    Error, ErrorKind, PipelineLayout, Result, Set,
    backend::{Placer, dispatch},
    layout::{PipelineData, Role, SetData},
    set::{Draft, SetInner, SetState},
    store::DirtySet,
    sync::lock,
};

/// Plain data: a [`bytemuck::NoUninit`] value, or a slice of them.
pub trait PushConstants {
    /// The bytes to record.
    fn bytes(&self) -> &[u8];
}

impl<T: bytemuck::NoUninit> PushConstants for T {
    #[inline]
    fn bytes(&self) -> &[u8] {
        bytemuck::bytes_of(self)
    }
}

impl<T: bytemuck::NoUninit> PushConstants for [T] {
    #[inline]
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }
}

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
            return Ok(());
        }
        self.change_layout(&layout.0)
    }

    fn change_layout(&mut self, layout: &PipelineData) -> Result<()> {
        let Work {
            bindings,
            stream,
            stats,
            ..
        } = &mut **self.work;
        if layout.owner != self.bindery.id {
            return Err(
                ErrorKind::ForeignObject.breaking("VUID-vkCmdPushDescriptorSetKHR-commonparent")
            );
        }
        if !bindings
            .queue
            .intersects(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
        {
            let rule = "the builder has no graphics or compute command buffer attached";
            return Err(ErrorKind::InvalidCall(rule)
                .breaking("VUID-vkCmdPushDescriptorSetKHR-commandBuffer-cmdpool"));
        }
        if !bindings.queue.contains(layout.point.queue()) {
            let rule = "the command buffer's queue family does not support the layout's bind point";
            return Err(ErrorKind::InvalidCall(rule)
                .breaking("VUID-vkCmdPushDescriptorSetKHR-pipelineBindPoint-00363"));
        }
        // SAFETY: the layout is this Bindery's.
        let held = unsafe { bindings.select(layout) };
        if !std::mem::replace(&mut bindings.storage_bound, true) {
            // SAFETY: a queue was given, so the stream is open on a recording command buffer.
            unsafe { self.bindery.driver.placer().bind_storage(stream) };
        }

        let point = &mut bindings.points[layout.point as usize];
        let kept = point.layout.map_or(0, |old| old.compatible_sets(layout));
        if kept == layout.sets.len() && kept > 0 {
            return Ok(());
        }
        point.layout = Some(held);
        for (number, (set, bound)) in (0..)
            .zip(layout.sets.iter().zip(&mut point.sets))
            .skip(kept)
        {
            bound.prepare(&set.0);
            if set.0.role == Role::Table {
                // SAFETY: as above, and the table lies in the stream's home.
                unsafe {
                    self.bindery
                        .driver
                        .placer()
                        .bind(stream, layout, number, stream.table)
                };
                bound.content = Content::Table;
                stats.binds += 1;
                stats.bind_calls += 1;
            }
        }
        Ok(())
    }

    /// Says that other code has disturbed the command buffer's bindings: by binding its own sets, or by
    /// executing secondary command buffers. Everything is then undefined, as after
    /// [`attach`](Self::attach).
    pub fn invalidate(&mut self) {
        let bindings = &mut self.work.bindings;
        bindings.reset(bindings.queue);
    }

    /// Records push constants, for all the stages of the layout in use. `offset` and the size of
    /// `data` are multiples of 4.
    #[inline]
    pub fn push_constants<T: PushConstants + ?Sized>(
        &mut self,
        offset: u32,
        data: &T,
    ) -> Result<()> {
        let (work, bytes) = (&**self.work, data.bytes());
        let end = u64::from(offset) + bytes.len() as u64;
        let aligned = !bytes.is_empty() && (u64::from(offset) | end).is_multiple_of(4);
        if !aligned || end > work.bindings.constants.bytes.into() {
            return Err(self.refuse_constants(aligned, end));
        }
        // SAFETY: there is room only while a layout is in use, so the stream is open and recording.
        unsafe {
            work.bindings
                .constants
                .record(work.stream.cmd, offset, bytes)
        };
        Ok(())
    }

    #[cold]
    fn refuse_constants(&self, aligned: bool, end: u64) -> Error {
        match self.work.bindings.current() {
            Err(error) => error,
            Ok(pipeline) if aligned => Error::out_of_range("bytes of push constants", end, pipeline.push_bytes.into()),
            Ok(_) => ErrorKind::InvalidCall("the offset and the size of push constants must be multiples of 4, and the size not zero").into(),
        }
    }

    /// Binds a persistent set as set `number`, with one offset for each of its dynamic descriptors, in
    /// order. Binding what is already bound records nothing.
    #[inline]
    pub fn bind(&mut self, number: u32, set: &Set, dynamic_offsets: &[u32]) -> Result<()> {
        let pipeline = self.work.bindings.current()?;
        let (layout, set) = (
            pipeline
                .sets
                .get(number as usize)
                .ok_or_else(|| no_such_set(&pipeline, number))?,
            &*set.inner,
        );
        if *layout != set.layout || dynamic_offsets.len() != layout.0.dynamic_cells as usize {
            return Err(refuse_bind(&layout.0, set).in_set(number));
        }
        if !dynamic_offsets.is_empty() {
            return self
                .bind_dynamic(&pipeline, number, set, dynamic_offsets)
                .map_err(|error| error.in_set(number));
        }
        if !matches!(self.work.bindings.bound(&pipeline, number).content, Content::Placed(bound) if bound.is(set))
        {
            let location = match set.try_bind(
                self.work.stream.slot,
                self.work.stream.home,
                self.work.serial,
            ) {
                Some(location) => location,
                None => self
                    .place_or_roll_over(set)
                    .map_err(|error| error.in_set(number))?,
            };
            let work = &mut **self.work;
            // SAFETY: the stream is open and recording, and the location is this layout's, in its home.
            unsafe {
                dispatch!(&self.bindery.driver, |placer, _| placer.bind(
                    &work.stream,
                    &pipeline,
                    number,
                    location
                ))
            };
            // SAFETY: the set has a layout of this Bindery.
            work.bindings.bound(&pipeline, number).content =
                Content::Placed(unsafe { Held::new(set) });
            work.stats.bind_calls += 1;
        }
        self.work.stats.binds += 1;
        Ok(())
    }

    #[inline(never)]
    fn place_or_roll_over(&mut self, set: &SetInner) -> Result<u64> {
        loop {
            match self.place(set)? {
                Some(location) => return Ok(location),
                None => self.roll_over(&set.layout.0, set.len())?,
            }
        }
    }

    /// Whether this builder has drafted changes to the set. An error if another has.
    pub(super) fn check_draft(&self, state: &mut SetState) -> Result<bool> {
        state.enter_frame(self.work.serial);
        match state.draft {
            Draft::None => Ok(false),
            Draft::By(key) if key == self.work.key => Ok(true),
            _ => Err(ErrorKind::SetInUse.into()),
        }
    }

    /// Brings the set up to date in the stream's home. `None` if there is no room for it there.
    fn place(&mut self, set: &SetInner) -> Result<Option<u64>> {
        let state = &mut *lock(&set.state);
        let drafted = self.check_draft(state)?;
        let (
            bindery,
            Work {
                stream,
                batch,
                stats,
                serial,
                ..
            },
        ) = (self.bindery, &mut **self.work);
        let (slot, home, guest) = (stream.slot, stream.home, stream.guest);

        let mut everything = DirtySet::default();
        let (location, stale) = if guest {
            if let Some(location) = state.guests.iter().find(|location| location.home == home) {
                return Ok(Some(location.raw));
            }
            let Some(location) =
                bindery
                    .driver
                    .placer()
                    .allocate(stream, &set.layout.0, set.len())?
            else {
                return Ok(None);
            };
            state.guests.push(location);
            everything.fill(set.len());
            (location, &mut everything)
        } else {
            let placement = &mut state.placements[slot];
            if placement.location.home != home {
                let Some(location) =
                    bindery
                        .driver
                        .placer()
                        .allocate(stream, &set.layout.0, set.len())?
                else {
                    return Ok(None);
                };
                placement.location = location;
                placement.stale.fill(set.len());
            } else if (1..=bindery.lost_batch.load(Relaxed)).contains(&placement.drafted_in) {
                placement.stale.fill(set.len());
            }
            placement.drafted_in = if drafted { *serial } else { 0 };
            (placement.location, &mut placement.stale)
        };
        let read = |cell| {
            if drafted {
                batch.cell(bindery, set, cell)
            } else {
                set.cell(cell)
            }
        };
        // SAFETY: the location is this set's in the open frame, and its lock is held. If the frame has
        // bound it, only update-after-bind cells can be stale.
        unsafe {
            bindery.write_set(
                set,
                (location, stale),
                (&mut stream.list, stats),
                |_| true,
                read,
            )
        };
        set.bind(
            state,
            slot,
            *serial,
            (!drafted && !guest).then_some((home, location.raw)),
        );
        Ok(Some(location.raw))
    }

    /// Moves to new storage with room for one more set, and binds everything again there.
    #[cold]
    pub(super) fn roll_over(&mut self, layout: &SetData, cells: u32) -> Result<()> {
        let driver = &self.bindery.driver;
        let layouts = self
            .work
            .bindings
            .points
            .each_ref()
            .map(|point| point.layout);
        for pipeline in layouts.into_iter().flatten() {
            (0..pipeline.sets.len() as u32)
                .try_for_each(|number| self.stage_noted(&pipeline, number))?;
        }
        let Work {
            bindings, stream, ..
        } = &mut **self.work;
        let bound = (layouts.iter().zip(&bindings.points))
            .filter_map(|(layout, point)| Some(layout.as_ref()?.sets.iter().zip(&point.sets)))
            .flatten()
            .filter_map(|(layout, bound)| match bound.content {
                Content::Placed(set) => Some((&*layout.0, set.len())),
                Content::Staged | Content::Noted => Some((&*layout.0, layout.0.cells)),
                Content::Nothing | Content::Table => None,
            });
        driver
            .placer()
            .roll_over(stream, &mut bound.chain([(layout, cells)]))?;
        // SAFETY: a layout is in use, so the stream is open and recording.
        unsafe { driver.placer().bind_storage(stream) };

        for pipeline in layouts.into_iter().flatten() {
            for (number, layout) in (0..).zip(&pipeline.sets) {
                let location = match self.work.bindings.bound(&pipeline, number).content {
                    Content::Nothing => continue,
                    Content::Table => Some(self.work.stream.table),
                    // It is bound already, and room has been made, so this is not refused.
                    Content::Placed(set) => self.place(&set)?,
                    Content::Staged | Content::Noted => None,
                };
                let Work {
                    bindings,
                    stream,
                    stats,
                    ..
                } = &mut **self.work;
                let bound = bindings.bound(&pipeline, number);
                // SAFETY: as above. The location is in the new home, and there is room for the staged
                // set, which is what is bound.
                unsafe {
                    match (location, bound.content) {
                        (Some(location), _) => {
                            driver.placer().bind(stream, &pipeline, number, location)
                        }
                        (None, Content::Staged) => driver.placer().commit(
                            stream,
                            &pipeline,
                            number,
                            bound.front.staged(&layout.0),
                        ),
                        (None, _) => unreachable!("room was made for every bound set"),
                    }
                }
                stats.bind_calls += 1;
            }
        }
        Ok(())
    }
}

#[cold]
fn refuse_bind(expected: &SetData, set: &SetInner) -> Error {
    if set.layout.0.owner != expected.owner {
        ErrorKind::ForeignObject.into()
    } else if !ptr::eq(expected, &*set.layout.0) {
        let rule = "the set's layout is not the one that the pipeline layout has here";
        ErrorKind::InvalidCall(rule).breaking("VUID-vkCmdBindDescriptorSets-pDescriptorSets-00358")
    } else {
        let rule = "there must be one dynamic offset for each dynamic descriptor";
        ErrorKind::InvalidCall(rule)
            .breaking("VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359")
    }
}
