//! The plainest OpenCV inspection that finds the same marks. It does not name, size or judge them, check the
//! station, or undo the lens's distortion, and it keeps its frame-sized buffers from one unit to the next.

use std::{collections::BTreeMap, hint::black_box};

use opencv::{
    Result,
    core::{self, CMP_GT, CV_8U, CV_32F, Mat, Point, Point2f, Rect, Size, Vector},
    imgproc,
    prelude::*,
};
use panelsight_model::{Frame, PanelGeometry, Pattern};
use panelsight_pipeline::Stage;

pub const STAGES: [Stage; 5] = [Stage::Locate, Stage::Sample, Stage::Search, Stage::Mura, Stage::Photometry];
/// The outline is looked for in a picture this many times smaller.
const SHRINK: f64 = 4.0;
/// Pixels at the edge that a four-corner fit may misplace.
const RIM: i32 = 4;

type Maps = BTreeMap<Pattern, Mat>;

pub struct Peer {
    panel: PanelGeometry,
    /// Stand-ins for a calibration's: their values do not change the time.
    dark: Mat,
    gain: Mat,
    buffers: [Mat; 3],
}

struct Place {
    to_cells: Mat,
    pitch_px: f64,
}

impl Peer {
    pub fn new([width, height]: [u32; 2], panel: PanelGeometry) -> Result<Self> {
        let plane =
            |value: f64| Mat::new_rows_cols_with_default(height as i32, width as i32, CV_32F, value.into());
        Ok(Self { panel, dark: plane(60.0)?, gain: plane(1.1)?, buffers: Default::default() })
    }

    pub fn inspect(&mut self, frames: &[Frame], planted: u32) -> Result<()> {
        let maps = self.maps(frames)?;
        [Stage::Search, Stage::Mura, Stage::Photometry]
            .iter()
            .try_for_each(|&stage| self.run(stage, frames, &maps, planted))
    }

    /// One of [`STAGES`]. Those after sampling start from `maps`, and sampling locates the panel first.
    pub fn run(&mut self, stage: Stage, frames: &[Frame], maps: &Maps, planted: u32) -> Result<()> {
        match stage {
            Stage::Locate => _ = black_box(self.locate(frames)?),
            Stage::Sample => _ = black_box(self.maps(frames)?),
            Stage::Search => {
                let found = search(maps)?;
                assert!(found.abs_diff(planted) <= 2 + planted / 2, "OpenCV found {found} of {planted}");
            }
            Stage::Mura => _ = black_box(count_mura(&maps[&Pattern::Gray(128)])?),
            _ => _ = black_box(maps.values().map(read_nine_points).collect::<Result<Vec<_>>>()?),
        }
        Ok(())
    }

    pub fn maps(&mut self, frames: &[Frame]) -> Result<Maps> {
        let (place, mut maps) = (self.locate(frames)?, Maps::new());
        for frame in frames.iter().filter(|frame| frame.pattern() != Pattern::Align) {
            let map = self.sample(frame, &place)?;
            maps.entry(frame.pattern()).or_insert(map);
        }
        Ok(maps)
    }

    fn locate(&self, frames: &[Frame]) -> Result<Place> {
        let white = frames.iter().find(|frame| frame.pattern() == Pattern::White).expect("a white frame");
        let [mut small, mut smooth, mut lit]: [Mat; 3] = Default::default();
        imgproc::resize(
            &borrowed(white)?,
            &mut small,
            Size::default(),
            1.0 / SHRINK,
            1.0 / SHRINK,
            imgproc::INTER_AREA,
        )?;
        imgproc::blur_def(&small, &mut smooth, Size::new(5, 5))?;
        core::compare(&smooth, &(0.6 * core::mean_def(&smooth)?[0]), &mut lit, CMP_GT)?;
        let mut outlines = Vector::<Vector<Point>>::new();
        imgproc::find_contours_def(
            &lit,
            &mut outlines,
            imgproc::RETR_EXTERNAL,
            imgproc::CHAIN_APPROX_SIMPLE,
        )?;
        let points: Vec<Point> = outlines.iter().flatten().collect();
        let corner = |[right, down]: [i32; 2]| {
            let point =
                points.iter().max_by_key(|point| right * point.x + down * point.y).expect("a lit panel");
            Point2f::new(point.x as f32, point.y as f32) * SHRINK as f32
        };
        let seen = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(corner);
        let (columns, rows) = (self.panel.columns as f32, self.panel.rows as f32);
        let upright = [(0.0, 0.0), (columns, 0.0), (columns, rows), (0.0, rows)].map(Point2f::from);
        Ok(Place {
            to_cells: imgproc::get_perspective_transform_slice_def(seen, upright)?,
            pitch_px: (seen[1] - seen[0]).norm() / f64::from(columns),
        })
    }

