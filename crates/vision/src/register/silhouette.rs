//! Which part of a frame is the screen, among whatever else the room holds.
//!
//! No one threshold parts a screen from its room, so many are tried. A screen is a patch with four straight
//! sides, each of which is a sharp step or the frame's own border.

use ndarray::Array2;
use opencv::{
    core::{Point2f, Vector},
    imgproc,
};

use super::BRIGHT_QUANTILE;
use crate::{
    calibration::UNLIT_QUANTILE,
    correct::{Colours, RawFrame, strongest},
    imgproc::{
        filters::{as_mat, blurred},
        polygon::{
            Contour, Quad, StraightLine, Xy, area_of, between, clockwise_from_top_left, convex_hull,
            distance, exit_from, four_corners, outwards, quad_within,
        },
        sampled,
    },
    math::{median, quantile},
    sample::block_means,
};

/// The search is made on about this many blocks along the longer side, where the pixel grid has averaged out.
const BLOCKS: usize = 600;
/// Light is taken to be at least this share of the brightest, below which ratios are noise.
const FLOOR_SHARE: f32 = 0.01;
/// Across a screen's edge the light changes by this factor or more. Vignetting and shadows fade more gently.
pub(super) const MIN_STEP: f32 = 1.5;
/// The step is read this many blocks to each side, beyond the lens's blur.
pub(super) const STEP_REACH: f64 = 3.0;
/// Of the frame. A smaller patch is a lamp or a bright defect, unless it is a piece of a screen.
const MIN_SCREEN_SHARE: f64 = 0.03;
const MIN_PIECE_SHARE: f64 = 0.005;
/// No more patches than this are tried at one threshold, largest first.
const MAX_PATCHES: usize = 8;
/// A hull over the quadrangle that is fitted to it. Round corners take a little, and a lens's bow adds a little.
const HULL_SHARES: std::ops::Range<f64> = 0.85..1.08;
/// Points are taken along this part of each side, clear of round corners.
const SIDE_SPAN: [f64; 2] = [0.15, 0.85];
const POINTS_A_SIDE: usize = 24;
/// Pieces that a dead band parts fill this much of their screen.
const MIN_LIT_SHARE: f64 = 0.6;
/// Such a piece comes within this share of the diagonal of two corners. A keyboard or a hinge does not.
const CORNER_REACH: f64 = 0.03;
/// And it differs from the rest by less than this share in any colour.
const MAX_COLOUR_DIFFERENCE: f32 = 0.35;
/// A screen within a bright housing covers at least this share of it,
const MIN_INNER_SHARE: f64 = 0.5;
/// and at most this. A larger quadrangle is the same one at another threshold.
const MAX_INNER_SHARE: f64 = 0.93;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Glass {
    /// Brighter than its bezel.
    Lit,
    /// Darker than its bezel.
    Unlit,
}

/// A screen's outline, to about a block.
pub(super) struct Silhouette {
    pub corners: Quad,
    pub edges: [Side; 4],
}

#[derive(Clone, Default)]
pub(super) struct Side {
    pub points: Vec<Xy>,
    /// Otherwise it lies on the frame's border.
    pub is_edge: bool,
}

/// A frame in blocks. Places count blocks, with a block's centre at a whole number.
struct Scene {
    colours: Array2<Colours>,
    /// The logarithm of the strongest colour, signed so that the screen is high. Luminance would lose a blue one.
    levels: Array2<f32>,
}

struct Patch {
    hull: Contour,
    area: f64,
}

/// The likeliest screen in sensor pixels, and the size of the blocks that it was found on.
pub(super) fn find_silhouette(raw: &RawFrame, glass: Glass) -> opencv::Result<Option<(Silhouette, f64)>> {
    let block_px = raw.width.max(raw.height).div_ceil(BLOCKS).next_multiple_of(2);
    let scene = Scene::new(block_means(raw, block_px), glass);
    let [low, high] = [UNLIT_QUANTILE, BRIGHT_QUANTILE].map(|share| quantile(sampled(&scene.levels), share));
    // Two thresholds fall within the least step, so one at least lies clear of both its ends.
    let spacing = MIN_STEP.ln() / 2.0;
    let mut found = Vec::new();
    for step in 0..=((high - low) / spacing) as usize + 1 {
        found.extend(scene.silhouettes(high - spacing * step as f32)?);
    }
    let block_px = block_px as f64;
    let on_sensor = |point: Xy| point.map(|block| (block + 0.5) * block_px - 0.5);
    Ok(likeliest(found).map(|Silhouette { corners, edges }| {
        let edges =
            edges.map(|side| Side { points: side.points.into_iter().map(on_sensor).collect(), ..side });
        (Silhouette { corners: corners.map(on_sensor), edges }, block_px)
    }))
}

