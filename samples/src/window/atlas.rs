//! egui's own textures, kept on the CPU so that they survive a change of device.

use std::collections::HashMap;

use bindery_engine::model::Pixels;
use egui::{ImageData, TextureId, TexturesDelta};

/// In practice this is the font atlas alone.
#[derive(Default)]
pub(super) struct Atlases {
    pub images: HashMap<TextureId, Atlas>,
    freed: Vec<TextureId>,
    changes: u64,
}

pub(super) struct Atlas {
    pub pixels: Pixels,
    /// Differs whenever the pixels do.
    pub revision: u64,
}

impl Atlases {
    /// Applies one frame's changes. What it frees stays until the next, for it may still be drawn.
    pub fn apply(&mut self, mut delta: TexturesDelta) {
        for id in self.freed.drain(..) {
            self.images.remove(&id);
        }
        self.freed.extend(delta.free.drain());
        for (id, changes) in delta.set.drain() {
            for change in changes {
                let ImageData::Color(image) = &change.image;
                let [width, height] = image.resolution();
                self.changes += 1;
                let revision = self.changes;
                match (change.pos, self.images.get_mut(&id)) {
                    (Some([x, y]), Some(atlas)) => {
                        let pitch = atlas.pixels.width as usize * 4;
                        let rows = atlas.pixels.rgba.chunks_exact_mut(pitch).skip(y);
                        for (row, patch) in rows.zip(image.as_raw().chunks(width.max(1) * 4)) {
                            row[x * 4..][..patch.len()].copy_from_slice(patch);
                        }
                        atlas.revision = revision;
                    }
                    _ => {
                        let pixels = Pixels {
                            name: "inspector font".to_owned(),
                            width: width as u32,
                            height: height as u32,
                            rgba: image.as_raw().to_vec(),
                        };
                        self.images.insert(id, Atlas { pixels, revision });
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use egui::epaint::ImageDelta;
    use egui::{Color32, ColorImage, TextureOptions};

    use super::*;

    #[test]
    fn a_patch_changes_its_rectangle_and_the_revision() {
        let (id, options) = (TextureId::default(), TextureOptions::LINEAR);
        let mut atlases = Atlases::default();
        let mut apply = |change| {
            let mut delta = TexturesDelta::default();
            delta.push(id, change);
            atlases.apply(delta);
            atlases.images[&id].revision
        };
        let first = apply(ImageDelta::full(
            ColorImage::filled([3, 3], Color32::BLACK),
            options,
        ));
        let second = apply(ImageDelta::partial(
            [2, 1],
            ColorImage::filled([1, 2], Color32::RED),
            options,
        ));
        assert_ne!(first, second);
        let reds: Vec<u8> = atlases.images[&id]
            .pixels
            .rgba
            .iter()
            .step_by(4)
            .copied()
            .collect();
        assert_eq!(reds, [0, 0, 0, 0, 0, 255, 0, 0, 255]);
    }
}
