//! Sets that are made for one draw: pushed sets, and handles without indexing.
//!
//! What can't be pushed [directly](super::direct) is built in the back staging of its set number. Only when
//! that has succeeded, and the backend has room, does anything that is bound change.

use std::{hint::cold_path, mem::MaybeUninit};

use super::{
    Builder, Owner, SetWriter, TableRequest, Work,
    assembly::Assembly,
    bindings::{Contents, no_such_set},
    direct::Origins,
};
use crate::{
    layout::{Role, SetUsage, table},
    store::{PipelineData, SetData, Store, Update},
    vocabulary::{
        Cell, Descriptor, DrawHandle, Error, ErrorKind, KINDS, RawHandle, RecordId, Result, Type,
    },
};

/// The layout of set `number`, if it is per-draw.
#[inline]
pub(crate) fn per_draw_layout(pipeline: &PipelineData, number: u32) -> Result<&SetData> {
    match pipeline.sets.get(number as usize) {
        Some(layout) if layout.0.role == Role::Engine(SetUsage::PerDraw) => Ok(&layout.0),
        Some(_) => {
            let rule = ErrorKind::InvalidCall("only a set with a per-draw layout can be pushed");
            Err(rule
                .breaking("VUID-vkCmdPushDescriptorSetKHR-set-00365")
                .in_set(number))
        }
        None => {
            Err(no_such_set(pipeline, number).breaking("VUID-vkCmdPushDescriptorSetKHR-set-00364"))
        }
    }
}

/// Hands a slow path a copy of a short list. The caller's own array then never needs an address, and
/// stays in registers when the fast path is taken.
#[inline(always)]
fn with_copy<T: Copy, R>(items: &[T], slow: impl FnOnce(&[T]) -> R) -> R {
    cold_path();
    let mut room = [MaybeUninit::uninit(); 8];
    match room.get_mut(..items.len()) {
        Some(copy) => slow(copy.write_copy_of_slice(items)),
        None => slow(items),
    }
}

