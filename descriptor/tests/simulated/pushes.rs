//! Sets for one draw: pushed in different ways one after another, or made and dropped.

use ash::vk::{DescriptorType as Type, ImageLayout};
use bindery::{Descriptor, SetUsage, Update};

use crate::device::Seen;
use crate::profiles::{awkward, roomy};
use crate::rig::on_each_backend;

const IMAGE: Type = Type::SAMPLED_IMAGE;

#[test]
fn a_push_sees_each_of_its_builders_writes_and_copies_as_they_come() {
    on_each_backend(&awkward(), |rig| {
        let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(IMAGE, 3)])]);
        let (slots, new) = (rig.insert_many(200), [(); 100].map(|()| rig.texture()));
        let (untouched, its_texture) = rig.insert();
        let draws = rig.frame(&program, |job| {
            let draw = |n: usize| {
                let (written, copied) = (slots[n].0, slots[100 + n].0);
                job.replace(written, &new[n].image).unwrap();
                job.copy(written, copied).unwrap();
                job.push_all(1, &[written.into(), copied.into(), untouched.into()])
                    .unwrap();
                job.draw(&program)
            };
            (0..100).map(draw).collect::<Vec<_>>()
        });
        for (draw, new) in draws.iter().zip(new) {
            let found = [0, 1, 2].map(|element| rig.read(draw, (1, 0, element), IMAGE));
            assert_eq!(found, [new.seen(), new.seen(), its_texture.seen()]);
        }
    });
}

#[test]
fn a_partial_push_keeps_the_rest_however_that_was_written_and_whatever_was_refused() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[(IMAGE, 1), (IMAGE, 1), (Type::UNIFORM_TEXEL_BUFFER, 1)],
        );
        let (program, [(a, first), (b, second)]) =
            (rig.program(&[&layout]), [rig.insert(), rig.insert()]);
        let (described, (texels, seen_texels)) = (rig.texture(), rig.texels(&rig.data(), 1));
        let (image, stale) = (
            Descriptor::SampledImage(&described.image),
            Descriptor::Handle(Default::default()),
        );
        let steps: [(u32, &[Descriptor], _); 7] = [
            (1, &[a.into()], [Seen::Null, first.seen(), Seen::Null]),
            (0, &[image], [described.seen(), first.seen(), Seen::Null]),
            (
                0,
                &[b.into(), stale],
                [described.seen(), first.seen(), Seen::Null],
            ),
            (
                1,
                &[b.into()],
                [described.seen(), second.seen(), Seen::Null],
            ),
            (
                2,
                &[Descriptor::UniformTexelBuffer(&texels)],
                [described.seen(), second.seen(), seen_texels],
            ),
            (0, &[a.into()], [first.seen(), second.seen(), seen_texels]),
            (
                0,
                &[b.into(), image],
                [second.seen(), described.seen(), seen_texels],
            ),
        ];
        let draws = rig.frame(&program, |job| {
            steps.map(|(binding, descriptors, _)| {
                let pushed = job.push(1, &[Update::write(binding, 0, descriptors)]);
                assert_eq!(pushed.is_err(), descriptors.contains(&stale));
                job.draw(&program)
            })
        });
        for (draw, (.., expected)) in draws.iter().zip(steps) {
            let found = [(0, IMAGE), (1, IMAGE), (2, Type::UNIFORM_TEXEL_BUFFER)]
                .map(|(binding, ty)| rig.read(draw, (1, binding, 0), ty));
            assert_eq!(found, expected);
        }
    });
}

#[test]
fn one_view_pushed_in_two_layouts_and_as_two_types_gives_each_its_own_descriptor() {
    on_each_backend(&roomy(), |rig| {
        let program =
            rig.program(&[&rig.layout(SetUsage::PerDraw, &[(IMAGE, 1), (Type::STORAGE_IMAGE, 1)])]);
        let texture = rig.texture();
        let read_only = texture
            .image
            .with_layout(ImageLayout::SHADER_READ_ONLY_OPTIMAL);
        for _ in 0..2 {
            let (draw, stats) = rig.frame(&program, |job| {
                for sampled in [&read_only, &texture.image, &texture.image] {
                    job.push_all(
                        1,
                        &[
                            Descriptor::SampledImage(sampled),
                            Descriptor::StorageImage(&texture.image),
                        ],
                    )
                    .unwrap();
                }
                (job.draw(&program), job.stats())
            });
            assert_eq!(rig.read(&draw, (1, 0, 0), IMAGE), texture.seen());
            assert_eq!(
                rig.read(&draw, (1, 1, 0), Type::STORAGE_IMAGE),
                texture.seen()
            );
            assert!(stats.bind_calls - stats.binds >= 2, "{stats:?}");
        }
    });
}

