//! Faults of the cable and the drivers, and panels whose stripes lie otherwise.

use std::sync::Arc;

use panelsight_judge::Spec;
use panelsight_model::{
    Channel::{self, *},
    DefectKind, FaultKind, Frame, Measurements, Outcome, Pattern, Polarity, Record, Signal, Subpixels,
    Verdict,
};
use panelsight_pipeline::{Calibration, Inspector, PipelineError, calibrate};
use panelsight_sim::{Camera, Fault, Mishap, MuraShape, Panel, Rig, Sensor, Simulator, Unit};
use rayon::prelude::*;

use crate::{
    bench::{BAYER, Bench, MONO, each_bench, spec},
    expect::{assert_finds, bright, dark, scratch},
};

/// A calibrated station that takes its spec's whole sequence.
struct Station {
    spec: Spec,
    simulator: Simulator,
    calibration: Arc<Calibration>,
}

impl Station {
    fn on(bench: &Bench) -> Self {
        Self {
            simulator: bench.simulator.clone().following(&spec().sequence()),
            calibration: bench.calibration.clone(),
            spec: spec(),
        }
    }

    fn of(keys: &str, camera: &Camera) -> Self {
        let spec = spec().extended(keys).unwrap();
        let rig = Rig { seed: 2, panel: Panel::typical_of(&spec), camera: camera.clone() };
        let simulator = Simulator::new(rig).unwrap();
        let (frames, readings) = simulator.calibration();
        let calibration = calibrate(&spec, "REFERENCE", frames, &readings).unwrap().into();
        Self { simulator: simulator.following(&spec.sequence()), spec, calibration }
    }

    fn test(&self, unit: &Unit) -> Record {
        inspect(&self.spec, Some(&self.calibration), self.simulator.scene(unit).unwrap().frames()).unwrap()
    }

    /// Checks that each fault alone fails its unit, is named, and is not put down to the station.
    fn names(&self, faults: Vec<Fault>) {
        let misnamed = |(seed, fault): (usize, Fault)| {
            let scene = self.simulator.scene(&Unit::with_faults(seed as u64, [fault.clone()])).unwrap();
            let (truth, record) =
                (scene.defects(), inspect(&self.spec, Some(&self.calibration), scene.frames()).unwrap());
            let words = |defects: &[panelsight_model::Defect]| {
                defects.iter().filter_map(|defect| defect.kind.malfunction()).collect::<Vec<_>>()
            };
            let is_right = words(&record.defects) == words(truth)
                && record.verdict == Some(Verdict::Fail)
                && record.station_faults.is_empty();
            (!is_right)
                .then(|| format!("\n{fault:?}: {:?} {:?}", words(&record.defects), record.station_faults))
        };
        let wrong: Vec<String> = faults.into_par_iter().enumerate().filter_map(misnamed).collect();
        assert!(wrong.is_empty(), "{}{}", self.simulator.rig().camera.format(), wrong.concat());
    }
}

fn inspect(
    spec: &Spec,
    calibration: Option<&Arc<Calibration>>,
    frames: Vec<Frame>,
) -> Result<Record, PipelineError> {
    let inspector = Inspector::new(spec.clone(), calibration.cloned());
    let mut unit = inspector.begin("U1")?;
    frames.into_iter().try_for_each(|frame| unit.push(frame))?;
    Ok(unit.finish(Measurements::new())?.record)
}

fn outcome(record: &Record, clause: &str) -> Outcome {
    record.checks.iter().find(|check| check.clause == clause).unwrap().outcome
}

/// In the order of a connector's pins.
fn signals(bits: u8) -> Vec<Signal> {
    Channel::ALL.into_iter().flat_map(|channel| (0..bits).map(move |bit| Signal { channel, bit })).collect()
}

fn faults_of_the_bus(bits: u8) -> Vec<Fault> {
    let signals = signals(bits);
    let stuck = signals.iter().flat_map(|&signal| [false, true].map(|high| Fault::StuckBit { signal, high }));
    let of_neighbours = |pair: &[Signal]| {
        let signals = [pair[0], pair[1]];
        [
            Fault::BridgedBits { signals, high_wins: false },
            Fault::BridgedBits { signals, high_wins: true },
            Fault::SwappedBits { signals },
        ]
    };
    stuck.chain(signals.windows(2).flat_map(of_neighbours)).collect()
}

#[test]
fn every_stuck_bit_and_every_bridge_or_swap_of_neighbours_is_named_at_8_bits() {
    Station::on(&MONO).names(faults_of_the_bus(8));
}

