use crate::harness::Sandbox;

/// A 200×150 PGM with an opaque spot 8 pixels across at 60, 40.
fn spotted(most: u16, level: u16) -> String {
    let sample =
        |i: i32| if (f64::from(i % 200) - 59.5).hypot(f64::from(i / 200) - 39.5) < 4.0 { 0 } else { level };
    format!("P2 200 150 {most}\n") + &(0..200 * 150).map(|i| format!("{}\n", sample(i))).collect::<String>()
}

#[test]
fn a_spot_is_listed_and_marked_at_either_depth() {
    for picture in [spotted(255, 180), spotted(65535, 900)] {
        let sandbox = Sandbox::new();
        let scan = sandbox
            .write("a.pgm", picture)
            .run("scan a.pgm --mm-per-px 0.05 --json --out a.png")
            .exits(0)
            .json();
        let [spot] = &scan["defects"].as_array().unwrap()[..] else { panic!("{scan}") };
        assert_eq!(spot["kind"], "spot");
        for (key, truth) in [("x_px", 60.0), ("y_px", 40.0), ("x_mm", 3.0), ("diameter_mm", 0.4)] {
            assert!((spot[key].as_f64().unwrap() / truth - 1.0).abs() < 0.05, "{spot}");
        }
        assert_eq!(panelsight_capture::read_image(sandbox.path("a.png")).unwrap().size(), (200, 150));
    }
}

#[test]
fn a_phones_picture_is_turned_as_a_viewer_turns_it() {
    use image::{ImageEncoder, codecs::jpeg::JpegEncoder};
    let picture = image::load_from_memory(spotted(255, 180).as_bytes()).unwrap();
    let mut jpeg = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut jpeg, 95);
    // One tag: orientation 6, a quarter turn clockwise.
    encoder
        .set_exif_metadata(b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0".into())
        .unwrap();
    picture.write_with_encoder(encoder).unwrap();
    let scan = Sandbox::new().write("a.jpg", jpeg).run("scan a.jpg --mm-per-px 0.05 --json").exits(0).json();
    let place = ["x_px", "y_px"].map(|key| scan["defects"][0][key].as_f64().unwrap().round());
    assert_eq!(place, [110.0, 60.0]);
}

#[test]
fn an_assumed_scale_is_declared() {
    let text = Sandbox::new().write("a.pgm", spotted(255, 180)).run("scan a.pgm").exits(0).stdout();
    assert!(
        text.contains("spot") && text.contains("0.5000 mm a pixel") && text.contains("No scale was given"),
        "{text}"
    );
}

#[test]
fn bad_input_is_refused_and_the_photograph_kept() {
    let sandbox = Sandbox::new();
    sandbox.write("a.png", spotted(255, 180)).write("dark.pgm", spotted(255, 1)).write("text.jpg", "hello");
    sandbox.run("scan missing.png").refuses(&["missing.png"]);
    sandbox.run("scan text.jpg").refuses(&["text.jpg"]);
    sandbox.run("scan dark.pgm").refuses(&["dark.pgm", "no lit screen"]);
    sandbox.run("scan a.png --mm-per-px -1").refuses(&["scale"]);
    sandbox.run("scan a.png --out marked.txt").refuses(&["marked.txt", ".png"]);
    sandbox.run("scan a.png --out ./a.png").refuses(&["would replace it"]);
    assert_eq!(sandbox.read("a.png"), spotted(255, 180));
}

#[test]
fn a_speck_shines_on_a_screen_that_is_switched_off() {
    let sample = |(x, y): (i32, i32)| match (x - 120).pow(2) + (y - 70).pow(2) {
        _ if !(30..270).contains(&x) || !(30..170).contains(&y) => 200,
        ..9 => 150,
        _ => 20,
    };
    let samples = (0..300 * 200).map(|index| sample((index % 300, index / 300)));
    let sandbox = Sandbox::new();
    sandbox.write("a.pgm", b"P5 300 200 255\n".iter().copied().chain(samples).collect::<Vec<u8>>());
    let scan = sandbox.run("scan a.pgm --unlit --mm-per-px 0.1 --json --explain why").exits(0).json();
    let [speck] = &scan["defects"].as_array().unwrap()[..] else { panic!("{scan}") };
    assert!(speck["kind"] == "dust" && (speck["x_px"].as_f64().unwrap() - 120.5).abs() < 1.0, "{speck}");
    assert!(sandbox.read("why/explanation.txt").contains("Found: dust"));
}
