//! One unit, subpixel by subpixel.

use std::{
    collections::HashMap,
    f64::consts::{FRAC_2_PI, FRAC_PI_4, TAU},
};

use panelsight_model::{
    Channel, Defect, DefectKind, Dot, Drawing, Line, Orientation, PointMm, Polarity, Turn,
};
use rand::RngExt;

use super::{
    DeadLook, Fault, Panel, Unit,
    blemish::{Blemish, Detail},
    mura::{bell, semu},
    wiring::{self, Wiring},
};
use crate::seed::{Seed, normal};

/// Light is a share of what the subpixel's colour gives to white at the panel's centre.
#[derive(Clone, Copy)]
pub(crate) struct Subpixel {
    /// Its light when fully on.
    pub full: f32,
    /// The share of that which passes when it is off.
    pub leak: f32,
    /// Its drive is `stuck + follows × signal`.
    stuck: f32,
    follows: f32,
    pub has_detail: bool,
}

impl Subpixel {
    /// Its light on black, and what a full signal adds.
    pub fn light(&self) -> [f32; 2] {
        let swing = self.full * (1.0 - self.leak);
        [self.full * self.leak + swing * self.stuck, swing * self.follows]
    }

    fn misdrive(&mut self, polarity: Polarity, fraction: f64) {
        let kept = 1.0 - fraction as f32;
        self.follows *= kept;
        self.stuck = self.stuck * kept + if polarity == Polarity::Bright { fraction as f32 } else { 0.0 };
    }
}

pub(crate) struct Glass {
    pub panel: Panel,
    /// To the glass as it is stored and traced, on which the stripes run red, green and blue from the left.
    pub turn: Turn,
    pub(super) faults: Vec<Fault>,
    /// Row by row, three to a pixel.
    pub subpixels: Vec<Subpixel>,
    /// By position in `subpixels`.
    pub details: HashMap<usize, Detail>,
    pub defects: Vec<Defect>,
    /// The shares of their full light that some subpixels gain on a mid-gray, by position.
    on_gray: HashMap<usize, f32>,
    /// The panel is dead or scrambled.
    pub is_abnormal: bool,
}

impl Glass {
    /// The unit must have been checked against the model.
    pub fn new(model: &Panel, unit: &Unit, seed: Seed) -> Self {
        let mut glass = Self::healthy(unit.as_built(model), seed.branch("variation"));
        for dot in model.structure.touch_dots(&model.geometry, seed.branch("touch")) {
            glass.add(&dot, seed);
        }
        glass.defects.clear();
        glass.faults.clone_from(&unit.faults);
        for (index, fault) in unit.faults.iter().enumerate() {
            glass.add(fault, seed.branch("fault").nth(index as u64));
        }
        glass
    }

    pub fn stripes(&self) -> usize {
        3 * self.turn.target().columns as usize
    }

    pub fn index(&self, column: u32, row: u32, channel: Channel) -> usize {
        let [column, row] = self.turn.pixel([column, row]);
        row as usize * self.stripes() + 3 * column as usize + channel.index()
    }

    /// The column and row of a position in `subpixels`.
    fn address(&self, index: usize) -> [u32; 2] {
        self.turn.back().pixel([index % self.stripes() / 3, index / self.stripes()].map(|at| at as u32))
    }