#[test]
fn the_same_at_6_bits_on_the_least_panel() {
    let keys = "panel = { columns = 96, rows = 54, bits_per_colour = 6 }";
    Station::of(keys, &MONO.simulator.rig().camera).names(faults_of_the_bus(6));
}

#[test]
fn a_camera_too_noisy_for_the_lowest_bit_does_not_vouch_for_it() {
    let usual = MONO.simulator.rig().camera.clone();
    let station =
        Station::of("", &Camera { sensor: Sensor { full_well_e: 1200.0, ..usual.sensor }, ..usual });
    let record = station.test(&Unit::good(1));
    assert_eq!(outcome(&record, "data_bits"), Outcome::NotTested, "{:?}", record.station_faults);
    assert!(record.notes.iter().any(|note| note.starts_with("The lowest data bits were not tried")));
    station.names(vec![Fault::StuckBit { signal: "G4".parse().unwrap(), high: false }]);
}

#[test]
fn a_colour_camera_names_them_too() {
    Station::on(&BAYER).names(faults_of_the_bus(8).into_iter().step_by(7).collect());
}

#[test]
fn sound_panels_of_any_gamma_raise_nothing_and_have_it_measured() {
    for bench in each_bench() {
        for (gamma, seed) in [1.8, 2.3, 2.8].into_iter().zip(1..) {
            let record = Station::on(bench).test(&Unit { gamma: Some(gamma), ..Unit::good(seed) });
            assert_finds(bench, &record, &[]);
            let values = &record.measurements;
            assert!(
                (values["gamma"] - gamma).abs() < 0.04 && values["crosstalk_vertical_percent"] < 0.5,
                "{}: {values:?}",
                bench.name
            );
            assert!(
                values.get("gray_shift_duv").is_none_or(|shift| *shift < 0.005)
                    && record.gray_scale.len() == 17
            );
            for clause in ["data_bits", "shorted_lines", "wrong_picture", "gray_reversals"] {
                assert_eq!(outcome(&record, clause), Outcome::Pass, "{} {gamma} {clause}", bench.name);
            }
        }
    }
}

#[test]
fn marks_and_lines_under_the_patterns_raise_no_functional_fault() {
    let faults = [
        bright(27, 11, Red),
        Fault::GrayDot { column: 35, row: 36, channel: Green, fraction: 0.7 },
        Fault::Column { column: 20, polarity: Polarity::Dark, channel: None, fraction: 1.0, rows: None },
        Fault::Row { row: 60, polarity: Polarity::Bright, channel: None, fraction: 0.05, columns: None },
        Fault::particle(8.7, 7.1, 0.6),
        scratch([17.0, 5.0], [6.0, 0.1], 0.0, 0.0),
        Fault::Mura { x_mm: 6.0, y_mm: 11.0, shape: MuraShape::round(4.0), peak_percent: -12.0, tint: None },
    ];
    for bench in each_bench() {
        let record = Station::on(bench).test(&Unit::with_faults(3, faults.clone()));
        let named: Vec<_> = record.defects.iter().filter_map(|defect| defect.kind.malfunction()).collect();
        assert!(
            named.is_empty() && record.station_faults.is_empty(),
            "{}: {named:?} {:?}",
            bench.name,
            record.station_faults
        );
        assert!(
            record.measurements["crosstalk_vertical_percent"] < 1.0
                && record.measurements["gray_reversals"] == 0.0
        );
    }
}

#[test]
fn shorted_lines_are_located_exactly() {
    for bench in each_bench() {
        Station::on(bench).names(vec![
            Fault::ShortedRow { row: 0, shared: false },
            Fault::ShortedRow { row: 41, shared: true },
            Fault::ShortedColumn { column: 77, shared: false },
            Fault::ShortedColumn { column: 126, shared: true },
        ]);
    }
}

#[test]
fn crosstalk_a_reversed_gray_and_image_sticking_are_measured_and_judged() {
    let station = Station::of("sequence.sticking = { hold_s = 60 }", &Camera::default());
    let faults = [
        Fault::Crosstalk { vertical_percent: -8.0, horizontal_percent: 3.0 },
        Fault::Sticking { percent: 2.5 },
    ];
    let record = station.test(&Unit::with_faults(1, faults));
    for (name, truth, outcome_) in [
        ("crosstalk_vertical_percent", 8.0, Outcome::Fail),
        ("crosstalk_horizontal_percent", 3.0, Outcome::Pass),
        ("sticking_percent", 2.5, Outcome::Fail),
    ] {
        assert!((record.measurements[name] - truth).abs() < 0.3, "{name}: {:?}", record.measurements);
        assert_eq!(outcome(&record, name), outcome_);
    }
    assert!(record.defects.iter().all(|defect| defect.kind.malfunction().is_none()), "{:?}", record.defects);
    let record = station.test(&Unit::with_faults(2, [Fault::GrayReversal { level: 162 }]));
    assert_eq!((record.measurements["gray_reversals"], record.verdict), (1.0, Some(Verdict::Fail)));
    assert!(record.measurements["sticking_percent"] < 0.2);
}

