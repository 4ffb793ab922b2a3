//! Which place on the panel each place on the sensor sees.

use panelsight_model::PanelGeometry;
use rand::RngExt;

use super::Camera;
use crate::seed::Seed;

/// The dark border of a frame that is fitted to the panel, in panel pixels.
const BORDER_PIXELS: f64 = 4.0;

pub(super) fn frame_size(camera: &Camera, panel: &PanelGeometry) -> (usize, usize) {
    if let Some([width, height]) = camera.size {
        return (width as usize, height as usize);
    }
    let (mount, px_per_mm) = (&camera.mount, camera.scale / panel.pitch_x_mm);
    let diagonal = panel.width_mm().hypot(panel.height_mm()) * px_per_mm;
    let warp = mount.keystone[0].abs() + mount.keystone[1].abs() + (-camera.lens.distortion).max(0.0);
    let sway = (1.5 * warp + mount.jitter_deg.to_radians()) * diagonal / 2.0;
    let border = BORDER_PIXELS * camera.scale + mount.jitter_px + sway;
    spans_mm(camera, panel).map(|span| 2 * (span * px_per_mm / 2.0 + border).ceil() as usize).into()
}

/// How far the turned panel reaches across the frame, and down it.
pub(super) fn spans_mm(camera: &Camera, panel: &PanelGeometry) -> [f64; 2] {
    let (sin, cos) = camera.mount.rotation_deg.to_radians().sin_cos();
    let span = |along: f64, across: f64| along * cos.abs() + across * sin.abs();
    [span(panel.width_mm(), panel.height_mm()), span(panel.height_mm(), panel.width_mm())]
}

/// The frame, in coordinates that are 0 at its centre and reach a radius of 1 at its corners.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    pub width: usize,
    pub height: usize,
    half_diagonal_px: f64,
}

impl Field {
    pub fn new(camera: &Camera, panel: &PanelGeometry) -> Self {
        let (width, height) = frame_size(camera, panel);
        Self { width, height, half_diagonal_px: (width as f64).hypot(height as f64) / 2.0 }
    }

    /// The centre of a sensor pixel.
    pub fn at(&self, x: usize, y: usize) -> [f64; 2] {
        [(x, self.width), (y, self.height)]
            .map(|(index, count)| (index as f64 + 0.5 - count as f64 / 2.0) / self.half_diagonal_px)
    }
}

/// One unit as it lies under the camera.
pub(crate) struct View {
    pub field: Field,
    distortion: f64,
    chromatic: f64,
    keystone: [f64; 2],
    offset: [f64; 2],
    /// From the undistorted field to columns and rows.
    axes: [[f64; 2]; 2],
    middle: [f64; 2],
}

impl View {
    pub fn new(camera: &Camera, panel: &PanelGeometry, seed: Seed) -> Self {
        let (field, mount) = (Field::new(camera, panel), &camera.mount);
        let mut random = seed.random();
        let mut jitter = |most: f64| most * random.random_range(-1.0..=1.0);
        let (sin, cos) = (mount.rotation_deg + jitter(mount.jitter_deg)).to_radians().sin_cos();
        let columns = field.half_diagonal_px / camera.scale;
        let rows = columns * panel.pitch_x_mm / panel.pitch_y_mm;
        let columns = if mount.mirrored { -columns } else { columns };
        Self {
            field,
            distortion: camera.lens.distortion,
            chromatic: camera.lens.chromatic_px / field.half_diagonal_px,
            keystone: mount.keystone,
            offset: mount.offset_px.map(|px| (px + jitter(mount.jitter_px)) / field.half_diagonal_px),
            axes: [[cos * columns, sin * columns], [-sin * rows, cos * rows]],
            middle: [f64::from(panel.columns) / 2.0, f64::from(panel.rows) / 2.0],
        }
    }

    /// Pixels from the panel's left and top edges.
    pub fn on_panel(&self, [u, v]: [f64; 2], colour: usize) -> [f64; 2] {
        let spread =
            (1.0 + self.distortion * (u * u + v * v)) * (1.0 + self.chromatic * (colour as f64 - 1.0));
        let spread = spread / (1.0 + spread * (self.keystone[0] * u + self.keystone[1] * v));
        let (u, v) = (u * spread - self.offset[0], v * spread - self.offset[1]);
        [0, 1].map(|i| self.middle[i] + self.axes[i][0] * u + self.axes[i][1] * v)
    }
}
