//! Pictures for a report: the luminance map, and a magnified crop of each defect.

use ndarray::{Array2, Array3};
use panelsight_model::{
    Crop, Defect, DefectKind, Evidence, PanelGeometry, Pattern, PointMm, Polarity, Transfer, Turn,
};
use rayon::prelude::*;

use crate::{
    calibration::Photometric,
    correct::{RawFrame, total},
    imgproc::Cell,
    register::Mapping,
    sample::{RectifiedFrames, RegisteredFrame, RegisteredFrames, Showing, Tent, tent_means},
};

const CROP_PX: usize = 160;
/// A report has no use for more crops than this.
const MAX_CROPS: usize = 100;
/// A crop shows the stripes if a pixel covers this many of its own. A coarser one averages them out, rather
/// than beat with them.
const PX_FOR_STRIPES: f64 = 5.0;
/// The share of white at which normal light is drawn: with room for a stripe's peak, and for a bright mark.
const STRIPES_BRIGHTNESS: f32 = 0.35;
const PLAIN_BRIGHTNESS: f32 = 0.25;
/// Of full scale. A darker frame is not brightened further, which would show only noise.
const MIN_NORMAL_LEVEL: f32 = 0.05;

/// A frame as a crop draws it.
struct View<'a> {
    raw: &'a RawFrame,
    mapping: &'a Mapping,
    /// The cells in which defects are placed, and the way from those to the ones that `mapping` counts.
    grid: &'a PanelGeometry,
    turn: Turn,
    /// A sample of one colour at a cell, as a share of what is to look normal.
    relative: &'a dyn Fn(Cell, usize, f32) -> f32,
    is_resolved: bool,
}

pub(crate) fn of_registered(
    frames: &RegisteredFrames,
    defects: &[(usize, &Defect)],
    photometric: Option<&Photometric>,
) -> Evidence {
    let crops = defects.par_iter().take(MAX_CROPS).filter_map(|&(index, defect)| {
        let (frame, normal) = best_frames(frames, defect)?;
        let relative = |cell, colour, value| {
            frames.sampler.light(&frame.raw, cell, colour, value) / normal.typical[colour]
        };
        View {
            raw: &frame.raw,
            mapping: frames.mapping(),
            grid: frames.turn.source(),
            turn: frames.turn,
            relative: &relative,
            is_resolved: true,
        }
        .crop(index, defect)
    });
    Evidence::new(
        frames.of(Pattern::White).map(|white| luminance(frames, white, photometric)),
        crops.collect(),
    )
}

/// `shown_in` gives the frame that shows each of the record's defects best.
pub(crate) fn of_rectified(
    frames: &RectifiedFrames,
    shown_in: &[usize],
    defects: &[(usize, &Defect)],
) -> Evidence {
    let crops = defects.par_iter().take(MAX_CROPS).filter_map(|&(index, defect)| {
        let frame = &frames.frames[*shown_in.get(index)?];
        let relative = |_, _, value: f32| value / frame.raw.full_scale / frame.level().max(MIN_NORMAL_LEVEL);
        View {
            raw: &frame.raw,
            mapping: &frame.mapping,
            grid: &frames.grid,
            turn: Turn::to_rgb(frames.grid),
            relative: &relative,
            is_resolved: false,
        }
        .crop(index, defect)
    });
    let whites = frames
        .frames
        .iter()
        .filter(|frame| frame.raw.pattern == Pattern::White && frame.showing == Showing::Lit);
    let luminance = whites.min_by(|a, b| a.clipped_share().total_cmp(&b.clipped_share())).map(|white| {
        let mut light = white.brightness.clone();
        light.zip_mut_with(&white.depths, |light, &depth| {
            *light = if depth < 0.0 { f32::NAN } else { *light }
        });
        light
    });
    Evidence::new(luminance, crops.collect())
}

fn luminance(
    frames: &RegisteredFrames,
    white: &RegisteredFrame,
    photometric: Option<&Photometric>,
) -> Array2<f32> {
    let [columns, rows] = frames.mapping().cells();
    let turned = Array2::from_shape_fn((rows, columns), |(row, column)| {
        // The outermost cells lose light over the edge.
        let cell = white.map.at([column.clamp(1, columns - 2), row.clamp(1, rows - 2)]);
        let field = || frames.mapping().to_field([column as f64 + 0.5, row as f64 + 0.5]);
        photometric.map_or(total(cell), |photometric| photometric.xyz(cell, field())[1] as f32)
    });
    frames.turn.back().map(turned.view()).as_standard_layout().into_owned()
}

