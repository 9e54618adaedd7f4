//! Reading and setting feature flags in `pNext` chains, whichever structures hold them.

use std::{
    ffi::{CStr, c_char, c_void},
    mem::offset_of,
    ptr, slice,
};

use ash::vk::{self, TaggedStructure};

use super::features::{Feature, Features, Field};
use crate::vocabulary::Link;

const BASE: vk::StructureType = vk::PhysicalDeviceFeatures2::STRUCTURE_TYPE;
/// Where `VkPhysicalDeviceFeatures` starts in `VkPhysicalDeviceFeatures2`.
const BASE_START: usize = offset_of!(vk::PhysicalDeviceFeatures2<'_>, features);

/// Room for any feature structure: a header, then flags.
#[repr(C)]
struct Block {
    header: vk::BaseOutStructure<'static>,
    flags: [vk::Bool32; 64],
}

/// A chain of the caller's, with structures of our own in front.
pub(crate) struct Chain {
    head: *mut c_void,
    /// From `Box::into_raw`, since the chain points into them.
    blocks: Vec<*mut Block>,
    /// The value of `pEnabledFeatures`, which stands in for a `VkPhysicalDeviceFeatures2`.
    base: Option<vk::PhysicalDeviceFeatures>,
    extensions: Vec<*const c_char>,
}

// SAFETY: the pointers are followed only in the call that made the chain, and in `drop`, which
// touches only the blocks that the chain owns.
unsafe impl Send for Chain {}
// SAFETY: as above.
unsafe impl Sync for Chain {}

impl Chain {
    pub(crate) fn new() -> Self {
        Self {
            head: ptr::null_mut(),
            blocks: Vec::new(),
            base: None,
            extensions: Vec::new(),
        }
    }

    /// # Safety
    /// `info` is valid, and outlives every call on the chain. If `enable` is called, the feature
    /// structures in its chain are writable.
    pub(crate) unsafe fn of(info: &vk::DeviceCreateInfo<'_>) -> Self {
        let mut chain = Self::new();
        chain.head = info.p_next.cast_mut();
        if chain.find(BASE).is_none() {
            // SAFETY: in a valid create-info the pointer is null or valid.
            chain.base = Some(
                unsafe { info.p_enabled_features.as_ref() }
                    .copied()
                    .unwrap_or_default(),
            );
        }
        // SAFETY: in a valid create-info the pointer and the count agree.
        let names = unsafe {
            raw_slice(
                info.pp_enabled_extension_names,
                info.enabled_extension_count,
            )
        };
        chain.extensions = names.to_vec();
        chain
    }

    pub(crate) fn extensions(&self) -> impl Iterator<Item = &CStr> {
        // SAFETY: each is a string of the valid create-info, or a static one.
        self.extensions
            .iter()
            .map(|&name| unsafe { CStr::from_ptr(name) })
    }

    pub(crate) fn has(&mut self, feature: Feature) -> bool {
        let info = feature.info();
        let flag = [info.shared, info.own]
            .into_iter()
            .flatten()
            .find_map(|field| self.flag(field));
        // SAFETY: the flag lies in a live structure of the chain.
        flag.is_some_and(|flag| unsafe { *flag } != vk::FALSE)
    }

    /// Sets the feature's flag in a structure that the chain has, or else in a new one. A feature
    /// that has no structure of its own gets a shared one only if `in_core`.
    pub(crate) fn enable(&mut self, feature: Feature, in_core: bool) {
        let info = feature.info();
        let present = [info.shared, info.own]
            .into_iter()
            .flatten()
            .find(|&f| self.flag(f).is_some());
        let Some(field) = present.or(info.own).or(info.shared.filter(|_| in_core)) else {
            return;
        };
        if present.is_none() {
            self.add(field.s_type);
        }
        if let Some(flag) = self.flag(field) {
            // SAFETY: the flag lies in a live, writable structure of the chain.
            unsafe { *flag = vk::TRUE };
        }
    }

    pub(crate) fn add_extension(&mut self, name: &'static CStr) {
        if self.extensions().all(|known| known != name) {
            self.extensions.push(name.as_ptr());
        }
    }

    /// Asks the device for `features`, each of which it must know.
    ///
    /// # Safety
    /// The physical device belongs to the instance, which has Vulkan 1.1.
    pub(crate) unsafe fn query(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        features: Features,
    ) -> Features {
        let mut chain = Self::new();
        for field in features.iter().filter_map(|feature| feature.info().own) {
            if field.s_type != BASE && chain.find(field.s_type).is_none() {
                chain.add(field.s_type);
            }
        }
        chain.add(BASE);
        // SAFETY: the head is a zeroed `VkPhysicalDeviceFeatures2`, and the chain is ours.
        unsafe { instance.get_physical_device_features2(physical, &mut *chain.head.cast()) };
        features
            .iter()
            .filter(|&feature| feature.info().own.is_none() || chain.has(feature))
            .collect()
    }

    pub(crate) fn apply<'a>(&'a self, info: vk::DeviceCreateInfo<'a>) -> vk::DeviceCreateInfo<'a> {
        let mut info = info.enabled_extension_names(&self.extensions);
        info.p_next = self.head;
        self.base
            .as_ref()
            .map_or(info, |base| info.enabled_features(base))
    }

    fn add(&mut self, s_type: vk::StructureType) {
        let header = vk::BaseOutStructure {
            s_type,
            p_next: self.head.cast(),
            ..Default::default()
        };
        let block = Box::into_raw(Box::new(Block {
            header,
            flags: [vk::FALSE; 64],
        }));
        self.blocks.push(block);
        self.head = block.cast();
    }

    fn find(&self, s_type: vk::StructureType) -> Option<Link> {
        // SAFETY: the chain is our blocks, then the caller's valid chain.
        unsafe { Link::chain(self.head) }.find(|link| link.s_type() == s_type)
    }

    fn flag(&mut self, field: Field) -> Option<*mut vk::Bool32> {
        match &mut self.base {
            Some(base) if field.s_type == BASE => Some(
                ptr::from_mut(base)
                    .wrapping_byte_add(field.offset - BASE_START)
                    .cast(),
            ),
            _ => Some(
                self.find(field.s_type)?
                    .0
                    .wrapping_byte_add(field.offset)
                    .cast(),
            ),
        }
    }
}

impl Drop for Chain {
    fn drop(&mut self) {
        // SAFETY: each came from `Box::into_raw`, and is freed once.
        self.blocks
            .drain(..)
            .for_each(|block| drop(unsafe { Box::from_raw(block) }));
    }
}

/// # Safety
/// Unless `count` is zero, `first` points to that many values that outlive `'a`.
pub(crate) unsafe fn raw_slice<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if count == 0 {
        return &[];
    }
    // SAFETY: by the caller's promise.
    unsafe { slice::from_raw_parts(first, count as usize) }
}
