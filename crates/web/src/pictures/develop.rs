//! Raw samples to a picture for the eye. Nothing is measured on it.

use image::{
    ExtendedColorType, ImageEncoder,
    codecs::png::{CompressionType, FilterType, PngEncoder},
};
use opencv::{
    boxed_ref::BoxedRef,
    core::{self, CV_8U, CV_32F, Mat, Point2f, Rect, Size},
    imgproc,
    prelude::*,
};
use panelsight_model::{Frame, Layout, Transfer};

use crate::refusal::{Code, Result};

/// Of a picture's longer side.
const PICTURE_PX: f64 = 640.0;
/// With fewer picture pixels to a panel pixel, its stripes would beat with them, and are blurred away.
const MIN_PX_FOR_STRIPES: f64 = 7.0;
/// How bright white's mean is shown. Each stripe is several times the mean.
const WHITE: f64 = 0.7;
const WHITE_IN_STRIPES: f64 = 0.3;
const DISPLAY_GAMMA: f64 = 2.2;
/// Mura of a few percent is plain on the panel, and lost in a small picture of it.
const ENHANCEMENT: f64 = 6.0;

/// The levels of red, green and blue that are shown as black and white, as shares of full scale.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    black: [f64; 3],
    white: [f64; 3],
}

impl Balance {
    pub fn of(white: Option<&Frame>, black: Option<&Frame>) -> Self {
        /// Keeps the noise of a dead panel from being shown as white.
        const MIN_SPAN: f64 = 0.05;
        /// Above any camera's offset. A brighter black is the panel's, and is shown.
        const BRIGHTEST_BLACK: f64 = 0.07;
        let mean = |frame: Option<&Frame>| {
            let (width, height) = (frame?.size().0 as i32, frame?.size().1 as i32);
            let middle = Rect::new(width / 16 * 6, height / 16 * 6, width / 4, height / 4);
            core::mean_def(&light(frame?, middle, 1.0).ok()?).ok()
        };
        let (white, black) = (mean(white), mean(black));
        let black = [0, 1, 2].map(|colour| black.map_or(0.0, |mean| mean[colour].min(BRIGHTEST_BLACK)));
        Self {
            black,
            white: [0, 1, 2]
                .map(|colour| white.map_or(WHITE, |mean| mean[colour].max(black[colour] + MIN_SPAN))),
        }
    }
}

/// What a picture shows.
pub(super) struct View {
    /// On the sensor, clockwise from the picture's top left.
    pub corners: [[f64; 2]; 4],
    pub height_over_width: f64,
    pub panel_pixels_across: Option<f64>,
    /// Without stripes, and with its contrast raised.
    pub is_enhanced: bool,
}

fn samples(frame: &Frame) -> opencv::Result<BoxedRef<'_, Mat>> {
    let (width, height) = frame.size();
    let per_row = width * frame.format().layout.samples_per_pixel();
    Mat::new_rows_cols_with_data(height as i32, per_row as i32, frame.samples())
}

/// A region that starts on even coordinates as linear RGB, made smaller by a factor.
fn light(frame: &Frame, region: Rect, shrink: f64) -> opencv::Result<Mat> {
    let (format, samples) = (frame.format(), samples(frame)?);
    let samples = samples.reshape_def(format.layout.samples_per_pixel() as i32)?;
    let raw = samples.roi(region)?;
    let [mut colour, mut small, mut shares, mut linear] = [(); 4].map(|()| Mat::default());
    // OpenCV names a mosaic from its second row and column.
    let conversion = match format.layout {
        Layout::Mono => Some(imgproc::COLOR_GRAY2RGB),
        Layout::Rggb => Some(imgproc::COLOR_BayerBG2RGB),
        Layout::Bggr => Some(imgproc::COLOR_BayerRG2RGB),
        Layout::Grbg => Some(imgproc::COLOR_BayerGB2RGB),
        Layout::Gbrg => Some(imgproc::COLOR_BayerGR2RGB),
        _ => None,
    };
    match conversion {
        Some(conversion) => imgproc::cvt_color_def(&raw, &mut colour, conversion)?,
        None => raw.copy_to(&mut colour)?,
    }
    imgproc::resize(&colour, &mut small, Size::default(), 1.0 / shrink, 1.0 / shrink, imgproc::INTER_AREA)?;
    small.convert_to(&mut shares, CV_32F, 1.0 / f64::from(format.full_scale()), 0.0)?;
    core::pow(&shares, if format.transfer == Transfer::Linear { 1.0 } else { DISPLAY_GAMMA }, &mut linear)?;
    Ok(linear)
}

pub(super) fn whole(frame: &Frame, balance: Balance) -> Result<Vec<u8>> {
    let (width, height) = (frame.size().0 as f64, frame.size().1 as f64);
    let corners = [[0.0, 0.0], [width, 0.0], [width, height], [0.0, height]];
    part(
        frame,
        balance,
        View { corners, height_over_width: height / width, panel_pixels_across: None, is_enhanced: false },
    )
}