/// The frame that shows a defect best, and the frame whose level is to look normal.
fn best_frames<'a>(
    frames: &'a RegisteredFrames,
    defect: &Defect,
) -> Option<(&'a RegisteredFrame, &'a RegisteredFrame)> {
    let white = frames.of(Pattern::White)?;
    let lit = |polarity| if polarity == Polarity::Bright { frames.short_black() } else { Some(white) };
    let alone = |frame: Option<&'a RegisteredFrame>| frame.map(|frame| (frame, frame));
    match defect.kind {
        _ if defect.shines => alone(frames.of(Pattern::Sidelight)),
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) if dot.on_gray_only => alone(frames.gray()),
        DefectKind::BrightDot(_) => Some((lit(Polarity::Bright)?, white)),
        DefectKind::DarkDot(dot) => Some((frames.of(Pattern::primary(dot.channel))?, white)),
        DefectKind::Line(line) if line.fraction.is_none() => alone(frames.gray()),
        DefectKind::Line(line) => Some((lit(line.polarity)?, white)),
        DefectKind::Spot { polarity, .. } => Some((lit(polarity)?, white)),
        DefectKind::DimSpot { .. } => alone(frames.gray().or(Some(white))),
        DefectKind::Mura { .. } => alone(frames.gray()),
        DefectKind::LightLeak { .. } => alone(frames.long_black()),
        DefectKind::DataBit(_) => Some((frames.of(Pattern::Bits8).or(frames.of(Pattern::Bits6))?, white)),
        DefectKind::Short(_) => Some((frames.of(Pattern::Shorts)?, white)),
        _ => alone(Some(white)),
    }
}

impl View<'_> {
    /// Enough to show a defect with its surroundings. The camera finds no other kinds.
    fn width_mm(&self, defect: &Defect) -> Option<f64> {
        let cells = |count: f64| count * self.grid.pitch_x_mm;
        let margin = cells(if self.is_resolved { 6.0 } else { 24.0 });
        Some(match defect.kind {
            DefectKind::BrightDot(_) | DefectKind::DarkDot(_) => cells(7.0),
            DefectKind::Line(line) => cells(if line.fraction.is_none() { 48.0 } else { 15.0 }),
            DefectKind::Spot { diameter_mm, .. } | DefectKind::Dust { diameter_mm } => {
                margin + 2.0 * diameter_mm
            }
            DefectKind::DimSpot { diameter_mm } => margin + 4.0 * diameter_mm,
            DefectKind::Scratch { length_mm, .. } | DefectKind::Crack { length_mm, .. } => {
                margin + 1.2 * length_mm
            }
            DefectKind::NewtonRings { diameter_mm, .. } => margin + 1.2 * diameter_mm,
            DefectKind::Mura { area_mm2, .. } => 4.0 * area_mm2.sqrt(),
            DefectKind::LightLeak { .. } => 0.5 * self.grid.height_mm(),
            DefectKind::Short(_) => cells(15.0),
            DefectKind::AbnormalDisplay { .. } | DefectKind::DataBit(_) => self.grid.width_mm(),
            _ => return None,
        })
    }

    fn crop(&self, index: usize, defect: &Defect) -> Option<Crop> {
        let (raw, width_mm) = (self.raw, self.width_mm(defect)?.min(self.grid.width_mm()));
        let (mm_per_px, pitch_x, pitch_y) =
            (width_mm / CROP_PX as f64, self.grid.pitch_x_mm, self.grid.pitch_y_mm);
        let top_left =
            PointMm { x_mm: defect.centre.x_mm - width_mm / 2.0, y_mm: defect.centre.y_mm - width_mm / 2.0 };
        let point = |i: usize| {
            let [x, y] = [i % CROP_PX, i / CROP_PX].map(|at| (at as f64 + 0.5) * mm_per_px);
            self.turn.point([(top_left.x_mm + x) / pitch_x, (top_left.y_mm + y) / pitch_y])
        };
        let shows_stripes = self.is_resolved && mm_per_px < pitch_x / PX_FOR_STRIPES;
        // The narrowest tents that reach a sample of each colour.
        let finest = if raw.layout.bayer_sites().is_some() { 2.0 } else { 1.01 };
        let half_width = if shows_stripes { [finest; 2] } else { self.mapping.middle().tent_half_width() };
        let tent = |i| Tent { centre: self.mapping.to_sensor(point(i)).map(|at| at as f32), half_width };
        let mut means = vec![[0.0; 3]; CROP_PX * CROP_PX];
        tent_means(raw, &(0..means.len()).map(tent).collect::<Vec<_>>(), &mut means);

        let brightness = if shows_stripes { STRIPES_BRIGHTNESS } else { PLAIN_BRIGHTNESS };
        let pixels = Array3::from_shape_fn((CROP_PX, CROP_PX, 3), |(y, x, colour)| {
            let (i, colour) = (y * CROP_PX + x, colour.min(raw.colour_count() - 1));
            let share = (self.relative)(point(i).map(|at| at as usize), colour, means[i][colour]);
            (255.0 * Transfer::Srgb.encode((brightness * share).clamp(0.0, 1.0))) as u8
        });
        Some(Crop::new(index, raw.pattern, top_left, mm_per_px, pixels))
    }
}
