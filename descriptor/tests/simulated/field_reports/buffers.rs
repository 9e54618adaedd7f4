//! Descriptor buffers.

use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, BindPoint, Binding, Descriptor, ErrorKind, SetUsage, Update};

use crate::cycle;
use crate::device::Profile;
use crate::profiles::{self, and_published, roomy, small_sampler_range};
use crate::read_back::{assert_every_core_type_reads_back, assert_reads_back};
use crate::rig::{Device, Rig, STAGES, on_each_backend, plan, small};

const MAPPED: [Backend; 2] = [Backend::Buffer, Backend::Heap];

fn on_buffers(profile: &Profile) -> Rig {
    Rig::new(profile, &small(Backend::Buffer))
}

#[test]
fn r11_adjacent_sets_are_a_layouts_size_apart_and_aligned() {
    for alignment in [16, 256] {
        let profile = roomy()
            .with_limits(&[("descriptor_buffer_offset_alignment", alignment)])
            .with_quirks(|quirks| quirks.layout_padding = Some(256));
        let rig = on_buffers(&profile);
        let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 1)])]);
        let images = rig.insert_many(3);
        let draws: Vec<_> = rig.frame(&program, |job| {
            images
                .iter()
                .map(|it| {
                    job.push_all(1, &[it.0.into()])
                        .map(|()| job.draw(&program))
                        .unwrap()
                })
                .collect()
        });
        for (draw, (_, texture)) in draws.iter().zip(&images) {
            assert_eq!(
                rig.read(draw, (1, 0, 0), Type::SAMPLED_IMAGE),
                texture.seen()
            );
        }
        assert!(
            draws
                .windows(2)
                .all(|pair| pair[0].offset(1).abs_diff(pair[1].offset(1)) >= 256)
        );
    }
}

#[test]
fn r12_writes_land_at_the_offsets_that_the_driver_chose() {
    let profile = roomy().with_quirks(|quirks| quirks.reversed_bindings = true);
    assert_every_core_type_reads_back(&on_buffers(&profile));
    cycle::run(Device::new(&profile, &small(Backend::Buffer)), 2, 0);
}

#[test]
fn r13_a_write_changes_all_of_its_slot_and_none_of_its_neighbours_at_any_size() {
    let sized = [4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256].map(|size| {
        roomy()
            .named(&format!("{size} bytes"))
            .with_limits(&[("sampled_image_descriptor_size", size)])
    });
    let published = profiles::published().unwrap_or_default();
    let has_buffers = |profile: &&Profile| plan(profile, &small(Backend::Buffer)).is_ok();
    for profile in sized.iter().chain(published.iter().filter(has_buffers)) {
        let rig = on_buffers(profile);
        let (program, mut images) = (rig.program(&[]), rig.insert_many(5));
        rig.idle_frames(2);
        // The device decodes a slot only if every byte of it is right, so neighbours are guards.
        images[1].1 = rig.texture();
        rig.bindery
            .replace(images[1].0, &images[1].1.image)
            .unwrap();
        rig.bindery.copy(images[0].0, images[3].0).unwrap();
        images[3].1 = images[0].1;
        let draw = rig.snapshot(&program);
        images.iter().for_each(|(handle, texture)| {
            assert_eq!(rig.read_slot(&draw, *handle), texture.seen())
        });
        assert_every_core_type_reads_back(&rig);
    }
}

#[test]
fn r14_the_heap_and_every_set_share_one_resource_and_one_sampler_binding() {
    for profile in and_published(roomy(), &["anv-tgl-pre-xehp"]) {
        assert_eq!(profile.limit("max_resource_descriptor_buffer_bindings"), 1);
        let profile = profile.with_limits(&[("max_sampler_descriptor_buffer_bindings", 1)]);
        let rig = cycle::run(Device::new(&profile, &small(Backend::Buffer)), 3000, 100);
        assert!(rig.sim.calls("vkCmdBindDescriptorBuffersEXT") > 0);
    }
}

