//! A whole life cycle that any device must pass, checked against a plain model.
//!
//! Every call that can fail is made again if it does, so the cycle can also run under faults.

use std::collections::VecDeque;

use ash::vk::DescriptorType as Type;
use bindery::{Descriptor, ErrorKind, RawHandle, Result, SetUsage, Update, kind};

use crate::device::{Draw, Place, Seen};
use crate::rig::{Device, Rig, Texture, sampler};

const FRAMES: u32 = 5;

/// Makes a call, and makes it once more if the device failed.
#[track_caller]
pub fn retry<T>(mut call: impl FnMut() -> Result<T>) -> T {
    match call() {
        Err(error) if matches!(error.kind(), ErrorKind::Vulkan { .. }) => call().unwrap(),
        first => first.unwrap(),
    }
}

/// A draw, and all that it must read.
struct Expected {
    draw: Draw,
    /// With each one's position among those of its kind.
    handles: Vec<(RawHandle, u32, Seen)>,
    places: Vec<(Place, Type, Seen)>,
    constant: u32,
}

impl Expected {
    fn check(&self, rig: &Rig) {
        for &(handle, position, seen) in &self.handles {
            assert_eq!(
                rig.read_named(&self.draw, handle, position),
                seen,
                "{handle:?}"
            );
        }
        for &(place, ty, seen) in &self.places {
            assert_eq!(rig.read(&self.draw, place, ty), seen, "{place:?}");
        }
        assert_eq!(
            rig.sim.read_constants(&self.draw, 12, 4).unwrap(),
            self.constant.to_ne_bytes()
        );
    }
}

