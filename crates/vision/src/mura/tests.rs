//! The detectors on seeded synthetic maps.

use std::f64::consts::{LN_2, PI, TAU};

use ndarray::{Array2, s};
use panelsight_model::{Defect, DefectKind, PointMm};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{MuraSearch, Patch, Source, semu};
use crate::search::Search;

const PITCH_MM: f64 = 0.2;
const CELL_MM: [f64; 2] = [PITCH_MM; 2];
/// Rows and columns: 96 by 54.4 mm.
const SIZE: (usize, usize) = (272, 480);

/// Backlights, over −1 to 1 each way. The steepest lose about 45% at the corners.
const DROOPS: [fn(f64, f64) -> f64; 7] = [
    |u, v| 1.0 - 0.05 * (u * u + v * v),
    |u, v| 1.0 - 0.2 * u * u - 0.12 * v * v - 0.08 * u.powi(4) + 0.05 * u * v + 0.06 * v,
    |u, v| (-0.25 * (u - 0.15).powi(2) - 0.2 * (v + 0.1).powi(2)).exp(),
    |u, v| (1.0 + 0.25 * (u + 0.1).powi(2) + 0.08 * v * v).powi(-2),
    |u, v| (1.0 - 0.25 * u.powi(6)) * (1.0 - 0.2 * v.powi(8)),
    |u, v| (0.75 * u).cos() * (0.7 * v - 0.1).cos(),
    |u, v| (0.7 + 0.3 * (-1.2 * (v + 1.0)).exp()) * (1.0 - 0.2 * u.abs().powi(3)),
];

/// A backlight times one plus `fault`, with 1% noise.
fn map(size: (usize, usize), droop: usize, seed: u64, fault: impl Fn(f64, f64) -> f64) -> Array2<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    Array2::from_shape_fn(size, |(row, column)| {
        let (x, y) = (column as f64 + 0.5, row as f64 + 0.5);
        let light =
            DROOPS[droop % DROOPS.len()](2.0 * x / size.1 as f64 - 1.0, 2.0 * y / size.0 as f64 - 1.0);
        let noise = 0.01 * 3f64.sqrt() * rng.random_range(-1.0..1.0);
        (90.0 * light * (1.0 + fault(x * PITCH_MM, y * PITCH_MM)) * (1.0 + noise)) as f32
    })
}

fn find_mura(luminance: &Array2<f32>, colours: &[Array2<f32>], ignored: &Array2<bool>) -> Vec<Defect> {
    on_station(ignored, &Search::default()).mura(luminance, colours).iter().map(Patch::mura).collect()
}

fn find_light_leaks(black: &Array2<f32>, ignored: &Array2<bool>) -> Vec<Defect> {
    on_station(ignored, &Search::default()).light_leaks(black).iter().map(Patch::light_leak).collect()
}

fn on_station<'a>(ignored: &'a Array2<bool>, search: &'a Search) -> MuraSearch<'a> {
    MuraSearch::new(Source::Station, "gray", ignored, CELL_MM, search)
}

fn mura_in(map: &Array2<f32>) -> Vec<Defect> {
    find_mura(map, &[], &Array2::from_elem(map.dim(), false))
}

fn leaks_in(map: &Array2<f32>) -> Vec<Defect> {
    find_light_leaks(map, &Array2::from_elem(map.dim(), false))
}

fn semu_of(defect: &Defect) -> f64 {
    let DefectKind::Mura { semu, .. } = defect.kind else { panic!("{defect:?} is not mura") };
    semu
}

/// A bell of height 1 and the given width at half height.
fn bell(distance: f64, width: f64) -> f64 {
    0.5f64.powf((2.0 * distance / width).powi(2))
}

/// SEMU by its definition, on a fault without noise or shading.
fn true_semu(fault: impl Fn(f64, f64) -> f64) -> f64 {
    let at = |(row, column): (usize, usize)| {
        fault((column as f64 + 0.5) * PITCH_MM, (row as f64 + 0.5) * PITCH_MM)
    };
    let depths = Array2::from_shape_fn(SIZE, |cell| at(cell).abs());
    let peak = depths.fold(0.0, |a: f64, b| a.max(*b));
    let inside: Vec<f64> = depths.into_iter().filter(|depth| *depth >= peak / 2.0).collect();
    let cells = inside.len() as f64;
    semu(100.0 * inside.iter().sum::<f64>() / cells, cells * PITCH_MM * PITCH_MM)
}

