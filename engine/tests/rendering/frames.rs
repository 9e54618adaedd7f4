//! The frame loop, and the lives of resources.

use std::sync::Arc;

use bindery_engine::glam::{Mat4, Vec4, vec3, vec4};
use bindery_engine::model::{Material, Model, TextureRef};
use bindery_engine::stage::{Shadows, Stage};
use bindery_engine::{ColorSpace, Error, Gpu, Recorder, Renderer, RendererOptions, Slot, Texture};

use crate::rig::*;

fn red_square(gpu: &Arc<Gpu>) -> Stage {
    let material = Material {
        base_color_texture: Some(TextureRef::new(0)),
        ..unlit(Vec4::ONE)
    };
    let model = Model {
        images: vec![flat(RED)],
        ..squares([(material, Mat4::IDENTITY)])
    };
    Stage::new(gpu, &model, SUN_ONLY, Shadows::None).unwrap()
}

#[test]
fn a_replaced_texture_lives_until_no_frame_can_read_it() {
    validated(|gpu, renderer| {
        let mut stage = red_square(gpu);
        let show = |stage: &Stage, color| {
            let texture = Texture::new(gpu, &flat(color), ColorSpace::Srgb).unwrap();
            stage
                .materials()
                .color_texture(0)
                .unwrap()
                .replace(&texture)
                .unwrap();
            Arc::downgrade(&texture)
        };
        let green = show(&stage, GREEN);
        assert_eq!(at(&shoot(renderer, &mut stage), 0.0, 0.0), GREEN);
        let blue = show(&stage, BLUE);
        assert_eq!(green.strong_count(), 1);
        for _ in 0..=gpu.frames_in_flight() {
            assert_eq!(at(&shoot(renderer, &mut stage), 0.0, 0.0), BLUE);
        }
        assert_eq!((green.strong_count(), blue.strong_count()), (0, 1));
    });
}