#[test]
fn r15_a_split_array_holds_its_images_and_then_its_samplers_after_writes_and_copies() {
    let split = roomy().with_limits(&[("combined_image_sampler_descriptor_single_array", 0)]);
    for profile in and_published(split, &["intel-windows-battlemage", "mali-g715-r53"]) {
        let (rig, ty) = (on_buffers(&profile), Type::COMBINED_IMAGE_SAMPLER);
        let element = |tag| {
            let (image, texture) = rig.insert();
            (
                Descriptor::CombinedHandles(image, rig.insert_sampler(tag)),
                ty,
                texture.with_sampler(tag),
            )
        };
        let case = |number, count| {
            (
                Binding::new(number, ty, count, STAGES),
                (1..=count).map(element).collect(),
            )
        };
        assert_reads_back(&rig, &[case(0, 5), case(1, 1), case(2, 3)]);
    }
}

#[test]
fn r16_every_layout_has_the_descriptor_buffer_flag_and_a_foreign_one_is_refused() {
    let (rig, other) = (
        on_buffers(&roomy()),
        Rig::new(&roomy(), &small(Backend::Pool)),
    );
    let empty = rig.layout(SetUsage::Persistent, &[]);
    let pushed = rig.layout(SetUsage::PerDraw, &[(Type::SAMPLER, 1)]);
    let program = rig.program(&[&empty, &pushed]);
    let set = rig.bindery.create_set(&empty, None).unwrap();
    rig.frame(&program, |job| job.bind(1, &set, &[])).unwrap();
    assert_eq!(
        rig.sim.set_layout_flags(),
        [vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT; 3]
    );

    let foreign = other.layout(SetUsage::Persistent, &[]);
    let error = rig
        .bindery
        .pipeline_layout(BindPoint::Compute, &[&empty, &foreign], 0, STAGES)
        .unwrap_err();
    assert_eq!(
        (error.kind(), error.set()),
        (&ErrorKind::ForeignObject, Some(1))
    );
}

/// Bindery puts per-draw sets in its own buffer, so no device needs the push usage.
#[test]
fn r17_pushes_beside_descriptor_buffers_need_no_push_usage_whatever_the_device_says() {
    let published = and_published(small_sampler_range(), &["adreno-830", "lavapipe-26.1"]);
    for profile in published.iter().chain([&roomy()]) {
        let rig = cycle::run(Device::new(profile, &small(Backend::Buffer)), 3000, 0);
        let push = vk::BufferUsageFlags::PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT;
        assert!(
            rig.sim
                .buffer_usages()
                .iter()
                .all(|usage| !usage.contains(push))
        );
        assert_eq!(rig.sim.calls("vkCmdPushDescriptorSet"), 0);
    }
}

#[test]
fn r18_everything_is_bound_again_after_foreign_code_has_bound_its_own_sets() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let (program, (image, texture)) = (rig.program(&[&layout]), rig.insert());
        let set = rig.bindery.create_set(&layout, None).unwrap();
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[image.into()])])
            .unwrap();
        let [unaware, aware] = rig.frame(&program, |job| {
            job.bind(1, &set, &[]).unwrap();
            rig.sim.disturb(job.commands);
            [false, true].map(|told| {
                if told {
                    job.invalidate();
                }
                job.use_layout(&program.layout).unwrap();
                job.bind(1, &set, &[]).unwrap();
                job.draw(&program)
            })
        });
        assert!(
            rig.sim
                .read(&unaware, (1, 0, 0), Type::SAMPLED_IMAGE)
                .is_err(),
            "a repeated bind was recorded"
        );
        assert_eq!(
            rig.read(&aware, (1, 0, 0), Type::SAMPLED_IMAGE),
            texture.seen()
        );
        assert_eq!(rig.read_slot(&aware, image), texture.seen());
    });
}

