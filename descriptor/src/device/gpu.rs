//! The caller's device, and the Vulkan objects that Bindery owns on it.

use std::{
    ffi::{CStr, CString},
    mem,
    sync::Arc,
};

use ash::vk::{self, Handle};

use super::{Allocator, Callbacks, Memory, Quirks, Setup};
use crate::{
    support::{Mutex, lock},
    vocabulary::{Buffer, Error, ErrorKind, Result},
};

/// Invariant: the instance and the device outlive this, by the contract of `Bindery::new`.
pub(crate) struct Gpu {
    pub(crate) instance: ash::Instance,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) device: ash::Device,
    /// The usage that the backend needs of every buffer behind a descriptor.
    pub(crate) buffer_usage: vk::BufferUsageFlags,
    pub(super) allocator: Arc<dyn Allocator>,
    /// Memory that is no longer used. It is dropped under locks, and the allocator is never called
    /// with one held, so it waits here for [`free_garbage`](Self::free_garbage).
    pub(super) garbage: Mutex<Vec<Memory>>,
    /// The families that the device has queues of. They share what Bindery creates.
    pub(super) queue_families: Vec<u32>,
    /// The size up to which every set layout is supported.
    pub(crate) max_per_set: u32,
    pub(crate) quirks: Quirks,
    pub(super) atom_size: u64,
    /// For uniform and for storage buffers.
    max_ranges: [u32; 2],
    callbacks: Callbacks,
    get_address: Option<vk::PFN_vkGetBufferDeviceAddress>,
    set_name: Option<vk::PFN_vkSetDebugUtilsObjectNameEXT>,
}

impl Gpu {
    /// # Safety
    /// As for `Bindery::new`.
    pub(crate) unsafe fn new(
        setup: &Setup,
        device: &ash::Device,
        allocator: Arc<dyn Allocator>,
    ) -> Result<Self> {
        let mut gpu = Self {
            instance: setup.instance.clone(),
            physical: setup.physical,
            device: device.clone(),
            buffer_usage: setup.buffer_usage(),
            allocator,
            garbage: Mutex::default(),
            queue_families: setup.queue_families.clone(),
            atom_size: setup.probe.limits.non_coherent_atom_size.max(1),
            max_ranges: [
                setup.probe.limits.max_uniform_buffer_range,
                setup.probe.limits.max_storage_buffer_range,
            ],
            max_per_set: setup.probe.max_per_set,
            quirks: Quirks::of(&setup.probe),
            callbacks: setup.callbacks,
            get_address: None,
            set_name: None,
        };
        if !gpu.buffer_usage.is_empty() {
            let core = setup.probe.api_version >= vk::API_VERSION_1_2;
            let name = if core {
                c"vkGetBufferDeviceAddress"
            } else {
                c"vkGetBufferDeviceAddressKHR"
            };
            // SAFETY: the type is that of the named function.
            gpu.get_address = Some(unsafe { gpu.load(name) }?);
        }
        if setup.config.debug_names {
            // SAFETY: the type is that of the named function.
            gpu.set_name = Some(unsafe { gpu.load(c"vkSetDebugUtilsObjectNameEXT") }?);
        }
        Ok(gpu)
    }

