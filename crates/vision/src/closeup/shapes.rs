//! Explains a patch by one thing that lies across the pixels: a particle, a soft spot or a scratch.

use std::f64::consts::PI;

use panelsight_model::{PointMm, Polarity};

use super::{
    figure::{Figure, Fitted},
    patch::Patch,
};
use crate::math::Parameter;

/// A shape narrower than this many standard deviations of blur cannot show its depth.
const RESOLVED_BLURS: f64 = 3.5;
/// Believing a depth other than opaque, or a part beyond the panel, must explain this share more of the patch.
const FREEDOM_COST: f64 = 0.004;
/// A stretch of 0.3 must explain this share more of the patch, or blur could pass for it.
const STRETCH_COST: f64 = 0.002;
/// From this aspect on, a mark is a scratch.
const SCRATCH_ASPECT: f64 = 3.0;
/// From this sine of its angle on, a bar keeps to the same stripes for the length of a patch.
const ALONG_STRIPES: f64 = 0.97;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outline {
    /// An ellipse with a sharp edge.
    Sharp,
    /// A Gaussian, with length and width at half depth.
    Soft,
    /// A straight bar with square ends.
    Bar,
}

#[derive(Clone, Debug)]
pub(crate) struct ShapeFit {
    pub outline: Outline,
    pub centre: PointMm,
    pub length_mm: f64,
    pub width_mm: f64,
    pub angle: f64,
    /// The share of light that is missing, or let through, at its deepest.
    pub depth: f64,
    /// The sum of squares that it leaves, and the residuals themselves.
    pub cost: f64,
    pub residuals: Vec<f32>,
}

impl ShapeFit {
    pub fn diameter_mm(&self) -> f64 {
        (self.length_mm + self.width_mm) / 2.0
    }
}

/// The outline that explains the patch best, from a first guess at its place and size.
pub(crate) fn fit_shape(patch: &Patch, centre: PointMm, diameter_mm: f64, peak: f64) -> ShapeFit {
    let fit_sharp = |centre, diameter_mm, depth| fit_round(patch, Outline::Sharp, centre, diameter_mm, depth);
    // An opaque disc that takes as much light as the guess does.
    let opaque_mm = diameter_mm * peak.min(1.0).sqrt();
    let opaque = fit_sharp(centre, opaque_mm, Parameter::fixed(1.0));
    let is_tiny = diameter_mm * peak.sqrt() < patch.blur_mm && opaque.diameter_mm() < 2.0 * patch.blur_mm;
    let mut best = match is_tiny {
        true => opaque,
        false => choose_depth(patch, opaque, fit_sharp(centre, diameter_mm, any_depth(patch, peak))),
    };
    let is_cut = |[from, to]: [f64; 2]| to - from < best.length_mm;
    // Nothing is seen beyond the panel's edge, so nothing holds back a shape that grows that way.
    if is_cut(span_on_panel(patch, &best)) || edge_distance_mm(patch, best.centre) < best.width_mm / 2.0 {
        // A map places a grain in its pixel, but not on its stripe.
        let [first, second] = [centre, best.centre].map(|from| fit_disc_on_panel(patch, from, opaque_mm));
        let within = if first.cost < second.cost { first } else { second };
        if !is_clearly_better(patch, &best, &within) {
            best = within;
        }
    }
    if best.length_mm > 0.7 * SCRATCH_ASPECT * best.width_mm {
        let bar = fit_bar(
            patch,
            best.centre,
            best.angle,
            Some(best.length_mm),
            best.width_mm * best.depth.min(1.0),
        );
        let bar = cut_to_panel(patch, bar);
        if bar.length_mm > (SCRATCH_ASPECT * bar.width_mm).max(1.5 * patch.cell_mm[1]) {
            return bar;
        }
    }
    let is_doubtful = best.cost > 0.1 * patch.energy() && diameter_mm > 1.5 * patch.cell_mm[0];
    // No soft leak passes a third of white; a hole does.
    let may_be_soft =
        if patch.polarity == Polarity::Dark { best.depth < 0.8 || is_doubtful } else { best.depth < 0.3 };
    if may_be_soft {
        let soft = fit_round(patch, Outline::Soft, centre, diameter_mm, any_depth(patch, peak));
        let is_resolved = soft.width_mm > (RESOLVED_BLURS * patch.blur_mm).max(patch.cell_mm[0]);
        if soft.cost < best.cost && (is_resolved || best.depth < 0.5) {
            best = soft;
        }
    }
    best
}

