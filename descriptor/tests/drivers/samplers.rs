//! Samplers of every kind, with and without a heap slot.

use ash::vk::{self, DescriptorType as Type, Handle as _};
use bindery::{Descriptor, HandleKind, ResourceKind, Sampler, SetUsage, Update};

use crate::{
    binding,
    support::{
        Need, Probe, Read, Reading, Rig, Setup, on_every_backend, shader,
        stock::{combined_value, sampler_info, value},
    },
};

const COMBINED: Type = Type::COMBINED_IMAGE_SAMPLER;

/// What a set reads with these contents, when it is persistent and when it is per-draw.
fn both_ways(
    rig: &Rig,
    types: &[Type],
    contents: &[Descriptor],
    probe: impl Fn(&bindery::SetLayout) -> Probe,
) -> [Reading; 2] {
    let bindings: Vec<_> = (0..)
        .zip(types)
        .map(|(number, &ty)| binding(number, ty, 1))
        .collect();
    let [kept, pushed] =
        [SetUsage::Persistent, SetUsage::PerDraw].map(|usage| rig.layout(usage, &bindings));
    let (set, probes) = (rig.set(&kept), [probe(&kept), probe(&pushed)]);
    let writes: Vec<_> = (0..)
        .zip(contents.chunks(1))
        .map(|(number, one)| Update::write(number, 0, one))
        .collect();
    rig.bindery.update(&set, &writes).unwrap();
    rig.frame(|job| {
        job.select(&probes[0]);
        job.builder.bind(1, &set, &[]).unwrap();
        let first = job.read(&probes[0]);
        job.select(&probes[1]);
        job.builder.push_all(1, contents).unwrap();
        [first, job.read(&probes[1])]
    })
}

#[test]
fn a_custom_border_colour_is_what_a_shader_samples_outside_the_image() {
    Setup::needing(&[Need::CustomBorders]).run(|rig| {
        for (float32, expected) in [
            ([0.2, 0.4, 0.6, 1.0], 0xff99_6633),
            ([1.0, 0.0, 0.2, 0.4], 0x6633_00ff),
        ] {
            let mut colour = vk::SamplerCustomBorderColorCreateInfoEXT::default()
                .custom_border_color(vk::ClearColorValue { float32 })
                .format(crate::support::stock::FORMAT);
            let info = vk::SamplerCreateInfo::default()
                .address_mode_u(vk::SamplerAddressMode::CLAMP_TO_BORDER)
                .address_mode_v(vk::SamplerAddressMode::CLAMP_TO_BORDER)
                .border_color(vk::BorderColor::FLOAT_CUSTOM_EXT)
                .push_next(&mut colour);
            // SAFETY: the device has custom border colours.
            let sampler = unsafe { Sampler::new(&info) }.unwrap();
            let handle = rig.bindery.insert(&sampler).unwrap();
            for contents in [
                Descriptor::Combined(&rig.images[0], handle),
                Descriptor::CombinedResources(&rig.images[0], &sampler),
            ] {
                let probe = |layout: &_| rig.probe_with(&[layout], &shader!("border.comp"), 1);
                both_ways(rig, &[COMBINED], &[contents], probe)
                    .iter()
                    .for_each(|reading| reading.is(&[expected]));
            }
            rig.bindery.remove(handle).unwrap();
        }
        rig.frame(|_| ());
        assert_eq!(rig.bindery.report().samplers, 0);
    });
}

#[test]
fn the_engines_own_sampler_goes_into_sets_without_a_slot_and_is_released_for_each_registration() {
    on_every_backend(|rig| {
        // SAFETY: the info is valid, and the sampler lives as long as the device.
        let (raw, sampler) = unsafe {
            let raw = rig.gpu.own(
                rig.gpu.device.create_sampler(&sampler_info(2), None),
                ash::Device::destroy_sampler,
            );
            (raw, Sampler::existing(raw, &sampler_info(2)))
        };
        let contents = [
            Descriptor::Sampler(&sampler),
            Descriptor::CombinedResources(&rig.images[5], &sampler),
            Descriptor::Sampler(&rig.samplers[3]),
        ];
        let types = [Type::SAMPLER, COMBINED, Type::SAMPLER];
        let reads: Vec<_> = (0..)
            .zip(types)
            .map(|(number, ty)| Read::new(1, number, 0, ty))
            .collect();
        for reading in both_ways(rig, &types, &contents, |layout| {
            rig.probe(&[layout], &reads)
        }) {
            reading.is(&[
                value(Type::SAMPLER, 2),
                combined_value(5, 2),
                value(Type::SAMPLER, 3),
            ]);
        }
        let released = rig.retire(1).released;
        let samplers: Vec<_> = released
            .iter()
            .filter(|it| it.kind == ResourceKind::Sampler)
            .map(|it| it.key)
            .collect();
        assert_eq!(samplers, [raw.as_raw(); 2]);
        let report = rig.bindery.report();
        assert_eq!(
            (report.samplers, report.occupancy(HandleKind::Sampler).peak),
            (0, 0)
        );
    });
}

#[test]
fn five_thousand_reloads_that_each_edit_an_immutable_sampler_keep_none() {
    on_every_backend(|rig| {
        let mut number = 0;
        for reload in 0..5000 {
            // SAFETY: the info is valid on every device.
            let sampler =
                unsafe { Sampler::new(&sampler_info(reload % 4).max_lod(reload as f32)) }.unwrap();
            let layout = rig.layout(
                SetUsage::PerDraw,
                &[binding(0, COMBINED, 1).immutable_samplers(&[sampler])],
            );
            let pipeline_layout = if reload % 499 == 0 {
                let probe = rig.probe(&[&layout], &[Read::new(1, 0, 0, COMBINED)]);
                let (frame, commands, reading) = rig.record(|job| {
                    job.select(&probe);
                    job.builder
                        .push_all(
                            1,
                            &[Descriptor::Combined(&rig.images[1], Default::default())],
                        )
                        .unwrap();
                    job.read(&probe)
                });
                // Freed while the frame has yet to run.
                rig.bindery.free_pipeline_layout(probe.layout).unwrap();
                rig.bindery.free_set_layout(layout).unwrap();
                rig.retire(number);
                rig.complete(frame, &[commands]);
                reading.is(&[combined_value(1, reload % 4)]);
                number = frame;
                continue;
            } else {
                rig.pipeline_layout(bindery::BindPoint::Compute, &[&layout])
            };
            rig.bindery.free_set_layout(layout).unwrap();
            rig.bindery.free_pipeline_layout(pipeline_layout).unwrap();
            rig.retire(number);
        }
        assert_eq!(rig.bindery.report().samplers, 0);
    });
}
