//! Limits and binding state.

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, BindPoint, Config, Descriptor, SetUsage, Update};

use crate::cycle;
use crate::profiles::{and_published, low_ordinary_limits, roomy};
use crate::rig::{Device, Rig, STAGES, limit_of, on_each_backend, plan, small};

#[test]
fn r22_a_large_heap_answers_to_the_update_after_bind_limits_or_is_refused_by_name() {
    let mut config = Config::default();
    (config.capacities.sampled_images, config.capacities.samplers) = (Some(100_000), Some(2048));
    let names = [
        "intel-windows-iris-xe",
        "moltenvk-m1",
        "moltenvk-m1-old-1.1.10",
    ];
    let roomier = low_ordinary_limits().with_limits(&[(
        "max_per_stage_descriptor_update_after_bind_samplers",
        500_000,
    )]);
    for profile in and_published(low_ordinary_limits(), &names)
        .iter()
        .chain([&roomier])
    {
        assert!(profile.limit("max_per_stage_descriptor_samplers") < 2048);
        let indexed =
            profile.limit("max_per_stage_descriptor_update_after_bind_sampled_images") > 1024;
        if indexed && profile.limit("max_per_stage_descriptor_update_after_bind_samplers") < 2048 {
            assert_eq!(
                limit_of(plan(profile, &config)),
                "maxPerStageDescriptorUpdateAfterBindSamplers"
            );
        } else {
            // Without indexing a draw names its handles, and the heap takes nothing of the device.
            let rig = cycle::run(Device::new(profile, &config), 2, 0);
            assert_eq!(rig.plan.capabilities().indexing, indexed);
        }
    }
}

#[test]
fn r23_a_layout_that_differs_only_in_push_constants_binds_set_0_again() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let programs = [
            (16, STAGES),
            (32, STAGES),
            (32, vk::ShaderStageFlags::ALL),
            (0, STAGES),
        ]
        .map(|(bytes, stages)| {
            let sets = [rig.bindery.heap_layout(), &layout];
            rig.program_for(
                rig.bindery
                    .pipeline_layout(BindPoint::Compute, &sets, bytes, stages)
                    .unwrap(),
            )
            .unwrap()
        });
        let (set, (image, texture)) =
            (rig.bindery.create_set(&layout, None).unwrap(), rig.insert());
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[image.into()])])
            .unwrap();
        let draws = rig.frame(&programs[0], |job| {
            programs.each_ref().map(|program| {
                job.use_layout(&program.layout).unwrap();
                job.bind(1, &set, &[]).unwrap();
                job.draw(program)
            })
        });
        for draw in draws {
            assert_eq!(rig.read_slot(&draw, image), texture.seen());
            assert_eq!(
                rig.read(&draw, (1, 0, 0), Type::SAMPLED_IMAGE),
                texture.seen()
            );
        }
    });
}

#[test]
fn r24_32_elements_are_pushed_and_33_use_a_pooled_set_with_the_same_result() {
    let rig = Rig::new(&roomy(), &small(Backend::Push));
    for count in [32, 33] {
        let program =
            rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, count)])]);
        let images = rig.insert_many(count as usize);
        let handles: Vec<Descriptor> = images.iter().map(|it| it.0.into()).collect();
        let draw = rig
            .frame(&program, |job| {
                job.push_all(1, &handles).map(|()| job.draw(&program))
            })
            .unwrap();
        assert_eq!(draw.is_pushed(1), count == 32);
        for (element, (_, texture)) in (0..).zip(images) {
            assert_eq!(
                rig.read(&draw, (1, 0, element), Type::SAMPLED_IMAGE),
                texture.seen()
            );
        }
    }
}

#[test]
fn r25_pushed_and_bound_sets_alternate_at_one_number_and_pushing_can_be_switched_off() {
    for backend in [Backend::Push, Backend::Pool] {
        let rig = Rig::new(&roomy(), &small(backend));
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.layout(usage, &[(Type::SAMPLED_IMAGE, 1)]));
        let (programs, images) = (
            [rig.program(&[&kept]), rig.program(&[&pushed])],
            rig.insert_many(6),
        );
        let set = rig.bindery.create_set(&kept, None).unwrap();
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[images[0].0.into()])])
            .unwrap();
        let order = [0, 1, 0, 3, 0, 3, 5, 0];
        let draws = rig.frame(&programs[0], |job| {
            order.map(|n| {
                job.use_layout(&programs[n % 2].layout).unwrap();
                if n == 0 {
                    job.bind(1, &set, &[])
                } else {
                    job.push_all(1, &[images[n].0.into()])
                }
                .unwrap();
                job.draw(&programs[n % 2])
            })
        });
        for (draw, n) in draws.iter().zip(order) {
            assert_eq!(draw.is_pushed(1), backend == Backend::Push && n != 0);
            assert_eq!(
                rig.read(draw, (1, 0, 0), Type::SAMPLED_IMAGE),
                images[n].1.seen()
            );
            assert_eq!(rig.read_slot(draw, images[2].0), images[2].1.seen());
        }
        assert_eq!(
            rig.sim.has("VK_KHR_push_descriptor"),
            backend == Backend::Push
        );
    }
}
