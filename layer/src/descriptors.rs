//! Layouts, pools, sets and updates. None of these calls reaches the driver, whose handles these are not.

use std::ffi::c_void;

use ash::vk::{self, ObjectType};
use bindery::ErrorKind;

use crate::{array, array_mut, device::Device, report::Count};

type Callbacks<'a> = *const vk::AllocationCallbacks<'a>;

/// The two hooks of a type of object, whose names are those of Bindery's methods.
macro_rules! object {
    ($name:literal, $create:ident, $destroy:ident, $info:ident -> $handle:ident, $count:ident) => {
        pub unsafe extern "system" fn $create(
            device: vk::Device,
            info: *const vk::$info<'_>,
            _: Callbacks<'_>,
            made: *mut vk::$handle,
        ) -> vk::Result {
            // SAFETY: the contract of the command.
            unsafe {
                Device::with(device, |it| {
                    it.report.add(Count::$count, 1);
                    it.run(concat!("vkCreate", $name), || {
                        it.vulkan.$create(&*info).map(|handle| *made = handle)
                    })
                })
            }
        }

        pub unsafe extern "system" fn $destroy(
            device: vk::Device,
            handle: vk::$handle,
            _: Callbacks<'_>,
        ) {
            // SAFETY: the contract of the command.
            unsafe {
                Device::with(device, |it| {
                    _ = it.run(concat!("vkDestroy", $name), || it.vulkan.$destroy(handle))
                })
            }
        }
    };
}

object!(
    "DescriptorSetLayout", create_descriptor_set_layout, destroy_descriptor_set_layout,
    DescriptorSetLayoutCreateInfo -> DescriptorSetLayout, SetLayouts
);
object!(
    "PipelineLayout", create_pipeline_layout, destroy_pipeline_layout,
    PipelineLayoutCreateInfo -> PipelineLayout, PipelineLayouts
);
object!(
    "DescriptorUpdateTemplate", create_descriptor_update_template, destroy_descriptor_update_template,
    DescriptorUpdateTemplateCreateInfo -> DescriptorUpdateTemplate, Templates
);

pub unsafe extern "system" fn get_layout_support(
    device: vk::Device,
    info: *const vk::DescriptorSetLayoutCreateInfo<'_>,
    support: *mut vk::DescriptorSetLayoutSupport<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.report.time(|| {
                it.vulkan
                    .get_descriptor_set_layout_support(&*info, &mut *support)
            })
        })
    }
}

pub unsafe extern "system" fn create_pool(
    device: vk::Device,
    _: *const vk::DescriptorPoolCreateInfo<'_>,
    _: Callbacks<'_>,
    pool: *mut vk::DescriptorPool,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe { *pool = Device::with(device, |it| it.vulkan.create_descriptor_pool()) };
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn reset_pool(
    device: vk::Device,
    pool: vk::DescriptorPool,
    _: vk::DescriptorPoolResetFlags,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.run("vkResetDescriptorPool", || {
                it.vulkan.reset_descriptor_pool(pool)
            })
        })
    }
}

pub unsafe extern "system" fn destroy_pool(
    device: vk::Device,
    pool: vk::DescriptorPool,
    _: Callbacks<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            _ = it.run("vkDestroyDescriptorPool", || {
                it.vulkan.destroy_descriptor_pool(pool)
            })
        })
    }
}

pub unsafe extern "system" fn allocate_sets(
    device: vk::Device,
    info: *const vk::DescriptorSetAllocateInfo<'_>,
    sets: *mut vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            let sets = array_mut(sets, (*info).descriptor_set_count);
            it.report.add(Count::Sets, sets.len() as u64);
            it.run("vkAllocateDescriptorSets", || {
                it.vulkan.allocate_descriptor_sets(&*info, sets)
            })
        })
    }
}

pub unsafe extern "system" fn free_sets(
    device: vk::Device,
    pool: vk::DescriptorPool,
    count: u32,
    sets: *const vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.run("vkFreeDescriptorSets", || {
                it.vulkan.free_descriptor_sets(pool, array(sets, count))
            })
        })
    }
}

pub unsafe extern "system" fn update_sets(
    device: vk::Device,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet<'_>,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.report.add(Count::Updates, 1);
            it.insist("vkUpdateDescriptorSets", || {
                it.vulkan
                    .update_descriptor_sets(array(writes, write_count), array(copies, copy_count))
            })
        })
    }
}

pub unsafe extern "system" fn update_with_template(
    device: vk::Device,
    set: vk::DescriptorSet,
    template: vk::DescriptorUpdateTemplate,
    data: *const c_void,
) {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| {
            it.report.add(Count::Updates, 1);
            it.insist("vkUpdateDescriptorSetWithTemplate", || {
                it.vulkan
                    .update_descriptor_set_with_template(set, template, data)
            })
        })
    }
}

fn is_ours(ty: ObjectType) -> bool {
    matches!(
        ty,
        ObjectType::DESCRIPTOR_SET_LAYOUT
            | ObjectType::PIPELINE_LAYOUT
            | ObjectType::DESCRIPTOR_POOL
            | ObjectType::DESCRIPTOR_SET
            | ObjectType::DESCRIPTOR_UPDATE_TEMPLATE
    )
}

/// A hook that labels any object. Bindery's have no one driver's object to pass that on to.
macro_rules! labelling {
    ($hook:ident, $info:ident, $command:ident, $name:literal) => {
        pub unsafe extern "system" fn $hook(
            device: vk::Device,
            info: *const vk::$info<'_>,
        ) -> vk::Result {
            // SAFETY: the contract of the command.
            unsafe {
                match is_ours((*info).object_type) {
                    true => vk::Result::SUCCESS,
                    false => Device::with(device, |it| {
                        it.extension::<vk::$command>($name)(device, info)
                    }),
                }
            }
        }
    };
}

labelling!(
    set_name,
    DebugUtilsObjectNameInfoEXT,
    PFN_vkSetDebugUtilsObjectNameEXT,
    c"vkSetDebugUtilsObjectNameEXT"
);
labelling!(
    set_tag,
    DebugUtilsObjectTagInfoEXT,
    PFN_vkSetDebugUtilsObjectTagEXT,
    c"vkSetDebugUtilsObjectTagEXT"
);

pub unsafe extern "system" fn set_private_data(
    device: vk::Device,
    ty: ObjectType,
    object: u64,
    slot: vk::PrivateDataSlot,
    data: u64,
) -> vk::Result {
    // SAFETY: the contract of the command.
    unsafe {
        Device::with(device, |it| match is_ours(ty) {
            true => it.refuse(
                "vkSetPrivateData",
                &ErrorKind::Unsupported("private data on layouts, pools, sets and templates")
                    .into(),
            ),
            false => (it.below.fp_v1_3().set_private_data)(device, ty, object, slot, data),
        })
    }
}

pub unsafe extern "system" fn get_private_data(
    device: vk::Device,
    ty: ObjectType,
    object: u64,
    slot: vk::PrivateDataSlot,
    data: *mut u64,
) {
    // SAFETY: the contract of the command.
    unsafe {
        match is_ours(ty) {
            true => *data = 0,
            false => Device::with(device, |it| {
                (it.below.fp_v1_3().get_private_data)(device, ty, object, slot, data)
            }),
        }
    }
}
