//! Buffers, read when first needed, and the views into them.

use std::cell::{Cell, OnceCell};
use std::path::Path;

use gltf::json::buffer::{Buffer, View};
use gltf::json::{Index, Root};

use super::error::{Result, Within, lookup, refuse};
use super::limits::Budget;
use super::uri;

/// A document with the data that it refers to.
pub(super) struct Buffers<'a> {
    pub root: &'a Root,
    pub folder: &'a Path,
    pub budget: &'a Budget,
    binary_chunk: Cell<Option<Vec<u8>>>,
    loaded: Vec<OnceCell<Vec<u8>>>,
}

impl<'a> Buffers<'a> {
    pub fn new(
        root: &'a Root,
        binary_chunk: Option<Vec<u8>>,
        folder: &'a Path,
        budget: &'a Budget,
    ) -> Self {
        Self {
            root,
            folder,
            budget,
            binary_chunk: Cell::new(binary_chunk),
            loaded: vec![OnceCell::new(); root.buffers.len()],
        }
    }

    /// A view's bytes, and its stride if it has one.
    pub fn view(&self, index: Index<View>) -> Result<(&[u8], Option<usize>)> {
        let view = lookup(&self.root.buffer_views, index, "buffer view")?;
        let buffer = self.buffer(view.buffer)?;
        let start = view.byte_offset.unwrap_or_default().0;
        let end = start.saturating_add(view.byte_length.0);
        if end > buffer.len() as u64 {
            refuse!(
                "buffer view {index} ends at byte {end}, but buffer {} has {}",
                view.buffer,
                buffer.len()
            );
        }
        // Old exporters write 0 for tightly packed.
        let stride = view.byte_stride.map(|stride| stride.0).filter(|&n| n != 0);
        Ok((&buffer[start as usize..end as usize], stride))
    }

    fn buffer(&self, index: Index<Buffer>) -> Result<&[u8]> {
        let buffer = lookup(&self.root.buffers, index, "buffer")?;
        let cell = &self.loaded[index.value()];
        if let Some(bytes) = cell.get() {
            return Ok(bytes);
        }
        let bytes = self
            .read(index, buffer)
            .within(format_args!("buffer {index}"))?;
        Ok(cell.get_or_init(|| bytes))
    }

    fn read(&self, index: Index<Buffer>, buffer: &Buffer) -> Result<Vec<u8>> {
        let (bytes, name) = match buffer.uri.as_deref() {
            Some(uri) => (uri::read(uri, self.folder, self.budget)?, uri::shown(uri)),
            None => match self.binary_chunk.take().filter(|_| index.value() == 0) {
                Some(chunk) => (chunk, "the GLB binary chunk"),
                None => refuse!("it has no URI, and no GLB binary chunk belongs to it"),
            },
        };
        let declared = buffer.byte_length.0;
        if (bytes.len() as u64) < declared {
            refuse!(
                "{name} is truncated: it has {} of {declared} bytes",
                bytes.len()
            );
        }
        Ok(bytes)
    }
}
