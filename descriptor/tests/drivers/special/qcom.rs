//! What only turnip has. It runs no shader here, so these show the validation layer's consent.

use ash::vk::{self, DescriptorType as Type, ImageUsageFlags as Usage};
use bindery::{Binding, Descriptor, Handle, Image, Sampler, SetUsage, Update};

use crate::{
    assert_breaks, binding,
    support::{
        Need, Read, Rig, Setup,
        resources::{image_info, view_info},
        stock::{FORMAT, View, value},
    },
    types::check_both,
};

fn image(rig: &Rig, info: &vk::ImageCreateInfo) -> vk::ImageViewCreateInfo<'static> {
    let commands = rig.gpu.commands();
    let image = rig.gpu.image(commands, info);
    rig.gpu.run(&[commands]);
    view_info(image, info.format)
}

/// Writes two of `descriptor` and copies one, in sets that a dispatch then has bound.
fn check_written(rig: &Rig, pair: Binding, descriptor: Descriptor) {
    let bindings = [pair, binding(1, Type::SAMPLED_IMAGE, 1)];
    let staged = rig.set(&rig.layout(SetUsage::HostOnly, &bindings));
    let both = [descriptor; 2];
    rig.bindery
        .update(&staged, &[Update::write(0, 0, &both)])
        .unwrap();
    check_both(
        rig,
        &bindings,
        &[
            Update::write(0, 0, &both[..1]),
            Update::copy(0, 1, staged.range(0, 0, 1)),
            Update::write(1, 0, &[Descriptor::SampledImage(&rig.images[3])]),
        ],
        &[(
            Read::new(1, 1, 0, Type::SAMPLED_IMAGE),
            value(Type::SAMPLED_IMAGE, 3),
        )],
    );
}

#[test]
fn weight_and_block_match_images_are_written_copied_and_pushed() {
    Setup::needing(&[Need::ImageProcessing]).run(|rig| {
        let usage = Usage::SAMPLE_WEIGHT_QCOM;
        let mut filter = vk::ImageViewSampleWeightCreateInfoQCOM::default()
            .filter_size(vk::Extent2D {
                width: 4,
                height: 4,
            })
            .num_phases(1);
        let info = image(rig, &image_info(vk::Format::R8_UNORM, 4, usage))
            .view_type(vk::ImageViewType::TYPE_2D_ARRAY)
            .push_next(&mut filter);
        // SAFETY: the facts are the view's own, and it lives as long as the device.
        let weights =
            unsafe { Image::new(rig.gpu.view(&info), &info, usage, vk::ImageLayout::GENERAL) };
        let usage = Usage::SAMPLE_BLOCK_MATCH_QCOM;
        let blocks = image(rig, &image_info(vk::Format::R8_UNORM, 4, usage));
        let blocks = View::new(&rig.gpu, blocks, usage).describe();

        let (weight, block) = (Type::SAMPLE_WEIGHT_IMAGE_QCOM, Type::BLOCK_MATCH_IMAGE_QCOM);
        check_written(
            rig,
            binding(0, weight, 2),
            Descriptor::WeightImage(&weights),
        );
        check_written(
            rig,
            binding(0, block, 2),
            Descriptor::BlockMatchImage(&blocks),
        );

        let set = rig.set(&rig.layout(
            SetUsage::Persistent,
            &[binding(0, weight, 1), binding(1, block, 1)],
        ));
        let write = |binding, descriptor| {
            rig.bindery
                .update(&set, &[Update::write(binding, 0, &[descriptor])])
        };
        assert_breaks(write(0, Descriptor::WeightImage(&blocks)), "06942");
        assert_breaks(write(1, Descriptor::BlockMatchImage(&weights)), "06943");
    });
}

#[test]
fn subsampled_samplers_are_written_copied_and_pushed() {
    Setup::needing(&[Need::SubsampledSamplers]).run(|rig| {
        let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE;
        let info = vk::SamplerCreateInfo::default()
            .flags(vk::SamplerCreateFlags::SUBSAMPLED_EXT)
            .address_mode_u(clamp)
            .address_mode_v(clamp);
        // SAFETY: the info is valid with the fragment density map feature.
        let sampler = unsafe { Sampler::new(&info) }.unwrap();
        let info =
            image_info(FORMAT, 4, Usage::SAMPLED).flags(vk::ImageCreateFlags::SUBSAMPLED_EXT);
        let subsampled = View::new(&rig.gpu, image(rig, &info), Usage::SAMPLED).describe();
        let pair = binding(0, Type::COMBINED_IMAGE_SAMPLER, 2).immutable_samplers(&[sampler; 2]);
        check_written(rig, pair, Descriptor::Combined(&subsampled, Handle::NULL));
    });
}
