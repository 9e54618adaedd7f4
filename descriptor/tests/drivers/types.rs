//! Each core descriptor type, read by a shader from a persistent set and from a per-draw set.

use ash::vk::{self, DescriptorType as Type};
use bindery::{Descriptor, SetUsage, Update};

use crate::{
    assert_breaks, binding,
    support::{
        Need, Read, Rig, Setup,
        host::Host,
        on_every_backend,
        stock::{RANGE, RESOURCES, STRIDE, combined_value, value},
    },
};

/// Gives `updates` to a persistent set and to a per-draw set, and checks what each then reads.
pub fn check_both(
    rig: &Rig,
    bindings: &[bindery::Binding],
    updates: &[Update],
    reads: &[(Read, u32)],
) {
    let layouts =
        [SetUsage::Persistent, SetUsage::PerDraw].map(|usage| rig.layout(usage, bindings));
    let set = rig.set(&layouts[0]);
    rig.bindery.update(&set, updates).unwrap();
    let in_set = |set| reads.iter().map(move |&(read, _)| Read { set, ..read });
    let probe = rig.probe(
        &layouts.each_ref(),
        &in_set(1).chain(in_set(2)).collect::<Vec<_>>(),
    );
    let reading = rig.frame(|job| {
        job.select(&probe);
        job.builder.bind(1, &set, &[]).unwrap();
        job.builder.push(2, updates).unwrap();
        job.read(&probe)
    });
    reading.is(&reads
        .iter()
        .map(|read| read.1)
        .collect::<Vec<_>>()
        .repeat(2));
}

/// One binding for each descriptor, numbered in order.
fn check_one_each(rig: &Rig, cases: &[(Type, Descriptor, u32)]) {
    let (mut bindings, mut updates, mut reads) = (Vec::new(), Vec::new(), Vec::new());
    for (number, (ty, descriptor, expected)) in (0..).zip(cases) {
        bindings.push(binding(number, *ty, 1));
        updates.push(Update::write(number, 0, std::slice::from_ref(descriptor)));
        reads.push((Read::new(1, number, 0, *ty), *expected));
    }
    check_both(rig, &bindings, &updates, &reads);
}

pub fn check_core_types(rig: &Rig) {
    let sampler = rig.insert_sampler(2);
    let plain = |ty, descriptor, number| (ty, descriptor, value(ty, number));
    check_one_each(
        rig,
        &[
            plain(Type::SAMPLER, sampler.into(), 2),
            (
                Type::COMBINED_IMAGE_SAMPLER,
                Descriptor::Combined(&rig.images[1], sampler),
                combined_value(1, 2),
            ),
            plain(
                Type::SAMPLED_IMAGE,
                Descriptor::SampledImage(&rig.images[2]),
                2,
            ),
            plain(
                Type::STORAGE_IMAGE,
                Descriptor::StorageImage(&rig.images[3]),
                3,
            ),
            plain(
                Type::UNIFORM_TEXEL_BUFFER,
                Descriptor::UniformTexelBuffer(&rig.texels[4]),
                4,
            ),
            plain(
                Type::STORAGE_TEXEL_BUFFER,
                Descriptor::StorageTexelBuffer(&rig.texels[5]),
                5,
            ),
            plain(
                Type::UNIFORM_BUFFER,
                Descriptor::UniformBuffer(rig.range(6)),
                6,
            ),
            plain(
                Type::STORAGE_BUFFER,
                Descriptor::StorageBuffer(rig.range(7)),
                7,
            ),
        ],
    );
}

#[test]
fn shaders_read_samplers_images_and_buffers() {
    on_every_backend(check_core_types);
}

#[test]
fn robust_buffer_access_changes_nothing_that_shaders_read() {
    let host = Host::new(vk::API_VERSION_1_1);
    let mut indexing = vk::PhysicalDeviceDescriptorIndexingProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut indexing);
    if host.has_extension(ash::ext::descriptor_indexing::NAME) {
        // SAFETY: the device has the extension.
        unsafe {
            host.instance
                .get_physical_device_properties2(host.physical, &mut properties)
        };
    }
    let both = indexing.robust_buffer_access_update_after_bind == vk::TRUE;
    let robust = Setup {
        robust: true,
        ..Setup::default()
    };
    robust
        .with(|config| config.capabilities.indexing = both)
        .run(check_core_types);
}

fn check_nulls(rig: &Rig) {
    let types = [
        Type::COMBINED_IMAGE_SAMPLER,
        Type::SAMPLED_IMAGE,
        Type::STORAGE_IMAGE,
        Type::UNIFORM_TEXEL_BUFFER,
        Type::STORAGE_TEXEL_BUFFER,
        Type::UNIFORM_BUFFER,
        Type::STORAGE_BUFFER,
    ];
    check_one_each(rig, &types.map(|ty| (ty, Descriptor::Null(ty), 0)));
}

#[test]
fn null_descriptors_read_zero() {
    Setup::needing(&[Need::NullDescriptors]).run(check_nulls);
}

#[test]
fn placeholders_read_zero_without_the_null_descriptor_feature() {
    Setup::default()
        .with(|config| config.capabilities.null_descriptors = false)
        .run(|rig| {
            assert!(!rig.features.contains(&"nullDescriptor"));
            check_nulls(rig);
        });
}

