//! The phase of the pixel grid itself, which places the stripes to a hundredth of a pixel.

use std::f64::consts::PI;

use panelsight_model::Channel;
use rayon::prelude::*;

use super::{
    ChromaticShift, Correspondence, Mapping,
    site::{self, Site},
};
use crate::{
    calibration::SensorCalibration,
    correct::RawFrame,
    math::{mad_sigma, median, quantile},
};

/// Sites across and down for fitting the mapping, and for checking a frame against it.
pub(super) const DENSE: [usize; 2] = [13, 9];
pub(crate) const SPARSE: [usize; 2] = [6, 4];
/// Phases that scatter by more than this many pixels are noise, not a grid.
const MAX_SCATTER: f32 = 0.08;
/// A stripe's fundamental before blur, for an aperture that opens four fifths of its width.
const SHARP_MODULATION: f32 = 0.89;

pub(crate) struct GridPhase(Vec<Site>);

impl GridPhase {
    pub fn measure(
        raw: &RawFrame,
        sensor: &SensorCalibration,
        mapping: &Mapping,
        counts: [usize; 2],
    ) -> Self {
        let size = mapping.size();
        let reach = site::reach(&mapping.middle());
        let margin = reach + 1.0;
        let place = |axis: usize, i: usize| {
            margin + (size[axis] - 2.0 * margin) * i as f64 / (counts[axis] - 1) as f64
        };
        let sites = (0..counts[0] * counts[1]).into_par_iter().filter_map(|i| {
            site::measure(
                raw,
                sensor,
                &mapping.local([place(0, i % counts[0]), place(1, i / counts[0])]),
                reach,
            )
        });
        Self(sites.collect())
    }

    /// Stripes that have one phase and one modulation all over.
    #[cfg(test)]
    pub fn even(phase: f32, modulation: f32) -> Self {
        let site =
            |i: u8| Site { at: [10.0 * f64::from(i), 0.0], phase: [phase, 0.5], modulation: [modulation; 2] };
        Self((0..6).map(site).collect())
    }

    /// The same with rows for columns, for stripes that lie down.
    pub fn transposed(&self) -> Self {
        let swapped = |&Site { at: [u, v], phase: [a, b], modulation: [c, d] }: &Site| Site {
            at: [v, u],
            phase: [b, a],
            modulation: [d, c],
        };
        Self(self.0.iter().map(swapped).collect())
    }

    /// How far the stripes lie to the right of `centre`, in pixels from −0.5 to 0.5.
    pub fn stripe_offset(&self, centre: f64) -> f32 {
        wrapped(self.common_phase(0) - centre as f32)
    }

    /// Whether the stripes keep one phase all over the panel, but for their colour's magnification.
    pub fn is_locked(&self) -> bool {
        /// Fewer agree by chance.
        const MIN_SITES: usize = 4;
        let (_, deviations) = self.stripe_deviations();
        let typical = median(deviations.iter().copied());
        self.0.len() >= MIN_SITES
            && mad_sigma(deviations.iter().map(|deviation| deviation - typical)) < MAX_SCATTER
    }

    /// The stripes' modulation that `share` of the panel lies below.
    pub fn modulation(&self, share: f32) -> f32 {
        quantile(self.0.iter().map(|site| site.modulation[0]), share)
    }

    /// The standard deviation of the blur that `share` of the panel lies below, in panel pixels.
    pub fn psf_sigma(&self, share: f32) -> f32 {
        /// Beyond these, noise or the true aperture decides the modulation.
        const TRANSFERS: [f32; 2] = [1e-3, 0.95];
        let transfer = (self.modulation(1.0 - share) / SHARP_MODULATION).clamp(TRANSFERS[0], TRANSFERS[1]);
        (-transfer.ln() / 2.0).sqrt() / PI as f32
    }

