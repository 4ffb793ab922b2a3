//! Pictures from functions of x and y.

use panelsight_model::{CameraFormat, DefectKind, Frame, Layout, Pattern, Transfer};
use panelsight_vision::Scan;
use rand::{RngExt, SeedableRng, rngs::StdRng};

pub const SIZE: (usize, usize) = (480, 360);

pub type Rgb = [f64; 3];
pub const WHITE: Rgb = [1.0; 3];
/// As a phone's camera sees a screen's primaries.
pub const RED: Rgb = [1.0, 0.04, 0.02];
pub const GREEN: Rgb = [0.05, 1.0, 0.04];
pub const BLUE: Rgb = [0.01, 0.08, 1.0];

/// An 8-bit gray picture of `light`, with vignetting and noise of the given deviation.
pub fn photograph(size: (usize, usize), noise: f64, light: impl Fn(f64, f64) -> f64) -> Frame {
    picture(Pattern::White, size, noise, |x, y| [light(x, y)])
}

pub fn in_colour(pattern: Pattern, light: impl Fn(f64, f64) -> Rgb) -> Frame {
    picture(pattern, SIZE, 0.02, light)
}

fn picture<const N: usize>(
    pattern: Pattern,
    size: (usize, usize),
    noise: f64,
    light: impl Fn(f64, f64) -> [f64; N],
) -> Frame {
    let mut rng = StdRng::seed_from_u64(1);
    let samples = (0..size.0 * size.1).flat_map(|index| {
        let (x, y) = ((index % size.0) as f64 + 0.5, (index / size.0) as f64 + 0.5);
        let vignetting = (1.0 + ((x - 220.0).hypot(y - 190.0) / 600.0).powi(2)).powi(-2);
        light(x, y).map(|light| {
            let grain: f64 = (0..3).map(|_| rng.random_range(-noise..=noise)).sum();
            let light = 0.4 * light * vignetting * (1.0 + grain);
            (255.0 * Transfer::Srgb.encode(light.clamp(0.0, 1.0) as f32)).round() as u16
        })
    });
    let format = CameraFormat {
        layout: if N == 1 { Layout::Mono } else { Layout::Rgb },
        bits: 8,
        transfer: Transfer::Srgb,
    };
    Frame::new(pattern, 1.0, format, size, samples.collect()).unwrap()
}

pub fn times(colour: Rgb, factor: f64) -> Rgb {
    colour.map(|light| light * factor)
}

/// `share` of the way from one colour to the other.
pub fn mix(from: Rgb, to: Rgb, share: f64) -> Rgb {
    [0, 1, 2].map(|c| from[c] + share * (to[c] - from[c]))
}

/// 1 within `radius`, with an edge one pixel wide.
pub fn within(distance: f64, radius: f64) -> f64 {
    (radius - distance.abs() + 0.5).clamp(0.0, 1.0)
}

pub fn disc(x: f64, y: f64, [centre_x, centre_y]: [f64; 2], radius: f64) -> f64 {
    within((x - centre_x).hypot(y - centre_y), radius)
}

/// A straight stroke with round ends.
pub fn stroke(x: f64, y: f64, from: [f64; 2], to: [f64; 2], width: f64) -> f64 {
    let step = [to[0] - from[0], to[1] - from[1]];
    let along = (((x - from[0]) * step[0] + (y - from[1]) * step[1]) / (step[0].powi(2) + step[1].powi(2)))
        .clamp(0.0, 1.0);
    disc(x, y, [from[0] + along * step[0], from[1] + along * step[1]], width / 2.0)
}

pub fn bell(distance: f64, width: f64) -> f64 {
    0.5f64.powf((2.0 * distance / width).powi(2))
}

/// 1 on a phone's screen that fills the picture, and 0 in its round corners and its notch.
pub fn phone_shape(x: f64, y: f64) -> f64 {
    let rounded = |[x, y]: [f64; 2], [half_width, half_height]: [f64; 2], radius: f64| {
        within(
            (x.abs() - half_width + radius).max(0.0).hypot((y.abs() - half_height + radius).max(0.0)),
            radius,
        )
    };
    rounded([x - 240.0, y - 180.0], [239.0, 178.0], 45.0)
        * (1.0 - rounded([x, y - 180.0], [26.0, 70.0], 16.0))
}

#[track_caller]
pub fn kind_at(scan: &Scan, x: f64, y: f64) -> DefectKind {
    let near = scan.defects.iter().find(|found| (found.x_px - x).hypot(found.y_px - y) < 4.0);
    near.unwrap_or_else(|| panic!("nothing at {x}, {y} in {scan:#?}")).defect.kind.clone()
}

/// Checks for these kinds at these places, and nothing else.
#[track_caller]
pub fn assert_finds(scan: &Scan, expected: &[(&str, [f64; 2])]) {
    let found: Vec<_> = expected.iter().map(|(_, [x, y])| kind_at(scan, *x, *y).name()).collect();
    assert!(
        scan.defects.len() == expected.len() && found.iter().eq(expected.iter().map(|(kind, _)| kind)),
        "{scan:#?}"
    );
}
