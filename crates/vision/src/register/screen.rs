//! Registration by the screen's outline alone, for frames that do not show the pixel grid.

use panelsight_model::{PanelGeometry, align_marks};

use super::{
    Correspondence, Mapping,
    fiducials::{MIN_LIT_SHARE, flips},
    silhouette::{Glass, MIN_STEP, STEP_REACH, Side, Silhouette, find_silhouette},
};
use crate::{
    correct::{RawFrame, strongest, total},
    imgproc::polygon::{Quad, StraightLine, Xy, between, distance, outwards, quad_within, size_of},
    math::{mad_sigma, median, quantile},
    sample::{Tent, tent_means},
};

/// Readings along a caliper.
const CALIPER_STEPS: usize = 33;
/// A side with fewer measured points than this keeps its rough place.
const MIN_POINTS: usize = 6;
/// How well one point of an edge is known, in sensor pixels.
const EDGE_DEVIATION_PX: f64 = 0.5;
/// A blurred step has risen by this share one standard deviation before its middle.
const ONE_SIGMA_SHARE: f32 = 0.159;
/// A backlight fades towards some of its edges, so the sharper ones tell the lens's blur.
const SHARP_QUANTILE: f32 = 0.25;
/// The blur of a sharp picture, for a frame with no edge to show its own.
const USUAL_SIGMA_PX: f64 = 0.7;

/// Where a screen lies in one frame.
#[derive(Clone)]
pub(crate) struct Screen {
    /// Where its sides meet, so beyond the glass if the corners are round.
    pub corners: Quad,
    edges: [Side; 4],
    /// The standard deviation of the lens's point spread, in sensor pixels.
    pub psf_sigma_px: f64,
}

impl Screen {
    /// The whole frame, if nothing in it has a screen's outline.
    pub fn find(raw: &RawFrame, glass: Glass) -> opencv::Result<Self> {
        let whole = Self::whole(raw);
        let Some((Silhouette { corners, mut edges }, block_px)) = find_silhouette(raw, glass)? else {
            return Ok(whole);
        };
        let side_of = |quad: Quad, side: usize| StraightLine::through(quad[side], quad[(side + 1) % 4]);
        let (mut sides, mut sigmas) = ([0, 1, 2, 3].map(|side| side_of(corners, side)), Vec::new());
        for (side, Side { points, is_edge }) in edges.iter_mut().enumerate() {
            let normal = outwards(corners, side);
            // A crop may leave too little bezel to place an edge by, and still enough to show the blur.
            let measured: Vec<_> =
                points.iter().filter_map(|&point| caliper(raw, glass, point, normal, block_px)).collect();
            if measured.len() >= MIN_POINTS {
                *points = measured.iter().map(|(point, _)| *point).collect();
                sigmas.extend(measured.iter().map(|(_, sigma)| sigma));
                sides[side] = StraightLine::fit(points)?;
            }
            if !*is_edge {
                let facing = |border: usize| {
                    (0..2).map(|i| outwards(whole.corners, border)[i] * normal[i]).sum::<f64>()
                };
                sides[side] = side_of(
                    whole.corners,
                    (0..4).max_by(|&a, &b| facing(a).total_cmp(&facing(b))).unwrap_or(side),
                );
            }
        }
        let psf_sigma_px =
            if sigmas.is_empty() { USUAL_SIGMA_PX } else { quantile(sigmas, SHARP_QUANTILE).into() };
        let found = Self { corners: quad_within(sides), edges, psf_sigma_px };
        Ok(if found.size_px().iter().all(|side| side.is_finite()) { found } else { whole })
    }

    pub fn whole(raw: &RawFrame) -> Self {
        let [right, bottom] = [raw.width, raw.height].map(|size| size as f64 - 0.5);
        let corners = [[-0.5, -0.5], [right, -0.5], [right, bottom], [-0.5, bottom]];
        Self { corners, edges: Default::default(), psf_sigma_px: USUAL_SIGMA_PX }
    }

    /// How many of its sides are in view. The others are the frame's border.
    pub fn edge_count(&self) -> usize {
        self.edges.iter().filter(|side| side.is_edge).count()
    }

    pub fn size_px(&self) -> [f64; 2] {
        size_of(self.corners)
    }

    /// Turned by a quarter, if that suits a panel's proportions better. Also gives the factor that they are off by.
    pub fn turned_for(mut self, panel: &PanelGeometry) -> (Self, f64) {
        let ([width, height], aspect) = (self.size_px(), panel.width_mm() / panel.height_mm());
        let [upright, turned] =
            [width / height, height / width].map(|seen| (seen / aspect).max(aspect / seen));
        if turned < upright {
            self.corners.rotate_left(1);
            self.edges.rotate_left(1);
        }
        (self, upright.min(turned))
    }

    /// How far its nearest and its farthest corner lie from another's.
    pub fn shifts_px(&self, other: &Self) -> [f64; 2] {
        let shifts = || self.corners.iter().zip(other.corners).map(|(&own, other)| distance(own, other));
        [shifts().fold(f64::MAX, f64::min), shifts().fold(0.0, f64::max)]
    }

