//! Instances, and what their physical devices are said to have.

use std::{
    ffi::{CStr, c_char},
    mem, ptr,
    sync::{Arc, Mutex},
};

use ash::vk;
use rustc_hash::FxHashMap;

use crate::{
    NAME, array, array_mut, hooks, loader, lock, lookup::Table, offer::Offer, report::say,
    settings::Settings,
};

static INSTANCES: Table<Instance> = Table::new();

pub struct Instance {
    /// The layers below. Its `vkGetDeviceProcAddr` goes below this layer too.
    pub below: ash::Instance,
    pub get_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_physical_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    /// What the instance was really created with.
    pub api_version: u32,
    pub settings: Settings,
    offers: Mutex<FxHashMap<vk::PhysicalDevice, Arc<Offer>>>,
}

impl Instance {
    /// # Safety
    /// The handle is a valid instance or physical device.
    pub unsafe fn of(handle: impl vk::Handle) -> Option<Arc<Self>> {
        // SAFETY: by the caller's promise.
        INSTANCES.get(unsafe { loader::key(handle) })
    }

    /// # Safety
    /// The physical device is this instance's.
    pub unsafe fn offer(&self, physical: vk::PhysicalDevice) -> Arc<Offer> {
        let offers = &mut *lock(&self.offers);
        // SAFETY: by the caller's promise.
        Arc::clone(
            offers
                .entry(physical)
                .or_insert_with(|| Arc::new(unsafe { Offer::new(self, physical) })),
        )
    }
}

pub unsafe extern "system" fn create_instance(
    info: *const vk::InstanceCreateInfo<'_>,
    callbacks: *const vk::AllocationCallbacks<'_>,
    instance: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the contract of the command, which the loader calls with its links in the chain.
    unsafe {
        let mut info = *info;
        let Some(link) =
            loader::take_link(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO)
        else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };
        let get = link.get_instance_proc_addr;
        let settings = Settings::read(info.p_next)
            .inspect_err(|message| say(format_args!("vkCreateInstance: {message}")));
        let (Ok(settings), Some(create)) = (
            settings,
            get(vk::Instance::null(), c"vkCreateInstance".as_ptr()),
        ) else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };

        let mut application = info
            .p_application_info
            .as_ref()
            .copied()
            .unwrap_or_default();
        let mut extensions = array(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        )
        .to_vec();
        if application.api_version < vk::API_VERSION_1_1 {
            application.api_version = vk::API_VERSION_1_1;
            // Without it the loader goes by the program's own version, and fills in no chain of features.
            let name = ash::khr::get_physical_device_properties2::NAME;
            if extensions
                .iter()
                .all(|&known| CStr::from_ptr(known) != name)
            {
                extensions.push(name.as_ptr());
            }
        }
        info = info
            .application_info(&application)
            .enabled_extension_names(&extensions);
        let result = mem::transmute::<unsafe extern "system" fn(), vk::PFN_vkCreateInstance>(
            create,
        )(&info, callbacks, instance);
        if result != vk::Result::SUCCESS {
            return result;
        }
        let load = |name: &CStr| match name.to_bytes() {
            b"vkGetDeviceProcAddr" => hooks::get_device_proc_addr_below as *const _,
            _ => hooks::under_any_name(name, |name| get(*instance, name))
                .map_or(ptr::null(), |found| found as *const _),
        };
        let state = Instance {
            below: ash::Instance::load_with(load, *instance),
            get_proc_addr: get,
            get_physical_proc_addr: link.get_other_proc_addr,
            api_version: application.api_version,
            settings,
            offers: Mutex::default(),
        };
        INSTANCES.insert(loader::key(*instance), Arc::new(state));
        result
    }
}

pub unsafe extern "system" fn destroy_instance(
    instance: vk::Instance,
    callbacks: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the contract of the command. The loader passes no null instance down.
    unsafe {
        if let Some(state) = INSTANCES.remove(loader::key(instance)) {
            state.below.destroy_instance(callbacks.as_ref());
        }
    }
}

pub unsafe extern "system" fn enumerate_device_extension_properties(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: *mut u32,
    properties: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        let Some(instance) = Instance::of(physical) else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };
        let mut offered = match layer.as_ref().map(|layer| CStr::from_ptr(layer)) {
            Some(name) if name == NAME => Vec::new(),
            Some(_) => {
                return (instance
                    .below
                    .fp_v1_0()
                    .enumerate_device_extension_properties)(
                    physical, layer, count, properties
                );
            }
            None => match instance
                .below
                .enumerate_device_extension_properties(physical)
            {
                Ok(all) => all,
                Err(result) => return result,
            },
        };
        let offer = instance.offer(physical);
        offered.retain(|it| {
            it.extension_name_as_c_str()
                .is_ok_and(|name| offer.has(&name.to_string_lossy()))
        });
        let all = offered.len() as u32;
        *count = if properties.is_null() {
            all
        } else {
            all.min(*count)
        };
        array_mut(properties, *count)
            .iter_mut()
            .zip(offered)
            .for_each(|(to, from)| *to = from);
        if *count < all {
            vk::Result::INCOMPLETE
        } else {
            vk::Result::SUCCESS
        }
    }
}

pub unsafe extern "system" fn get_properties(
    physical: vk::PhysicalDevice,
    properties: *mut vk::PhysicalDeviceProperties,
) {
    // SAFETY: the contract of the command.
    unsafe {
        if let Some(instance) = Instance::of(physical) {
            properties.write(instance.below.get_physical_device_properties(physical));
            instance
                .offer(physical)
                .narrow_properties(&mut *properties, ptr::null_mut());
        }
    }
}

pub unsafe extern "system" fn get_properties2(
    physical: vk::PhysicalDevice,
    all: *mut vk::PhysicalDeviceProperties2<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        if let Some(instance) = Instance::of(physical) {
            instance
                .below
                .get_physical_device_properties2(physical, &mut *all);
            instance
                .offer(physical)
                .narrow_properties(&mut (*all).properties, (*all).p_next);
        }
    }
}

pub unsafe extern "system" fn get_features2(
    physical: vk::PhysicalDevice,
    all: *mut vk::PhysicalDeviceFeatures2<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        if let Some(instance) = Instance::of(physical) {
            instance
                .below
                .get_physical_device_features2(physical, &mut *all);
            instance.offer(physical).narrow_features((*all).p_next);
        }
    }
}
