//! Counts and errors for one kind of defect.

use std::collections::BTreeMap;

use panelsight_model::{Defect, DefectKind};
use serde::Serialize;

/// Of reported less true values.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Errors {
    pub count: usize,
    pub mean: f64,
    pub rms: f64,
    /// The furthest from zero, with its sign.
    pub worst: f64,
    pub worst_serial: String,
}

impl Errors {
    pub(super) fn add(&mut self, error: f64, serial: &str) {
        if !error.is_finite() {
            return;
        }
        self.count += 1;
        let weight = 1.0 / self.count as f64;
        self.mean += (error - self.mean) * weight;
        self.rms = (self.rms.powi(2) * (1.0 - weight) + error.powi(2) * weight).sqrt();
        if error.abs() >= self.worst.abs() {
            (self.worst, self.worst_serial) = (error, serial.into());
        }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct KindScore {
    /// Each of these is found, misnamed or missed.
    pub present: usize,
    pub found: usize,
    /// Reported as another kind, or at a neighbouring subpixel.
    pub misnamed: usize,
    pub missed: usize,
    pub false_alarms: usize,
    /// The field that the next two are values of.
    pub sized_by: Option<&'static str>,
    pub smallest_found: Option<f64>,
    /// The smallest that was found with every larger one.
    pub all_found_from: Option<f64>,
    /// By field, over those found.
    pub errors: BTreeMap<&'static str, Errors>,
    #[serde(skip)]
    sizes: Vec<(f64, bool)>,
}

/// A defect's sizes by field. The first is the one that makes it easy or hard to see.
pub(super) fn sizes(defect: &Defect) -> Vec<(&'static str, f64)> {
    let sizes = match defect.kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => vec![("fraction", Some(dot.fraction))],
        DefectKind::Line(line) => vec![("fraction", line.fraction), ("length_mm", line.length_mm)],
        DefectKind::Spot { diameter_mm, .. }
        | DefectKind::DimSpot { diameter_mm }
        | DefectKind::Dust { diameter_mm } => vec![("diameter_mm", Some(diameter_mm))],
        DefectKind::Scratch { length_mm, width_mm } => {
            vec![("width_mm", Some(width_mm)), ("length_mm", Some(length_mm))]
        }
        DefectKind::Mura { area_mm2, contrast_percent, semu } => {
            vec![
                ("semu", Some(semu)),
                ("area_mm2", Some(area_mm2)),
                ("contrast_percent", Some(contrast_percent)),
            ]
        }
        DefectKind::LightLeak { contrast_percent } => vec![("contrast_percent", contrast_percent)],
        _ => Vec::new(),
    };
    sizes.into_iter().filter_map(|(name, size)| Some((name, size?))).collect()
}

impl KindScore {
    pub(super) fn add_found(&mut self, truth: &Defect, finding: &Defect, serial: &str) {
        self.found += 1;
        self.add_present(truth, true);
        let reported = sizes(finding);
        for (name, size) in sizes(truth) {
            if let Some((_, value)) = reported.iter().find(|(other, _)| *other == name) {
                self.errors.entry(name).or_default().add(value - size, serial);
            }
        }
    }

    pub(super) fn add_present(&mut self, truth: &Defect, is_found: bool) {
        self.present += 1;
        if let Some(&(name, size)) = sizes(truth).first() {
            self.sized_by = Some(name);
            self.sizes.push((size, is_found));
        }
    }

    pub(super) fn finish(&mut self) {
        let of = |found: bool| self.sizes.iter().filter(move |one| one.1 == found).map(|one| one.0);
        let largest_lost = of(false).fold(f64::MIN, f64::max);
        self.smallest_found = of(true).reduce(f64::min);
        self.all_found_from = of(true).filter(|size| *size > largest_lost).reduce(f64::min);
    }
}