#[test]
fn r19_a_rollover_binds_every_unchanged_set_again_at_both_bind_points() {
    for backend in MAPPED {
        let rig = Rig::new(&roomy(), &small(backend));
        let (ty, (image, texture), filter) = (
            Type::COMBINED_IMAGE_SAMPLER,
            rig.insert(),
            rig.insert_sampler(3),
        );
        let binding = [Binding::new(0, ty, 1, vk::ShaderStageFlags::ALL)];
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.bindery.set_layout(usage, &binding).unwrap());
        let large = rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 512)]);
        let compute = rig.program(&[&kept, &pushed, &large]);
        let layout = rig.bindery.pipeline_layout(
            BindPoint::Graphics,
            &[rig.bindery.heap_layout(), &kept, &pushed],
            0,
            STAGES,
        );
        let stages = [vk::PipelineShaderStageCreateInfo::default()];
        let graphics = rig
            .pipeline(
                layout.unwrap(),
                vk::GraphicsPipelineCreateInfo::default().stages(&stages),
            )
            .unwrap();
        let (set, pair) = (
            rig.bindery.create_set(&kept, None).unwrap(),
            [Descriptor::CombinedHandles(image, filter)],
        );
        rig.bindery
            .update(&set, &[Update::write(0, 0, &pair)])
            .unwrap();

        let draws = rig.frame(&compute, |job| {
            for program in [&graphics, &compute] {
                job.use_layout(&program.layout).unwrap();
                job.bind(1, &set, &[]).unwrap();
                job.push_all(2, &pair).unwrap();
            }
            job.push_constants(0, &7_u32).unwrap();
            let (before, buffers) = (job.draw(&compute), rig.sim.calls("vkCreateBuffer"));
            (0..20)
                .try_for_each(|_| job.push_all(3, &[image.into(); 512]))
                .unwrap();
            assert!(
                rig.sim.calls("vkCreateBuffer") > buffers,
                "there was no rollover"
            );
            [before, job.draw(&compute), job.draw(&graphics)]
        });
        for draw in &draws {
            assert_eq!(
                [1, 2].map(|set| rig.read(draw, (set, 0, 0), ty)),
                [texture.with_sampler(3); 2]
            );
            assert_eq!(rig.read_slot(draw, image), texture.seen());
            assert_eq!(rig.read_slot(draw, filter), crate::device::Seen::Sampler(3));
        }
        assert_eq!(
            rig.sim.read_constants(&draws[1], 0, 4).unwrap(),
            7_u32.to_ne_bytes()
        );
    }
}

#[test]
fn r20_copies_never_read_mapped_memory() {
    for backend in MAPPED {
        let rig = Rig::new(&roomy(), &small(backend));
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 2)]);
        let program = rig.program(&[
            &layout,
            &rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 1)]),
        ]);
        let ((source, texture), (target, _)) = (rig.insert(), rig.insert());
        let set = rig.bindery.create_set(&layout, None).unwrap();
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[source.into()])])
            .unwrap();
        (0..2)
            .try_for_each(|_| rig.frame(&program, |job| job.bind(1, &set, &[])))
            .unwrap();
        rig.drain();

        rig.sim.scramble_mappings();
        rig.bindery.copy(source, target).unwrap();
        rig.bindery
            .update(&set, &[Update::copy(0, 1, set.range(0, 0, 1))])
            .unwrap();
        let draw = rig.frame(&program, |job| {
            job.bind(1, &set, &[]).unwrap();
            job.push_all(2, &[source.into()]).unwrap();
            job.draw(&program)
        });
        assert!(
            rig.sim.read(&draw, (1, 0, 0), Type::SAMPLED_IMAGE).is_err(),
            "the source was not scrambled"
        );
        assert_eq!(rig.read_slot(&draw, target), texture.seen());
        assert_eq!(
            [(1, 0, 1), (2, 0, 0)].map(|at| rig.read(&draw, at, Type::SAMPLED_IMAGE)),
            [texture.seen(); 2]
        );
    }
}

#[test]
fn r20_descriptors_go_to_host_memory_when_the_upload_window_is_full() {
    for backend in MAPPED {
        let device = Device::new(&roomy(), &small(backend));
        device.allocator.upload_memory_is_full.store(true, Relaxed);
        let rig = cycle::run(device, 2, 100);
        assert!(
            rig.sim.calls("vkAllocateMemory") > rig.sim.calls("vkBind"),
            "no allocation was refused"
        );
    }
}
