//! Telling Bindery of resources, and giving buffers and memory what the backend needs.

use std::{ffi::c_void, ptr};

use ash::vk::{self, BufferUsageFlags as Usage, Handle as _};
use rustc_hash::FxHashMap;

use crate::{
    array,
    chain::{Copied, find},
    device::Device,
    lock,
};

type Callbacks<'a> = *const vk::AllocationCallbacks<'a>;

/// The usages through which a descriptor can name a buffer.
const DESCRIBED: Usage = Usage::from_raw(
    Usage::UNIFORM_BUFFER.as_raw()
        | Usage::STORAGE_BUFFER.as_raw()
        | Usage::UNIFORM_TEXEL_BUFFER.as_raw()
        | Usage::STORAGE_TEXEL_BUFFER.as_raw(),
);

/// What a view's create-info does not say of its image.
#[derive(Default)]
pub struct Images {
    /// The usage, and that of the stencil aspect.
    usages: FxHashMap<vk::Image, [vk::ImageUsageFlags; 2]>,
    swapchains: FxHashMap<vk::SwapchainKHR, (vk::ImageUsageFlags, Vec<vk::Image>)>,
}

/// Goes on with `info` as the driver is to see it, and with whether descriptors can name the buffer.
///
/// # Safety
/// `info` is valid.
unsafe fn with_usage<T>(
    device: &Device,
    info: &vk::BufferCreateInfo<'_>,
    then: impl FnOnce(&vk::BufferCreateInfo<'_>, bool) -> T,
) -> T {
    let needed = device.vulkan.bindery().buffer_usage();
    // SAFETY: by the caller's promise.
    match unsafe { Copied::without::<vk::BufferUsageFlags2CreateInfoKHR<'_>>(info.p_next) } {
        Some((mut rest, mut wide))
            if DESCRIBED.intersects(Usage::from_raw(wide.usage.as_raw() as u32)) =>
        {
            wide.usage |= vk::BufferUsageFlags2KHR::from_raw(needed.as_raw().into());
            wide.p_next = rest.head();
            then(
                &vk::BufferCreateInfo {
                    p_next: ptr::from_ref(&wide).cast(),
                    ..*info
                },
                true,
            )
        }
        None if DESCRIBED.intersects(info.usage) => then(&info.usage(info.usage | needed), true),
        _ => then(info, false),
    }
}

pub unsafe extern "system" fn create_buffer(
    device: vk::Device,
    info: *const vk::BufferCreateInfo<'_>,
    callbacks: Callbacks<'_>,
    buffer: *mut vk::Buffer,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            with_usage(it, &*info, |info, described| {
                let result = (it.below.fp_v1_0().create_buffer)(device, info, callbacks, buffer);
                if described && result == vk::Result::SUCCESS {
                    it.vulkan.add_buffer(*buffer, info);
                }
                result
            })
        })
    }
}

pub unsafe extern "system" fn get_device_buffer_memory_requirements(
    device: vk::Device,
    info: *const vk::DeviceBufferMemoryRequirements<'_>,
    requirements: *mut vk::MemoryRequirements2<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            with_usage(it, &*(*info).p_create_info, |create, _| {
                it.below.get_device_buffer_memory_requirements(
                    &(*info).create_info(create),
                    &mut *requirements,
                )
            })
        })
    }
}

pub unsafe extern "system" fn allocate_memory(
    device: vk::Device,
    info: *const vk::MemoryAllocateInfo<'_>,
    callbacks: Callbacks<'_>,
    memory: *mut vk::DeviceMemory,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let allocate =
                |info| (it.below.fp_v1_0().allocate_memory)(device, info, callbacks, memory);
            let for_image = find::<vk::MemoryDedicatedAllocateInfo<'_>>((*info).p_next)
                .is_some_and(|it| !it.image.is_null());
            if for_image || it.vulkan.bindery().buffer_usage().is_empty() {
                return allocate(info);
            }
            let mut own = Copied::without::<vk::MemoryAllocateFlagsInfo<'_>>((*info).p_next);
            let mut flags = match &mut own {
                Some((rest, flags)) => vk::MemoryAllocateFlagsInfo {
                    p_next: rest.head(),
                    ..*flags
                },
                None => vk::MemoryAllocateFlagsInfo {
                    p_next: (*info).p_next,
                    ..Default::default()
                },
            };
            flags.flags |= vk::MemoryAllocateFlags::DEVICE_ADDRESS;
            allocate(&vk::MemoryAllocateInfo {
                p_next: ptr::from_ref(&flags).cast(),
                ..*info
            })
        })
    }
}

