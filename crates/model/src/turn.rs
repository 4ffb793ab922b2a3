//! Any stripe panel is one of red, green and blue from the left, turned by some quarters.

use ndarray::{ArrayView2, Axis};

use crate::{Defect, DefectKind, Line, Orientation, PanelGeometry, PointMm, Subpixels};

/// Takes places from one way of counting a panel's columns and rows to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn {
    source: PanelGeometry,
    target: PanelGeometry,
    quarters: usize,
}

impl Turn {
    /// From a panel to the same glass, turned until its subpixels are [`Subpixels::Rgb`].
    pub fn to_rgb(panel: PanelGeometry) -> Self {
        let PanelGeometry { columns, rows, pitch_x_mm, pitch_y_mm, subpixels } = panel;
        let quarters = match subpixels {
            Subpixels::Rgb => 0,
            Subpixels::Vrgb => 1,
            Subpixels::Bgr => 2,
            Subpixels::Vbgr => 3,
        };
        let target = match quarters % 2 {
            0 => PanelGeometry::new(columns, rows, pitch_x_mm, pitch_y_mm),
            _ => PanelGeometry::new(rows, columns, pitch_y_mm, pitch_x_mm),
        };
        Self { source: panel, target, quarters }
    }

    pub fn back(&self) -> Self {
        Self { source: self.target, target: self.source, quarters: (4 - self.quarters) % 4 }
    }

    pub fn source(&self) -> &PanelGeometry {
        &self.source
    }

    pub fn target(&self) -> &PanelGeometry {
        &self.target
    }

    /// Anticlockwise, from 0 to 3.
    pub fn quarters(&self) -> usize {
        self.quarters
    }

    fn within(&self, [x, y]: [f64; 2], [width, height]: [f64; 2]) -> [f64; 2] {
        match self.quarters {
            0 => [x, y],
            1 => [y, width - x],
            2 => [width - x, height - y],
            _ => [height - y, x],
        }
    }

    /// A step from one place to another.
    pub fn direction(&self, step: [f64; 2]) -> [f64; 2] {
        self.within(step, [0.0; 2])
    }

    /// A place in pixels from the left and top edges.
    #[inline]
    pub fn point(&self, point: [f64; 2]) -> [f64; 2] {
        self.within(point, [self.source.columns, self.source.rows].map(f64::from))
    }

    pub fn place(&self, place: PointMm) -> PointMm {
        let [x_mm, y_mm] =
            self.within([place.x_mm, place.y_mm], [self.source.width_mm(), self.source.height_mm()]);
        PointMm { x_mm, y_mm }
    }

    /// A column and row.
    pub fn pixel(&self, pixel: [u32; 2]) -> [u32; 2] {
        self.point(pixel.map(|at| f64::from(at) + 0.5)).map(|at| at as u32)
    }

    /// A `[row, column]` map of any size.
    pub fn map<'a, T>(&self, mut map: ArrayView2<'a, T>) -> ArrayView2<'a, T> {
        for _ in 0..self.quarters {
            map.swap_axes(0, 1);
            map.invert_axis(Axis(0));
        }
        map
    }

    fn line(&self, line: Orientation) -> Orientation {
        let (pixel, is_vertical) = match line {
            Orientation::Vertical { column } => ([column, 0], true),
            Orientation::Horizontal { row } => ([0, row], false),
        };
        let [column, row] = self.pixel(pixel);
        if is_vertical == self.quarters.is_multiple_of(2) {
            Orientation::Vertical { column }
        } else {
            Orientation::Horizontal { row }
        }
    }

    /// Moves a defect's centre and address. A wrong picture is always told as the panel's user sees it.
    pub fn defect(&self, defect: &mut Defect) {
        defect.centre = self.place(defect.centre);
        match &mut defect.kind {
            DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => {
                [dot.column, dot.row] = self.pixel([dot.column, dot.row])
            }
            DefectKind::Line(Line { orientation, .. }) | DefectKind::Short(orientation) => {
                *orientation = self.line(*orientation)
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::{Channel, Dot};

    #[test]
    fn each_subpixel_of_each_layout_lands_on_its_own_stripe_and_comes_back() {
        for subpixels in Subpixels::ALL {
            let panel = PanelGeometry::new(7, 4, 0.75, 0.375).with_subpixels(subpixels);
            let turn = Turn::to_rgb(panel);
            let dot = Defect::new(
                DefectKind::DarkDot(Dot::new(5, 1, Channel::Red, 1.0)),
                panel.subpixel_centre(5, 1, Channel::Red),
            );
            let mut turned = dot.clone();
            turn.defect(&mut turned);
            let [column, row] = turn.pixel([5, 1]);
            assert!(
                turned.centre.distance_mm(turn.target().subpixel_centre(column, row, Channel::Red)) < 1e-9
            );
            let addresses = Array2::from_shape_fn((4, 7), |(row, column)| [column, row]);
            assert_eq!(turn.map(addresses.view())[[row as usize, column as usize]], [5, 1]);
            turn.back().defect(&mut turned);
            assert!(turned.kind == dot.kind && turned.centre.distance_mm(dot.centre) < 1e-9);
        }
    }
}