struct Blob {
    centre: PointMm,
    axes_mm: [f64; 2],
    turn: (f64, f64),
    peak: f64,
}

impl Blob {
    fn random(rng: &mut StdRng) -> Self {
        let width = rng.random_range(2.0..8.0);
        let length = width * rng.random_range(1.0..1.8);
        let mut within = |mm: f64| rng.random_range(0.6 * length..mm - 0.6 * length);
        let centre = PointMm { x_mm: within(96.0), y_mm: within(54.4) };
        let peak = rng.random_range(0.035..0.1) * if rng.random() { 1.0 } else { -1.0 };
        Self { centre, axes_mm: [length, width], turn: rng.random_range(0.0..PI).sin_cos(), peak }
    }

    fn at(&self, x: f64, y: f64) -> f64 {
        let (x, y, (sin, cos)) = (x - self.centre.x_mm, y - self.centre.y_mm, self.turn);
        self.peak * bell(x * cos + y * sin, self.axes_mm[0]) * bell(y * cos - x * sin, self.axes_mm[1])
    }

    fn semu(&self) -> f64 {
        semu(100.0 * self.peak * 0.5 / LN_2, PI * self.axes_mm[0] * self.axes_mm[1] / 4.0)
    }
}

#[test]
fn semu_has_its_published_divisors() {
    for (area_mm2, divisor) in [(1.0, 2.690), (10.0, 1.641), (100.0, 1.151)] {
        assert!((semu(-divisor, area_mm2) - 1.0).abs() < 1e-3);
    }
}

#[test]
fn no_backlight_is_a_fault() {
    for size in [(64, 96), SIZE, (480, 640)] {
        for droop in 0..DROOPS.len() {
            let map = map(size, droop, 1, |_, _| 0.0);
            assert_eq!(mura_in(&map), [], "{size:?} {droop}");
            assert_eq!(leaks_in(&map), [], "{size:?} {droop}");
        }
    }
}

#[test]
fn three_blobs_on_a_panel_are_each_found_once_and_graded_within_a_tenth() {
    let mut errors = Vec::new();
    for seed in 0..70 {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut blobs: Vec<Blob> = Vec::new();
        while blobs.len() < 3 {
            let new = Blob::random(&mut rng);
            let apart = |b: &Blob| b.centre.distance_mm(new.centre) > 0.9 * (b.axes_mm[0] + new.axes_mm[0]);
            if blobs.iter().all(apart) {
                blobs.push(new);
            }
        }
        let found = mura_in(&map(SIZE, seed as usize, seed, |x, y| blobs.iter().map(|b| b.at(x, y)).sum()));
        assert!(found.len() <= 3, "seed {seed}: {found:?}");
        for blob in &blobs {
            let seen = found.iter().find(|d| d.centre.distance_mm(blob.centre) < blob.axes_mm[0] / 4.0);
            assert!(seen.is_some() || blob.semu() < 1.2, "seed {seed}: {:?} not in {found:?}", blob.centre);
            errors.extend(seen.map(|seen| (semu_of(seen) / blob.semu() - 1.0).abs()));
        }
    }
    errors.sort_by(f64::total_cmp);
    let p95 = errors[errors.len() * 95 / 100];
    println!("{} of 210 found; SEMU error p95 {p95:.3}, worst {:.3}", errors.len(), errors[errors.len() - 1]);
    assert!(p95 < 0.1);
}

