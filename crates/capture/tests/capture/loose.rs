use std::os::unix::fs::symlink;

use panelsight_capture::{CaptureSet, LooseOptions, Result};
use panelsight_model::{Layout, Pattern};
use proptest::{prelude::*, sample::select};

use crate::{Scratch, pgm, refused, seeded};

fn options(exposures: &[&str]) -> LooseOptions {
    let mut options = LooseOptions::default();
    options.model = Some("M".into());
    options.exposures = exposures.iter().map(|text| text.parse().unwrap()).collect();
    options
}

fn folder(files: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    files.iter().for_each(|file| drop(scratch.write(&format!("SN9/{file}"), pgm(2, &[2701; 4]))));
    scratch
}

fn open(files: &[&str], exposures: &[&str]) -> Result<CaptureSet> {
    options(exposures).open(folder(files).path("SN9"))
}

/// The serial, then each frame's pattern and milliseconds.
fn read(files: &[&str], exposures: &[&str]) -> String {
    let set = open(files, exposures).unwrap();
    let frames =
        set.manifest().frames.iter().map(|frame| format!(" {}@{}", frame.pattern, frame.exposure_us / 1e3));
    set.manifest().serial.clone() + &frames.collect::<String>()
}

#[test]
fn a_white_without_colour_is_a_colour_cameras_if_red_has_some() {
    for (red, layout) in [([200, 9, 5], Layout::Rgb), ([60; 3], Layout::Mono)] {
        let scratch = Scratch::new();
        for (name, pixel) in [("white.ppm", [255u8; 3]), ("red.ppm", red)] {
            scratch.write(name, [b"P6 4 4 255 ".to_vec(), pixel.repeat(16)].concat());
        }
        assert_eq!(options(&[]).open(scratch.path("")).unwrap().manifest().camera.layout, layout);
    }
}

#[test]
fn names_give_patterns_serials_and_exposures() {
    assert_eq!(read(&["L128.png", "White.TIF", "Thumbs.db", "._White.TIF"], &[]), "SN9 gray128@10 white@10");
    assert_eq!(
        read(&["U17_L255.bmp", "U17_Red.bmp", "u17_gray_64.bmp"], &["2ms"]),
        "U17 white@2 red@2 gray64@2"
    );
    assert_eq!(
        read(&["01_white.tif", "02 side light.tif", "03-K.tif"], &["1s"]),
        "SN9 white@1000 sidelight@1000 black@1000"
    );
    assert_eq!(
        read(&["A-7_black_0.4s.tif", "A-7_black_4ms.tif", "A-7_白色_500us.tif"], &[]),
        "A-7 black@400 black@4 white@0.5"
    );
    assert_eq!(
        read(&["black.tif", "black_long.tif", "gray128.tif"], &["4ms", "Black_Long=1s", "gray128=16ms"]),
        "SN9 black@4 black@1000 gray128@16"
    );
    assert_eq!(
        read(&["black.tif", "black_2.tif", "white.tif"], &["4ms", "black_2=1s"]),
        "SN9 black@4 white@4 black@1000"
    );
}

#[test]
fn it_says_what_it_assumed_and_what_it_left_out() {
    let said = open(&["white.tif", "IMG_7.jpg", "dark_red.tif"], &[]).unwrap().assumptions().join(" ");
    for words in
        ["SN9", "12-bit linear mono", "white.tif is white, all at one exposure", "IMG_7.jpg, dark_red.tif"]
    {
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn what_cannot_be_told_is_asked_for() {
    refused(open(&["black.tif", "black_long.tif"], &["4ms"]), &["black_long.tif", "--exposure black_long="]);
    refused(open(&["white.tif", "white.png"], &[]), &["white.tif", "white.png"]);
    refused(open(&["white_4ms.tif", "red.tif"], &[]), &["red.tif", "not known"]);
    refused(open(&["white.tif"], &["whit=4ms"]), &["whit"]);
    refused(open(&["U1_white.tif", "U2_white.tif"], &[]), &["`U1`, `U2`", "--serial"]);
    refused(open(&["IMG_7.jpg"], &[]), &["named after a pattern"]);
    let mut measuring = options(&[]);
    measuring.needs_exposures = true;
    refused(measuring.open(folder(&["white.tif"]).path("SN9")), &["--exposure"]);
}

#[test]
fn the_red_frame_shows_a_mosaics_order() {
    let scratch = Scratch::new();
    scratch.write("white.pgm", pgm(2, &[700, 500, 400, 701].map(|sample| sample << 6)));
    refused(options(&[]).open(scratch.path("")), &["mosaic", "--layout"]);
    scratch.write("red.pgm", pgm(2, &[90, 450, 20, 90].map(|sample| sample << 6)));
    let set = options(&[]).open(scratch.path("")).unwrap();
    assert_eq!((set.manifest().camera.layout, set.manifest().camera.bits), (Layout::Grbg, 10));
    assert_eq!(set.read_frame(1).unwrap().samples(), [700, 500, 400, 701]);
}

#[test]
fn a_tree_gives_a_set_for_each_unit() {
    let scratch = folder(&[
        "17_white.tif",
        "17_red.tif",
        "18_white.tif",
        "18_red.tif",
        "x/red.tif",
        "x/white.tif",
        "logo/white.png",
    ]);
    let sets = options(&[]).find(scratch.path("")).unwrap();
    let serials: Vec<_> =
        sets.iter().map(|(_, set)| set.as_ref().unwrap().manifest().serial.as_str()).collect();
    assert_eq!(serials, ["17", "18", "x"]);
}

#[test]
fn a_folder_that_cannot_be_entered_does_not_hide_the_rest() {
    let scratch = folder(&["white.tif", "red.tif"]);
    // Permissions do not stop root, but a path longer than the system's limit stops everyone.
    let deepest = (0..20).fold(scratch.path(""), |above, depth| {
        let (folder, link) =
            (above.join(".".to_owned() + &"x".repeat(250)), scratch.path(&format!(".{depth}")));
        std::fs::create_dir(&folder).and_then(|()| symlink(&folder, &link)).unwrap();
        link
    });
    symlink(deepest, scratch.path("deep")).unwrap();
    let mut sets = options(&[]).find(scratch.path("")).unwrap();
    refused(sets.pop().unwrap().1, &["deep"]);
    assert_eq!(sets.pop().unwrap().1.unwrap().manifest().serial, "SN9");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_serial_and_a_pattern_read_back(serial in "[A-Z]{1,3}[0-9]{1,5}(-[0-9]{1,3})?", separator in "[-_ ]", level in 1..255u8, word in select(vec!["gray", "Grey", "GRAY_", "L"])) {
        let files = [format!("{serial}{separator}{word}{level}.png"), format!("{serial}{separator}white.png")];
        let set = open(&[&files[0], &files[1]], &[]).unwrap();
        prop_assert_eq!(&set.manifest().serial, &serial);
        prop_assert_eq!(set.manifest().frames.iter().filter(|frame| frame.pattern == Pattern::Gray(level)).count(), 1);
    }

    #[test]
    fn any_names_give_a_set_or_an_error(stems in ["(white|L|gray|long|İ|色|ms|[-_ ()0-9]){1,6}"; 3]) {
        let files = stems.map(|stem| stem + ".tif");
        let scratch = folder(&files.each_ref().map(String::as_str));
        match options(&[]).open(scratch.path("SN9")) {
            Ok(set) => prop_assert!(set.read_frame(0).is_ok()),
            Err(error) => prop_assert!(error.to_string().contains("SN9")),
        }
    }
}
