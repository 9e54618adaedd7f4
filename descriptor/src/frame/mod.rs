//! Frames: their builders, and the timeline that they move along.

mod assembly;
mod bind;
mod bindings;
mod builder;
mod direct;
mod handover;
mod push;
mod retire;
mod settle;
mod table;
mod timeline;

use std::{fmt, mem};

pub use self::{
    bind::PushConstants,
    builder::Builder,
    retire::{Released, ResourceKind, Retired},
};
pub(crate) use self::{builder::Work, handover::Handover, timeline::Timeline};
use crate::{Bindery, ErrorKind, Result, Stats};

/// The frame that is being built.
///
/// It sees the heap and the sets as they stand when it is [finished](Self::finish), and nothing done
/// later changes that. Dropping it abandons it: its builders' changes are applied all the same, its
/// command buffers must not be submitted, and the next frame takes its number.
///
/// A builder can't outlive its frame:
///
/// ```compile_fail,E0505
/// # fn job(bindery: &bindery::Bindery) -> bindery::Result<()> {
/// let frame = bindery.begin_frame()?;
/// let builder = frame.builder(0)?;
/// frame.finish()?;
/// drop(builder);
/// # Ok(()) }
/// ```
#[must_use = "a frame that is dropped is abandoned"]
pub struct Frame<'b> {
    bindery: &'b Bindery,
    number: u64,
    /// Unlike the number, this is never used again.
    serial: u64,
}

impl Frame<'_> {
    /// The frame's number, counting from 1: what [`Bindery::retire`] takes.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// A builder for one job. Builders' changes are applied in ascending order of `key`, so where
    /// two write the same descriptor the higher key wins.
    pub fn builder(&self, key: u64) -> Result<Builder<'_>> {
        let work = self
            .bindery
            .handover
            .take(key)
            .ok_or(ErrorKind::DuplicateKey(key))?;
        Ok(Builder::new(self, key, work))
    }

    /// Applies the builders' changes and brings the frame's descriptors up to date. The engine may
    /// then submit its command buffers. If this fails, the frame is abandoned.
    ///
    /// A finished frame that is never submitted is retired like any other.
    pub fn finish(self) -> Result<Stats> {
        let (bindery, serial) = (self.bindery, self.serial);
        mem::forget(self);
        bindery.close_frame(serial, true)
    }
}

impl Drop for Frame<'_> {
    fn drop(&mut self) {
        if let Err(error) = self.bindery.close_frame(self.serial, false) {
            log::debug!("while abandoning frame {}: {error}", self.number);
        }
    }
}

impl fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frame")
            .field("number", &self.number)
            .finish_non_exhaustive()
    }
}
