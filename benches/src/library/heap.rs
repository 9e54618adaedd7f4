//! Bindery in the cases that change the heap.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;
use bindery::{Backend, Builder, Image};

use super::{Frames, Library, Texture, attach};
use crate::baselines::draws::Shape;
use crate::contender::{Contender, timed};
use crate::crew::Crew;
use crate::gpu::Instance;
use crate::gpu::probe::Points;
use crate::record::{Record, SlotBytes};
use crate::stats::{milliseconds, tidy};
use crate::workload::{Replace, SlotCopy, TEXTURES, first_texture};

/// A change to one slot, through a builder.
pub trait Change {
    /// The change, as an engine would store it.
    type Stored: Copy;

    fn store(&self, handles: &[Texture]) -> Self::Stored;

    fn apply(
        builder: &mut Builder<'_>,
        images: &[Image],
        change: Self::Stored,
    ) -> bindery::Result<()>;

    fn apply_many(
        builder: &mut Builder<'_>,
        images: &[Image],
        changes: &[Self::Stored],
    ) -> bindery::Result<()>;
}

impl Change for Replace {
    type Stored = (Texture, u32);

    fn store(&self, handles: &[Texture]) -> Self::Stored {
        (handles[self.slot as usize], self.texture)
    }

    #[inline(always)]
    fn apply(
        builder: &mut Builder<'_>,
        images: &[Image],
        (handle, texture): Self::Stored,
    ) -> bindery::Result<()> {
        builder.replace(handle, &images[texture as usize])
    }

    fn apply_many(
        builder: &mut Builder<'_>,
        images: &[Image],
        changes: &[Self::Stored],
    ) -> bindery::Result<()> {
        let changes: Vec<_> = changes
            .iter()
            .map(|&(handle, texture)| (handle, &images[texture as usize]))
            .collect();
        builder.replace_many(&changes)
    }
}

impl Change for SlotCopy {
    type Stored = (Texture, Texture);

    fn store(&self, handles: &[Texture]) -> Self::Stored {
        (handles[self.from as usize], handles[self.to as usize])
    }

    #[inline(always)]
    fn apply(
        builder: &mut Builder<'_>,
        _: &[Image],
        (from, to): Self::Stored,
    ) -> bindery::Result<()> {
        builder.copy(from, to)
    }

    fn apply_many(
        builder: &mut Builder<'_>,
        _: &[Image],
        changes: &[Self::Stored],
    ) -> bindery::Result<()> {
        builder.copy_many(changes)
    }
}

/// With one call for each change, or if `MANY`, one for all.
pub struct Changing<C: Change, const MANY: bool = false> {
    changes: Vec<C::Stored>,
    /// Set where the heap is large and full enough to show what a slot costs.
    bytes_per_slot: Option<SlotBytes>,
    frames: Frames,
    library: Library,
}

impl<C: Change, const MANY: bool> Changing<C, MANY> {
    pub fn new(
        instance: &Arc<Instance>,
        backend: Backend,
        capacity: u32,
        live: u32,
    ) -> Result<Self> {
        Self::filled(instance, backend, capacity..=capacity, live)
    }

    fn filled(
        instance: &Arc<Instance>,
        backend: Backend,
        capacity: RangeInclusive<u32>,
        live: u32,
    ) -> Result<Self> {
        let (library, frames) =
            Library::new(instance, backend, capacity, (0..live).map(first_texture))?;
        Ok(Self {
            changes: Vec::new(),
            bytes_per_slot: None,
            frames,
            library,
        })
    }

    /// Grows a small heap until it holds `slots` textures, and also reports the slowest frame that
    /// grew it, and all of Bindery's host memory divided by the slots.
    pub fn grown(instance: &Arc<Instance>, backend: Backend, slots: u32) -> Result<Self> {
        let mut this = Self::filled(instance, backend, TEXTURES..=slots, slots)?;
        let buffers: vk::PhysicalDeviceDescriptorBufferPropertiesEXT<'_> =
            instance.more_properties();
        let descriptor = match backend {
            Backend::Push | Backend::Pool => size_of::<vk::DescriptorImageInfo>(),
            Backend::Buffer => buffers.sampled_image_descriptor_size,
            // ash can't ask for a descriptor heap's sizes.
            _ => return Ok(this),
        };
        let total = tidy(this.library.host_bytes as f64 / f64::from(slots));
        this.bytes_per_slot = Some(SlotBytes {
            total,
            descriptor: descriptor as f64,
        });
        Ok(this)
    }

