//! Saves pictures.

use std::path::Path;

use bindery_engine::model::Pixels;
use bindery_engine::{Error, Result};

/// Writes a PNG file, whatever the path's extension. The error names the path.
pub fn save(pixels: &Pixels, path: &Path) -> Result<()> {
    let Pixels {
        width,
        height,
        rgba,
        ..
    } = pixels;
    image::save_buffer_with_format(
        path,
        rgba,
        *width,
        *height,
        image::ColorType::Rgba8,
        image::ImageFormat::Png,
    )
    .map_err(|error| Error::other(format!("can't write {}: {error}", path.display())))
}
