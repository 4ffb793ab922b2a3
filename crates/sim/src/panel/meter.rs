//! An ideal spot meter, square to the glass. It reads mura and light leaks, but no dot, line or blemish.
//! A dead or scrambled panel reads as what it shows.

use panelsight_model::{
    Measurements, MeasuringPlan, MeterReading, PanelGeometry, Pattern, PointMm,
    measurement::{self, CHROMATICITIES},
};

use super::{Fault, Glass, Panel};
use crate::{
    Screen,
    colour::{self, Xyz},
};

/// At 1/6, 1/2 and 5/6 each way, row by row.
pub(crate) fn nine_points(panel: &PanelGeometry) -> [PointMm; 9] {
    let share = |step: usize| (2 * step + 1) as f64 / 6.0;
    std::array::from_fn(|i| PointMm {
        x_mm: share(i % 3) * panel.width_mm(),
        y_mm: share(i / 3) * panel.height_mm(),
    })
}

impl Panel {
    pub(crate) fn signal_of(&self, level: u8) -> f64 {
        (f64::from(level) / 255.0).powf(self.gamma)
    }
}

impl Glass {
    /// The mean over the part of a circle that lies on the panel.
    fn read(&self, screen: &Screen, at: PointMm, diameter_mm: f64) -> Xyz {
        let (geometry, at, drawing) =
            (self.turn.target(), self.turn.place(at), screen.drawing(&self.panel.geometry));
        let (plain, signals) =
            (self.signal(drawing.ground), (!drawing.blocks.is_empty()).then(|| self.signals(&drawing, None)));
        let radius_mm = (diameter_mm / 2.0).max(geometry.pitch_x_mm).max(geometry.pitch_y_mm);
        let (mut sums, mut count) = ([0.0; 3], 0.0);
        for (row, subpixels) in self.subpixels.chunks(self.stripes()).enumerate() {
            let y_mm = (row as f64 + 0.5) * geometry.pitch_y_mm;
            let half_chord_squared = radius_mm.powi(2) - (y_mm - at.y_mm).powi(2);
            for (column, pixel) in subpixels.chunks(3).enumerate() {
                if ((column as f64 + 0.5) * geometry.pitch_x_mm - at.x_mm).powi(2) <= half_chord_squared {
                    count += 1.0;
                    for (i, one) in pixel.iter().enumerate() {
                        let index = row * self.stripes() + 3 * column + i;
                        let (leak, signal) =
                            (f64::from(one.leak), signals.as_ref().map_or(plain[i], |all| all[index].into()));
                        sums[i] += match self.is_abnormal {
                            true => f64::from(one.light()[0]),
                            false => f64::from(one.full) * (leak + (1.0 - leak) * signal),
                        };
                    }
                }
            }
        }
        colour::mix(&self.panel.primaries(), sums.map(|sum| sum / f64::max(count, 1.0)))
    }

    pub fn meter_reading(&self, screen: &Screen, at: PointMm, diameter_mm: f64) -> MeterReading {
        let light = self.read(screen, at, diameter_mm).map(|part| part * screen.backlight.max(0.0));
        let xy = if light[1] > 0.0 { colour::xy(light) } else { [0.0; 2] };
        MeterReading { pattern: screen.pattern, at, luminance: light[1], xy }
    }

    pub fn measurements(&self, plan: &MeasuringPlan) -> Measurements {
        let read = |pattern: Pattern, points: &[PointMm]| -> Vec<Xyz> {
            points.iter().map(|&at| self.read(&pattern.into(), at, plan.field_diameter_mm)).collect()
        };
        let [white, black] = [Pattern::White, Pattern::Black].map(|one| read(one, &plan.reading_points));
        let [whites, blacks] = [Pattern::White, Pattern::Black].map(|one| read(one, &plan.uniformity_points));
        let mut values = vec![
            (measurement::LUMINANCE, mean(white.iter().map(|light| light[1]))),
            (measurement::CONTRAST_RATIO, mean(white.iter().zip(&black).map(|(on, off)| on[1] / off[1]))),
            (measurement::UNIFORMITY_PERCENT, uniformity_percent(&whites)),
            (measurement::BLACK_UNIFORMITY_PERCENT, uniformity_percent(&blacks)),
            (measurement::COLOUR_UNIFORMITY_DUV, largest_duv(&whites)),
        ];
        for (pattern, names) in CHROMATICITIES {
            let lights = read(pattern, &plan.reading_points);
            values.extend([0, 1].map(|i| (names[i], mean(lights.iter().map(|&light| colour::xy(light)[i])))));
        }
        let known = values.into_iter().filter(|(_, value)| value.is_finite());
        let mut values: Measurements = known.map(|(name, value)| (name.into(), value)).collect();
        values
            .extend(measurement::ntsc_percent(&values).map(|ntsc| (measurement::NTSC_PERCENT.into(), ntsc)));
        values
    }

    /// What the functional patterns would show.
    pub fn functional_measurements(&self, pattern: Pattern) -> Vec<(&'static str, f64)> {
        let total = |of: &dyn Fn(&Fault) -> f64| self.faults.iter().map(of).sum::<f64>().abs();
        let crosstalk = |axis: usize| {
            total(&|fault| match *fault {
                Fault::Crosstalk { vertical_percent, horizontal_percent } => {
                    [horizontal_percent, vertical_percent][axis]
                }
                _ => 0.0,
            })
        };
        match pattern {
            _ if self.is_abnormal => Vec::new(),
            Pattern::Crosstalk => {
                vec![
                    (measurement::CROSSTALK_HORIZONTAL_PERCENT, crosstalk(0)),
                    (measurement::CROSSTALK_VERTICAL_PERCENT, crosstalk(1)),
                ]
            }
            Pattern::GraySteps => {
                let reversals = total(&|fault| matches!(fault, Fault::GrayReversal { .. }).into());
                let gamma = (reversals == 0.0).then_some((measurement::GAMMA, self.panel.gamma));
                gamma.into_iter().chain([(measurement::GRAY_REVERSALS, reversals)]).collect()
            }
            Pattern::Afterimage => {
                vec![(
                    measurement::STICKING_PERCENT,
                    total(&|fault| if let Fault::Sticking { percent } = fault { *percent } else { 0.0 }),
                )]
            }
            _ => Vec::new(),
        }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn uniformity_percent(lights: &[Xyz]) -> f64 {
    let luminances = || lights.iter().map(|light| light[1]);
    100.0 * luminances().fold(f64::NAN, f64::min) / luminances().fold(f64::NAN, f64::max)
}

fn largest_duv(lights: &[Xyz]) -> f64 {
    let colours = || lights.iter().map(|&light| colour::uv(light));
    colours().flat_map(|a| colours().map(move |b| (a[0] - b[0]).hypot(a[1] - b[1]))).fold(f64::NAN, f64::max)
}
