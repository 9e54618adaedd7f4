//! The lives of layouts, samplers and destroyed resources.

use ash::vk::{self, DescriptorType as Type, ObjectType};
use bindery::{Backend, BindPoint, Binding, Descriptor, ErrorKind, ResourceKind, SetUsage, Update};

use crate::{
    counting::allocations,
    profiles::{awkward, roomy},
    rig::{Device, Rig, STAGES, limit_of, on_each_backend, sampler, small},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;

#[test]
fn a_layout_lives_until_each_maker_has_freed_it_and_nothing_uses_it() {
    on_each_backend(&roomy(), |rig| {
        let (bindery, samplers) = (&rig.bindery, || rig.bindery.report().samplers);
        let bindings = [
            Binding::new(3, Type::SAMPLER, 1, STAGES).immutable_samplers(&[sampler(9)]),
            Binding::new(1, IMAGE, 2, STAGES),
        ];
        let make = || bindery.set_layout(SetUsage::Persistent, &bindings).unwrap();
        let (first, second) = (make(), make());
        assert_eq!(
            (first.usage(), first.bindings()),
            (
                Some(SetUsage::Persistent),
                &[bindings[1].clone(), bindings[0].clone()][..]
            )
        );
        bindery.free_set_layout(first).unwrap();
        drop(second);
        rig.drain();
        assert_eq!(samplers(), 1, "the second maker relies on interning");

        let layout = make();
        let pipeline = bindery
            .pipeline_layout(BindPoint::Compute, &[&layout], 0, STAGES)
            .unwrap();
        let (set, mut encoder) = (
            bindery.create_set(&layout, None).unwrap(),
            rig.blank_encoder(),
        );
        encoder.use_layout(&pipeline).unwrap();
        encoder.bind(0, &set, &[]).unwrap();
        (0..2).for_each(|_| bindery.free_set_layout(layout.clone()).unwrap());
        assert!(matches!(
            bindery.free_set_layout(layout).unwrap_err().kind(),
            ErrorKind::InvalidCall(_)
        ));
        assert!(
            bindery
                .free_set_layout(bindery.heap_layout().clone())
                .is_err()
        );
        bindery.free_pipeline_layout(pipeline).unwrap();
        rig.drain();
        let again = make();
        assert_eq!(&again, set.layout());
        bindery.free_set_layout(again).unwrap();
        drop(set);
        rig.drain();
        assert_eq!(samplers(), 1, "the recording has it");
        rig.end(encoder);
        assert_eq!(samplers(), 0);
        assert_eq!(
            [ObjectType::PIPELINE_LAYOUT, ObjectType::DESCRIPTOR_POOL]
                .map(|kind| rig.sim.count(kind)),
            [0, 0]
        );
    });
}

#[test]
fn sets_take_samplers_up_to_the_devices_limit_whatever_the_heap_has_room_for() {
    let rig = Rig::new(&roomy(), &small(Backend::Pool));
    let layout = rig.layout(SetUsage::HostOnly, &[(Type::SAMPLER, 4000)]);
    let set = rig.bindery.create_set(&layout, None).unwrap();
    let write = |at: u32| {
        rig.bindery.update(
            &set,
            &[Update::write(
                0,
                at,
                &[Descriptor::Sampler(&sampler(at + 1))],
            )],
        )
    };
    (0..3999).for_each(|at| write(at).unwrap());
    assert_eq!(limit_of(write(3999)), "maxSamplerAllocationCount");
}

#[test]
fn a_forgotten_resource_stays_away_for_good_and_spares_a_new_one_with_its_key() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(SetUsage::Persistent, &[(IMAGE, 2)]);
        let (program, set) = (
            rig.program(&[&layout]),
            rig.bindery.create_set(&layout, None).unwrap(),
        );
        let [old, new] = [rig.texture().lasting(), rig.texture().lasting()];
        let write = |at, image| {
            rig.bindery
                .update(
                    &set,
                    &[Update::write(0, at, &[Descriptor::SampledImage(image)])],
                )
                .unwrap()
        };
        write(0, &old.image);
        // SAFETY: no draw reads it.
        unsafe { rig.bindery.forget_resource(ResourceKind::Image, 0) };
        rig.sim.destroy(old.raw);
        write(1, &new.image);
        // The list of keys is in use at first, and has been swept away later.
        for idle in [0, 50] {
            rig.idle_frames(idle);
            let copy = rig.bindery.create_set(&layout, None).unwrap();
            rig.bindery
                .update(&copy, &[Update::copy(0, 0, set.range(0, 0, 2))])
                .unwrap();
            let draw = rig
                .frame(&program, |job| {
                    job.bind(1, &copy, &[]).map(|()| job.draw(&program))
                })
                .unwrap();
            assert_eq!(
                [0, 1].map(|at| rig.read(&draw, (1, 0, at), IMAGE)),
                [crate::device::Seen::Null, new.seen()]
            );
        }
    });
}

#[test]
fn assembling_a_set_call_by_call_allocates_nothing() {
    on_each_backend(&roomy(), |rig| {
        let layout = rig.layout(
            SetUsage::PerDraw,
            &[(Type::INLINE_UNIFORM_BLOCK, 16), (IMAGE, 5)],
        );
        let (program, texture) = (rig.program(&[&layout]), rig.texture().lasting());
        let image = rig
            .bindery
            .prepare(Descriptor::SampledImage(&texture.image))
            .unwrap();
        let frame = |_| {
            let fill = |set: &mut bindery::SetWriter| {
                set.inline(0, 0, &[7; 16])?;
                (0..5).try_for_each(|at| set.write(1, at, image.into()))
            };
            rig.frame(&program, |job| job.push_with(1, fill)).unwrap();
        };
        (0..8).for_each(frame);
        let before = allocations();
        (0..8).for_each(frame);
        assert_eq!(allocations(), before);
    });
}

#[test]
fn the_engines_allocation_callbacks_reach_every_object() {
    for &backend in Backend::ALL {
        let mut device = Device::new(&awkward(), &small(backend));
        let callbacks =
            vk::AllocationCallbacks::default().user_data(std::ptr::without_provenance_mut(5));
        // SAFETY: a simulated device calls none of them.
        unsafe { device.plan.set_allocation_callbacks(callbacks) };
        device.sim.expect_callbacks(5);
        let rig = Rig::on(device);
        let layout = rig.layout(SetUsage::PerDraw, &[(Type::SAMPLER, 40)]);
        let (program, filter) = (rig.program(&[&layout]), rig.insert_sampler(3));
        rig.frame(&program, |job| job.push_all(1, &[filter.into(); 40]))
            .unwrap();
        assert!(rig.sim.calls("vkCreate") >= 10);
    }
}
