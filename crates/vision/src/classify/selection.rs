//! Model selection: the one rule by which a mark is named.
//!
//! Each hypothesis is fitted to the same samples, and the one with the greatest posterior probability wins.
//! That is the lowest
//!
//! ```text
//! score = misfit + complexity − ln prior
//! ```
//!
//! in nats. The misfit is the sum of squares that the hypothesis leaves, over twice the variance of the error.
//! On any mark that matters the error is the optical model's and not the noise's, so it grows with the mark.

use panelsight_model::Dot;

use super::roi::{DotFit, Roi, ShapeFit};
use crate::{pictures::explanation::Score, segment::contrast::DefectCause};

/// One nat of misfit, as a share of the sum of squares that the best hypothesis explains.
const MODEL_ERROR: f64 = 0.01;

/// From this fraction on, a subpixel has failed as a whole.
pub(super) const WHOLE_FRACTION: f64 = 0.66;

/// The prior of each further subpixel. Without it, enough of them would mimic any shape.
const PRIOR_OF_A_DOT: f64 = 2.0 / 3.0;
/// Subpixels seldom fail by halves, and still less often side by side, unless black says that they do.
const PRIOR_OF_A_SECOND_PARTIAL_DOT: f64 = 0.135;
/// An uncorrected hot pixel, or a cosmic ray, is as likely as one stuck subpixel.
const PRIOR_OF_A_HOT_PIXEL: f64 = 0.5;

/// A shape has this many more unknowns than one dot, and each of them explains some plain noise.
const FURTHER_UNKNOWNS: f64 = 5.0;
/// Dots that are this few, and each wrong by more than this fraction, have next to no freedom.
const MAX_NEAT_DOTS: usize = 3;
const MIN_NEAT_FRACTION: f64 = 0.55;
/// Beside such dots, a shape soaks up the model's error: this share of what it leaves, up to this many nats.
const SHAPE_OVERFIT: f64 = 0.5;
const MAX_SHAPE_OVERFIT_NATS: f64 = 3.0;
/// A hole is not held to the apertures, which is worth this further share of what it leaves.
const HOLE_OVERFIT: f64 = 0.43;

/// The prior that a mark is a shape and not stuck subpixels, given what the black frame says of it.
fn prior_of_a_shape(cause: DefectCause) -> f64 {
    match cause {
        // A particle that casts no shadow on black is all but impossible.
        DefectCause::Electrical => 3e-7,
        // Stuck subpixels are the commoner among marks of their size, up to a whole pixel of three.
        DefectCause::Unknown => 0.21,
        // A particle can sit squarely on a subpixel, and a dead one beside a particle lies in its shadow.
        DefectCause::ForeignMaterial => 0.73,
    }
}

#[derive(Clone, Copy)]
pub(super) enum Hypothesis<'a> {
    /// One bad sample of the camera's, and nothing on the panel.
    HotPixel,
    Dots(&'a DotFit),
    /// A particle, soft spot or scratch.
    Shape(&'a ShapeFit),
    /// The same, and whole stuck subpixels in what it leaves.
    ShapeAndDots(&'a ShapeFit, &'a DotFit),
    /// White light through a hole in the colour filter and the black matrix.
    Hole(&'a ShapeFit),
}

pub(super) struct Selection<'a> {
    /// Never empty.
    scored: Vec<(Hypothesis<'a>, [f64; 3])>,
}

impl<'a> Selection<'a> {
    /// Scores `first` and its `rivals`. One that needs dots and has none is passed over.
    pub fn new(roi: &Roi, cause: DefectCause, first: Hypothesis<'a>, rivals: &[Hypothesis<'a>]) -> Self {
        let rivals = rivals.iter().filter(|rival| rival.dots().is_none_or(|dots| !dots.is_empty()));
        let all: Vec<_> = [first].into_iter().chain(rivals.copied()).collect();
        let least_left = all.iter().map(|hypothesis| hypothesis.residual(roi)).fold(f64::MAX, f64::min);
        let nat = (MODEL_ERROR * (roi.energy() - least_left)).max(f64::EPSILON);
        let dots = all
            .iter()
            .find_map(|rival| if let Hypothesis::Dots(fit) = rival { Some(&fit.dots[..]) } else { None });
        let score = |hypothesis: &Hypothesis<'a>| {
            let misfit = hypothesis.residual(roi) / nat;
            let complexity =
                hypothesis.complexity(misfit, dots.unwrap_or_default(), roi.values().len(), cause);
            (*hypothesis, [misfit, complexity, -hypothesis.prior(cause).ln()])
        };
        Self { scored: all.iter().map(score).collect() }
    }

    /// The earliest, among equals.
    pub fn best(&self) -> Hypothesis<'a> {
        let total = |terms: &[f64; 3]| terms.iter().sum::<f64>();
        self.scored.iter().min_by(|a, b| total(&a.1).total_cmp(&total(&b.1))).unwrap_or(&self.scored[0]).0
    }

    pub fn scores(&self) -> impl Iterator<Item = Score> {
        self.scored.iter().map(|&(hypothesis, [misfit, complexity, prior])| Score {
            hypothesis: hypothesis.to_string(),
            misfit,
            complexity,
            prior,
            score: misfit + complexity + prior,
        })
    }
}