#[test]
fn every_shape_is_one_finding_with_its_centre_inside() {
    type Shape = fn(f64, f64) -> f64;
    let shapes: [(&str, Shape); 12] = [
        ("horizontal band", |_, y| bell(y - 20.0, 4.0)),
        ("vertical band", |x, _| bell(x - 60.0, 8.0)),
        ("narrow band", |x, _| bell(x - 31.0, 1.6)),
        ("diagonal band", |x, y| bell(0.6 * x - 0.8 * y - 5.0, 5.0)),
        ("arc", |x, y| bell((x - 50.0).hypot(y - 35.0) - 14.0, 3.0) * bell((y - 33.0).max(0.0), 4.0)),
        ("ring", |x, y| bell((x - 40.0).hypot(y - 25.0) - 8.0, 2.5)),
        ("disc", |x, y| f64::from((x - 70.0).hypot(y - 30.0) < 4.0)),
        ("wide blob", |x, y| bell((x - 40.0).hypot(y - 28.0), 16.0)),
        ("whole edge", |_, y| bell(y, 6.0)),
        ("whole side", |x, _| bell(x - 96.0, 8.0)),
        ("part of an edge", |x, y| bell(x - 40.0, 20.0) * bell(y - 54.4, 8.0)),
        ("corner", |x, y| bell(x.hypot(y), 14.0)),
    ];
    let mut wrong = Vec::new();
    for (name, shape) in shapes {
        let expected = true_semu(|x, y| 0.06 * shape(x, y));
        for droop in 0..DROOPS.len() {
            let peak = if droop % 2 == 0 { -0.06 } else { 0.06 };
            let found = mura_in(&map(SIZE, droop, 2, |x, y| peak * shape(x, y)));
            let graded = |d: &Defect| (semu_of(d) / expected - 1.0).abs() < 0.2;
            let right = |d: &Defect| shape(d.centre.x_mm, d.centre.y_mm) > 0.5 && graded(d);
            if !matches!(&found[..], [only] if right(only)) {
                wrong.push(format!(
                    "{name} on {droop}: {expected:.2} {:.2?}",
                    found.iter().map(semu_of).collect::<Vec<_>>()
                ));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn mura_half_as_wide_as_the_panel_is_not_taken_for_droop() {
    let shapes: [fn(f64, f64) -> f64; 4] = [
        |x, y| bell((x - 48.0).hypot(y - 27.0), 28.0),
        |x, y| bell((x - 30.0).hypot(y - 20.0), 30.0),
        |_, y| bell(y - 18.0, 16.0),
        |x, _| bell(x - 40.0, 25.0),
    ];
    for (index, shape) in shapes.into_iter().enumerate() {
        for (droop, peak) in [(0, 0.06), (1, -0.06), (2, -0.06), (5, 0.06)] {
            let found = mura_in(&map(SIZE, droop, 2, |x, y| peak * shape(x, y)));
            let right = |d: &Defect| shape(d.centre.x_mm, d.centre.y_mm) > 0.5 && semu_of(d) > 2.0;
            assert!(found.iter().any(right), "{index} on {droop}: {found:?}");
        }
    }
}

#[test]
fn the_smallest_and_largest_panels_show_their_mura() {
    for (size, width_mm) in [((64, 96), 2.5), ((1080, 1920), 30.0)] {
        let found = mura_in(&map(size, 1, 3, |x, y| {
            -0.08 * bell((x - 0.08 * size.1 as f64).hypot(y - 0.1 * size.0 as f64), width_mm)
        }));
        let expected = semu(8.0 * 0.5 / LN_2, PI * width_mm * width_mm / 4.0);
        assert!(matches!(&found[..], [only] if (semu_of(only) / expected - 1.0).abs() < 0.15), "{found:?}");
    }
}

#[test]
fn moire_is_not_mura_and_does_not_hide_it() {
    let blob = |x: f64, y: f64| -0.05 * bell((x - 30.0).hypot(y - 30.0), 5.0);
    for (period_mm, angle, bend) in
        [(2.3, 0.0, 0.0), (4.1, 0.4, 0.0), (7.7, 1.5, 0.0), (11.0, 0.1, 0.0), (5.0, 0.8, 0.001)]
    {
        let (sin, cos) = f64::sin_cos(angle);
        let ripple = |x: f64, y: f64| 0.02 * (TAU * (x * cos + y * sin + bend * x * x) / period_mm).sin();
        assert_eq!(mura_in(&map(SIZE, 1, 4, ripple)), [], "{period_mm}");
        let found = mura_in(&map(SIZE, 1, 4, |x, y| ripple(x, y) + blob(x, y)));
        let right = |d: &Defect| (semu_of(d) / true_semu(blob) - 1.0).abs() < 0.2;
        assert!(matches!(&found[..], [only] if right(only)), "{period_mm}: {found:?}");
    }
}

#[test]
fn strong_banding_and_a_row_of_led_hot_spots_are_not_moire() {
    let wave = |at: f64, period_mm: f64| (TAU * at / period_mm).cos();
    let bands = map(SIZE, 1, 4, |x, _| 0.06 * wave(x, 9.0));
    let hot_spots = map(SIZE, 1, 4, |x, y| 0.08 * wave(x, 12.0) * bell(y, 10.0));
    for map in [bands, hot_spots] {
        let found = mura_in(&map);
        assert!(found.iter().filter(|defect| semu_of(defect) > 2.0).count() >= 6, "{found:?}");
    }
}

#[test]
fn a_panel_that_is_blotchy_all_over_does_not_pass() {
    let mut rng = StdRng::seed_from_u64(5);
    let blobs: Vec<Blob> = (0..60).map(|_| Blob::random(&mut rng)).collect();
    let found = mura_in(&map(SIZE, 0, 5, |x, y| blobs.iter().map(|blob| blob.at(x, y)).sum()));
    assert!(found.iter().filter(|defect| semu_of(defect) > 2.0).count() >= 5, "{found:?}");
}

#[test]
fn a_dim_spot_is_too_small_to_be_mura() {
    assert_eq!(mura_in(&map(SIZE, 0, 6, |x, y| -0.3 * bell((x - 30.0).hypot(y - 30.0), 0.9))), []);
}

#[test]
fn ignored_cells_neither_make_nor_split_a_finding() {
    let blob = |x: f64, y: f64| bell((x - 40.0).hypot(y - 20.0), 6.0);
    let mut ignored = Array2::from_elem(SIZE, false);
    for region in [s![.., 197..203], s![98..103, ..], s![200..215, 300..315]] {
        ignored.slice_mut(region).fill(true);
    }
    let spoil = |mut map: Array2<f32>| {
        map.zip_mut_with(&ignored, |value, &ignore| *value *= if ignore { 500.0 } else { 1.0 });
        map
    };
    let found = find_mura(&spoil(map(SIZE, 1, 7, |x, y| 0.06 * blob(x, y))), &[], &ignored);
    let expected = true_semu(|x, y| 0.06 * blob(x, y));
    assert!(matches!(&found[..], [only] if (semu_of(only) / expected - 1.0).abs() < 0.1), "{found:?}");
    assert_eq!(find_light_leaks(&spoil(map(SIZE, 1, 7, |_, _| 0.0)), &ignored), []);
}

#[test]
fn colour_mura_is_found_though_luminance_is_even_and_counts_once() {
    let blob = |x: f64, y: f64| bell((x - 60.0).hypot(y - 20.0), 8.0);
    let ignored = Array2::from_elem(SIZE, false);
    for (luminance, peaks) in [(0.0, [0.08, -0.03, 0.0]), (0.0, [0.0, -0.01, 0.1]), (-0.06, [0.0, -0.1, 0.0])]
    {
        let [red, green, blue] = [0, 1, 2].map(|c| map(SIZE, 2, c as u64, |x, y| peaks[c] * blob(x, y)));
        let luminance = map(SIZE, 2, 8, |x, y| luminance * blob(x, y));
        let found = find_mura(&luminance, &[red, green, blue], &ignored);
        assert!(matches!(&found[..], [only] if blob(only.centre.x_mm, only.centre.y_mm) > 0.9), "{found:?}");
    }
}

#[test]
fn leaks_are_found_at_their_peaks_from_half_again_as_bright() {
    let places = [(0.0, 0.0), (96.0, 0.0), (0.0, 54.4), (96.0, 54.4), (45.0, 54.4)];
    let glow = |x: f64, y: f64| places.iter().map(|(a, b)| bell(x - a, 14.0) * bell(y - b, 8.0)).sum::<f64>();
    for droop in 0..DROOPS.len() {
        assert_eq!(leaks_in(&map(SIZE, droop, 9, |x, y| 0.3 * glow(x, y))), [], "{droop}");
        let found = leaks_in(&map(SIZE, droop, 9, |x, y| 1.2 * glow(x, y)));
        assert_eq!(found.len(), places.len(), "{droop}: {found:?}");
        for (x_mm, y_mm) in places {
            assert!(
                found.iter().any(|leak| leak.centre.distance_mm(PointMm { x_mm, y_mm }) < 4.0),
                "{found:?}"
            );
        }
        assert_eq!(leaks_in(&map(SIZE, droop, 9, |_, y| bell(y, 6.0))).len(), 1);
        assert_eq!(leaks_in(&map((64, 96), droop, 9, |x, y| bell(x - 9.0, 8.0) * bell(y, 5.0))).len(), 1);
    }
}

#[test]
fn maps_without_light_or_size_give_nothing() {
    for value in [0.0, -1.0, f32::NAN, f32::INFINITY, f32::MAX, 1.0] {
        for size in [(0, 0), (1, 500), (20, 20), (64, 96)] {
            let map = Array2::from_elem(size, value);
            let ignored = Array2::from_elem(size, false);
            assert_eq!(find_mura(&map, &vec![map.clone(); 3], &ignored), []);
            assert_eq!(leaks_in(&map), []);
        }
    }
}
