//! What a slot holds once its handle is removed, and the lasting handles of placeholders.

use ash::vk::{self, Format, ImageAspectFlags as Aspect, ImageType as Dim, ImageViewType as View};
use bindery::{Config, kind};

use crate::device::Seen;
use crate::profiles::{self, awkward, roomy};
use crate::rig::{MAGENTA, Rig, on_each_backend, on_each_backend_with};

/// A view, and the type and format of the image that must stand in for it.
const CASES: [(View, Format, Dim, Format); 7] = [
    (
        View::CUBE,
        Format::BC1_RGB_SRGB_BLOCK,
        Dim::TYPE_2D,
        Format::R8G8B8A8_UNORM,
    ),
    (
        View::TYPE_3D,
        Format::R16_SFLOAT,
        Dim::TYPE_3D,
        Format::R8G8B8A8_UNORM,
    ),
    (
        View::TYPE_1D_ARRAY,
        Format::R8_UNORM,
        Dim::TYPE_1D,
        Format::R8G8B8A8_UNORM,
    ),
    (
        View::TYPE_2D,
        Format::R32_UINT,
        Dim::TYPE_2D,
        Format::R8G8B8A8_UINT,
    ),
    (
        View::TYPE_3D,
        Format::R16G16_SINT,
        Dim::TYPE_3D,
        Format::R8G8B8A8_SINT,
    ),
    (
        View::TYPE_2D_ARRAY,
        Format::D32_SFLOAT,
        Dim::TYPE_2D,
        Format::D16_UNORM,
    ),
    (
        View::CUBE,
        Format::D24_UNORM_S8_UINT,
        Dim::TYPE_2D,
        Format::D16_UNORM,
    ),
];

fn view(view_type: View, format: Format) -> vk::ImageViewCreateInfo<'static> {
    let aspect = if format!("{format:?}").starts_with('D') {
        Aspect::DEPTH
    } else {
        Aspect::COLOR
    };
    let range = vk::ImageSubresourceRange::default()
        .aspect_mask(aspect)
        .level_count(1)
        .layer_count(1);
    vk::ImageViewCreateInfo::default()
        .view_type(view_type)
        .format(format)
        .subresource_range(range)
}

fn each_stand_in_suits(rig: &Rig) {
    let program = rig.program(&[]);
    for (view_type, format, dimensions, stand_in) in CASES {
        let removed = rig
            .bindery
            .insert::<kind::SampledImage>(&rig.texture().image)
            .unwrap();
        rig.bindery
            .replace(removed, &rig.texture_from(view(view_type, format)).image)
            .unwrap();
        rig.snapshot(&program);
        rig.bindery.remove(removed).unwrap();
        let lasting = rig
            .bindery
            .placeholder::<kind::SampledImage>(view_type, format)
            .unwrap();
        for _ in 0..4 {
            let draw = rig.snapshot(&program);
            let seen = rig.read_slot(&draw, removed);
            assert_eq!(seen, rig.read_slot(&draw, lasting));
            let Seen::Image(image) = seen else {
                panic!("{seen:?}")
            };
            assert_eq!(rig.sim.shape(image), (dimensions, stand_in));
            match stand_in {
                Format::R8G8B8A8_UNORM => assert_eq!(rig.color(seen), Some(MAGENTA)),
                Format::D16_UNORM => assert_eq!(rig.color(seen), Some([1.0; 4])),
                _ => {}
            }
        }
    }
}

#[test]
fn a_removed_slot_holds_a_placeholder_like_what_it_last_held() {
    on_each_backend(&roomy(), each_stand_in_suits);
    on_each_backend(&awkward(), each_stand_in_suits);
    for profile in profiles::published().into_iter().flatten() {
        let rig = Rig::new(profile, &Config::default());
        if rig.bindery.capabilities().indexing {
            each_stand_in_suits(&rig);
        }
    }
}

#[test]
fn a_lasting_handle_is_one_for_each_shape_and_cannot_be_changed() {
    let reversed = |config: &mut Config| config.far_depth = 0.0;
    on_each_backend_with(&roomy(), reversed, |rig| {
        let get = |format| {
            rig.bindery
                .placeholder::<kind::SampledImage>(View::TYPE_2D, format)
                .unwrap()
        };
        let shadow = get(Format::D32_SFLOAT);
        assert_eq!(shadow, get(Format::D16_UNORM));
        assert_ne!(shadow, get(Format::R8_UNORM));
        let other = rig.insert();
        rig.bindery.remove(shadow).unwrap_err();
        rig.bindery
            .replace(shadow, &other.1.lasting().image)
            .unwrap_err();
        rig.bindery.copy(other.0, shadow).unwrap_err();
        rig.bindery
            .placeholder::<kind::Sampler>(View::TYPE_2D, Format::R8_UNORM)
            .unwrap_err();
        let program = rig.program(&[]);
        let draw = rig.frame(&program, |job| {
            job.replace(shadow, &other.1.lasting().image).unwrap_err();
            job.copy(other.0, shadow).unwrap_err();
            job.draw(&program)
        });
        assert_eq!(rig.color(rig.read_slot(&draw, shadow)), Some([0.0; 4]));
    });
}
