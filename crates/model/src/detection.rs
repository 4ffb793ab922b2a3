//! How faint a mark the detectors report: the `[detection]` table of a spec.

use std::{collections::BTreeMap, ops::RangeInclusive};

use schemars::JsonSchema;
use serde::Deserialize;

/// States each setting once, with its default and the values that it may take.
macro_rules! settings {
    ($($(#[doc = $doc:literal])+ $name:ident = $default:literal in $min:literal..=$max:literal,)+) => {
        /// Thresholds of the detectors. They decide what is reported; the clauses decide what counts.
        #[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct DetectionSettings {
            $($(#[doc = $doc])+ #[schemars(range(min = $min, max = $max))] pub $name: f64,)+
        }

        impl Default for DetectionSettings {
            fn default() -> Self {
                Self { $($name: $default,)+ }
            }
        }

        impl DetectionSettings {
            /// Each setting's key, its value, and the values that it may take.
            pub fn entries(&self) -> impl Iterator<Item = (&'static str, f64, RangeInclusive<f64>)> {
                [$((stringify!($name), self.$name, $min..=$max),)+].into_iter()
            }
        }
    };
}

// The upper bounds keep a dead subpixel in sight, whatever is set.
settings! {
    /// The share of one colour's light that a pixel must lack to be looked at closely.
    candidate_colour_percent = 7.0 in 1.0..=10.0,
    /// The same, of all three colours together. It finds particles that lie across the stripes.
    candidate_pixel_percent = 3.3 in 0.5..=12.0,
    /// The light that a pixel must show on black, as a share of the faintest subpixel's.
    candidate_glow_percent = 5.0 in 0.5..=12.0,
    /// A candidate also stands this many standard deviations out of the noise.
    candidate_sigmas = 5.5 in 4.0..=8.0,
    /// The faintest dot, as a share of its subpixel's light.
    dot_percent = 8.0 in 2.0..=30.0,
    /// The faintest line, as a contrast on a lit pattern.
    line_percent = 1.8 in 0.5..=20.0,
    /// Fewer wrong pixels in a row or column are listed as dots.
    line_length_pixels = 10.0 in 6.0..=30.0,
    /// The faintest dim spot, as a contrast at its deepest.
    dim_spot_percent = 7.0 in 2.0..=40.0,
    /// A faint streak that is wider than this is mura.
    scratch_width_mm = 1.0 in 0.3..=3.0,
    /// The faintest mura, in SEMU. 1 is just noticeable.
    mura_semu = 1.0 in 1.0..=5.0,
    /// The faintest light leak, as a contrast on black.
    leak_percent = 50.0 in 15.0..=500.0,
    /// The least that dust shines in side light, as a share of the camera's full scale.
    dust_shine_percent = 0.5 in 0.1..=20.0,
    /// Where the pixels are not resolved: the faintest spot, as a contrast.
    unresolved_spot_percent = 15.0 in 3.0..=60.0,
    /// Where the pixels are not resolved: the faintest scratch, as a contrast.
    unresolved_scratch_percent = 6.0 in 2.0..=60.0,
    /// Where the pixels are not resolved: the faintest mura, as a contrast at its peak.
    unresolved_mura_percent = 2.5 in 1.0..=30.0,
}

impl DetectionSettings {
    /// The settings that are not at their defaults, as a record keeps them.
    pub fn changed(&self) -> BTreeMap<String, f64> {
        let usual = Self::default();
        let changed = self.entries().zip(usual.entries()).filter(|(own, usual)| own.1 != usual.1);
        changed.map(|((key, value, _), _)| (key.into(), value)).collect()
    }
}
