//! One unit's frames, registered by the screen's outline: together if the camera was still, and else each by itself.

use panelsight_model::{LocatedBy, PanelGeometry, Pattern, Registration};
use rayon::prelude::*;

use super::rectified::{Placement, RectifiedFrame, Showing, cell_grid};
use crate::{
    calibration::SensorCalibration,
    correct::RawFrame,
    register::{Glass, MAX_FORESHORTENING, Mapping, Screen, flips_by_fiducials},
};

/// A frame that is cropped to the screen has its proportions within this factor. Otherwise a part is out of view.
const MAX_CROP_ERROR: f64 = 1.04;
/// A lit screen brings this share of a frame above this share of full scale.
const MIN_LIT_AREA: f32 = 0.01;
const MIN_LIT_LEVEL: f32 = 0.02;
/// In cells. A camera has moved when every corner is further off than the first, and one further than the
/// second. A dead outermost line moves only two corners.
const MOVED_CELLS: [f64; 2] = [1.0, 3.0];
/// A hand strays by less than this share of the screen's width. A dark frame's outline that lies further off
/// is something else in the room.
const MAX_STRAY_SHARE: f64 = 0.15;

/// Where the screen lies in each of a unit's frames.
pub(crate) struct Outlines {
    /// Of the frame that shows it best.
    pub reference: Screen,
    /// By position, for frames in which it lies elsewhere.
    moved: Vec<(usize, Screen)>,
    /// Positions of frames in which it was not found, though the camera moved.
    lost: Vec<usize>,
    /// Known if there is an `align` frame.
    flips: Option<[bool; 2]>,
    /// From the panel's own pixels, as it lies in the reference frame.
    pub mapping: Mapping,
    grid: PanelGeometry,
}

pub(crate) struct RectifiedFrames {
    /// The cells that every frame is sampled on.
    pub grid: PanelGeometry,
    pub frames: Vec<RectifiedFrame>,
    pub has_moved: bool,
}

impl Outlines {
    /// Nothing if no frame shows a lit screen of the panel's proportions, or if its fiducials are another model's.
    pub fn find(raws: &[&RawFrame], panel: &PanelGeometry) -> opencv::Result<Option<Self>> {
        let is_lit = |raw: &RawFrame| {
            Showing::of(raw.pattern) == Showing::Lit && raw.share_above(MIN_LIT_LEVEL) > MIN_LIT_AREA
        };
        let find = |raw: &RawFrame, glass| {
            let (screen, misfit) = Screen::find(raw, glass)?.turned_for(panel);
            let max_misfit = if screen.edge_count() == 4 { MAX_FORESHORTENING } else { MAX_CROP_ERROR };
            Ok((misfit < max_misfit).then_some(screen))
        };
        let (align, solid): (Vec<&RawFrame>, Vec<&RawFrame>) = raws
            .iter()
            .filter(|raw| !raw.pattern.is_functional())
            .partition(|raw| raw.pattern == Pattern::Align);
        let screens = solid.par_iter().map(|raw| if is_lit(raw) { find(raw, Glass::Lit) } else { Ok(None) });
        let screens: Vec<Option<Screen>> = screens.collect::<opencv::Result<_>>()?;
        let found = || solid.iter().zip(&screens).filter_map(|(raw, screen)| Some((*raw, screen.as_ref()?)));
        let Some((best, reference)) =
            found().min_by_key(|(raw, screen)| (4 - screen.edge_count(), raw.pattern))
        else {
            return Ok(None);
        };
        let size_mm = [panel.width_mm(), panel.height_mm()];
        let grid = cell_grid(best, reference.size_px(), size_mm, Some([panel.columns, panel.rows]));
        let cell_px = reference.size_px()[0] / f64::from(grid.columns);
        let lies_elsewhere = |screen: &Screen| {
            screen.shifts_px(reference).iter().zip(MOVED_CELLS).all(|(px, cells)| *px > cells * cell_px)
        };
        let has_moved = found().any(|(_, screen)| lies_elsewhere(screen));

        let (mut moved, mut lost) = (Vec::new(), Vec::new());
        for (raw, screen) in
            solid.iter().zip(&screens).filter(|(raw, _)| has_moved && raw.position != best.position)
        {
            let is_near =
                |screen: &Screen| screen.shifts_px(reference)[1] < MAX_STRAY_SHARE * reference.size_px()[0];
            let own = match screen {
                Some(screen) => Some(screen.clone()),
                None => find(raw, Glass::Lit)?
                    .filter(is_near)
                    .or(find(raw, Glass::Unlit)?.filter(is_near))
                    .filter(|screen| screen.edge_count() == 4),
            };
            match own {
                Some(screen) => moved.push((raw.position, screen)),
                None => lost.push(raw.position),
            }
        }
        let mapping = reference.mapping(panel, best)?;
        let flips =
            align.first().filter(|_| !has_moved).map(|align| flips_by_fiducials(align, panel, &mapping));
        let outlines = |flips| Self { reference: reference.clone(), moved, lost, flips, mapping, grid };
        Ok(if flips == Some(None) { None } else { Some(outlines(flips.flatten())) })
    }

