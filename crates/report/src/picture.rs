//! Pixels as a PNG inside the page.

use base64::{Engine, prelude::BASE64_STANDARD};
use image::{
    RgbImage,
    codecs::png::{CompressionType, FilterType, PngEncoder},
};

/// A `data:` address for the picture, or nothing if it has no pixels.
pub(crate) fn png_address(
    (width, height): (usize, usize),
    colour_at: impl Fn(usize, usize) -> [u8; 3],
) -> Option<String> {
    let (width, height) = (u32::try_from(width).ok()?, u32::try_from(height).ok()?);
    let picture = RgbImage::from_fn(width, height, |x, y| colour_at(x as usize, y as usize).into());
    let mut png = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Adaptive);
    picture.write_with_encoder(encoder).ok()?;
    Some(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png)))
}

/// Viridis from 0 to 1. Its lightness rises steadily, so it still reads when printed in gray.
pub(crate) fn false_colour(share: f64) -> [u8; 3] {
    colorous::VIRIDIS.eval_continuous(if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }).into_array()
}
