use std::{thread, time::Duration};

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

/// Reads once from a probe that expects exactly these commands.
fn read_ca410(script: &[(&str, &str)]) -> Result<Option<Light>, DeviceError> {
    let (mut link, port) = Link::pseudo_terminal().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            for (command, reply) in script {
                assert_eq!(link.read_line(PATIENCE).unwrap().as_deref(), Some(*command));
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

#[test]
fn spotread_is_read_even_if_it_then_waits_for_a_key() {
    let script = r#"[ "$*" = "-e -x -O" ] && echo " Result is XYZ: 95.046 100.0 108.906, Yxy: 100.0 0.3127 0.3290"; read key"#;
    assert_d65(read_spotread(script, PATIENCE).unwrap(), 100.0);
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
