//! The simulator against figures that can be worked out by hand.

use panelsight_model::{Channel, DefectKind, Frame, Layout, MeasuringPlan, Pattern, PointMm, Polarity};
use panelsight_sim::{
    Aperture, Backlight, Camera, DeadLook, DrawnPixel, Fault, HoleLayer, Lens, Mishap, Mount, MuraShape,
    Panel, Rig, Scene, Screen, Sensor, Simulator, Unit,
};

const SCALE: f64 = 6.3;
const PITCH_MM: f64 = 0.198;
const PIXELS: f64 = 96.0 * 64.0;

/// An even panel, square to a mono camera that has blur and no other flaw.
fn ideal() -> Rig {
    let backlight = Backlight::Bowl { droop: 0.0 };
    let panel = Panel { backlight, off_axis_loss: 0.0, subpixel_variation: 0.0, ..Panel::default() };
    let camera = Camera {
        layout: Layout::Mono,
        bits: 16,
        scale: SCALE,
        mount: Mount {
            rotation_deg: 0.0,
            keystone: [0.0; 2],
            jitter_px: 0.0,
            jitter_deg: 0.0,
            ..Mount::default()
        },
        lens: Lens { distortion: 0.0, vignetting: 0.0, glare: 0.0, ..Lens::default() },
        sensor: Sensor {
            full_well_e: 1e12,
            black_level: 0.0,
            gain_variation: 0.0,
            hot_pixels_per_million: 0.0,
            dust_specks: 0,
            ..Sensor::default()
        },
        ..Camera::default()
    };
    Rig { seed: 0, panel, camera }
}

fn scene(rig: Rig, faults: &[Fault]) -> Scene {
    Simulator::new(rig).unwrap().scene(&Unit::with_faults(1, faults.to_vec())).unwrap()
}

/// All the light in a frame, for each µs.
fn flux(scene: &Scene, pattern: Pattern) -> f64 {
    let exposure_us = if pattern == Pattern::Black && scene.defects().is_empty() { 3e5 } else { 3e3 };
    let frame = scene.frame(pattern, exposure_us).unwrap();
    frame.samples().iter().map(|&sample| f64::from(sample)).sum::<f64>() / exposure_us
}

/// What a fault adds to a pattern, in square millimetres of white.
fn added_mm2(fault: Fault, pattern: Pattern) -> f64 {
    let (good, bad) = (scene(ideal(), &[]), scene(ideal(), &[fault]));
    let total = |scene: &Scene, pattern| -> f64 {
        scene.frame(pattern, 3e3).unwrap().samples().iter().map(|&sample| f64::from(sample)).sum()
    };
    (total(&bad, pattern) - total(&good, pattern)) / total(&good, Pattern::White) * PIXELS * PITCH_MM.powi(2)
}

/// From the centre of the frame, in panel pixels.
fn centroid(frame: &Frame) -> [f64; 2] {
    let (width, height) = frame.size();
    let bright = || frame.samples().iter().enumerate().filter(|(_, sample)| **sample > 500);
    let total: f64 = bright().map(|(_, &sample)| f64::from(sample)).sum();
    let mean = |of: &dyn Fn(usize) -> usize| {
        bright().map(|(i, &sample)| (of(i) as f64 + 0.5) * f64::from(sample)).sum::<f64>() / total
    };
    [mean(&|i| i % width) - width as f64 / 2.0, mean(&|i| i / width) - height as f64 / 2.0]
        .map(|px| px / SCALE)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() < share, "{value} is not {expected}");
}

#[test]
fn light_is_conserved_whatever_the_aperture_and_blur() {
    let reference = flux(&scene(ideal(), &[]), Pattern::White);
    let shapes = [Aperture::Notched, Aperture::Chevron, Aperture::Slanted, Aperture::TwoDomain];
    for (aperture, blur_px) in shapes.into_iter().zip([0.6, 0.8, 1.5, 2.5]) {
        let mut rig = ideal();
        (rig.panel.aperture, rig.camera.lens.blur_px) = (aperture, blur_px);
        assert_near(flux(&scene(rig, &[]), Pattern::White), reference, 1e-3);
    }
}

