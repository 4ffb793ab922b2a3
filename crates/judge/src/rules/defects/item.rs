//! Defects as the rules see them: a kind, a place and sizes.

use std::f64::consts::PI;

use panelsight_model::{
    Defect, DefectKind, Dot, Feature, Finding, Orientation, PanelGeometry, PointMm, Polarity, Turn,
};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::guard::GuardBand;

/// The name that a dot's share has among the uncertainties.
pub(crate) const FRACTION: &str = "fraction";

/// A kind of defect. `dot` and `spot` take both polarities. Pixels are what `merge = "pixel"` makes of dots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Dot,
    BrightDot,
    DarkDot,
    BrightPixel,
    DarkPixel,
    Line,
    Spot,
    BrightSpot,
    DarkSpot,
    DimSpot,
    Scratch,
    Mura,
    LightLeak,
    Dust,
    Bubble,
    /// One that the camera found, and a person then called a bubble. `bubble` takes it too.
    VisibleBubble,
    Dent,
    TouchDirt,
    AbnormalDisplay,
    DataBit,
    Short,
    WrongPicture,
}

impl Kind {
    /// The kinds that a record's defects have.
    pub(super) const RECORDED: [Self; 18] = [
        Self::BrightDot,
        Self::DarkDot,
        Self::Line,
        Self::BrightSpot,
        Self::DarkSpot,
        Self::DimSpot,
        Self::Scratch,
        Self::Mura,
        Self::LightLeak,
        Self::Dust,
        Self::Bubble,
        Self::VisibleBubble,
        Self::Dent,
        Self::TouchDirt,
        Self::AbnormalDisplay,
        Self::DataBit,
        Self::Short,
        Self::WrongPicture,
    ];

    /// Where no clause takes such a kind, it is an abnormal display.
    pub(crate) fn is_functional(self) -> bool {
        matches!(self, Self::DataBit | Self::Short | Self::WrongPicture)
    }

    pub(super) fn includes(self, other: Self) -> bool {
        match self {
            Self::Dot => other.is_dot(),
            Self::Spot => matches!(other, Self::Spot | Self::BrightSpot | Self::DarkSpot),
            Self::Bubble => matches!(other, Self::Bubble | Self::VisibleBubble),
            _ => self == other,
        }
    }

    pub(super) fn is_dot(self) -> bool {
        matches!(self, Self::Dot | Self::BrightDot | Self::DarkDot | Self::BrightPixel | Self::DarkPixel)
    }

    /// What a camera must look for to find this kind. None for what a person enters.
    pub(super) fn feature(self) -> Option<Feature> {
        Some(match self {
            Self::BrightDot => Feature::BrightDot,
            Self::DarkDot => Feature::DarkDot,
            Self::Line => Feature::Line,
            Self::BrightSpot | Self::DarkSpot => Feature::Spot,
            Self::DimSpot => Feature::DimSpot,
            Self::Scratch => Feature::Scratch,
            Self::Mura => Feature::Mura,
            Self::LightLeak => Feature::LightLeak,
            Self::Dust => Feature::Dust,
            Self::AbnormalDisplay => Feature::AbnormalDisplay,
            Self::DataBit => Feature::DataBit,
            Self::Short => Feature::Short,
            Self::WrongPicture => Feature::WrongPicture,
            _ => return None,
        })
    }

    pub(super) fn has(self, size: Size) -> bool {
        match size {
            Size::Diameter => {
                !matches!(self, Self::Line | Self::Mura | Self::LightLeak | Self::AbnormalDisplay)
                    && !self.is_functional()
            }
            Size::Width | Size::Length => self == Self::Scratch,
            Size::Semu => self == Self::Mura,
        }
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Dot => "dot",
            Self::BrightDot => "bright dot",
            Self::DarkDot => "dark dot",
            Self::BrightPixel => "bright pixel",
            Self::DarkPixel => "dark pixel",
            Self::Line => "line",
            Self::Spot => "spot",
            Self::BrightSpot => "bright spot",
            Self::DarkSpot => "dark spot",
            Self::DimSpot => "dim spot",
            Self::Scratch => "scratch",
            Self::Mura => "mura",
            Self::LightLeak => "light leak",
            Self::Dust => "dust",
            Self::Bubble => "bubble",
            Self::VisibleBubble => "visible bubble",
            Self::Dent => "dent",
            Self::TouchDirt => "touch dirt",
            Self::AbnormalDisplay => "abnormal display",
            Self::DataBit => "data bit fault",
            Self::Short => "shorted line",
            Self::WrongPicture => "wrong picture",
        }
    }
}

