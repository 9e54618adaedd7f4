//! Creating a device with what the backend needs, and destroying it.

use std::{
    ffi::CStr,
    mem, ptr,
    sync::{Arc, Mutex, atomic::AtomicBool},
};

use ash::vk::{self, Handle as _};
use bindery::{Bindery, Config, Plan, vulkan};
use gpu_allocator::{
    AllocationSizes,
    vulkan::{Allocator, AllocatorCreateDesc},
};

use crate::{
    array,
    chain::{Copied, find, flags},
    command_buffers,
    device::{BELOW, DEVICES, Device},
    hooks::under_any_name,
    instance::Instance,
    known::KNOWN,
    loader::{self, SetLoaderData},
    lock,
    offer::{Offer, config},
    report::{Report, say},
};

/// A result, and a message unless that is the driver's own.
struct Failure(vk::Result, Option<String>);

impl From<vk::Result> for Failure {
    fn from(result: vk::Result) -> Self {
        Self(result, None)
    }
}

fn failure(error: impl ToString) -> Failure {
    Failure(
        vk::Result::ERROR_INITIALIZATION_FAILED,
        Some(error.to_string()),
    )
}

pub unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo<'_>,
    callbacks: *const vk::AllocationCallbacks<'_>,
    device: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the contract of the command, which the loader calls with its links in the chain.
    match unsafe { create(physical, &*info, callbacks, device) } {
        Ok(()) => vk::Result::SUCCESS,
        Err(Failure(result, message)) => {
            message
                .into_iter()
                .for_each(|message| say(format_args!("vkCreateDevice: {message}")));
            result
        }
    }
}

/// Takes the structures of hidden extensions out of the chain, and says what to plan for.
///
/// # Safety
/// `info` is valid, and `chain` is a copy of its own.
unsafe fn examine(
    offer: &Offer,
    info: &vk::DeviceCreateInfo<'_>,
    chain: &mut Copied,
) -> Result<Config, Failure> {
    let backend = offer.0.as_ref().map_err(failure)?.backend;
    let hidden = |result, name: &str| {
        Failure(
            result,
            Some(format!(
                "the layer can't serve {name} on `{backend}`, and does not offer it"
            )),
        )
    };
    // SAFETY: by the caller's promise.
    unsafe {
        let names = array(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        );
        let names: Vec<_> = names
            .iter()
            .map(|&name| CStr::from_ptr(name).to_string_lossy())
            .collect();
        if let Some(name) = names.iter().find(|name| !offer.has(name)) {
            return Err(hidden(vk::Result::ERROR_EXTENSION_NOT_PRESENT, name));
        }
        let mut asked = None;
        chain.retain(|link| {
            let name = KNOWN
                .extension_of((*link).s_type)
                .filter(|name| !offer.has(name));
            asked = asked.or(name.filter(|_| flags(link).contains(&vk::TRUE)));
            name.is_none()
        });
        if let Some(name) = asked {
            return Err(hidden(vk::Result::ERROR_FEATURE_NOT_PRESENT, name));
        }

        let (mut config, has) = (config(Some(backend)), |wanted| {
            names.iter().any(|name| name == wanted)
        });
        let features = find::<vk::PhysicalDeviceFeatures2<'_>>(info.p_next).map(|all| all.features);
        let features = features
            .or(info.p_enabled_features.as_ref().copied())
            .unwrap_or_default();
        config.robust_buffer_access = features.robust_buffer_access != vk::FALSE;
        let wish = &mut config.capabilities;
        wish.acceleration_structures = has("VK_KHR_acceleration_structure");
        wish.image_processing = has("VK_QCOM_image_processing");
        wish.subsampled_samplers = has("VK_EXT_fragment_density_map");
        wish.ycbcr = find::<vk::PhysicalDeviceVulkan11Features<'_>>(info.p_next)
            .is_some_and(|it| it.sampler_ycbcr_conversion != vk::FALSE)
            || find::<vk::PhysicalDeviceSamplerYcbcrConversionFeatures<'_>>(info.p_next)
                .is_some_and(|it| it.sampler_ycbcr_conversion != vk::FALSE);
        Ok(config)
    }
}

