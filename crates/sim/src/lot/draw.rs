//! Faults drawn at random from a recipe's ranges.

use panelsight_model::{Channel, PanelGeometry, PointMm, Polarity};
use rand::RngExt;
use serde::Deserialize;

use super::{
    amount::{Amount, Rung},
    room::{Claim, Room, shares},
};
use crate::{
    Fault, HoleLayer, MuraShape,
    seed::{Random, Seed},
    setting::Checked,
};

/// Detectors are weakest at the panel's edge, so this share of small faults is put there.
const ON_EDGE: f64 = 0.12;
/// Most light leaks come from the bezel's pressure.
const LEAKS_ON_EDGE: f64 = 0.7;
/// A particle or blob is up to this many times as long as it is wide.
const MAX_ELONGATION: f64 = 1.4;

/// Some faults of one kind. Their places, angles, colours and polarities are random.
#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Draw {
    /// `touching` is the number of subpixels in a run, across or down.
    BrightDot {
        count: Amount,
        #[serde(default = "Amount::one")]
        fraction: Amount,
        #[serde(default = "Amount::one")]
        touching: Amount,
    },
    DarkDot {
        count: Amount,
        #[serde(default = "Amount::one")]
        fraction: Amount,
        #[serde(default = "Amount::one")]
        touching: Amount,
    },
    Line {
        count: Amount,
        #[serde(default = "Amount::one")]
        fraction: Amount,
        #[serde(default = "Amount::one")]
        length_share: Amount,
    },
    Particle {
        count: Amount,
        diameter_mm: Amount,
    },
    Pinhole {
        count: Amount,
        diameter_mm: Amount,
        #[serde(default)]
        layer: HoleLayer,
    },
    DimSpot {
        count: Amount,
        diameter_mm: Amount,
        depth: Amount,
    },
    Scratch {
        count: Amount,
        length_mm: Amount,
        width_mm: Amount,
    },
    Dust {
        count: Amount,
        diameter_mm: Amount,
    },
    Mura {
        count: Amount,
        shape: Option<Outline>,
        width_mm: Amount,
        peak_percent: Amount,
    },
    LightLeak {
        count: Amount,
        diameter_mm: Amount,
        peak_percent: Amount,
    },
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Outline {
    Blob,
    Band,
    Arc,
}

impl Draw {
    fn count(&self) -> Amount {
        let (Self::BrightDot { count, .. }
        | Self::DarkDot { count, .. }
        | Self::Line { count, .. }
        | Self::Particle { count, .. }
        | Self::Pinhole { count, .. }
        | Self::DimSpot { count, .. }
        | Self::Scratch { count, .. }
        | Self::Dust { count, .. }
        | Self::Mura { count, .. }
        | Self::LightLeak { count, .. }) = *self;
        count
    }

    /// Both ends of each range are checked, so that a recipe that works with one seed works with all.
    pub fn check(&self) -> Checked {
        self.count().check_whole("count", 0.0..=1000.0)?;
        match *self {
            Self::BrightDot { fraction, touching, .. } | Self::DarkDot { fraction, touching, .. } => {
                fraction.check("fraction", 0.0..=1.0).and(touching.check_whole("touching", 1.0..=12.0))
            }
            Self::Line { fraction, length_share, .. } => {
                fraction.check("fraction", 0.0..=1.0).and(length_share.check("length_share", 0.05..=1.0))
            }
            Self::Particle { diameter_mm, .. }
            | Self::Pinhole { diameter_mm, .. }
            | Self::Dust { diameter_mm, .. } => diameter_mm.check("diameter_mm", 0.002..=5.0),
            Self::DimSpot { diameter_mm, depth, .. } => {
                diameter_mm.check("diameter_mm", 0.01..=1.5).and(depth.check("depth", 0.0..=1.0))
            }
            Self::Scratch { length_mm, width_mm, .. } => {
                length_mm.check("length_mm", 0.01..=200.0).and(width_mm.check("width_mm", 0.001..=1.0))
            }
            Self::Mura { width_mm, peak_percent, .. } => {
                width_mm.check("width_mm", 1.5..=100.0).and(peak_percent.check("peak_percent", 0.0..=100.0))
            }
            Self::LightLeak { diameter_mm, peak_percent, .. } => diameter_mm
                .check("diameter_mm", 0.5..=100.0)
                .and(peak_percent.check("peak_percent", 50.0..=10_000.0)),
        }
    }
}

