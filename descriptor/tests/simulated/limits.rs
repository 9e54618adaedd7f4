//! Capacities fit the device, and a request that can't fit names the limit.

use ash::vk::DescriptorType as Type;
use bindery::{Backend, BindPoint, Config, ErrorKind, HandleKind, SetUsage, kind};

use crate::device::Seen;
use crate::profiles::{self, bare, roomy};
use crate::rig::{Rig, STAGES, limit_of, on_each_backend, plan, sampler, small};

/// A backend, a limit, a value for it that holds a few thousand images, and its Vulkan name.
const TIGHT: &[(Backend, &str, u64, &str)] = &[
    (
        Backend::Pool,
        "max_per_stage_descriptor_update_after_bind_sampled_images",
        3000,
        "maxPerStageDescriptorUpdateAfterBindSampledImages",
    ),
    (
        Backend::Pool,
        "max_descriptor_set_update_after_bind_sampled_images",
        3000,
        "maxDescriptorSetUpdateAfterBindSampledImages",
    ),
    (
        Backend::Push,
        "max_per_stage_update_after_bind_resources",
        3000,
        "maxPerStageUpdateAfterBindResources",
    ),
    (
        Backend::Push,
        "max_update_after_bind_descriptors_in_all_pools",
        12_000,
        "maxUpdateAfterBindDescriptorsInAllPools",
    ),
    (
        Backend::Buffer,
        "max_per_stage_descriptor_sampled_images",
        3000,
        "maxPerStageDescriptorSampledImages",
    ),
    (
        Backend::Buffer,
        "max_resource_descriptor_buffer_range",
        200_000,
        "maxResourceDescriptorBufferRange",
    ),
    (
        Backend::Buffer,
        "descriptor_buffer_address_space_size",
        600_000,
        "descriptorBufferAddressSpaceSize",
    ),
    (
        Backend::Heap,
        "max_resource_heap_size",
        200_000,
        "maxResourceHeapSize",
    ),
];

#[test]
fn a_capacity_that_does_not_fit_names_the_limit() {
    for &(backend, limit, value, name) in TIGHT {
        let mut config = small(backend);
        config.capacities.sampled_images = Some(10_000);
        assert_eq!(
            limit_of(plan(&roomy().with_limits(&[(limit, value)]), &config)),
            name
        );
    }
    let mut config = small(None);
    config.capacities.max_sampled_images = Some(1 << 20);
    assert!(limit_of(plan(&roomy(), &config)).contains("handle"));
}

#[test]
fn default_capacities_shrink_to_fit_and_can_then_be_filled_to_the_last_slot() {
    for &(backend, limit, value, _) in TIGHT {
        let mut config = Config::default();
        config.backend = Some(backend);
        let rig = Rig::new(&roomy().with_limits(&[(limit, value)]), &config);
        let most = rig.plan.limits().max_sampled_images;
        assert!(
            rig.plan.capabilities().indexing && most > 500,
            "{limit} leaves {most}"
        );
        let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 8)])]);
        rig.idle_frames(2);
        let images = rig.insert_many(most as usize);
        let error = rig
            .bindery
            .insert::<kind::SampledImage>(&rig.texture().image)
            .unwrap_err();
        assert!(
            matches!(
                error.kind(),
                ErrorKind::HeapFull {
                    will_grow: false,
                    ..
                }
            ),
            "{error}"
        );
        for _ in 0..2 {
            let draw = rig.frame(&program, |job| {
                job.push_all(1, &[images[0].0.into(); 8]).unwrap();
                job.draw(&program)
            });
            let (handle, texture) = images[images.len() - 1];
            assert_eq!(rig.read_slot(&draw, handle), texture.seen());
        }
    }
}

#[test]
fn published_desktop_devices_allow_a_million_images() {
    let names = [
        "nvidia-blackwell-windows",
        "amd-windows-rdna4",
        "radv-rdna4",
        "anv-dg2",
    ];
    for profile in profiles::and_published(roomy(), &names) {
        let most = plan(&profile, &Config::default())
            .unwrap()
            .limits()
            .max_sampled_images;
        assert!(most >= 1_000_000, "{}: {most}", profile.name);
    }
}

