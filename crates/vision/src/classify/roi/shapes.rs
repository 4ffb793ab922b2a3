//! Explains an ROI by one thing that lies across the pixels: a particle, a soft spot or a scratch.

use std::f64::consts::PI;

use panelsight_model::{PointMm, Polarity};

use super::{
    samples::Roi,
    shape_model::{Fitted, ShapeModel},
};
use crate::math::Parameter;

/// A shape narrower than this many standard deviations of blur cannot show its depth.
const RESOLVED_SIGMAS: f64 = 3.5;
/// Believing a depth other than opaque, or a part beyond the panel, must explain this share more of the ROI.
const FREEDOM_COST: f64 = 0.004;
/// A notable stretch must explain this share more of the ROI, or blur could pass for it.
const STRETCH_COST: f64 = 0.002;
/// From this aspect on, a mark is a scratch.
const SCRATCH_ASPECT: f64 = 3.0;
/// From this sine of its angle on, a bar keeps to the same stripes for the length of an ROI.
const ALONG_STRIPES: f64 = 0.97;
/// Changes too small to matter, in pixels: of a shape's place,
const PLACE_STEP: f64 = 0.01;
/// of its radius or width,
const SIZE_STEP: f64 = 0.005;
/// and of a bar's length.
const LENGTH_STEP: f64 = 0.02;
/// In pixels. The map's guess at a place is never further off.
const MAX_SHIFT: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ShapeKind {
    /// An ellipse with a sharp edge.
    Sharp,
    /// A Gaussian, with length and width at half depth.
    Soft,
    /// A straight bar with square ends.
    Bar,
}

#[derive(Clone, Debug)]
pub(crate) struct ShapeFit {
    pub kind: ShapeKind,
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

impl std::fmt::Display for ShapeFit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { length_mm, width_mm, depth, .. } = self;
        let kind = match self.kind {
            ShapeKind::Sharp => "a sharp ellipse",
            ShapeKind::Soft => "a soft spot",
            ShapeKind::Bar => "a bar",
        };
        write!(f, "{kind} of {length_mm:.3} × {width_mm:.3} mm, {:.0}% deep", 100.0 * depth)
    }
}