impl Builder<'_> {
    /// Writes and binds a whole per-draw set: one descriptor for each element, in the order of the
    /// bindings. The layout has no inline block.
    ///
    /// This is the fastest way to give a draw its own set, above all from an array. Pushing a set again while
    /// it is bound usually records nothing.
    #[cfg_attr(not(debug_assertions), inline(always))] // Unoptimised, a copy at each call would be large.
    pub fn push_all(&mut self, number: u32, descriptors: &[Descriptor<'_>]) -> Result<()> {
        let (store, work) = self.parts();
        if work
            .direct(store, number)
            .and_then(
                #[inline(always)]
                |direct| direct.push_all(descriptors),
            )
            .is_some()
        {
            return Ok(());
        }
        with_copy(descriptors, |descriptors| {
            self.push_all_in_general(number, descriptors)
        })
    }

    #[inline(never)]
    fn push_all_in_general(&mut self, number: u32, descriptors: &[Descriptor<'_>]) -> Result<()> {
        let pipeline = self.work.bindings.current()?;
        let layout = per_draw_layout(&pipeline, number)?;
        let whole = !descriptors.is_empty() && descriptors.len() == layout.steps.len();
        let (store, work) = self.parts();
        if whole {
            // Most often a block is full. Should there be no other, that is reported below.
            _ = (store.descriptors.driver.placer()).make_room(
                &mut work.stream,
                &pipeline,
                number,
                layout,
            );
        }
        if whole
            && work.direct(store, number).and_then(|direct| direct.write(0, descriptors)).is_some()
            // SAFETY: every step has just been written.
            && work.direct(store, number).and_then(|direct| unsafe { direct.commit_written(u64::MAX) }).is_some()
        {
            return Ok(());
        }
        let mut push = || {
            if layout.has(Type::Inline) {
                return Err(ErrorKind::InvalidCall(
                    "a set with an inline uniform block is written with `push`",
                )
                .into());
            }
            if descriptors.len() != layout.cells as usize {
                return Err(ErrorKind::InvalidCall(
                    "`push_all` takes one descriptor for each element of the set",
                )
                .into());
            }
            let mut assembly = self.work.assembly(&self.store, &pipeline, number, layout);
            assembly.staging.complete = true;
            for ((binding, element), descriptor) in layout.elements(layout.cells).zip(descriptors) {
                assembly.write(binding, element, descriptor)?;
            }
            self.commit(&pipeline, number, layout)
        };
        push().map_err(|error: Error| error.in_set(number))
    }

    /// Changes part of a per-draw set, as `vkCmdPushDescriptorSet` does. Draws that follow see the
    /// change, and draws before it do not.
    ///
    /// The other elements keep what was last pushed. They are undefined in a new command buffer, and
    /// after a layout that disturbs this set number.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn push(&mut self, number: u32, updates: &[Update<'_>]) -> Result<()> {
        let (store, work) = self.parts();
        match work.direct(store, number).and_then(
            #[inline(always)]
            |direct| direct.push_whole(updates),
        ) {
            Some(()) => Ok(()),
            None => self.push_in_general(number, updates),
        }
    }

    #[inline(never)]
    fn push_in_general(&mut self, number: u32, updates: &[Update<'_>]) -> Result<()> {
        self.push_with(number, |set| {
            updates.iter().try_for_each(|update| set.update(update))
        })
    }

    /// As [`push`](Self::push), for a set whose contents are found one by one, with no list of them.
    /// If `fill` or any of its writes fails, nothing changes.
    ///
    /// ```no_run
    /// # use bindery::*;
    /// # fn draw(builder: &mut Builder, textures: &[(u32, Prepared)], colour: [u8; 16]) -> Result<()> {
    /// builder.push_with(1, |set| {
    ///     set.inline(0, 0, &colour)?;
    ///     textures.iter().try_for_each(|&(binding, texture)| set.write(binding, 0, texture.into()))
    /// })
    /// # }
    /// ```
    pub fn push_with(
        &mut self,
        number: u32,
        fill: impl FnOnce(&mut SetWriter<'_>) -> Result<()>,
    ) -> Result<()> {
        let pipeline = self.work.bindings.current()?;
        let layout = per_draw_layout(&pipeline, number)?;
        self.keep_up()?;
        let (store, work) = self.parts();
        let mut set = SetWriter::new(store, work, (&pipeline, number), layout);
        match fill(&mut set).and_then(|()| set.close()) {
            Ok(true) => Ok(()),
            Ok(false) => self.commit(&pipeline, number, layout),
            Err(error) => Err(error),
        }
        .map_err(|error| error.in_set(number))
    }

    /// Names the handles that the following draws use. With descriptor indexing this records nothing.
    ///
    /// Without it, the handles are copied into a set of the draw's own, as they stand now. A shader
    /// finds each by its position among those of its kind. A draw can name 8 sampled images, 8
    /// samplers, 3 storage buffers, 2 storage images, 2 uniform texel buffers and 1 storage texel
    /// buffer. A [null handle](crate::Handle::NULL) takes a position, and reads the placeholder. Positions
    /// that the draw does not name are [null](Descriptor::Null).
    #[inline(always)]
    pub fn draw_handles(&mut self, handles: &[DrawHandle]) -> Result<()> {
        if self.indexing {
            self.work
                .bindings
                .current
                .map_or(Ok(()), |_| self.keep_up())
        } else {
            with_copy(handles, |handles| self.resolve_handles(handles))
        }
    }

    /// Whether [`draw_handles`](Self::draw_handles) reads its handles, so that they are worth gathering.
    #[inline(always)]
    pub fn needs_draw_handles(&self) -> bool {
        !self.indexing
    }

    #[inline(never)]
    fn resolve_handles(&mut self, handles: &[DrawHandle]) -> Result<()> {
        const MOST: usize = KINDS * table::PER_DRAW_STRIDE as usize;
        let pipeline = self.work.bindings.current()?;
        let number = pipeline.heap_set.ok_or(ErrorKind::InvalidCall(
            "the layout in use does not have the heap",
        ))?;
        let layout = &*pipeline.sets[number as usize].0;

        // By binding number.
        let (mut named, mut counts) = ([RecordId::NONE; MOST], [0; KINDS]);
        let mut assembly = self.work.assembly(&self.store, &pipeline, number, layout);
        // Each handle, with what it holds.
        let mut found = [(RawHandle::default(), RecordId::NONE); MOST];
        for (at, &DrawHandle { raw: handle, kind }) in handles.iter().enumerate() {
            let stale = || Error::stale(handle).in_set(number);
            let kind = kind.ok_or_else(stale)?;
            let record = match handle == RawHandle::default() {
                true => assembly.store.heap.arrays[kind].placeholder(),
                false => assembly.slot(kind, handle).map_err(|_| stale())?,
            };
            let (count, most) = (
                &mut counts[kind as usize],
                table::PER_DRAW_COUNTS[kind as usize],
            );
            if *count == most {
                let name =
                    "the handles of one kind that a draw can name without descriptor indexing";
                return Err(Error::limit(name, most.into(), u64::from(most) + 1));
            }
            named[(kind as u32 * table::PER_DRAW_STRIDE + *count) as usize] = record;
            found[at] = (handle, record);
            *count += 1;
        }
        let bindings = &mut self.work.bindings;
        let bound = matches!(bindings.bound(&pipeline, number).contents, Contents::Staged);
        if bound && bindings.points[pipeline.point as usize].named == named {
            self.work.remember(&found[..handles.len()]);
            return Ok(());
        }

        let mut assembly = self.work.assembly(&self.store, &pipeline, number, layout);
        assembly.staging.copy_from(&layout.blank, layout);
        for binding in layout
            .bindings
            .iter()
            .filter(|binding| named[binding.number as usize] != RecordId::NONE)
        {
            assembly.put(binding, 0, Cell::of(named[binding.number as usize]));
        }
        self.commit(&pipeline, number, layout)?;
        let last = &mut self.work.bindings.points[pipeline.point as usize].named;
        last.clear();
        last.extend(named);
        self.work.remember(&found[..handles.len()]);
        Ok(())
    }

    pub(super) fn make_room(
        &mut self,
        pipeline: &PipelineData,
        number: u32,
        layout: &SetData,
    ) -> Result<()> {
        loop {
            let (store, work) = self.parts();
            let placer = store.descriptors.driver.placer();
            if placer.make_room(&mut work.stream, pipeline, number, layout)? {
                return Ok(());
            }
            let room = placer.room_for(layout, layout.cells);
            self.relocate(TableRequest::Keep, room)?;
        }
    }

    /// Binds the set that has been assembled.
    pub(super) fn commit(
        &mut self,
        pipeline: &PipelineData,
        number: u32,
        layout: &SetData,
    ) -> Result<()> {
        self.keep_up()?;
        self.make_room(pipeline, number, layout)?;
        let (
            store,
            Work {
                bindings,
                stream,
                stats,
                ..
            },
        ) = self.parts();
        // SAFETY: a layout is in use, so the command buffer is recording, and there is room.
        unsafe {
            let set = bindings.bound(pipeline, number).flip().staged(layout);
            store
                .descriptors
                .driver
                .placer()
                .commit(stream, pipeline, number, set)
        };
        stats.pushes += 1;
        Ok(())
    }
}

impl Work {
    /// The back staging of set `number`. `layout` is that number's in the pipeline layout in use, and is staged.
    pub(super) fn assembly<'a>(
        &'a mut self,
        store: &'a Store,
        pipeline: &PipelineData,
        number: u32,
        layout: &'a SetData,
    ) -> Assembly<'a> {
        self.assembly_in(store, (pipeline, number), layout, false).0
    }

    /// The same, or the `front` one, with the set number's origins.
    fn assembly_in<'a>(
        &'a mut self,
        store: &'a Store,
        (pipeline, number): (&PipelineData, u32),
        layout: &'a SetData,
        front: bool,
    ) -> (Assembly<'a>, &'a Origins) {
        let bound = self.bindings.bound(pipeline, number);
        let assembly = Assembly {
            store,
            batch: &mut self.batch,
            reader: &mut self.reader,
            samplers: &mut self.samplers,
            records: &mut self.records,
            images: &mut self.images,
            layout,
            staging: if front {
                &mut bound.front
            } else {
                &mut bound.back
            },
        };
        (assembly, &bound.origins)
    }

    /// If set `number` was written directly, puts the same set into its front staging too.
    pub(super) fn stage_direct(
        &mut self,
        store: &Store,
        pipeline: &PipelineData,
        number: u32,
    ) -> Result<()> {
        if !matches!(
            self.bindings.bound(pipeline, number).contents,
            Contents::Direct
        ) {
            return Ok(());
        }
        let layout = &pipeline.sets[number as usize].0;
        let (mut assembly, origins) = self.assembly_in(store, (pipeline, number), layout, true);
        assembly.staging.complete = true;
        assembly.recall(origins.merged(0, true))
    }

    /// Fills the back staging of set `number` with what is bound, and the steps that have been `written` since.
    #[cold]
    pub(super) fn stage_origins(
        &mut self,
        store: &Store,
        (pipeline, number): (&PipelineData, u32),
        written: u64,
    ) -> Result<()> {
        let (bound, layout) = (
            self.bindings.bound(pipeline, number),
            &*pipeline.sets[number as usize].0,
        );
        let under = if matches!(bound.contents, Contents::Staged) {
            &bound.front
        } else {
            &layout.blank
        };
        bound.back.copy_from(under, layout);
        let direct = matches!(bound.contents, Contents::Direct);
        let (mut assembly, origins) = self.assembly_in(store, (pipeline, number), layout, false);
        origins
            .merged(written, false)
            .for_each(|origin| origin.mark(&mut assembly.reader.filter));
        assembly.recall(origins.merged(written, direct))
    }

    /// Notes what a recording's draw found in the handles that it named, for a refresh to compare.
    fn remember(&mut self, found: &[(RawHandle, RecordId)]) {
        if let Owner::Recording { .. } = self.owner {
            for &(handle, record) in found.iter().filter(|it| it.0 != RawHandle::default()) {
                let known = self.named.entry(handle).or_insert(record);
                if *known != record {
                    *known = RecordId::NONE;
                }
            }
        }
    }
}
