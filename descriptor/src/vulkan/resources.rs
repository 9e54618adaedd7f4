//! The engine's views, buffers and samplers, by their Vulkan handles.
//!
//! Each gets its descriptors when it is first written, so one that is never in a set costs only its entry.

use std::sync::{
    OnceLock, PoisonError,
    atomic::{AtomicU32, Ordering::*},
};

use ash::vk::{self, Handle as _};
use crossbeam_utils::sync::{ShardedLockReadGuard, ShardedLockWriteGuard};
use rustc_hash::FxHashMap;

use super::{Device, find};
use crate::{
    facade::Bindery,
    vocabulary::{
        AccelerationStructure, Buffer, Descriptor, ErrorKind, Image, LAYOUTS, Prepared, RawHandle,
        ResourceKind, Result, Sampler, Source, TexelBuffer, Type, Ycbcr,
    },
};

/// A prepared descriptor that is made when it is first needed.
#[derive(Default)]
struct Lazy(AtomicU32);

impl Lazy {
    fn get(&self) -> Option<Prepared> {
        Some(self.0.load(Acquire))
            .filter(|&bits| bits != 0)
            .map(|bits| Prepared(RawHandle(bits)))
    }

    #[cold]
    fn make(&self, bindery: &Bindery, descriptor: Descriptor<'_>) -> Result<Prepared> {
        let made = bindery.prepare(descriptor)?;
        match self.0.compare_exchange(0, made.0.bits(), AcqRel, Acquire) {
            Ok(_) => Ok(made),
            Err(theirs) => bindery.discard(made).map(|()| Prepared(RawHandle(theirs))),
        }
    }
}

/// The types that a view can be prepared as.
const IMAGE_TYPES: [Type; 5] = [
    Type::SampledImage,
    Type::StorageImage,
    Type::InputAttachment,
    Type::WeightImage,
    Type::BlockMatchImage,
];

pub(super) struct View {
    /// By type, and then by layout.
    prepared: [[Lazy; LAYOUTS.len()]; IMAGE_TYPES.len()],
    image: Image,
    /// In every layout. Only a view with a Y′CbCr conversion needs these, since it can't be prepared.
    whole: OnceLock<Box<[Image; LAYOUTS.len()]>>,
}

impl View {
    /// For a combined descriptor, that of its image.
    #[inline(always)]
    pub(super) fn prepared(
        &self,
        bindery: &Bindery,
        ty: Type,
        layout: vk::ImageLayout,
    ) -> Result<Prepared> {
        let of_type = &self.prepared[IMAGE_TYPES.iter().position(|&it| it == ty).unwrap_or(0)];
        let lazy = LAYOUTS
            .iter()
            .position(|&it| it == layout)
            .map(|at| &of_type[at]);
        lazy.and_then(Lazy::get)
            .map_or_else(|| self.prepare(bindery, (ty, layout), lazy), Ok)
    }

    #[cold]
    fn prepare(
        &self,
        bindery: &Bindery,
        (ty, layout): (Type, vk::ImageLayout),
        lazy: Option<&Lazy>,
    ) -> Result<Prepared> {
        let image = &self.image.with_layout(layout);
        bindery
            .store
            .descriptors
            .rules
            .check_resource(ty, Source::Image(image))?;
        let descriptor = match ty {
            Type::StorageImage => Descriptor::StorageImage(image),
            Type::InputAttachment => Descriptor::InputAttachment(image),
            Type::WeightImage => Descriptor::WeightImage(image),
            Type::BlockMatchImage => Descriptor::BlockMatchImage(image),
            _ => Descriptor::SampledImage(image),
        };
        let Some(lazy) = lazy else {
            unreachable!("no type takes a layout that is not listed")
        };
        lazy.make(bindery, descriptor)
    }

    /// Its description, if it has a Y′CbCr conversion.
    #[inline(always)]
    pub(super) fn converted(&self, layout: vk::ImageLayout) -> Option<&Image> {
        self.image.ycbcr?;
        let all = self
            .whole
            .get_or_init(|| Box::new(LAYOUTS.map(|layout| self.image.with_layout(layout))));
        Some(
            LAYOUTS
                .iter()
                .position(|&it| it == layout)
                .map_or(&self.image, |at| &all[at]),
        )
    }
}

