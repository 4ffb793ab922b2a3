//! Pictures for a report: the luminance map, and a magnified crop of each defect.

use ndarray::{Array2, Array3};
use panelsight_model::{Crop, Defect, DefectKind, Evidence, Pattern, Polarity, Transfer};
use rayon::prelude::*;

use crate::{
    calibration::Photometric,
    raw::{Colours, total},
    sampling::{Tent, tent_means},
    survey::{Shot, Survey},
};

const CROP_PX: usize = 160;
/// A report has no use for more crops than this.
const MOST_CROPS: usize = 100;

pub(crate) fn gather(
    survey: &Survey,
    defects: &[(usize, &Defect)],
    photometric: Option<&Photometric>,
) -> Evidence {
    let crops =
        defects.par_iter().take(MOST_CROPS).filter_map(|&(index, defect)| crop(survey, index, defect));
    Evidence::new(
        survey.shot(Pattern::White).map(|white| luminance(survey, white, photometric)),
        crops.collect(),
    )
}

fn luminance(survey: &Survey, white: &Shot, photometric: Option<&Photometric>) -> Array2<f32> {
    let [columns, rows] = survey.mapping().cells();
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        // The outermost cells lose light over the edge.
        let cell = white.map.at([column.clamp(1, columns - 2), row.clamp(1, rows - 2)]);
        let field = || survey.mapping().to_field([column as f64 + 0.5, row as f64 + 0.5]);
        photometric.map_or(total(cell), |photometric| photometric.xyz(cell, field())[1] as f32)
    })
}

/// The frame that shows a defect best, the frame whose level is to look normal, and the crop's width.
fn view<'a>(survey: &'a Survey, defect: &Defect) -> Option<(&'a Shot, &'a Shot, f64)> {
    let (white, pixels) = (survey.shot(Pattern::White)?, |count: f64| count * survey.panel.pitch_x_mm);
    let lit = |polarity| if polarity == Polarity::Bright { survey.short_black() } else { Some(white) };
    let alone = |shot: Option<&'a Shot>, width_mm| shot.map(|shot| (shot, shot, width_mm));
    match defect.kind {
        DefectKind::BrightDot(_) => Some((lit(Polarity::Bright)?, white, pixels(7.0))),
        DefectKind::DarkDot(dot) => Some((survey.shot(Pattern::primary(dot.channel))?, white, pixels(7.0))),
        DefectKind::Line(line) if line.fraction.is_none() => alone(survey.gray(), pixels(48.0)),
        DefectKind::Line(line) => Some((lit(line.polarity)?, white, pixels(15.0))),
        DefectKind::Spot { diameter_mm, polarity } => {
            Some((lit(polarity)?, white, pixels(6.0) + 2.0 * diameter_mm))
        }
        DefectKind::Dust { diameter_mm } => alone(Some(white), pixels(6.0) + 2.0 * diameter_mm),
        DefectKind::DimSpot { diameter_mm } => {
            alone(survey.gray().or(Some(white)), pixels(6.0) + 4.0 * diameter_mm)
        }
        DefectKind::Scratch { length_mm, .. } => alone(Some(white), pixels(6.0) + 1.2 * length_mm),
        DefectKind::Mura { area_mm2, .. } => alone(survey.gray(), 4.0 * area_mm2.sqrt()),
        DefectKind::LightLeak { .. } => alone(survey.long_black(), 0.5 * survey.panel.height_mm()),
        DefectKind::AbnormalDisplay { .. } => alone(Some(white), survey.panel.width_mm()),
        _ => None,
    }
}

fn crop(survey: &Survey, index: usize, defect: &Defect) -> Option<Crop> {
    let (shot, normal, width_mm) = view(survey, defect)?;
    let width_mm = width_mm.min(survey.panel.width_mm());
    let (mm_per_px, [pitch_x, pitch_y]) = (width_mm / CROP_PX as f64, survey.cell_mm());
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
        true => [if shot.raw.layout.bayer_sites().is_some() { 2.0 } else { 1.01 }; 2],
        false => survey.mapping().middle().tent_half_width(),
    };
    let tent = |i| Tent { centre: survey.mapping().to_sensor(point(i)).map(|at| at as f32), half_width };
    let mut means = vec![[0.0; 3]; CROP_PX * CROP_PX];
    tent_means(&shot.raw, &(0..means.len()).map(tent).collect::<Vec<_>>(), &mut means);

    let brightness = if shows_stripes { 0.35 } else { 0.25 };
    let mut pixels = Array3::zeros((CROP_PX, CROP_PX, 3));
    for (i, mean) in means.into_iter().enumerate() {
        let pixel = point(i).map(|at| at as usize);
        let relative: Colours = std::array::from_fn(|colour| {
            let colour = colour.min(shot.raw.colour_count() - 1);
            survey.sampler.light(&shot.raw, pixel, colour, mean[colour]) / normal.typical[colour]
        });
        for (colour, share) in relative.into_iter().enumerate() {
            pixels[[i / CROP_PX, i % CROP_PX, colour]] =
                (255.0 * Transfer::Srgb.encode((brightness * share).clamp(0.0, 1.0))) as u8;
        }
    }
    Some(Crop::new(index, shot.raw.pattern, top_left, mm_per_px, pixels))
}