#[test]
fn a_set_that_takes_a_dropped_ones_memory_starts_blank_and_spoils_no_frame_in_flight() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(IMAGE, 2)]);
        let (program, slots) = (rig.program(&[&layout]), rig.insert_many(7));
        let mut in_flight = Vec::new();
        for frame in 0..12 {
            let draws = rig.frame(&program, |job| {
                let draw = |n: usize| {
                    let (set, element, (handle, texture)) = (
                        rig.bindery.create_set(&layout, None).unwrap(),
                        (frame + n) as u32 % 3 % 2,
                        slots[(frame + n) % 7],
                    );
                    rig.bindery
                        .update(&set, &[Update::write(0, element, &[handle.into()])])
                        .unwrap();
                    job.bind(1, &set, &[]).unwrap();
                    (job.draw(&program), element, texture)
                };
                (0..20).map(draw).collect::<Vec<_>>()
            });
            for (draw, element, texture) in draws.iter().chain(&in_flight) {
                let found =
                    [*element, 1 - element].map(|element| rig.read(draw, (1, 0, element), IMAGE));
                assert_eq!(found, [texture.seen(), Seen::Null]);
            }
            in_flight = draws;
        }
    });
}

#[test]
fn a_push_sees_its_builders_writes_however_many_and_however_old() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[(IMAGE, 2), (Type::COMBINED_IMAGE_SAMPLER, 1)],
        );
        let (program, filter) = (rig.program(&[&layout]), rig.insert_sampler(3));
        let (slots, untouched) = (rig.insert_lasting(5000), rig.insert_many(70));
        // Their keys are not their views, which combined descriptors are made from.
        let new = [(); 7].map(|()| rig.texture().lasting());
        let checked = |n: usize| n.is_multiple_of(97);
        let draws = rig.frame(&program, |job| {
            let mut draws = Vec::new();
            for (n, &slot) in slots.iter().enumerate() {
                job.replace(slot, &new[n % 7].image).unwrap();
                let old = if checked(n) { slots[n / 2] } else { slot };
                let set = [
                    old.into(),
                    untouched[n % 70].0.into(),
                    Descriptor::CombinedHandles(slot, filter),
                ];
                job.push_all(1, &set).unwrap();
                draws.extend((n < 200 || checked(n)).then(|| (n, job.draw(&program))));
            }
            draws
        });
        for (n, draw) in draws {
            let old = if checked(n) { n / 2 } else { n };
            assert_eq!(rig.read(&draw, (1, 0, 0), IMAGE), new[old % 7].seen());
            assert_eq!(
                rig.read(&draw, (1, 0, 1), IMAGE),
                untouched[n % 70].1.seen()
            );
            assert_eq!(
                rig.read(&draw, (1, 1, 0), Type::COMBINED_IMAGE_SAMPLER),
                new[n % 7].with_sampler(3)
            );
        }
    });
}

#[test]
fn updates_that_cover_a_whole_set_keep_their_places_and_their_rules() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[(IMAGE, 1), (IMAGE, 1), (Type::UNIFORM_BUFFER, 1)],
        );
        let (program, data) = (rig.program(&[&layout]), rig.data());
        let [(a, first), (b, second)] = [rig.insert(), rig.insert()];
        let all = [a.into(), b.into(), Descriptor::UniformBuffer(data.range(1))];
        let write = |binding, range: std::ops::Range<usize>| Update::write(binding, 0, &all[range]);
        let draws = rig.frame(&program, |job| {
            let error = job.push(1, &[write(0, 0..3)]).unwrap_err();
            assert_eq!(
                error.vuid(),
                Some("VUID-VkWriteDescriptorSet-descriptorCount-00317")
            );
            [
                vec![write(0, 0..2), write(2, 2..3)],
                vec![write(1, 0..1), write(0, 1..2), write(2, 2..3)],
            ]
            .map(|updates| {
                job.push(1, &updates).unwrap();
                job.draw(&program)
            })
        });
        let found = draws.map(|draw| [0, 1].map(|binding| rig.read(&draw, (1, binding, 0), IMAGE)));
        assert_eq!(
            found,
            [[first.seen(), second.seen()], [second.seen(), first.seen()]]
        );
    });
}
