//! Axes for inline SVG plots. `style.css` holds the classes that marks use.

use maud::{Markup, html};

use crate::format::number;

/// Room left of, above, right of and below the plotting area, for ticks and titles.
const MARGINS: [f64; 4] = [54.0, 14.0, 16.0, 40.0];
/// About this far between ticks, in SVG units.
const TICK_SPACING: f64 = 60.0;
/// How much larger than its units a plot may be shown.
const MAX_STRETCH: f64 = 1.1;

/// The values at the two ends of an axis: left and right, or bottom and top.
#[derive(Clone, Copy)]
pub(crate) struct Axis<'a> {
    pub title: &'a str,
    pub from: f64,
    pub to: f64,
}

impl Axis<'_> {
    /// Where a value lies, from 0 at one end to 1 at the other.
    fn share(&self, value: f64) -> f64 {
        let share = (value - self.from) / (self.to - self.from);
        if share.is_finite() { share } else { 0.5 }
    }

    /// Round values along an axis that is drawn `length` long.
    pub(crate) fn ticks(&self, length: f64) -> Vec<f64> {
        let (low, high) = (self.from.min(self.to), self.from.max(self.to));
        let step = round_below(2.0 * (high - low) * TICK_SPACING / length);
        let first = (low / step - 1e-9).ceil();
        let ticks = (0..50).map(|index| (first + f64::from(index)) * step);
        ticks.take_while(|tick| *tick <= high + 1e-9 * step && step > 0.0).collect()
    }
}

/// The largest of 1, 2 or 5 times a power of ten that does not exceed `value`.
pub(crate) fn round_below(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|round| *round <= value).unwrap_or(power)
}

/// A plotting area, `width` by `height` in SVG units with its origin at the top left. Text is sized for
/// a unit to come out as about one CSS pixel: 880 wide fills the page, and 400 one of two `.columns`.
pub(crate) struct Plot<'a> {
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub width: f64,
    pub height: f64,
}

impl Plot<'_> {
    /// Where a pair of values is drawn.
    pub(crate) fn at(&self, x: f64, y: f64) -> (f64, f64) {
        (tenths(self.x.share(x) * self.width), tenths((1.0 - self.y.share(y)) * self.height))
    }

    /// The `points` attribute of a polyline or polygon.
    pub(crate) fn points(&self, values: impl IntoIterator<Item = (f64, f64)>) -> String {
        values.into_iter().map(|(x, y)| self.at(x, y)).map(|(x, y)| format!("{x},{y} ")).collect()
    }

    /// The whole `svg` element: grid, `marks`, frame, ticks and titles.
    pub(crate) fn draw(&self, description: &str, marks: Markup) -> Markup {
        let [left, top, right, bottom] = MARGINS;
        let (width, height) = (tenths(self.width), tenths(self.height));
        let view = format!("-{left} -{top} {} {}", left + width + right, top + height + bottom);
        html! {
            // Stretched to the page's width, an upright panel would be higher than the screen.
            svg viewBox=(view) style=(format!("max-width:{:.0}px", MAX_STRETCH * (left + width + right))) role="img" aria-label=(description) {
                @for tick in self.x.ticks(width) {
                    @let x = self.at(tick, 0.0).0;
                    line.grid x1=(x) x2=(x) y2=(height) {}
                    text x=(x) y=(height + 16.0) text-anchor="middle" { (number(tick)) }
                }
                @for tick in self.y.ticks(height) {
                    @let y = self.at(0.0, tick).1;
                    line.grid y1=(y) y2=(y) x2=(width) {}
                    text x="-6" y=(y + 4.0) text-anchor="end" { (number(tick)) }
                }
                text x=(width / 2.0) y=(height + 34.0) text-anchor="middle" { (self.x.title) }
                text transform="rotate(-90)" x=(-height / 2.0) y="-42" text-anchor="middle" { (self.y.title) }
                rect.frame width=(width) height=(height) {}
                (marks)
            }
        }
    }
}

impl Plot<'static> {
    /// A panel's active area to scale, with y running down, as large as fits the page.
    pub(crate) fn panel(width_mm: f64, height_mm: f64) -> Self {
        let scale = (880.0 / width_mm).min(540.0 / height_mm);
        Self {
            x: Axis { title: "x (mm)", from: 0.0, to: width_mm },
            y: Axis { title: "y (mm)", from: height_mm, to: 0.0 },
            width: tenths(scale * width_mm),
            height: tenths(scale * height_mm),
        }
    }
}

/// Rounds a coordinate, which keeps the page small.
pub(crate) fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_bounded() {
        let ticks = |from, to| Axis { title: "", from, to }.ticks(400.0);
        assert_eq!(ticks(53.9, 0.0), [0.0, 10.0, 20.0, 30.0, 40.0, 50.0]);
        assert!(ticks(1.0, 1.0).is_empty() && ticks(f64::NAN, 1.0).is_empty());
    }
}
