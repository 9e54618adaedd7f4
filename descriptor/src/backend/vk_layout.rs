//! Vulkan's set layouts, pipeline layouts and samplers, for the backends that have them.

use std::{ptr, sync::Arc};

use ash::vk::{self, DescriptorBindingFlags as Flags};

use super::{Constants, PreparedPipeline, SamplerObject};
use crate::{
    device::{Gpu, LargeSets, Objects, PER_SET},
    layout::{BindingShape, PipelineShape, SetShape},
    vocabulary::{Error, ErrorKind, Result, Sampler, Type},
};

pub(super) fn sampler(gpu: &Arc<Gpu>, sampler: &Sampler) -> Result<SamplerObject> {
    let mut object = SamplerObject {
        raw: sampler.raw,
        ..SamplerObject::default()
    };
    if object.raw == vk::Sampler::null() {
        // SAFETY: `Sampler::new` was promised a valid create-info.
        let created = unsafe {
            gpu.device
                .create_sampler(&sampler.info().info, gpu.callbacks())
        };
        object.raw = object
            .owned
            .keep(gpu.own("vkCreateSampler", "sampler", created)?);
    }
    Ok(object)
}

/// Creates the layout, with only those of each binding's flags and stages that are in `kept`. Dynamic buffers
/// become plain ones unless they are `native`.
pub(super) fn set_layout(
    gpu: &Arc<Gpu>,
    set: &SetShape,
    flags: vk::DescriptorSetLayoutCreateFlags,
    mut kept: (Flags, vk::ShaderStageFlags),
    native: bool,
    objects: &mut Objects,
) -> Result<vk::DescriptorSetLayout> {
    // A set that is allocated whole leaves the elements past its own count unwritten.
    let if_variable = if gpu.quirks.ignores_variable_counts {
        Flags::PARTIALLY_BOUND
    } else {
        Flags::empty()
    };
    if set.is_staged() && !native {
        kept.0 &= !Flags::VARIABLE_DESCRIPTOR_COUNT;
    }
    let all = set.bindings.iter();
    // Vulkan promises every other layout. Inline blocks are left out, as turnip refuses some that work.
    let counted = all.clone().filter(|binding| binding.ty != Type::Inline);
    let descriptors: u32 = counted.clone().map(|binding| binding.count).sum();
    let doubtful = match gpu.quirks.large_sets {
        LargeSets::Ask => descriptors > gpu.max_per_set,
        LargeSets::Work => false,
        LargeSets::Fail => descriptors >= gpu.max_per_set,
    };
    if doubtful || set.has(Type::Mutable) {
        let mut support = vk::DescriptorSetLayoutSupport::default();
        with_info(counted, &[], flags, kept, (if_variable, native), |info| {
            // SAFETY: the bindings have passed `rules::check_layout`.
            unsafe {
                gpu.device
                    .get_descriptor_set_layout_support(info, &mut support)
            }
        });
        if support.supported == vk::FALSE && doubtful {
            return Err(Error::limit(
                PER_SET,
                gpu.max_per_set.into(),
                descriptors.into(),
            ));
        } else if support.supported == vk::FALSE {
            return Err(ErrorKind::Unsupported(
                "this list of mutable types (vkGetDescriptorSetLayoutSupport)",
            )
            .into());
        }
    }

    let last_inline = all.clone().rfind(|binding| binding.ty == Type::Inline);
    let dense = last_inline
        .filter(|_| gpu.quirks.inline_needs_dense_numbers)
        .map_or(0, |inline| inline.number);
    let gaps: Vec<u32> = (0..dense)
        .filter(|&number| set.find(number).is_none())
        .collect();
    let created = with_info(all, &gaps, flags, kept, (if_variable, native), |info| {
        // SAFETY: as above, and the driver supports the layout.
        unsafe {
            gpu.device
                .create_descriptor_set_layout(info, gpu.callbacks())
        }
    });
    Ok(objects.keep(gpu.own(
        "vkCreateDescriptorSetLayout",
        &format!("set layout {}", set.id),
        created,
    )?))
}

