//! The loader's interface to a layer, from `vk_layer.h`.

use std::ffi::c_void;

use ash::vk;

use crate::chain::links;

pub const VERSION: u32 = 2;

const LINK_INFO: u32 = 0;
const DATA_CALLBACK: u32 = 1;

#[repr(C)]
pub struct Interface {
    s_type: u32,
    next: *mut c_void,
    pub version: u32,
    pub get_instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    pub get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    pub get_physical_device_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
}

/// `VkLayerInstanceCreateInfo` or `VkLayerDeviceCreateInfo`.
#[repr(C)]
pub struct CreateInfo {
    header: vk::BaseOutStructure<'static>,
    function: u32,
    value: *mut c_void,
}

/// The next layer down. `F` looks up what is particular to a physical device, or to a device.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Link<F> {
    next: *mut Self,
    pub get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_other_proc_addr: F,
}

/// Makes an object that a layer has created fit to be passed to the layers below.
pub type SetLoaderData = unsafe extern "system" fn(vk::Device, *mut c_void) -> vk::Result;

/// # Safety
/// `chain` is that of a create-info which the loader has passed down.
unsafe fn entry<'a>(
    chain: *const c_void,
    s_type: vk::StructureType,
    function: u32,
) -> Option<&'a mut CreateInfo> {
    // SAFETY: by the caller's promise, and the loader's structures are there for each layer to change.
    unsafe {
        let mut ours = links(chain)
            .filter(|&link| (*link).s_type == s_type)
            .map(<*mut _>::cast::<CreateInfo>);
        ours.find(|&info| (*info).function == function)?.as_mut()
    }
}

/// Takes this layer's link off the list, so that the next finds its own.
///
/// # Safety
/// As for [`entry`], and `F` is the function that links of this type have.
pub unsafe fn take_link<F: Copy>(
    chain: *const c_void,
    s_type: vk::StructureType,
) -> Option<Link<F>> {
    // SAFETY: by the caller's promise.
    unsafe {
        let info = entry(chain, s_type, LINK_INFO)?;
        let link = *info.value.cast::<Link<F>>().as_ref()?;
        info.value = link.next.cast();
        Some(link)
    }
}

/// # Safety
/// As for [`entry`].
pub unsafe fn set_loader_data(chain: *const c_void) -> Option<SetLoaderData> {
    // SAFETY: by the caller's promise, and this entry's value is that function.
    unsafe {
        std::mem::transmute(
            entry(
                chain,
                vk::StructureType::LOADER_DEVICE_CREATE_INFO,
                DATA_CALLBACK,
            )?
            .value,
        )
    }
}

/// What an instance shares with its physical devices, and a device with its queues and command buffers.
///
/// # Safety
/// The handle is a valid one of those.
#[inline(always)]
pub unsafe fn key(handle: impl vk::Handle) -> u64 {
    // SAFETY: each starts with the address of the loader's dispatch table.
    unsafe { *std::ptr::with_exposed_provenance(handle.as_raw() as usize) }
}