#[test]
fn patterns_follow_the_contrast_and_the_gamma() {
    let good = scene(ideal(), &[]);
    let [white, gray, black] =
        [Pattern::White, Pattern::Gray(128), Pattern::Black].map(|one| flux(&good, one));
    assert_near(white / black, 600.0, 1e-3);
    assert_near((gray - black) / (white - black), (128.0_f64 / 255.0).powf(2.2), 1e-3);
}

#[test]
fn blemishes_take_or_give_the_light_of_their_area() {
    let (x_mm, y_mm) = (9.03, 6.11);
    let disc = |diameter: f64| std::f64::consts::FRAC_PI_4 * diameter * diameter;
    let particle = Fault::Particle { x_mm, y_mm, length_mm: 2.0, width_mm: 1.0, angle_deg: 30.0, depth: 0.5 };
    assert_near(added_mm2(particle, Pattern::White), -disc(1.0), 0.02);
    let scratch =
        Fault::Scratch { x_mm, y_mm, length_mm: 8.0, width_mm: 0.03, angle_deg: 40.0, bend_deg: 50.0 };
    assert_near(added_mm2(scratch, Pattern::White), -0.24, 0.04);
    let dim = Fault::DimSpot { x_mm, y_mm, diameter_mm: 0.8, depth: 0.3 };
    assert_near(added_mm2(dim, Pattern::White), -0.3 * disc(0.8) / 2_f64.ln(), 0.01);
    let pinhole = |diameter_mm, layer| Fault::Pinhole { x_mm, y_mm, diameter_mm, brightness: 1.0, layer };
    assert_near(added_mm2(pinhole(0.15, HoleLayer::Filter), Pattern::Black), disc(0.15), 0.02);
    assert_near(added_mm2(pinhole(1.0, HoleLayer::Polariser), Pattern::Black), disc(1.0), 0.03);
    assert!(added_mm2(pinhole(1.0, HoleLayer::Polariser), Pattern::White).abs() < 1e-4);
}

#[test]
fn a_particle_shades_black_and_a_dark_line_does_not() {
    let line = Fault::Row { row: 9, polarity: Polarity::Dark, channel: None, fraction: 1.0, columns: None };
    assert_near(added_mm2(line.clone(), Pattern::White), -96.0 * PITCH_MM.powi(2), 0.01);
    assert!(added_mm2(line, Pattern::Black).abs() < 1e-5);
    assert!(added_mm2(Fault::particle(9.0, 6.0, 2.0), Pattern::Black) < -4e-3);
}

#[test]
fn only_dust_shines_in_side_light() {
    assert!(added_mm2(Fault::Dust { x_mm: 9.0, y_mm: 6.0, diameter_mm: 0.2 }, Pattern::Sidelight) > 5e-3);
    assert!(added_mm2(Fault::particle(9.0, 6.0, 0.2), Pattern::Sidelight).abs() < 1e-5);
}

#[test]
fn side_light_owes_nothing_to_the_backlight() {
    let dim =
        Simulator::new(ideal()).unwrap().scene(&Unit { luminance: Some(100.0), ..Unit::good(1) }).unwrap();
    assert_near(flux(&dim, Pattern::Sidelight), flux(&scene(ideal(), &[]), Pattern::Sidelight), 1e-6);
}

