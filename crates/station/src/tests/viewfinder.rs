//! The set-up meters, against where the simulated camera really stands.

use panelsight_model::Pattern;
use panelsight_sim::{Glitch, Misalignment};

use super::Site;
use crate::{
    Cancel,
    setup::{Advice, LiveView, Move},
};

const OPTICS: &str = "layout = \"rggb\", bits = 12, scale = 7.3";
/// A panel of 48 × 40 pixels renders three times as fast as the example's.
const TINY: &str = "extends = 'TAD94301HFR50C'\nmodel = 'TINY'\npanel = { columns = 48, rows = 40";

fn site(optics: &str, panel: &str) -> Site {
    let mut site = Site::uncalibrated(&[]);
    std::fs::write(site.folder.path().join("small-panel.toml"), format!("{TINY}{panel} }}")).unwrap();
    site.reopen(&[(OPTICS, &format!("{optics}, mount.jitter_px = 0, mount.jitter_deg = 0"))]);
    site
}

fn view(site: &mut Site, misalign: impl FnOnce(&mut Misalignment)) -> LiveView {
    let mut by = Misalignment::default();
    misalign(&mut by);
    site.bench().misalign(by).unwrap();
    let view = site.station.with_viewfinder(&Cancel::default(), |finder| finder.look(Pattern::Green));
    assert!(!site.bench().is_powered());
    view.unwrap()
}

#[test]
fn blur_is_measured_on_any_layout_from_sharp_to_far_beyond_the_stripes() {
    let cameras = [
        ("layout = 'grbg', scale = 5.2", "", 5.2),
        ("layout = 'mono', scale = 3.4", ", subpixels = 'vrgb'", 3.4),
        ("layout = 'rgb', bits = 8, transfer = 'srgb', scale = 3.7, mount.rotation_deg = 90.5", "", 3.7),
    ];
    for (optics, panel, scale) in cameras {
        let mut site = site(&format!("{optics}, lens.corner_blur = 1"), panel);
        for defocus in [0.0, 0.5, 1.0] {
            let truth = f64::hypot(0.95 / scale, defocus);
            let blurs = view(&mut site, |by| by.defocus = defocus).focus.unwrap().blurs;
            assert!(
                blurs.iter().all(|blur| (blur / truth - 1.0).abs() < 0.15),
                "{optics} {truth}: {blurs:?}"
            );
        }
    }
}

#[test]
fn a_blurred_panel_is_placed_to_within_a_pixel() {
    let mut site = site("scale = 5, size = [360, 300], mount.keystone = [0, 0], mount.rotation_deg = 0", "");
    let outline = view(&mut site, |by| (by.defocus, by.offset) = (0.7, [0.05, -0.025])).outline.unwrap();
    for (margin, truth) in outline.margins.as_flattened().iter().zip([78.0, 42.0, 41.0, 59.0]) {
        assert!((margin.unwrap() - truth).abs() < 1.0, "{outline:?}");
    }
    let turned = view(&mut site, |by| (by.defocus, by.rotation_deg, by.keystone) = (0.7, -4.0, [0.03, 0.0]));
    let outline = turned.outline.unwrap();
    // The scale grows by 3% in half the frame's diagonal, and the panel is 240 pixels wide.
    let ([across, down], truth) = (outline.tilt_percent.unwrap(), 3.0 * 240.0 / f64::hypot(180.0, 150.0));
    assert!(
        (outline.rotation_deg + 4.0).abs() < 0.2 && (across - truth).abs() < 0.5 && down.abs() < 0.5,
        "{outline:?}"
    );
}

#[test]
fn each_fault_of_aim_is_answered_by_the_move_that_undoes_it() {
    let mut site = site("scale = 4", "");
    let mut advice = |misalign: fn(&mut Misalignment)| view(&mut site, misalign).advice;
    assert_eq!(advice(|by| by.offset = [0.4, 0.3]), Advice::Move(Move::Left));
    assert_eq!(advice(|by| by.offset = [0.0, -0.06]), Advice::Move(Move::Down));
    assert_eq!(advice(|by| by.magnification = 0.6), Advice::Move(Move::Smaller));
    assert_eq!(advice(|by| by.magnification = -0.4), Advice::Move(Move::Larger));
    assert_eq!(advice(|by| by.rotation_deg = 10.0), Advice::Move(Move::Anticlockwise));
    assert_eq!(advice(|by| by.keystone = [0.0, 0.03]), Advice::Move(Move::ShrinkBottom));
    assert_eq!(advice(|by| by.defocus = 0.5), Advice::TurnFocus);
    assert_eq!(advice(|by| by.offset = [2.0, 0.0]), Advice::NoPanel);
    // The stripes are found although the outline cannot give their period.
    let blur = view(&mut site, |by| by.offset = [0.4, 0.3]).focus.unwrap().blurs[0];
    assert!((0.22..0.3).contains(&blur), "{blur}");
}

#[test]
fn light_that_no_exposure_suits_is_put_down_to_the_iris() {
    let mut site = site("scale = 4", "");
    for (gain, advice, is_clipped) in [(2000.0, Advice::CloseIris, true), (0.002, Advice::OpenIris, false)] {
        site.bench().upset(Glitch::CameraAged { gain });
        let view = view(&mut site, |_| ());
        assert_eq!((view.advice, view.histogram.clipped_share > 0.01), (advice, is_clipped));
    }
}
