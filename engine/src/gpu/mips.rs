//! Builds mip chains on the CPU, so that loader threads do the work and every driver gets the same.

use std::sync::LazyLock;

use super::ColorSpace;
use crate::model::Pixels;

/// Conversions between a byte and linear light in 16 bits.
struct Curve {
    decode: [u16; 256],
    /// Indexed by the top 12 bits.
    encode: [u8; 4096],
}

impl Curve {
    fn new(to_linear: fn(f32) -> f32) -> Self {
        let decode: [u16; 256] =
            std::array::from_fn(|byte| (to_linear(byte as f32 / 255.0) * 65535.0).round() as u16);
        let encode = std::array::from_fn(|top| {
            let value = top as u16 * 16 + 8;
            let above = decode.partition_point(|&each| each < value).clamp(1, 255);
            let nearer_below = value.abs_diff(decode[above - 1]) <= value.abs_diff(decode[above]);
            (above - usize::from(nearer_below)) as u8
        });
        Self { decode, encode }
    }
}

static LINEAR: LazyLock<Curve> = LazyLock::new(|| Curve::new(|value| value));
static SRGB: LazyLock<Curve> = LazyLock::new(|| {
    Curve::new(|value| {
        if value <= 0.04045 {
            value / 12.92
        } else {
            ((value + 0.055) / 1.055).powf(2.4)
        }
    })
});

/// The size of each mip level, from `size` down to one pixel.
pub(super) fn level_sizes(size: [u32; 2]) -> impl Iterator<Item = [u32; 2]> {
    std::iter::successors(Some(size), |size| {
        (*size != [1, 1]).then(|| size.map(|side| (side / 2).max(1)))
    })
}

/// Every level of `pixels`, one after another. Each texel is the mean light of those above it.
pub(super) fn chain(pixels: &Pixels, space: ColorSpace) -> Vec<u8> {
    let color: &Curve = if space == ColorSpace::Srgb {
        &SRGB
    } else {
        &LINEAR
    };
    let curves = [color, color, color, &LINEAR];
    let mut bytes = Vec::with_capacity(pixels.rgba.len() * 3 / 2);
    bytes.extend_from_slice(&pixels.rgba);
    let sizes =
        || level_sizes([pixels.width, pixels.height]).map(|size| size.map(|side| side as usize));
    let mut start = 0;
    for ([width, height], [half_width, half_height]) in sizes().zip(sizes().skip(1)) {
        let end = bytes.len();
        bytes.resize(end + half_width * half_height * 4, 0);
        let (above, level) = bytes[start..].split_at_mut(end - start);
        for (y, row) in level.chunks_exact_mut(half_width * 4).enumerate() {
            // Along an odd side, the last texel covers three.
            let rows = y * height / half_height..(y + 1) * height / half_height;
            for (x, texel) in row.chunks_exact_mut(4).enumerate() {
                let columns = x * width / half_width..(x + 1) * width / half_width;
                let mut sums = [0; 4];
                for row in rows.clone() {
                    let span = &above[(row * width + columns.start) * 4..][..columns.len() * 4];
                    for (at, &byte) in span.iter().enumerate() {
                        sums[at % 4] += u32::from(curves[at % 4].decode[usize::from(byte)]);
                    }
                }
                let count = (rows.len() * columns.len()) as u32;
                for channel in 0..4 {
                    texel[channel] = curves[channel].encode[(sums[channel] / count) as usize >> 4];
                }
            }
        }
        start = end;
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn srgb_levels_average_light_and_not_bytes() {
        let pixels = Pixels::from_fn("", [2, 1], |x, _| [x as u8 * 255; 4]);
        assert!(matches!(
            chain(&pixels, ColorSpace::Srgb)[8..],
            [187..=188, _, _, 127..=128]
        ));
        assert!(matches!(
            chain(&pixels, ColorSpace::Linear)[8..],
            [127..=128, _, _, 127..=128]
        ));
    }

    #[test]
    fn a_flat_colour_survives_every_level() {
        for value in 0..=255 {
            let bytes = chain(
                &Pixels::from_fn("", [5, 9], |_, _| [value; 4]),
                ColorSpace::Srgb,
            );
            assert_eq!(bytes, [value; (5 * 9 + 2 * 4 + 2 + 1) * 4]);
        }
    }

    #[test]
    fn the_last_column_of_an_odd_width_counts() {
        let pixels = Pixels::from_fn("", [3, 1], |x, _| [if x == 2 { 255 } else { 0 }; 4]);
        assert_eq!(chain(&pixels, ColorSpace::Linear)[12..], [85; 4]);
    }
}
