//! Sets of photographs of one screen, by hand or cropped.

use panelsight_model::{
    FaultKind, Feature, Frame, LocatedBy, MeasuringPlan, PanelGeometry, Pattern, PointMm,
};
use panelsight_vision::{Findings, Inspection};

use crate::draw::*;

const PATTERNS: [(Pattern, Rgb); 4] =
    [(Pattern::White, WHITE), (Pattern::Red, RED), (Pattern::Green, GREEN), (Pattern::Blue, BLUE)];
/// 72 × 54 mm, at 0.2 mm to a pixel of the photographs.
const PANEL: PanelGeometry = PanelGeometry::new(240, 180, 0.3, 0.3);
const STILL: [[f64; 3]; 4] = [[0.0; 3]; 4];
/// Each frame's shift in pixels, and its turn in radians.
const BY_HAND: [[f64; 3]; 4] =
    [[0.0, 0.0, 0.0], [14.0, -9.0, 0.02], [-11.0, 12.0, -0.015], [6.0, 15.0, 0.01]];

fn inspect(panel: PanelGeometry, frames: impl IntoIterator<Item = Frame>) -> Findings {
    let plan = MeasuringPlan::new(Vec::new(), Vec::new(), 10.0);
    let mut inspection = Inspection::new(panel, &plan, None).unwrap();
    frames.into_iter().for_each(|frame| inspection.push(frame).unwrap());
    inspection.finish().unwrap()
}

/// `glass` gives the light at a place in mm, from the frame's number and its pattern's colour.
fn set(poses: [[f64; 3]; 4], glass: impl Fn(usize, Rgb, f64, f64) -> Rgb) -> Vec<Frame> {
    let frame = |index: usize| {
        let ((pattern, colour), [right, down, turn]) = (PATTERNS[index], poses[index]);
        in_colour(pattern, |x, y| {
            let ((sin, cos), x, y) = (turn.sin_cos(), x - 240.0 - right, y - 180.0 - down);
            let (u, v) = (x * cos + y * sin, y * cos - x * sin);
            mix(
                times(WHITE, 0.03),
                glass(index, colour, 36.0 + 0.2 * u, 27.0 + 0.2 * v),
                within(u, 180.0) * within(v, 135.0),
            )
        })
    };
    (0..4).map(frame).collect()
}

/// 1 within `radius_mm` of a place.
fn spot(x: f64, y: f64, centre: [f64; 2], radius_mm: f64) -> f64 {
    disc(5.0 * x, 5.0 * y, centre.map(|mm| 5.0 * mm), 5.0 * radius_mm)
}

#[track_caller]
fn assert_found(findings: &Findings, expected: &[(&str, [f64; 2])]) {
    let is_found = |&(kind, [x_mm, y_mm]): &(&str, [f64; 2])| {
        findings
            .defects
            .iter()
            .any(|found| found.kind.name() == kind && found.centre.distance_mm(PointMm { x_mm, y_mm }) < 0.5)
    };
    assert!(
        findings.station_faults.is_empty()
            && findings.defects.len() == expected.len()
            && expected.iter().all(is_found),
        "{:?} {:#?} {:?}",
        findings.station_faults,
        findings.defects,
        findings.notes
    );
}

#[test]
fn each_fault_is_one_finding_though_the_camera_moves() {
    let findings = inspect(
        PANEL,
        set(BY_HAND, |index, colour, x, y| {
            let dead_on_green = if index == 2 { spot(x, y, [50.0, 40.0], 0.6) } else { 0.0 };
            let stain = 0.12 * bell((x - 20.0).hypot(y - 38.0), 7.0);
            let line = 0.2 * within(5.0 * (x - 60.1), 0.7);
            // A pinhole is as white as a lamp, but it stays in its place.
            mix(
                times(
                    colour,
                    (1.0 - 0.9 * (spot(x, y, [20.0, 15.0], 0.6) + dead_on_green)) * (1.0 - stain - line),
                ),
                times(WHITE, 1.6),
                spot(x, y, [40.0, 12.0], 0.4),
            )
        }),
    );
    assert_found(
        &findings,
        &[
            ("spot", [20.0, 15.0]),
            ("spot", [50.0, 40.0]),
            ("mura", [20.0, 38.0]),
            ("line", [60.1, 27.0]),
            ("spot", [40.0, 12.0]),
        ],
    );
    let registration = findings.registration.unwrap();
    assert_eq!(registration.located_by, LocatedBy::Outline);
    for (index, [right, down, _]) in BY_HAND.into_iter().enumerate() {
        let [x, y] = registration.in_frame(index, &PANEL, PointMm { x_mm: 36.0, y_mm: 27.0 });
        assert!((x - 239.5 - right).hypot(y - 179.5 - down) < 0.5, "frame {index}: {x} {y}");
    }
    assert!(!findings.looked_for.contains(&Feature::DarkDot) && findings.looked_for.contains(&Feature::Line));
}