/// A figure by which a table sorts defects into bands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Size {
    Diameter,
    Width,
    Length,
    Semu,
}

impl Size {
    pub(crate) const ALL: [Self; 4] = [Self::Diameter, Self::Width, Self::Length, Self::Semu];

    pub(crate) fn key(self) -> &'static str {
        ["diameter_mm", "width_mm", "length_mm", "semu"][self as usize]
    }
}

/// One defect, or dots that count as one.
#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub(crate) kind: Kind,
    pub(crate) centre: PointMm,
    /// By [`Size`]; 0 where the kind has no such size.
    pub(super) sizes: [f64; 4],
    /// How far a kind without a diameter or length extends from its centre, along x and y.
    pub(super) spread_mm: [f64; 2],
    pub(crate) dot: Option<Dot>,
    /// Positions in the record's `defects`.
    pub(crate) sources: Vec<usize>,
    /// A person has added, confirmed or reclassified it.
    pub(crate) is_vouched_for: bool,
    /// It may be lint, and nobody has said otherwise.
    pub(crate) shines: bool,
}

impl Item {
    /// None for a defect that no real panel has, or of a kind that the rules do not know.
    fn new(index: usize, defect: &Defect, panel: &PanelGeometry) -> Option<Self> {
        let round = |kind, diameter_mm| (kind, [diameter_mm, 0.0, 0.0, 0.0], None);
        let subpixel = |kind, dot| (kind, [box_diameter_mm(1, 1, panel), 0.0, 0.0, 0.0], Some(dot));
        let (kind, sizes, dot) = match defect.kind {
            DefectKind::BrightDot(dot) => subpixel(Kind::BrightDot, dot),
            DefectKind::DarkDot(dot) => subpixel(Kind::DarkDot, dot),
            DefectKind::Line(_) => round(Kind::Line, 0.0),
            DefectKind::Spot { diameter_mm, polarity: Polarity::Bright } => {
                round(Kind::BrightSpot, diameter_mm)
            }
            DefectKind::Spot { diameter_mm, polarity: Polarity::Dark } => round(Kind::DarkSpot, diameter_mm),
            DefectKind::DimSpot { diameter_mm } => round(Kind::DimSpot, diameter_mm),
            DefectKind::Scratch { length_mm, width_mm } | DefectKind::Crack { length_mm, width_mm } => {
                (Kind::Scratch, [length_mm.midpoint(width_mm), width_mm, length_mm, 0.0], None)
            }
            DefectKind::Mura { semu, area_mm2, contrast_percent }
                if is_size(area_mm2) && contrast_percent.is_finite() =>
            {
                (Kind::Mura, [0.0, 0.0, 0.0, semu], None)
            }
            DefectKind::NewtonRings { semu, .. } => (Kind::Mura, [0.0, 0.0, 0.0, semu], None),
            DefectKind::LightLeak { .. } => round(Kind::LightLeak, 0.0),
            DefectKind::Dust { diameter_mm } => round(Kind::Dust, diameter_mm),
            DefectKind::Bubble { diameter_mm } => round(Kind::Bubble, diameter_mm),
            DefectKind::Dent { diameter_mm } => round(Kind::Dent, diameter_mm),
            DefectKind::TouchDirt { diameter_mm } => round(Kind::TouchDirt, diameter_mm),
            DefectKind::AbnormalDisplay { .. } => round(Kind::AbnormalDisplay, 0.0),
            DefectKind::DataBit(_) => round(Kind::DataBit, 0.0),
            DefectKind::Short(_) => round(Kind::Short, 0.0),
            DefectKind::WrongPicture(_) => round(Kind::WrongPicture, 0.0),
            _ => return None,
        };
        // A dot's address is exact, and its millimetres may have been rounded.
        let centre = dot.map_or(defect.centre, |dot| panel.subpixel_centre(dot.column, dot.row, dot.channel));
        let item = Self {
            kind,
            centre,
            sizes,
            spread_mm: spread_mm(&defect.kind, panel),
            dot,
            sources: vec![index],
            is_vouched_for: false,
            shines: defect.shines,
        };
        (is_near(defect.centre, panel) && item.is_possible(panel)).then_some(item)
    }

