//! Reading Vulkan's arrays and `pNext` chains.

use std::ffi::c_void;

use ash::vk;

/// # Safety
/// Unless `count` is zero, `first` points to that many values, which outlive `'a`.
pub unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if count == 0 {
        &[]
    } else {
        std::slice::from_raw_parts(first, count as usize)
    }
}

/// # Safety
/// `next` is null or the start of a valid chain.
pub unsafe fn links(next: *const c_void) -> Vec<(vk::StructureType, *mut c_void)> {
    let mut found = Vec::new();
    let mut link = next.cast::<vk::BaseInStructure>();
    while !link.is_null() {
        assert!(found.len() < 100, "the pNext chain is a cycle");
        found.push(((*link).s_type, link.cast_mut().cast()));
        link = (*link).p_next;
    }
    found
}

/// # Safety
/// As for [`links`], and the chain outlives `'a`.
pub unsafe fn find<'a, T: vk::TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    let (_, link) = links(next)
        .into_iter()
        .find(|link| link.0 == T::STRUCTURE_TYPE)?;
    Some(&*link.cast())
}
