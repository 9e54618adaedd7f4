//! Vulkan's set layouts, pipeline layouts and samplers, for the backends that have them.

use std::{ptr, sync::Arc};

use ash::vk::{self, DescriptorBindingFlags as Flags};

use crate::{
    ErrorKind, Result, Sampler,
    gpu::{Gpu, Objects, Owned},
    layout::{PipelineData, SetData},
    ty::Type,
};

pub(super) fn sampler(gpu: &Arc<Gpu>, sampler: &Sampler) -> Result<Owned<vk::Sampler>> {
    // SAFETY: `Sampler::new` was promised a valid create-info.
    gpu.own("vkCreateSampler", "sampler", unsafe {
        gpu.device.create_sampler(&sampler.info().info, None)
    })
}

/// Creates the layout, with only those of each binding's flags and stages that are in `kept`.
pub(super) fn set_layout(
    gpu: &Arc<Gpu>,
    set: &SetData,
    flags: vk::DescriptorSetLayoutCreateFlags,
    (mut kept, kept_stages): (Flags, vk::ShaderStageFlags),
    objects: &mut Objects,
) -> Result<vk::DescriptorSetLayout> {
    if set.is_staged() {
        kept &= !Flags::VARIABLE_DESCRIPTOR_COUNT;
    }
    let each = || set.bindings.iter();
    let samplers: Vec<Vec<_>> = each()
        .map(|b| b.immutable.iter().map(|sampler| sampler.raw).collect())
        .collect();
    let bindings: Vec<_> = (each().zip(&samplers))
        .map(|(binding, samplers)| vk::DescriptorSetLayoutBinding {
            binding: binding.number,
            descriptor_type: binding.ty.placed().vk(),
            descriptor_count: binding.count * binding.unit(),
            stage_flags: binding.stages & kept_stages,
            p_immutable_samplers: if samplers.is_empty() {
                ptr::null()
            } else {
                samplers.as_ptr()
            },
            ..Default::default()
        })
        .collect();
    let binding_flags: Vec<_> = each().map(|binding| binding.flags & kept).collect();
    let types: Vec<Vec<_>> = each()
        .map(|b| {
            b.accepted()
                .filter(|_| b.ty == Type::Mutable)
                .map(Type::vk)
                .collect()
        })
        .collect();
    let lists: Vec<_> = types
        .iter()
        .map(|types| vk::MutableDescriptorTypeListEXT::default().descriptor_types(types))
        .collect();

    let mut flags_info =
        vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&binding_flags);
    let mut mutable_info =
        vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
    let mut info = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(flags)
        .bindings(&bindings);
    if binding_flags.iter().any(|flags| !flags.is_empty()) {
        info = info.push_next(&mut flags_info);
    }
    if set.has(Type::Mutable) {
        info = info.push_next(&mut mutable_info);
    }
    let mut support = vk::DescriptorSetLayoutSupport::default();
    // SAFETY: the bindings have passed `rules::check_layout`.
    unsafe {
        gpu.device
            .get_descriptor_set_layout_support(&info, &mut support)
    };
    if support.supported == vk::FALSE {
        let what = "a set layout of this size or with these mutable types (vkGetDescriptorSetLayoutSupport)";
        return Err(ErrorKind::Unsupported(what).into());
    }
    // SAFETY: as above, and the driver supports the layout.
    let created = unsafe { gpu.device.create_descriptor_set_layout(&info, None) };
    Ok(objects.keep(gpu.own(
        "vkCreateDescriptorSetLayout",
        &format!("set layout {}", set.id),
        created,
    )?))
}

pub(super) fn pipeline_layout(
    gpu: &Arc<Gpu>,
    pipeline: &PipelineData,
    sets: &[vk::DescriptorSetLayout],
    objects: &mut Objects,
) -> Result<vk::PipelineLayout> {
    let range = [vk::PushConstantRange {
        stage_flags: pipeline.push_stages,
        offset: 0,
        size: pipeline.push_bytes,
    }];
    let ranges = &range[..usize::from(pipeline.push_bytes > 0)];
    let info = vk::PipelineLayoutCreateInfo::default()
        .set_layouts(sets)
        .push_constant_ranges(ranges);
    // SAFETY: the sets are alive, and the layout has been checked against the device's limits.
    let created = unsafe { gpu.device.create_pipeline_layout(&info, None) };
    Ok(objects.keep(gpu.own("vkCreatePipelineLayout", "pipeline layout", created)?))
}