    fn prepare(&mut self, items: &[C]) {
        self.changes.clear();
        self.changes
            .extend(items.iter().map(|item| item.store(&self.library.handles)));
    }

    #[inline(never)]
    fn apply_all(
        builder: &mut Builder<'_>,
        images: &[Image],
        changes: &[C::Stored],
    ) -> bindery::Result<()> {
        if MANY {
            return C::apply_many(builder, images, changes);
        }
        changes
            .iter()
            .try_for_each(|&change| C::apply(builder, images, change))
    }
}

impl<C: Change, const MANY: bool> Contender<C> for Changing<C, MANY> {
    fn time(&mut self, items: &[C]) -> Result<Duration> {
        self.prepare(items);
        let Library {
            bindery, images, ..
        } = &self.library;
        timed(|| {
            self.frames.run(bindery, |builder| {
                Self::apply_all(builder, images, &self.changes)
            })
        })
    }

    fn read_back(&mut self, items: &[C]) -> Result<Vec<u32>> {
        self.prepare(items);
        let library = &self.library;
        read(library, &mut self.frames, &library.handles, |builder| {
            Self::apply_all(builder, &library.images, &self.changes)
        })
    }

    fn annotate(&self, record: &mut Record) {
        record.bytes_per_slot = self.bytes_per_slot;
        record.growth_ms = self.library.growth.map(milliseconds);
    }
}

/// Runs a frame that calls `build` and reads `handles`.
pub(super) fn read(
    library: &Library,
    frames: &mut Frames,
    handles: &[Texture],
    build: impl FnOnce(&mut Builder<'_>) -> bindery::Result<()>,
) -> Result<Vec<u32>> {
    let layout = library.layout(None)?;
    library.read(
        &layout,
        (Points::Listed(bytemuck::cast_slice(handles)), Shape::Plain),
        |pen| {
            frames.run(&library.bindery, |builder| {
                build(builder)?;
                // SAFETY: the pen's command buffer is recording.
                unsafe { attach(builder, pen.commands, &layout) }
            })
        },
    )
}

pub struct Churning {
    /// Whether each thread makes one call to remove and one to insert.
    many: bool,
    /// Each thread holds the handles that it inserted in the previous frame.
    crew: Crew<Vec<Texture>>,
    frames: Frames,
    library: Library,
}

impl Churning {
    pub fn new(
        instance: &Arc<Instance>,
        backend: Backend,
        capacity: u32,
        threads: usize,
        many: bool,
    ) -> Result<Self> {
        let (library, frames) = Library::new(instance, backend, capacity..=capacity, 0..0)?;
        Ok(Self {
            many,
            crew: Crew::new(threads)?,
            frames,
            library,
        })
    }

    fn churn(&mut self, textures: &[[u32; 1]]) -> Result<Duration> {
        let Library {
            bindery, images, ..
        } = &self.library;
        self.crew.share(textures, |held, textures| {
            if self.many {
                bindery.remove_many(held)?;
                held.clear();
                let images: Vec<_> = textures
                    .iter()
                    .map(|&[texture]| &images[texture as usize])
                    .collect();
                return Ok(bindery.insert_many(&images, held)?);
            }
            for handle in held.drain(..) {
                bindery.remove(handle)?;
            }
            for &[texture] in textures {
                held.push(bindery.insert(&images[texture as usize])?);
            }
            Ok(())
        })
    }
}

impl Contender<[u32; 1]> for Churning {
    fn time(&mut self, textures: &[[u32; 1]]) -> Result<Duration> {
        Ok(self.churn(textures)? + timed(|| self.frames.run(&self.library.bindery, |_| Ok(())))?)
    }

    fn read_back(&mut self, textures: &[[u32; 1]]) -> Result<Vec<u32>> {
        self.churn(textures)?;
        read(&self.library, &mut self.frames, &self.crew.gather(), |_| {
            Ok(())
        })
    }
}

impl Drop for Churning {
    fn drop(&mut self) {
        // The library removes these as it is dropped.
        self.library.handles = self.crew.gather();
    }
}
