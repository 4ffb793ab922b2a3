use panelsight_model::{Channel, Defect, DefectKind, Polarity, Verdict};
use panelsight_sim::{Backlight, Fault, MuraShape, Unit};

use crate::bench::{BAYER, MONO, each_bench};

fn mura(x_mm: f64, y_mm: f64, shape: MuraShape, peak_percent: f64) -> Fault {
    Fault::Mura { x_mm, y_mm, shape, peak_percent, tint: None }
}

#[test]
fn mura_and_a_light_leak_are_each_found_once() {
    for bench in each_bench() {
        let leak = Fault::LightLeak { x_mm: 19.0, y_mm: 15.0, diameter_mm: 4.0, peak_percent: 150.0 };
        let faults =
            [mura(6.0, 7.0, MuraShape::round(3.0), -8.0), mura(17.0, 5.0, MuraShape::round(2.0), 9.0), leak];
        assert_eq!(bench.finds(faults).verdict, Some(Verdict::Fail));
    }
}

#[test]
fn a_band_is_mura_and_a_line_is_not() {
    BAYER.finds([mura(12.0, 8.0, MuraShape::Band { width_mm: 2.0, angle_deg: 60.0 }, -6.0)]);
    let channel = Some(Channel::Green);
    BAYER.finds([Fault::Column {
        column: 64,
        polarity: Polarity::Bright,
        channel,
        fraction: 1.0,
        rows: None,
    }]);
}

#[test]
fn a_smooth_droop_is_no_mura() {
    let droop = 0.4;
    for backlight in [
        Backlight::Bowl { droop },
        Backlight::Dome { droop },
        Backlight::EdgeLit { droop },
        Backlight::Plateau { droop },
    ] {
        let record = MONO.inspect(MONO.scene(&Unit { backlight: Some(backlight), ..Unit::good(3) }).frames());
        assert_eq!((record.defects, record.station_faults), (vec![], vec![]), "{backlight:?}");
    }
}

#[test]
fn banding_that_white_does_not_show_is_one_mura() {
    for period_mm in [1.6, 4.0] {
        let record = BAYER.finds([Fault::Banding { period_mm, percent: 3.0 }]);
        assert_eq!(record.verdict, Some(Verdict::Fail));
    }
}

#[test]
fn wide_mura_and_leaks_are_not_graded_low() {
    let found = |fault| {
        let scene = BAYER.scene(&Unit::with_faults(7, [fault]));
        let record = BAYER.inspect(scene.frames());
        assert_eq!(record.defects.len(), 1, "{:?}", record.defects);
        let grade = |defect: &Defect| match defect.kind {
            DefectKind::Mura { semu, .. } => semu,
            DefectKind::LightLeak { contrast_percent } => contrast_percent.unwrap(),
            _ => 0.0,
        };
        grade(&record.defects[0]) / grade(&scene.defects()[0])
    };
    let wide = |diameter_mm| Fault::Mura {
        x_mm: 13.0,
        y_mm: 8.0,
        shape: MuraShape::round(diameter_mm),
        peak_percent: -8.0,
        tint: None,
    };
    let leak = |diameter_mm| Fault::LightLeak { x_mm: 10.0, y_mm: 8.0, diameter_mm, peak_percent: 100.0 };
    let shares = [wide(7.0), wide(11.0), leak(3.0), leak(5.0)].map(found);
    assert!(
        shares.iter().zip([0.08, 0.08, 0.04, 0.04]).all(|(share, most)| (share - 1.0).abs() < most),
        "{shares:?}"
    );
}
