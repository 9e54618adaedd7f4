//! Descriptor details that no driver of the lab has.

use ash::vk::{self, DescriptorType as Type, Handle as _};
use bindery::{
    AccelerationStructure, Backend, BindPoint, Binding, Config, Descriptor, ErrorKind, Handle,
    Sampler, SetUsage, Update, Ycbcr, kind,
};

use crate::cycle;
use crate::device::{Profile, STRUCTURE_ALIGNMENT, Seen};
use crate::profiles::{NULLS, awkward, roomy, small_sampler_range};
use crate::read_back::{assert_every_core_type_reads_back, assert_reads_back};
use crate::rig::{Device, Rig, STAGES, on_each_backend, on_each_backend_with, sampler, small};

fn with_everything(config: &mut Config) {
    let wish = &mut config.capabilities;
    (
        wish.acceleration_structures,
        wish.nv_acceleration_structures,
    ) = (true, true);
    (wish.ycbcr, wish.image_processing, wish.subsampled_samplers) = (true, true, true);
}

fn split() -> Profile {
    roomy()
        .named("split")
        .with_limits(&[("combined_image_sampler_descriptor_single_array", 0)])
}

#[test]
fn every_core_type_reads_back_on_every_backend_however_the_driver_lays_sets_out() {
    for profile in [roomy(), awkward()] {
        on_each_backend(&profile, assert_every_core_type_reads_back);
    }
}

#[test]
fn robust_buffer_access_switches_to_the_robust_sizes() {
    let robust = vk::PhysicalDeviceFeatures::default().robust_buffer_access(true);
    let mut chained = vk::PhysicalDeviceFeatures2::default().features(robust);
    let info = vk::DeviceCreateInfo::default();
    let config = small(Backend::Buffer);
    assert_every_core_type_reads_back(&Rig::on(Device::with(
        &awkward(),
        &config,
        info.enabled_features(&robust),
    )));
    let rig = cycle::run(
        Device::with(&awkward(), &config, info.push_next(&mut chained)),
        2,
        0,
    );
    assert!(rig.sim.has("robust_buffer_access"));
}

#[test]
fn a_split_array_with_a_variable_count_keeps_its_samplers_after_the_declared_bound() {
    let rig = Rig::new(&split(), &small(Backend::Buffer));
    let binding = Binding::new(0, Type::COMBINED_IMAGE_SAMPLER, 40, STAGES).variable_count();
    let layout = rig
        .bindery
        .set_layout(SetUsage::Persistent, &[binding])
        .unwrap();
    let program = rig.program(&[&layout, &layout]);
    let sets = [1, 2].map(|tag| {
        let (set, texture) = (
            rig.bindery.create_set(&layout, Some(3)).unwrap(),
            rig.texture(),
        );
        let pair = [Descriptor::Combined(
            &texture.image,
            rig.insert_sampler(tag),
        )];
        rig.bindery
            .update(&set, &[Update::write(0, 2, &pair)])
            .unwrap();
        (tag, set, texture)
    });
    let draw = rig.frame(&program, |job| {
        sets.iter()
            .for_each(|(tag, set, _)| job.bind(*tag, set, &[]).unwrap());
        job.draw(&program)
    });
    for (tag, _, texture) in sets {
        assert_eq!(
            rig.read(&draw, (tag, 0, 2), Type::COMBINED_IMAGE_SAMPLER),
            texture.with_sampler(tag)
        );
    }
}

#[test]
fn immutable_samplers_reach_the_shader_in_place_of_what_was_written() {
    on_each_backend(&awkward(), |rig| {
        let (texture, ignored) = (rig.texture().lasting(), rig.insert_sampler(9));
        let (ty, pair) = (
            Type::COMBINED_IMAGE_SAMPLER,
            Descriptor::Combined(&texture.image, ignored),
        );
        let binding = Binding::new(0, ty, 2, STAGES).immutable_samplers(&[sampler(3), sampler(4)]);
        assert_reads_back(
            rig,
            &[(
                binding,
                [3, 4]
                    .map(|tag| (pair, ty, texture.with_sampler(tag)))
                    .to_vec(),
            )],
        );
    });
}

