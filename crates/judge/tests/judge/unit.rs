//! Units to judge, a few words each.

use panelsight_judge::Spec;
use panelsight_model::{
    Channel, Check, Decider, Defect, DefectKind, Dot, Line, Orientation, Outcome, PointMm, Polarity, Record,
    Verdict,
};

pub const TAD: &str = "TAD94301HFR50C";
pub const TADD: &str = "TADD430RHFR40N";
pub const AFK: &str = "AFK640480A3-5.7N6NTH";
pub const K430: &str = "K430WQA-V4-F";
pub const MI: &str = "MI0430J1T";
pub const MODELS: [&str; 5] = [TAD, TADD, AFK, K430, MI];

pub fn spec(model: &str) -> Spec {
    Spec::built_in(model).unwrap()
}

pub fn extended(model: &str, text: &str) -> Spec {
    Spec::from_toml(&format!("extends = {model:?}\n{text}")).unwrap_or_else(|error| panic!("{error}"))
}

/// A unit that the camera measured as typical, with these defects.
pub fn unit(model: &str, defects: impl IntoIterator<Item = Defect>) -> Record {
    let mut record = Record::new("U1", model);
    for clause in spec(model).clauses().iter().filter(|clause| clause.decided_by == Decider::Camera) {
        if let [name] = clause.measurements() {
            let usual = if name == "luminance" {
                280.0
            } else if clause.limit.min.is_some() {
                95.0
            } else {
                0.0
            };
            record.measurements.insert(name.clone(), clause.limit.typical.unwrap_or(usual));
        }
    }
    record.defects.extend(defects);
    record
}

pub fn measured(model: &str, values: &[(&str, f64)]) -> Record {
    let mut record = unit(model, []);
    record.measurements.extend(values.iter().map(|(name, value)| (name.to_string(), *value)));
    record
}

pub fn judged_by(spec: &Spec, mut record: Record) -> Record {
    spec.judge(&mut record);
    record
}

pub fn judged(record: Record) -> Record {
    judged_by(&spec(&record.model), record)
}

pub fn verdict(record: Record) -> Verdict {
    judged(record).verdict.unwrap()
}

pub fn check<'a>(checks: &'a [Check], id: &str) -> &'a Check {
    checks.iter().find(|check| check.clause == id).unwrap_or_else(|| panic!("no check `{id}`"))
}

/// The clauses that fail, separated by spaces.
pub fn failures(checks: &[Check]) -> String {
    let failed = checks.iter().filter(|check| check.outcome == Outcome::Fail);
    failed.map(|check| check.clause.as_str()).collect::<Vec<_>>().join(" ")
}

pub fn at(kind: DefectKind, x_mm: f64, y_mm: f64) -> Defect {
    Defect::new(kind, PointMm { x_mm, y_mm })
}

/// The defects in a row, too far apart for any spacing rule.
pub fn apart(kinds: impl IntoIterator<Item = DefectKind>) -> Vec<Defect> {
    let place = |(index, kind): (usize, _)| {
        at(kind, 4.0 + 21.0 * (index % 5) as f64, 5.0 + 21.0 * (index / 5) as f64)
    };
    kinds.into_iter().enumerate().map(place).collect()
}

pub fn spot(diameter_mm: f64) -> DefectKind {
    DefectKind::Spot { diameter_mm, polarity: Polarity::Dark }
}

pub fn pinhole(diameter_mm: f64) -> DefectKind {
    DefectKind::Spot { diameter_mm, polarity: Polarity::Bright }
}

pub fn dim_spot(diameter_mm: f64) -> DefectKind {
    DefectKind::DimSpot { diameter_mm }
}

pub fn bubble(diameter_mm: f64) -> DefectKind {
    DefectKind::Bubble { diameter_mm }
}

pub fn dent(diameter_mm: f64) -> DefectKind {
    DefectKind::Dent { diameter_mm }
}

pub fn dirt(diameter_mm: f64) -> DefectKind {
    DefectKind::TouchDirt { diameter_mm }
}

pub fn dust(diameter_mm: f64) -> DefectKind {
    DefectKind::Dust { diameter_mm }
}

pub fn scratch(length_mm: f64, width_mm: f64) -> DefectKind {
    DefectKind::Scratch { length_mm, width_mm }
}

pub fn mura(semu: f64) -> DefectKind {
    DefectKind::Mura { area_mm2: 10.0, contrast_percent: 1.641 * semu, semu }
}

pub fn leak() -> DefectKind {
    DefectKind::LightLeak { contrast_percent: None }
}

pub fn line() -> DefectKind {
    DefectKind::Line(Line::new(Orientation::Horizontal { row: 25 }, Polarity::Bright))
}

/// A dot by its subpixel along the row, three to a pixel. The rules place it by that address.
pub fn dot(polarity: Polarity, subpixel: u32, row: u32, fraction: f64) -> Defect {
    let dot = Dot::new(subpixel / 3, row, Channel::ALL[subpixel as usize % 3], fraction);
    let kind =
        if polarity == Polarity::Bright { DefectKind::BrightDot(dot) } else { DefectKind::DarkDot(dot) };
    at(kind, f64::from(subpixel) * 0.06, f64::from(row) * 0.18)
}

pub fn bright(subpixel: u32, row: u32) -> Defect {
    dot(Polarity::Bright, subpixel, row, 1.0)
}

pub fn dark(subpixel: u32, row: u32) -> Defect {
    dot(Polarity::Dark, subpixel, row, 1.0)
}
