//! What a spec's `[detection]` table changes, and what the record and the explanation say of the search.

use panelsight_judge::Spec;
use panelsight_model::{Channel, Frame, LocatedBy, Measurements, Pattern, Polarity};
use panelsight_pipeline::{Inspected, Inspector};
use panelsight_sim::{Fault, MuraShape, Unit};

use crate::{
    bench::{BAYER, spec},
    expect::{bright, scratch},
};

fn inspect(detection: &str, frames: &[Frame]) -> Inspected {
    let spec = Spec::from_toml(&format!("{}\n[detection]\n{detection}", spec().text())).unwrap();
    let inspector = Inspector::new(spec, Some(BAYER.calibration.clone())).explaining();
    let mut unit = inspector.begin("U1").unwrap();
    frames.iter().for_each(|frame| unit.push(frame.clone()).unwrap());
    unit.finish(Measurements::new()).unwrap()
}

#[test]
fn each_setting_changes_what_is_reported() {
    let dot = |fraction| Fault::DarkDot { column: 60, row: 40, channel: Channel::Green, fraction };
    let column = |fraction, rows| Fault::Column {
        column: 60,
        polarity: Polarity::Dark,
        channel: Some(Channel::Green),
        fraction,
        rows,
    };
    let blob = MuraShape::Blob { length_mm: 4.0, width_mm: 4.0, angle_deg: 0.0 };
    for (fault, setting, kind) in [
        (dot(0.2), "dot_percent = 30", "dark_dot"),
        (dot(0.125), "candidate_colour_percent = 10\ncandidate_pixel_percent = 12", "dark_dot"),
        (
            Fault::BrightDot { column: 60, row: 40, channel: Channel::Blue, fraction: 0.1 },
            "candidate_glow_percent = 12",
            "bright_dot",
        ),
        (column(0.08, None), "line_percent = 20", "line"),
        (column(1.0, Some([20, 34])), "line_length_pixels = 30", "line"),
        (
            Fault::DimSpot { x_mm: 12.0, y_mm: 8.0, diameter_mm: 0.8, depth: 0.15 },
            "dim_spot_percent = 30",
            "dim_spot",
        ),
        (
            Fault::Mura { x_mm: 12.0, y_mm: 8.0, shape: blob, peak_percent: -5.0, tint: None },
            "mura_semu = 5",
            "mura",
        ),
        // Small and deep enough to be found as a soft mark first.
        (
            Fault::Mura {
                x_mm: 12.0,
                y_mm: 8.0,
                shape: MuraShape::round(1.8),
                peak_percent: -10.0,
                tint: None,
            },
            "mura_semu = 5",
            "mura",
        ),
        (
            Fault::LightLeak { x_mm: 12.0, y_mm: 8.0, diameter_mm: 4.0, peak_percent: 100.0 },
            "leak_percent = 200",
            "light_leak",
        ),
        (Fault::Dust { x_mm: 12.0, y_mm: 8.0, diameter_mm: 0.15 }, "dust_shine_percent = 20", "dust"),
    ] {
        let frames = BAYER.scene(&Unit::with_faults(7, [fault])).frames();
        let [usual, tuned] = ["", setting].map(|detection| inspect(detection, &frames).record);
        let has_it = |record: &panelsight_model::Record| {
            record.defects.iter().any(|defect| defect.kind.name() == kind)
        };
        assert!(
            has_it(&usual) && !has_it(&tuned),
            "{setting}: {:?}, then {:?}",
            usual.defects,
            tuned.defects
        );
        assert!(
            usual.detection.is_empty()
                && tuned.detection.keys().all(|key| setting.contains(key))
                && !tuned.detection.is_empty()
        );
    }
}

#[test]
fn an_explanation_has_each_findings_candidate_and_the_rivals_that_lost() {
    let faults = [
        Fault::particle(6.0, 6.0, 0.3),
        bright(90, 20, Channel::Red),
        scratch([15.0, 11.0], [4.0, 0.08], 30.0, 0.0),
    ];
    let inspected = inspect("", &BAYER.scene(&Unit::with_faults(7, faults)).frames());
    let explanation = serde_json::to_value(inspected.explanation().unwrap()).unwrap();
    let candidates = explanation["candidates"].as_array().unwrap();
    let of =
        |kind: &str| candidates.iter().find(|candidate| candidate["findings"][0]["kind"] == kind).unwrap();
    assert_eq!(
        (&of("bright_dot")["map"], &of("scratch")["map"]),
        (&"black-short".into(), &"primaries".into())
    );
    let scores: Vec<_> = of("spot")["hypotheses"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rival| (rival["hypothesis"].as_str().unwrap(), rival["score"].as_f64().unwrap()))
        .collect();
    assert!(
        matches!(scores[..], [(shape, won), (dots, lost)] if shape.contains("ellipse") && dots.contains("subpixels") && won < lost),
        "{scores:?}"
    );
}

#[test]
fn the_registration_leads_to_a_dot_in_the_frame() {
    let frames = BAYER.scene(&Unit::with_faults(7, [bright(121, 9, Channel::Green)])).frames();
    let record = inspect("", &frames).record;
    let (index, black) =
        frames.iter().enumerate().find(|(_, frame)| frame.pattern() == Pattern::Black).unwrap();
    let brightest = (0..black.samples().len()).max_by_key(|&at| black.samples()[at]).unwrap();
    let registration = record.registration.unwrap();
    let [x, y] = registration.in_frame(index, &spec().geometry(), record.defects[0].centre);
    // A subpixel is two sensor pixels wide and seven high.
    assert!(
        ((brightest % black.size().0) as f64 - x).abs() < 1.5
            && ((brightest / black.size().0) as f64 - y).abs() < 3.0,
        "{x} {y}"
    );
    assert_eq!(registration.located_by, LocatedBy::PixelGrid);
}
