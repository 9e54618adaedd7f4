//! A builder that belongs to no frame.

use std::{
    borrow::{Borrow, BorrowMut},
    ops::{Deref, DerefMut},
};

use super::{Builder, Owner, Work};
use crate::vocabulary::{ErrorKind, Result, Retired, Stats};

/// The descriptors of command buffers that have a life of their own. It dereferences to a [`Builder`].
///
/// [Begin](crate::Bindery::begin_recording) one at any time and on any thread, record, and
/// [`finish`](Self::finish) it. Its command buffers can then be submitted to any queue, any number of
/// times. [`end`](Self::end) it when the last submission has completed. Recordings end in any order,
/// and neither frames nor other recordings wait for one.
///
/// | Its draws see | As they stood |
/// | --- | --- |
/// | The heap | when it first bound the heap, or was last [refreshed](Self::refresh) |
/// | Handles inserted since | at some time before it was finished |
/// | The heap, with [a table of its own](Self::own_table) | when it was finished or last refreshed |
/// | Update-after-bind bindings | when it was finished or last refreshed |
/// | Other bindings, and per-draw sets | when they were bound or pushed |
///
/// ```no_run
/// # use bindery::{ash::vk, *};
/// # unsafe fn run(bindery: &Bindery, layout: &PipelineLayout, cmd: vk::CommandBuffer) -> Result<()> {
/// # let (submit_and_wait, draw, mut retired) = (|| (), || (), Retired::default());
/// let mut recording = bindery.begin_recording();
/// unsafe { recording.attach(cmd, vk::QueueFlags::GRAPHICS) };
/// recording.use_layout(layout)?;
/// draw();
/// recording.finish()?;
/// for _ in 0..100 {
///     submit_and_wait();
///     unsafe { recording.refresh() }?; // Takes in textures that have been streamed meanwhile.
/// }
/// recording.end(&mut retired);
/// # Ok(()) }
/// ```
///
/// Dropping it ends it too. What that frees is then reported by the next `end` or
/// [`retire`](crate::Bindery::retire).
#[derive(Debug)]
pub struct Recording(Builder<'static>);

impl Recording {
    pub(crate) fn new(builder: Builder<'static>) -> Self {
        Self(builder)
    }

    pub(crate) fn work(&mut self) -> &mut Work {
        &mut self.0.work
    }

    /// Asks for a copy of the heap's table that no other recording shares. That costs a table's memory,
    /// and in return no other recording can stand in the way of a [`refresh`](Self::refresh).
    ///
    /// Call it before the first [`use_layout`](Builder::use_layout). Later, it is sure to reach only the
    /// draws that follow the next bind or push. A recording's first [`replace`](Builder::replace) or
    /// [`copy`](Builder::copy) does the same, so that its draws see those changes.
    pub fn own_table(&mut self) {
        self.0.want_own_table();
    }

    /// Applies the recording's batch, and readies its descriptors for the first submission. It can't bind
    /// or push afterwards. If this fails it can be called again.
    ///
    /// Calling it once more applies any changes batched since, and leaves what the recording sees as it is.
    pub fn finish(&mut self) -> Result<Stats> {
        let Builder { work, lender, .. } = &mut self.0;
        if let Owner::Frame(_) = work.owner {
            return Err(ErrorKind::InvalidCall("the builder belongs to a frame").into());
        }
        lender.finish(work)?;
        Ok(work.stats())
    }

    /// Brings the recording up to date with the heap and with update-after-bind bindings, and lets go of
    /// the resources that it no longer sees. It is [finished](Self::finish) first, if it was not.
    ///
    /// [`RecordAgain`](ErrorKind::RecordAgain) says that this is impossible. The recording then still
    /// sees what it did. That happens if:
    ///
    /// - a handle was replaced or removed, and another recording shares the table. Refresh them
    ///   [together](Self::refresh_all), or give this one [its own](Self::own_table);
    /// - the heap has outgrown the table, which has room for all that was configured or
    ///   [reserved](crate::Bindery::reserve);
    /// - without descriptor indexing, a handle that a draw named was replaced or removed.
    ///
    /// # Safety
    /// None of its command buffers is pending, or is submitted during the call.
    pub unsafe fn refresh(&mut self) -> Result<Stats> {
        // SAFETY: the same contract.
        unsafe { Self::refresh_all(&mut [self]) }
    }

    /// [Refreshes](Self::refresh) all of `recordings` or none. They may share tables among themselves.
    ///
    /// # Safety
    /// None of their command buffers is pending, or is submitted during the call.
    pub unsafe fn refresh_all(recordings: &mut [&mut Self]) -> Result<Stats> {
        let Some(first) = recordings.first() else {
            return Ok(Stats::default());
        };
        if recordings
            .iter()
            .any(|other| !std::ptr::eq(&*other.0.store, &*first.0.store))
        {
            return Err(ErrorKind::ForeignObject.into());
        }
        let lender = first.0.lender.clone();
        for recording in &mut *recordings {
            let work = &recording.0.work;
            if !matches!(work.owner, Owner::Recording { finished: true }) || !work.batch.is_empty()
            {
                recording.finish()?;
            }
        }
        match recordings
            .iter()
            .any(|recording| recording.0.work.can_go_stale())
        {
            true => lender.refresh(recordings),
            false => Ok(Stats::default()),
        }
    }

    /// Gives back all that the recording holds, and appends to `retired` what is free now. Changes that
    /// it still has batched are applied.
    ///
    /// As [`attach`](Builder::attach) was promised, its command buffers have completed or will never be
    /// submitted. If they have checked shaders, a barrier has made shader writes visible to the host.
    pub fn end(self, retired: &mut Retired) {
        let lender = self.0.lender.clone();
        drop(self);
        lender.collect(retired);
    }
}

impl Deref for Recording {
    type Target = Builder<'static>;

    #[inline(always)]
    fn deref(&self) -> &Builder<'static> {
        &self.0
    }
}

/// For code that is generic over what owns its builder.
impl Borrow<Builder<'static>> for Recording {
    fn borrow(&self) -> &Builder<'static> {
        self
    }
}

impl BorrowMut<Builder<'static>> for Recording {
    fn borrow_mut(&mut self) -> &mut Builder<'static> {
        self
    }
}

impl DerefMut for Recording {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Builder<'static> {
        &mut self.0
    }
}
