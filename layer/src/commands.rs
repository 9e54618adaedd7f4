//! Binding and pushing.

use std::ffi::c_void;

use ash::vk::{self, PipelineBindPoint as Point, ShaderStageFlags as Stages};

use crate::{array, command_buffers::record, report::Count};

/// The bind points that have any of these stages. A mask such as `ALL` names those that the command buffer can use.
fn points(
    stages: Stages,
    builder: &bindery::Builder<'_>,
    device: &bindery::vulkan::Device,
) -> impl Iterator<Item = Point> + use<> {
    let graphics = Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT;
    let rays = Stages::RAYGEN_KHR
        | Stages::ANY_HIT_KHR
        | Stages::CLOSEST_HIT_KHR
        | Stages::MISS_KHR
        | Stages::INTERSECTION_KHR
        | Stages::CALLABLE_KHR;
    let (queue, traces) = (
        builder.queue(),
        device.bindery().capabilities().acceleration_structures,
    );
    let computes = queue.contains(vk::QueueFlags::COMPUTE);
    let all = [
        (
            Point::GRAPHICS,
            graphics,
            queue.contains(vk::QueueFlags::GRAPHICS),
        ),
        (Point::COMPUTE, Stages::COMPUTE, computes),
        (Point::RAY_TRACING_KHR, rays, computes && traces),
    ];
    all.into_iter()
        .filter(move |it| it.2 && it.1.intersects(stages))
        .map(|it| it.0)
}

pub unsafe extern "system" fn bind_sets(
    commands: vk::CommandBuffer,
    point: Point,
    layout: vk::PipelineLayout,
    first: u32,
    count: u32,
    sets: *const vk::DescriptorSet,
    offset_count: u32,
    offsets: *const u32,
) {
    // SAFETY: the contract of the command.
    unsafe {
        record(
            commands,
            ("vkCmdBindDescriptorSets", Count::Binds),
            |device, builder| {
                device.cmd_bind_descriptor_sets(
                    builder,
                    point,
                    layout,
                    first,
                    array(sets, count),
                    array(offsets, offset_count),
                )
            },
        )
    }
}

pub unsafe extern "system" fn bind_sets2(
    commands: vk::CommandBuffer,
    info: *const vk::BindDescriptorSetsInfoKHR<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        let info = &*info;
        let sets = array(info.p_descriptor_sets, info.descriptor_set_count);
        let offsets = array(info.p_dynamic_offsets, info.dynamic_offset_count);
        record(
            commands,
            ("vkCmdBindDescriptorSets2", Count::Binds),
            |device, builder| {
                points(info.stage_flags, builder, device).try_for_each(|point| {
                    device.cmd_bind_descriptor_sets(
                        builder,
                        point,
                        info.layout,
                        info.first_set,
                        sets,
                        offsets,
                    )
                })
            },
        )
    }
}

pub unsafe extern "system" fn push_set(
    commands: vk::CommandBuffer,
    point: Point,
    layout: vk::PipelineLayout,
    set: u32,
    count: u32,
    writes: *const vk::WriteDescriptorSet<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        record(
            commands,
            ("vkCmdPushDescriptorSet", Count::Pushes),
            |device, builder| {
                device.cmd_push_descriptor_set(builder, point, layout, set, array(writes, count))
            },
        )
    }
}

pub unsafe extern "system" fn push_set2(
    commands: vk::CommandBuffer,
    info: *const vk::PushDescriptorSetInfoKHR<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        let (info, writes) = (
            &*info,
            array((*info).p_descriptor_writes, (*info).descriptor_write_count),
        );
        record(
            commands,
            ("vkCmdPushDescriptorSet2", Count::Pushes),
            |device, builder| {
                points(info.stage_flags, builder, device).try_for_each(|point| {
                    device.cmd_push_descriptor_set(builder, point, info.layout, info.set, writes)
                })
            },
        )
    }
}

pub unsafe extern "system" fn push_with_template(
    commands: vk::CommandBuffer,
    template: vk::DescriptorUpdateTemplate,
    layout: vk::PipelineLayout,
    set: u32,
    data: *const c_void,
) {
    // SAFETY: the contract of the command.
    unsafe {
        record(
            commands,
            ("vkCmdPushDescriptorSetWithTemplate", Count::Pushes),
            |device, builder| {
                device.cmd_push_descriptor_set_with_template(builder, template, layout, set, data)
            },
        )
    }
}

pub unsafe extern "system" fn push_with_template2(
    commands: vk::CommandBuffer,
    info: *const vk::PushDescriptorSetWithTemplateInfoKHR<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        let info = &*info;
        push_with_template(
            commands,
            info.descriptor_update_template,
            info.layout,
            info.set,
            info.p_data,
        )
    }
}

pub unsafe extern "system" fn push_constants(
    commands: vk::CommandBuffer,
    layout: vk::PipelineLayout,
    _: Stages,
    offset: u32,
    size: u32,
    values: *const c_void,
) {
    // SAFETY: the contract of the command, by which the stages are those that the layout has for these bytes.
    unsafe {
        record(
            commands,
            ("vkCmdPushConstants", Count::PushConstants),
            |device, builder| {
                device.cmd_push_constants(builder, layout, offset, array(values.cast(), size))
            },
        )
    }
}

pub unsafe extern "system" fn push_constants2(
    commands: vk::CommandBuffer,
    info: *const vk::PushConstantsInfoKHR<'_>,
) {
    // SAFETY: the contract of the command.
    unsafe {
        let info = &*info;
        push_constants(
            commands,
            info.layout,
            info.stage_flags,
            info.offset,
            info.size,
            info.p_values,
        )
    }
}
