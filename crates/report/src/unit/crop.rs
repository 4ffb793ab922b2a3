//! The magnified picture of one defect.

use maud::{Markup, html};
use ndarray::{Array1, Array2, Axis, s};
use panelsight_model::{Channel, Crop, DefectKind, Pattern, Record};

use super::defects::Entry;
use crate::{
    format::number,
    picture::png_address,
    svg::{round_below, tenths},
};

/// The side of a crop's square, in SVG units.
const CARD: f64 = 180.0;
/// A faint fault is stretched until it is this many of 255 levels from its surroundings.
const PLAIN_LEVELS: f64 = 60.0;
/// More would show mostly the steps between levels.
const MAX_GAIN: f64 = 12.0;

pub(super) fn is_drawable(crop: &Crop) -> bool {
    let (height, width, colours) = crop.pixels.dim();
    width > 0 && height > 0 && colours == 3 && crop.mm_per_px.is_finite() && crop.mm_per_px > 0.0
}

/// The crop, over a strip with its scale bar and pattern.
pub(super) fn magnified(record: &Record, entry: &Entry, crop: &Crop) -> Markup {
    let (height, width, _) = crop.pixels.dim();
    let is_faint = matches!(
        entry.defect.kind,
        DefectKind::Mura { .. } | DefectKind::DimSpot { .. } | DefectKind::NewtonRings { .. }
    );
    let stretch = is_faint.then(|| Stretched::new(crop, record.panel.map_or(0.0, |panel| panel.pitch_x_mm)));
    let address = png_address((width, height), |x, y| {
        [0, 1, 2].map(|c| stretch.as_ref().map_or(crop.pixels[[y, x, c]], |stretch| stretch.level(x, y, c)))
    });
    let side_mm = width.max(height) as f64 * crop.mm_per_px;
    let bar_mm = round_below(side_mm / 3.0);
    let bar = tenths(CARD * bar_mm / side_mm);
    html! {
        svg viewBox={ "0 0 " (CARD) " " (CARD + 22.0) } role="img" aria-label={ (entry.name()) ", magnified" } {
            image href=[address] width=(CARD) height=(CARD) {}
            @if let Some(stretch) = &stretch {
                rect y=(CARD - 18.0) width="96" height="19" fill="#14181e" {}
                text x="8" y=(CARD - 4.0) style="fill:#fff" { "contrast ×" (stretch.gain) }
            }
            rect x="8" y=(CARD + 9.5) width=(bar) height="3" fill="#fff" {}
            text x=(bar + 13.0) y=(CARD + 15.0) style="fill:#fff" { (number(bar_mm)) " mm" }
            text x=(CARD - 8.0) y=(CARD + 15.0) text-anchor="end" style="fill:#aab3c0" { (crop.pattern) }
        }
    }
}

/// A crop without its subpixel stripes and with more contrast, since a few percent do not show on paper.
struct Stretched {
    /// For red, green and blue, the difference from the colour's median.
    departures: [Array2<f64>; 3],
    gain: f64,
}

impl Stretched {
    fn new(crop: &Crop, pitch_mm: f64) -> Self {
        let departures = [0, 1, 2].map(|colour| {
            // On a primary the other two colours hold only noise.
            let primary = Channel::ALL.into_iter().find(|&channel| Pattern::primary(channel) == crop.pattern);
            let mut plane =
                crop.pixels.slice(s![.., .., primary.map_or(colour, Channel::index)]).mapv(f64::from);
            for axis in [0, 1] {
                smooth(&mut plane, Axis(axis), (pitch_mm / crop.mm_per_px).max(2.0));
            }
            // What lies off the panel is black, and is no part of the surroundings.
            let mut lit: Vec<f64> = plane.iter().copied().filter(|level| *level > PLAIN_LEVELS).collect();
            lit.sort_unstable_by(f64::total_cmp);
            plane - lit.get(lit.len() / 2).copied().unwrap_or(0.0)
        });
        let at_middle = |plane: &Array2<f64>| plane[[plane.nrows() / 2, plane.ncols() / 2]].abs();
        let depth = departures.iter().map(at_middle).fold(0.0, f64::max);
        Self { departures, gain: (PLAIN_LEVELS / depth).round().clamp(1.0, MAX_GAIN) }
    }

    fn level(&self, x: usize, y: usize, colour: usize) -> u8 {
        (128.0 + self.gain * self.departures[colour][[y, x]]) as u8
    }
}

/// By a triangle, which cancels a pattern that repeats every `half_width` pixels.
fn smooth(plane: &mut Array2<f64>, axis: Axis, half_width: f64) {
    for mut lane in plane.lanes_mut(axis) {
        let reach = (half_width as usize).min(lane.len());
        let means = Array1::from_shape_fn(lane.len(), |at| {
            let near = at.saturating_sub(reach)..lane.len().min(at + reach + 1);
            let weight = |other: usize| 1.0 - at.abs_diff(other) as f64 / half_width;
            near.clone().map(|other| weight(other) * lane[other]).sum::<f64>() / near.map(weight).sum::<f64>()
        });
        lane.assign(&means);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;
    use panelsight_model::PointMm;

    use super::*;

    #[test]
    fn a_faint_spot_shows_and_the_stripes_over_it_do_not() {
        let pixels = Array3::from_shape_fn((80, 80, 3), |(y, x, colour)| {
            let is_in_spot = x.abs_diff(40).max(y.abs_diff(40)) < 10;
            (if x / 2 % 3 == colour { 200 } else { 100 }) - if is_in_spot { 6 } else { 0 }
        });
        let top_left = PointMm { x_mm: 0.0, y_mm: 0.0 };
        let crop = Crop::new(0, Pattern::White, top_left, 0.05, pixels);
        let stretched = Stretched::new(&crop, 0.3);
        assert_eq!(stretched.gain, 10.0);
        assert!(stretched.level(40, 40, 1).abs_diff(68) <= 1);
        assert!((10..70).all(|x| stretched.level(x, 10, 0).abs_diff(128) <= 1));
    }
}
