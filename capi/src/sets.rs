//! Pools, sets and their updates.

use std::ffi::c_void;

use bindery::Update;

use crate::{
    arguments::{array, given, output, outputs, tagged, tagged_array},
    device::{BinderyDevice, with},
    error::BinderyResult,
    frames::{BinderyBuilder, optional},
    resources::{BinderyDescriptor, descriptors},
    vk_names::*,
};

/// `vkCreateDescriptorPool`. It takes no sizes, since a pool is never full.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_descriptor_pool(
    device: BinderyDevice,
    p_pool: *mut VkDescriptorPool,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_pool, "pPool")?;
            *made = it.vulkan.create_descriptor_pool();
            Ok(())
        })
    }
}

/// `vkResetDescriptorPool`.
///
/// Threads: one for `pool`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_reset_descriptor_pool(
    device: BinderyDevice,
    pool: VkDescriptorPool,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe { with(device, |it| Ok(it.vulkan.reset_descriptor_pool(pool)?)) }
}

/// `vkDestroyDescriptorPool`.
///
/// Threads: one for `pool`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_descriptor_pool(
    device: BinderyDevice,
    pool: VkDescriptorPool,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe { with(device, |it| Ok(it.vulkan.destroy_descriptor_pool(pool)?)) }
}

/// `vkAllocateDescriptorSets`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_allocate_descriptor_sets(
    device: BinderyDevice,
    p_info: *const VkDescriptorSetAllocateInfo<'static>,
    p_sets: *mut VkDescriptorSet,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let info = tagged(p_info, "pInfo")?;
            Ok(it.vulkan.allocate_descriptor_sets(
                info,
                outputs(p_sets, info.descriptor_set_count, "pSets")?,
            )?)
        })
    }
}

/// `vkFreeDescriptorSets`. Frames and recordings that have bound a set keep what they need of it.
///
/// Threads: one for each set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_free_descriptor_sets(
    device: BinderyDevice,
    pool: VkDescriptorPool,
    count: u32,
    p_sets: *const VkDescriptorSet,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            Ok(it
                .vulkan
                .free_descriptor_sets(pool, array(p_sets, count, "pSets")?)?)
        })
    }
}

/// `vkUpdateDescriptorSets`: all the writes, and then all the copies, or none. Finished frames and recordings keep what
/// they saw. Once the open frame has bound a set, only its update-after-bind bindings can change.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_update_descriptor_sets(
    device: BinderyDevice,
    write_count: u32,
    p_writes: *const VkWriteDescriptorSet<'static>,
    copy_count: u32,
    p_copies: *const VkCopyDescriptorSet<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (writes, copies) = (
                tagged_array(p_writes, write_count, "pWrites")?,
                tagged_array(p_copies, copy_count, "pCopies")?,
            );
            Ok(it.vulkan.update_descriptor_sets(writes, copies)?)
        })
    }
}

/// Writes handles and ranges into consecutive elements of a set. Their resources are released when nothing names them.
/// With a builder, the write is batched until its frame or recording is finished. Null makes it now.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_write_descriptors(
    device: BinderyDevice,
    builder: BinderyBuilder,
    set: VkDescriptorSet,
    binding: u32,
    element: u32,
    count: u32,
    p_descriptors: *const BinderyDescriptor,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (builder, set) = (optional(it, builder)?, it.vulkan.set(set)?);
            descriptors(p_descriptors, count, |all| {
                let updates = [Update::write(binding, element, all)];
                match builder {
                    Some(builder) => builder.update(set, &updates),
                    None => it.bindery().update(set, &updates),
                }
            })
        })
    }
}

/// `vkCreateDescriptorUpdateTemplate`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_descriptor_update_template(
    device: BinderyDevice,
    p_info: *const VkDescriptorUpdateTemplateCreateInfo<'static>,
    p_template: *mut VkDescriptorUpdateTemplate,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_template, "pTemplate")?;
            *made = it
                .vulkan
                .create_descriptor_update_template(tagged(p_info, "pInfo")?)?;
            Ok(())
        })
    }
}

/// `vkDestroyDescriptorUpdateTemplate`.
///
/// Threads: one for `updateTemplate`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_descriptor_update_template(
    device: BinderyDevice,
    update_template: VkDescriptorUpdateTemplate,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            Ok(it
                .vulkan
                .destroy_descriptor_update_template(update_template)?)
        })
    }
}

/// `vkUpdateDescriptorSetWithTemplate`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_update_descriptor_set_with_template(
    device: BinderyDevice,
    set: VkDescriptorSet,
    update_template: VkDescriptorUpdateTemplate,
    p_data: *const c_void,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            given(p_data.cast::<u8>(), "pData")?;
            Ok(it
                .vulkan
                .update_descriptor_set_with_template(set, update_template, p_data)?)
        })
    }
}
