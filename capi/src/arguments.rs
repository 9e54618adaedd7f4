//! Checking what C passes. Each `name` is the parameter's in the header.
//!
//! Every `unsafe` function here takes a pointer that is null or valid for `'a`.

use std::{
    any::type_name,
    ffi::CString,
    fmt::Display,
    mem::{MaybeUninit, transmute_copy},
    slice,
};

use ash::vk;

use crate::{
    error::{Failure, Outcome},
    structures::Structure,
};

/// `name` breaks `rule`.
#[cold]
#[inline(never)]
pub fn bad(name: &str, rule: impl Display) -> Failure {
    Failure::argument(format!("{name} {rule}"))
}

#[inline(always)]
pub unsafe fn given<'a, T>(pointer: *const T, name: &str) -> Outcome<&'a T> {
    // SAFETY: see the module.
    unsafe { pointer.as_ref() }.ok_or_else(|| bad(name, "is null"))
}

/// Where a result goes. It is cleared, so that a failure leaves it null.
pub unsafe fn output<'a, T>(pointer: *mut T, name: &str) -> Outcome<&'a mut T> {
    // SAFETY: see the module.
    Ok(&mut unsafe { outputs(pointer, 1, name) }?[0])
}

/// As [`output`]. Zeroes are a valid `T`.
pub unsafe fn outputs<'a, T>(first: *mut T, count: u32, name: &str) -> Outcome<&'a mut [T]> {
    match count {
        0 => Ok(&mut []),
        _ if first.is_null() => Err(bad(name, "is null")),
        // SAFETY: see the module.
        _ => unsafe {
            first.write_bytes(0, count as usize);
            Ok(slice::from_raw_parts_mut(first, count as usize))
        },
    }
}

#[inline(always)]
pub unsafe fn array<'a, T>(first: *const T, count: u32, name: &str) -> Outcome<&'a [T]> {
    match first.is_null() {
        // SAFETY: see the module.
        false => Ok(unsafe { slice::from_raw_parts(first, count as usize) }),
        true if count == 0 => Ok(&[]),
        true => Err(bad(name, "is null")),
    }
}

/// An array of Vulkan's structures, each with the right `sType` and its members checked.
#[inline(always)]
pub unsafe fn tagged_array<'a, T: Structure>(
    first: *const T,
    count: u32,
    name: &str,
) -> Outcome<&'a [T]> {
    // SAFETY: see the module.
    let all = unsafe { array(first, count, name) }?;
    for each in all {
        // SAFETY: a tagged structure starts with its type.
        let (found, wanted) = (
            unsafe { transmute_copy::<T, vk::StructureType>(each) },
            T::STRUCTURE_TYPE,
        );
        if found != wanted {
            return Err(bad(
                name,
                format_args!("has the sType {found:?}, not {wanted:?}"),
            ));
        }
        // SAFETY: see the module.
        unsafe { each.check() }.map_err(|failure| failure.inside(name))?;
    }
    Ok(all)
}

pub unsafe fn tagged<'a, T: Structure>(pointer: *const T, name: &str) -> Outcome<&'a T> {
    // SAFETY: see the module.
    Ok(&unsafe { tagged_array(pointer, 1, name) }?[0])
}

/// One of Bindery's structs, which starts with its size. Only that is read unless it is right.
pub unsafe fn sized<'a, T>(pointer: *const T, name: &str) -> Outcome<&'a T> {
    // SAFETY: see the module.
    unsafe {
        check_size(pointer, name)?;
        Ok(&*pointer)
    }
}

unsafe fn check_size<T>(pointer: *const T, name: &str) -> Outcome {
    // SAFETY: see the module.
    let size = *unsafe { given(pointer.cast::<u32>(), name) }?;
    if size as usize == size_of::<T>() {
        return Ok(());
    }
    let ty = type_name::<T>().rsplit("::").next().unwrap_or_default();
    Err(bad(
        name,
        format_args!(
            "has the structSize {size}, but this library's {ty} has {} bytes",
            size_of::<T>()
        ),
    ))
}

/// Fills in a [`sized`] struct with what `make` returns for its size.
pub unsafe fn fill<T>(
    pointer: *mut T,
    name: &str,
    make: impl FnOnce(u32) -> Outcome<T>,
) -> Outcome {
    // SAFETY: see the module.
    unsafe {
        check_size(pointer, name)?;
        pointer.write(make(size_of::<T>() as u32)?);
    }
    Ok(())
}

pub fn present<H: vk::Handle + Copy>(handle: H, name: &str) -> Outcome<H> {
    (!handle.is_null())
        .then_some(handle)
        .ok_or_else(|| bad(name, "is null"))
}

/// What an enum stands for. `meanings` are in the order of its values. C can pass any number, which `MaybeUninit`
/// holds.
pub fn chosen<E, T: Copy>(value: &MaybeUninit<E>, meanings: &[T], name: &str) -> Outcome<T> {
    const { assert!(size_of::<E>() == 4) };
    // SAFETY: C has given it a value, of this size.
    let number: u32 = unsafe { transmute_copy(value) };
    let ty = type_name::<E>().rsplit("::").next().unwrap_or_default();
    meanings
        .get(number as usize)
        .copied()
        .ok_or_else(|| bad(name, format_args!("is {number}, which is no {ty}")))
}

pub fn known_flags(flags: u32, all: u32, name: &str) -> Outcome<u32> {
    match flags & !all {
        0 => Ok(flags),
        unknown => Err(bad(name, format_args!("has the unknown bits {unknown:#x}"))),
    }
}

pub fn text(value: impl Display) -> CString {
    CString::new(value.to_string().replace('\0', " ")).unwrap_or_default()
}