#[test]
fn non_coherent_memory_is_flushed_before_a_frame_is_submitted_and_coherent_memory_never_is() {
    for backend in [Backend::Buffer, Backend::Heap] {
        for non_coherent in [true, false] {
            let profile = roomy().with_quirks(|quirks| quirks.non_coherent = non_coherent);
            let rig = cycle::run(Device::new(&profile, &small(backend)), 3000, 100);
            assert_eq!(rig.sim.calls("vkFlushMappedMemoryRanges") > 0, non_coherent);
        }
    }
}

#[test]
fn acceleration_structures_of_both_extensions_read_back() {
    on_each_backend_with(&awkward(), with_everything, |rig| {
        let khr: [vk::AccelerationStructureKHR; 2] = [0, 1].map(|_| rig.sim.structure());
        let nv: [vk::AccelerationStructureNV; 2] = [0, 1].map(|_| rig.sim.structure());
        // SAFETY: these are the addresses that the device gives, and nothing is destroyed.
        let (khr_described, nv_described) = unsafe {
            (
                khr.map(|it| {
                    AccelerationStructure::khr(it, it.as_raw() * STRUCTURE_ALIGNMENT).with_key(0)
                }),
                nv.map(|it| {
                    AccelerationStructure::nv(it, it.as_raw() * STRUCTURE_ALIGNMENT).with_key(0)
                }),
            )
        };
        let case = |number, ty, described, raw: [u64; 2]| {
            let described: &[AccelerationStructure; 2] = described;
            let element = |at: usize| {
                (
                    Descriptor::AccelerationStructure(&described[at]),
                    ty,
                    Seen::Structure(raw[at]),
                )
            };
            (
                Binding::new(number, ty, 2, STAGES),
                vec![element(0), element(1)],
            )
        };
        let cases = [
            case(
                0,
                Type::ACCELERATION_STRUCTURE_KHR,
                &khr_described,
                khr.map(|it| it.as_raw()),
            ),
            case(
                1,
                Type::ACCELERATION_STRUCTURE_NV,
                &nv_described,
                nv.map(|it| it.as_raw()),
            ),
        ];
        assert_reads_back(rig, &cases);

        let handle = rig
            .bindery
            .insert::<kind::AccelerationStructure>(&khr_described[1])
            .unwrap();
        assert_eq!(
            rig.read_slot(&rig.snapshot(&rig.program(&[])), handle),
            Seen::Structure(khr[1].as_raw())
        );
        assert!(
            rig.bindery
                .insert::<kind::AccelerationStructure>(&nv_described[0])
                .is_err()
        );
    });
}

#[test]
fn the_image_processing_types_read_back_or_are_refused_by_name() {
    on_each_backend_with(&awkward(), with_everything, |rig| {
        if matches!(rig.bindery.backend(), Backend::Buffer | Backend::Heap) {
            let weights = [Binding::new(0, Type::SAMPLE_WEIGHT_IMAGE_QCOM, 1, STAGES)];
            let error = rig
                .bindery
                .set_layout(SetUsage::PerDraw, &weights)
                .unwrap_err();
            return assert_eq!(
                *error.kind(),
                ErrorKind::Unsupported("textureSampleWeighted")
            );
        }
        let textures = [0, 1].map(|_| rig.texture().lasting());
        let case = |n: usize, ty, descriptor| {
            (
                Binding::new(n as u32, ty, 1, STAGES),
                vec![(descriptor, ty, textures[n].seen())],
            )
        };
        assert_reads_back(
            rig,
            &[
                case(
                    0,
                    Type::SAMPLE_WEIGHT_IMAGE_QCOM,
                    Descriptor::WeightImage(&textures[0].image),
                ),
                case(
                    1,
                    Type::BLOCK_MATCH_IMAGE_QCOM,
                    Descriptor::BlockMatchImage(&textures[1].image),
                ),
            ],
        );
    });
}

