//! Each kind of mark, on gray.

use std::f64::consts::TAU;

use panelsight_model::{DefectKind, Line, Orientation, Polarity};
use panelsight_vision::{ScanError, scan};

use crate::draw::*;

#[test]
fn each_kind_is_found_once_and_sized() {
    let picture = photograph(SIZE, 0.02, |x, y| {
        let fibre = within((x - 300.0).hypot(y - 200.0) - 60.0, 1.0)
            * within(y - 230.0, 30.0).max(f64::from(y > 230.0));
        (1.0 - 0.95 * within((x - 60.0).hypot(y - 50.0), 5.0))
            * (1.0 + 0.8 * within((x - 400.0).hypot(y - 40.0), 3.0))
            * (1.0 - 0.3 * bell((x - 200.0).hypot(y - 60.0), 8.0))
            * (1.0 - 0.1 * bell((x - 110.0).hypot(y - 250.0), 50.0))
            * (1.0 - 0.95 * fibre)
    });
    let scan = scan(&picture, Some(0.1)).unwrap();
    assert_eq!(scan.defects.len(), 5, "{scan:#?}");
    let near = |value: f64, truth: f64| (value / truth - 1.0).abs() < 0.15;
    let kinds = [(60.0, 50.0), (400.0, 40.0), (200.0, 60.0), (110.0, 250.0), (300.0, 260.0)]
        .map(|(x, y)| kind_at(&scan, x, y));
    assert!(
        matches!(kinds, [
            DefectKind::Spot { diameter_mm: dark, polarity: Polarity::Dark },
            DefectKind::Spot { diameter_mm: bright, polarity: Polarity::Bright },
            DefectKind::DimSpot { diameter_mm: dim },
            DefectKind::Mura { semu, .. },
            DefectKind::Scratch { length_mm, width_mm },
        ] if near(dark, 1.0) && near(bright, 0.6) && near(dim, 0.8) && near(semu, 4.95)
            && near(length_mm, 18.85) && near(width_mm, 0.19)),
        "{kinds:#?}"
    );
}

#[test]
fn a_plain_screen_is_clean_at_any_noise() {
    for noise in [0.0, 0.01, 0.05, 0.15] {
        let scan = scan(&photograph(SIZE, noise, |_, _| 1.0), Some(0.1)).unwrap();
        assert!(scan.defects.is_empty(), "{noise}: {scan:#?}");
    }
}

#[test]
fn a_speck_is_found_through_the_pixel_grid_and_its_moire() {
    for (pitch, turn) in [(2.9, 0.02), (4.3, 0.3), (9.0, 0.0)] {
        let (sin, cos) = f64::sin_cos(turn);
        let grid = |x: f64, y: f64| {
            let aperture = |at: f64| 1.0 - 0.9 * (0.5 + 0.5 * (TAU * at / pitch).cos()).powi(3);
            aperture(x * cos + y * sin)
                * aperture(y * cos - x * sin)
                * (1.0 + 0.05 * (x / 6.0 + y / 9.0).sin())
        };
        let speck = |x: f64, y: f64| 1.0 - within((x - 150.0).hypot(y - 100.0), 0.8 * pitch);
        let scale = Some(0.2 / pitch);
        assert!(scan(&photograph(SIZE, 0.02, grid), scale).unwrap().defects.is_empty(), "{pitch}");
        let scan = scan(&photograph(SIZE, 0.02, |x, y| grid(x, y) * speck(x, y)), scale).unwrap();
        assert_eq!((scan.defects.len(), kind_at(&scan, 150.0, 100.0).name()), (1, "spot"), "{scan:#?}");
        assert!(scan.assumptions.iter().any(|said| said.contains("pixel grid")));
    }
}

