//! Many draws and many textures, with nothing bound per draw.
//!
//! Each building has its own pair of textures, whose handles sit in a table of materials. A draw
//! pushes one row number: see `Stage::draw` in the engine. The screens on the towers play videos by
//! having their textures replaced every frame, which touches neither the table nor any draw.

mod blocks;
mod buildings;
mod facades;
mod kit;

use std::sync::Arc;

use bindery_engine::glam::{Vec3, vec3};
use bindery_engine::model::{Bounds, Model};
use bindery_engine::stage::{Lighting, Shadows, Stage};
use bindery_engine::{Camera, ColorSpace, Gpu, Recorder, Result, Scene, Texture};

use crate::shapes;

/// The direction from downtown to the open water, as an angle from +Z.
const SEAWARD: f32 = 0.6;
/// One draw in this many goes to the reflection in the water, up to the limit below.
const DRAWS_PER_REFLECTION: usize = 8;
const MOST_REFLECTIONS: usize = 4000;
const VIDEOS: usize = 4;
const VIDEO_FRAMES: usize = 64;

const EVENING: Lighting = Lighting {
    sun_direction: vec3(-0.86, 0.21, 0.46),
    sun: vec3(9.0, 4.4, 1.6),
    zenith: vec3(0.035, 0.11, 0.32),
    horizon: vec3(0.4, 0.33, 0.42),
    sunset: vec3(2.6, 1.1, 0.3),
    ground: vec3(0.07, 0.065, 0.08),
    haze: 1.0 / 3600.0,
    clouds: 0.62,
    canyon_depth: 28.0,
    exposure: 1.0,
    backdrop: None,
};

pub struct City {
    stage: Stage,
    /// The model's images that screens show.
    screens: Vec<usize>,
    videos: Vec<Arc<Texture>>,
}

impl City {
    pub fn new(gpu: &Arc<Gpu>, draws: usize) -> Result<Self> {
        let reflections = (draws / DRAWS_PER_REFLECTION).min(MOST_REFLECTIONS);
        let (model, screens) = blocks::generate(draws - reflections);
        let region = Bounds {
            min: vec3(-950.0, 0.0, -950.0),
            max: vec3(950.0, 420.0, 800.0),
        };
        let mut stage = Stage::new(gpu, &model, EVENING, Shadows::Map(region))?;
        let reflected = most_prominent(&model, reflections);
        stage.add_sea(gpu, |instance| reflected.binary_search(&instance).is_ok())?;

        let video_frame = |number| {
            let pixels = facades::video_frame(
                number / VIDEO_FRAMES,
                (number % VIDEO_FRAMES) as f32 / VIDEO_FRAMES as f32,
            );
            Texture::new(gpu, &pixels, ColorSpace::Srgb)
        };
        let videos = (0..VIDEOS * VIDEO_FRAMES)
            .map(video_frame)
            .collect::<Result<_>>()?;
        Ok(Self {
            stage,
            screens,
            videos,
        })
    }
}

impl Scene for City {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        shapes::orbit(
            Vec3::Y * 92.0,
            900.0,
            78.0,
            SEAWARD + 0.5 * (0.04 * time).sin(),
        )
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let tick = (frame.view().time * 60.0).round() as usize;
        let screens = self
            .screens
            .iter()
            .filter_map(|&image| self.stage.materials().color_texture(image));
        for (number, screen) in screens.enumerate() {
            let (video, position) = (number % VIDEOS, (tick + number * 7) % VIDEO_FRAMES);
            screen.replace(&self.videos[video * VIDEO_FRAMES + position])?;
        }
        self.stage.record(frame)
    }
}

/// The `count` instances that would show most in the water, in order.
fn most_prominent(model: &Model, count: usize) -> Vec<usize> {
    let prominence = |instance: usize| {
        let transform = model.instances[instance].transform;
        let (width, height, foot) = (
            transform.x_axis.x,
            transform.y_axis.y,
            transform.w_axis.truncate(),
        );
        (width * height).sqrt() * (foot.y + height + 10.0)
            / (blocks::inland(foot).max(0.0) + 40.0).powi(2)
    };
    let mut ranked: Vec<_> = (0..model.instances.len())
        .map(|instance| (prominence(instance), instance))
        .collect();
    ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let mut chosen: Vec<_> = ranked[..count]
        .iter()
        .map(|&(_, instance)| instance)
        .collect();
    chosen.sort_unstable();
    chosen
}
