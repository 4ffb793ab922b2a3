//! From the levels that a panel is sent to the drive of each subpixel: its cable, its drivers and their faults.

use panelsight_model::{
    BitFault, Channel, Defect, DefectKind, Drawing, Orientation, PanelGeometry, PictureFault, Signal,
};

use super::{Fault, Panel};

/// Each of these is in the panel's own order, row by row.
type Levels = Vec<[u8; 3]>;
pub(crate) type Drives = Vec<[f32; 3]>;

/// A broken tap of the gamma ladder pulls the levels this near to it down by twice as much again.
const TAP_REACH: u8 = 8;

pub(super) struct Wiring<'a> {
    pub panel: &'a Panel,
    pub faults: &'a [Fault],
}

impl Wiring<'_> {
    fn mask(&self, signal: Signal) -> u8 {
        1 << (signal.bit + 8 - self.panel.bits_per_colour)
    }

    /// What the drivers make of one pixel's levels.
    fn received(&self, sent: [u8; 3]) -> [u8; 3] {
        let bits = self.panel.bits_per_colour;
        let mut levels = sent;
        for fault in self.faults {
            let before = levels;
            let is_high = |signal: Signal| before[signal.channel.index()] & self.mask(signal) != 0;
            let mut set = |signal: Signal, high: bool| {
                let level = &mut levels[signal.channel.index()];
                *level = if high { *level | self.mask(signal) } else { *level & !self.mask(signal) };
            };
            match *fault {
                Fault::StuckBit { signal, high } => set(signal, high),
                Fault::BridgedBits { signals: signals @ [one, other], high_wins } => {
                    let high = if high_wins {
                        is_high(one) || is_high(other)
                    } else {
                        is_high(one) && is_high(other)
                    };
                    signals.into_iter().for_each(|signal| set(signal, high));
                }
                Fault::SwappedBits { signals: [one, other] } => {
                    set(one, is_high(other));
                    set(other, is_high(one));
                }
                Fault::SwappedColours { channels: [one, other] } => levels.swap(one.index(), other.index()),
                Fault::GrayReversal { level: tap } => {
                    levels = levels.map(|level| {
                        if level.abs_diff(tap) <= TAP_REACH {
                            level.saturating_sub(4 * TAP_REACH)
                        } else {
                            level
                        }
                    })
                }
                _ => {}
            }
        }
        // The tracks that a panel lacks do not reach it, and its top code is still white.
        levels.map(|level| {
            (f32::from(level >> (8 - bits)) * 255.0 / f32::from(u8::MAX >> (8 - bits))).round() as u8
        })
    }

    /// Of a plain picture, which no fault of place or of neighbours changes.
    pub fn drive(&self, levels: [u8; 3]) -> [f64; 3] {
        self.received(levels).map(|level| self.panel.signal_of(level))
    }

    /// `held` is a picture that has been shown long enough to stick.
    pub fn drives(&self, drawing: &Drawing, held: Option<&Drawing>) -> Drives {
        let PanelGeometry { columns, rows, .. } = self.panel.geometry;
        let curve: [f32; 256] = std::array::from_fn(|level| self.panel.signal_of(level as u8) as f32);
        let mut levels = drawing.render(columns, rows);
        for fault in self.faults {
            self.misplace(&mut levels, fault);
        }
        // Pictures are mostly runs of one colour.
        let mut last = ([0; 3], self.received([0; 3]));
        let mut drive = |sent: [u8; 3]| {
            if sent != last.0 {
                last = (sent, self.received(sent));
            }
            last.1.map(|level| curve[usize::from(level)])
        };
        let mut drives: Drives = levels.into_iter().map(&mut drive).collect();
        for fault in self.faults {
            match (fault, held) {
                (&Fault::Crosstalk { vertical_percent, horizontal_percent }, _) => {
                    self.couple(&mut drives, [horizontal_percent, vertical_percent])
                }
                (Fault::Sticking { percent }, Some(held)) => {
                    for (drive, held) in
                        drives.as_flattened_mut().iter_mut().zip(held.render(columns, rows).as_flattened())
                    {
                        *drive *= 1.0
                            + (percent / 100.0) as f32
                                * (f32::from(*held) / 255.0 - 0.5)
                                * sensitivity(*drive);
                    }
                }
                _ => {}
            }
        }
        drives
    }

    fn misplace(&self, levels: &mut Levels, fault: &Fault) {
        let [columns, rows] = [self.panel.geometry.columns, self.panel.geometry.rows].map(i64::from);
        let mut take = |from: &dyn Fn(i64, i64) -> [[i64; 2]; 2]| {
            let at = |[column, row]: [i64; 2]| {
                levels[(row.clamp(0, rows - 1) * columns + column.clamp(0, columns - 1)) as usize]
            };
            let mixed = |index: i64| {
                let [one, other] = from(index % columns, index / columns).map(at);
                std::array::from_fn(|colour| one[colour].midpoint(other[colour]))
            };
            *levels = (0..columns * rows).map(mixed).collect();
        };
        // Two lines that share their data each show the mean. Otherwise the first shows the second's.
        let shorted = |at: i64, first: u32, shared: bool| match (at - i64::from(first), shared) {
            (0 | 1, true) => [i64::from(first), i64::from(first) + 1],
            (0, false) => [at + 1; 2],
            _ => [at; 2],
        };
        match *fault {
            Fault::Mirrored { left_right, top_bottom } => take(&|column, row| {
                [[
                    if left_right { columns - 1 - column } else { column },
                    if top_bottom { rows - 1 - row } else { row },
                ]; 2]
            }),
            Fault::Shifted { columns, rows } => {
                take(&|column, row| [[column - i64::from(columns), row - i64::from(rows)]; 2])
            }
            Fault::ShortedRow { row: first, shared } => {
                take(&|column, row| shorted(row, first, shared).map(|row| [column, row]))
            }
            Fault::ShortedColumn { column: first, shared } => {
                take(&|column, row| shorted(column, first, shared).map(|column| [column, row]))
            }
            _ => {}
        }
    }

    /// Each subpixel is pulled towards the mean of its row and of its column, by what gives these percentages
    /// on mid-gray beside a white window of half the panel.
    fn couple(&self, drives: &mut Drives, percents: [f64; 2]) {
        let size = [self.panel.geometry.columns, self.panel.geometry.rows].map(|pixels| pixels as usize);
        let line_of = |index: usize| [index / size[0], index % size[0]];
        let mut means = [vec![[0.0; 3]; size[1]], vec![[0.0; 3]; size[0]]];
        for (index, drive) in drives.iter().enumerate() {
            for (axis, line) in line_of(index).into_iter().enumerate() {
                means[axis][line]
                    .iter_mut()
                    .zip(drive)
                    .for_each(|(mean, drive)| *mean += drive / size[axis] as f32);
            }
        }
        let pulls = percents.map(|percent| (percent / 50.0 / (1.0 - self.panel.signal_of(128))) as f32);
        for (index, drive) in drives.iter_mut().enumerate() {
            for (colour, drive) in drive.iter_mut().enumerate() {
                let pull = |axis: usize| pulls[axis] * (means[axis][line_of(index)[axis]][colour] - *drive);
                *drive *= 1.0 + (pull(0) + pull(1)) * sensitivity(*drive);
            }
        }
    }
}

