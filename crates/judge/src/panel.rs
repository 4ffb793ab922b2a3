//! What a spec says of the panel itself: its grid, its zones and where it is measured.

use std::collections::BTreeMap;

use panelsight_model::{MeasuringPlan, PanelGeometry, PointMm, Subpixels};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{range::at_most, source::Problems, words};

/// Twice the width of an 8K panel.
const MAX_PIXELS_A_SIDE: u32 = 16_384;

/// The pixel grid of the active area.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Panel {
    columns: u32,
    rows: u32,
    /// From one whole pixel to the next.
    pitch_mm: f64,
    /// From one row to the next, where pixels are not square.
    row_pitch_mm: Option<f64>,
    /// 8 unless given.
    bits_per_colour: Option<u8>,
    #[serde(default)]
    subpixels: Subpixels,
}

impl Panel {
    pub(crate) fn geometry(&self) -> PanelGeometry {
        let pitch_y_mm = self.row_pitch_mm.unwrap_or(self.pitch_mm);
        PanelGeometry::new(self.columns, self.rows, self.pitch_mm, pitch_y_mm).with_subpixels(self.subpixels)
    }

    pub(crate) fn is_possible(&self) -> bool {
        self.columns.max(self.rows) <= MAX_PIXELS_A_SIDE
    }

    pub(crate) fn bits_per_colour(&self) -> u8 {
        self.bits_per_colour.unwrap_or(8)
    }

    pub(crate) fn check(&self, problems: &mut Problems) {
        for (key, pixels) in [("columns", self.columns), ("rows", self.rows)] {
            let message = format!("must be 1 to {MAX_PIXELS_A_SIDE}");
            problems.at(key).require((1..=MAX_PIXELS_A_SIDE).contains(&pixels), &message);
        }
        problems.at("pitch_mm").positive(self.pitch_mm);
        self.row_pitch_mm.iter().for_each(|pitch| problems.at("row_pitch_mm").positive(*pitch));
        problems.at("bits_per_colour").require((1..=16).contains(&self.bits_per_colour()), "must be 1 to 16");
    }
}

/// A rectangle on the panel, or all that lies outside one. Give one of `share`, `size_mm` and `outside`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Zone {
    /// Width and height, as shares of the active area's.
    share: Option<[f64; 2]>,
    /// Width and height.
    size_mm: Option<[f64; 2]>,
    /// From the top-left of the active area. Its middle unless given.
    centre_mm: Option<[f64; 2]>,
    /// The zone that this one surrounds.
    outside: Option<String>,
}

impl Zone {
    pub(crate) fn check(&self, zones: &BTreeMap<String, Zone>, problems: &mut Problems) {
        let given = [self.share.is_some(), self.size_mm.is_some(), self.outside.is_some()];
        let one = given.into_iter().filter(|given| *given).count() == 1;
        problems.require(one, "give exactly one of `share`, `size_mm` and `outside`");
        self.share.iter().chain(&self.size_mm).flatten().for_each(|side| problems.positive(*side));
        self.centre_mm.iter().flatten().for_each(|place| problems.at("centre_mm").not_negative(*place));
        if let Some(inner) = &self.outside {
            let is_rectangle = zones.get(inner).is_some_and(|inner| inner.outside.is_none());
            problems.at("outside").require(is_rectangle, "must name a zone that has a `share` or `size_mm`");
        }
    }
}

/// A zone, in millimetres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    centre_mm: [f64; 2],
    half_mm: [f64; 2],
    outside: bool,
}

impl Area {
    pub(crate) fn named(name: &str, zones: &BTreeMap<String, Zone>, panel: &PanelGeometry) -> Option<Self> {
        let zone = zones.get(name)?;
        let rectangle = zone.outside.as_ref().map_or(Some(zone), |inner| zones.get(inner))?;
        let active = [panel.width_mm(), panel.height_mm()];
        let size = rectangle.size_mm.or(rectangle.share.map(|[x, y]| [x * active[0], y * active[1]]))?;
        Some(Self {
            centre_mm: rectangle.centre_mm.unwrap_or(active.map(|side| side / 2.0)),
            half_mm: size.map(|side| side / 2.0),
            outside: zone.outside.is_some(),
        })
    }

