//! Prepared descriptors, destroyed resources, and sets that are assembled call by call.

use std::collections::HashSet;

use ash::vk::{self, DescriptorType as Type};
use bindery::{Descriptor, ErrorKind, HandleKind, Prepared, ResourceKind, SetUsage, Update};

use crate::{
    assert_breaks, binding, cause,
    heap::images,
    keys,
    support::{
        Need, Read, Setup, on_every_backend,
        stock::{MAGENTA, View, combined_value, value},
    },
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

#[test]
fn prepared_descriptors_fill_sets_without_a_slot_and_are_released_after_their_copies() {
    assert_eq!(size_of::<Prepared>(), 4);
    on_every_backend(|rig| {
        let bindery = &rig.bindery;
        let [image, sampler, buffer] = [
            Descriptor::SampledImage(&rig.images[3]),
            Descriptor::Sampler(&rig.samplers[1]),
            Descriptor::UniformBuffer(rig.range(6)),
        ]
        .map(|descriptor| bindery.prepare(descriptor).unwrap());
        let contents = [
            image.into(),
            Descriptor::CombinedPrepared(image, sampler),
            buffer.into(),
        ];
        let types = [IMAGE, Type::COMBINED_IMAGE_SAMPLER, Type::UNIFORM_BUFFER];
        let bindings = [0, 1, 2].map(|at| binding(at, types[at as usize], 1));
        let [kept, pushed] =
            [SetUsage::Persistent, SetUsage::PerDraw].map(|usage| rig.layout(usage, &bindings));
        let reads = [1, 2].map(|set| [0, 1, 2].map(|at| Read::new(set, at, 0, types[at as usize])));
        let (set, probe) = (
            rig.set(&kept),
            rig.probe(&[&kept, &pushed], reads.as_flattened()),
        );

        let (frame, commands, reading) = rig.record(|job| {
            job.builder
                .update(
                    &set,
                    &[0, 1, 2].map(|at| Update::write(at, 0, &contents[at as usize..][..1])),
                )
                .unwrap();
            job.select(&probe);
            job.builder.bind(1, &set, &[]).unwrap();
            job.builder.push_all(2, &contents).unwrap();
            assert_breaks(
                job.builder
                    .push_all(2, &[contents[2], contents[1], contents[2]]),
                "00319",
            );
            [image, sampler, buffer]
                .into_iter()
                .for_each(|prepared| bindery.discard(prepared).unwrap());
            assert_eq!(keys(rig.retire(0)), [0; 0]);
            assert_eq!(
                cause(job.builder.push_all(2, &contents)),
                ErrorKind::Discarded(image)
            );
            job.read(&probe)
        });
        assert_eq!(keys(rig.complete(frame, &[commands])), [0; 0]);
        reading.is([[value(IMAGE, 3), combined_value(3, 1), value(types[2], 6)]; 2].as_flattened());
        assert_eq!(cause(bindery.discard(image)), ErrorKind::Discarded(image));
        drop(set);
        assert_eq!(rig.retire(frame).released.len(), 2);
        assert_eq!(bindery.report().occupancy(HandleKind::SampledImage).peak, 0);
    });
}

#[test]
fn a_destroyed_view_never_reaches_the_driver_from_a_set_that_still_names_it() {
    on_every_backend(|rig| {
        let stock = rig.stock.images[2];
        // SAFETY: the info made a view before.
        let raw = unsafe { rig.gpu.device.create_image_view(&stock.info, None) }.unwrap();
        let doomed = View { raw, ..stock }.describe().with_key(77);
        let ty = Type::COMBINED_IMAGE_SAMPLER;
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.layout(usage, &[binding(0, ty, 1), binding(1, ty, 1)]));
        let (set, probe) = (
            rig.set(&kept),
            rig.probe(
                &[&kept, &pushed],
                &[1, 2].map(|set| Read::new(set, 1, 0, ty)),
            ),
        );
        let contents = [&doomed, &rig.images[4]]
            .map(|image| Descriptor::CombinedResources(image, &rig.samplers[0]));
        rig.bindery
            .update(&set, &[Update::write(0, 0, &contents)])
            .unwrap();
        // SAFETY: no shader reads the view, and no other thread is at work.
        unsafe {
            rig.bindery.forget_resource(ResourceKind::Image, 77);
            rig.gpu.device.destroy_image_view(raw, None);
        }
        for _ in 0..3 {
            let reading = rig.frame(|job| {
                job.select(&probe);
                job.builder.bind(1, &set, &[]).unwrap();
                job.builder
                    .push(2, &[Update::copy(0, 0, set.range(0, 0, 2))])
                    .unwrap();
                job.read(&probe)
            });
            reading.is(&[combined_value(4, 0); 2]);
        }
        drop(set);
        assert_eq!(keys(rig.retire(3)), [4, 77]);
    });
}

