//! A camera that has yet to be aimed and focused.

use crate::Camera;

/// How far the camera is from where its rig has it. The default is not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Misalignment {
    /// The blur that the focus ring adds, in panel pixels. Its sign is the side of best focus.
    pub defocus: f64,
    /// How far the panel lies to the right and down, as shares of the frame's longer side.
    pub offset: [f64; 2],
    /// Clockwise.
    pub rotation_deg: f64,
    /// Added to the mount's.
    pub keystone: [f64; 2],
    /// The share by which the panel looks larger.
    pub magnification: f64,
}

impl Misalignment {
    /// The sensor keeps its size, whatever then falls outside it.
    pub(super) fn applied_to(&self, camera: &Camera, (width, height): (usize, usize)) -> Camera {
        let mut camera = camera.shifted(self.offset.map(|share| share * width.max(height) as f64));
        camera.size = Some([width as u32, height as u32]);
        camera.scale *= 1.0 + self.magnification;
        camera.lens.blur_px = camera.lens.blur_px.hypot(self.defocus * camera.scale);
        camera.mount.rotation_deg += self.rotation_deg;
        camera.mount.keystone = [0, 1].map(|i| camera.mount.keystone[i] + self.keystone[i]);
        camera
    }
}
