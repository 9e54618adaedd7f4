//! Writing a per-draw set one call at a time.

use std::fmt;

use super::assembly::Assembly;
use crate::{
    store::Update,
    vocabulary::{Descriptor, Error, ErrorKind, Result},
};

/// The per-draw set that [`Builder::push_with`](crate::Builder::push_with) is assembling.
pub struct SetWriter<'a> {
    assembly: Assembly<'a>,
    written: bool,
    failure: Option<Error>,
}

impl<'a> SetWriter<'a> {
    pub(super) fn new(assembly: Assembly<'a>) -> Self {
        Self {
            assembly,
            written: false,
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
    pub fn update(&mut self, update: &Update<'_>) -> Result<()> {
        self.written = true;
        self.assembly
            .update(update)
            .inspect_err(|error| _ = self.failure.get_or_insert_with(|| error.clone()))
    }

    /// Whether the set may be bound.
    pub(super) fn close(self) -> Result<()> {
        match self.failure {
            Some(error) => Err(error),
            None if self.written => Ok(()),
            None => Err(ErrorKind::InvalidUpdate("a push must not be empty")
                .breaking("VUID-vkCmdPushDescriptorSetKHR-descriptorWriteCount-arraylength")),
        }
    }
}

impl fmt::Debug for SetWriter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SetWriter").finish_non_exhaustive()
    }
}
