//! Screens that are switched off.

use panelsight_model::DefectKind;
use panelsight_vision::{Scan, ScanOptions};

use crate::draw::*;

/// A phone with a white face on a gray belt. Its glass mirrors the camera.
fn scanned(marks: impl Fn(f64, f64) -> f64) -> Scan {
    let picture = photograph(SIZE, 0.08, |x, y| match ((x - 240.0).abs(), (y - 180.0).abs()) {
        (..190.0, ..120.0) => {
            0.03 + 0.012 * f64::from(x > 280.0)
                + 0.04 * bell((x - 330.0).hypot(y - 250.0), 40.0)
                + marks(x, y)
        }
        (..235.0, ..135.0) => 3.0 * (1.0 - 0.95 * disc(x, y, [452.0, 180.0], 12.0)),
        _ => 0.2,
    });
    let mut options = ScanOptions::default();
    (options.mm_per_px, options.unlit) = (Some(0.1), true);
    options.scan(&picture).unwrap()
}

#[test]
fn the_glass_is_found_and_its_sheen_is_no_mark() {
    let scan = scanned(|_, _| 0.0);
    assert_finds(&scan, &[]);
    assert!(
        (scan.corners_px[2][0] - 430.0).hypot(scan.corners_px[2][1] - 300.0) < 1.5,
        "{:?}",
        scan.corners_px
    );
}

#[test]
fn a_broken_scratch_and_a_forked_one_are_one_finding_each() {
    let scan = scanned(|x, y| {
        let broken = stroke(x, y, [80.0, 90.0], [140.0, 120.0], 2.0)
            + stroke(x, y, [162.0, 131.0], [200.0, 150.0], 2.0);
        let forked = stroke(x, y, [300.0, 80.0], [300.0, 200.0], 2.0).max(stroke(
            x,
            y,
            [300.0, 150.0],
            [315.0, 185.0],
            2.0,
        ));
        0.5 * (broken + forked + disc(x, y, [100.0, 250.0], 1.5))
    });
    let mut lengths: Vec<f64> = scan
        .defects
        .iter()
        .filter_map(|found| {
            if let DefectKind::Scratch { length_mm, .. } = found.defect.kind { Some(length_mm) } else { None }
        })
        .collect();
    lengths.sort_by(f64::total_cmp);
    assert!(matches!(lengths[..], [11.3..12.7, 12.9..13.9]) && scan.defects.len() == 3, "{scan:#?}");
    assert_eq!(kind_at(&scan, 100.0, 250.0).name(), "dust");
}
