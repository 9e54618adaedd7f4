//! Handles of placeholders, which the engine can neither change nor remove.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Store;
use crate::{
    support::{Mutex, lock},
    vocabulary::{ErrorKind, HandleKind, RawHandle, Result, Shape, Source},
};

const PLACES: usize = 4096;

pub(crate) struct Lasting {
    handles: Mutex<Vec<(HandleKind, Shape, RawHandle)>>,
    /// Spares nearly every other handle the lock.
    filter: Box<[AtomicBool; PLACES]>,
}

impl Default for Lasting {
    fn default() -> Self {
        Self {
            handles: Mutex::default(),
            filter: Box::new([const { AtomicBool::new(false) }; PLACES]),
        }
    }
}

impl Lasting {
    #[inline]
    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        self.filter[handle.0 as usize % PLACES].load(Relaxed) && self.lists(handle)
    }

    #[cold]
    fn lists(&self, handle: RawHandle) -> bool {
        lock(&self.handles).iter().any(|entry| entry.2 == handle)
    }

    /// Checks that a handle may be changed or removed.
    #[inline]
    pub(super) fn check(&self, handle: RawHandle) -> Result<()> {
        match self.contains(handle) {
            true => Err(ErrorKind::InvalidCall(
                "a placeholder's handle can't be changed or removed",
            )
            .into()),
            false => Ok(()),
        }
    }
}

impl Store {
    /// The lasting handle of a placeholder, which takes a slot when it is first asked for.
    pub(crate) fn placeholder(&self, kind: HandleKind, shape: Shape) -> Result<RawHandle> {
        if !matches!(kind, HandleKind::SampledImage | HandleKind::StorageImage) {
            return Err(
                ErrorKind::InvalidCall("only images have placeholders of their own").into(),
            );
        }
        let view = self
            .placeholders
            .view(kind == HandleKind::StorageImage, shape);
        let view = view.ok_or(ErrorKind::Unsupported(
            "a placeholder of this view type and format",
        ))?;
        let Lasting { handles, filter } = &self.heap.lasting;
        let find = |all: &[(HandleKind, Shape, RawHandle)]| {
            all.iter()
                .find(|it| (it.0, it.1) == (kind, shape))
                .map(|it| it.2)
        };
        if let Some(handle) = find(&lock(handles)) {
            return Ok(handle);
        }
        // Threads that race each get a slot, since a shard can't be taken under this lock.
        let handle = self
            .heap
            .insert(&self.descriptors, kind, Source::Image(view))?;
        let mut handles = lock(handles);
        handles.push((kind, shape, handle));
        filter[handle.0 as usize % PLACES].store(true, Relaxed);
        Ok(find(&handles).unwrap_or(handle))
    }
}
