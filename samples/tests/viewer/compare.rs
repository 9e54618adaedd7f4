//! Compares pictures.

use std::collections::HashSet;
use std::path::Path;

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

    /// Close enough for another release of the driver that drew the reference.
    pub fn is_rounding(&self) -> bool {
        self.mean < 0.25 && self.far < 0.0005
    }

    /// Close enough for a driver that filters textures its own way.
    pub fn is_filtering(&self) -> bool {
        self.mean < 1.5 && self.far < 0.01
    }
}

/// How many distinct colours a picture has.
pub fn colors(picture: &RgbImage) -> usize {
    HashSet::<_>::from_iter(picture.pixels()).len()
}

fn reference_path(scene: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/viewer/reference/{scene}.png"))
}

/// The third frame of a built-in scene, as lavapipe drew it.
pub fn reference(scene: &str) -> RgbImage {
    image::open(reference_path(scene)).unwrap().into_rgb8()
}

/// Fails unless `picture` is the scene's reference. `BINDERY_BLESS=1` makes it the reference.
pub fn assert_is_reference(scene: &str, picture: &RgbImage) {
    if std::env::var_os("BINDERY_BLESS").is_some() {
        picture.save(reference_path(scene)).unwrap();
    }
    let difference = Difference::between(picture, &reference(scene));
    assert!(
        difference.is_rounding(),
        "{scene} is not its reference picture: {difference:?}"
    );
}
