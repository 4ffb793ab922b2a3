//! Segmentation on small maps that are drawn by hand.

use ndarray::{Array2, s};
use panelsight_model::{Channel, DefectKind, DetectionSettings, Line, Orientation, PanelGeometry, Polarity};

use super::{
    candidates,
    contrast::{ContrastMap, ContrastMaps, DefectCause},
    lines::take_lines,
};
use crate::search::Search;

const PANEL: PanelGeometry = PanelGeometry::new(40, 48, 0.2, 0.2);
/// What one column's light leaves in its own cells and its neighbours'.
const BLUR: [f32; 3] = [0.15, 0.7, 0.15];

fn sound() -> ContrastMaps {
    let map = || ContrastMap { values: Array2::zeros((48, 40)), noise: 0.002 };
    ContrastMaps {
        losses: [map(), map(), map()],
        shares: [0.25, 0.6, 0.15],
        glow: Some(map()),
        gray: Some(map()),
        shadow: Some(map()),
        is_mosaic_coarse: false,
    }
}

fn draw_column(map: &mut ContrastMap, column: usize, rows: std::ops::Range<usize>, light: f32) {
    for (column, share) in (column - 1..).zip(BLUR) {
        map.values.slice_mut(s![rows.clone(), column]).fill(light * share);
    }
}

fn lines_in(maps: &mut ContrastMaps) -> Vec<Line> {
    let line = |kind| if let DefectKind::Line(line) = kind { line } else { panic!("{kind:?}") };
    take_lines(maps, &DetectionSettings::default())
        .iter()
        .map(|found| line(found.defect(&PANEL).kind))
        .collect()
}

/// The first cells of the dark candidates, and then of the bright ones.
fn candidates_in(maps: &ContrastMaps) -> [Vec<[usize; 2]>; 2] {
    let found = candidates::find(maps, &maps.mean_loss(), [0.2; 2], &Search::default()).unwrap();
    [found.dark, found.bright].map(|regions| regions.iter().map(|region| region.cells[0]).collect())
}

#[test]
fn a_partial_column_of_one_colour_is_one_line_and_leaves_no_candidate() {
    let mut maps = sound();
    draw_column(&mut maps.losses[0], 12, 18..48, 1.0);
    let [line] = lines_in(&mut maps)[..] else { panic!() };
    assert_eq!(
        (line.orientation, line.polarity, line.channel),
        (Orientation::Vertical { column: 12 }, Polarity::Dark, Some(Channel::Red))
    );
    assert!((line.length_mm.unwrap() - 6.0).abs() < 1e-9 && (line.fraction.unwrap() - 1.0).abs() < 1e-6);
    assert_eq!(candidates_in(&maps), [[[0; 2]; 0]; 2]);
}

#[test]
fn a_column_that_is_dark_in_two_colours_is_one_line_of_no_channel() {
    let mut maps = sound();
    maps.losses[1..].iter_mut().for_each(|loss| draw_column(loss, 20, 0..48, 1.0));
    assert!(matches!(lines_in(&mut maps)[..], [Line { channel: None, .. }]));
}

#[test]
fn a_line_needs_its_contrast_and_its_length() {
    for (light, rows, count) in [(0.03, 0..48, 1), (0.02, 0..48, 0), (1.0, 20..30, 1), (1.0, 20..29, 0)] {
        let mut maps = sound();
        draw_column(maps.gray.as_mut().unwrap(), 20, rows.clone(), light);
        assert_eq!(lines_in(&mut maps).len(), count, "{light} over {rows:?}");
    }
}

#[test]
fn a_short_run_that_shades_black_is_left_to_be_a_scratch() {
    let mut maps = sound();
    maps.losses.iter_mut().chain(&mut maps.shadow).for_each(|map| draw_column(map, 20, 10..25, 0.5));
    assert_eq!(lines_in(&mut maps), []);
    assert_eq!(candidates_in(&maps)[0], [[19, 10]]);
}

#[test]
fn a_candidate_stands_out_of_its_threshold_and_of_the_noise() {
    let mut maps = sound();
    for (cell, loss) in [([5, 5], 0.08), ([15, 5], 0.06), ([25, 0], 0.08)] {
        maps.losses[2].values[[cell[1], cell[0]]] = loss;
    }
    // A particle takes too little of any one colour.
    maps.losses.iter_mut().for_each(|loss| loss.values[[30, 30]] = 0.05);
    maps.glow.as_mut().unwrap().values[[40, 8]] = 0.02;
    assert_eq!(candidates_in(&maps), [vec![[30, 30], [5, 5]], vec![[8, 40]]]);
    maps.losses[2].noise = 0.02;
    assert_eq!(candidates_in(&maps)[0], [[30, 30]]);
}

#[test]
fn black_tells_a_particle_from_a_dead_pixel_unless_it_is_noisy_or_glows() {
    for (on_black, noise, cause) in [
        (0.0, 0.01, DefectCause::Electrical),
        (0.6, 0.01, DefectCause::ForeignMaterial),
        (0.6, 0.3, DefectCause::Unknown),
        (-2.0, 0.01, DefectCause::Unknown),
    ] {
        let mut maps = sound();
        maps.losses.iter_mut().for_each(|loss| loss.values[[9, 9]] = 0.6);
        let shadow = maps.shadow.as_mut().unwrap();
        (shadow.values[[9, 9]], shadow.noise) = (on_black, noise);
        assert_eq!(maps.cause([[9, 9]].into_iter()), cause, "{on_black} in noise of {noise}");
    }
}