fn wrong_pictures() -> Vec<Fault> {
    let mirrors = [(true, false), (false, true), (true, true)]
        .map(|(left_right, top_bottom)| Fault::Mirrored { left_right, top_bottom });
    let shifts =
        [(1, 0), (-2, 0), (0, 1), (5, -3), (-7, 0)].map(|(columns, rows)| Fault::Shifted { columns, rows });
    let swaps = [[Red, Blue], [Red, Green], [Green, Blue]].map(|channels| Fault::SwappedColours { channels });
    mirrors.into_iter().chain(shifts).chain(swaps).collect()
}

#[test]
fn a_picture_that_is_mirrored_shifted_or_in_other_colours_is_named_as_that() {
    for bench in each_bench() {
        Station::on(bench).names(wrong_pictures());
    }
}

#[test]
fn a_slip_a_stale_frame_or_a_lost_packet_is_still_the_stations_fault() {
    use Pattern::*;
    let station = Station::on(&BAYER);
    // By two whole pixels, as a shifted picture lies.
    let slips = [Align, Green, Shorts].map(|before| Mishap::Moved { before, offset_px: [14.6, 0.0] });
    let stale = [
        (Bits8, Gray(128)),
        (Shorts, Bits8),
        (Crosstalk, Shorts),
        (GraySteps, Crosstalk),
        (Bits8, GraySteps),
        (Crosstalk, Gray(128)),
    ];
    let stale = stale.map(|(asked, shown)| Mishap::WrongPattern { asked, shown });
    let torn =
        [Bits8, Shorts, Crosstalk, GraySteps].map(|pattern| Mishap::LostPacket { pattern, samples: 1470 });
    for mishap in slips.into_iter().chain(stale).chain(torn) {
        let record = station.test(&Unit { mishap: Some(mishap), ..Unit::good(4) });
        let verdicts = if matches!(mishap, Mishap::LostPacket { .. }) {
            &[Verdict::Incomplete, Verdict::Pass][..]
        } else {
            &[Verdict::Incomplete]
        };
        assert!(
            verdicts.contains(&record.verdict.unwrap()),
            "{mishap:?}: {:?} {:?}",
            record.defects,
            record.measurements
        );
    }
    let mut frames = station.simulator.scene(&Unit::good(4)).unwrap().frames();
    for frame in frames.iter_mut().filter(|frame| matches!(frame.pattern(), Red | Blue)) {
        let other = if frame.pattern() == Red { Blue } else { Red };
        *frame = Frame::new(other, frame.exposure_us(), frame.format(), frame.size(), frame.samples().into())
            .unwrap();
    }
    let record = inspect(&station.spec, Some(&station.calibration), frames).unwrap();
    assert_eq!(record.verdict, Some(Verdict::Incomplete), "{:?}", record.defects);
}

#[test]
fn a_long_black_frame_that_has_slid_is_no_shifted_picture() {
    let station = Station::on(&BAYER);
    let frames = station.simulator.scene(&Unit::good(4)).unwrap().frames();
    let blacks = (0..frames.len()).filter(|&at| frames[at].pattern() == Pattern::Black);
    let long = blacks.max_by_key(|&at| frames[at].exposure_us() as u64).unwrap();
    let (black, width) = (&frames[long], frames[long].size().0);
    // The samples that are lost, and the row. Most of these put the outline whole pixels from the marks.
    for (lost, rows) in [
        (8, 170),
        (22, 0),
        (22, 120),
        (30, 0),
        (150, 220),
        (300, 0),
        (14 * width, 0),
        (29 * width, 400),
        (36 * width, 450),
    ] {
        let (mut frames, mut samples) = (frames.clone(), black.samples().to_vec());
        samples.copy_within(rows * width + lost.., rows * width);
        frames[long] =
            Frame::new(Pattern::Black, black.exposure_us(), black.format(), black.size(), samples).unwrap();
        let record = inspect(&station.spec, Some(&station.calibration), frames).unwrap();
        assert_eq!(record.verdict, Some(Verdict::Incomplete), "{lost} at row {rows}: {:?}", record.defects);
    }
}