/// A large one with its own edges in view, or else one that lies within that.
fn likeliest(mut found: Vec<Silhouette>) -> Option<Silhouette> {
    let edge_count = |screen: &Silhouette| screen.edges.iter().filter(|side| side.is_edge).count();
    // So a screen with four edges beats the whole frame from a twenty-fifth of it on.
    let merit = |screen: &Silhouette| area_of(screen.corners) * (1 + edge_count(screen)).pow(2) as f64;
    found.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let outer = found.first()?.corners;
    let lies_within = |inner: &Silhouette| {
        let clearance = |side: usize, [x, y]: Xy| {
            let ([across, down], [from_x, from_y]) = (outwards(outer, side), outer[side]);
            (from_x - x) * across + (from_y - y) * down
        };
        edge_count(inner) == 4
            && (MIN_INNER_SHARE..MAX_INNER_SHARE).contains(&(area_of(inner.corners) / area_of(outer)))
            && (0..4).all(|side| inner.corners.iter().all(|&corner| clearance(side, corner) > STEP_REACH))
    };
    let index = found.iter().position(lies_within).unwrap_or(0);
    Some(found.swap_remove(index))
}

impl Scene {
    fn new(colours: Array2<Colours>, glass: Glass) -> Self {
        let light = blurred(&colours.mapv(|block| block[strongest(block)]), 1.0);
        let floor = (FLOOR_SHARE * quantile(sampled(&light), BRIGHT_QUANTILE)).max(f32::MIN_POSITIVE);
        let sign = if glass == Glass::Lit { 1.0 } else { -1.0 };
        Self { colours, levels: light.mapv(|light| sign * (light + floor).ln()) }
    }

    fn index(&self, [x, y]: Xy) -> (usize, usize) {
        let (rows, columns) = self.levels.dim();
        ((y.round() as usize).min(rows - 1), (x.round() as usize).min(columns - 1))
    }

    fn silhouettes(&self, threshold: f32) -> opencv::Result<Vec<Silhouette>> {
        let (mut patches, mut found) = (self.patches(threshold)?, Vec::new());
        while let Some(mut patch) = patches.pop() {
            let mut silhouette = self.fit(&patch.hull)?;
            while let Some((index, whole, of_whole)) = self.joined(&patch, &patches)? {
                patches.remove(index);
                (patch, silhouette) = (whole, Some(of_whole));
            }
            found.extend(silhouette.filter(|_| patch.area > MIN_SCREEN_SHARE * self.levels.len() as f64));
        }
        Ok(found)
    }

    /// Smallest first.
    fn patches(&self, threshold: f32) -> opencv::Result<Vec<Patch>> {
        let (mask, mut contours) =
            (self.levels.mapv(|level| u8::from(level > threshold)), Vector::<Contour>::new());
        imgproc::find_contours_def(
            &as_mat(&mask),
            &mut contours,
            imgproc::RETR_LIST,
            imgproc::CHAIN_APPROX_SIMPLE,
        )?;
        let mut patches = Vec::new();
        for contour in contours {
            // OpenCV goes round a hole the other way, which makes this negative.
            let area = -imgproc::contour_area(&contour, true)?;
            if area > MIN_PIECE_SHARE * mask.len() as f64 {
                patches.push(Patch { hull: convex_hull(contour)?, area });
            }
        }
        patches.sort_by(|a, b| a.area.total_cmp(&b.area));
        Ok(patches.split_off(patches.len().saturating_sub(MAX_PATCHES)))
    }

    /// The first of `others` that is more of the same screen beyond a dead band, and what the two make.
    fn joined(&self, patch: &Patch, others: &[Patch]) -> opencv::Result<Option<(usize, Patch, Silhouette)>> {
        for (index, other) in others.iter().enumerate().rev() {
            let whole = Patch {
                hull: convex_hull(patch.hull.iter().chain(&other.hull))?,
                area: patch.area + other.area,
            };
            // More than the whole means that one lies within the other.
            let fills =
                (MIN_LIT_SHARE..1.0).contains(&(whole.area / imgproc::contour_area_def(&whole.hull)?));
            if !(fills && self.have_one_colour(&patch.hull, &other.hull)?) {
                continue;
            }
            let Some(silhouette) = self.fit(&whole.hull)? else { continue };
            let reach = CORNER_REACH * distance(silhouette.corners[0], silhouette.corners[2]);
            let is_reached =
                |&&corner: &&Xy| points_of(&other.hull).iter().any(|&point| distance(point, corner) < reach);
            if silhouette.corners.iter().filter(is_reached).count() >= 2 {
                return Ok(Some((index, whole, silhouette)));
            }
        }
        Ok(None)
    }

