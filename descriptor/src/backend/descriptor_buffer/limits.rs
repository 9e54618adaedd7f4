//! What a device's descriptor buffers can hold.

use super::super::mapped::MAX_PAGE;
use crate::{
    backend::Needs,
    device::{Bound, Feature, Probe, count_bounds},
    vocabulary::{Config, Type},
};

pub(super) const SAMPLER_RANGE: &str = "maxSamplerDescriptorBufferRange";

pub(super) fn size_of_type(probe: &Probe, ty: Type, robust: bool) -> u32 {
    let sizes = &probe.buffer;
    let pick = |plain, robust_size| if robust { robust_size } else { plain };
    (match ty.placed() {
        Type::Sampler => sizes.sampler_descriptor_size,
        Type::Combined => sizes.combined_image_sampler_descriptor_size,
        Type::SampledImage => sizes.sampled_image_descriptor_size,
        Type::StorageImage => sizes.storage_image_descriptor_size,
        Type::InputAttachment => sizes.input_attachment_descriptor_size,
        Type::UniformTexel => pick(
            sizes.uniform_texel_buffer_descriptor_size,
            sizes.robust_uniform_texel_buffer_descriptor_size,
        ),
        Type::StorageTexel => pick(
            sizes.storage_texel_buffer_descriptor_size,
            sizes.robust_storage_texel_buffer_descriptor_size,
        ),
        Type::Uniform => pick(
            sizes.uniform_buffer_descriptor_size,
            sizes.robust_uniform_buffer_descriptor_size,
        ),
        Type::Storage => pick(
            sizes.storage_buffer_descriptor_size,
            sizes.robust_storage_buffer_descriptor_size,
        ),
        Type::StructureKhr | Type::StructureNv => sizes.acceleration_structure_descriptor_size,
        _ => 4,
    }) as u32
}

/// The most that all pages can take together, and the limit that says so.
pub(super) fn address_space(probe: &Probe) -> (u64, &'static str) {
    let limits = &probe.buffer;
    (
        limits.descriptor_buffer_address_space_size,
        "descriptorBufferAddressSpaceSize",
    )
        .min((
            limits.resource_descriptor_buffer_address_space_size,
            "resourceDescriptorBufferAddressSpaceSize",
        ))
        .min((
            limits.sampler_descriptor_buffer_address_space_size,
            "samplerDescriptorBufferAddressSpaceSize",
        ))
}

/// One frame's share of the address space, and the limit that says so.
pub(super) fn frame_limit(probe: &Probe, config: &Config) -> (u64, &'static str) {
    let (space, name) = address_space(probe);
    // One more page exists while a frame's first page is being replaced.
    (space / (u64::from(config.frames_in_flight) + 1), name)
}

/// The most bytes in one page, and the limit that says so.
pub(super) fn page_limit(probe: &Probe, config: &Config) -> (u64, &'static str) {
    frame_limit(probe, config)
        .min((
            probe.buffer.max_resource_descriptor_buffer_range,
            "maxResourceDescriptorBufferRange",
        ))
        .min((MAX_PAGE, "the size of a descriptor buffer"))
}

pub(crate) fn needs(probe: &Probe, config: &Config) -> Needs {
    // Whether the device will be robust is not known yet.
    let size = |ty| u64::from(size_of_type(probe, ty, true).max(size_of_type(probe, ty, false)));
    let (page, page_name) = page_limit(probe, config);
    let sampler_range = probe.buffer.max_sampler_descriptor_buffer_range;
    let mut bounds = count_bounds(probe, false);
    bounds.push(Bound::new(page_name, page - (page / 4).min(16 << 20), size));
    bounds.push(Bound::new(SAMPLER_RANGE, sampler_range / 2, |ty| {
        if ty == Type::Sampler { size(ty) } else { 0 }
    }));
    Needs {
        features: &[Feature::Buffer, Feature::Address],
        indexing: true,
        native_mutable: false,
        subsampled: true,
        // The extension has neither a size nor a member of `VkDescriptorDataEXT` for these types.
        image_processing: false,
        bounds,
        max_bound_sets: probe.limits.max_bound_descriptor_sets,
        max_push_constant_bytes: probe.limits.max_push_constants_size,
    }
}
