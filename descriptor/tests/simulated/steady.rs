//! A steady frame allocates nothing and creates no Vulkan object.

use ash::vk::DescriptorType as Type;
use bindery::{Backend, Binding, Descriptor, SetUsage, Update, kind};

use crate::counting::allocations;
use crate::profiles::{awkward, bare};
use crate::rig::{Rig, STAGES, small};

const WARM_UP: u32 = 12;
/// Long enough to pass the points at which idle memory is looked for.
const MEASURED: u32 = 140;

fn assert_steady(rig: &Rig) {
    let (bindery, data, filter) = (&rig.bindery, rig.data(), rig.insert_sampler(1));
    let mut late = Binding::new(1, Type::SAMPLED_IMAGE, 2, STAGES);
    if bindery.capabilities().indexing {
        late = late.update_after_bind();
    }
    let kept = bindery
        .set_layout(
            SetUsage::Persistent,
            &[
                Binding::new(0, Type::COMBINED_IMAGE_SAMPLER, 1, STAGES),
                late,
            ],
        )
        .unwrap();
    let dynamic = rig.layout(SetUsage::Persistent, &[(Type::UNIFORM_BUFFER_DYNAMIC, 1)]);
    let pushed = rig.layout(
        SetUsage::PerDraw,
        &[(Type::UNIFORM_BUFFER, 1), (Type::SAMPLED_IMAGE, 2)],
    );
    let program = rig.program(&[&kept, &dynamic, &pushed]);
    let [material, object] =
        [&kept, &dynamic].map(|layout| bindery.create_set(layout, None).unwrap());
    let texture = rig.texture().lasting();
    let insert = || {
        bindery
            .insert::<kind::SampledImage>(&texture.image)
            .unwrap()
    };
    let mut handles = [0; 16].map(|_| insert());

    let mut frame = |number: u32| {
        for handle in &mut handles[..4] {
            bindery.remove(*handle).unwrap();
            *handle = insert();
        }
        bindery.replace(handles[4], &texture.image).unwrap();
        bindery.copy(handles[4], handles[5]).unwrap();
        bindery
            .update(
                &material,
                &[Update::write(
                    0,
                    0,
                    &[Descriptor::Combined(&texture.image, filter)],
                )],
            )
            .unwrap();
        bindery
            .update(
                &object,
                &[Update::write(
                    0,
                    0,
                    &[Descriptor::UniformBuffer(data.range(number))],
                )],
            )
            .unwrap();
        let frame = rig.begin().unwrap();
        for key in 0..3 {
            let mut job = rig.job(&frame, key, &program);
            job.bind(1, &material, &[]).unwrap();
            if key > 0 {
                job.replace(handles[6 + key as usize], &texture.image)
                    .unwrap();
                job.copy(handles[0], handles[10 + key as usize]).unwrap();
            }
            if key == 2 && bindery.capabilities().indexing {
                job.update(&material, &[Update::write(1, 0, &[handles[1].into()])])
                    .unwrap();
            }
            for n in 0..24 {
                let image = handles[n as usize % 16];
                job.bind(2, &object, &[256 * n]).unwrap();
                job.push_all(
                    3,
                    &[
                        Descriptor::UniformBuffer(data.range(n)),
                        image.into(),
                        image.into(),
                    ],
                )
                .unwrap();
                job.push(
                    3,
                    &[Update::write(
                        1,
                        1,
                        &[Descriptor::SampledImage(&texture.image)],
                    )],
                )
                .unwrap();
                job.draw_handles(&[image.into(), filter.into()]).unwrap();
                job.push_constants(0, &n).unwrap();
            }
        }
        rig.finish(frame).unwrap();
    };
    let start = allocations();
    (0..WARM_UP).for_each(&mut frame);
    assert!(allocations() > start, "the allocator counts nothing");

    let objects =
        || ["vkCreate", "vkAllocate", "vkDestroy", "vkFree"].map(|prefix| rig.sim.calls(prefix));
    let before = objects();
    for number in WARM_UP..WARM_UP + MEASURED {
        let start = allocations();
        frame(number);
        assert_eq!(allocations() - start, 0, "frame {number} allocated");
    }
    assert_eq!(objects(), before);
}

#[test]
fn a_steady_frame_allocates_nothing_and_creates_no_object_on_any_backend() {
    for &backend in Backend::ALL {
        for shader_checks in [false, true] {
            let mut config = small(backend);
            config.shader_checks = shader_checks;
            assert_steady(&Rig::new(&awkward(), &config));
        }
    }
}

#[test]
fn a_steady_frame_allocates_nothing_and_creates_no_object_without_indexing() {
    for backend in [Backend::Push, Backend::Pool] {
        assert_steady(&Rig::new(
            &bare().with("VK_KHR_push_descriptor"),
            &small(backend),
        ));
    }
}