#[test]
fn draws_keep_their_order_however_many_threads_share_them() {
    validated(|gpu, renderer| {
        // All at one depth, so the last one drawn wins.
        let color = |number| {
            if number == 99 {
                vec4(0.0, 1.0, 0.0, 1.0)
            } else {
                Vec4::ONE
            }
        };
        let model = squares((0..100).map(|number| (unlit(color(number)), Mat4::IDENTITY)));
        let mut stage = Stage::new(gpu, &model, SUN_ONLY, Shadows::None).unwrap();
        for threads in [1, 3, 8] {
            renderer.set_threads(threads).unwrap();
            let report = renderer
                .render(
                    &mut Script(|frame: &mut Recorder<'_>| stage.record(frame)),
                    &VIEW,
                )
                .unwrap();
            assert_eq!(report.draws, 100);
            assert_eq!(
                report.jobs.iter().filter(|job| job.draws > 0).count(),
                threads
            );
            assert_eq!(at(&renderer.screenshot().unwrap(), 0.0, 0.0), GREEN);
        }
    });
}

#[test]
fn resizing_keeps_the_handle_and_a_refused_size_changes_nothing() {
    validated(|gpu, renderer| {
        let (mut stage, handle) = (red_square(gpu), renderer.target().handle());
        renderer
            .render(
                &mut Script(|frame: &mut Recorder<'_>| stage.record(frame)),
                &VIEW,
            )
            .unwrap();
        renderer.resize([64, 16]).unwrap();
        assert!(renderer.screenshot().is_err());
        for size in [[0, 16], [16, u32::MAX]] {
            assert!(
                renderer
                    .resize(size)
                    .unwrap_err()
                    .to_string()
                    .contains("draws from 1x1 to")
            );
        }
        let picture = shoot(renderer, &mut stage);
        assert_eq!(
            (picture.width, picture.height, renderer.target().handle()),
            (64, 16, handle)
        );
        assert_eq!(
            [at(&picture, 0.2, 0.0), at(&picture, 0.3, 0.0)],
            [RED, BLACK]
        );
    });
}

#[test]
fn rendering_goes_on_after_frames_that_fail() {
    validated(|gpu, renderer| {
        let mut stage = red_square(gpu);
        for _ in 0..=gpu.frames_in_flight() {
            let mut failing = Script(|frame: &mut Recorder<'_>| {
                stage.record(frame)?;
                frame.pass(frame.target(), |pass| {
                    pass.job("failing", |_| Err(Error::other("on purpose")))
                })
            });
            assert_eq!(
                renderer
                    .render(&mut failing, &VIEW)
                    .unwrap_err()
                    .to_string(),
                "on purpose"
            );
        }
        assert_eq!(at(&shoot(renderer, &mut stage), 0.0, 0.0), RED);
    });
}

#[test]
fn a_second_renderer_on_one_device_is_refused() {
    validated(|gpu, _| {
        let second = Renderer::new(
            gpu,
            &RendererOptions {
                size: [8, 8],
                threads: 1,
            },
        );
        assert!(
            second
                .err()
                .unwrap()
                .to_string()
                .contains("already has a renderer")
        );
    });
}

#[test]
fn another_devices_resources_are_refused() {
    validated(|gpu, renderer| {
        let other = Gpu::new(gpu.instance(), &Default::default()).unwrap();
        let texture = Texture::new(&other, &flat(RED), ColorSpace::Srgb).unwrap();
        let mut stage = red_square(&other);
        let mut scene = Script(|frame: &mut Recorder<'_>| stage.record(frame));
        let errors = [
            Slot::sampled(gpu, &texture).err(),
            renderer.render(&mut scene, &VIEW).err(),
        ];
        for error in errors.map(|error| error.unwrap().to_string()) {
            assert!(error.contains("belongs to another device"), "{error}");
        }
    });
}

#[test]
fn the_reflection_is_recorded_once_and_follows_a_replaced_texture() {
    validated(|gpu, renderer| {
        let material = Material {
            base_color_texture: Some(TextureRef::new(0)),
            double_sided: true,
            ..unlit(Vec4::ONE)
        };
        let above_the_sea = Mat4::from_translation(vec3(0.0, 1.0, -1.0));
        let model = Model {
            images: vec![flat(RED)],
            ..squares([(material, above_the_sea)])
        };
        let mut stage = Stage::new(gpu, &model, SUN_ONLY, Shadows::None).unwrap();
        stage.add_sea(gpu, |_| true).unwrap();
        let mut view = VIEW;
        (view.camera.eye.y, view.camera.target.y) = (0.2, 0.2);
        // The binds that the reflection asked for, and the strongest channel of the water.
        let mut frame = |stage: &mut Stage| {
            let report = renderer
                .render(
                    &mut Script(|frame: &mut Recorder<'_>| stage.record(frame)),
                    &view,
                )
                .unwrap();
            let job = report
                .jobs
                .iter()
                .find(|job| job.name == "reflection")
                .unwrap();
            assert_eq!(job.draws, 1);
            let water = at(&renderer.screenshot().unwrap(), 0.0, -0.25);
            (
                job.stats.binds > 0,
                (0..3).max_by_key(|&channel| water[channel]).unwrap(),
            )
        };
        for _ in 0..gpu.frames_in_flight() {
            assert_eq!(frame(&mut stage), (true, 0));
        }
        assert_eq!(frame(&mut stage), (false, 0));
        let green = Texture::new(gpu, &flat(GREEN), ColorSpace::Srgb).unwrap();
        stage
            .materials()
            .color_texture(0)
            .unwrap()
            .replace(&green)
            .unwrap();
        // Without indexing, each draw has its textures in the command buffer.
        let records_again = !gpu.bindery().capabilities().indexing;
        for _ in 0..gpu.frames_in_flight() {
            assert_eq!(frame(&mut stage), (records_again, 1));
        }
        assert_eq!(frame(&mut stage), (false, 1));
    });
}

#[test]
fn staging_leaves_the_devices_mapped_memory_to_descriptors() {
    use bindery::ash::vk::MemoryPropertyFlags as Flags;
    validated(|gpu, _| {
        // SAFETY: the device is the instance's.
        let all = unsafe {
            gpu.instance()
                .raw()
                .get_physical_device_memory_properties(gpu.physical())
        };
        let shares_all = all
            .memory_types_as_slice()
            .iter()
            .all(|ty| ty.property_flags.contains(Flags::DEVICE_LOCAL));
        for buffer in [
            bindery_engine::Buffer::staging(gpu, 1 << 20),
            bindery_engine::Buffer::readback(gpu, "results", 1 << 20),
        ] {
            assert_eq!(
                buffer
                    .unwrap()
                    .memory_properties()
                    .contains(Flags::DEVICE_LOCAL),
                shares_all
            );
        }
    });
}
