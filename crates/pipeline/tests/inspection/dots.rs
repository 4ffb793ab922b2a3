use panelsight_model::Channel::{self, Blue, Green, Red};
use panelsight_sim::{Camera, Fault, HoleLayer, Panel, Sensor, Unit};

use crate::{
    bench::{BAYER, Bench, COLUMNS, MONO, ROWS, each_bench},
    expect::{bright, dark},
};

#[test]
fn every_colour_and_fraction_is_found_at_its_subpixel() {
    let cases =
        Channel::ALL.into_iter().flat_map(|channel| [1.0, 0.6, 0.35].map(|fraction| (channel, fraction)));
    let faults: Vec<_> = (0..)
        .zip(cases)
        .flat_map(|(i, (channel, fraction))| {
            let (column, row) = (7 + 13 * i, 11 + 3 * i);
            [
                Fault::DarkDot { column, row, channel, fraction },
                Fault::BrightDot { column, row: row + 35, channel, fraction },
            ]
        })
        .collect();
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.clone())));
}

#[test]
fn the_outermost_rows_and_columns_count() {
    let (right, bottom) = (COLUMNS - 1, ROWS - 1);
    let corners =
        [dark(0, 0, Red), bright(right, 0, Blue), bright(0, bottom, Red), dark(right, bottom, Blue)];
    let sides = (1..).zip(Channel::ALL).flat_map(|(i, channel)| {
        [(0, 20 * i), (right, 20 * i), (30 * i, 0), (30 * i, bottom)].into_iter().flat_map(
            move |(column, row)| {
                let along = if row == 20 * i { (column, row + 9) } else { (column + 9, row) };
                [dark(column, row, channel), bright(along.0, along.1, channel)]
            },
        )
    });
    let faults: Vec<_> = sides.chain(corners).collect();
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.clone())));
}

#[test]
fn touching_subpixels_are_listed_one_by_one() {
    let neighbours = |first: fn(u32, u32, Channel) -> Fault, second: fn(u32, u32, Channel) -> Fault, row| {
        [
            [first(10, row, Red), second(10, row, Green)],
            [first(30, row, Blue), second(31, row, Red)],
            [first(50, row, Green), second(50, row + 1, Green)],
            [first(70, row, Blue), second(71, row, Blue)],
            [first(90, row, Red), second(90, row + 1, Green)],
            [first(110, row, Red), second(110, row, Blue)],
        ]
    };
    let faults = [neighbours(dark, dark, 15), neighbours(bright, bright, 35), neighbours(bright, dark, 55)];
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.concat().concat())));
}

#[test]
fn a_dead_pixel_is_no_particle_and_a_stuck_one_no_pinhole() {
    let pixels =
        Channel::ALL.into_iter().flat_map(|channel| [dark(20, 20, channel), bright(20, 50, channel)]);
    let lookalikes = [
        Fault::particle(12.0, 4.06, 0.22),
        Fault::particle(16.13, 4.15, 0.22),
        Fault::Pinhole {
            x_mm: 12.0,
            y_mm: 10.0,
            diameter_mm: 0.3,
            brightness: 1.0,
            layer: HoleLayer::default(),
        },
        Fault::Pinhole {
            x_mm: 16.2,
            y_mm: 10.1,
            diameter_mm: 0.22,
            brightness: 1.0,
            layer: HoleLayer::Filter,
        },
    ];
    let faults: Vec<_> = pixels.chain(lookalikes).collect();
    [&BAYER, &MONO].iter().for_each(|bench| drop(bench.finds(faults.clone())));
}

#[test]
fn noise_makes_no_faint_dot_a_spot() {
    let sensor = Sensor { full_well_e: 3000.0, ..Sensor::default() };
    let camera = Camera { sensor, ..MONO.simulator.rig().camera.clone() };
    let bench = Bench::new("noisy", 1.0, Panel::default(), camera);
    let dot = |i: u32| Fault::DarkDot {
        column: 5 + i % 14 * 9,
        row: 5 + i / 14 * 9,
        channel: Channel::ALL[i as usize % 3],
        fraction: 0.13 + 0.01 * f64::from(i % 8),
    };
    let record = bench.inspect(bench.scene(&Unit::with_faults(1, (0..112).map(dot))).frames());
    let others: Vec<_> = record.defects.iter().filter(|defect| defect.kind.name() != "dark_dot").collect();
    assert!(others.is_empty() && record.defects.len() > 56, "of {}: {others:?}", record.defects.len());
}
