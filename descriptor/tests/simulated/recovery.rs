//! Odd but safe things that an engine can do, and that Bindery must outlast.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, BindPoint, Binding, Descriptor, SetUsage, Update};

use crate::profiles::{roomy, small_sampler_range};
use crate::rig::{Device, Rig, on_each_backend, on_each_backend_with, small};

#[test]
fn a_leaked_builders_changes_reach_no_later_frame() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 1)]);
        let (program, set) = (
            rig.program(&[&layout]),
            rig.bindery.create_set(&layout, None).unwrap(),
        );
        let [(kept, texture), (drafted, _)] = [rig.insert(), rig.insert()];
        rig.bindery
            .update(&set, &[Update::write(0, 0, &[kept.into()])])
            .unwrap();

        let frame = rig.begin().unwrap();
        let mut job = rig.job(&frame, 0, &program);
        job.update(&set, &[Update::write(0, 0, &[drafted.into()])])
            .unwrap();
        job.bind(1, &set, &[]).unwrap();
        std::mem::forget(job);
        rig.finish(frame).unwrap();

        for _ in 0..3 {
            let draw = rig.frame(&program, |job| {
                job.bind(1, &set, &[]).map(|()| job.draw(&program))
            });
            assert_eq!(
                rig.read(&draw.unwrap(), (1, 0, 0), Type::SAMPLED_IMAGE),
                texture.seen()
            );
        }
    });
}

#[test]
fn a_panic_in_the_allocator_leaves_no_frame_open() {
    let device = Device::new(&roomy(), &small(Backend::Buffer));
    let allocator = device.allocator.clone();
    let rig = Rig::on(device);
    let (program, (handle, texture)) = (rig.program(&[]), rig.insert());
    allocator.panics.store(true, Ordering::Relaxed);
    assert!(catch_unwind(AssertUnwindSafe(|| rig.begin().map(drop))).is_err());
    assert_eq!(
        rig.read_slot(&rig.snapshot(&program), handle),
        texture.seen()
    );
}

#[test]
fn dropped_sets_do_not_use_up_a_budget_that_has_no_room_for_a_second_page() {
    let tight = |config: &mut bindery::Config| {
        config.budget = 1 << 20;
        config.capacities.sampled_images = Some(20_000);
    };
    on_each_backend_with(&roomy(), tight, |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(Type::SAMPLED_IMAGE, 500)]);
        let program = rig.program(&[&layout]);
        for frame in 0..100 {
            let set = rig.bindery.create_set(&layout, None).unwrap();
            let bound = rig.frame(&program, |job| job.bind(1, &set, &[]));
            assert_eq!(bound, Ok(()), "frame {frame}");
        }
    });
}

#[test]
fn running_out_of_sampler_space_does_not_double_the_rest_of_each_page() {
    let rig = Rig::new(&small_sampler_range(), &small(Backend::Buffer));
    let program = rig.program(&[&rig.layout(SetUsage::PerDraw, &[(Type::SAMPLER, 64)])]);
    let sets = [1, 2].map(|tag| [rig.insert_sampler(tag).into(); 64]);
    rig.frame(&program, |job| {
        (0..600).for_each(|n| job.push_all(1, &sets[n % 2]).unwrap())
    });
    let bytes = rig.bindery.report().transient_bytes;
    assert!((1 << 20..32 << 20).contains(&bytes), "{bytes}");
}

#[test]
fn a_recycled_set_does_not_keep_an_earlier_sets_input_attachment() {
    on_each_backend(&roomy(), |rig| {
        let (ty, stages) = (Type::INPUT_ATTACHMENT, vk::ShaderStageFlags::FRAGMENT);
        let bindery = &rig.bindery;
        let layout = bindery
            .set_layout(SetUsage::Persistent, &[Binding::new(0, ty, 1, stages)])
            .unwrap();
        let pipeline = bindery
            .pipeline_layout(BindPoint::Graphics, &[&layout], 0, stages)
            .unwrap();
        let shaders = [vk::PipelineShaderStageCreateInfo::default()];
        let program = rig
            .pipeline(
                pipeline,
                vk::GraphicsPipelineCreateInfo::default().stages(&shaders),
            )
            .unwrap();
        let texture = rig.texture().lasting();
        let read = |descriptors: &[Descriptor<'_>]| {
            let set = bindery.create_set(&layout, None).unwrap();
            if !descriptors.is_empty() {
                bindery
                    .update(&set, &[Update::write(0, 0, descriptors)])
                    .unwrap();
            }
            let draw = rig.frame(&program, |job| {
                job.bind(0, &set, &[]).map(|()| job.draw(&program))
            });
            let seen = rig.read(&draw.unwrap(), (0, 0, 0), ty);
            drop(set);
            rig.drain();
            seen
        };
        assert_eq!(
            read(&[Descriptor::InputAttachment(&texture.image)]),
            texture.seen()
        );
        assert_eq!(rig.color(read(&[])), Some([0.0; 4]));
    });
}
