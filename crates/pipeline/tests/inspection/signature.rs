//! What a calibration learns is normal for a model, and the defects that must show through it.

use std::sync::Arc;

use panelsight_model::{Channel, Polarity, Record, Verdict};
use panelsight_pipeline::{Calibration, calibrate};
use panelsight_sim::{Camera, Fault, MuraShape, Panel, Structure, Unit};

use crate::{
    bench::{BAYER, Bench, inspect, spec},
    expect::dark,
};

fn model(structure: Structure) -> Bench {
    Bench::new("structured", 1.3, Panel { structure, ..Panel::default() }, Camera::default())
}

fn mura(x_mm: f64, y_mm: f64, peak_percent: f64) -> Fault {
    Fault::Mura { x_mm, y_mm, shape: MuraShape::round(3.0), peak_percent, tint: None }
}

/// Sound units have no finding and say what was excused. Without the signature they would not pass clean.
#[track_caller]
fn excuses(bench: &Bench, what: &str) {
    let mut stored = serde_json::to_value(&*bench.calibration).unwrap();
    stored["signature"] = serde_json::json!([]);
    let naive: Arc<Calibration> = Arc::new(serde_json::from_value(stored).unwrap());
    for seed in 1..4 {
        let frames = bench.scene(&Unit::good(seed)).frames();
        let Record { verdict, defects, notes, .. } = bench.inspect(frames.clone());
        assert!(verdict == Some(Verdict::Pass) && defects.is_empty(), "{what}: {defects:.2?} {notes:?}");
        assert!(notes.iter().any(|note| note.starts_with("Excused") && note.contains(what)), "{notes:?}");
        let record = inspect(Some(naive.clone()), frames);
        assert!(!record.defects.is_empty() || !record.station_faults.is_empty(), "{what} needs no excuse");
    }
}

#[test]
fn a_dot_on_a_spacer_is_sized_by_the_light_that_was_left_to_it() {
    let bench = model(Structure { spacer_depth: 0.25, spacer_period: [3, 5], ..Structure::default() });
    excuses(&bench, "repeats");
    let partly = |column| Fault::DarkDot { column, row: 40, channel: Channel::Red, fraction: 0.5 };
    bench.finds([partly(60), partly(91)]);
}

#[test]
fn a_touch_panels_dots_lie_anywhere_and_hide_no_particle() {
    let bench = model(Structure { touch_pitch_mm: 2.2, touch_dot_mm: 0.08, ..Structure::default() });
    excuses(&bench, "lattice");
    let scene =
        bench.scene(&Unit::with_faults(2, [Fault::particle(12.0, 8.0, 0.3), dark(20, 20, Channel::Blue)]));
    let mut kinds: Vec<_> =
        bench.inspect(scene.frames()).defects.iter().map(|defect| defect.kind.name()).collect();
    kinds.sort_unstable();
    assert_eq!(kinds, ["dark_dot", "spot"]);
}

#[test]
fn a_matt_polarisers_sparkle_hides_no_dead_subpixel() {
    let bench =
        Bench::new("matt", 2.5, Panel { subpixel_variation: 0.055, ..Panel::default() }, Camera::default());
    excuses(&bench, "scatter");
    bench.finds([dark(30, 30, Channel::Green), dark(90, 50, Channel::Blue)]);
}

#[test]
fn a_bright_rim_hides_no_dead_edge_column() {
    let bench = model(Structure { rim_percent: 25.0, ..Structure::default() });
    excuses(&bench, "edges");
    let column = Fault::Column {
        column: 0,
        polarity: Polarity::Dark,
        channel: Some(Channel::Red),
        fraction: 1.0,
        rows: None,
    };
    bench.finds([column]);
    // It takes no more light than this rim adds.
    let bench = model(Structure { rim_percent: 12.0, ..Structure::default() });
    bench.finds([Fault::Row {
        row: 0,
        polarity: Polarity::Dark,
        channel: None,
        fraction: 0.11,
        columns: None,
    }]);
}

#[test]
fn mura_on_clouds_and_scallops_keeps_its_grade() {
    let bench = model(Structure { scallops_percent: 10.0, clouds_percent: 2.0, ..Structure::default() });
    excuses(&bench, "backlight's shape on gray");
    bench.finds([mura(9.0, 6.0, -8.0)]);
    bench.finds([mura(17.0, 7.0, 8.0)]);
    // In the trough between two LEDs.
    let over_a_trough = bench.inspect(bench.scene(&Unit::with_faults(7, [mura(13.1, 14.2, 10.0)])).frames());
    assert_eq!(over_a_trough.verdict, Some(Verdict::Fail), "{:?}", over_a_trough.defects);
}

#[test]
fn the_references_own_blemish_leaves_no_ghost_and_excuses_nothing() {
    let flaws = [mura(12.0, 8.0, -6.0), dark(100, 20, Channel::Green)];
    let flawed = BAYER.scene(&Unit::with_faults(3, flaws.clone()));
    let (mut frames, mut readings) = BAYER.simulator.calibration();
    frames.splice(..flawed.plan().len(), flawed.frames());
    readings.iter_mut().for_each(|reading| *reading = flawed.read_meter(&reading.pattern.into(), reading.at));
    let calibration = Arc::new(calibrate(&spec(), "FLAWED", frames, &readings).unwrap());
    let bench = Bench { calibration, simulator: BAYER.simulator.clone(), ..*BAYER };
    bench.finds([]);
    bench.finds(flaws);
}

#[test]
fn another_good_unit_widens_what_is_normal() {
    let scalloped = model(Structure { scallops_percent: 10.0, ..Structure::default() });
    let frames = |seed| scalloped.scene(&Unit::good(seed)).frames();
    assert_eq!(BAYER.inspect(frames(1)).verdict, Some(Verdict::Fail));
    let wider = Arc::new(BAYER.calibration.with_good_unit("SECOND", spec().geometry(), frames(2)).unwrap());
    assert_eq!(inspect(Some(wider.clone()), frames(1)).defects, []);
    assert_eq!(inspect(Some(wider), BAYER.scene(&Unit::good(1)).frames()).defects, []);
}