/// Deals one unit its faults. One for which no room is left is left out.
pub(super) struct Dealer {
    panel: PanelGeometry,
    random: Random,
    /// Small faults may lie on mura and light leaks, so the two keep their distances separately.
    fine: Room,
    broad: Room,
    pub faults: Vec<Fault>,
}

impl Dealer {
    pub fn new(panel: PanelGeometry, seed: Seed) -> Self {
        Self {
            panel,
            random: seed.random(),
            fine: Room::new(panel),
            broad: Room::new(panel),
            faults: Vec::new(),
        }
    }

    pub fn deal(&mut self, draw: &Draw, unit: Rung) {
        let count = draw.count().draw_whole(unit, &mut self.random);
        for index in 0..count {
            // A ladder of one fault to a unit runs over the group's units instead.
            self.add(draw, if count == 1 { unit } else { Rung { index, count } });
        }
    }

    fn add(&mut self, draw: &Draw, rung: Rung) -> Option<()> {
        let random = &mut self.random;
        let angle_deg = random.random_range(-180.0..180.0);
        let elongation = random.random_range(1.0..MAX_ELONGATION);
        let mut value = |amount: Amount| amount.draw(rung, random);
        let fault = match *draw {
            Draw::BrightDot { fraction, touching, .. } | Draw::DarkDot { fraction, touching, .. } => {
                let (fraction, touching) = (value(fraction), touching.draw_whole(rung, random));
                return self.add_dots(matches!(draw, Draw::BrightDot { .. }), fraction, touching);
            }
            Draw::Line { fraction, length_share, .. } => {
                let (fraction, length_share) = (value(fraction), value(length_share));
                self.line(fraction, length_share)?
            }
            Draw::Particle { diameter_mm, .. } => {
                let width_mm = 2.0 * value(diameter_mm) / (1.0 + elongation);
                let length_mm = width_mm * elongation;
                let PointMm { x_mm, y_mm } = self.whole(length_mm / 2.0)?;
                Fault::Particle { x_mm, y_mm, length_mm, width_mm, angle_deg, depth: 1.0 }
            }
            Draw::Pinhole { diameter_mm, layer, .. } => {
                let diameter_mm = value(diameter_mm);
                let PointMm { x_mm, y_mm } = self.whole(diameter_mm / 2.0)?;
                Fault::Pinhole { x_mm, y_mm, diameter_mm, brightness: 1.0, layer }
            }
            Draw::Dust { diameter_mm, .. } => {
                let diameter_mm = value(diameter_mm);
                let PointMm { x_mm, y_mm } = self.whole(diameter_mm / 2.0)?;
                Fault::Dust { x_mm, y_mm, diameter_mm }
            }
            Draw::DimSpot { diameter_mm, depth, .. } => {
                let (diameter_mm, depth) = (value(diameter_mm), value(depth));
                let PointMm { x_mm, y_mm } = self.whole(diameter_mm)?;
                Fault::DimSpot { x_mm, y_mm, diameter_mm, depth }
            }
            Draw::Scratch { length_mm, width_mm, .. } => {
                let (length_mm, width_mm) = (value(length_mm), value(width_mm));
                let bend_deg = if random.random() { random.random_range(20.0..110.0) } else { 0.0 };
                let PointMm { x_mm, y_mm } = self.whole((length_mm + width_mm) / 2.0)?;
                Fault::Scratch { x_mm, y_mm, length_mm, width_mm, angle_deg, bend_deg }
            }
            Draw::Mura { shape, width_mm, peak_percent, .. } => {
                let (width_mm, peak_percent) = (value(width_mm), value(peak_percent));
                let peak_percent = if random.random() { peak_percent } else { -peak_percent };
                let any =
                    [Outline::Blob, Outline::Blob, Outline::Band, Outline::Arc][random.random_range(0..4)];
                let (shape, reach_mm) = match shape.unwrap_or(any) {
                    Outline::Blob => {
                        let length_mm = width_mm * elongation;
                        (MuraShape::Blob { length_mm, width_mm, angle_deg }, 1.2 * length_mm)
                    }
                    Outline::Band => {
                        let angle_deg = [0.0, 90.0, angle_deg][random.random_range(0..3)];
                        (MuraShape::Band { width_mm, angle_deg }, f64::INFINITY)
                    }
                    Outline::Arc => {
                        let (length_mm, bend_deg) = (4.0 * width_mm, random.random_range(50.0..120.0));
                        (MuraShape::Arc { length_mm, width_mm, angle_deg, bend_deg }, 3.0 * width_mm)
                    }
                };
                let PointMm { x_mm, y_mm } = self.broad.place(reach_mm, width_mm / 2.0, ON_EDGE, random)?;
                Fault::Mura { x_mm, y_mm, shape, peak_percent, tint: None }
            }
            Draw::LightLeak { diameter_mm, peak_percent, .. } => {
                let (diameter_mm, peak_percent) = (value(diameter_mm), value(peak_percent));
                let PointMm { x_mm, y_mm } =
                    self.broad.place(1.2 * diameter_mm, 0.0, LEAKS_ON_EDGE, random)?;
                Fault::LightLeak { x_mm, y_mm, diameter_mm, peak_percent }
            }
        };
        self.faults.push(fault);
        Some(())
    }