    fn wiring(&self) -> Wiring<'_> {
        Wiring { panel: &self.panel, faults: &self.faults }
    }

    /// The signal of red, green and blue on a plain picture.
    pub fn signal(&self, levels: [u8; 3]) -> [f64; 3] {
        self.wiring().drive(levels)
    }

    /// Whether each subpixel has its colour's signal on that plain picture.
    pub fn shows_evenly(&self, levels: [u8; 3], has_held: bool) -> bool {
        let sticks = has_held && self.faults.iter().any(|fault| matches!(fault, Fault::Sticking { .. }));
        !sticks && (self.on_gray.is_empty() || levels.iter().all(|level| [0, u8::MAX].contains(level)))
    }

    /// Each subpixel's signal, by position in `subpixels`.
    pub fn signals(&self, drawing: &Drawing, held: Option<&Drawing>) -> Vec<f32> {
        let (drives, columns) = (self.wiring().drives(drawing, held), self.panel.geometry.columns as usize);
        let of_pixel = |first: usize| {
            let [column, row] = self.address(first).map(|at| at as usize);
            drives[row * columns + column]
        };
        let mut signals: Vec<f32> = (0..self.subpixels.len()).step_by(3).flat_map(of_pixel).collect();
        let mid_gray = self.panel.signal_of(128) as f32;
        for (&index, gain) in &self.on_gray {
            let signal = &mut signals[index];
            if *signal < 1.0 {
                *signal = (*signal + gain * (*signal / mid_gray).min(1.0)).clamp(0.0, 1.0);
            }
        }
        signals
    }

    fn healthy(panel: Panel, seed: Seed) -> Self {
        let geometry = panel.geometry;
        let leak = (1.0 / panel.contrast_ratio) as f32;
        let plain = Subpixel { full: 1.0, leak, stuck: 0.0, follows: 1.0, has_detail: false };
        let subpixels = vec![plain; 3 * geometry.columns as usize * geometry.rows as usize];
        let (backlight, variation) = (panel.backlight, panel.subpixel_variation as f32);
        let structure = panel.structure.clone();
        let unevenness = structure.unevenness(geometry, seed.branch("backlight"));
        let (faults, details, on_gray, defects) = Default::default();
        let mut glass = Self {
            panel,
            turn: Turn::to_rgb(geometry),
            faults,
            subpixels,
            details,
            on_gray,
            defects,
            is_abnormal: false,
        };
        let mut random = seed.random();
        glass.each_pixel(|at, pixel| {
            let (u, v) =
                (2.0 * at.x_mm / geometry.width_mm() - 1.0, 2.0 * at.y_mm / geometry.height_mm() - 1.0);
            let address = [at.x_mm / geometry.pitch_x_mm, at.y_mm / geometry.pitch_y_mm].map(|at| at as u32);
            let level = backlight.level(u, v) * unevenness.level(at);
            for (subpixel, channel) in pixel.iter_mut().zip(Channel::ALL) {
                let level = (level * structure.past_spacers(address, channel)) as f32;
                subpixel.full = level * (1.0 + variation * normal(&mut random)).max(0.0);
            }
        });
        glass
    }

    fn each_pixel(&mut self, mut visit: impl FnMut(PointMm, &mut [Subpixel])) {
        let (back, geometry) = (self.turn.back(), *self.turn.target());
        let columns = geometry.columns as usize;
        for (index, pixel) in self.subpixels.chunks_mut(3).enumerate() {
            visit(
                back.place(geometry.point((index % columns) as f64 + 0.5, (index / columns) as f64 + 0.5)),
                pixel,
            );
        }
    }

    fn add(&mut self, fault: &Fault, seed: Seed) {
        let geometry = self.panel.geometry;
        match *fault {
            Fault::BrightDot { column, row, channel, fraction } => {
                self.add_dot(Polarity::Bright, Dot::new(column, row, channel, fraction));
            }
            Fault::DarkDot { column, row, channel, fraction } => {
                self.add_dot(Polarity::Dark, Dot::new(column, row, channel, fraction));
            }
            Fault::Column { column, polarity, channel, fraction, rows } => {
                let span = rows.unwrap_or([0, geometry.rows - 1]);
                self.add_line(Orientation::Vertical { column }, span, polarity, channel, fraction);
            }
            Fault::Row { row, polarity, channel, fraction, columns } => {
                let span = columns.unwrap_or([0, geometry.columns - 1]);
                self.add_line(Orientation::Horizontal { row }, span, polarity, channel, fraction);
            }
            Fault::Mura { x_mm, y_mm, shape, peak_percent, tint } => {
                let (centre, tint) = (PointMm { x_mm, y_mm }, tint.unwrap_or([1.0; 3]));
                self.each_pixel(|at, pixel| {
                    let change = shape.strength(centre, at) * peak_percent / 100.0;
                    pixel
                        .iter_mut()
                        .zip(tint)
                        .for_each(|(one, tint)| one.full *= (1.0 + change * tint) as f32);
                });
                let in_luminance =
                    crate::colour::mix(&self.panel.primaries(), tint)[1] / self.panel.luminance;
                self.defects.extend(shape.truth(centre, peak_percent * in_luminance, &geometry));
            }
            Fault::LightLeak { x_mm, y_mm, diameter_mm, peak_percent } => {
                let centre = PointMm { x_mm, y_mm };
                self.each_pixel(|at, pixel| {
                    let gain = 1.0 + bell(at.distance_mm(centre), diameter_mm) * peak_percent / 100.0;
                    pixel.iter_mut().for_each(|one| one.leak = (one.leak * gain as f32).min(1.0));
                });
                let kind = DefectKind::LightLeak { contrast_percent: Some(peak_percent) };
                self.defects.push(Defect::new(kind, centre));
            }
            Fault::Crack { x_mm, y_mm, length_mm, angle_deg } => {
                self.add_crack(PointMm { x_mm, y_mm }, length_mm, angle_deg)
            }
            Fault::NewtonRings { x_mm, y_mm, diameter_mm, peak_percent } => {
                self.add_rings(PointMm { x_mm, y_mm }, diameter_mm, peak_percent);
            }
            Fault::GrayDot { column, row, channel, fraction } => {
                self.on_gray.insert(self.index(column, row, channel), fraction as f32);
                let mut dot = Dot::new(column, row, channel, fraction.abs());
                dot.on_gray_only = true;
                let kind = if fraction > 0.0 { DefectKind::BrightDot(dot) } else { DefectKind::DarkDot(dot) };
                self.defects.push(Defect::new(kind, geometry.subpixel_centre(column, row, channel)));
            }
            Fault::Banding { period_mm, percent } => self.add_banding(period_mm, percent),
            Fault::Dead { look } => self.kill(look),
            Fault::Scrambled {} => self.scramble(seed),
            Fault::RandomDots { count } => self.add_random_dots(count, seed),
            _ => match Blemish::of(fault) {
                Some(blemish) => self.add_blemish(blemish),
                None => self.defects.extend(wiring::truth(fault, &geometry)),
            },
        }
    }

    fn add_dot(&mut self, polarity: Polarity, dot: Dot) {
        let index = self.index(dot.column, dot.row, dot.channel);
        self.subpixels[index].misdrive(polarity, dot.fraction);
        let kind = match polarity {
            Polarity::Bright => DefectKind::BrightDot(dot),
            Polarity::Dark => DefectKind::DarkDot(dot),
        };
        let centre = self.panel.geometry.subpixel_centre(dot.column, dot.row, dot.channel);
        self.defects.push(Defect::new(kind, centre));
    }

    fn add_random_dots(&mut self, count: u32, seed: Seed) {
        let mut random = seed.random();
        for index in rand::seq::index::sample(&mut random, self.subpixels.len(), count as usize) {
            let [column, row] = self.address(index);
            let dot = Dot::new(column, row, Channel::ALL[index % 3], 1.0);
            self.add_dot(if random.random() { Polarity::Bright } else { Polarity::Dark }, dot);
        }
    }

    fn add_line(
        &mut self,
        orientation: Orientation,
        [first, last]: [u32; 2],
        polarity: Polarity,
        channel: Option<Channel>,
        fraction: f64,
    ) {
        let geometry = self.panel.geometry;
        let pixel = |along| match orientation {
            Orientation::Vertical { column } => (column, along),
            Orientation::Horizontal { row } => (along, row),
        };
        for (column, row) in (first..=last).map(pixel) {
            for wrong in Channel::ALL.into_iter().filter(|&one| channel.is_none_or(|only| only == one)) {
                let index = self.index(column, row, wrong);
                self.subpixels[index].misdrive(polarity, fraction);
            }
        }
        let (middle, pixels) = (f64::from(first + last + 1) / 2.0, f64::from(last - first + 1));
        let ((column, row), along) = (pixel(first), geometry.point(middle, middle));
        let across = geometry.subpixel_centre(column, row, channel.unwrap_or(Channel::Green));
        let (centre, length_mm) = match orientation {
            Orientation::Vertical { .. } => {
                (PointMm { y_mm: along.y_mm, ..across }, pixels * geometry.pitch_y_mm)
            }
            Orientation::Horizontal { .. } => {
                (PointMm { x_mm: along.x_mm, ..across }, pixels * geometry.pitch_x_mm)
            }
        };
        let mut line = Line::new(orientation, polarity);
        (line.channel, line.fraction, line.length_mm) = (channel, Some(fraction), Some(length_mm));
        self.defects.push(Defect::new(DefectKind::Line(line), centre));
    }

    fn add_blemish(&mut self, blemish: Blemish) {
        let open = self.panel.aperture.cells(self.panel.fill);
        for (stripe, row) in blemish.subpixels(&self.turn) {
            let index = row * self.stripes() + stripe;
            self.subpixels[index].has_detail = true;
            let detail = self.details.entry(index).or_insert_with(|| Detail::clean(open));
            blemish.draw(&self.turn, (stripe, row), detail);
        }
        self.defects.push(blemish.truth);
    }

    fn add_crack(&mut self, centre: PointMm, length_mm: f64, angle_deg: f64) {
        const WIDTH_MM: f64 = 0.04;
        const DEPTH: f64 = 0.5;
        /// The branch is this share as long, and leaves at this angle.
        const BRANCH: (f64, f64) = (0.35, 50.0);
        let mut stroke = |PointMm { x_mm, y_mm }, length_mm, angle_deg| {
            let fibre = Fault::Fibre { x_mm, y_mm, length_mm, width_mm: WIDTH_MM, angle_deg, depth: DEPTH };
            Blemish::of(&fibre).into_iter().for_each(|blemish| self.add_blemish(blemish));
            self.defects.pop();
        };
        stroke(centre, length_mm, angle_deg);
        let ((sin, cos), reach_mm) =
            ((angle_deg + BRANCH.1).to_radians().sin_cos(), BRANCH.0 * length_mm / 2.0);
        let middle = PointMm { x_mm: centre.x_mm + reach_mm * cos, y_mm: centre.y_mm + reach_mm * sin };
        stroke(middle, 2.0 * reach_mm, angle_deg + BRANCH.1);
        let mut crack = Defect::new(DefectKind::Crack { length_mm, width_mm: DEPTH * WIDTH_MM }, centre);
        crack.shines = true;
        self.defects.push(crack);
    }

    /// The gap under the film grows with the square of the radius, and each colour has its own wavelength.
    fn add_rings(&mut self, centre: PointMm, diameter_mm: f64, peak_percent: f64) {
        /// Fringes from the centre to the rim, of red, green and blue.
        const FRINGES: [f64; 3] = [3.5, 4.0, 4.7];
        self.each_pixel(|at, pixel| {
            let gap = (2.0 * at.distance_mm(centre) / diameter_mm).powi(2);
            for (one, fringes) in pixel.iter_mut().zip(FRINGES) {
                let height = peak_percent / 100.0 * (1.0 - gap * gap).max(0.0);
                one.full *= (1.0 + height * (TAU * fringes * gap).cos()) as f32;
            }
        });
        let semu = semu(peak_percent * FRAC_2_PI, FRAC_PI_4 * diameter_mm * diameter_mm);
        self.defects.push(Defect::new(DefectKind::NewtonRings { diameter_mm, semu }, centre));
    }

    fn add_banding(&mut self, period_mm: f64, percent: f64) {
        let panel = self.panel.geometry;
        let step = self.panel.signal_of(128) * percent / 100.0;
        for index in 0..self.subpixels.len() {
            let phase = (f64::from(self.address(index)[0]) + 0.5) * panel.pitch_x_mm / period_mm;
            *self.on_gray.entry(index).or_default() += step.copysign(0.5 - phase.fract()) as f32;
        }
        let area_mm2 = panel.width_mm() * panel.height_mm() / 2.0;
        let kind = DefectKind::Mura { area_mm2, contrast_percent: -percent, semu: semu(percent, area_mm2) };
        self.defects.push(Defect::new(kind, panel.centre()));
    }

    fn kill(&mut self, look: DeadLook) {
        for subpixel in &mut self.subpixels {
            match look {
                DeadLook::Black => subpixel.misdrive(Polarity::Dark, 1.0),
                DeadLook::White => subpixel.misdrive(Polarity::Bright, 1.0),
                DeadLook::Unlit => subpixel.full = 0.0,
            }
        }
        self.add_abnormal("the panel is dead");
    }

    fn scramble(&mut self, seed: Seed) {
        /// Lost timing smears each value along its row, over this many pixels on average.
        const STREAK_PIXELS: u32 = 6;
        let mut random = seed.random();
        let mut colour = [0.0; 3];
        self.each_pixel(|_, pixel| {
            if random.random_ratio(1, STREAK_PIXELS) {
                colour = [(); 3].map(|()| random.random());
            }
            pixel.iter_mut().zip(colour).for_each(|(one, level)| (one.stuck, one.follows) = (level, 0.0));
        });
        self.add_abnormal("the picture is scrambled");
    }

    fn add_abnormal(&mut self, description: &str) {
        self.is_abnormal = true;
        let geometry = self.panel.geometry;
        self.defects.push(Defect::new(
            DefectKind::AbnormalDisplay { description: description.into() },
            geometry.centre(),
        ));
    }
}
