//! PNG and JPEG images, decoded in parallel.

use std::borrow::Cow;
use std::io::Cursor;
use std::sync::atomic::{AtomicUsize, Ordering};

use bindery_engine::model::Pixels;
use gltf::json::{Image, Index};
use image::{ImageFormat, ImageReader};
use rayon::prelude::*;

use super::buffers::Buffers;
use super::error::{Result, Within, lookup, refuse};
use super::{Progress, uri};

struct Encoded<'a> {
    /// How messages refer to the image.
    place: String,
    name: String,
    format: ImageFormat,
    bytes: Cow<'a, [u8]>,
}

/// Every image is found and measured before any is decoded, so that a bad file fails quickly.
pub(super) fn decode(
    buffers: &Buffers<'_>,
    wanted: &[Index<Image>],
    progress: Progress<'_>,
) -> Result<Vec<Pixels>> {
    buffers.budget.images.spend(wanted.len() as u64)?;
    let encoded = wanted.iter().map(|&index| fetch(buffers, index));
    let encoded = encoded.collect::<Result<Vec<_>>>()?;
    let done = AtomicUsize::new(0);
    let decode = |image: Encoded<'_>| {
        progress(
            done.load(Ordering::Relaxed) as f32 / wanted.len() as f32,
            &image.name,
        );
        let rgba = reader(&image.bytes, image.format).decode();
        let rgba = rgba
            .within("it is truncated or damaged")
            .within(&image.place)?
            .into_rgba8();
        done.fetch_add(1, Ordering::Relaxed);
        Ok(Pixels {
            name: image.name,
            width: rgba.width(),
            height: rgba.height(),
            rgba: rgba.into_raw(),
        })
    };
    encoded.into_par_iter().map(decode).collect()
}

fn fetch<'a>(buffers: &'a Buffers<'_>, index: Index<Image>) -> Result<Encoded<'a>> {
    let image = lookup(&buffers.root.images, index, "image")?;
    let numbered = format!("image {index}");
    let bytes = match (&image.uri, image.buffer_view) {
        (Some(uri), _) => uri::read(uri, buffers.folder, buffers.budget).map(Cow::Owned),
        (None, Some(view)) => buffers.view(view).map(|(bytes, _)| bytes.into()),
        (None, None) => refuse!("{numbered} has neither a URI nor a buffer view"),
    };
    let bytes = bytes.within(&numbered)?;
    let file = image.uri.as_ref().filter(|uri| !uri::is_embedded(uri));
    let name = file.or(image.name.as_ref());
    let place = name.map_or(numbered.clone(), |name| format!("{numbered} ({name})"));
    Ok(Encoded {
        format: inspect(&bytes, buffers).within(&place)?,
        name: name.cloned().unwrap_or(numbered),
        place,
        bytes,
    })
}

/// Goes by the content: `mimeType` and file extensions are often wrong.
fn inspect(bytes: &[u8], buffers: &Buffers<'_>) -> Result<ImageFormat> {
    let format = match image::guess_format(bytes) {
        Ok(ImageFormat::Jpeg) if !jpeg_is_whole(bytes) => refuse!("it is truncated"),
        Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => format,
        Ok(other) => refuse!("it is {other:?}, but glTF allows only PNG and JPEG"),
        Err(_) => refuse!("it is neither PNG nor JPEG"),
    };
    let size = reader(bytes, format).into_dimensions();
    let (width, height) = size.within("it is truncated or damaged")?;
    let side = buffers.budget.image_side;
    if width.max(height) > side {
        refuse!("{width}x{height} is past the limit of {side} pixels a side");
    }
    buffers
        .budget
        .pixels
        .spend(u64::from(width) * u64::from(height))?;
    Ok(format)
}

fn reader(bytes: &[u8], format: ImageFormat) -> ImageReader<Cursor<&[u8]>> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    // Room for the largest image that passes `inspect`, at 16 bits a channel.
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(3 << 30);
    reader.limits(limits);
    reader
}

/// Whether an end marker follows the first scan. The decoder fills a cut-off scan with grey instead.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    const START_OF_SCAN: u8 = 0xda;
    const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
    let mut rest = bytes.get(2..).unwrap_or_default();
    loop {
        rest = match *rest {
            [0xff, START_OF_SCAN, ..] => return rest.windows(2).rev().any(|w| w == END_OF_IMAGE),
            [0xff, marker, high, low, ..] if marker != 0xff => {
                let length = usize::from(u16::from_be_bytes([high, low]));
                rest.get(2 + length..).unwrap_or_default()
            }
            [_, ..] => &rest[1..],
            [] => return false,
        };
    }
}
