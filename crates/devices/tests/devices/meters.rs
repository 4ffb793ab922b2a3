use std::{
    fs,
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use panelsight_devices::{
    Cancel, DeviceError, Link,
    meter::{Ca410, Light, Meter, Spotread},
};

const PATIENCE: Duration = Duration::from_secs(20);
const OPENING: [(&str, &str); 4] = [
    ("COM,1", "OK00"),
    ("IDO,0,1", "OK00,CA-410,1,CA-P427 ,Ver.1.10,80001234"),
    ("STR,6", "OK00,1"),
    ("STR,23", "OK00,2"),
];
const READING: &str = ",P1,0,0.3127,0.3290,100.0,+0.02,-99999999,95.046,100.00,108.906";

fn read_ca410(script: &[(&str, &str)]) -> Result<Option<Light>, DeviceError> {
    read_slow_ca410(script, Duration::ZERO)
}

/// Reads once from a probe that expects exactly these commands, and a pause after `COM,1`.
fn read_slow_ca410(script: &[(&str, &str)], measuring: Duration) -> Result<Option<Light>, DeviceError> {
    let (mut link, port) = Link::pseudo_terminal().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut deaf_until = Instant::now();
            for (command, reply) in script {
                assert_eq!(link.read_line(PATIENCE).unwrap().as_deref(), Some(*command));
                assert!(Instant::now() >= deaf_until, "{command} came too soon");
                match *command {
                    "COM,1" => deaf_until = Instant::now() + Duration::from_millis(300),
                    "MES,2" => thread::sleep(measuring),
                    _ => {}
                }
                link.write(format!("{reply}\r").as_bytes(), PATIENCE).unwrap();
            }
        });
        let mut meter = Ca410::open(&port, &Cancel::default())?;
        assert_eq!(meter.identity(), "CA-410 CA-P427 80001234");
        meter.read(&Cancel::default())
    })
}

fn after_opening(script: &[(&str, &str)]) -> Result<Option<Light>, DeviceError> {
    read_ca410(&[&OPENING, script].concat())
}

#[track_caller]
fn assert_d65(light: Option<Light>, luminance: f64) {
    let light = light.unwrap();
    assert!(
        (light.luminance - luminance).abs() < 0.01
            && (light.xy[0] - 0.3127).hypot(light.xy[1] - 0.3290) < 1e-4,
        "{light:?}"
    );
}

#[test]
fn a_ca410_in_foot_lamberts_is_zeroed_and_read_in_candelas() {
    let rest =
        [("STR,6", "OK00,0"), ("STR,23", "OK00,0"), ("ZRC", "OK00"), ("MES,2", &format!("OK00{READING}"))];
    assert_d65(read_ca410(&[&OPENING[..2], &rest].concat()).unwrap(), 342.626);
}

#[test]
fn a_ca410_whose_temperature_has_shifted_is_zeroed_and_read_again() {
    let (shifted, sound) = (format!("OK02{READING}").replace("100.00", "90"), format!("OK00{READING}"));
    assert_d65(after_opening(&[("MES,2", &shifted), ("ZRC", "OK00"), ("MES,2", &sound)]).unwrap(), 100.0);
}

#[test]
#[ignore = "waits for 75 s"]
fn a_ca410_that_also_measures_jeita_flicker_is_waited_for() {
    let reply = format!("OK00{READING}");
    let script = [&OPENING[..], &[("MES,2", &reply)]].concat();
    assert_d65(read_slow_ca410(&script, Duration::from_secs(75)).unwrap(), 100.0);
}

#[test]
fn no_doubtful_ca410_reply_becomes_a_reading() {
    for reply in [format!("OK04{READING}"), format!("OK00{READING}").replace("108.906", "-99999999")] {
        assert_eq!(after_opening(&[("MES,2", &reply)]).unwrap(), None);
    }
    let refused = [
        ("ER10".into(), "zeroed"),
        ("ER22".into(), "over its range"),
        ("ER99".into(), "ER99"),
        (format!("OK01{READING}"), "another probe"),
        (format!("OK00{}", &READING[..50]), "garbled"),
        ("\u{7}x".into(), "garbled"),
    ];
    for (reply, words) in refused {
        let error = after_opening(&[("MES,2", &reply)]).unwrap_err().to_string();
        assert!(error.contains(words), "{reply}: {error}");
    }
    let unzeroed = read_ca410(&[&OPENING[..3], &[("STR,23", "OK00,0"), ("ZRC", "ER21")]].concat());
    assert!(unzeroed.unwrap_err().to_string().contains("cover the probe"));
}

fn read_spotread(script: &str, deadline: Duration) -> Result<Option<Light>, DeviceError> {
    Spotread::new("sh", &["-c".into(), script.into(), "spotread".into()], deadline).read(&Cancel::default())
}