/// A bar that runs right through the patch, past `through`.
pub(crate) fn fit_band(patch: &Patch, through: PointMm, angle: f64, opaque_width_mm: f64) -> ShapeFit {
    let from = |stripes: f64| {
        let through = PointMm { x_mm: through.x_mm + stripes * patch.cell_mm[0] / 3.0, ..through };
        fit_bar(patch, through, angle, None, opaque_width_mm)
    };
    // A map places such a bar in its pixel, but not on its stripe.
    let others = [-1.0, 1.0].into_iter().filter(|_| angle.sin().abs() > ALONG_STRIPES).map(from);
    others.fold(from(0.0), |best, other| if other.cost < best.cost { other } else { best })
}

fn any_depth(patch: &Patch, start: f64) -> Parameter {
    // A hole in the colour filter passes more light than a subpixel that is on.
    Parameter::within(start, 2e-3, 0.01, if patch.polarity == Polarity::Dark { 1.0 } else { 5.0 })
}

/// Whether a fit with more freedom gains more than noise and the model's own error would give it.
fn is_clearly_better(patch: &Patch, free: &ShapeFit, plain: &ShapeFit) -> bool {
    let noise = 12.0 * free.cost / patch.values().len().max(1) as f64;
    plain.cost - free.cost > noise + FREEDOM_COST * (patch.energy() - free.cost)
}

/// Negative outside the panel.
fn edge_distance_mm(patch: &Patch, PointMm { x_mm, y_mm }: PointMm) -> f64 {
    let [width, height] = patch.panel_mm();
    x_mm.min(y_mm).min(width - x_mm).min(height - y_mm)
}

/// The part of a shape's long axis that lies on the panel, counted from its centre.
fn span_on_panel(patch: &Patch, shape: &ShapeFit) -> [f64; 2] {
    let ((sin, cos), [width, height]) = (shape.angle.sin_cos(), patch.panel_mm());
    let (mut from, mut to) = (-shape.length_mm / 2.0, shape.length_mm / 2.0);
    for (at, step, size) in [(shape.centre.x_mm, cos, width), (shape.centre.y_mm, sin, height)] {
        let (near, far) = (-at / step, (size - at) / step);
        (from, to) = (from.max(near.min(far)), to.min(near.max(far)));
    }
    [from, to.max(from)]
}

fn cut_to_panel(patch: &Patch, bar: ShapeFit) -> ShapeFit {
    let ([from, to], (sin, cos)) = (span_on_panel(patch, &bar), bar.angle.sin_cos());
    let middle = from.midpoint(to);
    let centre = PointMm { x_mm: bar.centre.x_mm + middle * cos, y_mm: bar.centre.y_mm + middle * sin };
    ShapeFit { centre, length_mm: to - from, ..bar }
}

/// One too small to show its depth is taken to be opaque.
fn choose_depth(patch: &Patch, opaque: ShapeFit, free: ShapeFit) -> ShapeFit {
    let is_large = free.width_mm > 3.0 * RESOLVED_BLURS * patch.blur_mm;
    let is_resolved = free.width_mm > RESOLVED_BLURS * patch.blur_mm;
    if is_resolved && is_clearly_better(patch, &free, &opaque) || is_large && free.cost < opaque.cost {
        free
    } else {
        opaque
    }
}

fn fit_round(
    patch: &Patch,
    outline: Outline,
    centre: PointMm,
    diameter_mm: f64,
    depth: Parameter,
) -> ShapeFit {
    const MOST_STRETCH: f64 = 0.62;
    let pitch = patch.cell_mm[0];
    let place = |at: f64| Parameter::within(at, 0.01 * pitch, at - 2.0 * pitch, at + 2.0 * pitch);
    let stretch = Parameter::within(0.0, 0.01, -MOST_STRETCH, MOST_STRETCH);
    fit_ellipse(patch, outline, [centre.x_mm, centre.y_mm].map(place), diameter_mm, stretch, depth)
}

