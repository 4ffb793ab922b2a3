//! What makes a cycle short: a corrected warm-up, and a pattern that settles while a frame is sent.

use std::time::Duration;

use panelsight_model::{Record, Verdict, measurement::LUMINANCE};
use panelsight_sim::Glitch;

use super::Site;
use crate::{Cancel, Progress};

const CORRECTED: [(&str, &str); 2] =
    [("warm_up_s = 0", "warm_up = 'corrected'\nfunctional = false"), ("measure =", "# measure =")];

fn waited(record: &Record) -> f64 {
    record.conditions.as_ref().unwrap().warm_up_s
}

impl Site {
    /// A good panel that starts with this luminance, and loses so much of it.
    fn test_drooping(&mut self, luminance: f64, droop_percent: f64) -> Record {
        let simulation = self.station.simulation.as_ref().unwrap();
        let mut specimen = simulation.sample("A1");
        (specimen.unit.luminance, specimen.behaviour.droop_percent) = (Some(luminance), droop_percent);
        simulation.next.set(Some(specimen));
        self.test("A1")
    }
}

#[test]
fn only_a_unit_that_is_near_a_limit_waits_and_none_passes_for_being_cold() {
    let mut site = Site::uncalibrated(&CORRECTED);
    site.station.clock.skip_waits();
    site.station.calibrate("REF", None, &Cancel::default(), |_| Some(String::new())).unwrap();
    // The curve must outlast the process.
    site.reopen(&CORRECTED);
    site.station.clock.skip_waits();
    let least = site.station.spec().clause(LUMINANCE).unwrap().limit.min.unwrap();
    let warm =
        |first: f64, droop_percent: f64| first * (1.0 - droop_percent / 100.0 * (1.0 - (-3.0_f64).exp()));

    let clear = site.test_drooping(1.2 * least, 4.0);
    assert_eq!((clear.verdict, waited(&clear)), (Some(Verdict::Pass), 0.0), "{:?}", clear.defects);
    assert!(
        (clear.measurements[LUMINANCE] / warm(1.2 * least, 4.0) - 1.0).abs() < 0.01,
        "{:?}",
        clear.measurements
    );
    let correction = clear.conditions.unwrap().corrections[LUMINANCE];
    assert!((correction.added / (1.2 * least) + 0.038).abs() < 0.005, "{correction:?}");

    let dim = site.test_drooping(0.9 * least, 4.0);
    assert_eq!((dim.verdict, waited(&dim)), (Some(Verdict::Fail), 0.0));

    // Corrected as the reference droops, the first of these would pass and the second fail.
    for (first, droop_percent, verdict) in [(1.06, 9.0, Verdict::Fail), (1.02, 0.0, Verdict::Pass)] {
        let record = site.test_drooping(first * least, droop_percent);
        assert_eq!((record.verdict, waited(&record)), (Some(verdict), 300.0), "{:?}", record.notes);
        assert!(
            record.notes.iter().any(|note| note.contains("near a limit when cold")),
            "{:?}",
            record.notes
        );
        assert!(record.conditions.unwrap().corrections.is_empty());
    }
    assert_eq!(waited(&site.test("REF")), 300.0);

    site.reopen(&[
        ("warm_up_s = 0", "warm_up = 'corrected'\nwarm_up_s = 400\nfunctional = false"),
        CORRECTED[1],
    ]);
    site.station.clock.skip_waits();
    let record = site.passes("A1");
    assert!(waited(&record) == 400.0 && record.notes.iter().any(|note| note.contains("calibrate again")));
}

#[test]
fn the_next_pattern_settles_while_a_frame_is_sent_and_a_lost_frame_is_taken_again() {
    let mut site = Site::new(&[]);
    let (bench, usual) = (site.bench(), site.test("A2"));
    bench.trigger_camera(Duration::ZERO);
    site.station.rack.camera = None;
    let (mut sent_at, mut settling_after) = (Duration::MAX, Duration::ZERO);
    let watch = |progress: Progress| match progress {
        Progress::Pattern { .. } => sent_at = bench.now(),
        Progress::Frame(_) => settling_after += bench.now() - sent_at,
        _ => {}
    };
    let overlapped = site.station.test("A2", &Cancel::default(), watch).unwrap().record;
    let kinds = |record: &Record| record.defects.iter().map(|defect| defect.kind.name()).collect::<Vec<_>>();
    assert!(settling_after > Duration::from_secs(1) && kinds(&overlapped) == kinds(&usual));

    bench.upset(Glitch::CameraDropsFrames { one_in: 3 });
    let record = site.test("A2");
    assert_eq!((kinds(&record), record.station_faults), (kinds(&usual), vec![]));
}
