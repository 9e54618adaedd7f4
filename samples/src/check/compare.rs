//! Compares pictures.

use std::fmt;

use image::RgbImage;

/// How two pictures differ, by the largest difference among each pixel's channels.
#[derive(Debug)]
pub struct Difference {
    /// The mean, out of 255.
    pub mean: f64,
    /// The share of pixels where it is more than 24.
    pub far: f64,
}

impl Difference {
    /// The two are of one size.
    pub fn between(a: &RgbImage, b: &RgbImage) -> Self {
        assert_eq!(a.dimensions(), b.dimensions());
        let largest = |(a, b): (&image::Rgb<u8>, &image::Rgb<u8>)| {
            (0..3).map(|at| a[at].abs_diff(b[at])).max()
        };
        let gaps: Vec<_> = a.pixels().zip(b.pixels()).filter_map(largest).collect();
        let count = gaps.len() as f64;
        Self {
            mean: gaps.iter().map(|&gap| f64::from(gap)).sum::<f64>() / count,
            far: gaps.iter().filter(|&&gap| gap > 24).count() as f64 / count,
        }
    }

    /// The same between averages of 4 by 4 pixels, in which one driver's edges and filtering are much like another's.
    pub fn coarse(a: &RgbImage, b: &RgbImage) -> Self {
        let [a, b] =
            [a, b].map(|it| image::imageops::thumbnail(it, it.width() / 4, it.height() / 4));
        Self::between(&a, &b)
    }

    /// Close enough for any driver, if it is [coarse](Self::coarse). This allows three times what SwiftShader needs.
    pub fn is_alike(&self) -> bool {
        self.mean < 3.0 && self.far < 0.001
    }

    /// Close enough for another release of the driver that drew the reference.
    pub fn is_rounding(&self) -> bool {
        self.mean < 0.25 && self.far < 0.0005
    }

    /// Close enough for a driver that filters textures its own way.
    pub fn is_filtering(&self) -> bool {
        self.mean < 1.5 && self.far < 0.01
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "off by {:.2} of 255, and {:.2}% of pixels by more than 24",
            self.mean,
            100.0 * self.far
        )
    }
}

/// The size of each [`reference`](fn@reference).
pub const SIZE: [u32; 2] = [320, 180];

/// The third frame of a built-in scene, as lavapipe drew it.
///
/// # Panics
/// If there is no such scene.
pub fn reference(scene: &str) -> RgbImage {
    let file: &[u8] = match scene {
        "city" => include_bytes!("reference/city.png"),
        "classic" => include_bytes!("reference/classic.png"),
        "faults" => include_bytes!("reference/faults.png"),
        "gpu-driven" => include_bytes!("reference/gpu-driven.png"),
        "ray-query" => include_bytes!("reference/ray-query.png"),
        "streaming" => include_bytes!("reference/streaming.png"),
        _ => &[],
    };
    image::load_from_memory(file)
        .expect("each built-in scene has a reference")
        .into_rgb8()
}
