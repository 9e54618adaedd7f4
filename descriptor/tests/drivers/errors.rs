//! Misuse gives a typed error that names its cause, and changes nothing.

use ash::vk::{self, DescriptorType as Type};
use bindery::{
    BindPoint, Binding, Buffer, Descriptor, ErrorKind, HandleKind, Image, SetUsage, Update, kind,
};

use crate::{
    assert_breaks, binding, cause,
    heap::images,
    support::{Read, Rig, Setup, on_every_backend, with_kind},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

/// Writes one descriptor into a new set of one element.
fn write_one(rig: &Rig, ty: Type, descriptor: Descriptor) -> bindery::Result<()> {
    let layout = rig.layout(
        SetUsage::Persistent,
        &[Binding::new(0, ty, 1, vk::ShaderStageFlags::FRAGMENT)],
    );
    rig.bindery
        .update(&rig.set(&layout), &[Update::write(0, 0, &[descriptor])])
}

#[test]
fn a_stale_handle_is_refused_everywhere_and_leaves_its_slots_heir_alone() {
    on_every_backend(|rig| {
        let (bindery, old, other) = (&rig.bindery, rig.insert_image(1), rig.insert_image(2));
        bindery.remove(old).unwrap();
        rig.retire(0);
        let heir = (0..62)
            .map(|_| rig.insert_image(3))
            .find(|new| new.index() == old.index())
            .unwrap();
        let reading = rig.frame(|job| {
            let results = [
                bindery.replace(old, &rig.images[9]),
                bindery.copy(old, other),
                bindery.copy(other, old),
                bindery.remove(old),
                bindery.set_name(old, "gone"),
                job.builder.replace(old, &rig.images[9]),
                job.builder.copy(old, other),
                job.builder.copy(other, old),
                write_one(rig, IMAGE, old.into()),
            ];
            results
                .into_iter()
                .for_each(|result| assert_eq!(cause(result), ErrorKind::StaleHandle(old.into())));
            job.read_handles(&[heir, other])
        });
        reading.is(&images([3, 2]));
    });
}

#[test]
fn writing_a_stale_handle_is_refused_by_the_id_for_its_type() {
    on_every_backend(|rig| {
        for (kind, ty, id) in [
            (HandleKind::StorageBuffer, Type::STORAGE_BUFFER, "00324"),
            (HandleKind::Sampler, Type::SAMPLER, "00325"),
            (
                HandleKind::UniformTexelBuffer,
                Type::UNIFORM_TEXEL_BUFFER,
                "02994",
            ),
            (HandleKind::StorageImage, Type::STORAGE_IMAGE, "02996"),
        ] {
            let handle = rig.insert(kind, 1);
            with_kind!(kind, rig, 0, |K, _| rig
                .bindery
                .remove(bindery::Handle::<K>::from_bits(handle.bits()))
                .unwrap());
            assert_breaks(write_one(rig, ty, Descriptor::Handle(handle)), id);
        }
    });
}

#[test]
fn a_full_heap_names_its_kind_and_takes_more_once_a_slot_is_free() {
    let small = Setup::default().with(|config| {
        config.capacities.sampled_images = Some(3);
        config.capacities.max_sampled_images = Some(3);
    });
    small.run(|rig| {
        let is_full = || {
            let cause = cause(rig.bindery.insert::<kind::SampledImage>(&rig.images[9]));
            matches!(
                cause,
                ErrorKind::HeapFull {
                    kind: HandleKind::SampledImage,
                    capacity: 3,
                    will_grow: false,
                    ..
                }
            )
        };
        let mut handles = [1, 2, 3].map(|n| rig.insert_image(n));
        assert!(is_full());
        let (number, commands, reading) = rig.record(|job| job.read_handles(&handles));
        rig.bindery.remove(handles[1]).unwrap();
        assert!(is_full(), "the frame in flight can still see the slot");
        rig.complete(number, &[commands]);
        reading.is(&images([1, 2, 3]));
        handles[1] = rig.insert_image(4);
        rig.frame(|job| job.read_handles(&handles))
            .is(&images([1, 4, 3]));
    });
}

#[test]
fn a_wrong_type_names_its_place_and_undoes_the_whole_call() {
    on_every_backend(|rig| {
        let layout = rig.layout(
            SetUsage::Persistent,
            &[binding(2, IMAGE, 1), binding(5, IMAGE, 2)],
        );
        let set = rig.set(&layout);
        let [good, new] = [1, 9].map(|n| Descriptor::SampledImage(&rig.images[n]));
        rig.bindery
            .update(&set, &[Update::write(2, 0, &[good; 3])])
            .unwrap();
        let (first, second) = ([new], [new, Descriptor::UniformBuffer(rig.range(0))]);
        let updates = [Update::write(2, 0, &first), Update::write(5, 0, &second)];
        let probe = rig.probe(
            &[&layout],
            &[(2, 0), (5, 0), (5, 1)].map(|(b, e)| Read::new(1, b, e, IMAGE)),
        );
        let (number, commands, reading) = rig.record(|job| {
            for result in [rig.bindery.update(&set, &updates), job.builder.update(&set, &updates)] {
                let error = result.unwrap_err();
                let found = Type::UNIFORM_BUFFER;
                assert!(matches!(*error.kind(), ErrorKind::WrongType { expected: IMAGE, found: f, .. } if f == found));
                assert_eq!((error.binding(), error.element()), (Some(5), Some(1)));
            }
            job.select(&probe);
            job.builder.bind(1, &set, &[]).unwrap();
            job.read(&probe)
        });
        assert_eq!(rig.complete(number, &[commands]).released, []);
        reading.is(&images([1; 3]));
    });
}

#[test]
fn frames_out_of_turn_are_refused() {
    on_every_backend(|rig| {
        let first = rig.bindery.begin_frame().unwrap();
        assert_eq!(cause(rig.bindery.begin_frame()), ErrorKind::FrameOpen);
        drop(first.builder(7).unwrap());
        assert_eq!(cause(first.builder(7)), ErrorKind::DuplicateKey(7));
        first.finish().unwrap();
        rig.bindery.begin_frame().unwrap().finish().unwrap();
        assert_eq!(
            cause(rig.bindery.begin_frame()),
            ErrorKind::FramesInFlight(1)
        );
        rig.retire(1);
        assert_eq!(rig.bindery.begin_frame().unwrap().number(), 3);
    });
}

#[test]
fn another_binderys_sets_and_layouts_are_refused() {
    on_every_backend(|rig| {
        let twin = rig.twin();
        let (own, foreign) = (&rig.output_set, &twin.output_set);
        let copy_from = |source| [Update::copy(1, 0, bindery::Set::range(source, 1, 0, 1))];
        assert_breaks(
            rig.bindery.update(own, &copy_from(foreign)),
            "VkCopyDescriptorSet-commonparent",
        );
        let image = [Descriptor::SampledImage(&rig.images[0])];
        assert_breaks(
            rig.bindery.update(foreign, &[Update::write(1, 0, &image)]),
            "VkWriteDescriptorSet-commonparent",
        );
        let layouts = [rig, &twin].map(|rig| rig.pipeline_layout(BindPoint::Compute, &[]));
        rig.frame(|job| {
            assert_breaks(
                job.builder.use_layout(&layouts[1]),
                "vkCmdPushDescriptorSetKHR-commonparent",
            );
            job.builder.use_layout(&layouts[0]).unwrap();
            assert_eq!(
                cause(job.builder.bind(0, foreign, &[])),
                ErrorKind::ForeignObject
            );
        });
    });
}

#[test]
fn facts_beyond_the_devices_limits_are_refused_by_their_ids() {
    on_every_backend(|rig| {
        let (limits, buffer, view) = (
            rig.gpu.host.properties.limits,
            rig.stock.buffer,
            rig.stock.images[0],
        );
        let mut clamp = vk::ImageViewMinLodCreateInfoEXT::default().min_lod(1.0);
        let info = view.info.push_next(&mut clamp);
        // SAFETY: these overstate a size and a clamp, which only the checks below ever look at.
        let (vast, clamped) = unsafe {
            (
                Buffer::new(&rig.bindery, buffer.raw, 1 << 40, buffer.usage).unwrap(),
                Image::new(view.raw, &info, view.usage, view.layout),
            )
        };
        let over = |limit: u32| vast.range(0, u64::from(limit) + 1);
        let uniform = Descriptor::UniformBuffer(over(limits.max_uniform_buffer_range));
        assert_breaks(write_one(rig, Type::UNIFORM_BUFFER, uniform), "00332");
        assert_breaks(
            rig.bindery
                .insert::<kind::StorageBuffer>(over(limits.max_storage_buffer_range)),
            "00333",
        );
        assert_breaks(
            write_one(
                rig,
                Type::INPUT_ATTACHMENT,
                Descriptor::InputAttachment(&clamped),
            ),
            "06450",
        );
        assert_breaks(
            write_one(rig, IMAGE, Descriptor::Null(Type::from_raw(99))),
            "descriptorType-parameter",
        );
    });
}