    pub fn has_moved(&self) -> bool {
        !self.moved.is_empty()
    }

    pub fn is_oriented(&self) -> bool {
        self.flips.is_some()
    }

    pub fn is_lost_in(&self, raw: &RawFrame) -> bool {
        self.lost.contains(&raw.position)
    }

    fn placement(&self, raw: &RawFrame) -> opencv::Result<Placement> {
        let own = self.moved.iter().find(|(position, _)| *position == raw.position);
        let screen = own.map_or(&self.reference, |(_, screen)| screen);
        let mapping = screen.mapping(&self.grid, raw)?.flipped(self.flips.unwrap_or_default());
        Ok(Placement { mapping, psf_sigma_px: screen.psf_sigma_px, has_edges: true })
    }

    /// Samples every solid frame in which the screen's place is known.
    pub fn rectify(
        &self,
        mut raws: Vec<RawFrame>,
        sensor: &SensorCalibration,
    ) -> opencv::Result<RectifiedFrames> {
        raws.retain(|raw| {
            raw.pattern != Pattern::Align && !raw.pattern.is_functional() && !self.is_lost_in(raw)
        });
        raws.sort_by_key(|raw| raw.position);
        let rectify = |raw: RawFrame| {
            self.placement(&raw).and_then(|placement| RectifiedFrame::new(raw, placement, sensor))
        };
        let mut frames: Vec<_> =
            raws.into_par_iter().with_max_len(1).map(rectify).collect::<opencv::Result<_>>()?;
        // A dark frame does not show the screen's shape, so it takes a lit one's.
        if let Some(shape) =
            frames.iter().find(|frame| frame.showing == Showing::Lit).map(|lit| lit.depths.clone())
        {
            frames
                .iter_mut()
                .filter(|frame| frame.showing != Showing::Lit)
                .for_each(|frame| frame.depths.assign(&shape));
        }
        Ok(RectifiedFrames { grid: self.grid, frames, has_moved: self.has_moved() })
    }

    pub fn registration(&self, frames: &RectifiedFrames) -> Registration {
        let has_moved =
            |frame: &&RectifiedFrame| self.moved.iter().any(|(position, _)| *position == frame.raw.position);
        let moved =
            frames.frames.iter().filter(has_moved).map(|frame| (frame.raw.position, frame.mapping.mesh()));
        Registration::new(
            LocatedBy::Outline,
            self.mapping.flipped(self.flips.unwrap_or_default()).mesh(),
            moved,
        )
    }
}

impl RectifiedFrames {
    pub fn cell_mm(&self) -> [f64; 2] {
        [self.grid.pitch_x_mm, self.grid.pitch_y_mm]
    }

    /// What an explanation and the notes call a frame. A pattern's later frames have a number.
    pub fn name_of(&self, frame: &RectifiedFrame) -> String {
        let (pattern, position) = (frame.raw.pattern, frame.raw.position);
        match self
            .frames
            .iter()
            .filter(|other| other.raw.pattern == pattern && other.raw.position < position)
            .count()
        {
            0 if self.frames.len() == 1 => "picture".into(),
            0 => pattern.to_string(),
            earlier => format!("{pattern}-{}", earlier + 1),
        }
    }
}
