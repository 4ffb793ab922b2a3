//! Faults to plant, and what counts as having found them.

use panelsight_model::{Channel, Defect, DefectKind::*, Record};
use panelsight_sim::Fault;

use crate::bench::Bench;

pub fn dark(column: u32, row: u32, channel: Channel) -> Fault {
    Fault::DarkDot { column, row, channel, fraction: 1.0 }
}

pub fn bright(column: u32, row: u32, channel: Channel) -> Fault {
    Fault::BrightDot { column, row, channel, fraction: 1.0 }
}

pub fn scratch(
    [x_mm, y_mm]: [f64; 2],
    [length_mm, width_mm]: [f64; 2],
    angle_deg: f64,
    bend_deg: f64,
) -> Fault {
    Fault::Scratch { x_mm, y_mm, length_mm, width_mm, angle_deg, bend_deg }
}

fn is_same(truth: &Defect, found: &Defect, coarseness: f64) -> bool {
    let close = |a: f64, b: f64, tolerance: f64| (a - b).abs() <= tolerance * coarseness;
    let within = |mm: f64| truth.centre.distance_mm(found.centre) < mm;
    match (&truth.kind, &found.kind) {
        (BrightDot(a), BrightDot(b)) | (DarkDot(a), DarkDot(b)) => {
            (a.column, a.row, a.channel) == (b.column, b.row, b.channel) && close(a.fraction, b.fraction, 0.1)
        }
        (Line(a), Line(b)) => {
            let lengths = a.length_mm.zip(b.length_mm);
            (a.orientation, a.polarity) == (b.orientation, b.polarity)
                && lengths.is_some_and(|(a, b)| close(a, b, 0.5))
        }
        (Spot { diameter_mm: a, polarity }, Spot { diameter_mm: b, polarity: seen }) => {
            polarity == seen && within(0.1) && close(*a, *b, 0.025)
        }
        (Dust { diameter_mm: a }, Dust { diameter_mm: b }) => within(0.1) && close(*a, *b, 0.025),
        (DimSpot { diameter_mm: a }, DimSpot { diameter_mm: b }) => within(0.2) && close(*a, *b, 0.1),
        (Scratch { length_mm, width_mm }, Scratch { length_mm: length, width_mm: width }) => {
            within(0.25f64.max(length_mm / 4.0))
                && close(*length_mm, *length, 0.3)
                && close(*width_mm, *width, 0.015)
        }
        (Mura { area_mm2, semu: a, .. }, Mura { semu: b, .. }) => {
            within(area_mm2.sqrt() / 2.0) && close(b / a, 1.0, 0.2)
        }
        (Crack { length_mm: a, .. }, Crack { length_mm: b, .. }) => within(1.0) && (a - b).abs() < 1.0,
        (NewtonRings { diameter_mm: a, .. }, NewtonRings { diameter_mm: b, .. }) => {
            within(0.5) && (b / a - 1.0).abs() < 0.25
        }
        (LightLeak { .. }, LightLeak { .. }) => within(3.0),
        _ => false,
    }
}

#[track_caller]
pub fn assert_finds(bench: &Bench, record: &Record, truths: &[Defect]) {
    assert!(record.station_faults.is_empty(), "{} {:?}", bench.name, record.station_faults);
    let mut left = record.defects.clone();
    let mut missed = truths.to_vec();
    missed.retain(|truth| {
        let found = left.iter().position(|found| is_same(truth, found, bench.coarseness));
        found.map(|index| left.remove(index)).is_none()
    });
    let list =
        |defects: &[Defect]| defects.iter().map(|defect| format!("\n  {defect:.3?}")).collect::<String>();
    assert!(
        missed.is_empty() && left.is_empty(),
        "{} missed:{}\nand found:{}",
        bench.name,
        list(&missed),
        list(&left)
    );
}
