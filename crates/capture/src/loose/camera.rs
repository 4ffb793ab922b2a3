//! A camera's format, as far as its frames show it.

use std::path::Path;

use panelsight_model::{CameraFormat, Layout, Pattern, Transfer};

use super::LooseOptions;
use crate::{
    Error, Image, Result,
    alignment::{Alignment, alignment},
    read_image,
};

const USUAL_BITS: [u8; 5] = [8, 10, 12, 14, 16];
const BAYER_ORDERS: [Layout; 4] = [Layout::Rggb, Layout::Bggr, Layout::Grbg, Layout::Gbrg];
/// A mono sensor's four sites differ by under a percent over a whole frame, and a mosaic's by tens.
const MOSAIC_RATIO: f64 = 1.1;

/// What `options` give, and the rest from the frames. `frame` gives a pattern's file, and `any` is some frame.
pub(super) fn infer<'a>(
    options: &LooseOptions,
    frame: impl Fn(Pattern) -> Option<&'a Path>,
    any: &Path,
) -> Result<CameraFormat> {
    if let (Some(layout), Some(bits), Some(transfer)) = (options.layout, options.bits, options.transfer) {
        return Ok(CameraFormat { layout, bits, transfer });
    }
    let path = frame(Pattern::White).unwrap_or(any);
    let white = read_image(path)?;
    let fits = |&bits: &u8| {
        bits < white.bits() && !white.is_fractional() && alignment(&white, bits) != Alignment::Neither
    };
    // No camera stores 8 bits in 16 at the low end; such a frame is only dim.
    let is_dim = |&bits: &u8| bits == 8 && white.used_bits() < 256;
    let bits = options
        .bits
        .or(USUAL_BITS.into_iter().filter(|bits| !is_dim(bits)).find(fits))
        .unwrap_or(white.bits());
    // A colour camera's white can be a perfect gray, as when it clips.
    let has_colour = |image: Image| image.channels() == 3 && image.into_gray().is_none();
    let is_colour = has_colour(white.clone())
        || white.channels() == 3 && frame(Pattern::Red).map(read_image).transpose()?.is_some_and(has_colour);
    let layout = match options.layout {
        Some(layout) => layout,
        None if is_colour => Layout::Rgb,
        None => mosaic(&white, path, frame(Pattern::Red))?,
    };
    // A camera that gives 8-bit colour has developed its picture for the eye.
    let usual = if layout == Layout::Rgb && bits == 8 { Transfer::Srgb } else { Transfer::Linear };
    Ok(CameraFormat { layout, bits, transfer: options.transfer.unwrap_or(usual) })
}

/// Under red light, the brightest site of a mosaic is its red one.
fn mosaic(white: &Image, white_path: &Path, red: Option<&Path>) -> Result<Layout> {
    let red = red.map(read_image).transpose()?;
    let is_mosaic =
        |sums: [f64; 4]| sums.iter().any(|sum| sums.iter().any(|other| *sum > MOSAIC_RATIO * other));
    match red.as_ref().map(site_sums) {
        Some(sums) if is_mosaic(sums) => {
            let site = (0..4).max_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0);
            let has_red_there =
                |order: &Layout| order.bayer_sites().is_some_and(|sites| sites[site / 2][site % 2] == 0);
            Ok(BAYER_ORDERS.into_iter().find(has_red_there).unwrap_or(Layout::Rggb))
        }
        _ if is_mosaic(site_sums(white)) => Err(Error::new(
            white_path,
            "it shows a colour mosaic, whose order only a red frame tells",
            "give --layout",
        )),
        _ => Ok(Layout::Mono),
    }
}

/// The light at each of the 2×2 sites, row by row.
fn site_sums(image: &Image) -> [f64; 4] {
    let (step, row_length) = (image.channels(), image.size().0 * image.channels());
    let mut sums = [0u64; 4];
    for two_rows in image.samples().chunks_exact(2 * row_length) {
        for (row, sums) in two_rows.chunks_exact(row_length).zip(sums.chunks_exact_mut(2)) {
            for pair in row.chunks_exact(2 * step) {
                sums[0] += u64::from(pair[0]);
                sums[1] += u64::from(pair[step]);
            }
        }
    }
    sums.map(|sum| sum as f64)
}
