//! Control charts.

use jiff::Timestamp;
use maud::{Markup, html};
use panelsight_store::DayYield;

use super::on_the_clock;
use crate::words::Language;

/// Three standard deviations, from the mean range of two (3 / 1.128).
const LIMIT_IN_MOVING_RANGES: f64 = 2.66;
/// So many in a row on one side of the mean show a shift (Nelson's second rule).
const LONGEST_RUN: usize = 9;
/// Limits from fewer points flag too much.
const MIN_POINTS: usize = 8;
/// The plot's left, top, width and height in a box of 500 by 190.
const PLOT: [f64; 4] = [56.0, 8.0, 416.0, 144.0];
/// As many dates as fit side by side.
const MAX_TICKS: usize = 6;

pub(super) struct Chart {
    centre: f64,
    points: Vec<Point>,
}

struct Point {
    /// The unit, if the point is one.
    serial: String,
    day: String,
    /// Empty for a whole day.
    time: String,
    value: f64,
    limits: [f64; 2],
}

impl Chart {
    /// An individuals chart, oldest first.
    pub fn of_values(values: Vec<(String, Timestamp, f64)>) -> Self {
        let centre = values.iter().map(|(.., value)| value).sum::<f64>() / values.len() as f64;
        let ranges = values.windows(2).map(|pair| (pair[1].2 - pair[0].2).abs());
        let reach = LIMIT_IN_MOVING_RANGES * ranges.sum::<f64>() / (values.len().max(2) - 1) as f64;
        let point = |(serial, at, value)| Point {
            serial,
            day: on_the_clock(at, "%Y-%m-%d"),
            time: on_the_clock(at, "%H:%M:%S"),
            value,
            limits: [centre - reach, centre + reach],
        };
        Self { centre, points: values.into_iter().map(point).collect() }
    }

    /// A p chart in percent, whose limits follow each day's count.
    pub fn of_yields(days: &[DayYield]) -> Self {
        let total = |count: fn(&DayYield) -> u64| days.iter().map(count).sum::<u64>() as f64;
        let centre = 100.0 * total(|day| day.first_passes) / total(|day| day.units);
        let point = |day: &DayYield| {
            let reach = 3.0 * (centre * (100.0 - centre) / day.units as f64).sqrt();
            let limits = [(centre - reach).max(0.0), (centre + reach).min(100.0)];
            Point {
                serial: String::new(),
                day: day.day.to_string(),
                time: String::new(),
                value: 100.0 * day.first_passes as f64 / day.units as f64,
                limits,
            }
        };
        Self { centre, points: days.iter().filter(|day| day.units > 0).map(point).collect() }
    }

    fn is_out_of_control(&self, index: usize) -> bool {
        // A constant value differs from its own mean by rounding.
        let rounding = 1e-9 * self.centre.abs();
        let Point { value, limits: [low, high], .. } = self.points[index];
        let is_run = (index + 1).checked_sub(LONGEST_RUN).is_some_and(|first| {
            let is_all = |side: f64| {
                self.points[first..=index].iter().all(|point| side * (point.value - self.centre) > rounding)
            };
            is_all(1.0) || is_all(-1.0)
        });
        self.points.len() >= MIN_POINTS && (is_run || value < low - rounding || value > high + rounding)
    }

    /// The points lie evenly, in their order, so that a night's pause does not squeeze a day's units together.
    /// Some have their time under them, and their date where it changes.
    fn time_axis(&self, x: impl Fn(usize) -> f64, y: f64) -> Markup {
        let step = self.points.len().div_ceil(MAX_TICKS);
        html! {
            g.time-axis text-anchor="middle" {
                @for (index, point) in self.points.iter().enumerate().step_by(step) {
                    line.frame x1=(x(index)) x2=(x(index)) y1=(y) y2=(y + 4.0) {}
                    @let is_new_day = index == 0 || self.points[index - step].day != point.day;
                    @let lines = [Some(&point.time).filter(|time| !time.is_empty()), is_new_day.then_some(&point.day)];
                    @for (line, down) in lines.into_iter().flatten().zip([17.0, 32.0]) { text x=(x(index)) y=(y + down) { (line) } }
                }
            }
        }
    }

