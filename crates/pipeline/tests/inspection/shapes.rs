use panelsight_model::{Channel, DefectKind, Pattern, Verdict};
use panelsight_sim::{Fault, HoleLayer, Unit};

use crate::{
    bench::{BAYER, COLUMNS, MONO, PITCH_MM, ROWS, each_bench},
    expect::{dark, scratch},
};

#[test]
fn spots_pinholes_and_dim_spots_are_sized() {
    let faults: Vec<_> = [0.14, 0.2, 0.3, 0.45, 0.7]
        .into_iter()
        .zip([2.1, 6.33, 10.56, 15.2, 20.4])
        .flat_map(|(diameter_mm, x_mm)| {
            let hole = |y_mm, layer| Fault::Pinhole {
                x_mm,
                y_mm,
                diameter_mm: diameter_mm + 0.15,
                brightness: 0.6,
                layer,
            };
            [
                Fault::particle(x_mm, 3.0 + x_mm / 100.0, diameter_mm),
                hole(6.0, HoleLayer::default()),
                hole(9.0, HoleLayer::Filter),
                Fault::DimSpot { x_mm, y_mm: 12.5, diameter_mm: 0.3 + 1.3 * diameter_mm, depth: 0.25 },
            ]
        })
        .collect();
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.clone())));
}

#[test]
fn straight_and_curved_scratches_are_sized() {
    let faults = [
        scratch([4.0, 2.07], [4.0, 0.06], 0.0, 0.0),
        scratch([2.013, 8.0], [4.0, 0.04], 90.0, 0.0),
        scratch([23.5, 7.0], [4.0, 0.06], 88.0, 0.0),
        scratch([11.0, 3.0], [3.0, 0.03], 35.0, 0.0),
        scratch([19.0, 3.0], [1.2, 0.12], 120.0, 0.0),
        scratch([9.0, 10.0], [6.0, 0.05], 20.0, 150.0),
        scratch([19.0, 11.0], [7.0, 0.15], 160.0, -60.0),
    ];
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.clone())));
}

#[test]
fn dust_is_excused_only_by_the_side_light() {
    let dust =
        [0.15, 0.3, 0.6].map(|diameter_mm| Fault::Dust { x_mm: 30.0 * diameter_mm, y_mm: 4.0, diameter_mm });
    assert_eq!(BAYER.finds(dust.clone()).verdict, Some(Verdict::Review));

    let mut frames = BAYER.scene(&Unit::with_faults(1, dust)).frames();
    frames.retain(|frame| frame.pattern() != Pattern::Sidelight);
    let record = BAYER.inspect(frames);
    assert_eq!(record.defects.iter().map(|defect| defect.kind.name()).collect::<Vec<_>>(), ["spot"; 3]);
    assert_eq!(record.verdict, Some(Verdict::Fail));
}

#[test]
fn grains_smaller_than_a_subpixel_fail_no_panel() {
    let grains = (0..12).map(|i| {
        let (x_mm, y_mm) = (1.0 + 2.03 * f64::from(i), 2.0 + 1.01 * f64::from(i));
        if i % 2 == 0 {
            Fault::particle(x_mm, y_mm, 0.085)
        } else {
            Fault::Dust { x_mm, y_mm, diameter_mm: 0.085 }
        }
    });
    let unit = Unit::with_faults(1, grains);
    for bench in each_bench() {
        let record = bench.inspect(bench.scene(&unit).frames());
        assert!(record.verdict != Some(Verdict::Fail), "{} {:?}", bench.name, record.defects);
    }
}

#[test]
fn dust_does_not_excuse_what_lies_beside_it() {
    for bench in [&BAYER, &MONO] {
        let dust = |x_mm, y_mm| Fault::Dust { x_mm, y_mm, diameter_mm: 0.25 };
        bench.finds([
            dust(5.0, 5.0),
            Fault::particle(5.8, 5.1, 0.3),
            dust(15.0, 10.0),
            dark(78, 50, Channel::Red),
        ]);

        let touching = Unit::with_faults(2, [dust(10.0, 8.0), Fault::particle(10.3, 8.1, 0.5)]);
        let record = bench.inspect(bench.scene(&touching).frames());
        let is_the_spot =
            |kind: &DefectKind| matches!(kind, DefectKind::Spot { diameter_mm, .. } if *diameter_mm > 0.47);
        assert!(record.defects.iter().any(|defect| is_the_spot(&defect.kind)), "{:?}", record.defects);
    }
}

