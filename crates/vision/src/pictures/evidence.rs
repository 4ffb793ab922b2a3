//! Pictures for a report: the luminance map, and a magnified crop of each defect.

use ndarray::{Array2, Array3};
use panelsight_model::{Crop, Defect, DefectKind, Evidence, Pattern, Polarity, Transfer};
use rayon::prelude::*;

use crate::{
    calibration::Photometric,
    correct::{Colours, total},
    sample::{RegisteredFrame, RegisteredFrames, Tent, tent_means},
};

const CROP_PX: usize = 160;
/// A report has no use for more crops than this.
const MAX_CROPS: usize = 100;

pub(crate) fn gather(
    frames: &RegisteredFrames,
    defects: &[(usize, &Defect)],
    photometric: Option<&Photometric>,
) -> Evidence {
    let crops = defects.par_iter().take(MAX_CROPS).filter_map(|&(index, defect)| crop(frames, index, defect));
    Evidence::new(
        frames.of(Pattern::White).map(|white| luminance(frames, white, photometric)),
        crops.collect(),
    )
}

fn luminance(
    frames: &RegisteredFrames,
    white: &RegisteredFrame,
    photometric: Option<&Photometric>,
) -> Array2<f32> {
    let [columns, rows] = frames.mapping().cells();
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        // The outermost cells lose light over the edge.
        let cell = white.map.at([column.clamp(1, columns - 2), row.clamp(1, rows - 2)]);
        let field = || frames.mapping().to_field([column as f64 + 0.5, row as f64 + 0.5]);
        photometric.map_or(total(cell), |photometric| photometric.xyz(cell, field())[1] as f32)
    })
}

/// The frame that shows a defect best, the frame whose level is to look normal, and the crop's width.
fn view<'a>(
    frames: &'a RegisteredFrames,
    defect: &Defect,
) -> Option<(&'a RegisteredFrame, &'a RegisteredFrame, f64)> {
    let (white, pixels) = (frames.of(Pattern::White)?, |count: f64| count * frames.panel.pitch_x_mm);
    let lit = |polarity| if polarity == Polarity::Bright { frames.short_black() } else { Some(white) };
    let alone = |frame: Option<&'a RegisteredFrame>, width_mm| frame.map(|frame| (frame, frame, width_mm));
    match defect.kind {
        DefectKind::BrightDot(_) => Some((lit(Polarity::Bright)?, white, pixels(7.0))),
        DefectKind::DarkDot(dot) => Some((frames.of(Pattern::primary(dot.channel))?, white, pixels(7.0))),
        DefectKind::Line(line) if line.fraction.is_none() => alone(frames.gray(), pixels(48.0)),
        DefectKind::Line(line) => Some((lit(line.polarity)?, white, pixels(15.0))),
        DefectKind::Spot { diameter_mm, polarity } => {
            Some((lit(polarity)?, white, pixels(6.0) + 2.0 * diameter_mm))
        }
        DefectKind::Dust { diameter_mm } => alone(Some(white), pixels(6.0) + 2.0 * diameter_mm),
        DefectKind::DimSpot { diameter_mm } => {
            alone(frames.gray().or(Some(white)), pixels(6.0) + 4.0 * diameter_mm)
        }
        DefectKind::Scratch { length_mm, .. } => alone(Some(white), pixels(6.0) + 1.2 * length_mm),
        DefectKind::Mura { area_mm2, .. } => alone(frames.gray(), 4.0 * area_mm2.sqrt()),
        DefectKind::LightLeak { .. } => alone(frames.long_black(), 0.5 * frames.panel.height_mm()),
        DefectKind::AbnormalDisplay { .. } => alone(Some(white), frames.panel.width_mm()),
        _ => None,
    }
}

fn crop(frames: &RegisteredFrames, index: usize, defect: &Defect) -> Option<Crop> {
    let (frame, normal, width_mm) = view(frames, defect)?;
    let width_mm = width_mm.min(frames.panel.width_mm());
    let (mm_per_px, [pitch_x, pitch_y]) = (width_mm / CROP_PX as f64, frames.cell_mm());
    let top_left = panelsight_model::PointMm {
        x_mm: defect.centre.x_mm - width_mm / 2.0,
        y_mm: defect.centre.y_mm - width_mm / 2.0,
    };
    let point = |i: usize| {
        let [x, y] = [i % CROP_PX, i / CROP_PX].map(|at| (at as f64 + 0.5) * mm_per_px);
        [(top_left.x_mm + x) / pitch_x, (top_left.y_mm + y) / pitch_y]
    };
    // A crop too coarse for the stripes averages them out, rather than beat with them.
    let shows_stripes = mm_per_px < pitch_x / 5.0;
    let half_width = match shows_stripes {
        true => [if frame.raw.layout.bayer_sites().is_some() { 2.0 } else { 1.01 }; 2],
        false => frames.mapping().middle().tent_half_width(),
    };
    let tent = |i| Tent { centre: frames.mapping().to_sensor(point(i)).map(|at| at as f32), half_width };
    let mut means = vec![[0.0; 3]; CROP_PX * CROP_PX];
    tent_means(&frame.raw, &(0..means.len()).map(tent).collect::<Vec<_>>(), &mut means);

    let brightness = if shows_stripes { 0.35 } else { 0.25 };
    let mut pixels = Array3::zeros((CROP_PX, CROP_PX, 3));
    for (i, mean) in means.into_iter().enumerate() {
        let pixel = point(i).map(|at| at as usize);
        let relative: Colours = std::array::from_fn(|colour| {
            let colour = colour.min(frame.raw.colour_count() - 1);
            frames.sampler.light(&frame.raw, pixel, colour, mean[colour]) / normal.typical[colour]
        });
        for (colour, share) in relative.into_iter().enumerate() {
            pixels[[i / CROP_PX, i % CROP_PX, colour]] =
                (255.0 * Transfer::Srgb.encode((brightness * share).clamp(0.0, 1.0))) as u8;
        }
    }
    Some(Crop::new(index, frame.raw.pattern, top_left, mm_per_px, pixels))
}