/// Its memory is bound only after it has been added.
pub(super) struct Storage {
    described: OnceLock<Buffer>,
    raw: vk::Buffer,
    size: u64,
    usage: vk::BufferUsageFlags,
}

impl Storage {
    /// # Safety
    /// Its memory is bound.
    #[inline(always)]
    pub(super) unsafe fn described(&self, bindery: &Bindery) -> Result<&Buffer> {
        // SAFETY: by the caller's promise.
        self.described
            .get()
            .map_or_else(|| unsafe { self.describe(bindery) }, Ok)
    }

    #[cold]
    unsafe fn describe(&self, bindery: &Bindery) -> Result<&Buffer> {
        // SAFETY: it was added with this size and usage, and is forgotten before it is destroyed.
        let buffer = unsafe { Buffer::new(bindery, self.raw, self.size, self.usage) }?;
        Ok(self.described.get_or_init(|| Buffer {
            quiet: true,
            ..buffer
        }))
    }
}

pub(super) struct Texels {
    /// As a uniform and as a storage texel buffer.
    prepared: [Lazy; 2],
    described: Result<TexelBuffer>,
}

impl Texels {
    #[inline]
    pub(super) fn prepared(&self, bindery: &Bindery, ty: Type) -> Result<Prepared> {
        let lazy = &self.prepared[usize::from(ty == Type::StorageTexel)];
        match (lazy.get(), &self.described) {
            (Some(prepared), _) => Ok(prepared),
            (None, Ok(texels)) if ty == Type::StorageTexel => {
                lazy.make(bindery, Descriptor::StorageTexelBuffer(texels))
            }
            (None, Ok(texels)) => lazy.make(bindery, Descriptor::UniformTexelBuffer(texels)),
            (None, Err(error)) => Err(error.clone()),
        }
    }
}

pub(super) struct Filter {
    prepared: Lazy,
    pub(super) sampler: Sampler,
}

impl Filter {
    #[inline(always)]
    pub(super) fn prepared(&self, bindery: &Bindery) -> Result<Prepared> {
        self.prepared.get().map_or_else(
            || {
                self.prepared
                    .make(bindery, Descriptor::Sampler(&self.sampler))
            },
            Ok,
        )
    }
}

/// Its memory is bound only after it has been added.
#[derive(Default)]
pub(super) struct Structure(Lazy);

impl Structure {
    /// # Safety
    /// `raw` is this one's handle, and its buffer's memory is bound.
    pub(super) unsafe fn prepared(
        &self,
        bindery: &Bindery,
        raw: vk::AccelerationStructureKHR,
    ) -> Result<Prepared> {
        if let Some(prepared) = self.0.get() {
            return Ok(prepared);
        }
        let (gpu, info) = (
            bindery.gpu(),
            vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(raw),
        );
        // SAFETY: this is the function's type, and by the caller's promise the structure has an address.
        let structure = unsafe {
            let address: vk::PFN_vkGetAccelerationStructureDeviceAddressKHR =
                gpu.load(c"vkGetAccelerationStructureDeviceAddressKHR")?;
            AccelerationStructure::khr(raw, address(gpu.device.handle(), &info))
        };
        self.0.make(
            bindery,
            Descriptor::AccelerationStructure(&AccelerationStructure {
                quiet: true,
                ..structure
            }),
        )
    }
}