/// A hook that creates an object through `$create`, and then does `$note`.
macro_rules! creating {
    ($hook:ident($info:ident: $info_type:ty) -> $made:ident: $handle:ty, |$it:ident| $create:expr, $note:expr) => {
        pub unsafe extern "system" fn $hook(
            device: vk::Device,
            $info: *const $info_type,
            callbacks: Callbacks<'_>,
            made: *mut $handle,
        ) -> vk::Result {
            // SAFETY: the contract of the command.
            unsafe {
                Device::with(device, |$it| {
                    let result = $create(device, $info, callbacks, made);
                    if result == vk::Result::SUCCESS {
                        let ($info, $made) = (&*$info, *made);
                        $note;
                    }
                    result
                })
            }
        }
    };
}

/// A hook that does `$note`, and then destroys an object through `$destroy`.
macro_rules! destroying {
    ($hook:ident($object:ident: $handle:ty), |$it:ident| $destroy:expr, $note:expr) => {
        pub unsafe extern "system" fn $hook(
            device: vk::Device,
            $object: $handle,
            callbacks: Callbacks<'_>,
        ) {
            // SAFETY: the contract of the command.
            unsafe {
                Device::with(device, |$it| {
                    $it.report.time(|| _ = $note);
                    $destroy(device, $object, callbacks)
                })
            }
        }
    };
}

destroying!(destroy_buffer(buffer: vk::Buffer), |it| it.below.fp_v1_0().destroy_buffer, it.vulkan.remove_buffer(buffer));