    /// Where the green stripes and the rows are.
    pub(super) fn correspondences(&self, mapping: &Mapping) -> Vec<Correspondence> {
        /// In pixels. The scatter is mostly the mapping's own error, so it only bounds a site's.
        const DEVIATIONS: [f32; 2] = [0.01, 0.05];
        let mut correspondences = Vec::new();
        // A stripe is centred in its third, but the dark gap between rows may be anywhere in a pixel.
        // So the rows' phase only says how the mapping's error varies, not what it is.
        for (axis, expected) in [(0, Channel::Green.stripe_centre() as f32), (1, self.common_phase(1))] {
            let scatter = self.scatter(axis);
            if axis == 0 || scatter < MAX_SCATTER {
                let deviation = f64::from(scatter.clamp(DEVIATIONS[0], DEVIATIONS[1]));
                correspondences.extend(self.0.iter().map(|site| {
                    Correspondence::new(
                        mapping,
                        site.at,
                        axis,
                        f64::from(wrapped(site.phase[axis] - expected)),
                        deviation,
                    )
                }));
            }
        }
        correspondences
    }

    /// Where the rows' light is centred within a pixel, if the gaps between them show all over the panel.
    pub fn row_phase(&self) -> Option<f32> {
        /// With less modulation, the beat of a mosaic can pass for rows.
        const MIN_MODULATION: f32 = 0.03;
        let modulation = median(self.0.iter().map(|site| site.modulation[1]));
        (self.is_locked() && modulation > MIN_MODULATION && self.scatter(1) < MAX_SCATTER / 2.0)
            .then(|| self.common_phase(1))
    }

    /// How far a hum has moved this frame down, from one whose [`Self::row_phase`] is given.
    pub fn shake_from(&self, row_phase: Option<f32>) -> f64 {
        /// In pixels. The colours' apertures differ by less, and more is a slip, which the edges must show.
        const SHAKES: std::ops::Range<f32> = 0.06..0.3;
        let shift = self.row_phase().zip(row_phase).map(|(own, other)| wrapped(own - other));
        shift.filter(|shift| SHAKES.contains(&shift.abs())).map_or(0.0, f64::from)
    }

    /// The shift and magnification of one colour's picture against the mapping.
    pub fn chromatic_shift(&self, channel: Channel, mapping: &Mapping) -> ChromaticShift {
        let nominal = ChromaticShift::stripe(channel);
        let [middle_u, middle_v] = mapping.size().map(|size| size / 2.0);
        let (growth, deviations) = self.stripe_deviations();
        let at_middle = median(deviations) + growth * middle_u as f32 + self.stripe_offset(nominal.centre);
        let growth = f64::from(growth);
        ChromaticShift {
            shift: [f64::from(at_middle) - growth * middle_u, -growth * middle_v],
            growth,
            ..nominal
        }
    }

    /// How the stripes' phase grows for each pixel across the panel, and what that leaves at each site.
    fn stripe_deviations(&self) -> (f32, Vec<f32>) {
        let common = self.common_phase(0);
        let deviation = |site: &Site| wrapped(site.phase[0] - common);
        let half_width = self.0.iter().map(|site| site.at[0]).fold(0.0, f64::max) / 2.0;
        let pairs = self.0.iter().flat_map(|a| self.0.iter().map(move |b| (a, b)));
        let far_apart = pairs.filter(|(a, b)| b.at[0] - a.at[0] > half_width);
        let growth =
            median(far_apart.map(|(a, b)| (deviation(b) - deviation(a)) / (b.at[0] - a.at[0]) as f32));
        (growth, self.0.iter().map(|site| deviation(site) - growth * site.at[0] as f32).collect())
    }

    fn common_phase(&self, axis: usize) -> f32 {
        let turn = std::f32::consts::TAU;
        let (sin, cos) = self
            .0
            .iter()
            .map(|site| (site.phase[axis] * turn).sin_cos())
            .fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        let mean = f32::atan2(sin, cos) / turn;
        mean + median(self.0.iter().map(|site| wrapped(site.phase[axis] - mean)))
    }

    fn scatter(&self, axis: usize) -> f32 {
        let common = self.common_phase(axis);
        mad_sigma(self.0.iter().map(|site| wrapped(site.phase[axis] - common)))
    }
}

fn wrapped(pixels: f32) -> f32 {
    pixels - pixels.round()
}
