//! The samples around a candidate, each as a weighted sum of points on the subpixels' apertures.

use fearless_simd::{Level, dispatch};
use panelsight_model::{Channel, Dot, Polarity};

use super::{
    RoiSampler,
    stripe::{Slit, Stripe},
};
use crate::imgproc::BoundingBox;

/// Points across and down each aperture.
pub(super) const ACROSS: usize = 2;
pub(super) const DOWN: usize = 6;
/// A sample sees its own pixel and one more each way; beyond that even the worst blur is spent.
const NEIGHBOURS: usize = 3;
/// A weight below this share of a stripe's mean light changes no fit.
const NEGLIGIBLE: f32 = 3e-3;

pub(crate) struct Roi {
    pub bounds: BoundingBox,
    pub polarity: Polarity,
    pub cell_mm: [f64; 2],
    /// The blur's standard deviation, at its sharpest colour.
    pub psf_sigma_mm: f64,
    /// A subpixel that is less wrong than this is sound.
    pub(super) min_dot_fraction: f32,
    /// Its dots outshine the exposure, and show only in the fringe of their blur.
    pub(super) may_be_clipped: bool,
    /// What there is to explain, a value for each sample.
    values: Vec<f32>,
    panel_cells: [usize; 2],
    /// Row by row, and red, green and blue within a pixel.
    pub(super) subpixels: Vec<Subpixel>,
}

pub(super) struct Subpixel {
    /// Its points across and down, in mm from the panel's corner.
    pub xs: [f32; ACROSS],
    pub ys: [f32; DOWN],
    pub couplings: Vec<Coupling>,
}

/// How strongly one sample sees a subpixel: all of it, and each point as a product of two factors.
pub(super) struct Coupling {
    pub sample: u32,
    pub weight: f32,
    pub across: [f32; ACROSS],
    pub down: [f32; DOWN],
}

/// Evenly spread over one pixel's slit, in mm.
fn points<const COUNT: usize>(slit: Slit, pixel: usize, pitch_mm: f64) -> [f32; COUNT] {
    let within = |i: usize| slit.centre + slit.size * ((i as f32 + 0.5) / COUNT as f32 - 0.5);
    std::array::from_fn(|i| (pixel as f32 + within(i)) * pitch_mm as f32)
}

impl Roi {
    pub(super) fn new(
        bounds: BoundingBox,
        rois: &RoiSampler,
        stripes: &[Stripe; 3],
        polarity: Polarity,
    ) -> Self {
        let (frames, cell_mm) = (rois.frames, rois.frames.cell_mm());
        let subpixels = bounds.cells().flat_map(|[column, row]| {
            stripes.iter().map(move |stripe| Subpixel {
                xs: points(stripe.slits[0], column, cell_mm[0]),
                ys: points(stripe.slits[1], row, cell_mm[1]),
                couplings: Vec::new(),
            })
        });
        let sigmas = stripes.iter().map(|stripe| f64::from(stripe.slits[0].psf_sigma) * cell_mm[0]);
        Self {
            bounds,
            polarity,
            cell_mm,
            psf_sigma_mm: sigmas.fold(f64::MAX, f64::min),
            min_dot_fraction: rois.min_dot_fraction,
            may_be_clipped: false,
            values: Vec::new(),
            panel_cells: frames.mapping().cells(),
            subpixels: subpixels.collect(),
        }
    }

    /// Samples that no subpixel lies under.
    #[cfg(test)]
    pub fn of_values(values: Vec<f32>) -> Self {
        Self {
            bounds: BoundingBox::of_cell([0; 2]),
            polarity: Polarity::Dark,
            cell_mm: [1.0; 2],
            psf_sigma_mm: 0.0,
            min_dot_fraction: 0.0,
            may_be_clipped: false,
            values,
            panel_cells: [1; 2],
            subpixels: Vec::new(),
        }
    }

