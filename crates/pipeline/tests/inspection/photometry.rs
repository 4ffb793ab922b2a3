use panelsight_model::{Outcome, Pattern, Verdict};
use panelsight_sim::{Backlight, Fault, Unit};

use crate::{
    bench::{BAYER, MONO, each_bench, inspect, spec},
    expect::bright,
};

#[test]
fn readings_follow_a_unit_unlike_the_reference_and_leave_its_defects_out() {
    let unit = Unit {
        luminance: Some(430.0),
        contrast_ratio: Some(350.0),
        backlight: Some(Backlight::EdgeLit { droop: 0.3 }),
        faults: vec![Fault::particle(12.0, 8.5, 0.8), bright(66, 38, panelsight_model::Channel::Green)],
        ..Unit::good(4)
    };
    for bench in each_bench() {
        let scene = bench.scene(&unit);
        let (truth, record) = (scene.measurements(&spec().measuring_plan()), bench.inspect(scene.frames()));
        assert_eq!(record.station_faults, []);
        assert_eq!(record.measurements.len(), if bench.name == "mono" { 4 } else { 14 });
        for (name, value) in &record.measurements {
            let tolerance = match name.as_str() {
                "luminance" => 0.01 * truth[name],
                "contrast_ratio" => 0.03 * truth[name],
                "uniformity_percent" | "ntsc_percent" => 0.5,
                "black_uniformity_percent" => 1.5,
                _ => 0.002,
            };
            let error = (value - truth[name]).abs();
            assert!(
                error < tolerance * bench.coarseness,
                "{} {name}: {value}, not {}",
                bench.name,
                truth[name]
            );
        }
    }
}

#[test]
fn a_tinted_white_fails_its_clause() {
    let record = BAYER.inspect(BAYER.scene(&Unit { white_xy: Some([0.37, 0.36]), ..Unit::good(5) }).frames());
    assert!((record.measurements["white_x"] - 0.37).abs() < 0.002);
    let failed = record.checks.iter().filter(|check| check.outcome == Outcome::Fail);
    assert_eq!(failed.map(|check| check.clause.as_str()).collect::<Vec<_>>(), ["white_x"]);
}

#[test]
fn what_could_not_be_measured_keeps_a_good_unit_from_passing() {
    let frames = BAYER.scene(&Unit::good(6)).frames();
    assert_eq!(BAYER.inspect(frames.clone()).verdict, Some(Verdict::Pass));
    for (index, lost) in frames.iter().enumerate() {
        let mut rest = frames.clone();
        rest.remove(index);
        let is_optional = matches!(lost.pattern(), Pattern::Align | Pattern::Sidelight);
        let verdict = if is_optional { Verdict::Pass } else { Verdict::Incomplete };
        assert_eq!(BAYER.inspect(rest).verdict, Some(verdict), "without {lost:?}");
    }
    assert_eq!(inspect(None, frames).verdict, Some(Verdict::Incomplete));
    assert_eq!(MONO.inspect(MONO.scene(&Unit::good(6)).frames()).verdict, Some(Verdict::Incomplete));
}