/// The shape that explains the ROI best, from a first guess at its place and size.
pub(crate) fn fit_shape(roi: &Roi, centre: PointMm, diameter_mm: f64, peak: f64) -> ShapeFit {
    /// A disc this small looks like the PSF itself.
    const TINY_SIGMAS: f64 = 2.0;
    /// An ellipse that is fitted to a bar comes out with at least this share of its aspect.
    const ELLIPSE_ASPECT_SHARE: f64 = 0.7;
    /// A subpixel is a bar too, one pixel long.
    const MIN_BAR_PIXELS: f64 = 1.5;
    /// A sharp shape that leaves this share unexplained may be the wrong shape.
    const POOR_FIT_SHARE: f64 = 0.1;
    /// A narrower mark cannot show a soft edge.
    const MIN_SOFT_PIXELS: f64 = 1.5;
    /// A deeper shadow is a particle.
    const MAX_SOFT_DEPTH: f64 = 0.8;
    /// No soft leak passes a third of white; a hole does.
    const MAX_SOFT_GLOW: f64 = 0.3;
    /// A narrow mark that is deeper is more likely a blurred particle.
    const MAX_UNRESOLVED_SOFT_DEPTH: f64 = 0.5;
    let fit_sharp = |centre, diameter_mm, depth| fit_round(roi, ShapeKind::Sharp, centre, diameter_mm, depth);
    // An opaque disc that takes as much light as the guess does.
    let opaque_mm = diameter_mm * peak.min(1.0).sqrt();
    let opaque = fit_sharp(centre, opaque_mm, Parameter::fixed(1.0));
    let is_tiny =
        diameter_mm * peak.sqrt() < roi.psf_sigma_mm && opaque.diameter_mm() < TINY_SIGMAS * roi.psf_sigma_mm;
    let mut best = match is_tiny {
        true => opaque,
        false => choose_depth(roi, opaque, fit_sharp(centre, diameter_mm, any_depth(roi, peak))),
    };
    let is_cut = |[from, to]: [f64; 2]| to - from < best.length_mm;
    // Nothing is seen beyond the panel's edge, so nothing holds back a shape that grows that way.
    if is_cut(span_on_panel(roi, &best)) || edge_distance_mm(roi, best.centre) < best.width_mm / 2.0 {
        // A map places a grain in its pixel, but not on its stripe.
        let starts = [-1.0, 0.0, 1.0].map(|stripes| stripes_from(roi, centre, stripes));
        let from = |start| fit_disc_on_panel(roi, start, opaque_mm);
        let within = starts.into_iter().map(from).fold(from(best.centre), cheaper);
        // The more of it that would be unseen, the more it must explain.
        let unseen = (1.0 - 2.0 * edge_distance_mm(roi, best.centre) / best.width_mm).max(1.0).powi(2);
        if !is_clearly_better(roi, &best, &within, unseen * FREEDOM_COST) {
            best = within;
        }
    }
    if best.length_mm > ELLIPSE_ASPECT_SHARE * SCRATCH_ASPECT * best.width_mm {
        let bar =
            fit_bar(roi, best.centre, best.angle, Some(best.length_mm), best.width_mm * best.depth.min(1.0));
        let bar = cut_to_panel(roi, bar);
        if bar.length_mm > (SCRATCH_ASPECT * bar.width_mm).max(MIN_BAR_PIXELS * roi.cell_mm[1]) {
            return bar;
        }
    }
    let is_doubtful =
        best.cost > POOR_FIT_SHARE * roi.energy() && diameter_mm > MIN_SOFT_PIXELS * roi.cell_mm[0];
    let may_be_soft = if roi.polarity == Polarity::Dark {
        best.depth < MAX_SOFT_DEPTH || is_doubtful
    } else {
        best.depth < MAX_SOFT_GLOW
    };
    if may_be_soft {
        let soft = fit_round(roi, ShapeKind::Soft, centre, diameter_mm, any_depth(roi, peak));
        let is_resolved = soft.width_mm > (RESOLVED_SIGMAS * roi.psf_sigma_mm).max(roi.cell_mm[0]);
        if soft.cost < best.cost && (is_resolved || best.depth < MAX_UNRESOLVED_SOFT_DEPTH) {
            best = soft;
        }
    }
    best
}

/// A bar that runs right through the ROI, past `through`.
pub(crate) fn fit_band(roi: &Roi, through: PointMm, angle: f64, opaque_width_mm: f64) -> ShapeFit {
    let from = |stripes| fit_bar(roi, stripes_from(roi, through, stripes), angle, None, opaque_width_mm);
    // A map places such a bar in its pixel, but not on its stripe.
    let others = [-1.0, 1.0].into_iter().filter(|_| angle.sin().abs() > ALONG_STRIPES).map(from);
    others.fold(from(0.0), cheaper)
}

fn stripes_from(roi: &Roi, point: PointMm, stripes: f64) -> PointMm {
    PointMm { x_mm: point.x_mm + stripes * roi.cell_mm[0] / 3.0, ..point }
}

fn cheaper(best: ShapeFit, other: ShapeFit) -> ShapeFit {
    if other.cost < best.cost { other } else { best }
}

fn any_depth(roi: &Roi, start: f64) -> Parameter {
    /// A change of depth too small to matter.
    const STEP: f64 = 2e-3;
    /// At no depth, the other parameters would be free.
    const MIN_DEPTH: f64 = 0.01;
    /// A hole in the colour filter passes more light than a subpixel that is on.
    const MAX_GLOW: f64 = 5.0;
    Parameter::within(start, STEP, MIN_DEPTH, if roi.polarity == Polarity::Dark { 1.0 } else { MAX_GLOW })
}

/// Whether a fit with more freedom gains more than noise and the model's own error would give it.
fn is_clearly_better(roi: &Roi, free: &ShapeFit, plain: &ShapeFit, share: f64) -> bool {
    /// Chi-square: three more unknowns gain this much by chance less than once in a hundred.
    const CHANCE_VARIANCES: f64 = 12.0;
    let noise = CHANCE_VARIANCES * free.cost / roi.values().len().max(1) as f64;
    plain.cost - free.cost > noise + share * (roi.energy() - free.cost)
}

