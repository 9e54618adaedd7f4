//! Which commands the layer takes, and finding the rest below it.

use std::{
    ffi::{CStr, CString, c_char},
    mem,
};

use ash::vk::{self, Handle as _, PFN_vkVoidFunction};

use crate::{
    command_buffers, commands, descriptors,
    device::BELOW,
    instance::{self, Instance},
    known::KNOWN,
    loader, pipelines, queues, resources, setup,
};

/// Finds a hook by its command's name. Each is checked against the type that ash has for that command.
macro_rules! hooks {
    ($name:expr, $($($command:literal)|+ => $hook:path as $ty:ty,)*) => {
        match $name.to_str() {
            // SAFETY: the caller gives it back its type.
            $(Ok($($command)|+) => Some(unsafe { mem::transmute::<$ty, unsafe extern "system" fn()>($hook) }),)*
            _ => None,
        }
    };
}

fn instance_hook(name: &CStr) -> PFN_vkVoidFunction {
    hooks! { name,
        "vkGetInstanceProcAddr" => get_instance_proc_addr as vk::PFN_vkGetInstanceProcAddr,
        "vkCreateInstance" => instance::create_instance as vk::PFN_vkCreateInstance,
        "vkDestroyInstance" => instance::destroy_instance as vk::PFN_vkDestroyInstance,
        "vkCreateDevice" => setup::create_device as vk::PFN_vkCreateDevice,
        "vkEnumerateDeviceExtensionProperties" => instance::enumerate_device_extension_properties as vk::PFN_vkEnumerateDeviceExtensionProperties,
        "vkGetPhysicalDeviceProperties" => instance::get_properties as vk::PFN_vkGetPhysicalDeviceProperties,
        "vkGetPhysicalDeviceProperties2" | "vkGetPhysicalDeviceProperties2KHR" => instance::get_properties2 as vk::PFN_vkGetPhysicalDeviceProperties2,
        "vkGetPhysicalDeviceFeatures2" | "vkGetPhysicalDeviceFeatures2KHR" => instance::get_features2 as vk::PFN_vkGetPhysicalDeviceFeatures2,
    }
}