#[test]
fn a_dim_spot_does_not_hide_a_dead_subpixel() {
    let shadow = |x_mm, diameter_mm, depth| Fault::DimSpot { x_mm, y_mm: 8.0, diameter_mm, depth };
    let faults = [
        [shadow(4.0, 0.8, 0.3), dark(20, 40, Channel::Red)],
        [shadow(12.0, 1.0, 0.12), dark(61, 41, Channel::Green)],
        [shadow(20.0, 1.0, 0.2), dark(99, 40, Channel::Blue)],
    ];
    each_bench().iter().for_each(|bench| drop(bench.finds(faults.concat())));
}

#[test]
fn a_small_dim_spot_is_no_particle() {
    BAYER.finds([4.0, 10.07, 16.13].map(|x_mm| Fault::DimSpot {
        x_mm,
        y_mm: x_mm / 2.0,
        diameter_mm: 0.19,
        depth: 0.25,
    }));
}

#[test]
fn a_blot_too_large_for_a_close_look_is_sized_on_the_map() {
    BAYER.finds([Fault::particle(8.0, 8.0, 1.4), Fault::particle(18.0, 8.0, 3.5)]);
}

#[test]
fn a_grain_at_the_edge_does_not_grow_into_what_lies_unseen() {
    let (width_mm, height_mm) = (f64::from(COLUMNS) * PITCH_MM, f64::from(ROWS) * PITCH_MM);
    let mut overgrown = Vec::new();
    for (bench, diameter_mm) in each_bench().into_iter().flat_map(|bench| [(bench, 0.09), (bench, 0.13)]) {
        let inside_mm = diameter_mm / 2.0 + 0.005;
        let places = (0..10).map(|i| 1.5 + 1.4 * f64::from(i)).flat_map(|along| {
            [
                [inside_mm, along],
                [width_mm - inside_mm, along],
                [along, inside_mm],
                [along, height_mm - inside_mm],
            ]
        });
        let grains = places.map(|[x_mm, y_mm]| Fault::particle(x_mm, y_mm, diameter_mm));
        let record = bench.inspect(bench.scene(&Unit::with_faults(1, grains)).frames());
        assert!(record.defects.len() >= 20, "{}: {:?}", bench.name, record.defects);
        let is_overgrown = |kind: &DefectKind| match *kind {
            DefectKind::Spot { diameter_mm: found, .. } => found > diameter_mm + 0.025 * bench.coarseness,
            DefectKind::DarkDot(_) => false,
            _ => true,
        };
        let found = record.defects.iter().filter(|defect| is_overgrown(&defect.kind));
        overgrown.extend(found.map(|defect| format!("{} {diameter_mm}: {defect:.3?}", bench.name)));
    }
    assert!(overgrown.is_empty(), "{}", overgrown.join("\n"));
}

#[test]
fn what_truly_crosses_the_edge_keeps_its_size() {
    for bench in each_bench() {
        let faults = [Fault::particle(0.05, 4.0, 0.45), scratch([0.3, 10.0], [1.2, 0.06], 15.0, 0.0)];
        let record = bench.inspect(bench.scene(&Unit::with_faults(1, faults)).frames());
        let kinds: Vec<_> = record.defects.iter().map(|defect| &defect.kind).collect();
        let [DefectKind::Spot { diameter_mm, .. }, DefectKind::Scratch { length_mm, .. }] = kinds[..] else {
            panic!("{}: {kinds:?}", bench.name);
        };
        // On the panel lie 0.36 mm of the particle, as (length + width) / 2, and 0.91 mm of the scratch.
        assert!(
            (0.36..0.5).contains(diameter_mm) && (length_mm - 0.91).abs() < 0.3,
            "{}: {kinds:?}",
            bench.name
        );
    }
}
