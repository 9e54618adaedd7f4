//! The light of a scene.

use glam::{Vec3, vec3};

/// One sun and a sky. Colours are linear, and 1 is about the white of the picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lighting {
    /// Towards the sun.
    pub sun_direction: Vec3,
    /// The sun's irradiance. π lights a white wall that faces it to 1.
    pub sun: Vec3,
    /// The sky straight up.
    pub zenith: Vec3,
    /// The horizon opposite the sun.
    pub horizon: Vec3,
    /// The horizon under the sun.
    pub sunset: Vec3,
    /// The light from below.
    pub ground: Vec3,
    /// One over the distance at which haze hides most of an object.
    pub haze: f32,
    /// How much of the sky is cloud, from 0 to 1.
    pub clouds: f32,
    /// Skylight dims below about this height, as in a street; 0 for no dimming.
    pub canyon_depth: f32,
    /// Scales all light before tone mapping.
    pub exposure: f32,
    /// A plain colour to show instead of the sky.
    pub backdrop: Option<Vec3>,
}

impl Lighting {
    /// Soft white light before a plain backdrop, which shows materials in their own colours.
    pub const STUDIO: Self = Self {
        sun_direction: vec3(-0.4, 0.7, 0.6),
        sun: Vec3::splat(1.7),
        zenith: Vec3::splat(0.95),
        horizon: Vec3::splat(0.6),
        sunset: Vec3::splat(0.9),
        ground: Vec3::splat(0.25),
        haze: 0.0,
        clouds: 0.0,
        canyon_depth: 0.0,
        exposure: 1.0,
        backdrop: Some(vec3(0.07, 0.078, 0.095)),
    };

    /// A fair afternoon.
    pub const DAY: Self = Self {
        sun_direction: vec3(-0.7, 0.55, 0.35),
        sun: vec3(3.3, 2.9, 2.3),
        zenith: vec3(0.12, 0.26, 0.62),
        horizon: vec3(0.52, 0.62, 0.75),
        sunset: vec3(0.85, 0.8, 0.72),
        ground: vec3(0.26, 0.22, 0.17),
        haze: 0.006,
        clouds: 0.4,
        backdrop: None,
        ..Self::STUDIO
    };
}
