//! Makes one finding of what several frames show of one fault.

use panelsight_model::{DefectKind, Pattern, Polarity};

use super::{Edge, Observation, reflections, sensor_dust::may_be_sensor_dust};
use crate::sample::{RectifiedFrames, Showing};

/// In cells: how far one fault's place differs between frames, if the camera was still.
const STILL_CELLS: f64 = 3.0;
/// And the further share of the screen's width if each frame was registered by itself.
const MOVED_SHARE: f64 = 0.003;

/// The observations of one fault.
pub(super) struct Fault {
    /// Never empty. The first describes it best.
    pub seen: Vec<Observation>,
}

/// One observation of each fault of the panel's, of each reflection, and of each shadow of dust in the camera.
pub(crate) fn distinct(
    mut observations: Vec<Observation>,
    frames: &RectifiedFrames,
) -> [Vec<Observation>; 3] {
    observations
        .sort_by(|a, b| merit(b, frames).partial_cmp(&merit(a, frames)).unwrap_or(std::cmp::Ordering::Equal));
    let slack =
        STILL_CELLS + if frames.has_moved { MOVED_SHARE * f64::from(frames.grid.columns) } else { 0.0 };
    let mut faults: Vec<Fault> = Vec::new();
    for observation in observations {
        match faults.iter_mut().find(|fault| is_same_fault(&fault.seen[0], &observation, slack, frames)) {
            Some(fault) => fault.seen.push(observation),
            None => faults.push(Fault { seen: vec![observation] }),
        }
    }
    let [faults, reflections] = reflections::part(faults, frames, slack);
    let (shadows, faults) = faults.into_iter().partition(|fault| may_be_sensor_dust(fault, frames));
    [faults, reflections, shadows]
        .map(|faults| faults.into_iter().map(|fault| fault.settled(frames)).collect())
}

/// Lines, scratches, spots and then mura; within each, the observation that shows most.
fn merit(seen: &Observation, frames: &RectifiedFrames) -> (u8, [bool; 2], f64) {
    // These weigh every subpixel alike.
    let is_neutral = match frames.frames[seen.frame].raw.pattern {
        Pattern::White | Pattern::Gray(_) => seen.polarity == Polarity::Dark,
        pattern => pattern == Pattern::Black,
    };
    match seen.mark.defect.kind {
        DefectKind::Line(line) => (4, [true; 2], line.length_mm.unwrap_or(0.0)),
        DefectKind::Scratch { length_mm, .. } => (3, [!seen.is_clipped, true], length_mm),
        DefectKind::LightLeak { contrast_percent } => (1, [true; 2], contrast_percent.unwrap_or(0.0)),
        DefectKind::Mura { semu, .. } => (0, [true; 2], semu),
        _ => (2, [!seen.is_clipped, is_neutral], seen.light.into()),
    }
}

fn is_wide(seen: &Observation) -> bool {
    matches!(seen.mark.defect.kind, DefectKind::Mura { .. } | DefectKind::LightLeak { .. })
}

pub(super) fn centre_of(seen: &Observation, frames: &RectifiedFrames) -> [f64; 2] {
    [
        seen.mark.defect.centre.x_mm / frames.grid.pitch_x_mm,
        seen.mark.defect.centre.y_mm / frames.grid.pitch_y_mm,
    ]
}

/// Whether the middle of `other` lies on `seen`.
pub(super) fn holds(seen: &Observation, other: &Observation, slack: f64, frames: &RectifiedFrames) -> bool {
    seen.region.comes_within(slack + seen.spacing, centre_of(other, frames))
}

fn is_same_fault(best: &Observation, other: &Observation, slack: f64, frames: &RectifiedFrames) -> bool {
    let overlap = || holds(best, other, slack, frames) || holds(other, best, slack, frames);
    match (&best.mark.defect.kind, &other.mark.defect.kind) {
        (DefectKind::Line(a), DefectKind::Line(b)) => {
            std::mem::discriminant(&a.orientation) == std::mem::discriminant(&b.orientation)
                && best.frame != other.frame
                && overlap()
        }
        _ if is_wide(best) => overlap(),
        // A mark that is sharp in one frame may be soft in another, but it is no larger there.
        _ if is_wide(other) => {
            holds(best, other, slack, frames)
                && other.region.bounds.longer_side() < 2 * best.region.bounds.longer_side()
        }
        _ => best.frame != other.frame && holds(best, other, slack, frames),
    }
}

impl Fault {
    fn settled(mut self, frames: &RectifiedFrames) -> Observation {
        /// A subpixel is this share of its pixel's area.
        const STRIPE_SHARE: f64 = 1.0 / 3.0;
        let is_primary = |frame: usize| {
            matches!(frames.frames[frame].raw.pattern, Pattern::Red | Pattern::Green | Pattern::Blue)
        };
        let lit_frames = frames.frames.iter().filter(|frame| frame.showing == Showing::Lit).count();
        let is_of_one_colour =
            lit_frames > 1 && self.seen.iter().filter(|seen| is_primary(seen.frame)).count() == 1;
        let mut best = self.seen.swap_remove(0);
        // On its own primary a dead subpixel takes a whole pixel's light, and would be sized as one.
        if let (DefectKind::Spot { diameter_mm, .. }, Edge::Unresolved) =
            (&mut best.mark.defect.kind, best.edge)
            && is_of_one_colour
            && is_primary(best.frame)
        {
            *diameter_mm *= STRIPE_SHARE.sqrt();
        }
        best
    }
}