/// A view as a PNG.
pub(super) fn part(frame: &Frame, Balance { black, white }: Balance, view: View) -> Result<Vec<u8>> {
    let View { corners, height_over_width, panel_pixels_across, is_enhanced } = view;
    let width = (PICTURE_PX / height_over_width.max(1.0)).ceil();
    let height = (width * height_over_width).ceil();
    let sensor_px_across = (corners[1][0] - corners[0][0]).hypot(corners[1][1] - corners[0][1]);
    let shrink = (sensor_px_across / width / 1.5).floor().max(1.0);
    let span = |axis: usize, size: usize| {
        let ends = corners.iter().map(|corner| corner[axis]);
        let (low, high) = (ends.clone().fold(f64::MAX, f64::min) - 4.0, ends.fold(f64::MIN, f64::max) + 5.0);
        let (start, end) = (low.clamp(0.0, size as f64) as i32 / 2 * 2, high.clamp(0.0, size as f64) as i32);
        (start, end - start)
    };
    let ((left, across), (top, down)) = (span(0, frame.size().0), span(1, frame.size().1));
    if f64::from(across.min(down)) < 4.0 * shrink {
        return Err(Code::NotFound.because("that place is outside the camera's view"));
    }
    let mut source = light(frame, Rect::new(left, top, across, down), shrink)?;
    let shows_stripes =
        !is_enhanced && panel_pixels_across.is_some_and(|pixels| width / pixels >= MIN_PX_FOR_STRIPES);
    if !shows_stripes {
        let sigma = 0.55 * sensor_px_across / shrink / panel_pixels_across.unwrap_or(0.6 * width);
        let sharp = std::mem::take(&mut source);
        imgproc::gaussian_blur_def(&sharp, &mut source, Size::default(), sigma)?;
    }

    let shrunk = |at: f64, start: i32| ((at - f64::from(start) + 0.5) / shrink - 0.5) as f32;
    let from = corners.map(|[x, y]| Point2f::new(shrunk(x, left), shrunk(y, top)));
    let to = [(0.0, 0.0), (width, 0.0), (width, height), (0.0, height)]
        .map(|(x, y)| Point2f::new(x as f32 - 0.5, y as f32 - 0.5));
    let [mut upright, mut balanced, mut positive, mut encoded, mut bytes] = [(); 5].map(|()| Mat::default());
    let size = Size::new(width as i32, height as i32);
    imgproc::warp_perspective_def(
        &source,
        &mut upright,
        &imgproc::get_perspective_transform_slice_def(from, to)?,
        size,
    )?;
    let (mean, contrast) = (core::mean_def(&upright)?, if is_enhanced { ENHANCEMENT } else { 1.0 });
    // Each colour's gain, and in the last column its offset.
    let levels = [0, 1, 2].map(|colour| {
        let gain = if shows_stripes { WHITE_IN_STRIPES } else { WHITE } / (white[colour] - black[colour]);
        let mut row = [0.0; 4];
        (row[colour], row[3]) = (gain * contrast, gain * ((1.0 - contrast) * mean[colour] - black[colour]));
        row
    });
    core::transform(&upright, &mut balanced, &Mat::from_slice_2d(&levels)?)?;
    imgproc::threshold(&balanced, &mut positive, 0.0, 0.0, imgproc::THRESH_TOZERO)?;
    core::pow(&positive, 1.0 / DISPLAY_GAMMA, &mut encoded)?;
    encoded.convert_to(&mut bytes, CV_8U, 255.0, 0.0)?;
    png(bytes.data_bytes()?, width as u32, height as u32)
}

pub(super) fn png(rgb: &[u8], width: u32, height: u32) -> Result<Vec<u8>> {
    let mut png = Vec::new();
    PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Up)
        .write_image(rgb, width, height, ExtendedColorType::Rgb8)
        .map_err(|error| Code::Internal.because(error))?;
    Ok(png)
}

#[cfg(test)]
mod tests {
    use panelsight_model::{CameraFormat, Pattern};

    use super::*;

    #[test]
    fn red_is_red_on_every_colour_sensor() {
        for layout in [Layout::Rgb, Layout::Rggb, Layout::Bggr, Layout::Grbg, Layout::Gbrg] {
            let colour = |i: usize| layout.bayer_sites().map_or(i % 3, |sites| sites[i / 32 % 2][i % 2]);
            let samples =
                (0..32 * 32 * layout.samples_per_pixel()).map(|i| if colour(i) == 0 { 255 } else { 0 });
            let format = CameraFormat { layout, bits: 8, transfer: Transfer::Linear };
            let frame = Frame::new(Pattern::Red, 1.0, format, (32, 32), samples.collect()).unwrap();
            let picture = image::load_from_memory(&whole(&frame, Balance::of(None, None)).unwrap()).unwrap();
            assert_eq!(picture.to_rgb8().get_pixel(320, 320).0, [255, 0, 0], "{layout:?}");
        }
    }
}