impl<'a> Hypothesis<'a> {
    fn dots(self) -> Option<&'a [Dot]> {
        match self {
            Self::Dots(fit) | Self::ShapeAndDots(_, fit) => Some(&fit.dots),
            Self::HotPixel | Self::Shape(_) | Self::Hole(_) => None,
        }
    }

    /// The sum of squares that it leaves.
    fn residual(self, roi: &Roi) -> f64 {
        match self {
            Self::HotPixel => roi.energy_without_hottest(),
            Self::Dots(fit) | Self::ShapeAndDots(_, fit) => fit.cost,
            Self::Shape(shape) | Self::Hole(shape) => shape.cost,
        }
    }

    fn prior(self, cause: DefectCause) -> f64 {
        let of_class = match self {
            Self::HotPixel => PRIOR_OF_A_HOT_PIXEL,
            Self::Dots(_) => 1.0 - prior_of_a_shape(cause),
            Self::Shape(_) | Self::ShapeAndDots(..) | Self::Hole(_) => prior_of_a_shape(cause),
        };
        let dots = self.dots().unwrap_or_default();
        let is_doubtful = |dot: &&Dot| dot.fraction < WHOLE_FRACTION && cause != DefectCause::Electrical;
        let further_partial = dots.iter().filter(is_doubtful).count().saturating_sub(1);
        of_class
            * PRIOR_OF_A_DOT.powi(dots.len() as i32)
            * PRIOR_OF_A_SECOND_PARTIAL_DOT.powi(further_partial as i32)
    }

    /// What it gains for nothing, by having more freedom than the `rival_dots` on this many samples.
    fn complexity(self, misfit: f64, rival_dots: &[Dot], samples: usize, cause: DefectCause) -> f64 {
        let is_neat = (1..=MAX_NEAT_DOTS).contains(&rival_dots.len())
            && rival_dots.iter().all(|dot| dot.fraction > MIN_NEAT_FRACTION);
        let samples = samples.max(1) as f64;
        let of_a_shape = |misfit: f64| {
            let of_model_error =
                if is_neat { (SHAPE_OVERFIT * misfit).min(MAX_SHAPE_OVERFIT_NATS) } else { 0.0 };
            // Schwarz's criterion. It matters only for a mark that barely stands out of the noise.
            let of_noise =
                if rival_dots.len() == 1 { FURTHER_UNKNOWNS * samples.ln() * misfit / samples } else { 0.0 };
            of_model_error + of_noise
        };
        match self {
            Self::HotPixel | Self::Dots(_) => 0.0,
            // Where black shows a shadow, a shape's freedom is needed.
            Self::Shape(_) | Self::ShapeAndDots(..) if cause == DefectCause::ForeignMaterial => 0.0,
            Self::Shape(_) | Self::ShapeAndDots(..) => of_a_shape(misfit),
            Self::Hole(_) => HOLE_OVERFIT * misfit + of_a_shape((1.0 + HOLE_OVERFIT) * misfit),
        }
    }
}

impl std::fmt::Display for Hypothesis<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::HotPixel => write!(f, "a hot pixel of the camera"),
            Self::Dots(fit) => write!(f, "{fit}"),
            Self::Shape(shape) => write!(f, "{shape}"),
            Self::ShapeAndDots(shape, fit) => write!(f, "{shape}, and {fit}"),
            Self::Hole(shape) => write!(f, "a hole in the colour filter: {shape}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use panelsight_model::{Channel, PointMm};

    use super::*;
    use crate::classify::roi::ShapeKind;

    /// Whether dots of these fractions beat a shape, when each leaves this share of a mark unexplained.
    fn dots_win(fractions: &[f64], [left_by_dots, left_by_shape]: [f64; 2], cause: DefectCause) -> bool {
        let roi = Roi::of_values(vec![0.1; 100]);
        let dots = fractions.iter().map(|&fraction| Dot::new(0, 0, Channel::Green, fraction)).collect();
        let shape = ShapeFit {
            kind: ShapeKind::Sharp,
            centre: PointMm { x_mm: 0.0, y_mm: 0.0 },
            length_mm: 0.1,
            width_mm: 0.1,
            angle: 0.0,
            depth: 1.0,
            cost: left_by_shape,
            residuals: Vec::new(),
        };
        let dots = DotFit { dots, cost: left_by_dots };
        let selection = Selection::new(&roi, cause, Hypothesis::Shape(&shape), &[Hypothesis::Dots(&dots)]);
        matches!(selection.best(), Hypothesis::Dots(_))
    }

    #[test]
    fn the_black_frame_decides_between_equal_fits_and_a_far_better_fit_overrules_it() {
        assert!(dots_win(&[1.0, 1.0], [0.02, 0.02], DefectCause::Unknown));
        assert!(!dots_win(&[1.0, 1.0], [0.02, 0.02], DefectCause::ForeignMaterial));
        assert!(dots_win(&[1.0, 1.0], [0.12, 0.02], DefectCause::Electrical));
        assert!(!dots_win(&[1.0, 1.0], [0.30, 0.02], DefectCause::Electrical));
        assert!(dots_win(&[1.0, 1.0], [0.02, 0.10], DefectCause::ForeignMaterial));
    }

    #[test]
    fn partial_dots_side_by_side_are_a_shape_unless_black_says_otherwise() {
        assert!(!dots_win(&[0.4, 0.3, 0.5], [0.01, 0.03], DefectCause::Unknown));
        assert!(dots_win(&[0.4, 0.3, 0.5], [0.01, 0.03], DefectCause::Electrical));
        assert!(!dots_win(&[], [0.0, 0.5], DefectCause::Electrical));
    }

    #[test]
    fn noise_does_not_make_a_shape_of_one_faint_dot() {
        assert!(dots_win(&[0.2], [0.80, 0.75], DefectCause::Unknown));
        assert!(!dots_win(&[0.2], [0.10, 0.05], DefectCause::Unknown));
    }
}
