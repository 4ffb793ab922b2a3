//! Where each point of the panel lies on the sensor.
//!
//! Panel points count pixels from the top-left corner of the active area, so a pixel's centre is at
//! +0.5. Sensor points count samples, so a sample's centre is a whole number.

use opencv::{core::Point2f, core::Vector, imgproc, prelude::*};
use panelsight_model::{Channel, Mesh, PanelGeometry};

use crate::{
    correct::RawFrame,
    math::{LinearFit, Parameter, Polynomial, cauchy_weight, mad_sigma, minimise},
    sample::Tent,
};

/// Eight numbers of a homography, two radial terms and the centre of distortion.
const PARAMETERS: usize = 12;
/// Enough for a lens's moustache and a cover glass's warp.
const REMAINDER_DEGREE: usize = 5;

/// A homography, then the lens's radial distortion, then a polynomial for whatever a real lens adds.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    panel_size: [f64; 2],
    sensor_centre: [f64; 2],
    sensor_radius: f64,
    parameters: [f64; PARAMETERS],
    remainder: [Polynomial; 2],
}

/// An observation that one coordinate of a sensor point is known on the panel.
#[derive(Clone, Copy)]
pub(crate) struct Correspondence {
    panel: [f64; 2],
    sensor: [f64; 2],
    /// Turns a miss on the sensor into standard deviations.
    scaled_normal: [f64; 2],
}

impl Correspondence {
    /// What belongs at `panel` was seen `offset` pixels further along `axis`, give or take `deviation`.
    pub fn new(mapping: &Mapping, panel: [f64; 2], axis: usize, offset: f64, deviation: f64) -> Self {
        let mut seen = panel;
        seen[axis] += offset;
        let scaled_normal = mapping.local(seen).inverse[axis].map(|slope| slope / deviation);
        Self { panel, sensor: mapping.to_sensor(seen), scaled_normal }
    }

    /// How far the mapping misses, in standard deviations.
    pub fn miss(&self, mapping: &Mapping) -> f64 {
        let [x, y] = mapping.to_sensor(self.panel);
        (self.sensor[0] - x) * self.scaled_normal[0] + (self.sensor[1] - y) * self.scaled_normal[1]
    }
}

impl Mapping {
    /// `corners` are the panel's top-left, top-right, bottom-right and bottom-left on the sensor.
    pub fn from_corners(
        panel: &PanelGeometry,
        raw: &RawFrame,
        corners: [[f64; 2]; 4],
    ) -> opencv::Result<Self> {
        let sensor_centre = [raw.width as f64 / 2.0, raw.height as f64 / 2.0];
        let sensor_radius = sensor_centre[0].hypot(sensor_centre[1]);
        let points = |points: [[f64; 2]; 4]| {
            Vector::<Point2f>::from_iter(points.map(|[x, y]| Point2f::new(x as f32, y as f32)))
        };
        let square = points([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]);
        let seen =
            points(corners.map(|corner| [0, 1].map(|i| (corner[i] - sensor_centre[i]) / sensor_radius)));
        let homography = imgproc::get_perspective_transform_def(&square, &seen)?;
        let mut parameters = [0.0; PARAMETERS];
        parameters[..8].copy_from_slice(&homography.data_typed::<f64>()?[..8]);
        let panel_size = [panel.columns, panel.rows].map(f64::from);
        Ok(Self { panel_size, sensor_centre, sensor_radius, parameters, remainder: Default::default() })
    }

    /// Columns and rows.
    pub fn cells(&self) -> [usize; 2] {
        self.panel_size.map(|size| size as usize)
    }

    pub fn size(&self) -> [f64; 2] {
        self.panel_size
    }

    /// The local mapping at the panel's centre.
    pub fn middle(&self) -> LocalAffine {
        self.local(self.panel_size.map(|size| size / 2.0))
    }

    /// Whether the camera sees the panel as in a mirror.
    pub fn is_mirrored(&self) -> bool {
        let [[a, b], [c, d]] = self.middle().forward;
        a * d < b * c
    }

    /// The same outline with columns, rows or both counted from the other side.
    pub fn flipped(&self, flips: [bool; 2]) -> Self {
        let mut flipped = Self { remainder: Default::default(), ..self.clone() };
        for axis in (0..2).filter(|&axis| flips[axis]) {
            [axis, axis + 3, axis + 6].into_iter().for_each(|i| flipped.parameters[i] *= -1.0);
        }
        flipped
    }