    /// From a grid of cells over the screen to the sensor. Four edges also show the lens's distortion.
    pub fn mapping(&self, grid: &PanelGeometry, raw: &RawFrame) -> opencv::Result<Mapping> {
        let mut mapping = Mapping::from_corners(grid, raw, self.corners)?;
        if self.edge_count() == 4 {
            let (size, deviation) = (mapping.size(), EDGE_DEVIATION_PX / mapping.middle().pitch_px()[0]);
            let sides = [(1, 0.0), (0, size[0]), (1, size[1]), (0, 0.0)].into_iter().zip(&self.edges);
            let correspondence = |axis: usize, edge: f64, point: Xy| {
                let mut on_edge = mapping.to_panel(point);
                let offset = std::mem::replace(&mut on_edge[axis], edge) - edge;
                Correspondence::new(&mapping, on_edge, axis, offset, deviation)
            };
            let all = sides.flat_map(|((axis, edge), Side { points, .. })| {
                points.iter().map(move |&point| correspondence(axis, edge, point))
            });
            mapping.fit(&all.collect::<Vec<_>>());
        }
        Ok(mapping)
    }
}

/// The half-height point of the edge near `rough`, and the blur across it.
fn caliper(raw: &RawFrame, glass: Glass, rough: Xy, outwards: Xy, block_px: f64) -> Option<(Xy, f32)> {
    /// Readings side by side along the edge, in blocks, which average the pixel grid out.
    const ALONG: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
    let reach = (STEP_REACH + 1.0) * block_px;
    let [outside, inside] = [reach, -reach].map(|px| [0, 1].map(|axis| rough[axis] + px * outwards[axis]));
    let place = |step: f32| between(outside, inside, f64::from(step) / (CALIPER_STEPS - 1) as f64);
    let half_width = if raw.layout.bayer_sites().is_some() { 2.0 } else { 1.5 };
    let reading = |step: usize| {
        let [x, y] = place(step as f32);
        let tent = |blocks: f64| {
            let centre = [x - blocks * block_px * outwards[1], y + blocks * block_px * outwards[0]];
            Tent { centre: centre.map(|at| at as f32), half_width: [half_width; 2] }
        };
        let mut means = [[0.0; 3]; ALONG.len()];
        tent_means(raw, &ALONG.map(tent), &mut means);
        means.iter().map(|&mean| mean[strongest(mean)]).sum::<f32>()
            * if glass == Glass::Lit { 1.0 } else { -1.0 }
    };
    let profile: [f32; CALIPER_STEPS] = std::array::from_fn(reading);
    let foot = (0..2 * CALIPER_STEPS / 3).min_by(|&a, &b| profile[a].total_cmp(&profile[b]))?;
    let (low, high) = (profile[foot], median(profile[5 * CALIPER_STEPS / 6..].iter().copied()));
    if high <= low || (high / low).max(low / high) < MIN_STEP {
        return None;
    }
    let middle = (foot + 1..CALIPER_STEPS).find(|&step| profile[step] >= low.midpoint(high))?;
    let crossing = |share: f32| {
        let level = low + share * (high - low);
        let before = (foot..middle).rfind(|&step| profile[step] < level)?;
        Some(place(before as f32 + (level - profile[before]) / (profile[before + 1] - profile[before])))
    };
    let (edge, skirt) = (crossing(0.5)?, crossing(ONE_SIGMA_SHARE)?);
    let tent_variance = half_width * half_width / 6.0;
    Some((edge, ((distance(edge, skirt) as f32).powi(2) - tent_variance).max(0.0).sqrt()))
}

/// Which of a mapping's axes run backwards, if `frame` shows the fiducials. They may be blurred into faint blobs.
pub(crate) fn flips_by_fiducials(
    frame: &RawFrame,
    panel: &PanelGeometry,
    mapping: &Mapping,
) -> Option<[bool; 2]> {
    /// In pixels. A tent this wide holds a mark that the outline places only roughly.
    const REACH: f32 = 3.0;
    /// In pixels: midway between two marks, where there is none.
    const ASIDE: f64 = 8.0;
    /// Chance lights no mark by this much.
    const MIN_SIGMAS: f32 = 6.0;
    let marks = align_marks(panel);
    let trial = |flips: [bool; 2]| {
        let mapping = mapping.flipped(flips);
        let (rises, chance): (Vec<f32>, Vec<f32>) = marks
            .iter()
            .map(|&(column, row)| {
                let local = mapping.local([f64::from(column + 1), f64::from(row + 1)]);
                let tents =
                    [[0.0; 2], [ASIDE, 0.0], [-ASIDE / 2.0 - 1.0, 0.0]].map(|offset| local.tent(offset));
                let mut means = [[0.0; 3]; 3];
                tent_means(
                    frame,
                    &tents.map(|tent| Tent { half_width: tent.half_width.map(|px| REACH * px), ..tent }),
                    &mut means,
                );
                let [mark, right, left] = means.map(total);
                (mark - right.max(left), right - left)
            })
            .unzip();
        let least = MIN_SIGMAS * mad_sigma(chance);
        let lit = rises.iter().filter(|&&rise| rise > least).count();
        (lit as f32 >= MIN_LIT_SHARE * marks.len() as f32).then(|| (rises.iter().sum::<f32>(), flips))
    };
    flips().into_iter().filter_map(trial).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, flips)| flips)
}