/// An opaque disc whose centre keeps from the panel's edges by most of the radius that is guessed.
fn fit_disc_on_panel(patch: &Patch, centre: PointMm, diameter_mm: f64) -> ShapeFit {
    let (margin, [width, height]) = (0.4 * diameter_mm, patch.panel_mm());
    let place =
        |(at, size): (f64, f64)| Parameter::within(at, 0.01 * patch.cell_mm[0], margin, size - margin);
    let centre = [(centre.x_mm, width), (centre.y_mm, height)].map(place);
    fit_ellipse(patch, Outline::Sharp, centre, diameter_mm, Parameter::fixed(0.0), Parameter::fixed(1.0))
}

fn fit_ellipse(
    patch: &Patch,
    outline: Outline,
    [x, y]: [Parameter; 2],
    diameter_mm: f64,
    stretch: Parameter,
    depth: Parameter,
) -> ShapeFit {
    let pitch = patch.cell_mm[0];
    let radius = Parameter::within(
        diameter_mm / 2.0,
        0.005 * pitch,
        0.08 * pitch,
        patch.bounds.longer_side() as f64 * pitch,
    );
    let parameters = [x, y, radius, stretch, stretch, depth];
    let stretch_weight = ((STRETCH_COST * patch.energy()).sqrt() / 0.3) as f32;
    let Fitted { parameters: [x_mm, y_mm, radius, plus, cross, depth], cost, residuals } =
        Figure::Ellipse { is_soft: outline == Outline::Soft, stretch_weight }.fit(patch, parameters);
    let stretch = plus.hypot(cross);
    let (length_mm, width_mm) = (2.0 * radius / (1.0 - stretch), 2.0 * radius / (1.0 + stretch));
    let angle = (cross.atan2(plus) + PI) / 2.0;
    ShapeFit { outline, centre: PointMm { x_mm, y_mm }, length_mm, width_mm, angle, depth, cost, residuals }
}

fn fit_bar(
    patch: &Patch,
    centre: PointMm,
    angle: f64,
    length_mm: Option<f64>,
    opaque_width_mm: f64,
) -> ShapeFit {
    let pitch = patch.cell_mm[0];
    let span = 2.0 * patch.bounds.longer_side() as f64 * pitch;
    let shift = Parameter::within(0.0, 0.01 * pitch, -2.0 * pitch, 2.0 * pitch);
    let (slide, length) = match length_mm {
        Some(length_mm) => (shift, Parameter::within(length_mm, 0.02 * pitch, 0.3 * pitch, span)),
        None => (Parameter::fixed(0.0), Parameter::fixed(span)),
    };
    let bar = Figure::Bar { origin: [centre.x_mm as f32, centre.y_mm as f32] };
    let fit_with = |width_mm: f64, depth: Parameter| {
        let width = Parameter::within(width_mm, 0.005 * pitch, 0.005 * pitch, span);
        let parameters =
            [shift, slide, Parameter::within(angle, 5e-3, angle - 0.5, angle + 0.5), length, width, depth];
        let Fitted { parameters: [aside, slide, fitted_angle, length_mm, width_mm, depth], cost, residuals } =
            bar.fit(patch, parameters);
        let (sin, cos) = fitted_angle.sin_cos();
        let centre = PointMm {
            x_mm: centre.x_mm + slide * cos - aside * sin,
            y_mm: centre.y_mm + slide * sin + aside * cos,
        };
        ShapeFit {
            outline: Outline::Bar,
            centre,
            length_mm,
            width_mm,
            angle: fitted_angle,
            depth,
            cost,
            residuals,
        }
    };
    let opaque = fit_with(opaque_width_mm, Parameter::fixed(1.0));
    let wider = (1.5 * opaque_width_mm).max(RESOLVED_BLURS * patch.blur_mm);
    let free = fit_with(wider, any_depth(patch, opaque_width_mm / wider));
    // Dimming a stripe or two looks the same as covering a part of each.
    let hides_its_depth = angle.sin().abs() > ALONG_STRIPES && free.width_mm < 2.0 / 3.0 * pitch;
    if hides_its_depth { opaque } else { choose_depth(patch, opaque, free) }
}