#[test]
fn a_dot_lands_where_the_mount_puts_it() {
    let dot = [Fault::BrightDot { column: 70, row: 10, channel: Channel::Blue, fraction: 1.0 }];
    let (x, y) = (70.0 + 5.0 / 6.0 - 48.0, 10.5 - 32.0);
    for (rotation_deg, mirrored, expected) in
        [(0.0, false, [x, y]), (90.0, false, [-y, x]), (0.0, true, [-x, y])]
    {
        let mut rig = ideal();
        (rig.camera.mount.rotation_deg, rig.camera.mount.mirrored) = (rotation_deg, mirrored);
        let found = centroid(&scene(rig, &dot).frame(Pattern::Black, 3e3).unwrap());
        assert!((0..2).all(|i| (found[i] - expected[i]).abs() < 0.01), "{found:?} is not {expected:?}");
    }
}

#[test]
fn each_bayer_order_sees_red_at_its_red_site() {
    for (layout, red_site) in [(Layout::Rggb, 0), (Layout::Grbg, 1), (Layout::Gbrg, 2), (Layout::Bggr, 3)] {
        let mut rig = ideal();
        rig.camera.layout = layout;
        let frame = scene(rig, &[]).frame(Pattern::Red, 2e3).unwrap();
        let (width, mut sums) = (frame.size().0, [0_u64; 4]);
        for (i, &sample) in frame.samples().iter().enumerate() {
            sums[i / width % 2 * 2 + i % 2] += u64::from(sample);
        }
        assert_eq!((0..4).max_by_key(|&site| sums[site]), Some(red_site));
    }
}

#[test]
fn noise_is_that_of_counting_electrons() {
    let mut rig = ideal();
    rig.camera.sensor.full_well_e = 10_000.0;
    let frame = scene(rig, &[]).frame(Pattern::Flat, 4e3).unwrap();
    let electrons = || frame.samples().iter().map(|&sample| f64::from(sample) / 65_535.0 * 10_000.0);
    let count = frame.samples().len() as f64;
    let mean = electrons().sum::<f64>() / count;
    assert_near(electrons().map(|one| (one - mean).powi(2)).sum::<f64>() / count, mean + 9.0, 0.02);
}

#[test]
fn white_is_exposed_to_the_level_asked() {
    let frames = scene(ideal(), &[]).frames();
    let white = frames.iter().find(|frame| frame.pattern() == Pattern::White).unwrap();
    assert_near(f64::from(*white.samples().iter().max().unwrap()) / 65_535.0, 0.7, 0.02);
}

#[test]
fn frames_depend_on_the_seed_and_not_on_the_threads() {
    let frames = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scene(Rig { seed, ..Rig::default() }, &[Fault::RandomDots { count: 9 }]).frames())
    };
    assert!(frames(1, 7) == frames(3, 7));
    assert!(frames(2, 7) != frames(2, 8));
}

#[test]
fn the_truth_follows_the_definitions() {
    let mura =
        Fault::Mura { x_mm: 9.5, y_mm: 6.3, shape: MuraShape::round(5.0), peak_percent: -8.0, tint: None };
    let DefectKind::Mura { area_mm2, contrast_percent, .. } = scene(ideal(), &[mura]).defects()[0].kind
    else {
        panic!("not mura");
    };
    assert_near(area_mm2, 19.63, 0.02);
    // The mean of a Gaussian within half its peak is 1 / (2 ln 2) of the peak.
    assert_near(contrast_percent, -8.0 * 0.7213, 0.01);

    let points = vec![PointMm { x_mm: 9.5, y_mm: 6.3 }];
    let plan = MeasuringPlan::new(points.clone(), points, 10.0);
    let values = scene(ideal(), &[Fault::particle(9.5, 6.3, 3.0)]).measurements(&plan);
    for (name, expected) in [("luminance", 500.0), ("contrast_ratio", 600.0), ("white_x", 0.31)] {
        assert_near(values[name], expected, 1e-5);
    }
    let unlit = scene(ideal(), &[Fault::Dead { look: DeadLook::Unlit }]).measurements(&plan);
    assert_eq!(unlit.into_iter().collect::<Vec<_>>(), [("luminance".into(), 0.0)]);
}