    /// Where the two face each other, since shading changes the colour further off.
    fn have_one_colour(&self, first: &Contour, second: &Contour) -> opencv::Result<bool> {
        /// Of the way from a patch's middle to its edge: clear of the edge's blur.
        const DEPTH: f64 = 0.7;
        let middles = [middle_of(first)?, middle_of(second)?];
        let [a, b] = [(first, 0), (second, 1)].map(|(hull, own)| {
            let edge = exit_from(&points_of(hull), middles[own], middles[1 - own]);
            self.colours[self.index(between(middles[own], edge, DEPTH))]
        });
        Ok((0..3).all(|colour| (a[colour] - b[colour]).abs() < MAX_COLOUR_DIFFERENCE * a[strongest(a)]))
    }

    /// The quadrangle along a hull's sides, if it is a screen's.
    fn fit(&self, hull: &Contour) -> opencv::Result<Option<Silhouette>> {
        let (polygon, middle) = (points_of(hull), middle_of(hull)?);
        let mut corners = four_corners(hull)?.map_or_else(|| enclosing_box(hull), Ok)?;
        let mut edges: [Side; 4] = Default::default();
        // The first corners lie anywhere on a round corner's arc; the second are where the sides meet.
        for _ in 0..2 {
            let mut sides = [StraightLine::through(corners[0], corners[1]); 4];
            for side in 0..4 {
                let share =
                    |i| SIDE_SPAN[0] + (SIDE_SPAN[1] - SIDE_SPAN[0]) * i as f64 / (POINTS_A_SIDE - 1) as f64;
                let aim = |i| between(corners[side], corners[(side + 1) % 4], share(i));
                edges[side].points =
                    (0..POINTS_A_SIDE).map(|i| exit_from(&polygon, middle, aim(i))).collect();
                if !edges[side].points.as_flattened().iter().all(|at| at.is_finite()) {
                    return Ok(None);
                }
                sides[side] = StraightLine::fit(&edges[side].points)?;
            }
            corners = quad_within(sides);
        }
        for (side, Side { points, is_edge }) in edges.iter_mut().enumerate() {
            *is_edge = median(points.iter().map(|&point| self.border_distance(point))) > STEP_REACH as f32;
            if *is_edge && !self.is_step(points, outwards(corners, side)) {
                return Ok(None);
            }
        }
        let is_quadrangle = HULL_SHARES.contains(&(imgproc::contour_area_def(hull)? / area_of(corners)));
        Ok(is_quadrangle.then_some(Silhouette { corners, edges }))
    }

    fn border_distance(&self, [x, y]: Xy) -> f32 {
        let (rows, columns) = self.levels.dim();
        x.min(y).min((columns - 1) as f64 - x).min((rows - 1) as f64 - y) as f32
    }

    /// Whether the light falls steeply across a side. At the flank of a glow it goes on falling.
    fn is_step(&self, points: &[Xy], outwards: Xy) -> bool {
        /// This share of the fall over three times the reach lies within the reach.
        const MIN_NEAR_SHARE: f32 = 0.6;
        let fall = |reach: f64| {
            median(points.iter().map(|point| {
                let level = |blocks: f64| {
                    self.levels[self.index([0, 1].map(|axis| point[axis] + blocks * outwards[axis]))]
                };
                // To the lowest level outside, since a thin bezel may have a bright desk beyond it.
                level(-reach) - (1..=reach as u8).map(|blocks| level(blocks.into())).fold(f32::MAX, f32::min)
            }))
        };
        fall(STEP_REACH) > MIN_STEP.ln().max(MIN_NEAR_SHARE * fall(3.0 * STEP_REACH))
    }
}

fn points_of(contour: &Contour) -> Vec<Xy> {
    contour.iter().map(|point| [point.x, point.y].map(f64::from)).collect()
}

fn middle_of(hull: &Contour) -> opencv::Result<Xy> {
    let moments = imgproc::moments_def(hull)?;
    Ok([moments.m10, moments.m01].map(|moment| moment / moments.m00))
}

fn enclosing_box(hull: &Contour) -> opencv::Result<Quad> {
    let mut corners = [Point2f::default(); 4];
    imgproc::min_area_rect(hull)?.points(&mut corners)?;
    Ok(clockwise_from_top_left(corners.map(|corner| [corner.x, corner.y].map(f64::from))))
}