    /// Dark level, flat field, a blur over a pixel, and a warp to the grid.
    fn sample(&mut self, frame: &Frame, place: &Place) -> Result<Mat> {
        let ([light, level, blurred], mut cells) = (&mut self.buffers, Mat::default());
        core::subtract(&borrowed(frame)?, &self.dark, &mut *light, &core::no_array(), CV_32F)?;
        core::multiply_def(light, &self.gain, level)?;
        imgproc::gaussian_blur_def(level, blurred, Size::default(), 0.45 * place.pitch_px)?;
        let (columns, rows) = (self.panel.columns as i32, self.panel.rows as i32);
        imgproc::warp_perspective_def(blurred, &mut cells, &place.to_cells, Size::new(columns, rows))?;
        cells.roi(Rect::new(RIM, RIM, columns - 2 * RIM, rows - 2 * RIM))?.try_clone()
    }
}

fn borrowed(frame: &Frame) -> Result<opencv::boxed_ref::BoxedRef<'_, Mat>> {
    Mat::new_rows_cols_with_data(frame.size().1 as i32, frame.size().0 as i32, frame.samples())
}

fn search(maps: &Maps) -> Result<u32> {
    let white = core::mean_def(&maps[&Pattern::White])?[0];
    let mut marks = Mat::new_size_with_default(maps[&Pattern::White].size()?, CV_8U, 0.into())?;
    for pattern in [Pattern::Red, Pattern::Green, Pattern::Blue, Pattern::Black] {
        let (map, [mut normal, mut change, mut mask]): (_, [Mat; 3]) = (&maps[&pattern], Default::default());
        imgproc::median_blur(map, &mut normal, 5)?;
        core::absdiff(map, &normal, &mut change)?;
        let least = if pattern == Pattern::Black { 0.04 * white } else { 0.2 * core::mean_def(map)?[0] };
        core::compare(&change, &least, &mut mask, CMP_GT)?;
        marks.set_to(&255.0, &mask)?;
    }
    count_blobs(&marks)
}

fn count_mura(gray: &Mat) -> Result<u32> {
    let [mut near, mut far, mut change, mut mask]: [Mat; 4] = Default::default();
    imgproc::gaussian_blur_def(gray, &mut near, Size::default(), 3.0)?;
    imgproc::gaussian_blur_def(gray, &mut far, Size::default(), 20.0)?;
    core::absdiff(&near, &far, &mut change)?;
    core::compare(&change, &(0.02 * core::mean_def(gray)?[0]), &mut mask, CMP_GT)?;
    count_blobs(&mask)
}

fn count_blobs(mask: &Mat) -> Result<u32> {
    let [mut labels, mut sizes, mut centres]: [Mat; 3] = Default::default();
    Ok(imgproc::connected_components_with_stats_def(mask, &mut labels, &mut sizes, &mut centres)? as u32 - 1)
}

fn read_nine_points(map: &Mat) -> Result<Vec<f64>> {
    let (width, height) = (map.cols(), map.rows());
    let field =
        |at: i32| Rect::new(width * (1 + at % 3 * 2) / 6 - 20, height * (1 + at / 3 * 2) / 6 - 20, 40, 40);
    (0..9).map(|at| Ok(core::mean_def(&map.roi(field(at))?)?[0])).collect()
}
