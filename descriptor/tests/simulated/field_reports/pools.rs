//! Pools.

use ash::vk::{self, DescriptorType as Type, ObjectType};
use bindery::{Backend, Binding, Config, Descriptor, ErrorKind, SetUsage, Update};

use crate::cycle;
use crate::device::Failure;
use crate::profiles::roomy;
use crate::rig::{Device, Rig, STAGES, on_each_backend, small};

/// More frames than Bindery keeps idle memory for.
const LONG_ENOUGH: u32 = 200;

#[test]
fn r01_a_freed_sets_share_of_the_update_after_bind_budget_comes_back() {
    let profile =
        roomy().with_limits(&[("max_update_after_bind_descriptors_in_all_pools", 500_000)]);
    let rig = Rig::new(&profile, &small(Backend::Pool));
    // Mutable elements start undefined, so a set this large is quick to make.
    let binding =
        Binding::new(0, Type::MUTABLE_EXT, 100_000, STAGES).mutable_types(&[Type::SAMPLED_IMAGE]);
    let binding = binding
        .partially_bound()
        .update_after_bind()
        .variable_count();
    let layout = rig
        .bindery
        .set_layout(SetUsage::Persistent, &[binding])
        .unwrap();
    let program = rig.program(&[&layout]);
    rig.idle_frames(2);
    let tables = rig.sim.after_bind_descriptors();
    for round in 0..100 {
        // No two counts are equal, so no set can simply be recycled.
        let set = rig
            .bindery
            .create_set(&layout, Some(100_000 - round))
            .unwrap();
        rig.frame(&program, |job| job.bind(1, &set, &[])).unwrap();
        assert!(rig.sim.after_bind_descriptors() >= tables + 99_900);
    }
    rig.idle_frames(LONG_ENOUGH);
    assert_eq!(rig.sim.after_bind_descriptors(), tables);
}

#[test]
fn r02_a_fragmented_pool_is_left_for_another_and_pools_do_not_pile_up() {
    for every in [129, 2] {
        let profile = roomy().with_quirks(|quirks| quirks.fragmented_every = Some(every));
        let rig = Rig::new(&profile, &small(Backend::Pool));
        let binding = Binding::new(0, Type::SAMPLED_IMAGE, 400, STAGES).variable_count();
        let layout = rig
            .bindery
            .set_layout(SetUsage::Persistent, &[binding])
            .unwrap();
        let (program, (image, texture)) = (rig.program(&[&layout]), rig.insert());
        for count in 1..400 {
            let set = rig.bindery.create_set(&layout, Some(count)).unwrap();
            rig.bindery
                .update(&set, &[Update::write(0, count - 1, &[image.into()])])
                .unwrap();
            let draw = rig.frame(&program, |job| {
                job.bind(1, &set, &[]).map(|()| job.draw(&program))
            });
            assert_eq!(
                rig.read(&draw.unwrap(), (1, 0, count - 1), Type::SAMPLED_IMAGE),
                texture.seen()
            );
            assert!(rig.sim.count(ObjectType::DESCRIPTOR_POOL) < 80);
        }
        assert!(rig.sim.failures_injected() >= 3);
    }
}

#[test]
fn r03_a_pool_is_sized_for_every_one_of_its_sets() {
    let rig = Rig::new(&roomy(), &small(Backend::Pool));
    let (data, (image, _), filter) = (rig.data(), rig.insert(), rig.insert_sampler(1));
    let types = [
        (Type::UNIFORM_BUFFER, 1),
        (Type::SAMPLED_IMAGE, 2),
        (Type::SAMPLER, 1),
    ];
    let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &types)]);
    let set = |n: u32| {
        [
            Descriptor::UniformBuffer(data.range(n % 2)),
            image.into(),
            image.into(),
            filter.into(),
        ]
    };
    rig.frame(&program, |job| {
        (0..1000).try_for_each(|n| job.push_all(1, &set(n)))
    })
    .unwrap();
    assert_eq!(rig.sim.pools_exhausted(), 0);
    assert!(
        rig.sim.count(ObjectType::DESCRIPTOR_SET) > 1000
            && rig.sim.count(ObjectType::DESCRIPTOR_POOL) < 10
    );
}

#[test]
fn r04_a_dropped_sets_place_is_not_reused_while_its_frame_is_unfinished() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let program = rig.program(&[&layout]);
        // Each frame fills a pool with sets, and drops them all before it has even been finished.
        let frame = || {
            rig.frame(&program, |job| {
                let draw = |_| {
                    let (set, texture) = (
                        rig.bindery.create_set(&layout, None).unwrap(),
                        rig.texture(),
                    );
                    rig.bindery
                        .update(
                            &set,
                            &[Update::write(
                                0,
                                0,
                                &[Descriptor::SampledImage(&texture.image)],
                            )],
                        )
                        .unwrap();
                    job.bind(1, &set, &[]).unwrap();
                    (job.draw(&program), texture)
                };
                (0..64).map(draw).collect::<Vec<_>>()
            })
        };
        let mut held = frame();
        for _ in 0..4 {
            let next = frame();
            for (draw, texture) in held.iter().chain(&next) {
                assert_eq!(
                    rig.read(draw, (1, 0, 0), Type::SAMPLED_IMAGE),
                    texture.seen()
                );
            }
            held = next;
        }
    });
}

/// Bindery never resets a pool, so what is left of this report is a pool that gives nothing.
#[test]
fn r05_sets_are_recycled_without_a_reset_and_a_useless_pool_is_destroyed_without_endless_retries() {
    let rig = Rig::new(&roomy(), &small(Backend::Pool));
    let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 1)])]);
    let images = rig.insert_many(2);
    let frame = |draws: usize| {
        rig.frame(&program, |job| {
            (0..draws).try_for_each(|n| job.push_all(1, &[images[n % 2].0.into()]))
        })
    };
    (0..2).try_for_each(|_| frame(256)).unwrap();

    let (pools, calls) = (
        rig.sim.count(ObjectType::DESCRIPTOR_POOL),
        rig.sim.calls("vkAllocateDescriptorSets"),
    );
    let full = vk::Result::ERROR_OUT_OF_POOL_MEMORY;
    rig.sim
        .fail(Failure::Command("vkAllocateDescriptorSets", full));
    (0..10).try_for_each(|_| frame(256)).unwrap();
    let error = frame(257).unwrap_err();
    assert!(
        matches!(error.kind(), ErrorKind::Vulkan { result, .. } if *result == full),
        "{error}"
    );
    assert!(rig.sim.calls("vkAllocateDescriptorSets") - calls < 10);
    assert_eq!(rig.sim.count(ObjectType::DESCRIPTOR_POOL), pools);

    rig.sim.fail(Failure::Never);
    frame(257).unwrap();
}

#[test]
fn r06_the_heap_fits_a_pool_that_charges_a_variable_count_at_its_upper_bound() {
    let profile = roomy()
        .with_limits(&[("max_update_after_bind_descriptors_in_all_pools", 500_000)])
        .with_quirks(|quirks| quirks.charges_upper_bound = true);
    for ceiling in [Some(1024), None] {
        let mut config = Config::default();
        config.backend = Some(Backend::Pool);
        (
            config.capacities.sampled_images,
            config.capacities.max_sampled_images,
        ) = (Some(1024), ceiling);
        let growth = if ceiling.is_some() { 0 } else { 1100 };
        let rig = cycle::run(Device::new(&profile, &config), 2, growth);
        // With the real capacity declared, the first try is enough.
        assert_eq!(rig.sim.pools_exhausted() == 0, ceiling.is_some());
    }
}
