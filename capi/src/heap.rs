//! The heap's calls that take any kind of handle.

use std::ffi::{CStr, c_char};

use bindery::{ErrorKind, Handle, HandleKind, RawHandle, kind};

use crate::{
    arguments::{array, bad, given, output},
    device::{BinderyDevice, with},
    error::BinderyResult,
    frames::{BinderyBuilder, optional},
    handles::*,
    structures::known_view,
    vk_names::*,
};

/// Evaluates `$body` with `$K` as the kind of `$handle`.
macro_rules! with_kind {
    ($handle:expr, $K:ident => $body:expr) => {
        with_kind!($handle, $K => $body, SampledImage StorageImage Sampler StorageBuffer UniformTexelBuffer StorageTexelBuffer AccelerationStructure)
    };
    ($handle:expr, $K:ident => $body:expr, $($name:ident)*) => {
        match $handle.kind() {
            $(Some(HandleKind::$name) => {
                type $K = kind::$name;
                $body
            })*
            _ => Err(ErrorKind::StaleHandle($handle).into()),
        }
    };
}

/// Makes each target hold what its source holds, in order, or changes none. All are of one kind. `builder` is as for
/// `bindery_replace_sampled_images`.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_copy_handles(
    device: BinderyDevice,
    builder: BinderyBuilder,
    count: u32,
    p_sources: *const BinderyHandle,
    p_targets: *const BinderyHandle,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (builder, sources) = (
                optional(it, builder)?,
                array(p_sources.cast::<RawHandle>(), count, "pSources")?,
            );
            let (pairs, Some(&first)) = (
                sources.iter().zip(array(p_targets, count, "pTargets")?),
                sources.first(),
            ) else {
                return Ok(());
            };
            Ok(with_kind!(first, K => {
                let mut pairs = pairs.map(|(source, &target)| (Handle::<K>::from_bits(source.bits()), Handle::from_bits(target)));
                match (builder, (count == 1).then(|| pairs.next()).flatten()) {
                    (None, Some((source, target))) => it.bindery().copy(source, target),
                    (None, None) => it.bindery().copy_many(&Vec::from_iter(pairs)),
                    (Some(builder), Some((source, target))) => builder.copy(source, target),
                    (Some(builder), None) => builder.copy_many(&Vec::from_iter(pairs)),
                }
            })?)
        })
    }
}

/// Makes handles of any kinds stale at once. If one is stale already, none is removed. A slot is used again, and its
/// resource released, when no frame or recording can see it.
///
/// Threads: any, but one for each handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_remove_handles(
    device: BinderyDevice,
    count: u32,
    p_handles: *const BinderyHandle,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (bindery, handles) = (
                it.bindery(),
                array(p_handles.cast::<RawHandle>(), count, "pHandles")?,
            );
            if let Some(&stale) = handles.iter().find(|&&handle| !bindery.contains(handle)) {
                return Err(ErrorKind::StaleHandle(stale).into());
            }
            if let &[one] = handles {
                return Ok(
                    with_kind!(one, K => bindery.remove(Handle::<K>::from_bits(one.bits())))?,
                );
            }
            for first in HandleKind::ALL
                .iter()
                .filter_map(|&kind| handles.iter().find(|it| it.kind() == Some(kind)))
            {
                with_kind!(*first, K => bindery.remove_many(&Vec::from_iter(handles.iter().filter_map(|it| it.typed::<K>()))))?;
            }
            Ok(())
        })
    }
}

/// Whether a handle is live.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_contains(
    device: BinderyDevice,
    handle: BinderyHandle,
    p_live: *mut VkBool32,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            *output(p_live, "pLive")? = it.bindery().contains(RawHandle::from_bits(handle)).into();
            Ok(())
        })
    }
}

/// Names a handle, in UTF-8, for faults, `bindery_get_slots` and the report of leaks.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_set_name(
    device: BinderyDevice,
    handle: BinderyHandle,
    p_name: *const c_char,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            given(p_name, "pName")?;
            let name = CStr::from_ptr(p_name)
                .to_str()
                .map_err(|_| bad("pName", "is not UTF-8"))?;
            Ok(it.bindery().set_name(RawHandle::from_bits(handle), name)?)
        })
    }
}

/// Makes sure that this many more sampled images can be inserted. The heap can't grow while a frame is open.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_reserve(
    device: BinderyDevice,
    sampled_images: u32,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe { with(device, |it| Ok(it.bindery().reserve(sampled_images)?)) }
}

/// The "no texture" handle for views of this type and format: magenta, or for a depth format, lit. It lasts as long as
/// the device. The null handle suits only a 2D image of floats.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_sampled_placeholder(
    device: BinderyDevice,
    view_type: VkImageViewType,
    format: VkFormat,
    p_handle: *mut BinderySampledImageHandle,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_handle, "pHandle")?;
            known_view(view_type, format)?;
            made.bits = it
                .bindery()
                .placeholder::<kind::SampledImage>(view_type, format)?
                .bits();
            Ok(())
        })
    }
}

/// The same, for a storage image.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_storage_placeholder(
    device: BinderyDevice,
    view_type: VkImageViewType,
    format: VkFormat,
    p_handle: *mut BinderyStorageImageHandle,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let made = output(p_handle, "pHandle")?;
            known_view(view_type, format)?;
            made.bits = it
                .bindery()
                .placeholder::<kind::StorageImage>(view_type, format)?
                .bits();
            Ok(())
        })
    }
}

/// Brings back the slots that have run out of generations. Call it when the engine holds no removed handle, such as
/// between levels: one that it did keep could then name a new resource.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_forget_removed_handles(device: BinderyDevice) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.bindery().forget_removed_handles();
            Ok(())
        })
    }
}
