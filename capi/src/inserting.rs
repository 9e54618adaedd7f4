//! Inserting and replacing, for each kind of handle. They are written out, since cbindgen expands no macro.

use bindery::{Handle, Kind, kind};

use crate::{
    arguments::{array, outputs},
    device::{BinderyDevice, with},
    error::{BinderyResult, Outcome},
    frames::{BinderyBuilder, optional},
    handles::*,
    resources::{
        BinderyAccelerationStructureInfo, BinderyBufferRange, BinderyImageInfo,
        BinderyTexelBufferInfo, Info,
    },
    vk_names::*,
};

/// Hands `then` the resources of `infos`.
///
/// # Safety
/// `infos` is null or has `count` valid ones.
unsafe fn resources<K: Kind, I: Info<K>>(
    count: u32,
    infos: *const I,
    then: impl FnOnce(&[K::Resource<'_>]) -> bindery::Result<()>,
) -> Outcome {
    // SAFETY: by the caller's promise. Each is read only once those before it have proved to be of the right size.
    let describe = |at: u32| unsafe { I::describe(infos.wrapping_add(at as usize)) };
    if count == 1 {
        return Ok(then(&[I::resource(&describe(0)?)])?);
    }
    let all: Vec<_> = (0..count).map(describe).collect::<Outcome<_>>()?;
    Ok(then(&Vec::from_iter(all.iter().map(I::resource)))?)
}

/// # Safety
/// The header's contract.
unsafe fn insert<K: Kind, I: Info<K>>(
    device: BinderyDevice,
    count: u32,
    infos: *const I,
    handles: *mut Handle<K>,
) -> BinderyResult {
    // SAFETY: the same contract.
    unsafe {
        with(device, |it| {
            let (bindery, handles) = (it.bindery(), outputs(handles, count, "pHandles")?);
            resources(count, infos, |all| match all {
                &[one] => bindery.insert(one).map(|handle| handles[0] = handle),
                _ => {
                    let mut made = Vec::new();
                    bindery
                        .insert_many(all, &mut made)
                        .map(|()| handles.copy_from_slice(&made))
                }
            })
        })
    }
}

/// # Safety
/// The header's contract.
unsafe fn replace<K: Kind, I: Info<K>>(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    handles: *const Handle<K>,
    infos: *const I,
) -> BinderyResult {
    // SAFETY: the same contract.
    unsafe {
        with(device, |it| {
            let (builder, handles) = (optional(it, builder)?, array(handles, count, "pHandles")?);
            resources(count, infos, |all| {
                let pairs = || Vec::from_iter(handles.iter().copied().zip(all.iter().copied()));
                match (builder, all) {
                    (None, &[one]) => it.bindery().replace(handles[0], one),
                    (None, _) => it.bindery().replace_many(&pairs()),
                    (Some(builder), &[one]) => builder.replace(handles[0], one),
                    (Some(builder), _) => builder.replace_many(&pairs()),
                }
            })
        })
    }
}

/// Gives each image a slot in the heap, or none of them. The open frame, or else the next, sees them. Keep a resource
/// until the listener is told that it is released.
///
/// The array grows between frames. Within one, a burst gets at least a quarter of its capacity, and then
/// `BINDERY_ERROR_HEAP_FULL`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_sampled_images(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyImageInfo,
    p_handles: *mut BinderySampledImageHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::SampledImage, _>(device, count, p_infos, p_handles.cast()) }
}

/// Puts another resource behind each handle, or behind none. Finished frames keep the old one, and so do recordings
/// until they are refreshed. With a builder, the change is batched until its frame or recording is finished. Null makes
/// it now.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_sampled_images(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderySampledImageHandle,
    p_infos: *const BinderyImageInfo,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { replace::<kind::SampledImage, _>(device, builder, count, p_handles.cast(), p_infos) }
}

/// As `bindery_insert_sampled_images`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_storage_images(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyImageInfo,
    p_handles: *mut BinderyStorageImageHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::StorageImage, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_storage_images(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyStorageImageHandle,
    p_infos: *const BinderyImageInfo,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { replace::<kind::StorageImage, _>(device, builder, count, p_handles.cast(), p_infos) }
}

/// As `bindery_insert_sampled_images`. Bindery creates and owns the samplers. Equal ones share a handle, which needs
/// one removal for each insert.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_samplers(
    device: BinderyDevice,
    count: u32,
    p_infos: *const VkSamplerCreateInfo<'static>,
    p_handles: *mut BinderySamplerHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::Sampler, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`. No other insert may share the handle.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_samplers(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderySamplerHandle,
    p_infos: *const VkSamplerCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { replace::<kind::Sampler, _>(device, builder, count, p_handles.cast(), p_infos) }
}

/// As `bindery_insert_sampled_images`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_storage_buffers(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyBufferRange,
    p_handles: *mut BinderyStorageBufferHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::StorageBuffer, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_storage_buffers(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyStorageBufferHandle,
    p_infos: *const BinderyBufferRange,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { replace::<kind::StorageBuffer, _>(device, builder, count, p_handles.cast(), p_infos) }
}

/// As `bindery_insert_sampled_images`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_uniform_texel_buffers(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyTexelBufferInfo,
    p_handles: *mut BinderyUniformTexelBufferHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::UniformTexelBuffer, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_uniform_texel_buffers(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyUniformTexelBufferHandle,
    p_infos: *const BinderyTexelBufferInfo,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe {
        replace::<kind::UniformTexelBuffer, _>(device, builder, count, p_handles.cast(), p_infos)
    }
}

/// As `bindery_insert_sampled_images`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_storage_texel_buffers(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyTexelBufferInfo,
    p_handles: *mut BinderyStorageTexelBufferHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::StorageTexelBuffer, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_storage_texel_buffers(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyStorageTexelBufferHandle,
    p_infos: *const BinderyTexelBufferInfo,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe {
        replace::<kind::StorageTexelBuffer, _>(device, builder, count, p_handles.cast(), p_infos)
    }
}

/// As `bindery_insert_sampled_images`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_insert_acceleration_structures(
    device: BinderyDevice,
    count: u32,
    p_infos: *const BinderyAccelerationStructureInfo,
    p_handles: *mut BinderyAccelerationStructureHandle,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe { insert::<kind::AccelerationStructure, _>(device, count, p_infos, p_handles.cast()) }
}

/// As `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_replace_acceleration_structures(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyAccelerationStructureHandle,
    p_infos: *const BinderyAccelerationStructureInfo,
) -> BinderyResult {
    // SAFETY: the header's contract. Both types of handle are one word.
    unsafe {
        replace::<kind::AccelerationStructure, _>(device, builder, count, p_handles.cast(), p_infos)
    }
}
