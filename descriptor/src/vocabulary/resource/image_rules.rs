//! Which descriptor types an image view can back. Its description works this out once.

use ash::vk::{self, ComponentSwizzle as Swizzle, ImageLayout, ImageUsageFlags as Usage};

use crate::vocabulary::{Image, Type};

/// The rule that the view would break, and its ID.
pub(crate) fn image_problem(
    image: &Image,
    ty: Type,
) -> Option<(&'static str, Option<&'static str>)> {
    let (usage, usage_id, layout_id) = match ty {
        Type::SampledImage => (
            Usage::SAMPLED,
            "VUID-VkWriteDescriptorSet-descriptorType-00337",
            Some("VUID-VkWriteDescriptorSet-descriptorType-04149"),
        ),
        Type::Combined => (
            Usage::SAMPLED,
            "VUID-VkWriteDescriptorSet-descriptorType-00337",
            Some("VUID-VkWriteDescriptorSet-descriptorType-04150"),
        ),
        Type::StorageImage => (
            Usage::STORAGE,
            "VUID-VkWriteDescriptorSet-descriptorType-00339",
            Some("VUID-VkWriteDescriptorSet-descriptorType-04152"),
        ),
        Type::InputAttachment => (
            Usage::INPUT_ATTACHMENT,
            "VUID-VkWriteDescriptorSet-descriptorType-00338",
            Some("VUID-VkWriteDescriptorSet-descriptorType-04151"),
        ),
        Type::WeightImage => (
            Usage::SAMPLE_WEIGHT_QCOM,
            "VUID-VkWriteDescriptorSet-descriptorType-06942",
            None,
        ),
        _ => (
            Usage::SAMPLE_BLOCK_MATCH_QCOM,
            "VUID-VkWriteDescriptorSet-descriptorType-06943",
            None,
        ),
    };
    let layout_fits = match (image.vk_layout(), ty) {
        (ImageLayout::UNDEFINED, _) => false,
        (ImageLayout::GENERAL, _) => true,
        (layout, Type::StorageImage) => layout == ImageLayout::SHARED_PRESENT_KHR,
        (layout, Type::WeightImage | Type::BlockMatchImage) => {
            layout == ImageLayout::SHADER_READ_ONLY_OPTIMAL
        }
        (layout, _) => {
            layout != ImageLayout::RENDERING_LOCAL_READ_KHR || ty == Type::InputAttachment
        }
    };
    let vk::ComponentMapping { r, g, b, a } = image.components;
    let swizzled = [
        (r, Swizzle::R),
        (g, Swizzle::G),
        (b, Swizzle::B),
        (a, Swizzle::A),
    ]
    .iter()
    .any(|&(actual, own)| actual != Swizzle::IDENTITY && actual != own);
    let both_aspects = vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL;

    Some(if !image.usage.contains(usage) {
        (
            "the image view lacks the usage for this descriptor type",
            Some(usage_id),
        )
    } else if !layout_fits {
        (
            "this descriptor type can't have this image layout",
            layout_id,
        )
    } else if swizzled && matches!(ty, Type::StorageImage | Type::InputAttachment) {
        (
            "the image view must have the identity swizzle",
            Some("VUID-VkWriteDescriptorSet-descriptorType-00336"),
        )
    } else if image.ycbcr.is_some() && ty != Type::Combined {
        (
            "a view with a YCbCr conversion needs a combined descriptor",
            Some("VUID-VkWriteDescriptorSet-descriptorType-01946"),
        )
    } else if image.min_lod != 0.0 && ty == Type::InputAttachment {
        (
            "an input attachment's minimum LOD must be zero",
            Some("VUID-VkWriteDescriptorSet-descriptorType-06450"),
        )
    } else if image.range.aspect_mask.contains(both_aspects) {
        (
            "the view must be of depth or of stencil, not both",
            Some("VUID-VkDescriptorImageInfo-imageView-01976"),
        )
    } else {
        return None;
    })
}
