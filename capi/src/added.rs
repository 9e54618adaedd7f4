//! The engine's objects that Vulkan's structures name.

use crate::{
    arguments::{present, tagged},
    device::{BinderyDevice, with},
    error::BinderyResult,
    vk_names::*,
};

/// Tells Bindery of a buffer that a `VkWriteDescriptorSet` or a template will name. Its memory need not be bound yet.
/// The heap needs no such call. Lifetimes here are Vulkan's: what is added is never released to the listener.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_buffer(
    device: BinderyDevice,
    buffer: VkBuffer,
    p_info: *const VkBufferCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan
                .add_buffer(present(buffer, "buffer")?, tagged(p_info, "pInfo")?);
            Ok(())
        })
    }
}

/// Call this before destroying a buffer, when Vulkan allows that. Sets may still name it. No other thread may be
/// binding a set that has it as a dynamic buffer. Removing what was never added does nothing.
///
/// Threads: one for `buffer`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_buffer(
    device: BinderyDevice,
    buffer: VkBuffer,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_buffer(buffer);
            Ok(())
        })
    }
}

/// As `bindery_add_buffer`. Its buffer has been added.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_buffer_view(
    device: BinderyDevice,
    view: VkBufferView,
    p_info: *const VkBufferViewCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan
                .add_buffer_view(present(view, "view")?, tagged(p_info, "pInfo")?);
            Ok(())
        })
    }
}

/// As `bindery_remove_buffer`.
///
/// Threads: one for `view`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_buffer_view(
    device: BinderyDevice,
    view: VkBufferView,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_buffer_view(view);
            Ok(())
        })
    }
}

/// As `bindery_add_buffer`. `usage` is that of its image.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_image_view(
    device: BinderyDevice,
    view: VkImageView,
    p_info: *const VkImageViewCreateInfo<'static>,
    usage: VkImageUsageFlags,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan
                .add_image_view(present(view, "view")?, tagged(p_info, "pInfo")?, usage);
            Ok(())
        })
    }
}

/// As `bindery_remove_buffer`.
///
/// Threads: one for `view`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_image_view(
    device: BinderyDevice,
    view: VkImageView,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_image_view(view);
            Ok(())
        })
    }
}

/// As `bindery_add_buffer`. Immutable samplers need it too.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_sampler(
    device: BinderyDevice,
    sampler: VkSampler,
    p_info: *const VkSamplerCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan
                .add_sampler(present(sampler, "sampler")?, tagged(p_info, "pInfo")?);
            Ok(())
        })
    }
}

/// As `bindery_remove_buffer`.
///
/// Threads: one for `sampler`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_sampler(
    device: BinderyDevice,
    sampler: VkSampler,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_sampler(sampler);
            Ok(())
        })
    }
}

/// As `bindery_add_buffer`, before the views and samplers that have it. It outlives the layouts whose samplers do.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_sampler_ycbcr_conversion(
    device: BinderyDevice,
    conversion: VkSamplerYcbcrConversion,
    p_info: *const VkSamplerYcbcrConversionCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.add_sampler_ycbcr_conversion(
                present(conversion, "conversion")?,
                tagged(p_info, "pInfo")?,
            );
            Ok(())
        })
    }
}

/// As `bindery_remove_buffer`.
///
/// Threads: one for `conversion`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_sampler_ycbcr_conversion(
    device: BinderyDevice,
    conversion: VkSamplerYcbcrConversion,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_sampler_ycbcr_conversion(conversion);
            Ok(())
        })
    }
}

/// As `bindery_add_buffer`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_add_acceleration_structure(
    device: BinderyDevice,
    structure: VkAccelerationStructureKHR,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan
                .add_acceleration_structure(present(structure, "structure")?);
            Ok(())
        })
    }
}

/// As `bindery_remove_buffer`.
///
/// Threads: one for `structure`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_acceleration_structure(
    device: BinderyDevice,
    structure: VkAccelerationStructureKHR,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.vulkan.remove_acceleration_structure(structure);
            Ok(())
        })
    }
}