fn device_hook(name: &CStr) -> PFN_vkVoidFunction {
    hooks! { name,
        "vkGetDeviceProcAddr" => get_device_proc_addr as vk::PFN_vkGetDeviceProcAddr,
        "vkDestroyDevice" => setup::destroy_device as vk::PFN_vkDestroyDevice,

        "vkAllocateMemory" => resources::allocate_memory as vk::PFN_vkAllocateMemory,
        "vkCreateBuffer" => resources::create_buffer as vk::PFN_vkCreateBuffer,
        "vkDestroyBuffer" => resources::destroy_buffer as vk::PFN_vkDestroyBuffer,
        "vkGetDeviceBufferMemoryRequirements" | "vkGetDeviceBufferMemoryRequirementsKHR"
            => resources::get_device_buffer_memory_requirements as vk::PFN_vkGetDeviceBufferMemoryRequirements,
        "vkCreateBufferView" => resources::create_buffer_view as vk::PFN_vkCreateBufferView,
        "vkDestroyBufferView" => resources::destroy_buffer_view as vk::PFN_vkDestroyBufferView,
        "vkCreateImage" => resources::create_image as vk::PFN_vkCreateImage,
        "vkDestroyImage" => resources::destroy_image as vk::PFN_vkDestroyImage,
        "vkCreateImageView" => resources::create_image_view as vk::PFN_vkCreateImageView,
        "vkDestroyImageView" => resources::destroy_image_view as vk::PFN_vkDestroyImageView,
        "vkCreateSampler" => resources::create_sampler as vk::PFN_vkCreateSampler,
        "vkDestroySampler" => resources::destroy_sampler as vk::PFN_vkDestroySampler,
        "vkCreateSamplerYcbcrConversion" | "vkCreateSamplerYcbcrConversionKHR"
            => resources::create_conversion as vk::PFN_vkCreateSamplerYcbcrConversion,
        "vkDestroySamplerYcbcrConversion" | "vkDestroySamplerYcbcrConversionKHR"
            => resources::destroy_conversion as vk::PFN_vkDestroySamplerYcbcrConversion,
        "vkCreateAccelerationStructureKHR" => resources::create_structure as resources::CreateStructure,
        "vkCreateAccelerationStructure2KHR" => resources::create_structure2 as resources::CreateStructure,
        "vkDestroyAccelerationStructureKHR" => resources::destroy_structure as vk::PFN_vkDestroyAccelerationStructureKHR,
        "vkCreateSwapchainKHR" => resources::create_swapchain as vk::PFN_vkCreateSwapchainKHR,
        "vkCreateSharedSwapchainsKHR" => resources::create_shared_swapchains as vk::PFN_vkCreateSharedSwapchainsKHR,
        "vkDestroySwapchainKHR" => resources::destroy_swapchain as vk::PFN_vkDestroySwapchainKHR,
        "vkGetSwapchainImagesKHR" => resources::get_swapchain_images as vk::PFN_vkGetSwapchainImagesKHR,

        "vkCreateDescriptorSetLayout" => descriptors::create_descriptor_set_layout as vk::PFN_vkCreateDescriptorSetLayout,
        "vkDestroyDescriptorSetLayout" => descriptors::destroy_descriptor_set_layout as vk::PFN_vkDestroyDescriptorSetLayout,
        "vkGetDescriptorSetLayoutSupport" | "vkGetDescriptorSetLayoutSupportKHR"
            => descriptors::get_layout_support as vk::PFN_vkGetDescriptorSetLayoutSupport,
        "vkCreatePipelineLayout" => descriptors::create_pipeline_layout as vk::PFN_vkCreatePipelineLayout,
        "vkDestroyPipelineLayout" => descriptors::destroy_pipeline_layout as vk::PFN_vkDestroyPipelineLayout,
        "vkCreateDescriptorUpdateTemplate" | "vkCreateDescriptorUpdateTemplateKHR"
            => descriptors::create_descriptor_update_template as vk::PFN_vkCreateDescriptorUpdateTemplate,
        "vkDestroyDescriptorUpdateTemplate" | "vkDestroyDescriptorUpdateTemplateKHR"
            => descriptors::destroy_descriptor_update_template as vk::PFN_vkDestroyDescriptorUpdateTemplate,
        "vkCreateDescriptorPool" => descriptors::create_pool as vk::PFN_vkCreateDescriptorPool,
        "vkResetDescriptorPool" => descriptors::reset_pool as vk::PFN_vkResetDescriptorPool,
        "vkDestroyDescriptorPool" => descriptors::destroy_pool as vk::PFN_vkDestroyDescriptorPool,
        "vkAllocateDescriptorSets" => descriptors::allocate_sets as vk::PFN_vkAllocateDescriptorSets,
        "vkFreeDescriptorSets" => descriptors::free_sets as vk::PFN_vkFreeDescriptorSets,
        "vkUpdateDescriptorSets" => descriptors::update_sets as vk::PFN_vkUpdateDescriptorSets,
        "vkUpdateDescriptorSetWithTemplate" | "vkUpdateDescriptorSetWithTemplateKHR"
            => descriptors::update_with_template as vk::PFN_vkUpdateDescriptorSetWithTemplate,
        "vkSetDebugUtilsObjectNameEXT" => descriptors::set_name as vk::PFN_vkSetDebugUtilsObjectNameEXT,
        "vkSetDebugUtilsObjectTagEXT" => descriptors::set_tag as vk::PFN_vkSetDebugUtilsObjectTagEXT,
        "vkSetPrivateData" | "vkSetPrivateDataEXT" => descriptors::set_private_data as vk::PFN_vkSetPrivateData,
        "vkGetPrivateData" | "vkGetPrivateDataEXT" => descriptors::get_private_data as vk::PFN_vkGetPrivateData,

        "vkCreateGraphicsPipelines" => pipelines::create_graphics as vk::PFN_vkCreateGraphicsPipelines,
        "vkCreateComputePipelines" => pipelines::create_compute as vk::PFN_vkCreateComputePipelines,
        "vkCreateRayTracingPipelinesKHR" => pipelines::create_ray_tracing as vk::PFN_vkCreateRayTracingPipelinesKHR,
        "vkCreateShadersEXT" => pipelines::create_shaders as vk::PFN_vkCreateShadersEXT,

        "vkCreateCommandPool" => command_buffers::create_pool as vk::PFN_vkCreateCommandPool,
        "vkResetCommandPool" => command_buffers::reset_pool as vk::PFN_vkResetCommandPool,
        "vkDestroyCommandPool" => command_buffers::destroy_pool as vk::PFN_vkDestroyCommandPool,
        "vkAllocateCommandBuffers" => command_buffers::allocate as vk::PFN_vkAllocateCommandBuffers,
        "vkFreeCommandBuffers" => command_buffers::free as vk::PFN_vkFreeCommandBuffers,
        "vkBeginCommandBuffer" => command_buffers::begin_buffer as vk::PFN_vkBeginCommandBuffer,
        "vkResetCommandBuffer" => command_buffers::reset_buffer as vk::PFN_vkResetCommandBuffer,
        "vkEndCommandBuffer" => command_buffers::end_buffer as vk::PFN_vkEndCommandBuffer,
        "vkCmdExecuteCommands" => command_buffers::execute as vk::PFN_vkCmdExecuteCommands,

        "vkCmdBindDescriptorSets" => commands::bind_sets as vk::PFN_vkCmdBindDescriptorSets,
        "vkCmdBindDescriptorSets2" | "vkCmdBindDescriptorSets2KHR" => commands::bind_sets2 as vk::PFN_vkCmdBindDescriptorSets2KHR,
        "vkCmdPushDescriptorSet" | "vkCmdPushDescriptorSetKHR" => commands::push_set as vk::PFN_vkCmdPushDescriptorSetKHR,
        "vkCmdPushDescriptorSet2" | "vkCmdPushDescriptorSet2KHR" => commands::push_set2 as vk::PFN_vkCmdPushDescriptorSet2KHR,
        "vkCmdPushDescriptorSetWithTemplate" | "vkCmdPushDescriptorSetWithTemplateKHR"
            => commands::push_with_template as vk::PFN_vkCmdPushDescriptorSetWithTemplateKHR,
        "vkCmdPushDescriptorSetWithTemplate2" | "vkCmdPushDescriptorSetWithTemplate2KHR"
            => commands::push_with_template2 as vk::PFN_vkCmdPushDescriptorSetWithTemplate2KHR,
        "vkCmdPushConstants" => commands::push_constants as vk::PFN_vkCmdPushConstants,
        "vkCmdPushConstants2" | "vkCmdPushConstants2KHR" => commands::push_constants2 as vk::PFN_vkCmdPushConstants2KHR,

        "vkQueueSubmit" => queues::submit as vk::PFN_vkQueueSubmit,
        "vkQueueSubmit2" | "vkQueueSubmit2KHR" => queues::submit2 as vk::PFN_vkQueueSubmit2,
    }
}