#[test]
fn a_tilted_screen_is_squared_up_and_its_surroundings_are_left_out() {
    // The screen spans 0 to 1 each way.
    let on_screen =
        |x: f64, y: f64| [(x - 60.0 - 0.1 * y) / 300.0, (y - 50.0) / 220.0].map(|at| at / (1.3 - x / 1500.0));
    let picture = photograph(SIZE, 0.02, |x, y| match on_screen(x, y) {
        [u, v] if u.min(v) < 0.0 || u.max(v) > 1.0 => {
            0.03 + 0.02 * (x / 5.0).sin() + within((x - 20.0).hypot(y - 20.0), 8.0)
        }
        _ => 1.0 - 0.9 * within((x - 300.0).hypot(y - 120.0), 3.0),
    });
    let scan = scan(&picture, Some(0.2)).unwrap();
    assert_eq!((scan.defects.len(), kind_at(&scan, 300.0, 120.0).name()), (1, "spot"), "{scan:#?}");
    for ([x, y], corner) in scan.corners_px.into_iter().zip([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    {
        let [u, v] = on_screen(x, y);
        assert!((u - corner[0]).hypot(v - corner[1]) < 0.02, "{:?}", scan.corners_px);
    }
    let marked = scan.marked(&picture).unwrap();
    assert!((300..315).any(|x| marked[[120, x, 0]] > 200 && marked[[120, x, 1]] < 60));
}

#[test]
fn a_large_blot_is_one_finding() {
    let scan = scan(
        &photograph(SIZE, 0.02, |x, y| 1.0 - 0.9 * within((x - 200.0).hypot(y - 150.0), 40.0)),
        Some(0.1),
    )
    .unwrap();
    assert_eq!((scan.defects.len(), kind_at(&scan, 200.0, 150.0).name()), (1, "spot"), "{scan:#?}");
}

#[test]
fn a_dead_band_is_a_finding_and_the_screen_goes_on_beyond_it() {
    for border in [0.0, 50.0] {
        let picture = photograph(SIZE, 0.02, |x, y| {
            let is_dark = x.min(y).min(480.0 - x).min(360.0 - y) < border || (190.0..215.0).contains(&x);
            if is_dark { 0.02 } else { 1.0 - 0.9 * within((x - 120.0).hypot(y - 150.0), 3.0) }
        });
        let scan = scan(&picture, Some(0.1)).unwrap();
        assert_eq!(kind_at(&scan, 120.0, 150.0).name(), "spot");
        assert!(scan.defects.iter().any(|found| (190.0..215.0).contains(&found.x_px)), "{scan:#?}");
    }
}

#[test]
fn a_bright_desk_around_the_bezel_is_not_the_screen() {
    let picture = photograph(SIZE, 0.02, |x, y| match x.min(y).min(480.0 - x).min(360.0 - y) {
        ..50.0 => 1.3,
        ..70.0 => 0.02,
        _ => 1.0 - 0.9 * within((x - 120.0).hypot(y - 150.0), 3.0),
    });
    let scan = scan(&picture, Some(0.1)).unwrap();
    assert_eq!((scan.defects.len(), kind_at(&scan, 120.0, 150.0).name()), (1, "spot"), "{scan:#?}");
}

#[test]
fn a_mark_from_edge_to_edge_is_a_line() {
    let scan = scan(&photograph(SIZE, 0.02, |x, _| 1.0 - 0.3 * within(x - 300.5, 1.0)), Some(0.1)).unwrap();
    let orientation = Orientation::Vertical { column: 300 };
    let is_right = |line: Line| line.orientation == orientation && line.polarity == Polarity::Dark;
    assert!(
        matches!(&scan.defects[..], [only] if matches!(only.defect.kind, DefectKind::Line(line) if is_right(line))),
        "{scan:#?}"
    );
}

#[test]
fn neighbouring_particles_are_two_findings() {
    let particle = |x: f64, y: f64| 1.0 - 0.95 * within((x - 100.0).hypot(y - 100.0), 2.5);
    let scan =
        scan(&photograph(SIZE, 0.02, |x, y| particle(x, y) * particle(x - 14.0, y)), Some(0.1)).unwrap();
    assert_eq!([100.0, 114.0].map(|x| kind_at(&scan, x, 100.0).name()), ["spot"; 2]);
}

#[test]
fn a_black_screen_shows_what_shines() {
    let picture = photograph(SIZE, 0.1, |x, y| {
        0.003 + within((x - 90.0).hypot(y - 200.0), 1.5) + 0.04 * bell((x - 300.0).hypot(y - 100.0), 50.0)
    });
    let scan = scan(&picture, Some(0.2)).unwrap();
    let kinds = [(90.0, 200.0), (300.0, 100.0)].map(|(x, y)| kind_at(&scan, x, y).name());
    assert_eq!((scan.defects.len(), kinds), (2, ["spot", "light_leak"]), "{scan:#?}");
}

#[test]
fn unusable_pictures_and_scales_are_refused_and_extreme_ones_survived() {
    let plain = photograph((40, 33), 0.02, |x, _| if x < 20.0 { 1.0 } else { 0.1 });
    assert!(matches!(scan(&photograph((500, 8), 0.0, |_, _| 1.0), None), Err(ScanError::TooSmall(500, 8))));
    assert!(matches!(scan(&photograph(SIZE, 0.0, |_, _| 0.0), None), Err(ScanError::Dark)));
    for scale in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(scan(&plain, Some(scale)), Err(ScanError::Scale(_))));
    }
    for scale in [0.0001, 100.0] {
        assert_eq!(scan(&plain, Some(scale)).unwrap().mm_per_px, scale);
    }
}

#[test]
fn faint_lines_that_cross_and_lie_askew_are_one_finding_each() {
    let picture = photograph(SIZE, 0.03, |x, y| {
        1.0 - 0.05 * within(x - 300.0 - 0.01 * (y - 180.0), 1.0)
            + 0.05 * within(y - 100.5, 1.0) * f64::from(x < 240.0)
    });
    assert_finds(&scan(&picture, Some(0.1)).unwrap(), &[("line", [300.0, 180.0]), ("line", [120.0, 100.0])]);
}

#[test]
fn a_row_of_spots_is_no_line() {
    let centres = [30.0, 90.0, 150.0, 210.0, 270.0, 330.0, 390.0, 450.0].map(|x| [x, 200.0]);
    let picture = photograph(SIZE, 0.02, |x, y| {
        1.0 - centres.iter().map(|&centre| 0.9 * disc(x, y, centre, 4.0)).sum::<f64>()
    });
    assert_finds(&scan(&picture, Some(0.1)).unwrap(), &centres.map(|centre| ("spot", centre)));
}

#[test]
fn a_label_is_one_blot_and_no_contrast_is_darker_than_black() {
    let picture = photograph(SIZE, 0.02, |x, y| {
        (1.0 - 0.97 * within(x - 150.0, 70.0) * within(y - 120.0, 30.0))
            * (1.0 - 0.55 * bell((x - 350.0).hypot(y - 260.0), 12.0))
    });
    let scan = scan(&picture, Some(0.3)).unwrap();
    assert_finds(&scan, &[("spot", [150.0, 120.0]), ("mura", [350.0, 260.0])]);
    assert!(
        matches!(kind_at(&scan, 350.0, 260.0), DefectKind::Mura { contrast_percent: -55.0..-30.0, .. }),
        "{scan:#?}"
    );
}
