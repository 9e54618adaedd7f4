//! Behaviour of devices that no driver of the lab has.

use ash::vk::{self, DescriptorType as Type, DriverId};
use bindery::{Backend, Config, Descriptor, SetUsage, kind};

use crate::device::Profile;
use crate::profiles::{self, and_published, driven_by, low_ordinary_limits, roomy};
use crate::rig::{Device, Rig, limit_of, on_each_backend, plan, small};
use crate::{preferences::pascal, warnings};

const POOLED: [Backend; 2] = [Backend::Push, Backend::Pool];

fn moltenvk(driver_version: u32) -> Profile {
    let profile = low_ordinary_limits()
        .without("VK_EXT_descriptor_buffer")
        .with_limits(&[("max_per_set_descriptors", 1212)]);
    Profile {
        driver: DriverId::MOLTENVK,
        driver_version,
        ..profile
    }
}

#[test]
fn on_every_profile_bindery_has_the_limits_that_were_planned() {
    let own = [
        moltenvk(10_401),
        moltenvk(10_110),
        profiles::awkward(),
        profiles::bare(),
    ];
    for profile in own
        .iter()
        .chain(profiles::published().into_iter().flatten())
    {
        let device = Device::new(profile, &Config::default());
        let bindery = device.start().unwrap();
        assert_eq!(
            format!("{:?}", bindery.limits()),
            format!("{:?}", device.plan.limits()),
            "{}",
            profile.name
        );
    }
}

#[test]
fn moltenvk_with_argument_buffers_holds_far_more_images_than_it_admits() {
    for profile in and_published(moltenvk(10_401), &["moltenvk-m1", "moltenvk-m5"]) {
        let rig = Rig::new(&profile, &Config::default());
        assert_eq!(rig.plan.limits().max_sampled_images, 65_535);
        rig.insert_lasting(20_000);
        let (handle, texture) = rig.insert();
        assert_eq!(
            rig.read_slot(&rig.snapshot(&rig.program(&[])), handle),
            texture.seen()
        );
    }
}

#[test]
fn moltenvk_without_them_refuses_a_large_set_by_name() {
    let rig = Rig::new(&moltenvk(10_110), &Config::default());
    let binding =
        bindery::Binding::new(0, Type::SAMPLED_IMAGE, 1212, vk::ShaderStageFlags::COMPUTE);
    let refused = rig.bindery.set_layout(SetUsage::Persistent, &[binding]);
    assert_eq!(limit_of(refused), "maxPerSetDescriptors");
}

#[test]
fn no_limit_shrinks_without_a_warning() {
    let said = |profile: Profile, backend| {
        let mut config = Config::default();
        config.backend = Some(backend);
        warnings::during(|| drop(Rig::new(&profile, &config)))
    };
    assert_eq!(said(roomy(), Backend::Pool), "");
    let small_sets = roomy().with_quirks(|quirks| quirks.largest_set = Some(20_000));
    assert!(said(small_sets, Backend::Pool).contains("refused the planned heap"));
    assert!(said(moltenvk(10_401), Backend::Pool).contains("grow to 65535"));
    let few = roomy().with_limits(&[
        ("max_per_stage_descriptor_update_after_bind_samplers", 100),
        ("max_per_stage_descriptor_samplers", 100),
    ]);
    assert!(said(few, Backend::Pool).contains("sampler slots"));
}

#[test]
fn robustness_that_excludes_update_after_bind_is_known_before_the_device_exists() {
    let profile = roomy().with_limits(&[("robust_buffer_access_update_after_bind", 0)]);
    let robust = vk::PhysicalDeviceFeatures::default().robust_buffer_access(true);
    let info = vk::DeviceCreateInfo::default().enabled_features(&robust);
    for &backend in Backend::ALL {
        let (mut config, pooled) = (small(backend), POOLED.contains(&backend));
        let mut unaware = plan(&profile, &config).unwrap();
        // SAFETY: the create-info is valid, and has no chain.
        let _ = unsafe { unaware.enable(info) };
        assert_eq!(unaware.check().is_err(), pooled);
        if pooled {
            let error = Device::with(&profile, &config, info).start().unwrap_err();
            assert!(error.to_string().contains("robustBufferAccess"), "{error}");
        }

        config.robust_buffer_access = true;
        let rig = crate::cycle::run(Device::with(&profile, &config, info), 2, 0);
        assert_eq!(rig.bindery.capabilities().indexing, !pooled);
    }
}

#[test]
fn only_descriptor_sets_ask_for_update_after_bind_features() {
    for &backend in Backend::ALL {
        let plan = plan(&roomy(), &small(backend)).unwrap();
        let asks = plan.features().any(|name| name.contains("UpdateAfterBind"));
        assert_eq!(asks, POOLED.contains(&backend), "{backend}");
    }
}

#[test]
fn descriptor_memory_is_aligned_wherever_the_memory_object_starts() {
    let profile = roomy()
        .with_limits(&[
            ("descriptor_buffer_offset_alignment", 256),
            ("resource_heap_alignment", 4096),
            ("sampler_heap_alignment", 4096),
        ])
        .with_quirks(|quirks| quirks.memory_base = 64);
    for backend in [Backend::Buffer, Backend::Heap] {
        crate::cycle::run(Device::new(&profile, &small(backend)), 200, 100);
    }
}

#[test]
fn texel_buffers_stay_out_of_templates_on_qualcomms_driver() {
    on_each_backend(&driven_by(DriverId::QUALCOMM_PROPRIETARY), |rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[(Type::UNIFORM_TEXEL_BUFFER, 1), (Type::UNIFORM_BUFFER, 1)],
        );
        let (program, data) = (rig.program(&[&layout]), rig.data());
        let (texels, seen) = rig.texels(&data, 3);
        let draw = rig.frame(&program, |job| {
            job.push_all(
                1,
                &[
                    Descriptor::UniformTexelBuffer(&texels),
                    Descriptor::UniformBuffer(data.range(5)),
                ],
            )
            .unwrap();
            job.draw(&program)
        });
        assert_eq!(rig.read(&draw, (1, 0, 0), Type::UNIFORM_TEXEL_BUFFER), seen);
        assert_eq!(
            rig.read(&draw, (1, 1, 0), Type::UNIFORM_BUFFER),
            data.seen(5)
        );
    });
}

#[test]
fn the_first_uniform_texel_handle_on_pascal_draws_a_warning() {
    for (profile, expected) in [(pascal(), 1), (pascal().with("VK_EXT_mesh_shader"), 0)] {
        let rig = Rig::new(&profile, &small(Backend::Pool));
        let (texels, _) = rig.texels(&rig.data(), 0);
        let insert = |_| {
            assert!(
                rig.bindery
                    .insert::<kind::UniformTexelBuffer>(&texels)
                    .is_ok()
            )
        };
        assert_eq!(
            warnings::during(|| (0..2).for_each(insert))
                .matches("17121")
                .count(),
            expected
        );
    }
}