/// # Safety
/// As for `vkCreateDevice`.
unsafe fn create(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    callbacks: *const vk::AllocationCallbacks<'_>,
    device: *mut vk::Device,
) -> Result<(), Failure> {
    // SAFETY: by the caller's promise. The plan changes only the copy of the chain.
    unsafe {
        let link = loader::take_link::<vk::PFN_vkGetDeviceProcAddr>(
            info.p_next,
            vk::StructureType::LOADER_DEVICE_CREATE_INFO,
        );
        let (Some(instance), Some(link), Some(adopt)) = (
            Instance::of(physical),
            link,
            loader::set_loader_data(info.p_next),
        ) else {
            return Err(failure("the loader has not passed what a layer needs"));
        };
        let mut chain = Copied::of(info.p_next, ptr::null_mut());
        let config = examine(&instance.offer(physical), info, &mut chain)?;
        let mut plan =
            Plan::new(&instance.below, physical, instance.api_version, &config).map_err(failure)?;
        let enabled = plan.enable(vk::DeviceCreateInfo {
            p_next: chain.head(),
            ..*info
        });
        let create =
            (link.get_instance_proc_addr)(instance.below.handle(), c"vkCreateDevice".as_ptr());
        let create: Option<vk::PFN_vkCreateDevice> = mem::transmute(create);
        create.ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)?(
            physical, &enabled, callbacks, device,
        )
        .result()?;

        let (key, get) = (loader::key(*device), link.get_other_proc_addr);
        let load = |name: &CStr| {
            under_any_name(name, |name| get(*device, name))
                .map_or(ptr::null(), |found| found as *const _)
        };
        let below = ash::Device::load_with(load, *device);
        BELOW.insert(key, Arc::new(get));
        let families = instance
            .below
            .get_physical_device_queue_family_properties(physical);
        let families: Vec<_> = families.iter().map(|family| family.queue_flags).collect();
        let started = start(&instance, physical, &below, &plan).and_then(|bindery| {
            fill_placeholders(&bindery, (&below, adopt), info, &families)?;
            let name = instance.below.get_physical_device_properties(physical);
            let name = name
                .device_name_as_c_str()
                .unwrap_or_default()
                .to_string_lossy();
            let report =
                Report::new(&name, bindery.backend(), &instance.settings).map_err(failure)?;
            Ok((bindery, report))
        });
        let (bindery, report) = started.inspect_err(|_| {
            BELOW.remove(key);
            below.destroy_device(callbacks.as_ref());
        })?;
        let state = Device {
            vulkan: vulkan::Device::new(bindery),
            below,
            get_proc_addr: get,
            families,
            images: Mutex::default(),
            pools: Mutex::default(),
            report,
            lost: AtomicBool::new(false),
        };
        DEVICES.insert(key, Arc::new(state));
        Ok(())
    }
}

/// # Safety
/// The device was created from the plan. The result's placeholders are filled before it is used.
unsafe fn start(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    device: &ash::Device,
    plan: &Plan,
) -> Result<Bindery, Failure> {
    const BLOCK: u64 = 8 << 20;
    let allocator = Allocator::new(&AllocatorCreateDesc {
        instance: instance.below.clone(),
        device: device.clone(),
        physical_device: physical,
        debug_settings: Default::default(),
        buffer_device_address: !plan.buffer_usage().is_empty(),
        allocation_sizes: AllocationSizes::new(BLOCK, BLOCK),
    });
    let allocator = Arc::new(Mutex::new(allocator.map_err(failure)?));
    // SAFETY: by the caller's promise.
    unsafe { Bindery::new(plan, device, allocator, vk::CommandBuffer::null()) }.map_err(failure)
}

/// Runs Bindery's set-up commands on one of the program's queues, before the program has any. A device with no
/// queue that can run them has none that can use a descriptor either.
///
/// # Safety
/// The device is new, and was created from `info`.
unsafe fn fill_placeholders(
    bindery: &Bindery,
    (device, adopt): (&ash::Device, SetLoaderData),
    info: &vk::DeviceCreateInfo<'_>,
    families: &[vk::QueueFlags],
) -> Result<(), vk::Result> {
    // SAFETY: by the caller's promise, and the pool outlives the wait.
    unsafe {
        let queues = array(info.p_queue_create_infos, info.queue_create_info_count);
        let with = |flag| {
            queues
                .iter()
                .find(|it| families[it.queue_family_index as usize].contains(flag))
        };
        let Some(chosen) = with(vk::QueueFlags::GRAPHICS).or(with(vk::QueueFlags::COMPUTE)) else {
            return Ok(());
        };
        let family = chosen.queue_family_index;
        let queue = match chosen.flags.is_empty() {
            true => device.get_device_queue(family, 0),
            false => device.get_device_queue2(
                &vk::DeviceQueueInfo2::default()
                    .flags(chosen.flags)
                    .queue_family_index(family),
            ),
        };
        let adopt = |raw: u64| {
            adopt(
                device.handle(),
                ptr::with_exposed_provenance_mut(raw as usize),
            )
            .result()
        };
        adopt(queue.as_raw())?;
        let pool = device.create_command_pool(
            &vk::CommandPoolCreateInfo::default().queue_family_index(family),
            None,
        )?;
        let run = || {
            let commands = device.allocate_command_buffers(
                &vk::CommandBufferAllocateInfo::default()
                    .command_pool(pool)
                    .command_buffer_count(1),
            )?;
            adopt(commands[0].as_raw())?;
            device.begin_command_buffer(commands[0], &Default::default())?;
            bindery.record_setup(commands[0]);
            device.end_command_buffer(commands[0])?;
            device.queue_submit(
                queue,
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                vk::Fence::null(),
            )?;
            device.queue_wait_idle(queue)
        };
        let result = run();
        device.destroy_command_pool(pool, None);
        result
    }
}

pub unsafe extern "system" fn destroy_device(
    device: vk::Device,
    callbacks: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: the contract of the command. The loader passes no null device down.
    unsafe {
        let key = loader::key(device);
        let Some(state) = DEVICES.remove(key) else {
            return;
        };
        let leaked = mem::take(&mut *lock(&state.pools));
        leaked
            .into_values()
            .for_each(|pool| command_buffers::free_all(pool.buffers, || ()));
        state.report.close();
        let below = state.below.clone();
        drop(state);
        BELOW.remove(key);
        below.destroy_device(callbacks.as_ref());
    }
}
