//! The firmware on a Linux board whose framebuffer, GPIO lines, sensors and device tree are plain files.

use std::{fs, panic, thread, time::Duration};

use panelsight_devices::fixture::{Board, Fill, Firmware, linux::LinuxBoard};
use proptest::{prelude::*, test_runner::RngSeed};

const SET_UP: &str = "TIM 150000,40,2,2,2,32,2,2,2,BOTH,NEG,FALL;SUPP:VOLT 3.3;BACK:CURR 40;PATT:SETT 0;\
                      SEQ:ON SUPP,0,SIGN,0,BACK,0;SEQ:OFF BACK,0,SIGN,0,SUPP,0";
const XRGB: &str = "stride = 192, bits_per_pixel = 32, colours = [[16, 8], [8, 8], [0, 8]]";
const OUTPUTS: [&str; 3] = ["supply", "signals", "backlight"];

struct Files(tempfile::TempDir);

impl Files {
    fn new() -> Self {
        let files = Self(tempfile::tempdir().unwrap());
        fs::create_dir(files.0.path().join("hwmon3")).unwrap();
        OUTPUTS.iter().for_each(|name| files.write(name, "1"));
        [("present", "0\n"), ("hwmon3/mv", "3296\n"), ("hwmon3/ma", "31\n"), ("diode", "2057\n")]
            .iter()
            .for_each(|(name, text)| files.write(name, text));
        files.write("fb", [7; 192 * 32]);
        let words = [
            ("clock-frequency", 1_500_000),
            ("hactive", 40),
            ("vactive", 32),
            ("hsync-active", 0),
            ("pixelclk-active", 1),
        ];
        words.iter().for_each(|(name, word)| files.write(name, u32::to_be_bytes(*word)));
        for (part, count) in [("front-porch", 8_u32), ("sync-len", 4), ("back-porch", 39)] {
            ["h", "v"].iter().for_each(|axis| files.write(&format!("{axis}{part}"), count.to_be_bytes()));
        }
        files
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn outputs(&self) -> Vec<u8> {
        OUTPUTS.map(|name| self.read(name)).concat()
    }

    fn firmware(&self, layout: &str) -> Firmware<LinuxBoard> {
        Firmware::new(self.board(layout))
    }

    fn board(&self, layout: &str) -> LinuxBoard {
        let text = r#"
            format = 1
            port = "unused"
            serial = "FX-1"
            wiring = "rgb40"
            supply_v = 3.3
            backlight = { current_ma = 40 }
            display = { framebuffer = "~/fb", timing = "~", layout = { size = [40, 32], LAYOUT } }
            sense = { supply_mv = "~/hwmon*/mv", supply_ma = "~/hwmon*/ma", backlight_mv = "~/hwmon*/mv", backlight_ma = "~/hwmon*/ma" }
            photodiode = { raw = "~/diode", dark = 10, full_scale = 4105 }
            [lines]
            supply.path = "~/supply"
            signals.path = "~/signals"
            backlight.path = "~/backlight"
            panel_present = { path = "~/present", active_low = true }
        "#;
        let text = text.replace("LAYOUT", layout).replace('~', self.0.path().to_str().unwrap());
        LinuxBoard::open(toml::from_str(&text).unwrap()).unwrap()
    }

    fn powered(&self) -> Firmware<LinuxBoard> {
        let mut firmware = self.firmware(XRGB);
        assert_eq!(self.outputs(), b"000");
        assert_eq!(ask(&mut firmware, &format!("{SET_UP};POW ON;POW?")), "1");
        assert_eq!(self.outputs(), b"111");
        firmware
    }
}

fn ask(firmware: &mut Firmware<LinuxBoard>, line: &str) -> String {
    firmware.answer(line).or_else(|| firmware.answer("SYST:ERR?")).unwrap()
}

#[test]
fn patterns_are_drawn_in_the_framebuffers_own_stride_and_format() {
    let files = Files::new();
    let mut firmware = files.powered();
    assert_eq!(ask(&mut firmware, "PATT:PIX 39,31,1,2,3;PATT ALIGN;*OPC?"), "1");
    let memory = files.read("fb");
    let pixel = |column: usize, row: usize| &memory[row * 192 + column * 4..][..3];
    let marks = [8, 9].map(|row| [8, 9, 24, 25].map(|column| (column, row))).concat();
    let lit = (0..32)
        .flat_map(|row| (0..40).map(move |column| (column, row)))
        .filter(|&(column, row)| pixel(column, row) == [255; 3]);
    assert_eq!(lit.collect::<Vec<_>>(), marks);
    assert_eq!((pixel(39, 31), pixel(40, 0)), (&[3, 2, 1][..], &[7; 3][..]));
}

#[test]
fn the_board_reports_its_own_timing_and_sensors() {
    let files = Files::new();
    let replies = ask(&mut files.powered(), "TIM?;MEAS:SUPP?;DIOD? 100,1;*OPT?;WIR?");
    assert_eq!(
        replies,
        "1500000,40,8,4,39,32,8,4,39,BOTH,NEG,FALL;3.296,31.00;32759;PRESENCE,SENSE,DIODE,BLOCKS,WIRING;rgb40"
    );
}

#[test]
fn what_the_board_was_not_built_for_is_refused() {
    let files = Files::new();
    let mut firmware =
        files.firmware("stride = 80, bits_per_pixel = 16, colours = [[11, 5], [5, 6], [0, 5]]");
    let refused = [
        ("BACK:CURR 20", "built for 40 mA"),
        ("BACK:VOLT 40", "built for 40 mA"),
        ("SUPP:VOLT 1.8", "built for 3.3 V"),
        ("TIM 9000000,480,8,4,39,272,8,4,8,BOTH,NEG,FALL", "booted for 40x32"),
        ("DEPT 6", "only 5 bits"),
        (&format!("{SET_UP};POW ON"), "only 5 bits"),
        ("TILT 0,0", "no tilt stage"),
        ("SEQ:ON BACK,0,SUPP,9000", "supply goes on first"),
        ("SEQ:OFF SUPP,0,SIGN,9000", "and off last"),
    ];
    for (line, words) in refused {
        let error = ask(&mut firmware, line);
        assert!(error.contains(words), "{line}: {error}");
    }
    assert_eq!(files.outputs(), b"000");
}

#[test]
fn power_is_cut_on_over_current_a_lost_panel_a_dead_sensor_and_silence() {
    for (file, text, code) in [
        ("hwmon3/ma", "900", "101,"),
        ("present", "1", "102,"),
        ("hwmon3/ma", "", "-240,"),
        ("diode", "0", "103,"),
    ] {
        let files = Files::new();
        let mut firmware = files.powered();
        files.write(file, text);
        if code == "103," {
            firmware.answer("SYST:WATC 100");
            thread::sleep(Duration::from_millis(110));
            firmware.answer("noise");
        }
        firmware.guard();
        assert_eq!(files.outputs(), b"000", "{code}");
        assert!(ask(&mut firmware, "POW:TRIP?").starts_with(code), "{code}");
    }
}

#[test]
fn a_line_that_stays_on_is_never_reported_as_off() {
    let files = Files::new();
    let mut firmware = files.powered();
    // A write replaces the first digit only, so this line reads high whatever it is set to.
    files.write("backlight", "11");
    let error = ask(&mut firmware, "POW OFF");
    assert!(error.starts_with("-240,") && error.contains("backlight: it stays on"), "{error}");
    assert_eq!(ask(&mut firmware, "POW?;RAIL? SUPP;RAIL? BACK"), "1;0;1");
    assert!(ask(&mut firmware, "POW ON").contains("Power the panel down first"));
    files.write("backlight", "1");
    assert_eq!(ask(&mut firmware, "POW OFF;POW?"), "0");
}

#[test]
fn a_picture_that_is_drawn_in_the_background_reaches_the_framebuffer() {
    let files = Files::new();
    let mut board = files.board(XRGB);
    board.start_drawing(&Fill::WHITE.into()).and_then(|()| board.finish_drawing()).unwrap();
    assert_eq!(files.read("fb")[31 * 192..][..160], [255; 160]);
}

#[test]
fn a_panic_in_the_firmware_cuts_the_power() {
    let files = Files::new();
    let crashed = panic::catch_unwind(|| {
        let _firmware = files.powered();
        panic::resume_unwind(Box::new("on purpose"));
    });
    assert_eq!(crashed.unwrap_err().downcast_ref(), Some(&"on purpose"));
    assert_eq!(files.outputs(), b"000");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_lines_crash_the_firmware_or_leave_a_rail_on_without_the_supply(lines in prop::collection::vec(
        "(RAIL (SUPP|SIGN|BACK),[01]|POW [01]|\\*RST|(TIM|PATT|PATT:PIX|DEPT|SEQ:ON|TILT|@1) (-?[0-9]{1,11},|GRAY,|SUPP,|nan,){0,12}[0-9é]?|\\PC{0,9})",
        0..40,
    )) {
        let files = Files::new();
        let mut firmware = files.powered();
        for line in lines.iter().filter(|line| !line.starts_with("SEQ:ON SUPP")) {
            firmware.answer(line);
            prop_assert!(files.outputs()[0] == b'1' || files.outputs() == b"000", "{line}");
        }
    }
}
