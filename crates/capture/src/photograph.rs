//! Single pictures, as a person's viewer shows them.

use std::{io::Cursor, path::Path};

use image::{
    DynamicImage, ImageBuffer, ImageDecoder, ImageFormat, ImageReader, RgbImage, metadata::Orientation,
};
use panelsight_model::{CameraFormat, Frame, Layout, Pattern, Transfer};

use crate::{Error, Image, Result, read_image, write_atomic};

/// Reads a picture that belongs to no capture set, turned by its orientation tag. Unless `transfer` is given,
/// 8 bits are taken for sRGB and more for linear. The frame's pattern and exposure mean nothing.
pub fn read_photograph(path: impl AsRef<Path>, transfer: Option<Transfer>) -> Result<Frame> {
    let path = path.as_ref();
    let image = read_image(path)?;
    let transfer = transfer.unwrap_or(if image.bits() <= 8 { Transfer::Srgb } else { Transfer::Linear });
    // A camera's 10 or 12 bits are often stored at the low end of 16. Contrast in linear light does not
    // depend on full scale, so it is safe to take the fewest even number of bits that holds the picture.
    let used_bits = (u16::BITS - image.used_bits().leading_zeros()).next_multiple_of(2) as u8;
    let bits = if transfer == Transfer::Linear { used_bits } else { image.bits() }.max(8);
    let layout = if image.channels() == 3 { Layout::Rgb } else { Layout::Mono };
    let (size, samples) = turned(image, orientation(path)).ok_or_else(|| too_large(path))?;
    Frame::new(Pattern::White, 1.0, CameraFormat { layout, bits, transfer }, size, samples)
        .map_err(|error| Error::new(path, error, "save the image as a gray or RGB TIFF or PNG"))
}

/// Writes interleaved sRGB as the PNG, BMP or JPEG that the path's ending names, whole or not at all.
pub fn write_picture(path: impl AsRef<Path>, (width, height): (usize, usize), rgb: Vec<u8>) -> Result<()> {
    let path = path.as_ref();
    let Ok(format @ (ImageFormat::Png | ImageFormat::Bmp | ImageFormat::Jpeg)) = ImageFormat::from_path(path)
    else {
        return Err(Error::new(path, "no picture format has this ending", "use .png or .jpg"));
    };
    let picture = RgbImage::from_raw(width as u32, height as u32, rgb).ok_or_else(|| too_large(path))?;
    let mut bytes = Cursor::new(Vec::new());
    picture.write_to(&mut bytes, format).map_err(|error| Error::writing(path, error))?;
    write_atomic(path, bytes.into_inner())
}

fn too_large(path: &Path) -> Error {
    Error::new(path, "the picture is too large", "crop it to the screen")
}

/// A phone stores a picture as its sensor lies, with a tag by which viewers turn it.
fn orientation(path: &Path) -> Orientation {
    let tag = || ImageReader::open(path)?.with_guessed_format()?.into_decoder()?.orientation();
    tag().unwrap_or(Orientation::NoTransforms)
}

/// The width and height, and the samples, as a viewer shows them.
fn turned(image: Image, orientation: Orientation) -> Option<((usize, usize), Vec<u16>)> {
    let (width, height) = (image.size().0 as u32, image.size().1 as u32);
    let mut picture = match image.channels() {
        3 => DynamicImage::ImageRgb16(ImageBuffer::from_raw(width, height, image.into_samples())?),
        _ => DynamicImage::ImageLuma16(ImageBuffer::from_raw(width, height, image.into_samples())?),
    };
    picture.apply_orientation(orientation);
    let size = (picture.width() as usize, picture.height() as usize);
    match picture {
        DynamicImage::ImageRgb16(picture) => Some((size, picture.into_raw())),
        DynamicImage::ImageLuma16(picture) => Some((size, picture.into_raw())),
        _ => None,
    }
}
