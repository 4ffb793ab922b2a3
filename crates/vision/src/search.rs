//! What every detector is given beside its maps.

use panelsight_model::DetectionSettings;

use crate::pictures::explanation::Explainer;

#[derive(Default)]
pub(crate) struct Search {
    pub settings: DetectionSettings,
    pub explainer: Explainer,
}

/// A setting in percent, as the share that maps hold.
pub(crate) fn share(percent: f64) -> f32 {
    (percent / 100.0) as f32
}
