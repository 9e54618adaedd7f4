//! Sets that are assembled for one draw: pushed sets, dynamic offsets, and handles without indexing.
//!
//! Each is built in the back staging of its set number. Only when that has succeeded, and the backend
//! has room, does anything that is bound change.

use std::{hint::cold_path, mem::MaybeUninit};

use super::{
    Builder, Work,
    assembly::Assembly,
    bindings::{Content, no_such_set},
};
use crate::{
    Descriptor, DrawHandle, Error, ErrorKind, RawHandle, Result, SetUsage, Update,
    backend::dispatch,
    handle::KINDS,
    heap::stale,
    layout::{
        PipelineData, Role, SetData,
        heap::{PER_DRAW_COUNTS, PER_DRAW_STRIDE},
    },
    set::SetInner,
    store::{Cell, RecordId},
    sync::lock,
    ty::Type,
};

/// The layout of set `number`, if it is per-draw.
#[inline]
fn per_draw_layout(pipeline: &PipelineData, number: u32) -> Result<&SetData> {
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
    /// This is the fast way to give a draw its own set. It is fastest with an array of up to 64 handles
    /// and buffer ranges, in a builder that has no changes of its own waiting. Pushing such a set again
    /// while it is bound records nothing.
    #[inline(always)]
    pub fn push_all(&mut self, number: u32, descriptors: &[Descriptor<'_>]) -> Result<()> {
        let bindery = self.bindery;
        let pushed = dispatch!(&bindery.driver, |placer, format| {
            self.push_directly(placer, format, number, descriptors)
        });
        if pushed.is_some() {
            return Ok(());
        }
        with_copy(descriptors, |descriptors| {
            self.push_all_in_general(number, descriptors)
        })
    }

    #[cold]
    #[inline(never)]
    fn push_all_in_general(&mut self, number: u32, descriptors: &[Descriptor<'_>]) -> Result<()> {
        let pipeline = self.work.bindings.current()?;
        let layout = per_draw_layout(&pipeline, number)?;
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
            let mut assembly = self.assembly(&pipeline, number, layout);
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
    pub fn push(&mut self, number: u32, updates: &[Update<'_>]) -> Result<()> {
        let pipeline = self.work.bindings.current()?;
        let layout = per_draw_layout(&pipeline, number)?;
        if updates.is_empty() {
            let id = "VUID-vkCmdPushDescriptorSetKHR-descriptorWriteCount-arraylength";
            return Err(ErrorKind::InvalidUpdate("a push must not be empty")
                .breaking(id)
                .in_set(number));
        }
        self.stage_noted(&pipeline, number)?;
        let bound = self.work.bindings.bound(&pipeline, number);
        let defined = matches!(bound.content, Content::Staged);
        bound
            .back
            .copy_from(if defined { &bound.front } else { &layout.blank }, layout);
        let mut assembly = self.assembly(&pipeline, number, layout);
        (updates
            .iter()
            .try_for_each(|update| assembly.update(update)))
        .and_then(|()| self.commit(&pipeline, number, layout))
        .map_err(|error| error.in_set(number))
    }

    /// Names the handles that the following draws use. With descriptor indexing this does nothing.
    ///
    /// Without it, the handles are copied into a set of the draw's own, as they stand now. A shader
    /// finds each by its position among those of its kind. A draw can name 8 sampled images, 8
    /// samplers, 3 storage buffers, 2 storage images, 2 uniform texel buffers and 1 storage texel
    /// buffer. A [null handle](crate::Handle::NULL) takes a position, and reads the placeholder. Positions
    /// that the draw does not name are [null](Descriptor::Null).
    #[inline(always)]
    pub fn draw_handles(&mut self, handles: &[DrawHandle]) -> Result<()> {
        if self.indexing {
            Ok(())
        } else {
            with_copy(handles, |handles| self.resolve_handles(handles))
        }
    }

    #[inline(never)]
    fn resolve_handles(&mut self, handles: &[DrawHandle]) -> Result<()> {
        const MOST: usize = KINDS * PER_DRAW_STRIDE as usize;
        let (bindery, pipeline) = (self.bindery, self.work.bindings.current()?);
        let number = pipeline.heap_set.ok_or(ErrorKind::InvalidCall(
            "the layout in use does not have the heap",
        ))?;
        let layout = &*pipeline.sets[number as usize].0;

        // By binding number.
        let (mut named, mut counts) = ([RecordId::NONE; MOST], [0; KINDS]);
        for &DrawHandle { raw: handle, kind } in handles {
            let null = handle == RawHandle::default();
            let live = kind.filter(|&kind| null || bindery.array(kind).get(handle).is_some());
            let kind = live.ok_or_else(|| stale(handle).in_set(number))?;
            let (count, most) = (&mut counts[kind as usize], PER_DRAW_COUNTS[kind as usize]);
            if *count == most {
                let name =
                    "the handles of one kind that a draw can name without descriptor indexing";
                return Err(Error::limit(name, most.into(), u64::from(most) + 1));
            }
            named[(kind as u32 * PER_DRAW_STRIDE + *count) as usize] =
                self.work.batch.slot(bindery, kind, handle.index());
            *count += 1;
        }
        let bindings = &mut self.work.bindings;
        let bound = matches!(bindings.bound(&pipeline, number).content, Content::Staged);
        if bound && bindings.points[pipeline.point as usize].named == named {
            return Ok(());
        }

        let mut assembly = self.assembly(&pipeline, number, layout);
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
        Ok(())
    }

    #[inline(never)]
    pub(super) fn bind_dynamic(
        &mut self,
        pipeline: &PipelineData,
        number: u32,
        set: &SetInner,
        offsets: &[u32],
    ) -> Result<()> {
        let layout = &*set.layout.0;
        let first_bind = !set.is_bound_in(self.work.serial);
        self.assembly(pipeline, number, layout)
            .fold_offsets(set, offsets)?;
        self.make_room(pipeline, number, layout)?;
        let (slot, home, serial) = (
            self.work.stream.slot,
            self.work.stream.home,
            self.work.serial,
        );
        let ready = set.try_bind(slot, home, serial).is_some();
        if !ready {
            let state = &mut *lock(&set.state);
            let drafted = self.check_draft(state)?;
            set.bind(state, slot, serial, (!drafted).then_some((home, 0)));
        }
        // Until now another thread was free to change the set.
        if first_bind || !ready {
            self.assembly(pipeline, number, layout)
                .fold_offsets(set, offsets)?;
        }
        self.commit(pipeline, number, layout)
    }

    /// `layout` is that of set `number` in the pipeline layout in use, and is staged.
    fn assembly<'a>(
        &'a mut self,
        pipeline: &PipelineData,
        number: u32,
        layout: &'a SetData,
    ) -> Assembly<'a> {
        let Work {
            bindings, batch, ..
        } = &mut **self.work;
        Assembly {
            bindery: self.bindery,
            batch,
            layout,
            staging: &mut bindings.bound(pipeline, number).back,
        }
    }

    /// If set `number` was written directly, puts the same set into its front staging.
    pub(super) fn stage_noted(&mut self, pipeline: &PipelineData, number: u32) -> Result<()> {
        let Work {
            bindings, batch, ..
        } = &mut **self.work;
        let bound = bindings.bound(pipeline, number);
        if matches!(bound.content, Content::Noted) {
            let (layout, staging) = (&*pipeline.sets[number as usize].0, &mut bound.front);
            Assembly {
                bindery: self.bindery,
                batch,
                layout,
                staging,
            }
            .recall(&bound.notes)?;
            bound.content = Content::Staged;
        }
        Ok(())
    }

    fn make_room(&mut self, pipeline: &PipelineData, number: u32, layout: &SetData) -> Result<()> {
        let (driver, stream) = (&self.bindery.driver, &mut self.work.stream);
        if driver.placer().has_room(stream, pipeline, number, layout)
            || driver.placer().refill(stream, layout)?
        {
            return Ok(());
        }
        self.roll_over(layout, layout.cells)
    }

    /// Binds the set that has been assembled.
    fn commit(&mut self, pipeline: &PipelineData, number: u32, layout: &SetData) -> Result<()> {
        self.make_room(pipeline, number, layout)?;
        let Work {
            bindings,
            stream,
            stats,
            ..
        } = &mut **self.work;
        // SAFETY: a layout is in use, so the stream is open and recording, and there is room.
        unsafe {
            self.bindery.driver.placer().commit(
                stream,
                pipeline,
                number,
                bindings.bound(pipeline, number).flip().staged(layout),
            )
        };
        stats.pushes += 1;
        Ok(())
    }
}
