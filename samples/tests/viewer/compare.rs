//! Compares pictures.

use std::collections::HashSet;
use std::path::Path;

pub use bindery_samples::check::{Difference, reference};
use image::RgbImage;

/// How many distinct colours a picture has.
pub fn colors(picture: &RgbImage) -> usize {
    HashSet::<_>::from_iter(picture.pixels()).len()
}

/// Fails unless `picture` is the scene's reference. `BINDERY_BLESS=1` makes it the reference.
pub fn assert_is_reference(scene: &str, picture: &RgbImage) {
    if std::env::var_os("BINDERY_BLESS").is_some() {
        return picture
            .save(
                Path::new(env!("CARGO_MANIFEST_DIR"))
                    .join(format!("src/check/reference/{scene}.png")),
            )
            .unwrap();
    }
    let difference = Difference::between(picture, &reference(scene));
    assert!(
        difference.is_rounding(),
        "{scene} is not its reference picture: {difference:?}"
    );
}