    /// A panel point from −1 to 1 each way.
    pub fn normalised(&self, panel: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| 2.0 * panel[axis] / self.panel_size[axis] - 1.0)
    }

    pub fn to_sensor(&self, panel: [f64; 2]) -> [f64; 2] {
        let [u, v] = self.normalised(panel);
        let [a, b, c, d, e, f, g, h, k1, k2, centre_x, centre_y] = self.parameters;
        let depth = g * u + h * v + 1.0;
        let (x, y) = ((a * u + b * v + c) / depth - centre_x, (d * u + e * v + f) / depth - centre_y);
        let r2 = x * x + y * y;
        let stretch = 1.0 + r2 * (k1 + k2 * r2);
        let ideal = [x * stretch + centre_x, y * stretch + centre_y];
        [0, 1].map(|i| self.sensor_centre[i] + self.sensor_radius * ideal[i] + self.remainder[i].at([u, v]))
    }

    /// The inverse of [`Self::to_sensor`], by Newton's method.
    pub fn to_panel(&self, sensor: [f64; 2]) -> [f64; 2] {
        /// Each doubles the digits that are right.
        const STEPS: usize = 4;
        (0..STEPS).fold(self.middle().panel, |guess, _| self.local(guess).at_sensor(sensor))
    }

    /// The same outline, counted in a panel's pixels.
    pub fn with_cells(&self, panel: &PanelGeometry) -> Self {
        Self { panel_size: [panel.columns, panel.rows].map(f64::from), ..self.clone() }
    }

    /// As a record keeps it.
    pub fn mesh(&self) -> Mesh {
        Mesh::new(|shares| self.to_sensor([0, 1].map(|axis| shares[axis] * self.panel_size[axis])))
    }

    /// A panel point's place in the camera's field: from the sensor's centre, in half diagonals.
    pub fn to_field(&self, panel: [f64; 2]) -> [f64; 2] {
        let sensor = self.to_sensor(panel);
        [0, 1].map(|i| (sensor[i] - self.sensor_centre[i]) / self.sensor_radius)
    }

    pub fn local(&self, panel @ [u, v]: [f64; 2]) -> LocalAffine {
        let sensor = self.to_sensor(panel);
        let step = |to: [f64; 2]| {
            let [x, y] = self.to_sensor(to);
            [x - sensor[0], y - sensor[1]]
        };
        let ([a, c], [b, d]) = (step([u + 1.0, v]), step([u, v + 1.0]));
        let determinant = a * d - b * c;
        let inverse = [[d, -b], [-c, a]].map(|row| row.map(|value| value / determinant));
        LocalAffine { panel, sensor, forward: [[a, b], [c, d]], inverse }
    }

    /// Fits homography and radial distortion, giving outliers little weight.
    pub fn fit(&mut self, correspondences: &[Correspondence]) {
        /// Outliers have lost their say by then.
        const REWEIGHTINGS: usize = 3;
        /// It moves the picture by a few hundredths of a sensor pixel.
        const STEP: f64 = 1e-5;
        // Weak pulls to zero, for terms that the correspondences leave open: k2, and the centre when k1 is 0.
        const PRIORS: [(usize, f64); 4] = [(8, 0.3), (9, 0.02), (10, 0.05), (11, 0.05)];
        self.remainder = Default::default();
        for _ in 0..REWEIGHTINGS {
            let weights: Vec<f64> = self.robust_weights(correspondences).into_iter().map(f64::sqrt).collect();
            let mut trial = self.clone();
            let start = self.parameters.map(|value| Parameter::free(value, STEP));
            (self.parameters, _) = minimise(start, |parameters, residuals| {
                trial.parameters = *parameters;
                residuals.extend(
                    correspondences
                        .iter()
                        .zip(&weights)
                        .map(|(seen, weight)| (seen.miss(&trial) * weight) as f32),
                );
                residuals.extend(PRIORS.map(|(i, deviation)| (parameters[i] / deviation) as f32));
            });
        }
    }

    /// Fits what the lens model leaves. Needs correspondences all over the panel.
    pub fn fit_remainder(&mut self, correspondences: &[Correspondence]) {
        /// A term is expected to move the picture by about this many sensor pixels.
        const PRIOR_PX: f64 = 0.3;
        let points: Vec<_> =
            correspondences.iter().map(|correspondence| self.normalised(correspondence.panel)).collect();
        let terms = Polynomial::terms(REMAINDER_DEGREE, &points);
        let along = |axis: usize, term: &Vec<f64>| {
            term.iter()
                .zip(correspondences)
                .map(|(term, correspondence)| term * correspondence.scaled_normal[axis])
                .collect()
        };
        let fit = LinearFit::new(
            correspondences.iter().map(|correspondence| correspondence.miss(self)).collect(),
            (0..2).flat_map(|axis| terms.iter().map(move |term| along(axis, term))).collect(),
        );
        if let Some(factors) = fit.solve(&self.robust_weights(correspondences), PRIOR_PX.powi(-2)) {
            let count = terms.len();
            self.remainder = [Polynomial(factors[..count].to_vec()), Polynomial(factors[count..].to_vec())];
        }
    }

    fn robust_weights(&self, correspondences: &[Correspondence]) -> Vec<f64> {
        let misses: Vec<f64> =
            correspondences.iter().map(|correspondence| correspondence.miss(self)).collect();
        let deviation = f64::from(mad_sigma(misses.iter().map(|&miss| miss as f32))).max(1.0);
        misses.into_iter().map(|miss| cauchy_weight(miss, deviation)).collect()
    }
}