    pub(super) fn panel_mm(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.panel_cells[axis] as f64 * self.cell_mm[axis])
    }

    /// Adds one colour to the sample being built. Returns what it gives when fully on.
    pub(super) fn add_term(&mut self, channel: Channel, stripe: &Stripe, point: [f64; 2], scale: f32) -> f32 {
        if stripe.across(point[0]) * scale.min(1.0) < NEGLIGIBLE {
            return 0.0;
        }
        let ((left, mut across), (top, down)) = dispatch!(Level::new(), _ => {
            (self.weights::<ACROSS>(stripe.slits[0], 0, point[0]), self.weights::<DOWN>(stripe.slits[1], 1, point[1]))
        });
        let scale = scale * stripe.texture(point);
        for weight in across.as_flattened_mut() {
            *weight = if *weight > NEGLIGIBLE { *weight * scale } else { 0.0 };
        }
        let of_columns: [f32; NEIGHBOURS] = std::array::from_fn(|i| across[i].iter().sum());
        let of_rows: [f32; NEIGHBOURS] = std::array::from_fn(|j| down[j].iter().sum());
        let ([columns, rows], sample) = (self.bounds.size(), self.values.len() as u32);
        for i in 0..NEIGHBOURS {
            let column = (left + i as isize).cast_unsigned();
            if !(column < columns && of_columns[i] > 0.0) {
                continue;
            }
            for j in 0..NEIGHBOURS {
                let row = (top + j as isize).cast_unsigned();
                if row < rows && of_rows[j] > NEGLIGIBLE {
                    let coupling = Coupling {
                        sample,
                        weight: of_columns[i] * of_rows[j],
                        across: across[i],
                        down: down[j],
                    };
                    self.subpixels[3 * (row * columns + column) + channel.index()].couplings.push(coupling);
                }
            }
        }
        of_columns.iter().sum::<f32>() * of_rows.iter().sum::<f32>()
    }

    pub(super) fn end_sample(&mut self, value: f32) {
        self.values.push(value);
    }

    /// The first pixel that a sample sees along one axis, counted from the ROI's corner, and the weights
    /// of the points from there on.
    #[inline(always)]
    fn weights<const POINTS: usize>(
        &self,
        slit: Slit,
        axis: usize,
        at: f64,
    ) -> (isize, [[f32; POINTS]; NEIGHBOURS]) {
        /// The edges of a pixel's points, and more to fill a vector.
        const EDGES: [f32; 8] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let within = (at - self.bounds.start[axis] as f64) as f32;
        let first = (within - slit.centre + 0.5).floor() as isize - 1;
        let mut weights = [[0.0; POINTS]; NEIGHBOURS];
        for (pixel, weights) in (first..).zip(&mut weights) {
            let (start, mut shares) = (pixel as f32 + slit.centre - slit.size / 2.0, EDGES);
            for share in &mut shares {
                *share = slit.share_before(start + *share * (slit.size / POINTS as f32), within);
            }
            let is_on_panel = self.bounds.start[axis].wrapping_add_signed(pixel) < self.panel_cells[axis];
            let scale = if is_on_panel { 1.0 / slit.size } else { 0.0 };
            for (i, weight) in weights.iter_mut().enumerate() {
                *weight = (shares[i + 1] - shares[i]) * scale;
            }
        }
        (first, weights)
    }

    /// The sum of squares that no explanation leaves.
    pub fn energy(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value * value)).sum()
    }

    /// The sum of squares left if the brightest sample is a hot pixel and nothing else is there.
    pub fn energy_without_hottest(&self) -> f64 {
        self.energy() - f64::from(self.values.iter().copied().fold(0.0, f32::max).powi(2))
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The distance between neighbouring points, in mm.
    pub(super) fn point_spacing_mm(&self) -> f32 {
        (self.cell_mm[0] + self.cell_mm[1]) as f32 / (2 * DOWN) as f32
    }

    pub(super) fn dot(&self, subpixel: usize, fraction: f32) -> Dot {
        let (pixel, columns) = (subpixel / 3, self.bounds.size()[0]);
        let [column, row] = [self.bounds.start[0] + pixel % columns, self.bounds.start[1] + pixel / columns];
        Dot::new(column as u32, row as u32, Channel::ALL[subpixel % 3], f64::from(fraction))
    }

    /// Takes dots that are already known out of the values.
    pub fn subtract(&mut self, dots: &[Dot]) {
        for dot in dots {
            let cell = [dot.column as usize, dot.row as usize];
            if self.bounds.contains(cell) {
                let [column, row] = [0, 1].map(|axis| cell[axis] - self.bounds.start[axis]);
                let subpixel = 3 * (row * self.bounds.size()[0] + column) + dot.channel.index();
                self.subpixels[subpixel].subtract(dot.fraction as f32, &mut self.values);
            }
        }
    }
}

impl Subpixel {
    /// Takes a fraction of its light out of each sample that sees it.
    pub fn subtract(&self, fraction: f32, values: &mut [f32]) {
        self.couplings
            .iter()
            .for_each(|coupling| values[coupling.sample as usize] -= coupling.weight * fraction);
    }

    /// The product of its weights and `values`.
    pub fn overlap(&self, values: &[f32]) -> f32 {
        self.couplings.iter().map(|coupling| coupling.weight * values[coupling.sample as usize]).sum()
    }

    /// The product of its weights and themselves.
    pub fn norm(&self) -> f32 {
        self.couplings.iter().map(|coupling| coupling.weight * coupling.weight).sum()
    }
}
