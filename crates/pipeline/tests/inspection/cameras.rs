use panelsight_model::{
    Channel::{self, Blue, Green, Red},
    Layout::{self, *},
    Pattern, Polarity, Transfer,
};
use panelsight_pipeline::Inspector;
use panelsight_sim::{Aperture, Camera, Fault, Lens, Mount, Panel, Rig, Sensor, Simulator, Unit};

use crate::{
    bench::{BAYER, Bench, MONO, ROWS, WEBCAM, each_bench, inspect, spec, try_inspect, turned},
    expect::{assert_finds, bright, dark, scratch},
};

fn one_of_each() -> Vec<Fault> {
    vec![
        dark(5, 70, Red),
        dark(120, 4, Green),
        dark(64, 41, Blue),
        bright(3, 5, Red),
        bright(100, 60, Green),
        bright(125, 75, Blue),
        Fault::Column { column: 45, polarity: Polarity::Dark, channel: Some(Red), fraction: 1.0, rows: None },
        Fault::particle(4.0, 6.0, 0.3),
        Fault::Dust { x_mm: 15.0, y_mm: 13.0, diameter_mm: 0.3 },
        scratch([18.0, 5.0], [4.0, 0.08], 30.0, 20.0),
    ]
}

fn camera(layout: Layout, bits: u8, scale: f64, blur_px: f64) -> Camera {
    Camera { layout, bits, scale, lens: Lens { blur_px, ..Lens::default() }, ..Camera::default() }
}

fn finds_one_of_each(name: &'static str, coarseness: f64, aperture: Aperture, camera: Camera) {
    Bench::new(name, coarseness, Panel { aperture, ..Panel::default() }, camera).finds(one_of_each());
}

#[test]
fn every_bayer_order_serves_down_to_the_coarsest_view() {
    finds_one_of_each("bggr", 1.0, Aperture::Chevron, camera(Bggr, 16, 6.1, 0.9));
    finds_one_of_each("grbg", 1.5, Aperture::Slanted, camera(Grbg, 10, 4.4, 0.8));
    finds_one_of_each("gbrg", 2.4, Aperture::Notched, camera(Gbrg, 12, 3.3, 0.7));
    finds_one_of_each("in step with the mosaic", 1.5, Aperture::Rectangle, camera(Rggb, 12, 4.0, 0.8));
}

#[test]
fn mono_and_rgb_serve_at_any_depth_and_transfer() {
    let srgb = |camera| Camera { transfer: Transfer::Srgb, ..camera };
    finds_one_of_each("mono", 1.5, Aperture::Chevron, camera(Mono, 8, 3.3, 0.55));
    finds_one_of_each("fine mono", 1.0, Aperture::TwoDomain, srgb(camera(Mono, 14, 10.0, 1.0)));
    finds_one_of_each("rgb", 1.0, Aperture::Notched, camera(Rgb, 16, 5.2, 0.9));
}

#[test]
fn the_panel_may_lie_any_way() {
    let tilted = Mount { keystone: [0.06, -0.04], ..turned(-8.0, false) };
    for mount in [turned(90.0, false), turned(181.0, true), turned(268.0, true), turned(37.0, false), tilted]
    {
        println!("{mount:?}");
        finds_one_of_each("turned", 1.0, Aperture::Rectangle, Camera { mount, ..camera(Mono, 12, 4.6, 0.7) });
    }
}

#[test]
fn a_poor_lens_is_measured_and_not_assumed() {
    let lens = Lens {
        blur_px: 0.8,
        corner_blur: 2.0,
        colour_blur: [1.3, 1.0, 1.4],
        distortion: 0.06,
        chromatic_px: 0.9,
        vignetting: 0.5,
        glare: 0.01,
    };
    finds_one_of_each(
        "poor lens",
        1.5,
        Aperture::Rectangle,
        Camera { lens, scale: 6.3, ..Camera::default() },
    );
}

#[test]
fn hot_pixels_are_no_defects() {
    let sensor = Sensor { hot_pixels_per_million: 1500.0, ..Sensor::default() };
    finds_one_of_each("hot", 1.5, Aperture::Rectangle, Camera { sensor, ..camera(Gbrg, 12, 5.3, 0.8) });
}

#[test]
fn without_an_align_frame_the_edges_place_the_panel() {
    let dead_rim = [
        Fault::Column { column: 0, polarity: Polarity::Dark, channel: None, fraction: 1.0, rows: None },
        Fault::Row { row: ROWS - 1, polarity: Polarity::Dark, channel: None, fraction: 1.0, columns: None },
        dark(30, 30, Red),
    ];
    for (bench, faults) in
        each_bench().into_iter().map(|bench| (bench, one_of_each())).chain([(&*MONO, dead_rim.into())])
    {
        let scene = bench.scene(&Unit::with_faults(2, faults));
        let frames = scene.frames().into_iter().filter(|frame| frame.pattern() != Pattern::Align);
        assert_finds(bench, &bench.inspect(frames.collect()), scene.defects());
    }
}

#[test]
fn defects_are_found_without_a_calibration() {
    for bench in each_bench() {
        let scene = bench.scene(&Unit::with_faults(3, one_of_each()));
        assert_finds(bench, &inspect(None, scene.frames()), scene.defects());
    }
}

#[test]
fn the_order_of_frames_changes_nothing() {
    let frames = BAYER.scene(&Unit::with_faults(4, one_of_each())).frames();
    let (forwards, backwards) =
        (BAYER.inspect(frames.clone()), BAYER.inspect(frames.into_iter().rev().collect()));
    assert_eq!((forwards.defects, forwards.measurements), (backwards.defects, backwards.measurements));
}

#[test]
fn a_coarse_camera_says_so() {
    let is_noted = |bench: &Bench| bench.finds([]).notes.iter().any(|note| note.contains("too coarse"));
    assert!(is_noted(&WEBCAM) && !is_noted(&BAYER));
}

#[test]
fn another_cameras_calibration_is_refused() {
    let inspector = Inspector::new(spec(), Some(MONO.calibration.clone()));
    let frame = BAYER.scene(&Unit::good(1)).frames().remove(0);
    let error = inspector.begin("U1").unwrap().push(frame).unwrap_err().to_string();
    assert!(error.contains("mono") && error.contains("rggb") && error.contains("calibrate again"), "{error}");
}

#[test]
fn a_twin_camera_is_known_by_its_hot_pixels() {
    let twin = Simulator::new(Rig { seed: 2, ..BAYER.simulator.rig().clone() }).unwrap();
    let frames = twin.scene(&Unit::good(1)).unwrap().frames();
    let error = try_inspect(Some(BAYER.calibration.clone()), frames).unwrap_err().to_string();
    assert!(error.contains("hot pixels"), "{error}");
}

#[test]
fn dots_are_found_at_their_subpixels_from_two_sensor_pixels_to_a_pixel() {
    for (name, layout, scale) in [("coarse mono", Layout::Mono, 2.06), ("coarse bayer", Layout::Rggb, 2.3)] {
        let lens = Lens { blur_px: 0.55, corner_blur: 1.1, ..Lens::default() };
        let bench =
            Bench::new(name, 1.5, Panel::default(), Camera { layout, scale, lens, ..Camera::default() });
        let dot = |i: u32| {
            [dark, bright][i as usize % 2](
                9 + 19 * (i % 6) + i / 6,
                14 + 17 * (i / 6) + i % 3,
                Channel::ALL[i as usize / 2 % 3],
            )
        };
        bench.finds((0..24).map(dot));
    }
}
