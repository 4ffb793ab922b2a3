//! The checks on small maps that are drawn by hand.

use ndarray::Array2;
use panelsight_model::{
    CameraFormat, Channel, FaultKind, Frame, Layout, PanelGeometry, Pattern, Transfer, Turn,
};

use super::{Unfit, check, stray_light};
use crate::{
    calibration::{Reference, SensorCalibration},
    correct::RawFrame,
    register::{GridPhase, Mapping},
    sample::{CellMap, MARGIN, RegisteredFrame, RegisteredFrames, Sampler},
};

const PANEL: PanelGeometry = PanelGeometry::new(64, 48, 0.2, 0.2);
/// Each pattern's share of white to a mono camera, and its exposure in seconds. White reaches half of full scale.
const SOUND: [(Pattern, f32, f32); 7] = [
    (Pattern::White, 1.0, 1.0),
    (Pattern::Red, 0.25, 1.0),
    (Pattern::Green, 0.6, 1.0),
    (Pattern::Blue, 0.15, 1.0),
    (Pattern::Gray(128), 0.22, 4.0),
    (Pattern::Black, 0.002, 1.0),
    (Pattern::Black, 0.002, 100.0),
];
/// The stripes' modulation through a good lens.
const SHARP: f32 = 0.6;

/// `light` is given a frame's place in [`SOUND`], a cell, and what the frame would show at any cell if all were well.
fn frames(
    modulation: f32,
    light: impl Fn(usize, [isize; 2], &dyn Fn([isize; 2]) -> f32) -> f32,
) -> RegisteredFrames {
    let format = CameraFormat { layout: Layout::Mono, bits: 8, transfer: Transfer::Linear };
    let raw = |pattern, seconds: f32| {
        RawFrame::new(Frame::new(pattern, 1e6 * f64::from(seconds), format, (64, 64), vec![0; 4096]).unwrap())
    };
    let frame = |(index, (pattern, share, seconds)): (usize, (Pattern, f32, f32))| {
        let sound = |[column, row]: [isize; 2]| {
            share * f32::from((0..64).contains(&column) && (0..48).contains(&row))
        };
        let plane = Array2::from_shape_fn((48 + 2 * MARGIN, 64 + 2 * MARGIN), |(row, column)| {
            0.5 * light(index, [column, row].map(|at| at as isize - MARGIN as isize), &sound)
        });
        let map = CellMap::new(vec![plane.into_shared()], crate::register::ChromaticShift::PIXEL);
        let channel = Channel::ALL.into_iter().find(|&channel| Pattern::primary(channel) == pattern);
        let grid = GridPhase::even(channel.map_or(0.5, Channel::stripe_centre) as f32, modulation);
        RegisteredFrame { raw: raw(pattern, seconds), typical: map.typical(), map, grid }
    };
    let mapping = Mapping::from_corners(
        &PANEL,
        &raw(Pattern::White, 1.0),
        [[0.0, 0.0], [320.0, 0.0], [320.0, 240.0], [0.0, 240.0]],
    );
    let sampler = Sampler::new(mapping.unwrap(), &SensorCalibration::ideal());
    RegisteredFrames {
        row_phase: None,
        panel: PANEL,
        turn: Turn::to_rgb(PANEL),
        sampler,
        sampled: SOUND.into_iter().enumerate().map(frame).collect(),
        others: Vec::new(),
    }
}

fn sound() -> RegisteredFrames {
    frames(SHARP, |_, cell, sound| sound(cell))
}

/// The station's fault, or the panel's in words.
fn outcome(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<Option<FaultKind>, String> {
    match check(frames, reference) {
        Ok(()) => Ok(stray_light(frames).map(|fault| fault.kind)),
        Err(Unfit::Station(fault)) => Ok(Some(fault.kind)),
        Err(Unfit::Panel(description)) => Err(description),
        Err(Unfit::Malfunction(faults)) => panic!("{faults:?}"),
        Err(Unfit::OpenCv(error)) => panic!("{error}"),
    }
}

#[track_caller]
fn assert_fault(
    kind: Option<FaultKind>,
    light: impl Fn(usize, [isize; 2], &dyn Fn([isize; 2]) -> f32) -> f32,
) {
    assert_eq!(outcome(&frames(SHARP, light), None), Ok(kind));
}

#[test]
fn a_shifted_frame_has_moved_and_one_with_a_dead_outer_column_has_not() {
    assert_eq!(outcome(&sound(), None), Ok(None));
    assert_fault(Some(FaultKind::Moved), |index, [column, row], sound| {
        sound([column - isize::from(index == 4), row])
    });
    assert_fault(None, |index, cell, sound| if cell[0] == 0 && index < 5 { 0.0 } else { sound(cell) });
}

#[test]
fn a_band_that_one_frame_lacks_is_a_tear_and_one_that_all_lack_is_the_panels() {
    let is_in_band = |[_, row]: [isize; 2]| (16..24).contains(&row);
    assert_fault(Some(FaultKind::WrongPattern), |index, cell, sound| {
        if index == 1 && is_in_band(cell) { 0.0 } else { sound(cell) }
    });
    assert_fault(None, |index, cell, sound| if index < 5 && is_in_band(cell) { 0.0 } else { sound(cell) });
}

#[test]
fn levels_that_no_working_panel_has_are_wrong_patterns() {
    for (frame, factor) in [(1, 2.4), (4, 3.0), (4, 0.2), (5, 110.0)] {
        assert_fault(Some(FaultKind::WrongPattern), |index, cell, sound| {
            sound(cell) * if index == frame { factor } else { 1.0 }
        });
    }
    assert_fault(Some(FaultKind::TooLittleLight), |_, cell, sound| 0.05 * sound(cell));
}

#[test]
fn a_colour_that_white_lacks_too_is_the_panels_fault() {
    let no_blue =
        frames(SHARP, |index, cell, sound| sound(cell) * [0.85, 1.0, 1.0, 0.01, 0.85, 1.0, 1.0][index]);
    assert_eq!(outcome(&no_blue, None), Err("the panel shows no blue".into()));
    let stuck = frames(SHARP, |index, cell, sound| sound(cell) / SOUND[index].1);
    assert!(outcome(&stuck, None).is_err_and(|description| description.contains("same picture")));
}

#[test]
fn light_beside_the_panel_is_stray_unless_it_is_the_lenss_glare() {
    assert_fault(Some(FaultKind::StrayLight), |_, cell, sound| sound(cell) + 0.0005);
    assert_fault(None, |index, cell, sound| sound(cell) + 0.1 * SOUND[index].1);
}

#[test]
fn focus_and_distance_are_held_to_the_calibration() {
    let reference = |pitch_px, psf_sigma| Reference {
        pitch_px,
        psf_sigma,
        white_light: 0.125,
        side_light: None,
        subpixels: None,
        is_mirrored: None,
        primary_shares: None,
    };
    let soft = frames(0.2, |_, cell, sound| sound(cell));
    assert_eq!(outcome(&soft, Some(&reference(5.0, 0.27))), Ok(None));
    assert_eq!(outcome(&soft, Some(&reference(5.0, 0.12))), Ok(Some(FaultKind::OutOfFocus)));
    assert_eq!(outcome(&frames(0.01, |_, cell, sound| sound(cell)), None), Ok(Some(FaultKind::OutOfFocus)));
    assert_eq!(outcome(&sound(), Some(&reference(5.5, 0.14))), Ok(Some(FaultKind::StaleCalibration)));
}