    /// What every object is created and destroyed with.
    pub(crate) fn callbacks(&self) -> Option<&vk::AllocationCallbacks<'static>> {
        self.callbacks.0.as_ref()
    }

    /// Hands unused memory back to the allocator. The caller holds none of Bindery's locks.
    pub(crate) fn free_garbage(&self) {
        let next = || lock(&self.garbage).pop();
        while let Some(memory) = next() {
            // SAFETY: it came from this allocator, and what was bound to it is already destroyed.
            unsafe { self.allocator.free(memory) }
        }
    }

    /// # Safety
    /// `F` is the function pointer type of `name`.
    pub(crate) unsafe fn load<F: Copy>(&self, name: &'static CStr) -> Result<F> {
        // SAFETY: the device is alive.
        match unsafe {
            self.instance
                .get_device_proc_addr(self.device.handle(), name.as_ptr())
        } {
            // SAFETY: the caller names the function's true type.
            Some(function) => Ok(unsafe { mem::transmute_copy(&function) }),
            None => Err(ErrorKind::Unsupported(name.to_str().unwrap_or_default()).into()),
        }
    }

    /// Whether the device can have such an image, with optimal tiling.
    pub(crate) fn supports(
        &self,
        format: vk::Format,
        ty: vk::ImageType,
        usage: vk::ImageUsageFlags,
    ) -> bool {
        let info = vk::PhysicalDeviceImageFormatInfo2::default()
            .format(format)
            .ty(ty)
            .usage(usage);
        // SAFETY: the instance is alive, and has Vulkan 1.1.
        unsafe {
            self.instance.get_physical_device_image_format_properties2(
                self.physical,
                &info,
                &mut Default::default(),
            )
        }
        .is_ok()
    }

    /// # Safety
    /// The buffer is alive and bound, and has this size and usage, which includes [`Self::buffer_usage`].
    pub(crate) unsafe fn describe(
        &self,
        raw: vk::Buffer,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Buffer {
        let longest = |needed, most: u32| {
            if usage.contains(needed) {
                size.min(most.into()) as u32
            } else {
                0
            }
        };
        Buffer {
            raw,
            // SAFETY: by the caller's promise.
            address: unsafe { self.address_of(raw) },
            size,
            longest: [
                longest(vk::BufferUsageFlags::UNIFORM_BUFFER, self.max_ranges[0]),
                longest(vk::BufferUsageFlags::STORAGE_BUFFER, self.max_ranges[1]),
            ],
            usage,
            quiet: false,
            key: vk::Handle::as_raw(raw),
        }
    }

    /// The buffer's device address, or zero if the backend takes none.
    ///
    /// # Safety
    /// The buffer is alive and bound, and has [`Self::buffer_usage`].
    unsafe fn address_of(&self, buffer: vk::Buffer) -> vk::DeviceAddress {
        let info = vk::BufferDeviceAddressInfo::default().buffer(buffer);
        // SAFETY: by the caller's promise.
        self.get_address
            .map_or(0, |get| unsafe { get(self.device.handle(), &info) })
    }

    /// Takes ownership of what the Vulkan function `call` has just created, and names it.
    pub(crate) fn own<T: Destroy>(
        self: &Arc<Self>,
        call: &'static str,
        name: &str,
        created: Result<T, vk::Result>,
    ) -> Result<Owned<T>> {
        let raw = created.map_err(Error::vulkan(call))?;
        self.name(raw, name);
        Ok(Owned {
            gpu: Arc::clone(self),
            raw,
        })
    }

    /// Names an object that Bindery has just created, unless `name` is empty.
    pub(crate) fn name<T: Handle>(&self, object: T, name: &str) {
        let Some(set_name) = self.set_name.filter(|_| !name.is_empty()) else {
            return;
        };
        let Ok(name) = CString::new(format!("bindery {name}")) else {
            return;
        };
        let info = vk::DebugUtilsObjectNameInfoEXT::default()
            .object_handle(object)
            .object_name(&name);
        // SAFETY: the object is alive and no other thread has it yet. A name is not worth an error.
        let _ = unsafe { set_name(self.device.handle(), &info) };
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        self.free_garbage();
    }
}

/// A Vulkan object that is destroyed on drop. Its holder keeps it until the device is done with it.
pub(crate) struct Owned<T: Destroy> {
    pub(super) gpu: Arc<Gpu>,
    pub(crate) raw: T,
}

impl<T: Destroy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the object is ours, and by this type's invariant no longer in use.
        unsafe { self.raw.destroy(&self.gpu) }
    }
}

pub(crate) trait Destroy: Handle + Copy + Send + Sync + 'static {
    /// # Safety
    /// The object is alive, belongs to `gpu`, and is not in use.
    unsafe fn destroy(self, gpu: &Gpu);
}

macro_rules! destroy {
    ($($ty:ident: $function:ident,)*) => {$(
        impl Destroy for vk::$ty {
            unsafe fn destroy(self, gpu: &Gpu) {
                // SAFETY: by the caller's promise.
                unsafe { gpu.device.$function(self, gpu.callbacks()) }
            }
        }
    )*};
}

destroy! {
    Buffer: destroy_buffer,
    BufferView: destroy_buffer_view,
    DescriptorPool: destroy_descriptor_pool,
    DescriptorSetLayout: destroy_descriptor_set_layout,
    DescriptorUpdateTemplate: destroy_descriptor_update_template,
    Image: destroy_image,
    ImageView: destroy_image_view,
    PipelineLayout: destroy_pipeline_layout,
    Sampler: destroy_sampler,
}

/// Objects of any type that are destroyed together.
#[derive(Default)]
pub(crate) struct Objects(Vec<Box<dyn Send + Sync>>);

impl Objects {
    pub(crate) fn keep<T: Destroy>(&mut self, object: Owned<T>) -> T {
        let raw = object.raw;
        self.0.push(Box::new(object));
        raw
    }

    /// Keeps something that is not a Vulkan object.
    pub(crate) fn hold(&mut self, other: impl Send + Sync + 'static) {
        self.0.push(Box::new(other));
    }
}

impl Drop for Objects {
    /// Newest first, as later objects refer to earlier ones.
    fn drop(&mut self) {
        while self.0.pop().is_some() {}
    }
}