/// Liquid crystal answers to a small voltage in the grays, and not at black or white.
fn sensitivity(drive: f32) -> f32 {
    (10.0 * drive).min(1.0) * (2.5 * (1.0 - drive)).clamp(0.0, 1.0)
}

/// What a perfect inspection would call a fault of the wiring. The others are measurements.
pub(super) fn truth(fault: &Fault, panel: &PanelGeometry) -> Vec<Defect> {
    let in_order = |mut signals: [Signal; 2]| {
        signals.sort();
        signals
    };
    let shorts = |first: u32, shared: bool, line: fn(u32) -> Orientation| {
        let short = |index: u32| {
            let (mut centre, at) =
                (panel.centre(), panel.point(f64::from(index) + 0.5, f64::from(index) + 0.5));
            match line(index) {
                Orientation::Vertical { .. } => centre.x_mm = at.x_mm,
                Orientation::Horizontal { .. } => centre.y_mm = at.y_mm,
            }
            Defect::new(DefectKind::Short(line(index)), centre)
        };
        (first..=first + u32::from(shared)).map(short).collect()
    };
    let kind = match *fault {
        Fault::ShortedRow { row, shared } => {
            return shorts(row, shared, |row| Orientation::Horizontal { row });
        }
        Fault::ShortedColumn { column, shared } => {
            return shorts(column, shared, |column| Orientation::Vertical { column });
        }
        Fault::StuckBit { signal, high: true } => DefectKind::DataBit(BitFault::StuckHigh { signal }),
        Fault::StuckBit { signal, high: false } => DefectKind::DataBit(BitFault::StuckLow { signal }),
        Fault::BridgedBits { signals, .. } => {
            DefectKind::DataBit(BitFault::Bridged { signals: in_order(signals) })
        }
        Fault::SwappedBits { signals } => {
            DefectKind::DataBit(BitFault::Swapped { signals: in_order(signals) })
        }
        Fault::Mirrored { left_right, top_bottom } => {
            DefectKind::WrongPicture(match (left_right, top_bottom) {
                (true, true) => PictureFault::UpsideDown,
                (true, false) => PictureFault::MirroredLeftRight,
                (false, true) => PictureFault::MirroredTopBottom,
                (false, false) => return Vec::new(),
            })
        }
        Fault::Shifted { columns: 0, rows: 0 } => return Vec::new(),
        Fault::Shifted { columns, rows } => DefectKind::WrongPicture(PictureFault::Shifted { columns, rows }),
        Fault::SwappedColours { channels: [one, other] } => {
            let mut shown = Channel::ALL;
            shown.swap(one.index(), other.index());
            DefectKind::WrongPicture(PictureFault::ColoursSwapped { shown })
        }
        _ => return Vec::new(),
    };
    vec![Defect::new(kind, panel.centre())]
}
