//! Writing descriptors in every way that there is, and checking what a draw would read.

use ash::vk::DescriptorType as Type;
use bindery::{Binding, Descriptor, SetUsage, Update};

use crate::device::Seen;
use crate::rig::{Rig, STAGES};

/// A binding, what is written to it, and what a shader must then find in each element.
pub type Case<'a> = (Binding, Vec<(Descriptor<'a>, Type, Seen)>);

/// Writes bindings numbered from zero in three ways, and reads each back: pushed, written into a
/// persistent set, and copied into one from a host-only set.
pub fn assert_reads_back(rig: &Rig, cases: &[Case<'_>]) {
    let bindings: Vec<_> = cases.iter().map(|case| case.0.clone()).collect();
    let layout = |usage| rig.bindery.set_layout(usage, &bindings).unwrap();
    let (pushed, kept) = (layout(SetUsage::PerDraw), layout(SetUsage::Persistent));
    let [written, copied, staged] = [&kept, &kept, &layout(SetUsage::HostOnly)]
        .map(|layout| rig.bindery.create_set(layout, None).unwrap());
    let lists: Vec<Vec<_>> = cases
        .iter()
        .map(|case| case.1.iter().map(|it| it.0).collect())
        .collect();
    let writes: Vec<_> = (0..)
        .zip(&lists)
        .map(|(n, list)| Update::write(n, 0, list))
        .collect();
    let copies: Vec<_> = (0..)
        .zip(&lists)
        .map(|(n, list)| Update::copy(n, 0, staged.range(n, 0, list.len() as u32)))
        .collect();
    rig.bindery.update(&written, &writes).unwrap();
    rig.bindery.update(&staged, &writes).unwrap();
    rig.bindery.update(&copied, &copies).unwrap();

    let program = rig.program(&[&pushed, &kept, &kept]);
    let draws = rig.frame(&program, |job| {
        job.bind(2, &written, &[]).unwrap();
        job.bind(3, &copied, &[]).unwrap();
        job.push(1, &writes).unwrap();
        let first = job.draw(&program);
        job.push_all(1, &lists.concat()).unwrap();
        [first, job.draw(&program)]
    });
    for (draw, set) in [(0, 1), (1, 1), (1, 2), (1, 3)] {
        for (binding, case) in (0..).zip(cases) {
            for (element, &(_, ty, seen)) in (0..).zip(&case.1) {
                let place = (set, binding, element);
                assert_eq!(
                    rig.read(&draws[draw], place, ty),
                    seen,
                    "draw {draw}, {place:?}"
                );
            }
        }
    }
}

/// Two neighbouring elements of each type that every device has.
pub fn assert_every_core_type_reads_back(rig: &Rig) {
    let (data, tags) = (rig.data(), [1, 2]);
    let textures = tags.map(|_| rig.texture().lasting());
    let samplers = tags.map(|tag| rig.insert_sampler(tag));
    let texels = tags.map(|n| rig.texels(&data, n));
    let element = |ty, at: usize| match ty {
        Type::SAMPLER => (samplers[at].into(), ty, Seen::Sampler(tags[at])),
        Type::COMBINED_IMAGE_SAMPLER => (
            Descriptor::Combined(&textures[at].image, samplers[at]),
            ty,
            textures[at].with_sampler(tags[at]),
        ),
        Type::SAMPLED_IMAGE => (
            Descriptor::SampledImage(&textures[at].image),
            ty,
            textures[at].seen(),
        ),
        Type::STORAGE_IMAGE => (
            Descriptor::StorageImage(&textures[at].image),
            ty,
            textures[at].seen(),
        ),
        Type::UNIFORM_TEXEL_BUFFER => (
            Descriptor::UniformTexelBuffer(&texels[at].0),
            ty,
            texels[at].1,
        ),
        Type::STORAGE_TEXEL_BUFFER => (
            Descriptor::StorageTexelBuffer(&texels[at].0),
            ty,
            texels[at].1,
        ),
        Type::UNIFORM_BUFFER => (
            Descriptor::UniformBuffer(data.range(tags[at])),
            ty,
            data.seen(tags[at]),
        ),
        _ => (
            Descriptor::StorageBuffer(data.range(tags[at])),
            ty,
            data.seen(tags[at]),
        ),
    };
    // These eight types are numbered from zero.
    let case = |n: u32| {
        let ty = Type::from_raw(n as i32);
        (
            Binding::new(n, ty, 2, STAGES),
            vec![element(ty, 0), element(ty, 1)],
        )
    };
    assert_reads_back(rig, &(0..8).map(case).collect::<Vec<_>>());
}
