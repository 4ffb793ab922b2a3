use panelsight_model::{
    Channel, FaultKind, Frame, Outcome,
    Pattern::{self, *},
    Polarity, Record, Severity, Verdict,
};
use panelsight_sim::{DeadLook, Fault, Mishap, Unit};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    bench::{BAYER, Bench, COLUMNS, MONO, ROWS, each_bench, try_inspect},
    expect::bright,
};

fn upset(bench: &Bench, mishap: Mishap) -> Record {
    bench.inspect(bench.scene(&Unit { mishap: Some(mishap), ..Unit::good(1) }).frames())
}

fn with_samples(frame: &Frame, samples: Vec<u16>) -> Frame {
    Frame::new(frame.pattern(), frame.exposure_us(), frame.format(), frame.size(), samples).unwrap()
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
fn a_bench_that_hums_is_noted_and_moves_no_dot() {
    let unit = Unit::with_faults(1, [bright(40, 30, Channel::Red)]);
    let shaken = BAYER.scene(&unit).frames().into_iter().enumerate().map(|(index, frame)| {
        let offset_px = [2.4, 4.1].map(|turn: f64| 0.8 * (turn * index as f64).sin());
        let mishap = Some(Mishap::Moved { before: frame.pattern(), offset_px });
        BAYER.scene(&Unit { mishap, ..unit.clone() }).frame(frame.pattern(), frame.exposure_us()).unwrap()
    });
    let (record, still) = (BAYER.inspect(shaken.collect()), BAYER.inspect(BAYER.scene(&unit).frames()));
    let hums = |record: &Record| record.notes.iter().any(|note| note.contains("hums"));
    assert!(
        record.station_faults.is_empty() && hums(&record) && !hums(&still),
        "{:?}",
        record.station_faults
    );
    let places = |record: &Record| record.defects.iter().map(|defect| defect.centre).collect::<Vec<_>>();
    assert_eq!((places(&record), record.defects.len()), (places(&still), 1));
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
fn a_frame_torn_between_two_patterns_is_noticed() {
    for bench in [&BAYER, &MONO] {
        let scene = bench.scene(&Unit::good(1));
        let frames = scene.frames();
        for (asked, before) in [(White, Align), (Red, Green), (Gray(128), Black), (Black, Gray(128))] {
            for (index, whole) in frames.iter().enumerate().filter(|(_, frame)| frame.pattern() == asked) {
                let stale = scene.photograph(&before.into(), asked, whole.exposure_us(), 1).unwrap();
                let [from, to] = [5, 6].map(|tenths| whole.samples().len() * tenths / 10);
                let mut samples = whole.samples().to_vec();
                samples[from..to].copy_from_slice(&stale.samples()[from..to]);
                let mut frames = frames.clone();
                frames[index] = with_samples(whole, samples);
                let kinds = [FaultKind::WrongPattern, FaultKind::Clipped];
                assert_station_is_blamed(&bench.inspect(frames), &kinds, (bench.name, whole));
            }
        }
    }
}

#[test]
fn ruined_frames_never_pass_and_never_panic() {
    let frames = BAYER.scene(&Unit::good(1)).frames();
    let mut random = StdRng::seed_from_u64(1);
    for round in 0..40 {
        let mut frames = frames.clone();
        // The last is the side light, which a pass does not need.
        let first = random.random_range(0..frames.len() - 1);
        let count = if round % 2 == 0 { 1 } else { frames.len() };
        let (kind, level, run) =
            (round / 2 % 4, random.random_range(0..4096), random.random_range(2..20_000));
        for frame in frames.iter_mut().skip(first).take(count) {
            let ruin = |(index, &sample): (usize, &u16)| match kind {
                0 => level,
                1 => random.random_range(0..4096),
                2 => 4095 - sample,
                _ => [sample, 4095][index / run % 2],
            };
            *frame = with_samples(frame, frame.samples().iter().enumerate().map(ruin).collect());
        }
        for calibration in [Some(BAYER.calibration.clone()), None] {
            let verdict = try_inspect(calibration, frames.clone()).ok().and_then(|record| record.verdict);
            assert_ne!(verdict, Some(Verdict::Pass), "round {round}");
        }
    }
}

#[test]
fn an_align_frame_with_clipped_bands_is_the_stations_fault() {
    let mut frames = BAYER.scene(&Unit::good(1)).frames();
    let align = frames.iter_mut().find(|frame| frame.pattern() == Align).unwrap();
    let banded =
        align.samples().iter().enumerate().map(|(index, &sample)| [sample, 4095][index / 18_506 % 2]);
    *align = with_samples(align, banded.collect());
    assert_station_is_blamed(&BAYER.inspect(frames), &[FaultKind::Clipped], "banded");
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
    let record =
        BAYER.inspect(frames.iter().map(|frame| with_samples(frame, white.samples().into())).collect());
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
