//! Cameras that are not what they state, and frames that are not the panel's.

use panelsight_model::{FaultKind, Frame, Pattern, Verdict};
use panelsight_pipeline::calibrate;
use panelsight_sim::{Camera, Mishap, Panel, Rig, Sensor, Simulator, Unit};

use crate::bench::{BAYER, Bench, inspect, spec};

fn bench(sensor: Sensor) -> Bench {
    Bench::new("misstating", 1.0, Panel::default(), Camera { sensor, long_black: 200.0, ..Camera::default() })
}

#[test]
fn contrast_reads_true_through_a_tone_curve_or_a_short_exposure() {
    let usual = Sensor::default;
    for sensor in [
        Sensor { tone_exponent: 1.2, ..usual() },
        Sensor { tone_exponent: 0.75, ..usual() },
        Sensor { long_exposure_share: 0.7, ..usual() },
    ] {
        let bench = bench(sensor.clone());
        let unit = Unit { contrast_ratio: Some(580.0), luminance: Some(540.0), ..Unit::good(2) };
        let record = bench.inspect(bench.scene(&unit).frames());
        let share = |name: &str, truth: f64| (record.measurements[name] / truth - 1.0).abs();
        assert!(
            share("contrast_ratio", 580.0) < 0.03 && share("luminance", 540.0) < 0.02,
            "{sensor:?} {:?}",
            record.measurements
        );
        assert_eq!(record.verdict, Some(Verdict::Fail));
    }
}

#[test]
fn a_misstated_exposure_is_corrected_only_where_it_was_measured() {
    let bench = bench(Sensor { long_exposure_share: 0.7, ..Sensor::default() });
    let (scene, mut frames) = (bench.scene(&Unit::good(2)), Vec::new());
    let longest = scene.plan().iter().map(|step| step.1).fold(0.0, f64::max);
    for (pattern, exposure_us) in scene.plan() {
        frames.push(
            scene.frame(pattern, if exposure_us == longest { 1.2 * longest } else { exposure_us }).unwrap(),
        );
    }
    let record = bench.inspect(frames);
    assert!(
        record.verdict == Some(Verdict::Incomplete) && !record.measurements.contains_key("contrast_ratio")
    );
}

#[test]
fn what_cannot_be_corrected_is_refused() {
    let refusal = |sensor, flats: usize| {
        let camera = Camera { sensor, long_black: 200.0, ..Camera::default() };
        let (mut frames, readings) =
            Simulator::new(Rig { seed: 1, panel: Panel::typical_of(&spec()), camera }).unwrap().calibration();
        frames.truncate(frames.len() - 6 + flats);
        calibrate(&spec(), "REFERENCE", frames, &readings).unwrap_err().to_string()
    };
    assert!(
        refusal(Sensor { long_exposure_share: 0.3, ..Sensor::default() }, 6).contains("reads black at 30%")
    );
    assert!(refusal(Sensor { tone_exponent: 1.25, ..Sensor::default() }, 1).contains("flats at several"));
}

#[test]
fn a_folder_with_one_flat_still_passes_units_and_they_say_so() {
    let (mut frames, mut readings) = BAYER.simulator.calibration();
    frames.truncate(frames.len() - 5);
    readings.retain(|reading| !matches!(reading.pattern, Pattern::Black | Pattern::Gray(_)));
    let calibration = calibrate(&spec(), "REFERENCE", frames, &readings).unwrap();
    let record = inspect(Some(calibration.into()), BAYER.scene(&Unit::good(2)).frames());
    assert_eq!(record.verdict, Some(Verdict::Pass));
    assert!(record.notes.iter().any(|note| note.contains("linearity was not checked")));
}

#[test]
fn a_lost_packet_and_a_mirrored_lamp_are_the_stations_fault() {
    let lost = [(Pattern::Black, 450), (Pattern::Black, 24), (Pattern::Gray(128), 300), (Pattern::Red, 512)];
    let lost = lost.map(|(pattern, samples)| Mishap::LostPacket { pattern, samples });
    for mishap in lost.into_iter().chain([0.002, 0.006].map(|share| Mishap::Lamp { share })) {
        let record = BAYER.inspect(BAYER.scene(&Unit { mishap: Some(mishap), ..Unit::good(2) }).frames());
        let is_named = |kind| {
            kind == mishap.kind() || kind == FaultKind::Moved && mishap.kind() != FaultKind::StrayLight
        };
        assert!(
            record.verdict == Some(Verdict::Incomplete)
                && record.station_faults.iter().any(|fault| is_named(fault.kind)),
            "{mishap:?}: {:?} {:.2?}",
            record.station_faults,
            record.defects
        );
    }
}

#[test]
fn bands_of_a_rolling_shutter_are_the_stations_fault() {
    for height in [0.02, 0.08] {
        let banded = |(frame, phase): (Frame, u8)| {
            let (pattern, exposure_us, format, size) =
                (frame.pattern(), frame.exposure_us(), frame.format(), frame.size());
            let dark = 0.015 * f32::from(format.full_scale());
            let mut samples = frame.into_samples();
            for (row, samples) in samples.chunks_mut(size.0).enumerate().filter(|_| exposure_us < 1e5) {
                let gain = 1.0 + height * (row as f32 / 35.0 + 1.9 * f32::from(phase)).sin();
                samples
                    .iter_mut()
                    .for_each(|sample| *sample = ((f32::from(*sample) - dark) * gain + dark).round() as u16);
            }
            Frame::new(pattern, exposure_us, format, size, samples).unwrap()
        };
        let record =
            BAYER.inspect(BAYER.scene(&Unit::good(2)).frames().into_iter().zip(0..).map(banded).collect());
        assert!(
            record.verdict == Some(Verdict::Incomplete) && record.station_faults[0].cause.contains("bands"),
            "{:?}",
            record.station_faults
        );
    }
}

#[test]
fn a_primary_that_a_hum_has_moved_is_sampled_where_it_lies() {
    let moved = Unit {
        mishap: Some(Mishap::Moved { before: Pattern::Blue, offset_px: [0.0, 1.6] }),
        ..Unit::good(2)
    };
    let (mut frames, shaken) = (BAYER.scene(&Unit::good(2)).frames(), BAYER.scene(&moved));
    let blue = frames.iter_mut().find(|frame| frame.pattern() == Pattern::Blue).unwrap();
    *blue = shaken.frame(Pattern::Blue, blue.exposure_us()).unwrap();
    let record = BAYER.inspect(frames);
    assert!(
        record.verdict == Some(Verdict::Pass) && record.defects.is_empty(),
        "{:?} {:?}",
        record.station_faults,
        record.defects
    );
}
