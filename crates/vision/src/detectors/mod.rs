//! Runs the stages from segmentation to mura, on frames that resolve the subpixels or on frames that do not.

pub(crate) mod resolved;
pub(crate) mod unresolved;

use panelsight_model::Feature;

use crate::sample::Role;

/// What a detector finds, and the frames that it cannot do without. Each states its own, beside its code.
pub(crate) struct Needs {
    pub finds: &'static [Feature],
    /// Frames whose maps it reads.
    pub maps: &'static [Role],
    /// Frames whose raw samples it reads too. A stored set's other frames give theirs up once they are sampled.
    pub samples: &'static [Role],
    pub flat_field: bool,
}