/// Negative outside the panel.
fn edge_distance_mm(roi: &Roi, PointMm { x_mm, y_mm }: PointMm) -> f64 {
    let [width, height] = roi.panel_mm();
    x_mm.min(y_mm).min(width - x_mm).min(height - y_mm)
}

/// The part of a shape's long axis that lies on the panel, counted from its centre.
fn span_on_panel(roi: &Roi, shape: &ShapeFit) -> [f64; 2] {
    let ((sin, cos), [width, height]) = (shape.angle.sin_cos(), roi.panel_mm());
    let (mut from, mut to) = (-shape.length_mm / 2.0, shape.length_mm / 2.0);
    for (at, step, size) in [(shape.centre.x_mm, cos, width), (shape.centre.y_mm, sin, height)] {
        let (near, far) = (-at / step, (size - at) / step);
        (from, to) = (from.max(near.min(far)), to.min(near.max(far)));
    }
    [from, to.max(from)]
}

fn cut_to_panel(roi: &Roi, bar: ShapeFit) -> ShapeFit {
    let ([from, to], (sin, cos)) = (span_on_panel(roi, &bar), bar.angle.sin_cos());
    let middle = from.midpoint(to);
    let centre = PointMm { x_mm: bar.centre.x_mm + middle * cos, y_mm: bar.centre.y_mm + middle * sin };
    ShapeFit { centre, length_mm: to - from, ..bar }
}

/// One too small to show its depth is taken to be opaque.
fn choose_depth(roi: &Roi, opaque: ShapeFit, free: ShapeFit) -> ShapeFit {
    /// A shape this many times the least that is resolved has a flat bottom, which shows its depth.
    const LARGE_FACTOR: f64 = 3.0;
    let is_large = free.width_mm > LARGE_FACTOR * RESOLVED_SIGMAS * roi.psf_sigma_mm;
    let is_resolved = free.width_mm > RESOLVED_SIGMAS * roi.psf_sigma_mm;
    if is_resolved && is_clearly_better(roi, &free, &opaque, FREEDOM_COST)
        || is_large && free.cost < opaque.cost
    {
        free
    } else {
        opaque
    }
}

fn fit_round(roi: &Roi, kind: ShapeKind, centre: PointMm, diameter_mm: f64, depth: Parameter) -> ShapeFit {
    /// An aspect of about four. Anything longer is fitted as a bar.
    const MAX_STRETCH: f64 = 0.62;
    /// A change too small to matter.
    const STRETCH_STEP: f64 = 0.01;
    let pitch = roi.cell_mm[0];
    let place =
        |at: f64| Parameter::within(at, PLACE_STEP * pitch, at - MAX_SHIFT * pitch, at + MAX_SHIFT * pitch);
    let stretch = Parameter::within(0.0, STRETCH_STEP, -MAX_STRETCH, MAX_STRETCH);
    fit_ellipse(roi, kind, [centre.x_mm, centre.y_mm].map(place), diameter_mm, stretch, depth)
}

/// An opaque disc whose centre keeps from the panel's edges by most of the radius that is guessed.
fn fit_disc_on_panel(roi: &Roi, centre: PointMm, diameter_mm: f64) -> ShapeFit {
    /// Of the diameter. Under a half, since the guess may be too large.
    const MARGIN_SHARE: f64 = 0.4;
    let (margin, [width, height]) = (MARGIN_SHARE * diameter_mm, roi.panel_mm());
    let place =
        |(at, size): (f64, f64)| Parameter::within(at, PLACE_STEP * roi.cell_mm[0], margin, size - margin);
    let centre = [(centre.x_mm, width), (centre.y_mm, height)].map(place);
    fit_ellipse(roi, ShapeKind::Sharp, centre, diameter_mm, Parameter::fixed(0.0), Parameter::fixed(1.0))
}

