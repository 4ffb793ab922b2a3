use std::{sync::mpsc, time::Duration};

use panelsight_line::{Activity, Code};

use crate::{order, with_line};

const FOR_EVER: Duration = Duration::from_secs(600);

#[test]
fn an_uncalibrated_line_refuses_units_until_an_errand_calibrates_it() {
    with_line(|line, _| {
        let refusal = line.start(order("U1")).unwrap().wait().unwrap_err();
        assert!(refusal.error.contains("there is no calibration yet"), "{refusal:?}");
        let calibrated = line.run_errand("being calibrated", |station, cancel| {
            station.calibrate("REF", None, cancel, |_| Some(String::new())).map(drop)
        });
        calibrated.unwrap().wait().unwrap().unwrap();
        assert!(matches!(line.state().activity, Activity::Ready));
        let run = line.start(order("U1")).unwrap();
        assert_eq!(line.run_errand("being focused", |_, _| ()).err().unwrap().code, Code::Busy);
        run.wait().unwrap();
    });
}

#[test]
fn an_errand_has_the_station_until_it_is_cancelled_or_crashes_or_the_line_stops() {
    with_line(|line, stop| {
        let linger = || {
            let (begin, begun) = mpsc::channel();
            let errand = line.run_errand("being focused", move |_, cancel| {
                begin.send(()).unwrap();
                cancel.sleep(FOR_EVER).is_err()
            });
            begun.recv().unwrap();
            errand.unwrap()
        };
        let errand = linger();
        let refusal = line.start(order("U1")).err().unwrap();
        assert!(refusal.code == Code::Busy && refusal.error.contains("is being focused"), "{refusal:?}");
        line.cancel_errand();
        assert!(errand.wait().unwrap());

        let crashed = line.run_errand("broken", |_, _| panic!("on purpose")).unwrap();
        assert_eq!(crashed.wait().unwrap_err().code, Code::Internal);

        let errand = linger();
        stop.cancel();
        assert!(errand.wait().unwrap());
    });
}
