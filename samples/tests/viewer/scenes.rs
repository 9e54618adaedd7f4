//! Each scene on lavapipe: the same on every backend and thread count, and the right picture.

use std::sync::Arc;

use bindery::{Handle, HandleKind, SlotState, kind};
use bindery_engine::{
    Gpu, GpuOptions, Instance, InstanceOptions, Renderer, RendererOptions, Scene,
};
use bindery_samples::headless;
use bindery_samples::scenes::{SceneOptions, Source};
use image::RgbImage;

use crate::compare::{Difference, assert_is_reference, reference};
use crate::run::{BACKENDS, Run, SIZE, has_lab, render};

/// Renders on every backend, each with another number of threads, and fails unless all agree.
pub fn identical_everywhere(scene: &str) -> Run {
    let mut runs = BACKENDS
        .into_iter()
        .zip(["1", "2", "8", "3"])
        .map(|(backend, threads)| {
            let run = render(
                "lavapipe",
                scene,
                &["--backend", backend, "--threads", threads],
            );
            assert_eq!(
                (
                    run.json["backend"].as_str(),
                    run.json["threads"].to_string()
                ),
                (Some(backend), threads.into())
            );
            run
        });
    let first = runs.next().unwrap();
    for run in runs {
        assert!(
            run.picture == first.picture,
            "{scene} differs on {}",
            run.json["backend"]
        );
        assert_eq!(
            run.json["faults"].as_array().unwrap().len(),
            first.json["faults"].as_array().unwrap().len()
        );
    }
    first
}

fn check(scene: &str) -> Option<Run> {
    let run = has_lab().then(|| identical_everywhere(scene))?;
    assert_is_reference(scene, &run.picture);
    Some(run)
}

/// A scene in this process, where its heap can be looked at and meddled with.
struct Live {
    scene: Box<dyn Scene>,
    renderer: Renderer,
    gpu: Arc<Gpu>,
}

impl Live {
    fn new(scene: &str) -> Self {
        let (source, mut options) = (Source::parse(scene).unwrap(), GpuOptions::default());
        source.configure(&mut options);
        let gpu = Gpu::new(
            &Instance::new(&InstanceOptions::default()).unwrap(),
            &options,
        )
        .unwrap();
        Self {
            scene: source
                .load(&|_, _| {})
                .unwrap()
                .create(&gpu, &SceneOptions::default())
                .unwrap(),
            renderer: Renderer::new(
                &gpu,
                &RendererOptions {
                    size: SIZE,
                    threads: 2,
                },
            )
            .unwrap(),
            gpu,
        }
    }

    fn frame(&mut self, number: usize) -> RgbImage {
        headless::frame(&mut self.renderer, &mut *self.scene, number).unwrap();
        let rgba =
            image::RgbaImage::from_raw(SIZE[0], SIZE[1], self.renderer.screenshot().unwrap().rgba);
        image::DynamicImage::from(rgba.unwrap()).into_rgb8()
    }

    fn textures(&self) -> Vec<(String, Handle<kind::SampledImage>)> {
        let slots = self.gpu.bindery().slots(HandleKind::SampledImage);
        let live = |slot: bindery::Slot| match slot.state {
            SlotState::Live(handle) => Some((slot.name?, Handle::from_bits(handle.bits()))),
            _ => None,
        };
        slots.into_iter().filter_map(live).collect()
    }

    fn texture(&self, name: &str) -> Handle<kind::SampledImage> {
        self.textures()
            .into_iter()
            .find(|(each, _)| each == name)
            .unwrap()
            .1
    }
}

#[test]
fn city_is_right_and_identical_everywhere() {
    if let Some(Run { json, .. }) = check("city") {
        assert!(
            json["draws"].as_u64().unwrap() >= 10_000
                && json["textures"].as_u64().unwrap() >= 2_000
        );
    }
}

#[test]
fn streaming_is_right_and_identical_everywhere_and_its_heap_grows() {
    if let Some(Run { json, .. }) = check("streaming") {
        assert!(
            json["texture_capacity"].as_u64().unwrap() > 255
                && json["draws"].as_u64().unwrap() > 255
        );
    }
}