#[test]
fn nine_frames_are_complete_and_leave_the_functional_clauses_untested() {
    let record = BAYER.finds([]);
    assert_eq!(record.verdict, Some(Verdict::Pass));
    for clause in
        ["data_bits", "shorted_lines", "wrong_picture", "crosstalk_vertical_percent", "sticking_percent"]
    {
        assert_eq!(outcome(&record, clause), Outcome::NotTested);
    }
}

#[test]
fn a_spec_with_no_clause_for_a_functional_fault_takes_it_for_an_abnormal_display() {
    let station = Station { spec: spec().extended("remove = ['data_bits']").unwrap(), ..Station::on(&MONO) };
    let record =
        station.test(&Unit::with_faults(1, [Fault::StuckBit { signal: "G3".parse().unwrap(), high: false }]));
    let check = record.failed_checks().find(|check| check.clause == "abnormal_display").unwrap();
    assert!(check.explanation.ends_with("G3 is stuck low"), "{}", check.explanation);
}

#[test]
fn each_order_of_subpixels_has_its_faults_found_at_their_own_addresses() {
    for (subpixels, bench) in [(Subpixels::Bgr, &*MONO), (Subpixels::Vrgb, &BAYER), (Subpixels::Vbgr, &MONO)]
    {
        let station = Station::of(&format!("panel.subpixels = '{subpixels}'"), &bench.simulator.rig().camera);
        let line = Fault::Row {
            row: 70,
            polarity: Polarity::Dark,
            channel: Some(Blue),
            fraction: 1.0,
            columns: None,
        };
        let faults = [dark(20, 11, Red), bright(101, 30, Blue), Fault::particle(5.0, 9.0, 0.3), line];
        let scene = station.simulator.scene(&Unit::with_faults(5, faults)).unwrap();
        let mut frames = scene.frames();
        let record = inspect(&station.spec, Some(&station.calibration), frames.clone()).unwrap();
        assert_finds(bench, &record, scene.defects());
        let truth = scene.measurements(&station.spec.measuring_plan());
        assert!((record.measurements["uniformity_percent"] - truth["uniformity_percent"]).abs() < 0.5);
        let dot = record.defects.iter().find(|defect| matches!(defect.kind, DefectKind::DarkDot(_))).unwrap();
        assert!(dot.centre.distance_mm(station.spec.geometry().subpixel_centre(20, 11, Red)) < 1e-3);

        frames.retain(|frame| frame.pattern() != Pattern::Align);
        assert_finds(
            bench,
            &inspect(&station.spec, Some(&station.calibration), frames).unwrap(),
            scene.defects(),
        );
        let others = [
            Fault::ShortedRow { row: 9, shared: false },
            Fault::StuckBit { signal: "B1".parse().unwrap(), high: true },
        ];
        station.names(wrong_pictures().into_iter().take(6).chain(others).collect());
    }
}

#[test]
fn a_wrong_order_of_subpixels_is_named_with_the_right_one() {
    let of = |subpixels| spec().extended(&format!("panel.subpixels = '{subpixels}'")).unwrap();
    for (real, bench) in Subpixels::ALL.into_iter().zip([&*BAYER, &MONO, &BAYER, &MONO]) {
        let rig = Rig { panel: Panel::typical_of(&of(real)), ..bench.simulator.rig().clone() };
        let (frames, readings) = Simulator::new(rig).unwrap().calibration();
        let calibration = Arc::new(calibrate(&of(real), "REFERENCE", frames.clone(), &readings).unwrap());
        for given in Subpixels::ALL.into_iter().filter(|given| *given != real) {
            let remedy = format!("`subpixels = \"{real}\"`");
            let error =
                calibrate(&of(given), "REFERENCE", frames.clone(), &readings).unwrap_err().to_string();
            assert!(error.contains(&remedy), "{real} as {given}: {error}");
            assert!(
                inspect(&of(given), Some(&calibration), Vec::new())
                    .unwrap_err()
                    .to_string()
                    .contains(&remedy)
            );
            let faults = inspect(&of(given), None, frames.clone()).unwrap().station_faults;
            assert!(
                faults.len() == 1
                    && faults[0].kind == FaultKind::WrongSubpixels
                    && faults[0].remedy.contains(&remedy),
                "{real} as {given}: {faults:?}"
            );
        }
    }
}