    /// A place where a small fault lies wholly on the panel, so that all of its size can be seen.
    fn whole(&mut self, reach_mm: f64) -> Option<PointMm> {
        self.fine.place(reach_mm, reach_mm, ON_EDGE, &mut self.random)
    }

    fn add_dots(&mut self, is_bright: bool, fraction: f64, touching: u32) -> Option<()> {
        let (panel, random) = (self.panel, &mut self.random);
        let step = if random.random() { [1, 0] } else { [0, 1] };
        let last =
            [3 * panel.columns - 1 - step[0] * (touching - 1), panel.rows - 1 - step[1] * (touching - 1)];
        let first = self.fine.take(|| {
            let shares = shares(ON_EDGE, random);
            let [stripe, row] = [0, 1].map(|i| (shares[i] * f64::from(last[i])).round());
            let reach_mm = [f64::from(touching) * panel.pitch_x_mm.max(panel.pitch_y_mm); 2];
            (Claim { centre: panel.point(stripe / 3.0, row), reach_mm }, [stripe as u32, row as u32])
        })?;
        self.faults.extend((0..touching).map(|index| {
            let [stripe, row] = [0, 1].map(|i| first[i] + index * step[i]);
            let (column, channel) = (stripe / 3, Channel::ALL[stripe as usize % 3]);
            match is_bright {
                true => Fault::BrightDot { column, row, channel, fraction },
                false => Fault::DarkDot { column, row, channel, fraction },
            }
        }));
        Some(())
    }

    /// A broken source line takes one colour of a column or all three; a gate line takes a whole row.
    fn line(&mut self, fraction: f64, length_share: f64) -> Option<Fault> {
        let (panel, random) = (self.panel, &mut self.random);
        self.fine.take(|| {
            let polarity = if random.random() { Polarity::Bright } else { Polarity::Dark };
            let is_column = random.random();
            let (lines, pixels) =
                if is_column { (panel.columns, panel.rows) } else { (panel.rows, panel.columns) };
            let index = (shares(2.0 * ON_EDGE, random)[0] * f64::from(lines - 1)).round() as u32;
            let length = (length_share * f64::from(pixels)).ceil() as u32;
            let span = Some(if random.random() { [0, length - 1] } else { [pixels - length, pixels - 1] });
            let centre = panel.point(index.into(), index.into());
            if is_column {
                let channel = Channel::ALL.get(random.random_range(0..5)).copied();
                let claim = Claim { centre, reach_mm: [panel.pitch_x_mm, f64::INFINITY] };
                (claim, Fault::Column { column: index, polarity, channel, fraction, rows: span })
            } else {
                let claim = Claim { centre, reach_mm: [f64::INFINITY, panel.pitch_y_mm] };
                (claim, Fault::Row { row: index, polarity, channel: None, fraction, columns: span })
            }
        })
    }
}