    /// Spec limits are drawn where they fall within the plot.
    pub fn draw(&self, title: &str, spec_limits: [Option<f64>; 2], lang: Language) -> Markup {
        if self.points.is_empty() {
            return html! {};
        }
        let all = || self.points.iter().flat_map(|point| [point.value, point.limits[0], point.limits[1]]);
        let (lowest, highest) = (all().fold(f64::MAX, f64::min), all().fold(f64::MIN, f64::max));
        let margin = (0.1 * (highest - lowest)).max(1e-4 * highest.abs()).max(1e-9);
        let (low, high, [left, top, width, height]) = (lowest - margin, highest + margin, PLOT);
        let x = |index: usize| (left + width * (index as f64 + 0.5) / self.points.len() as f64).round();
        let y = |value: f64| (top + height * (high - value) / (high - low)).round();
        let path = |value: &dyn Fn(&Point) -> f64| -> String {
            self.points
                .iter()
                .enumerate()
                .map(|(index, point)| format!("{},{} ", x(index), y(value(point))))
                .collect()
        };
        let decimals = (1.0 - (high - low).log10().floor()).clamp(0.0, 5.0) as usize;
        let number = |value: f64| format!("{value:.decimals$}");
        let flagged = (0..self.points.len()).filter(|&index| self.is_out_of_control(index)).count();
        html! {
            figure.chart {
                h3 {
                    (title) " " span.soft { (lang.t("Mean")) " " (number(self.centre)) } " "
                    @if flagged > 0 { span.badge.bad { (lang.fill("{} out of control", &[&flagged])) } }
                }
                svg viewBox="0 0 500 190" role="img" aria-label=(title) {
                    rect.frame x=(left) y=(top) width=(width) height=(height) {}
                    (self.time_axis(x, top + height))
                    @for value in [lowest, lowest.midpoint(highest), highest].into_iter().take(if lowest < highest { 3 } else { 1 }) {
                        text x=(left - 6.0) y=(y(value) + 4.0) text-anchor="end" { (number(value)) }
                    }
                    line.frame x1=(left) x2=(left + width) y1=(y(self.centre)) y2=(y(self.centre)) {}
                    @for side in 0..2 { polyline.dashed points=(path(&|point| point.limits[side])) {} }
                    @for limit in spec_limits.into_iter().flatten().filter(|limit| (low..high).contains(limit)) {
                        line.stroke.bad x1=(left) x2=(left + width) y1=(y(limit)) y2=(y(limit)) {}
                    }
                    polyline.line points=(path(&|point| point.value)) {}
                    @for (index, point) in self.points.iter().enumerate() {
                        @let is_out = self.is_out_of_control(index);
                        circle class=(if is_out { "solid bad" } else { "heat" }) cx=(x(index)) cy=(y(point.value)) r=(if is_out { 5 } else { 2 }) {
                            title { (point.serial) " " (point.day) " " (point.time) ": " (number(point.value)) }
                        }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flagged(values: impl IntoIterator<Item = f64>) -> Vec<usize> {
        let chart = Chart::of_values(
            values.into_iter().map(|value| (String::new(), Timestamp::UNIX_EPOCH, value)).collect(),
        );
        (0..chart.points.len()).filter(|&index| chart.is_out_of_control(index)).collect()
    }

    #[test]
    fn an_outlier_and_a_shift_are_flagged_and_a_steady_process_is_not() {
        let steady = |index: u32| 600.0 + f64::from(index % 2);
        assert_eq!(flagged((0..30).map(steady)), [0; 0]);
        assert_eq!(flagged([0.1; 30]), [0; 0]);
        assert_eq!(flagged((0..30).map(|index| if index == 7 { 608.0 } else { steady(index) })), [7]);
        assert_eq!(flagged((0..30).map(|index| steady(index) + if index > 20 { 1.0 } else { 0.0 })), [29]);
    }
}
