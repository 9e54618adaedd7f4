//! Ties a resource's life to the heap: it lives until Bindery says that no frame can read it.

use std::sync::Arc;

use ash::vk;
use bindery::{Handle, kind};
use parking_lot::Mutex;
use slotmap::{DefaultKey, Key, KeyData, SlotMap};

use super::{Buffer, Gpu, Texture};
use crate::Result;

/// Whatever must stay alive for a descriptor to be valid.
pub(crate) type Resident = Arc<dyn Send + Sync>;

/// One entry for each registration, under the key that Bindery reports when it releases it.
#[derive(Default)]
pub(super) struct Residents(Mutex<SlotMap<DefaultKey, Resident>>);

impl Gpu {
    /// Keeps `resident` alive for a registration that `register` makes with the given key.
    fn keep<T>(&self, resident: Resident, register: impl FnOnce(u64) -> Result<T>) -> Result<T> {
        let key = self.residents.0.lock().insert(resident).data().as_ffi();
        register(key).inspect_err(|_| self.release(key))
    }

    /// Lets go of a registration's resource.
    pub(crate) fn release(&self, key: u64) {
        let resident = self
            .residents
            .0
            .lock()
            .remove(KeyData::from_ffi(key).into());
        drop(resident);
    }
}

/// A slot of the heap. Dropping it removes the handle.
pub struct Slot<K: bindery::Kind> {
    handle: Handle<K>,
    gpu: Arc<Gpu>,
}

impl<K: bindery::Kind> Slot<K> {
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        name: &str,
        resident: Resident,
        insert: impl FnOnce(u64) -> Result<Handle<K>>,
    ) -> Result<Self> {
        let slot = Self {
            handle: gpu.keep(resident, insert)?,
            gpu: gpu.clone(),
        };
        gpu.bindery().set_name(slot.handle, name)?;
        Ok(slot)
    }

    /// What shaders reach the resource by.
    pub fn handle(&self) -> Handle<K> {
        self.handle
    }
}

impl Slot<kind::SampledImage> {
    /// Puts a texture in the heap, from any thread.
    pub fn sampled(gpu: &Arc<Gpu>, texture: &Arc<Texture>) -> Result<Self> {
        texture.check_device(gpu)?;
        Self::new(gpu, texture.name(), texture.clone(), |key| {
            // SAFETY: the texture is kept until Bindery releases the key.
            let image = unsafe { texture.describe(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL) };
            Ok(gpu.bindery().insert(&image.with_key(key))?)
        })
    }

    /// Shows another texture under the same handle. Frames in flight keep the old one.
    pub fn replace(&self, texture: &Arc<Texture>) -> Result<()> {
        texture.check_device(&self.gpu)?;
        self.gpu.keep(texture.clone(), |key| {
            // SAFETY: the texture is kept until Bindery releases the key.
            let image = unsafe { texture.describe(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL) };
            Ok(self
                .gpu
                .bindery()
                .replace(self.handle, &image.with_key(key))?)
        })
    }
}

impl Slot<kind::StorageImage> {
    /// Puts a texture in the heap for shaders to write, in the `GENERAL` layout.
    pub(crate) fn storage_image(gpu: &Arc<Gpu>, texture: &Arc<Texture>) -> Result<Self> {
        texture.check_device(gpu)?;
        Self::new(gpu, texture.name(), texture.clone(), |key| {
            // SAFETY: the texture is kept until Bindery releases the key.
            let image = unsafe { texture.describe(vk::ImageLayout::GENERAL) };
            Ok(gpu.bindery().insert(&image.with_key(key))?)
        })
    }
}

impl Slot<kind::StorageBuffer> {
    /// Puts a storage buffer in the heap.
    pub fn storage(gpu: &Arc<Gpu>, name: &str, buffer: impl Into<Arc<Buffer>>) -> Result<Self> {
        let buffer = buffer.into();
        buffer.check_device(gpu)?;
        Self::new(gpu, name, buffer.clone(), |key| {
            // SAFETY: the buffer is kept until Bindery releases the key.
            let described = unsafe { buffer.describe(gpu) }?;
            Ok(gpu
                .bindery()
                .insert(described.with_key(key).range(0, buffer.size()))?)
        })
    }
}

impl<K: bindery::Kind> Drop for Slot<K> {
    fn drop(&mut self) {
        // This fails only if the handle was removed behind the slot's back.
        _ = self.gpu.bindery().remove(self.handle);
    }
}
