//! Writing a per-draw set one call at a time.

use std::fmt;

use super::Work;
use crate::{
    store::{PipelineData, SetData, Store, Update},
    vocabulary::{Descriptor, Error, ErrorKind, Result},
};

/// The per-draw set that [`Builder::push_with`](crate::Builder::push_with) is assembling.
pub struct SetWriter<'a> {
    store: &'a Store,
    work: &'a mut Work,
    pipeline: &'a PipelineData,
    number: u32,
    layout: &'a SetData,
    /// From the first update that can't be written directly, the set is in the back staging.
    staged: bool,
    /// The steps that have been written directly, as a mask.
    written: u64,
    failure: Option<Error>,
}

// SAFETY: a shared writer gives access to nothing.
unsafe impl Sync for SetWriter<'_> {}

impl<'a> SetWriter<'a> {
    /// `layout` is that of the set number in the pipeline layout in use, and is per-draw.
    #[inline(always)]
    pub(super) fn new(
        store: &'a Store,
        work: &'a mut Work,
        (pipeline, number): (&'a PipelineData, u32),
        layout: &'a SetData,
    ) -> Self {
        Self {
            store,
            work,
            pipeline,
            number,
            layout,
            staged: false,
            written: 0,
            failure: None,
        }
    }

    /// Writes one element.
    #[inline]
    pub fn write(&mut self, binding: u32, element: u32, descriptor: Descriptor<'_>) -> Result<()> {
        self.update(&Update::write(binding, element, &[descriptor]))
    }

    /// Writes into an inline uniform block.
    #[inline]
    pub fn inline(&mut self, binding: u32, offset: u32, bytes: &[u8]) -> Result<()> {
        self.update(&Update::inline(binding, offset, bytes))
    }

    /// Applies any write or copy.
    #[inline(always)]
    pub fn update(&mut self, update: &Update<'_>) -> Result<()> {
        match self.write_directly(update) {
            Some(()) => Ok(()),
            None => self.stage(update),
        }
    }

    /// `None` unless it is a valid write whose descriptors all have origins.
    #[inline(always)]
    fn write_directly(&mut self, update: &Update<'_>) -> Option<()> {
        let (first, descriptors) = update.plain_write(self.layout)?;
        let count = descriptors.len();
        if self.staged || self.layout.steps.is_empty() {
            return None;
        }
        let steps = u64::MAX >> (64 - count) << first;
        // Should it fail, some of these are spoilt. They are staged next.
        self.written &= !steps;
        self.work
            .direct(self.store, self.number)?
            .write(first, descriptors)?;
        self.written |= steps;
        Some(())
    }

    #[inline(never)]
    fn stage(&mut self, update: &Update<'_>) -> Result<()> {
        let Self {
            store,
            pipeline,
            number,
            layout,
            ..
        } = *self;
        self.enter_staging()
            .and_then(|()| {
                self.work
                    .assembly(store, pipeline, number, layout)
                    .update(update)
            })
            .inspect_err(|error| _ = self.failure.get_or_insert_with(|| error.clone()))
    }

    fn enter_staging(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.staged, true) {
            true => Ok(()),
            false => {
                self.work
                    .stage_origins(self.store, (self.pipeline, self.number), self.written)
            }
        }
    }

    /// Binds the set if it has been written directly, and returns whether it has. Otherwise it is staged.
    #[inline(always)]
    pub(super) fn close(mut self) -> Result<bool> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        if !self.staged && self.written == 0 {
            return Err(ErrorKind::InvalidUpdate("a push must not be empty")
                .breaking("VUID-vkCmdPushDescriptorSetKHR-descriptorWriteCount-arraylength"));
        }
        match self.commit_directly() {
            Some(()) => Ok(true),
            None => self.enter_staging().map(|()| false),
        }
    }

    #[inline(always)]
    fn commit_directly(&mut self) -> Option<()> {
        let direct = self
            .work
            .direct(self.store, self.number)
            .filter(|_| !self.staged)?;
        // SAFETY: `write_directly` has resolved those steps.
        unsafe { direct.commit_written(self.written) }
    }
}

impl fmt::Debug for SetWriter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SetWriter").finish_non_exhaustive()
    }
}
