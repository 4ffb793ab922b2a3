//! Screens in colour, in rooms, and of other shapes.

use panelsight_model::{DefectKind, Pattern};
use panelsight_vision::{Scan, scan};

use crate::draw::*;

fn scanned(mm_per_px: f64, light: impl Fn(f64, f64) -> Rgb) -> Scan {
    scan(&in_colour(Pattern::White, light), Some(mm_per_px)).unwrap()
}

#[test]
fn a_red_or_blue_screen_is_told_from_a_room_that_has_more_luminance() {
    for colour in [RED, BLUE] {
        let scan = scanned(0.5, |x, y| match ((x - 240.0).abs(), (y - 160.0).abs()) {
            (..180.0, ..110.0) => times(colour, 1.0 - 0.9 * disc(x, y, [300.0, 120.0], 3.0)),
            // A hinge that the screen lights, beyond the bezel.
            (..150.0, 125.0..138.0) if y > 160.0 => mix(times(colour, 0.7), WHITE, 0.15),
            (..190.0, ..142.0) => times(colour, 0.04),
            _ => [0.6, 0.5, 0.4],
        });
        assert_finds(&scan, &[("spot", [300.0, 120.0])]);
        for (found, truth) in
            scan.corners_px.iter().zip([[60.0, 50.0], [420.0, 50.0], [420.0, 270.0], [60.0, 270.0]])
        {
            assert!((found[0] - truth[0]).hypot(found[1] - truth[1]) < 1.0, "{:?}", scan.corners_px);
        }
    }
}

#[test]
fn a_screen_in_a_housing_that_is_brighter_than_it_is_found() {
    let scan = scanned(0.3, |x, y| match ((x - 240.0).abs() - 180.0).max((y - 180.0).abs() - 120.0) {
        ..0.0 => times(WHITE, 0.8),
        ..6.0 => times(WHITE, 0.02),
        ..30.0 => times(WHITE, 1.6),
        _ => times(WHITE, 0.1),
    });
    assert_finds(&scan, &[]);
    assert!((scan.corners_px[0][0] - 60.0).abs() < 1.0, "{:?}", scan.corners_px);
}

#[test]
fn notch_and_round_corners_are_no_defects_and_marks_beside_them_are() {
    let screen = |x: f64, y: f64| {
        // The light sags towards each edge, and glows in one corner.
        let inwards = x.min(y).min(480.0 - x).min(360.0 - y);
        phone_shape(x, y) * (1.0 - 0.3 * (-inwards / 4.0).exp())
    };
    assert_finds(&scanned(0.1, |x, y| times(BLUE, screen(x, y))), &[]);
    let scan = scanned(0.1, |x, y| {
        let marks = stroke(x, y, [400.0, 40.0], [466.0, 40.0], 3.0)
            + stroke(x, y, [200.0, 12.0], [230.0, 12.0], 3.0)
            + disc(x, y, [36.0, 180.0], 3.0)
            + disc(x, y, [28.0, 332.0], 3.0);
        times(BLUE, screen(x, y) * (1.0 - 0.3 * marks))
    });
    assert_finds(
        &scan,
        &[
            ("scratch", [433.0, 40.0]),
            ("scratch", [215.0, 12.0]),
            ("spot", [36.0, 180.0]),
            ("spot", [28.0, 332.0]),
        ],
    );
}

#[test]
fn discs_are_found_that_are_brighter_or_differ_in_colour_alone() {
    let discs = [
        ([100.0, 100.0], times(RED, 1.62)),
        ([240.0, 100.0], [1.0, 0.04, 0.2]),
        ([380.0, 100.0], [1.0, 0.15, 0.02]),
        ([240.0, 260.0], times(RED, 1.2)),
    ];
    let scan = scanned(0.06, |x, y| {
        discs.iter().fold(RED, |light, (centre, colour)| mix(light, *colour, disc(x, y, *centre, 16.0)))
    });
    assert_finds(&scan, &discs.map(|(centre, _)| ("spot", centre)));
    for finding in &scan.defects {
        assert!(
            matches!(finding.defect.kind, DefectKind::Spot { diameter_mm, .. } if (diameter_mm - 1.92).abs() < 0.1),
            "{finding:?}"
        );
    }
    assert!(scan.assumptions.iter().any(|said| said.contains("from 15% contrast")), "{:?}", scan.assumptions);
}

#[test]
fn curved_moire_is_no_mura_and_a_stain_beside_it_is() {
    let moire = |x: f64, y: f64| {
        let (phase, height) =
            (((x - 400.0).powi(2) / 900.0 + y / 5.0), 0.12 * (x / 240.0 - 0.9).clamp(0.0, 1.0));
        [0.0, 2.1, 4.2].map(|shift| 1.0 + height * (phase + shift).sin())
    };
    assert_finds(&scanned(0.3, moire), &[]);
    let scan = scanned(0.3, |x, y| times(moire(x, y), 1.0 - 0.1 * bell((x - 110.0).hypot(y - 180.0), 30.0)));
    assert_finds(&scan, &[("mura", [110.0, 180.0])]);
}

#[test]
fn steep_vignetting_is_no_mura() {
    // A phone's tone curve flattens the middle, and the corners keep a fifth of it.
    let shading = |x: f64, y: f64| {
        (2.2 * (-((x - 270.0) / 190.0).powi(2) - ((y - 170.0) / 260.0).powi(2)).exp() + 0.15).tanh()
    };
    assert_finds(&scanned(0.7, |x, y| times(WHITE, shading(x, y))), &[]);
}

#[test]
fn clipping_is_stated_and_its_outline_is_no_finding() {
    let scan = scanned(0.3, |x, y| times(GREEN, 4.5 - 2.6 * ((x - 240.0).hypot(y - 180.0) / 300.0).powi(4)));
    assert_finds(&scan, &[]);
    assert!(
        scan.assumptions.iter().any(|said| said.contains("% of the screen is clipped")),
        "{:?}",
        scan.assumptions
    );
}

#[test]
fn a_lamps_glow_on_a_primary_is_a_reflection_and_a_bright_patch_of_its_own_colour_is_mura() {
    let scan = scanned(0.2, |x, y| {
        let lamp = 0.15 * bell((x - 120.0).hypot(y - 120.0), 30.0);
        times(BLUE, 1.0 + 0.12 * bell((x - 330.0).hypot(y - 220.0), 30.0)).map(|light| light + lamp)
    });
    assert_finds(&scan, &[("mura", [330.0, 220.0])]);
    assert!(
        scan.assumptions.iter().any(|said| said.contains("(24, 24) mm") && said.contains("reflection")),
        "{:?}",
        scan.assumptions
    );
}
