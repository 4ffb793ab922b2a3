//! What every detector is given beside its maps.

use panelsight_model::{Defect, DefectKind, DetectionSettings};

use crate::pictures::explanation::Explainer;

#[derive(Default)]
pub(crate) struct Search {
    pub settings: DetectionSettings,
    pub explainer: Explainer,
}

impl Search {
    /// Whether it is mura under the least that is to be reported, whichever detector found it.
    pub fn is_faint_mura(&self, defect: &Defect) -> bool {
        matches!(defect.kind, DefectKind::Mura { semu, .. } if semu < self.settings.mura_semu)
    }
}

/// A setting in percent, as the share that maps hold.
pub(crate) fn share(percent: f64) -> f32 {
    (percent / 100.0) as f32
}