#[test]
fn a_storage_buffer_is_as_long_as_its_range() {
    on_every_backend(|rig| {
        let last = u64::from(RESOURCES - 1) * STRIDE;
        let ranges = [rig.range(1), rig.buffer.range(last, vk::WHOLE_SIZE)];
        let length = |element| Read {
            length: true,
            ..Read::new(1, 0, element, Type::STORAGE_BUFFER)
        };
        check_both(
            rig,
            &[binding(0, Type::STORAGE_BUFFER, 2)],
            &[Update::write(0, 0, &ranges.map(Descriptor::StorageBuffer))],
            &[
                (length(0), RANGE as u32 / 4),
                (length(1), STRIDE as u32 / 4),
            ],
        );
    });
}

#[test]
fn inline_blocks_take_byte_offsets_and_run_on() {
    Setup::needing(&[Need::InlineBlocks]).run(|rig| {
        let ty = Type::INLINE_UNIFORM_BLOCK;
        let word = |binding, offset, value| (Read::new(1, binding, offset, ty), value);
        check_both(
            rig,
            &[binding(0, ty, 12), binding(1, ty, 0), binding(2, ty, 8)],
            &[
                Update::inline(0, 0, bytemuck::bytes_of(&[1_u32, 2, 3, 4, 5])),
                Update::inline(0, 8, bytemuck::bytes_of(&[6_u32, 7])),
            ],
            &[
                word(0, 0, 1),
                word(0, 4, 2),
                word(0, 8, 6),
                word(2, 0, 7),
                word(2, 4, 5),
            ],
        );
    });
}

#[test]
fn mutable_elements_keep_their_active_type_through_copies_in_all_three_directions() {
    Setup::needing(&[Need::Mutable]).run(|rig| {
        let types = [
            Type::SAMPLED_IMAGE,
            Type::STORAGE_BUFFER,
            Type::UNIFORM_TEXEL_BUFFER,
        ];
        let mutable = |number| binding(number, Type::MUTABLE_EXT, 3).mutable_types(&types);
        let bindings = [mutable(0), binding(1, Type::STORAGE_BUFFER, 1)];
        let source = rig.set(&rig.layout(SetUsage::HostOnly, &bindings));
        let mixed = [
            Descriptor::UniformTexelBuffer(&rig.texels[1]),
            rig.insert_image(2).into(),
        ];
        let buffer = [Descriptor::StorageBuffer(rig.range(3))];
        let writes = [Update::write(0, 0, &mixed), Update::write(1, 0, &buffer)];
        rig.bindery.update(&source, &writes).unwrap();
        rig.bindery
            .update(&source, &[Update::copy(0, 2, source.range(1, 0, 1))])
            .unwrap();
        assert_breaks(
            rig.bindery
                .update(&source, &[Update::copy(1, 0, source.range(0, 1, 1))]),
            "04613",
        );

        let read = |binding, element, ty, n| (Read::new(1, binding, element, ty), value(ty, n));
        check_both(
            rig,
            &bindings,
            &[
                Update::copy(0, 0, source.range(0, 0, 3)),
                Update::copy(1, 0, source.range(0, 2, 1)),
            ],
            &[
                read(0, 0, Type::UNIFORM_TEXEL_BUFFER, 1),
                read(0, 1, Type::SAMPLED_IMAGE, 2),
                read(0, 2, Type::STORAGE_BUFFER, 3),
                read(1, 0, Type::STORAGE_BUFFER, 3),
            ],
        );
    });
}

#[test]
fn immutable_samplers_win_over_written_ones() {
    on_every_backend(|rig| {
        let (combined, other) = (Type::COMBINED_IMAGE_SAMPLER, rig.insert_sampler(0));
        let images = [4, 5].map(|n| Descriptor::Combined(&rig.images[n], other));
        check_both(
            rig,
            &[
                binding(0, combined, 2).immutable_samplers(&rig.samplers[1..3]),
                binding(1, Type::SAMPLER, 1).immutable_samplers(&rig.samplers[3..]),
            ],
            &[Update::write(0, 0, &images)],
            &[
                (Read::new(1, 0, 0, combined), combined_value(4, 1)),
                (Read::new(1, 0, 1, combined), combined_value(5, 2)),
                (Read::new(1, 1, 0, Type::SAMPLER), value(Type::SAMPLER, 3)),
            ],
        );
    });
}

#[test]
fn dynamic_offsets_move_each_bind_of_one_set() {
    on_every_backend(|rig| {
        let (uniform, storage) = (Type::UNIFORM_BUFFER_DYNAMIC, Type::STORAGE_BUFFER_DYNAMIC);
        let layout = rig.layout(
            SetUsage::Persistent,
            &[binding(3, storage, 1), binding(1, uniform, 2)],
        );
        let set = rig.set(&layout);
        let uniforms = [1, 2].map(|n| Descriptor::UniformBuffer(rig.range(n)));
        let storages = [Descriptor::StorageBuffer(rig.range(3))];
        let writes = [
            Update::write(1, 0, &uniforms),
            Update::write(3, 0, &storages),
        ];
        rig.bindery.update(&set, &writes).unwrap();
        let reads = [
            Read::new(1, 1, 0, uniform),
            Read::new(1, 1, 1, uniform),
            Read::new(1, 3, 0, storage),
        ];
        let probe = rig.probe(&[&layout], &reads);

        let [first, second] = rig.frame(|job| {
            job.select(&probe);
            [[0, 4, 8], [5, 1, 12]].map(|shifts| {
                job.builder
                    .bind(1, &set, &shifts.map(|shift| shift * STRIDE as u32))
                    .unwrap();
                for refused in [&[0, 0][..], &[0, 0, 1], &[0, 0, 13 * STRIDE as u32]] {
                    job.builder.bind(1, &set, refused).unwrap_err();
                }
                job.read(&probe)
            })
        });
        first.is(&[1, 6, 11].map(|n| value(uniform, n)));
        second.is(&[6, 3, 15].map(|n| value(uniform, n)));
    });
}