/// The mapping near one point, where it is affine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LocalAffine {
    pub panel: [f64; 2],
    pub sensor: [f64; 2],
    /// `[sensor axis][panel axis]`.
    pub forward: [[f64; 2]; 2],
    /// `[panel axis][sensor axis]`.
    pub inverse: [[f64; 2]; 2],
}

impl LocalAffine {
    #[inline]
    pub fn to_panel(self, x: usize, y: usize) -> [f64; 2] {
        self.at_sensor([x as f64, y as f64])
    }

    #[inline]
    fn at_sensor(self, [x, y]: [f64; 2]) -> [f64; 2] {
        let (dx, dy) = (x - self.sensor[0], y - self.sensor[1]);
        [0, 1].map(|i| self.panel[i] + self.inverse[i][0] * dx + self.inverse[i][1] * dy)
    }

    /// Sensor pixels to one panel pixel, along the rows and along the columns.
    pub fn pitch_px(&self) -> [f64; 2] {
        self.inverse.map(|[x, y]| 1.0 / x.hypot(y))
    }

    /// How far a box of this half-size on the panel reaches along each sensor axis.
    pub fn reach(&self, [across, down]: [f64; 2]) -> [f64; 2] {
        self.forward.map(|[a, b]| a.abs() * across + b.abs() * down)
    }

    /// Puts a tent's first zero on the grid frequency that runs most nearly along each sensor axis.
    pub fn tent_half_width(&self) -> [f32; 2] {
        /// A narrower tent could fall between a colour's samples, and a wider one comes of a fit that failed.
        const HALF_WIDTHS_PX: [f64; 2] = [1.5, 256.0];
        [0, 1].map(|i| {
            (1.0 / self.inverse[0][i].abs().max(self.inverse[1][i].abs()))
                .clamp(HALF_WIDTHS_PX[0], HALF_WIDTHS_PX[1]) as f32
        })
    }

    /// A tent `offset` panel pixels from this point.
    pub fn tent(&self, [u, v]: [f64; 2]) -> Tent {
        let centre =
            [0, 1].map(|i| (self.sensor[i] + self.forward[i][0] * u + self.forward[i][1] * v) as f32);
        Tent { centre, half_width: self.tent_half_width() }
    }
}

/// Where the light of one frame sits within each pixel. A lens gives each colour its own magnification.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChromaticShift {
    /// Across the pixel, from 0 to 1.
    pub centre: f64,
    /// The displacement in pixels at the panel's origin, and its growth for each pixel from there.
    pub shift: [f64; 2],
    pub growth: f64,
}

impl ChromaticShift {
    pub const PIXEL: Self = Self { centre: 0.5, shift: [0.0; 2], growth: 0.0 };

    pub fn stripe(channel: Channel) -> Self {
        Self { centre: channel.stripe_centre(), ..Self::PIXEL }
    }

    /// How far the picture of a panel point is displaced.
    pub fn displacement(&self, at: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.shift[axis] + self.growth * at[axis])
    }

    pub fn cell_centre(&self, cell @ [column, row]: [f64; 2]) -> [f64; 2] {
        let [across, down] = self.displacement(cell);
        [column + self.centre + across, row + 0.5 + down]
    }
}