/// Calls `use_info` with the create-info of these bindings, after an empty one for each of `gaps`.
fn with_info<'s, T>(
    bindings: impl Iterator<Item = &'s BindingShape> + Clone,
    gaps: &[u32],
    flags: vk::DescriptorSetLayoutCreateFlags,
    (kept_flags, kept_stages): (Flags, vk::ShaderStageFlags),
    (if_variable, native): (Flags, bool),
    use_info: impl FnOnce(&vk::DescriptorSetLayoutCreateInfo<'_>) -> T,
) -> T {
    let arrays = |binding: &BindingShape| -> (Vec<vk::Sampler>, Vec<vk::DescriptorType>) {
        let types = binding.accepted().filter(|_| binding.ty == Type::Mutable);
        (
            binding
                .immutable
                .iter()
                .map(|sampler| sampler.raw)
                .collect(),
            types.map(Type::vk).collect(),
        )
    };
    let arrays: Vec<_> = bindings.clone().map(arrays).collect();

    let mut described: Vec<_> = gaps
        .iter()
        .map(|&gap| vk::DescriptorSetLayoutBinding::default().binding(gap))
        .collect();
    let mut binding_flags = vec![Flags::empty(); gaps.len()];
    let mut lists = vec![vk::MutableDescriptorTypeListEXT::default(); gaps.len()];
    for (binding, (samplers, types)) in bindings.zip(&arrays) {
        described.push(vk::DescriptorSetLayoutBinding {
            binding: binding.number,
            descriptor_type: if native {
                binding.ty
            } else {
                binding.ty.placed()
            }
            .vk(),
            descriptor_count: binding.count * binding.unit(),
            stage_flags: binding.stages & kept_stages,
            p_immutable_samplers: if samplers.is_empty() {
                ptr::null()
            } else {
                samplers.as_ptr()
            },
            ..Default::default()
        });
        let variable = binding.flags.contains(Flags::VARIABLE_DESCRIPTOR_COUNT);
        binding_flags.push(
            binding.flags & kept_flags
                | if variable {
                    if_variable
                } else {
                    Flags::empty()
                },
        );
        lists.push(vk::MutableDescriptorTypeListEXT::default().descriptor_types(types));
    }

    let mut flags_info =
        vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&binding_flags);
    let mut mutable_info =
        vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
    let mut info = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(flags)
        .bindings(&described);
    if binding_flags.iter().any(|flags| !flags.is_empty()) {
        info = info.push_next(&mut flags_info);
    }
    if lists.iter().any(|list| list.descriptor_type_count > 0) {
        info = info.push_next(&mut mutable_info);
    }
    use_info(&info)
}

pub(super) fn pipeline_layout(
    gpu: &Arc<Gpu>,
    pipeline: PipelineShape,
    sets: Vec<vk::DescriptorSetLayout>,
    objects: &mut Objects,
) -> Result<PreparedPipeline> {
    let ranges = pipeline.vk_ranges();
    let mut info = vk::PipelineLayoutCreateInfo::default()
        .set_layouts(&sets)
        .push_constant_ranges(&ranges);
    if pipeline.independent {
        info.flags = vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT;
    }
    // SAFETY: the sets are alive, and the layout has been checked against the device's limits.
    let created = unsafe { gpu.device.create_pipeline_layout(&info, gpu.callbacks()) };
    let nameless = pipeline.independent && gpu.quirks.independent_layouts_lose_names;
    let name = if nameless { "" } else { "pipeline layout" };
    let raw = objects.keep(gpu.own("vkCreatePipelineLayout", name, created)?);
    let constants = Constants::range(gpu, &pipeline, raw);
    Ok(PreparedPipeline {
        raw,
        raw_sets: sets,
        ..PreparedPipeline::new(pipeline, constants)
    })
}