creating!(
    create_buffer_view(info: vk::BufferViewCreateInfo<'_>) -> view: vk::BufferView,
    |it| it.below.fp_v1_0().create_buffer_view,
    it.vulkan.add_buffer_view(view, info)
);
destroying!(
    destroy_buffer_view(view: vk::BufferView),
    |it| it.below.fp_v1_0().destroy_buffer_view,
    it.vulkan.remove_buffer_view(view)
);

creating!(create_image(info: vk::ImageCreateInfo<'_>) -> image: vk::Image, |it| it.below.fp_v1_0().create_image, {
    let stencil = find::<vk::ImageStencilUsageCreateInfo<'_>>(info.p_next).map_or(info.usage, |it| it.stencil_usage);
    lock(&it.images).usages.insert(image, [info.usage, stencil])
});
destroying!(
    destroy_image(image: vk::Image),
    |it| it.below.fp_v1_0().destroy_image,
    lock(&it.images).usages.remove(&image)
);

creating!(
    create_image_view(info: vk::ImageViewCreateInfo<'_>) -> view: vk::ImageView,
    |it| it.below.fp_v1_0().create_image_view,
    {
        let usages = lock(&it.images).usages.get(&info.image).copied().unwrap_or_default();
        let stencil = info.subresource_range.aspect_mask == vk::ImageAspectFlags::STENCIL;
        it.vulkan.add_image_view(view, info, usages[usize::from(stencil)])
    }
);
destroying!(
    destroy_image_view(view: vk::ImageView),
    |it| it.below.fp_v1_0().destroy_image_view,
    it.vulkan.remove_image_view(view)
);

creating!(
    create_sampler(info: vk::SamplerCreateInfo<'_>) -> sampler: vk::Sampler,
    |it| it.below.fp_v1_0().create_sampler,
    it.vulkan.add_sampler(sampler, info)
);
destroying!(
    destroy_sampler(sampler: vk::Sampler),
    |it| it.below.fp_v1_0().destroy_sampler,
    it.vulkan.remove_sampler(sampler)
);

creating!(
    create_conversion(info: vk::SamplerYcbcrConversionCreateInfo<'_>) -> conversion: vk::SamplerYcbcrConversion,
    |it| it.below.fp_v1_1().create_sampler_ycbcr_conversion,
    it.vulkan.add_sampler_ycbcr_conversion(conversion, info)
);
destroying!(
    destroy_conversion(conversion: vk::SamplerYcbcrConversion),
    |it| it.below.fp_v1_1().destroy_sampler_ycbcr_conversion,
    it.vulkan.remove_sampler_ycbcr_conversion(conversion)
);

/// Either command for creating an acceleration structure. ash predates the second's create-info.
pub type CreateStructure = unsafe extern "system" fn(
    vk::Device,
    *const c_void,
    Callbacks<'_>,
    *mut vk::AccelerationStructureKHR,
) -> vk::Result;

creating!(
    create_structure(_info: c_void) -> structure: vk::AccelerationStructureKHR,
    |it| it.extension::<CreateStructure>(c"vkCreateAccelerationStructureKHR"),
    it.vulkan.add_acceleration_structure(structure)
);
creating!(
    create_structure2(_info: c_void) -> structure: vk::AccelerationStructureKHR,
    |it| it.extension::<CreateStructure>(c"vkCreateAccelerationStructure2KHR"),
    it.vulkan.add_acceleration_structure(structure)
);
destroying!(
    destroy_structure(structure: vk::AccelerationStructureKHR),
    |it| it.extension::<vk::PFN_vkDestroyAccelerationStructureKHR>(c"vkDestroyAccelerationStructureKHR"),
    it.vulkan.remove_acceleration_structure(structure)
);

creating!(
    create_swapchain(info: vk::SwapchainCreateInfoKHR<'_>) -> swapchain: vk::SwapchainKHR,
    |it| it.extension::<vk::PFN_vkCreateSwapchainKHR>(c"vkCreateSwapchainKHR"),
    lock(&it.images).swapchains.insert(swapchain, (info.image_usage, Vec::new()))
);
destroying!(
    destroy_swapchain(swapchain: vk::SwapchainKHR),
    |it| it.extension::<vk::PFN_vkDestroySwapchainKHR>(c"vkDestroySwapchainKHR"),
    {
        let Images { usages, swapchains } = &mut *lock(&it.images);
        swapchains.remove(&swapchain).into_iter().flat_map(|it| it.1).for_each(|image| _ = usages.remove(&image))
    }
);

pub unsafe extern "system" fn create_shared_swapchains(
    device: vk::Device,
    count: u32,
    infos: *const vk::SwapchainCreateInfoKHR<'_>,
    callbacks: Callbacks<'_>,
    swapchains: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let create: vk::PFN_vkCreateSharedSwapchainsKHR =
                it.extension(c"vkCreateSharedSwapchainsKHR");
            let result = create(device, count, infos, callbacks, swapchains);
            let made = array(
                swapchains,
                if result == vk::Result::SUCCESS {
                    count
                } else {
                    0
                },
            )
            .iter()
            .copied();
            let usages = array(infos, count)
                .iter()
                .map(|info| (info.image_usage, Vec::new()));
            lock(&it.images).swapchains.extend(made.zip(usages));
            result
        })
    }
}

pub unsafe extern "system" fn get_swapchain_images(
    device: vk::Device,
    swapchain: vk::SwapchainKHR,
    count: *mut u32,
    images: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let get: vk::PFN_vkGetSwapchainImagesKHR = it.extension(c"vkGetSwapchainImagesKHR");
            let result = get(device, swapchain, count, images);
            let Images { usages, swapchains } = &mut *lock(&it.images);
            if let Some((usage, known)) = swapchains
                .get_mut(&swapchain)
                .filter(|_| result.as_raw() >= 0)
            {
                let new = array(images, *count)
                    .iter()
                    .filter(|&&image| usages.insert(image, [*usage; 2]).is_none());
                known.extend(new);
            }
            result
        })
    }
}