#[test]
fn a_layout_that_does_not_fit_names_the_limit() {
    let rig = Rig::new(&bare(), &small(None));
    let program =
        |ty, count| rig.try_program(&[&rig.try_layout(SetUsage::PerDraw, &[(ty, count)])?]);
    // The handles that a draw can name take 10 sampled images, 8 samplers and 3 storage buffers.
    for (ty, most, name) in [
        (Type::SAMPLED_IMAGE, 6, "maxPerStageDescriptorSampledImages"),
        (Type::SAMPLER, 8, "maxPerStageDescriptorSamplers"),
        (
            Type::STORAGE_BUFFER,
            1,
            "maxPerStageDescriptorStorageBuffers",
        ),
        (
            Type::UNIFORM_BUFFER,
            12,
            "maxPerStageDescriptorUniformBuffers",
        ),
    ] {
        program(ty, most).unwrap();
        assert_eq!(limit_of(program(ty, most + 1)), name);
    }
    let empty = rig.layout(SetUsage::Persistent, &[]);
    assert_eq!(
        limit_of(rig.try_program(&[&empty; 4])),
        "maxBoundDescriptorSets"
    );
    let constants = rig
        .bindery
        .pipeline_layout(BindPoint::Compute, &[], 132, STAGES);
    assert_eq!(limit_of(constants), "maxPushConstantsSize");
}

#[test]
fn equal_samplers_share_a_slot_until_each_insert_has_been_removed() {
    on_each_backend(&roomy(), |rig| {
        let program = rig.program(&[]);
        let [first, second, other] = [1, 1, 2].map(|tag| rig.insert_sampler(tag));
        assert!(first == second && first != other);
        assert_eq!(rig.bindery.report().occupancy(HandleKind::Sampler).live, 2);
        rig.bindery.remove(first).unwrap();
        assert_eq!(
            rig.read_slot(&rig.snapshot(&program), second),
            Seen::Sampler(1)
        );
        rig.bindery.remove(second).unwrap();
        assert!(!rig.bindery.contains(second));
        rig.drain();
        assert_eq!(rig.bindery.report().samplers, 1);
    });
}

#[test]
fn an_array_that_does_not_grow_says_that_it_is_full() {
    on_each_backend(&roomy(), |rig| {
        (1..=7).for_each(|tag| _ = rig.insert_sampler(tag));
        let error = rig
            .bindery
            .insert::<kind::Sampler>(&sampler(8))
            .unwrap_err();
        let full = matches!(
            error.kind(),
            ErrorKind::HeapFull {
                kind: HandleKind::Sampler,
                capacity: 7,
                will_grow: false,
                ..
            }
        );
        assert!(full, "{error}");
        assert_eq!(rig.bindery.report().samplers, 7);
    });
}

#[test]
fn rolling_over_never_takes_more_address_space_than_descriptor_buffers_have() {
    let profile = roomy().with_limits(&[("sampler_descriptor_buffer_address_space_size", 1 << 20)]);
    let rig = Rig::new(&profile, &small(Backend::Buffer));
    let (image, _) = rig.insert();
    let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLED_IMAGE, 256)])]);
    for _ in 0..4 {
        // Each set is 8 KiB, so these can't all fit.
        let refused = rig.frame(&program, |job| {
            (0..200).try_for_each(|_| job.push_all(1, &[image.into(); 256]))
        });
        assert!(limit_of(refused).contains("AddressSpaceSize"));
    }
}

#[test]
fn a_binding_number_that_could_overflow_a_drivers_array_is_refused() {
    on_each_backend(&roomy(), |rig| {
        let with = |number| {
            let binding = bindery::Binding::new(number, Type::SAMPLED_IMAGE, 1, STAGES);
            rig.bindery.set_layout(SetUsage::Persistent, &[binding])
        };
        assert!(with(65_535).is_ok());
        assert_eq!(limit_of(with(u32::MAX)), "a binding number");
    });
}