#[test]
fn a_ycbcr_descriptor_takes_a_slot_for_each_plane() {
    on_each_backend_with(&roomy(), with_everything, |rig| {
        let ty = Type::COMBINED_IMAGE_SAMPLER;
        let formats = [
            vk::Format::G8_B8_R8_3PLANE_420_UNORM,
            vk::Format::G8_B8R8_2PLANE_420_UNORM,
        ];
        let made = formats.map(|format| {
            let raw = rig.sim.conversion(format);
            let mut link = vk::SamplerYcbcrConversionInfo::default().conversion(raw);
            // SAFETY: the conversion has this format, and is never destroyed.
            let (conversion, sampler) = unsafe {
                let conversion = Ycbcr::new(
                    raw,
                    &vk::SamplerYcbcrConversionCreateInfo::default().format(format),
                );
                (
                    conversion,
                    Sampler::new(
                        &vk::SamplerCreateInfo::default()
                            .max_lod(6.0)
                            .push_next(&mut link),
                    ),
                )
            };
            let texture = rig.texture_from(
                vk::ImageViewCreateInfo::default()
                    .format(format)
                    .push_next(&mut link),
            );
            (texture.lasting(), sampler.unwrap().with_ycbcr(&conversion))
        });
        let case = |n: usize| {
            let (texture, sampler) = &made[n];
            let element = (
                Descriptor::Combined(&texture.image, Handle::NULL),
                ty,
                texture.with_sampler(6),
            );
            (
                Binding::new(n as u32, ty, 1, STAGES).immutable_samplers(&[*sampler]),
                vec![element],
            )
        };
        assert_reads_back(rig, &[case(0), case(1)]);
        assert_eq!(rig.sim.pools_exhausted(), 0);
    });
}

#[test]
fn a_subsampled_sampler_takes_the_density_map_size_or_is_refused_by_name() {
    on_each_backend_with(&roomy(), with_everything, |rig| {
        let info = vk::SamplerCreateInfo::default()
            .flags(vk::SamplerCreateFlags::SUBSAMPLED_EXT)
            .max_lod(2.0);
        // SAFETY: the device has the extension wherever Bindery accepts the sampler.
        let subsampled = unsafe { Sampler::new(&info) }.unwrap();
        let (ty, textures) = (
            Type::COMBINED_IMAGE_SAMPLER,
            [0, 1].map(|_| rig.texture().lasting()),
        );
        let binding = Binding::new(0, ty, 2, STAGES).immutable_samplers(&[subsampled; 2]);
        if rig.bindery.backend() == Backend::Heap {
            let error = rig
                .bindery
                .set_layout(SetUsage::Persistent, &[binding])
                .unwrap_err();
            return assert!(matches!(error.kind(), ErrorKind::Unsupported(_)), "{error}");
        }
        let elements = textures.iter().map(|it| {
            (
                Descriptor::Combined(&it.image, Handle::NULL),
                ty,
                it.with_sampler(2),
            )
        });
        assert_reads_back(rig, &[(binding, elements.collect())]);
    });
}

#[test]
fn a_mutable_element_is_as_large_as_its_largest_type() {
    on_each_backend(&awkward(), |rig| {
        let (data, texture) = (rig.data(), rig.texture().lasting());
        let types = [
            Type::UNIFORM_BUFFER,
            Type::STORAGE_IMAGE,
            Type::SAMPLED_IMAGE,
        ];
        let elements = vec![
            (
                Descriptor::StorageImage(&texture.image),
                types[1],
                texture.seen(),
            ),
            (
                Descriptor::UniformBuffer(data.range(3)),
                types[0],
                data.seen(3),
            ),
            (
                Descriptor::SampledImage(&texture.image),
                types[2],
                texture.seen(),
            ),
        ];
        assert_reads_back(
            rig,
            &[(
                Binding::new(0, Type::MUTABLE_EXT, 3, STAGES).mutable_types(&types),
                elements,
            )],
        );
    });
}

