//! The engine learns exactly when a resource may be destroyed: not a frame early, nor one late.

use ash::vk::DescriptorType as Type;
use bindery::{Descriptor, ResourceKind, SetUsage, Update, kind};

use crate::profiles::{bare, roomy};
use crate::rig::{Rig, Texture, on_each_backend, small};

/// The texture outlives every frame before `frame`, and is released when that one completes.
#[track_caller]
fn assert_released_with(rig: &Rig, texture: Texture, frame: u64) {
    rig.complete(frame - 1).unwrap();
    assert!(rig.sim.is_alive(texture.raw), "released early");
    rig.complete(frame).unwrap();
    assert!(!rig.sim.is_alive(texture.raw), "released late");
}

#[test]
fn a_resource_is_released_with_the_last_frame_that_could_see_it() {
    on_each_backend(&roomy(), |rig| {
        let (program, images) = (rig.program(&[]), rig.insert_many(2));
        rig.idle_frames(2);
        rig.bindery
            .replace(images[0].0, &rig.texture().image)
            .unwrap();
        rig.idle_frames(1);
        assert_released_with(rig, images[0].1, 2);
        // A per-draw set of the open frame may have copied the slot before it was removed.
        rig.frame(&program, |_| rig.bindery.remove(images[1].0))
            .unwrap();
        assert_released_with(rig, images[1].1, 4);
    });
}

#[test]
fn a_resource_that_no_frame_in_flight_can_see_is_released_without_another_frame() {
    on_each_backend(&roomy(), |rig| {
        let (handle, texture) = rig.insert();
        rig.idle_frames(2);
        rig.drain();
        rig.bindery.remove(handle).unwrap();
        rig.drain();
        assert!(!rig.sim.is_alive(texture.raw));
    });
}

#[test]
fn copies_in_slots_and_sets_keep_a_resource_whichever_goes_last() {
    on_each_backend(&roomy(), |rig| {
        let (ty, filter) = (Type::COMBINED_IMAGE_SAMPLER, rig.insert_sampler(1));
        let kept = rig.layout(SetUsage::Persistent, &[(ty, 1)]);
        let host = rig.layout(SetUsage::HostOnly, &[(ty, 1)]);
        let (program, mut frames) = (rig.program(&[&kept]), 0);
        for last in 0..4 {
            let ((original, texture), (copy, _)) = (rig.insert(), rig.insert());
            let set = rig.bindery.create_set(&kept, None).unwrap();
            let mut staging = Some(rig.bindery.create_set(&host, None).unwrap());
            let from = staging.as_ref().unwrap();
            rig.bindery.copy(original, copy).unwrap();
            rig.bindery
                .update(
                    from,
                    &[Update::write(
                        0,
                        0,
                        &[Descriptor::CombinedHandles(copy, filter)],
                    )],
                )
                .unwrap();
            rig.bindery
                .update(&set, &[Update::copy(0, 0, from.range(0, 0, 1))])
                .unwrap();
            for holder in (1..=4).map(|step| (last + step) % 4) {
                rig.drain();
                rig.frame(&program, |job| job.bind(1, &set, &[])).unwrap();
                frames += 1;
                assert!(
                    rig.sim.is_alive(texture.raw),
                    "holder {holder} still has it"
                );
                match holder {
                    0 => rig.bindery.remove(original).unwrap(),
                    1 => rig.bindery.replace(copy, &rig.texture().image).unwrap(),
                    2 => rig
                        .bindery
                        .update(&set, &[Update::write(0, 0, &[Descriptor::Null(ty)])])
                        .unwrap(),
                    _ => drop(staging.take()),
                }
            }
            assert_released_with(rig, texture, frames);
        }
    });
}

#[test]
fn a_handle_that_a_draw_named_without_indexing_is_kept_for_that_frame() {
    let rig = Rig::new(&bare(), &small(None));
    let (program, (handle, texture)) = (rig.program(&[]), rig.insert());
    let draw = rig.frame(&program, |job| {
        job.draw_handles(&[handle.into()]).unwrap();
        rig.bindery.remove(handle).unwrap();
        rig.complete(0).unwrap();
        job.draw(&program)
    });
    assert_eq!(rig.read_slot(&draw, handle), texture.seen());
    assert_released_with(&rig, texture, 1);
}

#[test]
fn each_registration_is_answered_once_and_a_refused_one_never() {
    on_each_backend(&roomy(), |rig| {
        let (data, texture) = (rig.data(), rig.texture().lasting());
        let (texels, _) = rig.texels(&data, 0);
        let set = rig
            .bindery
            .create_set(
                &rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]),
                None,
            )
            .unwrap();
        let image = [Descriptor::SampledImage(&texture.image)];
        rig.bindery
            .update(&set, &[Update::write(0, 0, &image)])
            .unwrap();
        rig.bindery
            .update(
                &set,
                &[Update::write(0, 0, &image), Update::write(0, 1, &image)],
            )
            .unwrap_err();
        let handle = rig
            .bindery
            .insert::<kind::SampledImage>(&texture.image)
            .unwrap();
        rig.bindery.remove(handle).unwrap();
        rig.bindery.replace(handle, &texture.image).unwrap_err();
        rig.bindery
            .remove(
                rig.bindery
                    .insert::<kind::StorageBuffer>(data.range(0))
                    .unwrap(),
            )
            .unwrap();
        rig.bindery
            .remove(
                rig.bindery
                    .insert::<kind::UniformTexelBuffer>(&texels)
                    .unwrap(),
            )
            .unwrap();
        drop(set);
        rig.idle_frames(3);

        let released = rig.take_retired().released;
        let count = |kind| released.iter().filter(|it| it.kind == kind).count();
        assert_eq!(
            [
                ResourceKind::Image,
                ResourceKind::Buffer,
                ResourceKind::TexelBuffer
            ]
            .map(count),
            [2, 1, 1]
        );
        assert_eq!(released.len(), 4);
    });
}

#[test]
fn millions_of_copies_between_retirements_neither_pile_up_nor_release_early() {
    let rig = Rig::new(&roomy(), &small(None));
    let ([(first, shared), (second, _)], lasting) =
        ([rig.insert(), rig.insert()], rig.insert_lasting(3));
    rig.bindery.copy(first, second).unwrap();
    rig.idle_frames(1);
    rig.drain();
    // Its two references are lost a frame apart.
    rig.idle_frames(1);
    rig.bindery.copy(lasting[0], first).unwrap();
    rig.idle_frames(1);
    rig.bindery.copy(lasting[0], second).unwrap();

    let churn = |copies| {
        (0..copies).for_each(|n: usize| rig.bindery.copy(lasting[n % 2], lasting[2]).unwrap());
        rig.bindery.report().host_bytes
    };
    let early = churn(700_000);
    let late = churn(1_300_000);
    assert!(late < early + (1 << 16), "{early} bytes, and then {late}");
    assert_released_with(&rig, shared, 3);
}
