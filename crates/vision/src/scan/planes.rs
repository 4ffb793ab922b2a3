//! A photograph as planes of linear light.

use ndarray::Array2;
use opencv::{core::Size, imgproc, prelude::*};
use panelsight_model::Frame;

use super::{MIN_PX, ScanError};
use crate::imgproc::filters::{as_mat, to_array};

/// Larger pictures are averaged down. A phone's lens and noise filter resolve no more than this.
const MAX_CELLS: f64 = 6e6;
/// The shares of sRGB's primaries in luminance.
const LUMINANCE_SHARES: [f32; 3] = [0.2126, 0.7152, 0.0722];
/// A colour with less of the strongest one's light is mostly noise, as on a pure red screen.
const MIN_COLOUR_SHARE: f32 = 0.2;

/// Each is `[row, column]`, in shares of full scale.
pub(super) struct Planes {
    pub luminance: Array2<f32>,
    /// Red, green and blue; none unless the screen is roughly white or gray.
    pub colours: Vec<Array2<f32>>,
    pub px_per_cell: usize,
}

impl Planes {
    pub fn new(photograph: &Frame) -> Result<Self, ScanError> {
        let ((width, height), format) = (photograph.size(), photograph.format());
        if format.layout.bayer_sites().is_some() {
            return Err(ScanError::Mosaic);
        }
        if width.min(height) < MIN_PX {
            return Err(ScanError::TooSmall(width, height));
        }
        let wanted = ((width * height) as f64 / MAX_CELLS).sqrt().ceil() as usize;
        let step = wanted.min(width.min(height) / MIN_PX);
        let (light, channels) = (light_table(photograph), format.layout.samples_per_pixel());
        let mut colours = vec![Array2::<f32>::zeros((height / step, width / step)); channels];
        for (y, samples) in
            photograph.samples().chunks(width * channels).take(height / step * step).enumerate()
        {
            for (channel, plane) in colours.iter_mut().enumerate() {
                for (cell, pixels) in plane.row_mut(y / step).iter_mut().zip(samples.chunks(step * channels))
                {
                    let own = pixels[channel..].iter().step_by(channels);
                    *cell +=
                        own.map(|&sample| light[usize::from(sample)]).sum::<f32>() / (step * step) as f32;
                }
            }
        }
        let luminance = match &colours[..] {
            [red, green, blue] => {
                red * LUMINANCE_SHARES[0] + green * LUMINANCE_SHARES[1] + blue * LUMINANCE_SHARES[2]
            }
            _ => colours.remove(0),
        };
        let totals: Vec<f32> = colours.iter().map(|plane| plane.sum()).collect();
        if totals.iter().any(|dim| totals.iter().any(|bright| *dim < MIN_COLOUR_SHARE * bright)) {
            colours.clear();
        }
        Ok(Self { luminance, colours, px_per_cell: step })
    }
}

/// The light of every possible sample, as a share of full scale.
pub(super) fn light_table(photograph: &Frame) -> Vec<f32> {
    let format = photograph.format();
    let share = |sample| (f32::from(sample) / f32::from(format.full_scale())).min(1.0);
    (0..=u16::MAX).map(|sample| format.transfer.decode(share(sample))).collect()
}

/// Means over blocks of about `block` cells each way.
pub(super) fn reduced(plane: &Array2<f32>, block: f64) -> opencv::Result<Array2<f32>> {
    let blocks = |cells: usize| ((cells as f64 / block).round() as usize).clamp(1, cells);
    resized(plane, (blocks(plane.nrows()), blocks(plane.ncols())), imgproc::INTER_AREA)
}

pub(super) fn enlarged(plane: &Array2<f32>, size: (usize, usize)) -> opencv::Result<Array2<f32>> {
    resized(plane, size, imgproc::INTER_LINEAR)
}

fn resized(plane: &Array2<f32>, (rows, columns): (usize, usize), method: i32) -> opencv::Result<Array2<f32>> {
    let mut output = Mat::default();
    imgproc::resize(&as_mat(plane), &mut output, Size::new(columns as i32, rows as i32), 0.0, 0.0, method)?;
    Ok(to_array(&output))
}
