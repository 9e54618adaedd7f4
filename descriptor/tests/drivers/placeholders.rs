//! Shaders that read placeholders as cubes, arrays, volumes, integers and shadow maps.
//!
//! Only GPU-assisted validation sees a view that does not suit its shader. `tools/test assisted` runs it.

use ash::vk::{self, Format, ImageViewType as View};
use bindery::{Image, Sampler, kind};

use crate::support::{
    Need, Rig, Setup, lab,
    resources::{image_info, view_info, whole},
    shader,
    stock::MAGENTA,
};

/// What `read_shapes.comp` reads, in order.
const SAMPLED: [(View, Format); 6] = [
    (View::CUBE, Format::R8G8B8A8_SRGB),
    (View::TYPE_2D_ARRAY, Format::R16G16B16A16_SFLOAT),
    (View::TYPE_3D, Format::R8_UNORM),
    (View::TYPE_2D, Format::R16_UINT),
    (View::TYPE_2D, Format::R32_SINT),
    (View::TYPE_2D, Format::D16_UNORM),
];
const COUNTER: (View, Format) = (View::TYPE_2D, Format::R32_UINT);

fn image(rig: &Rig, (view_type, format): (View, Format), usage: vk::ImageUsageFlags) -> Image {
    let info = image_info(format, 1, usage);
    let info = match view_type {
        View::CUBE => info
            .array_layers(6)
            .flags(vk::ImageCreateFlags::CUBE_COMPATIBLE),
        View::TYPE_3D => info.image_type(vk::ImageType::TYPE_3D),
        _ => info,
    };
    let commands = rig.gpu.commands();
    let view = view_info(rig.gpu.image(commands, &info), format)
        .view_type(view_type)
        .subresource_range(whole(&info));
    rig.gpu.run(&[commands]);
    // SAFETY: the view is as described, and lives as long as the device.
    unsafe { Image::new(rig.gpu.view(&view), &view, usage, vk::ImageLayout::GENERAL) }
}

/// Checks that these seven handles read as placeholders, and returns how many faults that reports.
fn read(rig: &Rig, code: &[u32], handles: &[u32]) -> usize {
    let compares = vk::SamplerCreateInfo::default()
        .compare_enable(true)
        .compare_op(vk::CompareOp::LESS_OR_EQUAL);
    let samplers = [Default::default(), compares].map(|info| {
        // SAFETY: both infos are valid on every device.
        let sampler = unsafe { Sampler::new(&info) }.unwrap();
        rig.bindery
            .insert::<kind::Sampler>(&sampler)
            .unwrap()
            .bits()
    });
    let probe = rig.probe_with(&[rig.bindery.heap_layout()], code, SAMPLED.len());
    let (number, commands, reading) =
        rig.record(|job| job.read_with(&probe, &[handles, &samplers].concat()));
    let faults = rig.complete(number, &[commands]).faults;
    reading.is(&[MAGENTA, MAGENTA, MAGENTA, 255, 127, 1]);
    faults.len()
}

fn removed(rig: &Rig) -> Vec<u32> {
    let (bindery, usage) = (&rig.bindery, vk::ImageUsageFlags::SAMPLED);
    let sampled = SAMPLED.map(|shape| {
        bindery
            .insert::<kind::SampledImage>(&image(rig, shape, usage))
            .unwrap()
    });
    let counter = bindery
        .insert::<kind::StorageImage>(&image(rig, COUNTER, vk::ImageUsageFlags::STORAGE))
        .unwrap();
    rig.frame(|_| ());
    sampled
        .iter()
        .for_each(|&handle| bindery.remove(handle).unwrap());
    bindery.remove(counter).unwrap();
    sampled
        .iter()
        .map(|handle| handle.bits())
        .chain([counter.bits()])
        .collect()
}

fn lasting(rig: &Rig) -> Vec<u32> {
    let sampled = SAMPLED.map(|(view, format)| {
        rig.bindery
            .placeholder::<kind::SampledImage>(view, format)
            .unwrap()
            .bits()
    });
    let counter = rig
        .bindery
        .placeholder::<kind::StorageImage>(COUNTER.0, COUNTER.1)
        .unwrap();
    [&sampled[..], &[counter.bits()]].concat()
}

#[test]
fn removed_and_lasting_handles_read_magenta_and_lit_whatever_their_shape() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        for handles in [removed, lasting] {
            read(rig, &shader!("read_shapes.comp.plain"), &handles(rig));
        }
    });
}

#[test]
fn a_checked_shader_reads_a_placeholder_of_the_declared_shape_after_any_fault() {
    let setup = Setup::needing(&[Need::Indexing]).with(|config| config.shader_checks = true);
    setup.run(|rig| {
        let (code, far) = (
            shader!("read_shapes.comp.checked"),
            rig.insert_image(1).bits() + 900_000,
        );
        assert_eq!(read(rig, &code, &lasting(rig)), 0);
        for (handles, distinct) in [(removed(rig), 7), (vec![0; 7], 2), (vec![far; 7], 2)] {
            assert_eq!(
                read(rig, &code, &handles),
                if lab::executes() { distinct } else { 0 }
            );
        }
    });
}

/// Shows that the assisted run sees what it is there for.
#[test]
fn assisted_validation_objects_to_the_null_handle_as_a_cube() {
    if std::env::var_os("VK_LAYER_GPUAV_ENABLE").is_none() {
        return;
    }
    Setup::needing(&[Need::Indexing, Need::Execution]).run(|rig| {
        if rig.bindery.backend() != bindery::Backend::Pool {
            return;
        }
        let probe = rig.probe_with(
            &[rig.bindery.heap_layout()],
            &shader!("read_shapes.comp.plain"),
            0,
        );
        let handles = [&[0], &lasting(rig)[1..], &[0, 0]].concat();
        let (number, commands, _) = rig.record(|job| job.read_with(&probe, &handles));
        let fence = rig.gpu.submit(&[commands], None);
        // SAFETY: the fence is this device's.
        unsafe { rig.gpu.device.wait_for_fences(&[fence], true, u64::MAX) }.unwrap();
        rig.gpu.wait_idle();
        let messages = rig.gpu.host.take_messages();
        assert!(
            messages.iter().any(|message| message.id.ends_with("07752")),
            "{messages:?}"
        );
        rig.retire(number);
    });
}