fn fit_ellipse(
    roi: &Roi,
    kind: ShapeKind,
    [x, y]: [Parameter; 2],
    diameter_mm: f64,
    stretch: Parameter,
    depth: Parameter,
) -> ShapeFit {
    /// In pixels. A smaller disc would fall between the points of an aperture.
    const MIN_RADIUS: f64 = 0.08;
    /// The stretch that costs [`STRETCH_COST`].
    const NOTABLE_STRETCH: f64 = 0.3;
    let pitch = roi.cell_mm[0];
    let radius = Parameter::within(
        diameter_mm / 2.0,
        SIZE_STEP * pitch,
        MIN_RADIUS * pitch,
        roi.bounds.longer_side() as f64 * pitch,
    );
    let parameters = [x, y, radius, stretch, stretch, depth];
    let stretch_weight = ((STRETCH_COST * roi.energy()).sqrt() / NOTABLE_STRETCH) as f32;
    let Fitted { parameters: [x_mm, y_mm, radius, plus, cross, depth], cost, residuals } =
        ShapeModel::Ellipse { is_soft: kind == ShapeKind::Soft, stretch_weight }.fit(roi, parameters);
    let stretch = plus.hypot(cross);
    let (length_mm, width_mm) = (2.0 * radius / (1.0 - stretch), 2.0 * radius / (1.0 + stretch));
    let angle = (cross.atan2(plus) + PI) / 2.0;
    ShapeFit { kind, centre: PointMm { x_mm, y_mm }, length_mm, width_mm, angle, depth, cost, residuals }
}

fn fit_bar(roi: &Roi, centre: PointMm, angle: f64, length_mm: Option<f64>, opaque_width_mm: f64) -> ShapeFit {
    /// In pixels: a stripe's width.
    const MIN_LENGTH: f64 = 0.3;
    /// In radians, a change too small to matter.
    const ANGLE_STEP: f64 = 5e-3;
    /// In radians. The map's guess is never further off.
    const MAX_TURN: f64 = 0.5;
    /// A translucent bar is started well away from the opaque one, or it would settle there.
    const WIDER_START: f64 = 1.5;
    /// In pixels.
    const TWO_STRIPES: f64 = 2.0 / 3.0;
    let pitch = roi.cell_mm[0];
    let span = 2.0 * roi.bounds.longer_side() as f64 * pitch;
    let shift = Parameter::within(0.0, PLACE_STEP * pitch, -MAX_SHIFT * pitch, MAX_SHIFT * pitch);
    let (slide, length) = match length_mm {
        Some(length_mm) => {
            (shift, Parameter::within(length_mm, LENGTH_STEP * pitch, MIN_LENGTH * pitch, span))
        }
        None => (Parameter::fixed(0.0), Parameter::fixed(span)),
    };
    let bar = ShapeModel::Bar { origin: [centre.x_mm as f32, centre.y_mm as f32] };
    let fit_with = |width_mm: f64, depth: Parameter| {
        let width = Parameter::within(width_mm, SIZE_STEP * pitch, SIZE_STEP * pitch, span);
        let parameters = [
            shift,
            slide,
            Parameter::within(angle, ANGLE_STEP, angle - MAX_TURN, angle + MAX_TURN),
            length,
            width,
            depth,
        ];
        let Fitted { parameters: [aside, slide, fitted_angle, length_mm, width_mm, depth], cost, residuals } =
            bar.fit(roi, parameters);
        let (sin, cos) = fitted_angle.sin_cos();
        let centre = PointMm {
            x_mm: centre.x_mm + slide * cos - aside * sin,
            y_mm: centre.y_mm + slide * sin + aside * cos,
        };
        ShapeFit {
            kind: ShapeKind::Bar,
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
    let wider = (WIDER_START * opaque_width_mm).max(RESOLVED_SIGMAS * roi.psf_sigma_mm);
    let free = fit_with(wider, any_depth(roi, opaque_width_mm / wider));
    // Dimming a stripe or two looks the same as covering a part of each.
    let hides_its_depth = angle.sin().abs() > ALONG_STRIPES && free.width_mm < TWO_STRIPES * pitch;
    if hides_its_depth { opaque } else { choose_depth(roi, opaque, free) }
}
