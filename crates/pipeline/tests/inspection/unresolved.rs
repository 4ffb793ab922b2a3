//! Cameras that do not resolve the pixels, and so have no calibration.

use panelsight_model::{
    Channel, DefectKind, FaultKind, Layout, LocatedBy, Orientation, Outcome, Pattern, Polarity, Record,
    Transfer, Verdict,
};
use panelsight_sim::{Camera, Fault, HoleLayer, Lens, Mishap, MuraShape, Panel, Rig, Scene, Simulator, Unit};

use crate::{
    bench::{BAYER, inspect, spec, turned},
    expect::{bright, dark, scratch},
};

fn camera(layout: Layout, scale: f64, blur_px: f64) -> Camera {
    Camera { layout, scale, lens: Lens { blur_px, ..Lens::default() }, ..Camera::default() }
}

/// Too coarse in each layout, and one that is defocused on purpose.
fn cameras() -> [Camera; 4] {
    let developed = Camera { bits: 8, transfer: Transfer::Srgb, ..camera(Layout::Rgb, 2.1, 0.9) };
    [
        camera(Layout::Mono, 1.5, 0.8),
        camera(Layout::Rggb, 2.6, 1.3),
        developed,
        camera(Layout::Rggb, 5.3, 3.2),
    ]
}

fn scene(camera: &Camera, unit: &Unit) -> Scene {
    let rig = Rig { seed: 1, panel: Panel::typical_of(&spec()), camera: camera.clone() };
    Simulator::new(rig).unwrap().scene(unit).unwrap()
}

/// Checks for each fault once, by its kind and place, and for nothing else.
#[track_caller]
fn finds(camera: &Camera, faults: impl IntoIterator<Item = Fault>) -> Record {
    let scene = scene(camera, &Unit::with_faults(5, faults));
    let record = inspect(None, scene.frames());
    let is_found = |truth: &panelsight_model::Defect| {
        record.defects.iter().any(|found| {
            found.kind.name() == truth.kind.name() && found.centre.distance_mm(truth.centre) < 0.7
        })
    };
    assert!(
        record.station_faults.is_empty()
            && record.defects.len() == scene.defects().len()
            && scene.defects().iter().all(is_found),
        "{:?} at {}: {:?} {:.2?}",
        camera.layout,
        camera.scale,
        record.station_faults,
        record.defects
    );
    record
}

#[test]
fn a_sound_panel_neither_passes_nor_fails_and_the_record_says_what_is_missing() {
    for camera in cameras() {
        let record = finds(&camera, []);
        let outcome =
            |clause: &str| record.checks.iter().find(|check| check.clause == clause).unwrap().outcome;
        assert_eq!(
            (record.verdict, outcome("dots"), outcome("lines")),
            (Some(Verdict::Incomplete), Outcome::Missing, Outcome::Pass)
        );
        assert_eq!(record.registration.unwrap().located_by, LocatedBy::Outline);
        assert!(
            record.notes.iter().any(|note| note.contains("256 × 160 pixels") && note.contains("dots")),
            "{:?}",
            record.notes
        );
    }
}

#[test]
fn spots_scratches_and_dust_are_found_once_and_sized() {
    for camera in cameras() {
        let faults = [
            Fault::particle(5.0, 4.0, 0.4),
            Fault::particle(20.0, 12.0, 1.2),
            Fault::Pinhole {
                x_mm: 5.0,
                y_mm: 12.0,
                diameter_mm: 0.4,
                brightness: 1.0,
                layer: HoleLayer::Polariser,
            },
            Fault::Dust { x_mm: 12.0, y_mm: 12.0, diameter_mm: 0.4 },
            scratch([17.0, 4.5], [7.0, 0.08], 25.0, 20.0),
        ];
        let record = finds(&camera, faults);
        assert_eq!(record.verdict, Some(Verdict::Fail));
        for defect in &record.defects {
            let is_right = match defect.kind {
                DefectKind::Spot { diameter_mm, .. } | DefectKind::Dust { diameter_mm } => {
                    (diameter_mm - if defect.centre.x_mm > 15.0 { 1.2 } else { 0.4 }).abs() < 0.08
                }
                DefectKind::Scratch { length_mm, width_mm } => {
                    (length_mm - 7.0).abs() < 0.6 && (width_mm - 0.08).abs() < 0.025
                }
                _ => false,
            };
            assert!(is_right, "{:?} at {}: {defect:?}", camera.layout, camera.scale);
        }
    }
}