/// By handle, each with the number of objects that have it: a driver may give equal objects the same one.
pub(super) struct Table<T>(FxHashMap<u64, (T, u32)>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T> Table<T> {
    /// `unknown` is the rule that a handle breaks if it has not been added.
    #[inline(always)]
    pub(super) fn get(
        &self,
        handle: impl vk::Handle,
        (unknown, id): (&'static str, &'static str),
    ) -> Result<&T> {
        let entry = self.0.get(&handle.as_raw());
        entry
            .map(|entry| &entry.0)
            .ok_or_else(|| ErrorKind::InvalidResource(unknown).breaking(id))
    }

    fn add(&mut self, handle: impl vk::Handle, value: T) {
        self.0.entry(handle.as_raw()).or_insert((value, 0)).1 += 1;
    }

    /// The entry, if that was the last object with this handle.
    fn remove(&mut self, handle: u64) -> Option<T> {
        let objects = &mut self.0.get_mut(&handle)?.1;
        *objects -= 1;
        (*objects == 0)
            .then(|| self.0.remove(&handle))?
            .map(|entry| entry.0)
    }
}

#[derive(Default)]
pub(super) struct Resources {
    pub(super) views: Table<Box<View>>,
    pub(super) buffers: Table<Storage>,
    pub(super) texels: Table<Texels>,
    pub(super) samplers: Table<Filter>,
    pub(super) structures: Table<Structure>,
    conversions: Table<Ycbcr>,
}

impl Resources {
    fn definition(&self, conversion: Option<Ycbcr>) -> Option<&Ycbcr> {
        self.conversions
            .0
            .get(&conversion?.raw.as_raw())
            .map(|entry| &entry.0)
    }
}

/// Each `add` follows the call that created the object, and each `remove` comes before the one that destroys it. Sets
/// may still name it then. Removing what was never added does nothing.
impl Device {
    #[inline(always)]
    pub(super) fn resources(&self) -> ShardedLockReadGuard<'_, Resources> {
        self.resources
            .read()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn change_resources(&self) -> ShardedLockWriteGuard<'_, Resources> {
        self.resources
            .write()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Discards what was prepared of a resource, and forgets it if sets may name it.
    fn forget<'a>(
        &self,
        kind: ResourceKind,
        key: u64,
        lazy: impl IntoIterator<Item = &'a Lazy>,
        mut named: bool,
    ) {
        for prepared in lazy.into_iter().filter_map(Lazy::get) {
            named |= self.bindery.discard(prepared).is_ok();
        }
        if named {
            // SAFETY: Vulkan lets no shader read what is being destroyed.
            unsafe { self.bindery.forget_resource(kind, key) }
        }
    }

    /// Adds a buffer, whose memory need not be bound yet. Only one that descriptors name must be added, and its usage
    /// must include [`Plan::buffer_usage`](crate::Plan::buffer_usage).
    ///
    /// # Safety
    /// It was created from `info`, and is removed before it is destroyed.
    pub unsafe fn add_buffer(&self, raw: vk::Buffer, info: &vk::BufferCreateInfo<'_>) {
        // SAFETY: a buffer was created from `info`, so its chain is valid.
        let wide = unsafe { find::<vk::BufferUsageFlags2CreateInfoKHR<'_>>(info.p_next) };
        let usage = wide.map_or(info.usage, |wide| {
            vk::BufferUsageFlags::from_raw(wide.usage.as_raw() as u32)
        });
        self.change_resources().buffers.add(
            raw,
            Storage {
                described: OnceLock::new(),
                raw,
                size: info.size,
                usage,
            },
        );
    }

    /// Removes a buffer.
    ///
    /// # Safety
    /// Vulkan allows destroying it. No other thread is binding a set that has it as a dynamic buffer.
    pub unsafe fn remove_buffer(&self, buffer: vk::Buffer) {
        let removed = self.change_resources().buffers.remove(buffer.as_raw());
        let named = removed.is_some_and(|it| it.described.get().is_some());
        self.forget(ResourceKind::Buffer, buffer.as_raw(), [], named);
    }

    /// Adds a view of a buffer that has been added.
    ///
    /// # Safety
    /// It was created from `info`, and is removed before it is destroyed.
    pub unsafe fn add_buffer_view(
        &self,
        view: vk::BufferView,
        info: &vk::BufferViewCreateInfo<'_>,
    ) {
        let unknown = (
            "the view's buffer was not added",
            "VUID-VkBufferViewCreateInfo-buffer-parameter",
        );
        // SAFETY: by the caller's promise, and a buffer that has a view is bound.
        let described =
            self.resources()
                .buffers
                .get(info.buffer, unknown)
                .and_then(|buffer| unsafe {
                    Ok(TexelBuffer {
                        quiet: true,
                        ..TexelBuffer::new(view, info, buffer.described(&self.bindery)?)
                    })
                });
        self.change_resources().texels.add(
            view,
            Texels {
                prepared: Default::default(),
                described,
            },
        );
    }

    /// Removes a buffer view.
    ///
    /// # Safety
    /// Vulkan allows destroying it.
    pub unsafe fn remove_buffer_view(&self, view: vk::BufferView) {
        let removed = self.change_resources().texels.remove(view.as_raw());
        self.forget(
            ResourceKind::TexelBuffer,
            view.as_raw(),
            removed.iter().flat_map(|it| &it.prepared),
            false,
        );
    }

    /// Adds an image view. `usage` is the usage of its image.
    ///
    /// # Safety
    /// It was created from `info`, `usage` is true, and it is removed before it is destroyed.
    pub unsafe fn add_image_view(
        &self,
        view: vk::ImageView,
        info: &vk::ImageViewCreateInfo<'_>,
        usage: vk::ImageUsageFlags,
    ) {
        // SAFETY: by the caller's promise.
        let image = unsafe { Image::new(view, info, usage, vk::ImageLayout::UNDEFINED) };
        let resources = &mut *self.change_resources();
        let image = resources
            .definition(image.ycbcr)
            .map_or(image, |it| image.with_ycbcr(it));
        let added = View {
            prepared: Default::default(),
            image: Image {
                quiet: true,
                ..image
            },
            whole: OnceLock::new(),
        };
        resources.views.add(view, Box::new(added));
    }

    /// Removes an image view.
    ///
    /// # Safety
    /// Vulkan allows destroying it.
    pub unsafe fn remove_image_view(&self, view: vk::ImageView) {
        let removed = self.change_resources().views.remove(view.as_raw());
        if let Some(it) = removed {
            self.forget(
                ResourceKind::Image,
                view.as_raw(),
                it.prepared.as_flattened(),
                it.whole.get().is_some(),
            );
        }
    }

    /// Adds a sampler. Descriptors get one of Bindery's own with the same state, unless the chain of `info` has a
    /// structure that [`Sampler::new`] does not take.
    ///
    /// # Safety
    /// It was created from `info`, and is removed before it is destroyed.
    pub unsafe fn add_sampler(&self, raw: vk::Sampler, info: &vk::SamplerCreateInfo<'_>) {
        // SAFETY: by the caller's promise.
        let sampler =
            unsafe { Sampler::new(info).unwrap_or_else(|_| Sampler::existing(raw, info).quiet()) };
        let resources = &mut *self.change_resources();
        let sampler = resources
            .definition(sampler.ycbcr)
            .map_or(sampler, |it| sampler.with_ycbcr(it));
        resources.samplers.add(
            raw,
            Filter {
                prepared: Lazy::default(),
                sampler,
            },
        );
    }

    /// Removes a sampler.
    ///
    /// # Safety
    /// Vulkan allows destroying it.
    pub unsafe fn remove_sampler(&self, sampler: vk::Sampler) {
        let removed = self.change_resources().samplers.remove(sampler.as_raw());
        match removed {
            Some(it) if it.sampler.key.is_some() => self.forget(
                ResourceKind::Sampler,
                sampler.as_raw(),
                [&it.prepared],
                true,
            ),
            Some(it) => it
                .prepared
                .get()
                .into_iter()
                .for_each(|prepared| _ = self.bindery.discard(prepared)),
            None => {}
        }
    }

    /// Adds a Y′CbCr conversion, before the views and samplers that have it.
    ///
    /// # Safety
    /// It was created from `info`. It outlives the layouts whose samplers have it.
    pub unsafe fn add_sampler_ycbcr_conversion(
        &self,
        conversion: vk::SamplerYcbcrConversion,
        info: &vk::SamplerYcbcrConversionCreateInfo<'_>,
    ) {
        // SAFETY: by the caller's promise.
        self.change_resources()
            .conversions
            .add(conversion, unsafe { Ycbcr::new(conversion, info) });
    }

    /// Removes a Y′CbCr conversion.
    pub fn remove_sampler_ycbcr_conversion(&self, conversion: vk::SamplerYcbcrConversion) {
        self.change_resources()
            .conversions
            .remove(conversion.as_raw());
    }

    /// Adds a `VK_KHR_acceleration_structure` structure. Only one that descriptors name must be added.
    ///
    /// # Safety
    /// It is removed before it is destroyed.
    pub unsafe fn add_acceleration_structure(&self, structure: vk::AccelerationStructureKHR) {
        self.change_resources()
            .structures
            .add(structure, Structure::default());
    }

    /// Removes an acceleration structure.
    ///
    /// # Safety
    /// Vulkan allows destroying it.
    pub unsafe fn remove_acceleration_structure(&self, structure: vk::AccelerationStructureKHR) {
        let removed = self
            .change_resources()
            .structures
            .remove(structure.as_raw());
        self.forget(
            ResourceKind::AccelerationStructure,
            structure.as_raw(),
            removed.iter().map(|it| &it.0),
            false,
        );
    }
}