#[test]
fn the_image_layout_is_chosen_for_each_write_and_descriptions_can_be_compared() {
    on_every_backend(|rig| {
        let general = rig.images[8];
        let read_only = general.with_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL);
        let described = [
            general,
            read_only,
            read_only.with_layout(vk::ImageLayout::GENERAL),
            rig.images[9],
        ];
        assert_eq!(
            HashSet::from(described.each_ref().map(Descriptor::SampledImage)).len(),
            3
        );
        assert_eq!(
            HashSet::from([0, 1, 0].map(|number| rig.range(number))).len(),
            2
        );
        assert_breaks(
            rig.bindery.prepare(Descriptor::StorageImage(&read_only)),
            "04152",
        );

        let layout = rig.layout(SetUsage::PerDraw, &[binding(0, IMAGE, 1)]);
        let probe = rig.probe(&[&layout], &[Read::new(1, 0, 0, IMAGE)]);
        let readings = rig.frame(|job| {
            job.select(&probe);
            job.builder
                .push_all(1, &[Descriptor::SampledImage(&general)])
                .unwrap();
            let before = job.read(&probe);
            let info = rig.stock.images[8].info;
            let barrier = vk::ImageMemoryBarrier::default()
                .image(info.image)
                .subresource_range(info.subresource_range)
                .old_layout(vk::ImageLayout::GENERAL)
                .new_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)
                .dst_access_mask(vk::AccessFlags::SHADER_READ);
            let all = vk::PipelineStageFlags::ALL_COMMANDS;
            // SAFETY: the job's command buffer is recording.
            unsafe {
                rig.gpu.device.cmd_pipeline_barrier(
                    job.commands,
                    all,
                    all,
                    Default::default(),
                    &[],
                    &[],
                    &[barrier],
                )
            };
            job.builder
                .push_all(1, &[Descriptor::SampledImage(&read_only)])
                .unwrap();
            [before, job.read(&probe)]
        });
        readings.iter().for_each(|reading| reading.is(&images([8])));
    });
}

#[test]
fn a_set_with_an_inline_block_is_assembled_call_by_call_or_not_at_all() {
    Setup::needing(&[Need::InlineBlocks]).run(|rig| {
        let inline = Type::INLINE_UNIFORM_BLOCK;
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[binding(0, inline, 16), binding(1, IMAGE, 3)],
        );
        let probe = rig.probe(
            &[&layout],
            &[
                Read::new(1, 0, 12, inline),
                Read::new(1, 1, 0, IMAGE),
                Read::new(1, 1, 2, IMAGE),
            ],
        );
        let reading = rig.frame(|job| {
            job.select(&probe);
            let image = |number: u32| Descriptor::SampledImage(&rig.images[number as usize]);
            let whole = job.builder.push_with(1, |set| {
                set.inline(0, 0, bytemuck::bytes_of(&[1, 2, 3, 4]))?;
                (0..3).try_for_each(|element| set.write(1, element, image(5 + element)))
            });
            whole.unwrap();
            let careless = job.builder.push_with(1, |set| {
                _ = set.write(1, 3, image(0));
                set.write(1, 0, image(0))
            });
            assert_breaks(careless, "00321");
            job.read(&probe)
        });
        reading.is(&[4, value(IMAGE, 5), value(IMAGE, 7)]);
    });
}

#[test]
fn the_set_up_commands_can_be_recorded_later() {
    Setup {
        sets_up_later: true,
        ..Setup::needing(&[Need::Indexing])
    }
    .run(|rig| {
        rig.frame(|job| job.read_heap(&[(HandleKind::SampledImage, 0)]))
            .is(&[MAGENTA]);
    });
}