    /// Whether something that reaches this far from `point` may lie in the area. A rectangle owns its edge.
    pub(crate) fn holds(&self, point: PointMm, reach_mm: [f64; 2]) -> bool {
        let reach_mm = reach_mm.map(|mm| if self.outside { -mm } else { mm });
        let within = |axis: usize, mm: f64| {
            at_most((mm - self.centre_mm[axis]).abs(), self.half_mm[axis] + reach_mm[axis])
        };
        (within(0, point.x_mm) && within(1, point.y_mm)) != self.outside
    }

    pub(crate) fn edges_mm(&self, axis: usize) -> [f64; 2] {
        [-1.0, 1.0].map(|side| self.centre_mm[axis] + side * self.half_mm[axis])
    }
}

/// Where and when optical values are read.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Measuring {
    /// The datasheet's section number.
    pub(crate) section: String,
    /// Some of this is ours or the site's, not the vendor's.
    pub(crate) assumed: bool,
    /// Luminance, contrast and colour are means over these points. The centre unless given.
    reading: Option<Points>,
    /// Nine points unless given.
    uniformity: Option<Points>,
    field_diameter_mm: f64,
    pub(crate) warm_up_minutes: f64,
}

impl Default for Measuring {
    fn default() -> Self {
        let section = String::new();
        Self {
            section,
            assumed: false,
            reading: None,
            uniformity: None,
            field_diameter_mm: 10.0,
            warm_up_minutes: 5.0,
        }
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected \"centre\", \"five\", \"nine\" or a list such as [[0.1, 0.1], [0.9, 0.9]]"
)]
enum Points {
    Named(Layout),
    /// Each point's x and y, as shares of the active area.
    Shares(Vec<[f64; 2]>),
}

/// Nine points lie at 1/6, 1/2 and 5/6 each way. Five are their centre and corners.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Layout {
    #[serde(alias = "center")]
    Centre,
    Five,
    Nine,
}

impl Points {
    fn shares(&self) -> Vec<[f64; 2]> {
        let nine = (0..9).map(|index| [index % 3, index / 3].map(|step| f64::from(2 * step + 1) / 6.0));
        match self {
            Self::Named(Layout::Centre) => vec![[0.5, 0.5]],
            Self::Named(Layout::Five) => nine.step_by(2).collect(),
            Self::Named(Layout::Nine) => nine.collect(),
            Self::Shares(shares) => shares.clone(),
        }
    }
}

impl Measuring {
    pub(crate) fn plan(&self, panel: &PanelGeometry) -> MeasuringPlan {
        let place = |points: &Option<Points>, usual| {
            let shares = points.as_ref().unwrap_or(&Points::Named(usual)).shares().into_iter();
            shares.map(|[x, y]| PointMm { x_mm: x * panel.width_mm(), y_mm: y * panel.height_mm() }).collect()
        };
        MeasuringPlan::new(
            place(&self.reading, Layout::Centre),
            place(&self.uniformity, Layout::Nine),
            self.field_diameter_mm,
        )
    }

    pub(crate) fn check(&self, problems: &mut Problems) {
        for (key, points, fewest) in [("reading", &self.reading, 1), ("uniformity", &self.uniformity, 2)] {
            let Some(shares) = points.as_ref().map(Points::shares) else { continue };
            let on_panel = shares.iter().flatten().all(|share| (0.0..=1.0).contains(share));
            problems.at(key).require(on_panel, "each x and y must be 0 to 1");
            problems.at(key).require(
                shares.len() >= fewest,
                &format!("needs {} or more", words::counted(fewest, "point")),
            );
        }
        problems.at("field_diameter_mm").positive(self.field_diameter_mm);
        problems
            .at("warm_up_minutes")
            .require((0.0..=1440.0).contains(&self.warm_up_minutes), "must be 0 to 1440");
    }
}