#[test]
fn inline_blocks_and_input_attachments_read_back_in_a_graphics_pipeline() {
    on_each_backend(&awkward(), |rig| {
        let (fragment, texture) = (vk::ShaderStageFlags::FRAGMENT, rig.texture().lasting());
        let bindings = [
            Binding::new(0, Type::INPUT_ATTACHMENT, 1, fragment),
            Binding::new(1, Type::INLINE_UNIFORM_BLOCK, 24, fragment),
        ];
        let [pushed, kept] = [SetUsage::PerDraw, SetUsage::Persistent]
            .map(|usage| rig.bindery.set_layout(usage, &bindings).unwrap());
        let layout = rig
            .bindery
            .pipeline_layout(BindPoint::Graphics, &[&pushed, &kept], 0, fragment)
            .unwrap();
        let stages = [vk::PipelineShaderStageCreateInfo::default(); 2];
        let program = rig
            .pipeline(
                layout,
                vk::GraphicsPipelineCreateInfo::default().stages(&stages),
            )
            .unwrap();
        let (attachment, bytes) = ([Descriptor::InputAttachment(&texture.image)], *b"12345678");
        let updates = [
            Update::write(0, 0, &attachment),
            Update::inline(1, 12, &bytes),
        ];
        let set = rig.bindery.create_set(&kept, None).unwrap();
        rig.bindery.update(&set, &updates).unwrap();
        let draw = rig.frame(&program, |job| {
            job.push(0, &updates).unwrap();
            job.bind(1, &set, &[]).unwrap();
            job.draw(&program)
        });
        for set in 0..2 {
            assert_eq!(
                rig.read(&draw, (set, 0, 0), Type::INPUT_ATTACHMENT),
                texture.seen()
            );
            assert_eq!(rig.sim.read_inline(&draw, (set, 1, 12), 8).unwrap(), bytes);
        }
    });
}

#[test]
fn a_null_descriptor_is_real_where_the_device_has_them_and_otherwise_a_zeroed_placeholder() {
    for (profile, real) in [(roomy(), true), (roomy().without(NULLS), false)] {
        on_each_backend(&profile, |rig| {
            // Every core type from the combined image sampler to the storage buffer.
            let types: Vec<_> = (1..8).map(|raw| (Type::from_raw(raw), 1)).collect();
            let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &types)]);
            let nulls: Vec<_> = types.iter().map(|&(ty, _)| Descriptor::Null(ty)).collect();
            let draw = rig.frame(&program, |job| {
                job.push_all(1, &nulls).unwrap();
                job.draw(&program)
            });
            for (binding, &(ty, _)) in (0..).zip(&types) {
                match rig.read(&draw, (1, binding, 0), ty) {
                    Seen::Null => assert!(real),
                    Seen::Combined(image, _) if real => assert!(image.is_null()),
                    Seen::Buffer(range) | Seen::Texels(range, _) if !real => {
                        assert!(
                            rig.sim
                                .load(range, 0, range.size)
                                .iter()
                                .all(|&byte| byte == 0)
                        );
                    }
                    seen => assert_eq!((real, rig.color(seen)), (false, Some([0.0; 4])), "{ty:?}"),
                }
            }
        });
    }
}

#[test]
fn sets_with_samplers_stay_inside_a_small_sampler_range_however_many_a_frame_has() {
    let mut config = Config::default();
    config.backend = Some(Backend::Buffer);
    let rig = Rig::new(&small_sampler_range(), &config);
    assert_every_core_type_reads_back(&rig);
    let (ty, images, filter) = (
        Type::COMBINED_IMAGE_SAMPLER,
        rig.insert_many(5),
        rig.insert_sampler(4),
    );
    let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(ty, 4)])]);
    for _ in 0..4 {
        // Sets of 512 bytes: twice the range in all.
        let draws: Vec<_> = rig.frame(&program, |job| {
            let draw = |n: usize| {
                job.push_all(
                    1,
                    &[Descriptor::CombinedHandles(images[n % 5].0, filter); 4],
                )
                .unwrap();
                job.draw(&program)
            };
            (0..512).map(draw).collect()
        });
        for (n, draw) in draws.iter().enumerate() {
            assert_eq!(
                rig.read(draw, (1, 0, 3), ty),
                images[n % 5].1.with_sampler(4)
            );
            assert_eq!(rig.read_slot(draw, filter), Seen::Sampler(4));
        }
    }
}