#[test]
fn a_reflection_that_moves_or_has_the_rooms_colour_is_no_defect() {
    let lamp = |colour: Rgb, glow: f64| [0, 1, 2].map(|c| colour[c] + glow * [1.0, 0.85, 0.6][c]);
    let sliding =
        |index: usize, colour, x, y| lamp(colour, 0.6 * spot(x, y, [15.0 + 4.0 * index as f64, 20.0], 0.4));
    let still = |_, colour, x: f64, y: f64| {
        lamp(colour, 0.25 * bell((x - 20.0).hypot(y - 20.0), 4.0) + 0.4 * spot(x, y, [50.0, 35.0], 1.5))
    };
    for frames in [set(BY_HAND, sliding), set(STILL, still)] {
        let findings = inspect(PANEL, frames);
        assert_found(&findings, &[]);
        assert!(findings.notes.iter().any(|note| note.contains("reflections")), "{:?}", findings.notes);
    }
}

#[test]
fn frames_may_be_cropped_to_a_notched_screen_but_not_into_it() {
    let frames = || {
        [PATTERNS[0], PATTERNS[1], PATTERNS[3]].map(|(pattern, colour)| {
            in_colour(pattern, |x, y| {
                times(
                    colour,
                    phone_shape(x, y) * (1.0 - 0.5 * stroke(x, y, [300.0, 100.0], [340.0, 130.0], 2.0)),
                )
            })
        })
    };
    assert_found(&inspect(PANEL, frames()), &[("scratch", [48.0, 17.25])]);
    let wider = inspect(PanelGeometry::new(300, 180, 0.3, 0.3), frames());
    assert!(
        wider.defects.is_empty() && wider.station_faults[0].kind == FaultKind::OutOfView,
        "{:?}",
        wider.station_faults
    );
}

#[test]
fn a_frame_of_another_colour_is_the_stations_fault_and_a_panel_that_stays_white_is_not() {
    let swapped =
        inspect(PANEL, set(STILL, |index, colour, _, _| if index == 1 { times(BLUE, 0.9) } else { colour }));
    assert!(swapped.defects.is_empty() && swapped.station_faults[0].kind == FaultKind::WrongPattern);
    let stuck = inspect(PANEL, set(BY_HAND, |_, _, _, _| WHITE));
    assert_found(&stuck, &[("abnormal_display", [36.0, 27.0])]);
    // A camera that sets its own exposure makes every pattern as bright as white.
    let evened = |_, colour: Rgb, _, _| times(colour, 2.0 / (colour[0] + 2.0 * colour[1] + colour[2]));
    assert_found(&inspect(PANEL, set(STILL, evened)), &[]);
}

#[test]
fn dust_in_the_camera_is_no_mura_and_a_stain_that_spares_white_is() {
    let findings = inspect(
        PANEL,
        set(STILL, |index, colour, x, y| {
            let shadow = |centre: [f64; 2]| 0.08 * bell((x - centre[0]).hypot(y - centre[1]), 2.0);
            times(colour, 1.0 - shadow([20.0, 20.0]) - if index == 2 { shadow([50.0, 30.0]) } else { 0.0 })
        }),
    );
    assert_found(&findings, &[("mura", [50.0, 30.0])]);
    assert!(
        findings.notes.iter().any(|note| note.contains("(20, 20) mm were taken for dust")),
        "{:?}",
        findings.notes
    );
}