#[test]
fn mura_and_a_leak_are_found_once() {
    let mura = Fault::Mura {
        x_mm: 9.0,
        y_mm: 8.0,
        shape: MuraShape::Blob { length_mm: 4.0, width_mm: 3.0, angle_deg: 0.0 },
        peak_percent: -10.0,
        tint: None,
    };
    for camera in cameras() {
        finds(
            &camera,
            [mura.clone(), Fault::LightLeak { x_mm: 20.0, y_mm: 8.0, diameter_mm: 3.0, peak_percent: 200.0 }],
        );
    }
}

#[test]
fn lines_are_numbered_as_the_panel_counts_them_however_it_lies() {
    let lines = [
        Fault::Column {
            column: 30,
            polarity: Polarity::Dark,
            channel: Some(Channel::Red),
            fraction: 1.0,
            rows: None,
        },
        Fault::Row { row: 60, polarity: Polarity::Bright, channel: None, fraction: 1.0, columns: None },
    ];
    for (camera, mount) in cameras().into_iter().zip([
        turned(0.7, false),
        turned(181.0, true),
        turned(92.0, false),
        turned(-6.0, true),
    ]) {
        let record = finds(&Camera { mount, ..camera }, lines.clone());
        let is_near = |defect: &panelsight_model::Defect| match defect.kind {
            DefectKind::Line(line) => matches!(
                (line.orientation, line.polarity),
                (Orientation::Vertical { column: 29..=31 }, Polarity::Dark)
                    | (Orientation::Horizontal { row: 59..=61 }, Polarity::Bright)
            ),
            _ => false,
        };
        assert!(
            record.defects.iter().all(is_near) && record.verdict == Some(Verdict::Fail),
            "{:?}",
            record.defects
        );
    }
}

#[test]
fn dots_that_the_datasheet_allows_do_not_fail_as_spots() {
    for camera in cameras() {
        let unit = Unit::with_faults(5, [dark(30, 30, Channel::Green), bright(90, 50, Channel::Red)]);
        let record = inspect(None, scene(&camera, &unit).frames());
        let is_small = |kind: &DefectKind| matches!(kind, DefectKind::Spot { diameter_mm: ..0.17, .. });
        assert!(
            record.defects.iter().all(|defect| is_small(&defect.kind)),
            "{:?} {:?}",
            camera.layout,
            record.defects
        );
        assert_eq!(record.verdict, Some(Verdict::Incomplete));
    }
}

#[test]
fn lost_focus_is_a_fault_of_a_calibrated_station_only() {
    let unit = Unit {
        mishap: Some(Mishap::OutOfFocus { blur_px: 4.0 }),
        ..Unit::with_faults(1, [Fault::particle(9.0, 7.0, 1.0)])
    };
    let frames = BAYER.scene(&unit).frames();
    let calibrated = BAYER.inspect(frames.clone());
    assert!(calibrated.defects.is_empty() && calibrated.station_faults[0].kind == FaultKind::OutOfFocus);
    assert_eq!(inspect(None, frames).verdict, Some(Verdict::Fail));
}

#[test]
fn a_stale_align_frame_is_no_field_of_bright_spots() {
    let unit = Unit {
        mishap: Some(Mishap::WrongPattern { asked: Pattern::Black, shown: Pattern::Align }),
        ..Unit::good(1)
    };
    let record = inspect(None, scene(&cameras()[0], &unit).frames());
    assert!(
        record.defects.is_empty() && record.station_faults[0].kind == FaultKind::WrongPattern,
        "{:?}",
        record.defects
    );
}