    pub(crate) fn note_history(&mut self, finding: Option<&Finding>) {
        let Some(finding) = finding else { return };
        self.is_vouched_for = finding.last_change.is_some();
        self.shines &= !self.is_vouched_for;
        let was_bubble = matches!(finding.found.kind, DefectKind::Bubble { .. });
        if self.kind == Kind::Bubble && finding.is_machines && !was_bubble {
            self.kind = Kind::VisibleBubble;
        }
    }

    fn is_possible(&self, panel: &PanelGeometry) -> bool {
        let on_grid = |dot: Dot| dot.column < panel.columns && dot.row < panel.rows && is_size(dot.fraction);
        self.sizes.into_iter().all(is_size) && self.dot.is_none_or(on_grid)
    }

    pub(super) fn size(&self, size: Size) -> f64 {
        self.sizes[size as usize]
    }

    /// How far the defect may extend from its centre, along x and y.
    pub(super) fn reach_mm(&self) -> [f64; 2] {
        let radius_mm = self.size(Size::Diameter).max(self.size(Size::Length)) / 2.0;
        self.spread_mm.map(|mm| mm.max(radius_mm))
    }

    /// The defect at the far end of its guard band. A dot's size is the grid's, and so is certain.
    pub(crate) fn enlarged(&self, guard: &GuardBand) -> Self {
        let grown = |name, value: f64| value + guard.width(name, value);
        let mut item = self.clone();
        if let Some(dot) = &mut item.dot {
            dot.fraction = grown(FRACTION, dot.fraction);
        } else {
            item.sizes = Size::ALL.map(|size| grown(size.key(), self.size(size)));
        }
        if self.kind == Kind::Scratch {
            item.sizes[Size::Diameter as usize] = item.size(Size::Length).midpoint(item.size(Size::Width));
        }
        item
    }
}

fn spread_mm(kind: &DefectKind, panel: &PanelGeometry) -> [f64; 2] {
    match *kind {
        DefectKind::Line(line) => {
            // A line of no stated length runs right across.
            let half = |side_mm| line.length_mm.filter(|mm| is_size(*mm)).map_or(side_mm, |mm| mm / 2.0);
            match line.orientation {
                Orientation::Vertical { .. } => [0.0, half(panel.height_mm())],
                Orientation::Horizontal { .. } => [half(panel.width_mm()), 0.0],
            }
        }
        DefectKind::DataBit(_) | DefectKind::Short(_) | DefectKind::WrongPicture(_) => {
            [panel.width_mm(), panel.height_mm()]
        }
        DefectKind::Mura { area_mm2, .. } => [(area_mm2 / PI).sqrt(); 2],
        _ => [0.0; 2],
    }
}

fn is_size(size: f64) -> bool {
    size.is_finite() && size >= 0.0
}

fn is_near(place: PointMm, panel: &PanelGeometry) -> bool {
    // A bezel is narrower than this, and a place given in pixels or micrometres lies further out.
    let margin_mm = panel.width_mm().min(panel.height_mm()) / 2.0;
    let near = |mm: f64, side_mm: f64| (-margin_mm..=side_mm + margin_mm).contains(&mm);
    near(place.x_mm, panel.width_mm()) && near(place.y_mm, panel.height_mm())
}

/// Φ = (length + width) / 2 of a box that is so many subpixels across the stripes, and pixels along them.
pub(super) fn box_diameter_mm(subpixels: u32, rows: u32, panel: &PanelGeometry) -> f64 {
    let panel = *Turn::to_rgb(*panel).target();
    (f64::from(subpixels) * panel.pitch_x_mm / 3.0).midpoint(f64::from(rows) * panel.pitch_y_mm)
}

/// The defects that can be judged, and the positions of those that cannot.
pub(crate) fn items(defects: &[Defect], panel: &PanelGeometry) -> (Vec<Item>, Vec<usize>) {
    let (mut items, mut impossible) = (Vec::with_capacity(defects.len()), Vec::new());
    for (index, defect) in defects.iter().enumerate() {
        match Item::new(index, defect, panel) {
            Some(item) => items.push(item),
            None => impossible.push(index),
        }
    }
    (items, impossible)
}