#[test]
fn a_drawn_dot_looks_like_a_stuck_one() {
    let stuck = Fault::DarkDot { column: 40, row: 8, channel: Channel::Green, fraction: 1.0 };
    let dot = |column| DrawnPixel { column, row: 8, levels: [255, 0, 255] };
    for pattern in [Pattern::White, Pattern::Align] {
        let mut screen = Screen::from(pattern);
        screen.dots = vec![dot(40), dot(96)];
        let drawn = scene(ideal(), &[]).photograph(&screen, pattern, 3e3, 0).unwrap();
        let faulty = scene(ideal(), std::slice::from_ref(&stuck)).frame(pattern, 3e3).unwrap();
        assert!(drawn.samples().iter().zip(faulty.samples()).all(|(a, b)| a.abs_diff(*b) <= 1));
    }
}

#[test]
fn camera_and_meter_follow_the_backlight() {
    let (good, mut screen) = (scene(ideal(), &[]), Screen::from(Pattern::White));
    screen.backlight = 0.5;
    let frame = good.photograph(&screen, Pattern::White, 3e3, 0).unwrap();
    let total: f64 = frame.samples().iter().map(|&sample| f64::from(sample)).sum();
    assert_near(total / 3e3, flux(&good, Pattern::White) / 2.0, 1e-3);
    assert_near(good.read_meter(&screen, PointMm { x_mm: 9.0, y_mm: 6.0 }).luminance, 250.0, 1e-5);
}

#[test]
fn each_shot_has_its_own_noise() {
    let good = scene(Rig::default(), &[]);
    let shot = |number| good.photograph(&Pattern::White.into(), Pattern::White, 3e3, number).unwrap();
    assert!(shot(1) == shot(1) && shot(1) != shot(2));
}

#[test]
fn mishaps_change_the_frames_that_they_name() {
    let upset = |mishap| {
        let dot = Fault::BrightDot { column: 70, row: 10, channel: Channel::Green, fraction: 1.0 };
        Simulator::new(ideal()).unwrap().scene(&Unit { mishap, ..Unit::with_faults(1, [dot]) }).unwrap()
    };
    let across = |scene: &Scene, pattern| centroid(&scene.frame(pattern, 3e3).unwrap())[0];
    let (still, moved) =
        (upset(None), upset(Some(Mishap::Moved { before: Pattern::Red, offset_px: [SCALE, 0.0] })));
    assert_eq!(across(&moved, Pattern::Green), across(&still, Pattern::Green));
    assert_near(across(&moved, Pattern::Black) - across(&still, Pattern::Black), 1.0, 0.01);

    let stale = upset(Some(Mishap::WrongPattern { asked: Pattern::Red, shown: Pattern::Green }));
    assert_near(flux(&stale, Pattern::Red), flux(&still, Pattern::Green), 1e-4);

    let peak = |scene: &Scene| scene.frame(Pattern::Black, 3e3).unwrap().into_samples().into_iter().max();
    let blurred = upset(Some(Mishap::OutOfFocus { blur_px: 4.0 }));
    assert!(peak(&blurred).unwrap() < peak(&still).unwrap() / 3);
    assert_eq!(upset(Some(Mishap::Exposure { times: 3.0 })).plan()[0].1, 3.0 * still.plan()[0].1);
}

#[test]
fn impossible_settings_are_refused_by_name() {
    let mut rig = ideal();
    rig.camera.scale = f64::NAN;
    assert!(Simulator::new(rig).err().unwrap().to_string().contains("`scale` is NaN; use 1 to 40"));
    let outside =
        Unit::with_faults(1, [Fault::DarkDot { column: 96, row: 0, channel: Channel::Red, fraction: 1.0 }]);
    assert!(
        Simulator::new(ideal())
            .unwrap()
            .scene(&outside)
            .err()
            .unwrap()
            .to_string()
            .contains("`column` is 96")
    );
}
