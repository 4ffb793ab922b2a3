//! Luminance, contrast, uniformity and colour, read from the maps as a spot meter would read them.

use ndarray::{Array2, Zip, s};
use panelsight_model::{
    Layout, Measurements, MeasuringPlan, Pattern, PointMm,
    measurement::{self, CHROMATICITIES},
};

use crate::{
    calibration::Photometric,
    correct::Colours,
    imgproc::BoundingBox,
    sample::{RegisteredFrame, RegisteredFrames},
};

/// A circle with less of its area clear of defects and on the panel gives no reading.
const MIN_CLEAR_SHARE: f64 = 0.15;

/// Reads circles of the panel, leaving out the defects that are judged by themselves.
pub(crate) struct SpotMeter<'a> {
    pub frames: &'a RegisteredFrames,
    pub covered: &'a Array2<bool>,
    pub field_diameter_mm: f64,
}

impl SpotMeter<'_> {
    fn in_cells(&self, point: PointMm) -> [f64; 2] {
        let panel = self.frames.turn.source();
        self.frames.turn.point([point.x_mm / panel.pitch_x_mm, point.y_mm / panel.pitch_y_mm])
    }

    /// The mean light in the circle around a point.
    pub fn read(&self, frame: &RegisteredFrame, point: PointMm) -> Option<Colours> {
        let (centre, limit) = (self.in_cells(point), self.frames.mapping().cells());
        if !(0..2).all(|axis| (0.0..=limit[axis] as f64).contains(&centre[axis])) {
            return None;
        }
        let radii = self.frames.cell_mm().map(|pitch| (self.field_diameter_mm / 2.0 / pitch).clamp(1.0, 1e4));
        let around = BoundingBox::of_cell(centre.map(|at| at as usize))
            .grown(radii[0].max(radii[1]) as usize + 1, limit);
        let (mut sum, mut clear, mut inside) = ([0.0f64; 3], 0.0, 0.0);
        let offset = |axis: usize, at: usize| (at as f64 + 0.5 - centre[axis]) / radii[axis];
        // The outermost cells lose light over the edge.
        let inner = |axis: usize| around.start[axis].max(1)..around.end[axis].min(limit[axis] - 1);
        let planes = frame.map.planes();
        for row in inner(1) {
            let room = 1.0 - offset(1, row).powi(2);
            let is_inside = |column: &usize| offset(0, *column).powi(2) <= room;
            let Some((first, last)) = inner(0).find(is_inside).zip(inner(0).rfind(is_inside)) else {
                continue;
            };
            let covered = self.covered.slice(s![row, first..=last]);
            inside += covered.len() as f64;
            clear += covered.iter().filter(|&&is_covered| !is_covered).count() as f64;
            for (sum, plane) in sum.iter_mut().zip(&planes) {
                *sum += Zip::from(plane.slice(s![row, first..=last]))
                    .and(covered)
                    .fold(0.0, |sum, &light, &is_covered| {
                        sum + if is_covered { 0.0 } else { f64::from(light) }
                    });
            }
        }
        (clear > MIN_CLEAR_SHARE * inside).then(|| sum.map(|sum| (sum / clear) as f32))
    }

    /// Where a point of the panel lies in the camera's field.
    pub fn field(&self, point: PointMm) -> [f64; 2] {
        self.frames.mapping().to_field(self.in_cells(point))
    }

    /// XYZ at each point, if every one can be read and has light.
    fn xyz(
        &self,
        photometric: &Photometric,
        frame: Option<&RegisteredFrame>,
        points: &[PointMm],
    ) -> Option<Vec<[f64; 3]>> {
        let read = |&point: &PointMm| Some(photometric.xyz(self.read(frame?, point)?, self.field(point)));
        points
            .iter()
            .map(read)
            .collect::<Option<Vec<_>>>()
            .filter(|all| !all.is_empty() && all.iter().all(|xyz| xyz[1] > 0.0))
    }

    pub fn measure(&self, photometric: &Photometric, plan: &MeasuringPlan) -> Measurements {
        let (white, black) = (self.frames.of(Pattern::White), self.frames.long_black());
        let reading = |frame| self.xyz(photometric, frame, &plan.reading_points).map(|all| mean(&all));
        let across_panel = |frame| self.xyz(photometric, frame, &plan.uniformity_points);
        let luminance = reading(white).map(|xyz| xyz[1]);
        let black_gain = black.and_then(|black| photometric.black_gain(black.raw.seconds));
        let on_black = reading(black).zip(black_gain).map(|(xyz, gain)| gain * xyz[1]);
        let mut values = vec![
            (measurement::LUMINANCE, luminance),
            (measurement::CONTRAST_RATIO, luminance.zip(on_black).map(|(white, black)| white / black)),
            (measurement::UNIFORMITY_PERCENT, across_panel(white).map(|all| uniformity_percent(&all))),
            (measurement::BLACK_UNIFORMITY_PERCENT, across_panel(black).map(|all| uniformity_percent(&all))),
        ];
        if white.is_some_and(|white| white.raw.layout != Layout::Mono) {
            values.push((
                measurement::COLOUR_UNIFORMITY_DUV,
                across_panel(white).map(|all| largest_colour_difference(&all)),
            ));
            for (pattern, names) in CHROMATICITIES {
                let xyz = reading(self.frames.of(pattern));
                values.extend([0, 1].map(|i| (names[i], xyz.map(|xyz| xyz[i] / xyz.iter().sum::<f64>()))));
            }
        }
        let measured = values.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        measured.filter(|(_, value)| value.is_finite()).collect()
    }
}

fn mean(readings: &[[f64; 3]]) -> [f64; 3] {
    std::array::from_fn(|i| readings.iter().map(|xyz| xyz[i]).sum::<f64>() / readings.len() as f64)
}

fn uniformity_percent(readings: &[[f64; 3]]) -> f64 {
    let luminances = || readings.iter().map(|xyz| xyz[1]);
    100.0 * luminances().fold(f64::MAX, f64::min) / luminances().fold(0.0, f64::max)
}

/// The distance between two colours in CIE 1976 u′v′.
pub(crate) fn colour_difference(one: &[f64; 3], other: &[f64; 3]) -> f64 {
    let [a, b] =
        [one, other].map(|&[x, y, z]| [4.0 * x, 9.0 * y].map(|part| part / (x + 15.0 * y + 3.0 * z)));
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn largest_colour_difference(readings: &[[f64; 3]]) -> f64 {
    readings.iter().flat_map(|a| readings.iter().map(move |b| colour_difference(a, b))).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn d65_and_illuminant_a_are_their_published_distance_apart() {
        // D65 is at u′v′ 0.1978, 0.4683 and A at 0.2560, 0.5243.
        let readings = [[95.047, 100.0, 108.883], [109.85, 100.0, 35.585], [100.0, 80.0, 80.0]];
        assert!((largest_colour_difference(&readings[..2]) - 0.0807).abs() < 2e-4);
        assert_eq!(uniformity_percent(&readings), 80.0);
    }
}
