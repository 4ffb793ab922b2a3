//! One unit, subpixel by subpixel.

use std::collections::HashMap;

use panelsight_model::{
    Channel, Defect, DefectKind, Dot, Line, Orientation, Pattern, PointMm, Polarity, align_marks,
};
use rand::RngExt;

use super::{
    DeadLook, Fault, Panel, Unit,
    blemish::{Blemish, Detail},
    mura::bell,
};
use crate::{
    DrawnPixel, Screen,
    seed::{Seed, normal},
};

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
    is_mark: bool,
    pub has_detail: bool,
}

impl Subpixel {
    /// Its light on black, what a full signal adds, and what the align pattern adds.
    pub fn light(&self) -> [f32; 3] {
        let swing = self.full * (1.0 - self.leak);
        let driven = swing * self.follows;
        [self.full * self.leak + swing * self.stuck, driven, if self.is_mark { driven } else { 0.0 }]
    }

    fn misdrive(&mut self, polarity: Polarity, fraction: f64) {
        let kept = 1.0 - fraction as f32;
        self.follows *= kept;
        self.stuck = self.stuck * kept + if polarity == Polarity::Bright { fraction as f32 } else { 0.0 };
    }
}

pub(crate) struct Glass {
    pub panel: Panel,
    /// Row by row, three to a pixel.
    pub subpixels: Vec<Subpixel>,
    /// By position in `subpixels`.
    pub details: HashMap<usize, Detail>,
    pub defects: Vec<Defect>,
    /// The panel is dead or scrambled.
    pub is_abnormal: bool,
}

impl Glass {
    /// The unit must have been checked against the model.
    pub fn new(model: &Panel, unit: &Unit, seed: Seed) -> Self {
        let mut glass = Self::healthy(unit.as_built(model), seed.branch("variation"));
        for (index, fault) in unit.faults.iter().enumerate() {
            glass.add(fault, seed.branch("fault").nth(index as u64));
        }
        glass
    }

    pub fn stripes(&self) -> usize {
        3 * self.panel.geometry.columns as usize
    }

    fn index(&self, column: u32, row: u32, channel: Channel) -> usize {
        row as usize * self.stripes() + 3 * column as usize + channel.index()
    }

    /// The light that a screen's dots add to its pattern, by position in `subpixels`.
    pub fn drawn(&self, screen: &Screen) -> HashMap<usize, f32> {
        let (geometry, signal) = (self.panel.geometry, self.panel.signal(screen.pattern));
        let seen = screen.dots.iter().filter(|dot| dot.column < geometry.columns && dot.row < geometry.rows);
        let change = |dot: &DrawnPixel, channel: Channel| {
            let index = self.index(dot.column, dot.row, channel);
            let subpixel = &self.subpixels[index];
            let is_on_mark = subpixel.is_mark && screen.pattern == Pattern::Align;
            let under = if is_on_mark { 1.0 } else { signal[channel.index()] };
            let step = self.panel.signal_of(dot.levels[channel.index()]) - under;
            (index, subpixel.light()[1] * (step * screen.backlight.max(0.0)) as f32)
        };
        seen.flat_map(|dot| Channel::ALL.map(|channel| change(dot, channel))).collect()
    }

    fn healthy(panel: Panel, seed: Seed) -> Self {
        let geometry = panel.geometry;
        let leak = (1.0 / panel.contrast_ratio) as f32;
        let plain = Subpixel { full: 1.0, leak, stuck: 0.0, follows: 1.0, is_mark: false, has_detail: false };
        let subpixels = vec![plain; 3 * geometry.columns as usize * geometry.rows as usize];
        let (backlight, variation) = (panel.backlight, panel.subpixel_variation as f32);
        let mut glass =
            Self { panel, subpixels, details: HashMap::new(), defects: Vec::new(), is_abnormal: false };
        let mut random = seed.random();
        glass.each_pixel(|at, pixel| {
            let (u, v) =
                (2.0 * at.x_mm / geometry.width_mm() - 1.0, 2.0 * at.y_mm / geometry.height_mm() - 1.0);
            let level = backlight.level(u, v) as f32;
            for subpixel in pixel {
                subpixel.full = level * (1.0 + variation * normal(&mut random)).max(0.0);
            }
        });
        for (column, row) in align_marks(&geometry) {
            for row in [row, row + 1] {
                let first = glass.index(column, row, Channel::Red);
                glass.subpixels[first..first + 6].iter_mut().for_each(|subpixel| subpixel.is_mark = true);
            }
        }
        glass
    }

    fn each_pixel(&mut self, mut visit: impl FnMut(PointMm, &mut [Subpixel])) {
        let geometry = self.panel.geometry;
        let columns = geometry.columns as usize;
        for (index, pixel) in self.subpixels.chunks_mut(3).enumerate() {
            visit(geometry.point((index % columns) as f64 + 0.5, (index / columns) as f64 + 0.5), pixel);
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
            Fault::Dead { look } => self.kill(look),
            Fault::Scrambled {} => self.scramble(seed),
            Fault::RandomDots { count } => self.add_random_dots(count, seed),
            _ => Blemish::of(fault).into_iter().for_each(|blemish| self.add_blemish(blemish)),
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
            let (stripe, row) = (index % self.stripes(), (index / self.stripes()) as u32);
            let dot = Dot::new(stripe as u32 / 3, row, Channel::ALL[stripe % 3], 1.0);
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
        let (centre, length_mm) = match orientation {
            Orientation::Vertical { column } => {
                let across = f64::from(column) + channel.map_or(0.5, Channel::stripe_centre);
                (geometry.point(across, middle), pixels * geometry.pitch_y_mm)
            }
            Orientation::Horizontal { row } => {
                (geometry.point(middle, f64::from(row) + 0.5), pixels * geometry.pitch_x_mm)
            }
        };
        let mut line = Line::new(orientation, polarity);
        (line.channel, line.fraction, line.length_mm) = (channel, Some(fraction), Some(length_mm));
        self.defects.push(Defect::new(DefectKind::Line(line), centre));
    }

    fn add_blemish(&mut self, blemish: Blemish) {
        let open = self.panel.aperture.cells(self.panel.fill);
        for (stripe, row) in blemish.subpixels(&self.panel.geometry) {
            let index = row * self.stripes() + stripe;
            self.subpixels[index].has_detail = true;
            let detail = self.details.entry(index).or_insert_with(|| Detail::clean(open));
            blemish.draw(&self.panel.geometry, (stripe, row), detail);
        }
        self.defects.push(blemish.truth);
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
            PointMm { x_mm: geometry.width_mm() / 2.0, y_mm: geometry.height_mm() / 2.0 },
        ));
    }
}
