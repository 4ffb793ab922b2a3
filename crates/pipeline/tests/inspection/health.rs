use panelsight_model::{
    Channel, FaultKind, Frame, Outcome,
    Pattern::{self, *},
    Polarity, Record, Severity, Verdict,
};
use panelsight_sim::{DeadLook, Fault, Mishap, Unit};

use crate::{
    bench::{BAYER, Bench, COLUMNS, MONO, ROWS, each_bench},
    expect::bright,
};

fn upset(bench: &Bench, mishap: Mishap) -> Record {
    bench.inspect(bench.scene(&Unit { mishap: Some(mishap), ..Unit::good(1) }).frames())
}

#[track_caller]
fn assert_station_is_blamed(record: &Record, kinds: &[FaultKind], case: impl std::fmt::Debug) {
    let named = record.station_faults.iter().any(|fault| kinds.contains(&fault.kind));
    assert!(
        named && record.verdict == Some(Verdict::Incomplete) && record.defects.is_empty(),
        "{case:?}: {:?} {:?} {:?}",
        record.verdict,
        record.station_faults,
        record.defects
    );
}

#[test]
fn each_mishap_is_named_and_none_counts_against_the_panel() {
    for bench in each_bench() {
        let scale = bench.simulator.rig().camera.scale;
        for mishap in [
            Mishap::OutOfFocus { blur_px: 0.4 * scale },
            Mishap::OutOfFocus { blur_px: 1.5 * scale },
            Mishap::Exposure { times: 1.8 },
            Mishap::Exposure { times: 20.0 },
            Mishap::Exposure { times: 0.02 },
            Mishap::StrayLight { share: 0.0005 },
            Mishap::StrayLight { share: 0.02 },
            Mishap::StrayLight { share: 0.2 },
            Mishap::OutOfView { offset_px: [25.0 * scale, 0.0] },
            Mishap::OutOfView { offset_px: [0.0, -50.0 * scale] },
        ] {
            assert_station_is_blamed(&upset(bench, mishap), &[mishap.kind()], (bench.name, mishap));
        }
    }
}

#[test]
fn a_slip_between_any_two_frames_is_noticed() {
    for before in [White, Green, Red, Blue, Gray(128), Black] {
        // The align frame only counts the pixels, so it may be off by less than half of one.
        for offset_px in [[if before == White { 4.7 } else { 1.6 }, 0.0], [0.0, -4.7], [9.0, 12.0]] {
            let mishap = Mishap::Moved { before, offset_px };
            assert_station_is_blamed(&upset(&MONO, mishap), &[FaultKind::Moved], mishap);
        }
    }
}

#[test]
fn a_slip_before_the_side_light_does_not_turn_dust_into_a_spot() {
    let mishap = Mishap::Moved { before: Sidelight, offset_px: [12.0, -9.0] };
    let dusty = Unit::with_faults(1, [Fault::Dust { x_mm: 9.0, y_mm: 7.0, diameter_mm: 0.5 }]);
    let record = BAYER.inspect(BAYER.scene(&Unit { mishap: Some(mishap), ..dusty }).frames());
    assert_station_is_blamed(&record, &[FaultKind::Moved], mishap);
}

#[test]
fn any_pattern_in_place_of_another_is_noticed() {
    let patterns = [Align, White, Green, Red, Blue, Gray(128), Black, Sidelight];
    for bench in [&BAYER, &MONO] {
        let scene = bench.scene(&Unit::good(1));
        let frames = scene.frames();
        for (index, asked) in frames.iter().enumerate() {
            // On a clean panel, black and side light look alike at a short exposure.
            let is_short = asked.exposure_us() < 10.0 * frames[0].exposure_us();
            let is_harmless = |shown| {
                is_short && matches!((asked.pattern(), shown), (Sidelight, Black) | (Black, Sidelight))
            };
            for shown in patterns.into_iter().filter(|&shown| shown != asked.pattern() && !is_harmless(shown))
            {
                let mut frames = frames.clone();
                frames[index] =
                    scene.photograph(&shown.into(), asked.pattern(), asked.exposure_us(), 1).unwrap();
                let mut kinds = vec![FaultKind::WrongPattern, FaultKind::Clipped, FaultKind::StrayLight];
                // Without colour, another primary looks like the same one moved by a stripe.
                kinds.extend(
                    (bench.name == "mono" && matches!(shown, Red | Green | Blue)).then_some(FaultKind::Moved),
                );
                assert_station_is_blamed(&bench.inspect(frames), &kinds, (bench.name, asked, shown));
            }
        }
    }
}

#[test]
fn a_stale_short_black_does_not_hide_a_bright_dot() {
    let scene = BAYER.scene(&Unit::with_faults(1, [bright(50, 50, Channel::Green)]));
    let mut frames = scene.frames();
    let short = frames.iter_mut().find(|frame| frame.pattern() == Black).unwrap();
    *short = scene.photograph(&Sidelight.into(), Black, short.exposure_us(), 1).unwrap();
    assert_station_is_blamed(&BAYER.inspect(frames), &[FaultKind::WrongPattern], "stale");
}

#[test]
fn a_camera_that_repeats_one_frame_is_not_a_dead_panel() {
    let frames = BAYER.scene(&Unit::good(1)).frames();
    let white = frames.iter().find(|frame| frame.pattern() == White).unwrap();
    let repeat = |of: &Frame| {
        Frame::new(of.pattern(), of.exposure_us(), of.format(), of.size(), white.samples().into())
    };
    let record = BAYER.inspect(frames.iter().map(|frame| repeat(frame).unwrap()).collect());
    assert_station_is_blamed(&record, &[FaultKind::WrongPattern], "repeated");
}

#[test]
fn a_capped_lens_is_not_a_dead_panel() {
    let scene = BAYER.scene(&Unit::good(1));
    let capped = |(pattern, exposure_us): (Pattern, f64)| {
        scene.photograph(&Dark.into(), pattern, exposure_us, 0).unwrap()
    };
    let record = BAYER.inspect(scene.plan().into_iter().map(capped).collect());
    assert_station_is_blamed(&record, &[FaultKind::TooLittleLight], "capped");
}

#[test]
fn a_dead_scrambled_or_riddled_panel_has_one_major_defect() {
    let block = |polarity| -> Vec<_> {
        (70..COLUMNS)
            .map(|column| Fault::Column { column, polarity, channel: None, fraction: 1.0, rows: None })
            .collect()
    };
    let cases =
        [DeadLook::Black, DeadLook::White, DeadLook::Unlit].map(|look| Fault::Dead { look }).into_iter();
    let cases = cases
        .chain([Fault::Scrambled {}])
        .chain([30, 4].map(|part| Fault::RandomDots { count: 3 * COLUMNS * ROWS / part }));
    let cases: Vec<_> =
        cases.map(|fault| vec![fault]).chain([block(Polarity::Dark), block(Polarity::Bright)]).collect();
    for (bench, faults) in
        each_bench().into_iter().flat_map(|bench| cases.iter().map(move |faults| (bench, faults)))
    {
        let record = bench.inspect(bench.scene(&Unit::with_faults(1, faults.clone())).frames());
        let kinds: Vec<_> = record.defects.iter().map(|defect| defect.kind.name()).collect();
        assert!(
            kinds == ["abnormal_display"] && record.station_faults.is_empty(),
            "{} {:?}: {:?} {:?}",
            bench.name,
            faults[0],
            record.station_faults,
            record.defects
        );
        assert!(
            record
                .checks
                .iter()
                .any(|check| (check.outcome, check.severity) == (Outcome::Fail, Severity::Major)),
            "no major check failed"
        );
    }
}
