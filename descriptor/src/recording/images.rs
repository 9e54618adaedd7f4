//! A builder's descriptors of the images that it has pushed, on a backend where those are dear to make.

use rustc_hash::FxHashMap;

use crate::{
    store::Descriptors,
    support::Scratch,
    vocabulary::{Image, Source, Type},
};

/// A builder that finds more than this many starts afresh.
const MOST_KEPT: usize = 16_384;

#[derive(Default)]
pub(super) struct ImageCache {
    /// By an image's serial and a type: where its descriptor starts.
    starts: FxHashMap<u64, u64>,
    /// It only grows while a builder has it.
    bytes: Vec<u8>,
}

impl ImageCache {
    /// Where the descriptor starts, unless it can't be made. The image has been checked for `ty`.
    #[inline(always)]
    pub(super) fn find(
        &mut self,
        descriptors: &Descriptors,
        ty: Type,
        image: &Image,
    ) -> Option<u64> {
        let key = image.serial << 4 | ty as u64;
        match self.starts.get(&key) {
            Some(&start) => Some(start),
            None => self.add(descriptors, key, ty, image),
        }
    }

    #[cold]
    fn add(&mut self, descriptors: &Descriptors, key: u64, ty: Type, image: &Image) -> Option<u64> {
        let start = self.bytes.len();
        self.bytes
            .resize(start + descriptors.records.size(ty).next_multiple_of(16), 0);
        let to = self.bytes[start..].as_mut_ptr();
        // SAFETY: the image has been checked, and there is room.
        unsafe {
            descriptors
                .driver
                .format()
                .encode(ty, Source::Image(image), to)
        }
        .ok()?;
        self.starts.insert(key, start as u64);
        Some(start as u64)
    }

    #[inline(always)]
    pub(super) fn at(&self, start: u64) -> *const u8 {
        self.bytes.as_ptr().wrapping_add(start as usize)
    }

    pub(super) fn begin(&mut self) {
        if self.starts.len() > MOST_KEPT {
            self.starts.clear();
            self.bytes.clear();
        }
    }

    /// Forgets everything, and keeps room for as much again.
    pub(super) fn end_window(&mut self) {
        let (images, bytes) = (self.starts.len(), self.bytes.len());
        self.starts.clear();
        self.bytes.clear();
        self.starts.trim(images);
        self.bytes.trim(bytes);
    }

    pub(super) fn bytes(&self) -> usize {
        self.starts.bytes() + self.bytes.bytes()
    }
}