/// Looks a command up under its own name, and then under those of the extension that it may have come from.
pub fn under_any_name(
    name: &CStr,
    get: impl Fn(*const c_char) -> PFN_vkVoidFunction,
) -> PFN_vkVoidFunction {
    ["", "KHR", "EXT"].into_iter().find_map(|suffix| {
        get(CString::new([name.to_bytes(), suffix.as_bytes()].concat())
            .ok()?
            .as_ptr())
    })
}

pub unsafe extern "system" fn get_instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> PFN_vkVoidFunction {
    // SAFETY: the contract of the command.
    unsafe {
        let text = CStr::from_ptr(name);
        // The loader asks for these two before the instance is complete.
        if matches!(
            text.to_bytes(),
            b"vkCreateInstance" | b"vkGetInstanceProcAddr"
        ) || instance.is_null()
        {
            return instance_hook(text);
        }
        let below = (Instance::of(instance)?.get_proc_addr)(instance, name)
            .filter(|_| !KNOWN.hides_command(text))?;
        instance_hook(text)
            .or_else(|| device_hook(text))
            .or(Some(below))
    }
}

/// For the commands of physical devices that the loader does not know.
pub unsafe extern "system" fn get_physical_device_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> PFN_vkVoidFunction {
    // SAFETY: the loader passes its instance, and a string.
    unsafe { Instance::of(instance)?.get_physical_proc_addr?(instance, name) }
}

pub unsafe extern "system" fn get_device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> PFN_vkVoidFunction {
    // SAFETY: the contract of the command.
    unsafe {
        let text = CStr::from_ptr(name);
        let below =
            get_device_proc_addr_below(device, name).filter(|_| !KNOWN.hides_command(text))?;
        device_hook(text).or(Some(below))
    }
}

pub unsafe extern "system" fn get_device_proc_addr_below(
    device: vk::Device,
    name: *const c_char,
) -> PFN_vkVoidFunction {
    // SAFETY: the contract of the command.
    unsafe { BELOW.get(loader::key(device))?(device, name) }
}