/// Runs the cycle. In its third frame one job records `burst` draws, and the heap must then take
/// `growth` more images.
pub fn run(device: Device, burst: u32, growth: usize) -> Rig {
    let rig = Rig::running(retry(|| device.start()), device);
    let (bindery, data) = (&rig.bindery, rig.data());
    let persistent = [(Type::UNIFORM_BUFFER, 1), (Type::COMBINED_IMAGE_SAMPLER, 2)];
    let persistent = retry(|| rig.try_layout(SetUsage::Persistent, &persistent));
    let dynamic =
        retry(|| rig.try_layout(SetUsage::Persistent, &[(Type::UNIFORM_BUFFER_DYNAMIC, 1)]));
    let per_draw = [(Type::UNIFORM_BUFFER, 1), (Type::SAMPLED_IMAGE, 3)];
    let per_draw = retry(|| rig.try_layout(SetUsage::PerDraw, &per_draw));
    let program = retry(|| rig.try_program(&[&persistent, &dynamic, &per_draw]));

    let mut made = Vec::new();
    let mut texture = || {
        made.push(rig.texture());
        made[made.len() - 1]
    };
    let insert = |texture: Texture| {
        (
            retry(|| bindery.insert::<kind::SampledImage>(&texture.image)),
            texture,
        )
    };
    let mut images: Vec<_> = (0..3).map(|_| insert(texture())).collect();
    let (target, (texels, texels_seen)) = (texture(), rig.texels(&data, 7));
    let storage = retry(|| bindery.insert::<kind::StorageImage>(&target.image));
    let filter = retry(|| bindery.insert::<kind::Sampler>(&sampler(5)));
    let buffer = retry(|| bindery.insert::<kind::StorageBuffer>(data.range(9)));
    let uniform_texels = retry(|| bindery.insert::<kind::UniformTexelBuffer>(&texels));
    let storage_texels = retry(|| bindery.insert::<kind::StorageTexelBuffer>(&texels));
    let fixed: [(RawHandle, u32, Seen); 5] = [
        (storage.into(), 0, target.seen()),
        (filter.into(), 0, Seen::Sampler(5)),
        (buffer.into(), 0, data.seen(9)),
        (uniform_texels.into(), 0, texels_seen),
        (storage_texels.into(), 0, texels_seen),
    ];
    let material = retry(|| bindery.create_set(&persistent, None));
    let object = retry(|| bindery.create_set(&dynamic, None));
    retry(|| {
        bindery.update(
            &object,
            &[Update::write(
                0,
                0,
                &[Descriptor::UniformBuffer(data.range(1))],
            )],
        )
    });

    let (mut in_flight, mut extra) = (VecDeque::<Vec<Expected>>::new(), Vec::new());
    for number in 1..=FRAMES {
        // Between frames: one image is replaced, one gets a new slot, and the set follows.
        images[0].1 = texture();
        retry(|| bindery.replace(images[0].0, &images[0].1.image));
        bindery.remove(images[1].0).unwrap();
        images[1] = insert(texture());
        let own = texture();
        let pairs = [
            Descriptor::Combined(&own.image, filter),
            Descriptor::CombinedHandles(images[0].0, filter),
        ];
        let uniform = [Descriptor::UniformBuffer(data.range(number))];
        retry(|| {
            bindery.update(
                &material,
                &[Update::write(0, 0, &uniform), Update::write(1, 0, &pairs)],
            )
        });
        if number == 4 {
            extra.extend((0..growth).map(|_| insert(texture())));
        }
        let mut handles: Vec<_> = (0..)
            .zip(&images)
            .map(|(n, it)| (it.0.into(), n, it.1.seen()))
            .collect();
        handles.extend(extra.last().map(|it| (it.0.into(), 3, it.1.seen())));
        handles.extend(fixed);
        let named: Vec<_> = handles.iter().map(|it| it.0.into()).collect();

        let record = || {
            let (frame, mut draws) = (retry(|| rig.begin()), Vec::new());
            for key in 0..2 {
                let mut job = rig.job(&frame, key.into(), &program);
                let count = if (number, key) == (3, 0) { burst } else { 2 };
                retry(|| job.bind(1, &material, &[]));
                retry(|| job.bind(2, &object, &[256 * key]));
                retry(|| job.draw_handles(&named));
                for n in 0..count {
                    let constant = number << 24 | key << 20 | n;
                    let order = [0, 1, 2].map(|at| &images[(at + n as usize) % 3]);
                    let [a, b, c] = order.map(|it| it.0.into());
                    retry(|| {
                        job.push_all(
                            3,
                            &[Descriptor::UniformBuffer(data.range(n + key)), a, b, c],
                        )
                    });
                    job.push_constants(12, &constant).unwrap();
                    if n > 0 && n + 1 < count {
                        continue;
                    }
                    let mut places = vec![
                        ((1, 0, 0), Type::UNIFORM_BUFFER, data.seen(number)),
                        ((1, 1, 0), Type::COMBINED_IMAGE_SAMPLER, own.with_sampler(5)),
                        (
                            (1, 1, 1),
                            Type::COMBINED_IMAGE_SAMPLER,
                            images[0].1.with_sampler(5),
                        ),
                        ((2, 0, 0), Type::UNIFORM_BUFFER, data.seen(1 + key)),
                        ((3, 0, 0), Type::UNIFORM_BUFFER, data.seen(n + key)),
                    ];
                    places.extend(
                        (0..)
                            .zip(order)
                            .map(|(at, it)| ((3, 1, at), Type::SAMPLED_IMAGE, it.1.seen())),
                    );
                    draws.push(Expected {
                        draw: job.draw(&program),
                        handles: handles.clone(),
                        places,
                        constant,
                    });
                }
            }
            rig.finish(frame).map(|_| draws)
        };
        in_flight.push_back(retry(record));
        if in_flight.len() > rig.frames_in_flight {
            in_flight.pop_front();
        }
        in_flight
            .iter()
            .flatten()
            .for_each(|expected| expected.check(&rig));
    }

    drop((material, object));
    images
        .iter()
        .chain(&extra)
        .for_each(|it| bindery.remove(it.0).unwrap());
    bindery.remove(storage).unwrap();
    retry(|| rig.complete(FRAMES.into()));
    let kept = made
        .iter()
        .filter(|texture| rig.sim.is_alive(texture.raw))
        .count();
    assert_eq!(kept, 0, "some textures were never released");
    rig
}