/// The surroundings of spotread.sh.
struct Colorimeter(tempfile::TempDir);

const D65: &str = "95.046 100.0 108.906";

impl Colorimeter {
    fn new(readings: &[&str]) -> Self {
        let colorimeter = Self(tempfile::tempdir().unwrap());
        fs::write(colorimeter.path("readings"), readings.join("\n")).unwrap();
        colorimeter
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    fn meter(&self, flag: &str) -> Spotread {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/devices/spotread.sh");
        Spotread::new(
            "sh",
            &[script.into(), self.0.path().canonicalize().unwrap().display().to_string(), flag.into()],
            PATIENCE,
        )
    }

    /// Does as the meter asks, and returns the first word of each request.
    fn calibrate(&self, meter: &mut Spotread) -> Vec<&'static str> {
        let (mut asked, cap) = (Vec::new(), self.path("capped"));
        let mut operator = |step: &'static str| {
            asked.extend(step.split(' ').next());
            if step.starts_with("Cap") { fs::write(&cap, "") } else { fs::remove_file(&cap) }.is_ok()
        };
        meter.calibrate(&Cancel::default(), &mut operator).unwrap();
        asked
    }
}

#[test]
fn one_spotread_is_calibrated_under_its_cap_whenever_it_asks_and_gives_every_reading() {
    let colorimeter = Colorimeter::new(&[D65, "47.523 50.0 54.453", "lapse", D65]);
    let (mut meter, cancel) = (colorimeter.meter("-yn"), Cancel::default());
    let error = meter.read(&cancel).unwrap_err().to_string();
    assert!(error.contains("calibrated by hand") && meter.needs_calibration(), "{error}");
    assert_eq!(colorimeter.calibrate(&mut meter), ["Cap", "Make"]);
    assert_d65(meter.read(&cancel).unwrap(), 100.0);
    assert_eq!(colorimeter.calibrate(&mut meter), [""; 0]);
    assert_d65(meter.read(&cancel).unwrap(), 50.0);
    assert!(meter.read(&cancel).is_err() && meter.needs_calibration());
    assert_eq!(colorimeter.calibrate(&mut meter), ["Cap", "Make"]);
    assert_d65(meter.read(&cancel).unwrap(), 100.0);
    assert_eq!(fs::read_to_string(colorimeter.path("starts")).unwrap(), "-yn -e -x\n");
}

#[test]
fn spotread_says_why_a_calibration_or_a_reading_failed_and_is_started_afresh() {
    let (colorimeter, cancel) = (Colorimeter::new(&[D65, "misread"]), Cancel::default());
    let uncapped = colorimeter.meter("-yn").calibrate(&cancel, &mut |_| true).unwrap_err().to_string();
    assert!(uncapped.contains("too bright"), "{uncapped}");
    let mut meter = colorimeter.meter("-N");
    assert_d65(meter.read(&cancel).unwrap(), 100.0);
    assert!(meter.read(&cancel).unwrap_err().to_string().contains("saturated"));
    assert_d65(meter.read(&cancel).unwrap(), 100.0);
}

#[test]
fn spotread_is_kept_off_a_port_even_if_that_is_named_by_a_link() {
    let colorimeter = Colorimeter::new(&[D65]);
    let ports = ["ttyUSB0", "ttyUSB1"].map(|name| colorimeter.path(name));
    ports.iter().for_each(|port| fs::write(port, "").unwrap());
    std::os::unix::fs::symlink(&ports[1], colorimeter.path("by-id")).unwrap();
    colorimeter.meter("-N").sparing(colorimeter.path("by-id")).read(&Cancel::default()).unwrap();
    assert_eq!(ports.map(|port| fs::read_to_string(port).unwrap()), [";", ""]);
}

#[test]
fn a_program_that_prints_one_reading_unasked_is_run_for_each() {
    let script = format!("echo ' Result is XYZ: {D65}, Yxy: 100.0 0.3127 0.3290'; read key");
    let mut meter = Spotread::new("sh", &["-c".into(), script], PATIENCE);
    (0..2).for_each(|_| assert_d65(meter.read(&Cancel::default()).unwrap(), 100.0));
}

#[test]
fn spotread_that_fails_or_hangs_or_is_absent_is_explained() {
    let failed =
        read_spotread("echo 'Diagnostic: no instruments detected' >&2; echo usage; exit 1", PATIENCE);
    assert!(failed.unwrap_err().to_string().contains("no instruments detected"));
    assert!(
        read_spotread("read key", Duration::from_millis(100))
            .unwrap_err()
            .to_string()
            .contains("gave no reading")
    );
    let absent = Spotread::new("/nonexistent/spotread", &[], PATIENCE).read(&Cancel::default());
    assert!(absent.unwrap_err().to_string().contains("install ArgyllCMS"));
}