#[test]
fn gpu_driven_is_right_and_identical_everywhere() {
    check("gpu-driven");
}

#[test]
fn classic_is_right_and_identical_everywhere() {
    check("classic");
}

#[test]
fn ray_query_is_right_and_identical_everywhere() {
    check("ray-query");
}

#[test]
fn faults_is_identical_everywhere_and_reports_the_removed_texture() {
    if let Some(Run { json, picture }) = check("faults") {
        let faults = json["faults"].as_array().unwrap();
        assert!(
            !faults.is_empty()
                && faults
                    .iter()
                    .all(|each| each.as_str().unwrap().contains("middle crate")),
            "{faults:?}"
        );
        let [red, green, blue] = picture[(SIZE[0] / 2, SIZE[1] / 2)].0;
        assert!(green < red / 2 && green < blue / 2, "the crate is magenta");
    }
}

#[test]
fn one_wrong_texture_fails_the_comparison_with_the_reference() {
    let swaps = [
        ("city", "facade 0", "windows 1"),
        ("streaming", "tile 4, 0", "tile -5, 0"),
        ("gpu-driven", "pillar 16", "pillar 17"),
        ("ray-query", "ball 0", "ball 3"),
        ("faults", "left crate", "right crate"),
    ];
    for (scene, victim, intruder) in swaps.into_iter().filter(|_| has_lab()) {
        let mut live = Live::new(scene);
        live.frame(0);
        live.frame(1);
        let control = Difference::between(&live.frame(2), &reference(scene));
        assert!(control.is_rounding(), "{scene}: {control:?}");
        let mut live = Live::new(scene);
        live.frame(0);
        live.frame(1);
        live.gpu
            .bindery()
            .copy(live.texture(intruder), live.texture(victim))
            .unwrap();
        let wrong = live.frame(2);
        let (difference, coarse) = (
            Difference::between(&wrong, &reference(scene)),
            Difference::coarse(&wrong, &reference(scene)),
        );
        assert!(!coarse.is_alike(), "{scene}: {coarse:?}");
        assert!(
            !difference.is_rounding() && difference.far < 0.1,
            "{scene}: {difference:?}"
        );
    }
}

#[test]
fn classic_copies_move_its_patterns_on_each_second() {
    if has_lab() {
        let mut live = Live::new("classic");
        let camera = live
            .scene
            .camera(2.0 / 60.0, live.renderer.target().aspect());
        let mut at = |time| {
            live.renderer
                .render(&mut *live.scene, &bindery_engine::View { camera, time })
                .unwrap();
            let rgba = image::RgbaImage::from_raw(
                SIZE[0],
                SIZE[1],
                live.renderer.screenshot().unwrap().rgba,
            );
            Difference::between(
                &image::DynamicImage::from(rgba.unwrap()).into_rgb8(),
                &reference("classic"),
            )
        };
        assert_eq!(
            [0.0, 1.0, 4.0].map(|time| at(time).is_rounding()),
            [true, false, true]
        );
    }
}

#[test]
fn streaming_sharpens_and_evicts_a_tile_under_one_handle() {
    let mut live = Live::new("streaming");
    let camera = live.scene.camera(0.0, live.renderer.target().aspect());
    // The contrast between neighbouring pixels, around the middle of the map.
    let detail = |live: &mut Live, time| {
        live.renderer
            .render(&mut *live.scene, &bindery_engine::View { camera, time })
            .unwrap();
        let rgba = live.renderer.screenshot().unwrap().rgba;
        let red = |x: u32, y: u32| rgba[(y * SIZE[0] + x) as usize * 4];
        (70..86)
            .flat_map(|y| (152..168).map(move |x| (x, y)))
            .map(|(x, y)| u32::from(red(x, y).abs_diff(red(x + 1, y))))
            .sum::<u32>()
    };
    let blurred = detail(&mut live, 0.0);
    let handle = live.texture("tile 0, 0");
    let sharp = detail(&mut live, 3.0);
    let evicted = detail(&mut live, 3.0);
    assert!(
        sharp != blurred && evicted == blurred,
        "{blurred}, {sharp}, {evicted}"
    );
    assert_eq!(live.texture("tile 0, 0"), handle);
}
