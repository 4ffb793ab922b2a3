//! Where the panel lay in a unit's frames.

use serde::{Deserialize, Serialize};

use crate::{PanelGeometry, PointMm};

/// Nodes along each side of a [`Mesh`]. Quartics through five follow a lens's distortion.
const NODES: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Registration {
    pub located_by: LocatedBy,
    /// For every frame that is not listed in `moved`.
    pub mesh_px: Mesh,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moved: Vec<MovedFrame>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LocatedBy {
    /// Every subpixel's place is known.
    PixelGrid,
    /// Only the screen's edges were found, so no dot was looked for.
    Outline,
}

/// A frame in which the panel lies elsewhere.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MovedFrame {
    /// Its position among the unit's frames, from 0.
    pub frame: usize,
    pub mesh_px: Mesh,
}

/// The x and y in a frame of 5 × 5 evenly spaced points of the active area, row by row from its top-left
/// corner to its bottom-right. A sensor pixel's centre is a whole number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mesh([[[f64; 2]; NODES]; NODES]);

impl Registration {
    /// `moved` pairs a frame's position with its own mesh.
    pub fn new(located_by: LocatedBy, mesh_px: Mesh, moved: impl IntoIterator<Item = (usize, Mesh)>) -> Self {
        let moved = moved.into_iter().map(|(frame, mesh_px)| MovedFrame { frame, mesh_px }).collect();
        Self { located_by, mesh_px, moved }
    }

    /// Where a point of the panel lies in one of the unit's frames.
    pub fn in_frame(&self, frame: usize, panel: &PanelGeometry, point: PointMm) -> [f64; 2] {
        let own = self.moved.iter().find(|moved| moved.frame == frame);
        let mesh = own.map_or(&self.mesh_px, |moved| &moved.mesh_px);
        mesh.at([point.x_mm / panel.width_mm(), point.y_mm / panel.height_mm()])
    }
}

impl Mesh {
    /// From the place in the frame of any point, given as shares of the active area's width and height.
    pub fn new(in_frame: impl Fn([f64; 2]) -> [f64; 2]) -> Self {
        let share = |node: usize| node as f64 / (NODES - 1) as f64;
        let node = |column, row| in_frame([share(column), share(row)]).map(|px| (100.0 * px).round() / 100.0);
        Self(std::array::from_fn(|row| std::array::from_fn(|column| node(column, row))))
    }

    fn at(&self, [across, down]: [f64; 2]) -> [f64; 2] {
        interpolated(self.0.map(|row| interpolated(row, across)), down)
    }
}

/// Lagrange's polynomial through evenly spaced nodes. Beyond them it would swing, so it runs on straight.
fn interpolated(nodes: [[f64; 2]; NODES], share: f64) -> [f64; 2] {
    let last = (NODES - 1) as f64;
    let (position, within) = (share * last, (share * last).clamp(0.0, last));
    let weight = |node: usize| -> f64 {
        let others = (0..NODES).filter(|&other| other != node);
        others.map(|other| (within - other as f64) / (node as f64 - other as f64)).product()
    };
    let end = if position < 0.0 { 0 } else { NODES - 2 };
    [0, 1].map(|axis| {
        let beyond = (position - within) * (nodes[end + 1][axis] - nodes[end][axis]);
        (0..NODES).map(|node| weight(node) * nodes[node][axis]).sum::<f64>() + beyond
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_barrel_shaped_picture_is_followed_between_the_nodes_and_a_moved_frame_has_its_own() {
        let barrel = |shares: [f64; 2]| {
            let [x, y] = shares.map(|share| 2.0 * share - 1.0);
            [x, y].map(|at| 2000.0 + 1800.0 * at * (1.0 - 0.03 * (x * x + y * y)))
        };
        let shifted = Mesh::new(|shares| barrel(shares).map(|px| px + 7.0));
        let registration = Registration::new(LocatedBy::Outline, Mesh::new(barrel), [(2, shifted)]);
        let panel = PanelGeometry::new(100, 50, 1.0, 1.0);
        for (x_mm, y_mm, slack_px) in
            [(0.0, 0.0, 0.01), (13.0, 41.0, 0.01), (61.0, 7.0, 0.01), (101.0, 25.0, 2.0)]
        {
            let truth = barrel([x_mm / 100.0, y_mm / 50.0]);
            for (frame, shift) in [(0, 0.0), (2, 7.0)] {
                let [x, y] = registration.in_frame(frame, &panel, PointMm { x_mm, y_mm });
                assert!(
                    (x - truth[0] - shift).hypot(y - truth[1] - shift) < slack_px,
                    "{x_mm} {y_mm}: {x} {y}"
                );
            }
        }
    }
}
