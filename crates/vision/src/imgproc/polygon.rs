//! Points, lines and convex quadrangles in a picture.

use opencv::{
    core::{Point, Point2f, Vector},
    imgproc,
};

pub(crate) type Xy = [f64; 2];
/// Clockwise from the top left, so its sides run top, right, bottom, left.
pub(crate) type Quad = [Xy; 4];
pub(crate) type Contour = Vector<Point>;

pub(crate) fn distance(a: Xy, b: Xy) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// The point that lies `share` of the way from one to the other.
pub(crate) fn between(from: Xy, to: Xy, share: f64) -> Xy {
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}

pub(crate) fn centre_of(quad: Quad) -> Xy {
    between(between(quad[0], quad[2], 0.5), between(quad[1], quad[3], 0.5), 0.5)
}

/// The mean lengths of opposite sides: its width and its height.
pub(crate) fn size_of([a, b, c, d]: Quad) -> [f64; 2] {
    [distance(a, b).midpoint(distance(d, c)), distance(a, d).midpoint(distance(b, c))]
}

pub(crate) fn area_of([a, b, c, d]: Quad) -> f64 {
    cross(step(a, c), step(b, d)).abs() / 2.0
}

/// The unit vector that points out of a quadrangle across one side.
pub(crate) fn outwards(quad: Quad, side: usize) -> Xy {
    let (from, to) = (quad[side], quad[(side + 1) % 4]);
    let [x, y] = step(from, to).map(|part| part / distance(from, to));
    [y, -x]
}

fn step(from: Xy, to: Xy) -> Xy {
    [to[0] - from[0], to[1] - from[1]]
}

fn cross(a: Xy, b: Xy) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

#[derive(Clone, Copy)]
pub(crate) struct StraightLine {
    point: Xy,
    direction: Xy,
}

impl StraightLine {
    pub fn through(from: Xy, to: Xy) -> Self {
        Self { point: from, direction: step(from, to) }
    }

    /// Through two points or more, past outliers.
    pub fn fit(points: &[Xy]) -> opencv::Result<Self> {
        /// OpenCV's advice, for the offset and the angle alike.
        const ACCURACY: f64 = 0.01;
        let points: Vector<Point2f> = points.iter().map(|&[x, y]| Point2f::new(x as f32, y as f32)).collect();
        let mut line = Vector::<f32>::new();
        imgproc::fit_line(&points, &mut line, imgproc::DIST_HUBER, 0.0, ACCURACY, ACCURACY)?;
        let pair = |first: usize| [first, first + 1].map(|i| f64::from(line.as_slice()[i]));
        Ok(Self { direction: pair(0), point: pair(2) })
    }

    /// How many of its own directions along it the other crosses. Not finite if they are parallel.
    fn steps_to(self, other: Self) -> f64 {
        cross(step(self.point, other.point), other.direction) / cross(self.direction, other.direction)
    }

    fn at(self, steps: f64) -> Xy {
        [0, 1].map(|axis| self.point[axis] + steps * self.direction[axis])
    }
}

/// The corners where four sides meet.
pub(crate) fn quad_within(sides: [StraightLine; 4]) -> Quad {
    std::array::from_fn(|i| sides[i].at(sides[i].steps_to(sides[(i + 3) % 4])))
}

/// Where a ray from within a convex polygon, towards a point, leaves it.
pub(crate) fn exit_from(polygon: &[Xy], within: Xy, towards: Xy) -> Xy {
    let ray = StraightLine::through(within, towards);
    let sides = polygon.iter().zip(polygon.iter().cycle().skip(1));
    let crossings = sides.map(|(&from, &to)| ray.steps_to(StraightLine::through(from, to)));
    ray.at(crossings.filter(|&steps| steps > 0.0).fold(f64::INFINITY, f64::min))
}

pub(crate) fn convex_hull(points: impl IntoIterator<Item = Point>) -> opencv::Result<Contour> {
    let mut hull = Contour::new();
    imgproc::convex_hull_def(&Contour::from_iter(points), &mut hull)?;
    Ok(hull)
}

/// A convex hull's corners, if it has four.
pub(crate) fn four_corners(hull: &Contour) -> opencv::Result<Option<Quad>> {
    /// Shares of the perimeter. The coarser ones pass over a lens's bow, and then a bitten corner.
    const TOLERANCES: [f64; 4] = [0.01, 0.02, 0.04, 0.07];
    let (perimeter, mut polygon) = (imgproc::arc_length(hull, true)?, Contour::new());
    for tolerance in TOLERANCES {
        imgproc::approx_poly_dp(hull, &mut polygon, tolerance * perimeter, true)?;
        if let Ok(quad) = <[Point; 4]>::try_from(polygon.as_slice()) {
            return Ok(Some(clockwise_from_top_left(quad.map(|point| [point.x, point.y].map(f64::from)))));
        }
    }
    Ok(None)
}

/// Starts at the side that points most nearly to the right.
pub(crate) fn clockwise_from_top_left(mut corners: Quad) -> Quad {
    let centre = centre_of(corners);
    let bearing = |[x, y]: Xy| (y - centre[1]).atan2(x - centre[0]);
    corners.sort_by(|a, b| bearing(*a).total_cmp(&bearing(*b)));
    let tilt = |i: usize| {
        let [x, y] = step(corners[i], corners[(i + 1) % 4]);
        y.atan2(x).abs()
    };
    let top = (0..4).min_by(|&a, &b| tilt(a).total_cmp(&tilt(b))).unwrap_or(0);
    corners.rotate_left(top);
    corners
}
