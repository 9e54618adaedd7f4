//! The rules for set layouts.

use ash::vk::{self, DescriptorBindingFlags as Flags};

use crate::{
    device::{Choice, Feature, Probe},
    layout::Binding,
    vocabulary::{Error, ErrorKind, Result, Sampler, Type},
};

/// Drivers keep an array as long as the highest number, and do not check that its size fits.
const MAX_NUMBER: u32 = 0xffff;

pub(super) fn require(holds: bool, rule: &'static str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(ErrorKind::InvalidLayout(rule).into())
    }
}

pub(super) fn need(available: bool, what: &'static str) -> Result<()> {
    if available {
        Ok(())
    } else {
        Err(ErrorKind::Unsupported(what).into())
    }
}

/// Checks `bindings`, which are in order.
pub(crate) fn check_layout(choice: &Choice, probe: &Probe, bindings: &[Binding]) -> Result<()> {
    let late = bindings
        .iter()
        .any(|binding| binding.flags.contains(Flags::UPDATE_AFTER_BIND));
    for (at, binding) in bindings.iter().enumerate() {
        let next = bindings.get(at + 1);
        let check = || {
            require(
                next.is_none_or(|next| next.number != binding.number),
                "two bindings have the same number",
            )?;
            if binding.number > MAX_NUMBER {
                return Err(Error::limit(
                    "a binding number",
                    MAX_NUMBER.into(),
                    binding.number.into(),
                ));
            }
            check_stages(binding.stages)?;
            require(binding.flags.as_raw() < 1 << 4, "unknown binding flag")?;
            let ty = known(choice, binding.ty)?;
            require(
                !(late && ty.is_dynamic()),
                "a layout can't have both dynamic and update-after-bind bindings",
            )?;
            if binding.flags.contains(Flags::VARIABLE_DESCRIPTOR_COUNT) {
                require(
                    next.is_none(),
                    "only the last binding can have a variable count",
                )?;
                require(
                    !ty.is_dynamic(),
                    "a dynamic binding can't have a variable count",
                )?;
            }
            check_binding(choice, probe, binding, ty)?;
            check_samplers(choice, binding, ty)
        };
        check().map_err(|error| error.in_binding(binding.number))?;
    }
    Ok(())
}

/// The type, if the plan has it.
fn known(choice: &Choice, ty: vk::DescriptorType) -> Result<Type> {
    let ty = Type::from_vk(ty).ok_or(ErrorKind::InvalidLayout("unknown descriptor type"))?;
    let has = &choice.capabilities;
    match ty {
        Type::Inline => need(has.inline_uniform_blocks, Feature::Inline.name()),
        Type::Mutable => need(has.mutable, Feature::Mutable.name()),
        Type::StructureKhr => need(has.acceleration_structures, Feature::Structure.name()),
        Type::StructureNv => need(has.nv_acceleration_structures, Feature::NvStructure.name()),
        Type::WeightImage => need(has.image_processing, Feature::WeightImage.name()),
        Type::BlockMatchImage => need(has.image_processing, Feature::BlockMatchImage.name()),
        _ => Ok(()),
    }?;
    Ok(ty)
}

fn check_binding(choice: &Choice, probe: &Probe, binding: &Binding, ty: Type) -> Result<()> {
    let listed = &binding.mutable_types;
    require(
        (ty == Type::Mutable) != listed.is_empty(),
        "mutable bindings, and no others, list their types",
    )?;
    let mut types = if ty == Type::Mutable {
        Vec::new()
    } else {
        vec![ty]
    };
    for &listed in listed {
        let listed = known(choice, listed)?;
        let plain = !listed.is_dynamic() && !matches!(listed, Type::Inline | Type::Mutable);
        require(
            plain,
            "a mutable descriptor can't be dynamic, inline or mutable",
        )?;
        require(!types.contains(&listed), "a mutable type is listed twice")?;
        types.push(listed);
    }
    if ty == Type::Inline {
        require(
            binding.count.is_multiple_of(4),
            "the size of an inline block must be a multiple of 4",
        )?;
        let limit = probe.inline.max_inline_uniform_block_size;
        if binding.count > limit {
            return Err(Error::limit(
                "maxInlineUniformBlockSize",
                limit.into(),
                binding.count.into(),
            ));
        }
    }
    if ty == Type::InputAttachment && binding.count > 0 {
        let fragment = vk::ShaderStageFlags::FRAGMENT;
        require(
            fragment.contains(binding.stages),
            "only fragment shaders have input attachments",
        )?;
    }
    need(
        binding.flags.is_empty() || choice.capabilities.binding_flags,
        "descriptor indexing",
    )?;
    if binding.flags.contains(Flags::UPDATE_AFTER_BIND) {
        for ty in types {
            let feature = match ty {
                Type::StorageImage => Feature::LateStorageImage,
                Type::UniformTexel => Feature::LateUniformTexel,
                Type::StorageTexel => Feature::LateStorageTexel,
                Type::Uniform => Feature::LateUniform,
                Type::Storage => Feature::LateStorage,
                Type::Inline => Feature::LateInline,
                Type::StructureKhr | Type::StructureNv => Feature::LateStructure,
                _ => Feature::LateSampled,
            };
            require(
                ty != Type::InputAttachment,
                "an input attachment can't be update-after-bind",
            )?;
            need(
                choice.features.has(feature) || !choice.backend.is_pooled(),
                feature.name(),
            )?;
        }
    }
    Ok(())
}

fn check_samplers(choice: &Choice, binding: &Binding, ty: Type) -> Result<()> {
    let Some(first) = binding.samplers.first() else {
        return Ok(());
    };
    require(
        ty.has_sampler(),
        "only sampler and combined bindings have immutable samplers",
    )?;
    require(
        binding.samplers.len() == binding.count as usize,
        "there must be one immutable sampler for each element",
    )?;
    let class = |sampler: &Sampler| {
        (
            sampler.ycbcr.map(|ycbcr| ycbcr.format()),
            sampler.is_subsampled(),
        )
    };
    require(
        binding
            .samplers
            .iter()
            .all(|sampler| class(sampler) == class(first)),
        "the immutable samplers of a binding must agree in YCbCr format and in subsampling",
    )?;
    require(
        ty == Type::Combined || !first.is_immutable_only(),
        "a YCbCr or subsampled sampler needs a combined binding",
    )?;
    need(
        !first.is_subsampled() || choice.capabilities.subsampled_samplers,
        Feature::DensityMap.name(),
    )?;
    if let Some(ycbcr) = first.ycbcr {
        need(choice.capabilities.ycbcr, Feature::Ycbcr.name())?;
        let format = ycbcr
            .format()
            .filter(|&format| format != vk::Format::UNDEFINED);
        require(
            format.is_some(),
            "a YCbCr sampler needs `Sampler::with_ycbcr`, and a format that Vulkan defines",
        )?;
    }
    Ok(())
}

/// Refuses bits that name no shader stage.
pub(super) fn check_stages(stages: vk::ShaderStageFlags) -> Result<()> {
    /// Graphics, compute, task, mesh and ray tracing, and the two HUAWEI stages.
    const KNOWN: u32 = 0x8_7fff;
    require(
        stages == vk::ShaderStageFlags::ALL || stages.as_raw() & !KNOWN == 0,
        "unknown shader stage",
    )
}
