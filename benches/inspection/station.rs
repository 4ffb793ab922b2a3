//! A simulated station, with the frames of a clean unit and of crowded ones.

use std::sync::Arc;

use panelsight_judge::Spec;
use panelsight_model::{Channel, Frame, Measurements, PanelGeometry};
use panelsight_pipeline::{Inspector, StageTimes, calibrate};
use panelsight_sim::{Camera, Fault, Lens, Panel, Rig, Simulator, Unit};

/// Of 480 × 272 pixels, which the smallest sensor can resolve.
const MODEL: &str = "TAD94301HFR50C";
/// The share of the frame's width that the panel spans.
const COVERAGE: f64 = 0.9;

/// Whether the camera shows the panel's pixels.
#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    Resolved,
    Unresolved,
}

pub struct Station {
    inspector: Inspector,
    simulator: Simulator,
    pub panel: PanelGeometry,
}

impl Station {
    pub fn new(size: [u32; 2], sight: Sight) -> Self {
        let spec = Spec::built_in(MODEL).unwrap();
        let panel = spec.geometry();
        let scale = COVERAGE * f64::from(size[0]) / f64::from(panel.columns);
        let blur = if sight == Sight::Resolved { 0.12 } else { 0.6 };
        let lens = Lens { blur_px: (blur * scale).max(0.7), ..Lens::default() };
        let camera = Camera { size: Some(size), scale, lens, ..Camera::default() };
        let simulator = Simulator::new(Rig { seed: 1, panel: Panel::typical_of(&spec), camera }).unwrap();
        let calibration = (sight == Sight::Resolved).then(|| {
            let (frames, readings) = simulator.calibration();
            Arc::new(calibrate(&spec, "REFERENCE", frames, &readings).unwrap())
        });
        Self { inspector: Inspector::new(spec, calibration), simulator, panel }
    }

    pub fn frames(&self, defects: u32) -> Vec<Frame> {
        let unit = Unit::with_faults(1, (0..defects).map(|index| fault(&self.panel, index)));
        self.simulator.scene(&unit).unwrap().frames()
    }

    pub fn inspect(&self, frames: Vec<Frame>, planted: u32) -> StageTimes {
        let mut unit = self.inspector.begin("BENCH").unwrap();
        frames.into_iter().for_each(|frame| unit.push(frame).unwrap());
        let inspected = unit.finish(Measurements::new()).unwrap();
        let (found, faults) = (inspected.record.defects.len(), &inspected.record.station_faults);
        assert!(found.abs_diff(planted as usize) <= planted as usize / 10, "found {found} of {planted}");
        assert!(faults.is_empty(), "{faults:?}");
        inspected.stage_times().clone()
    }
}

/// Dots, spots and scratches in turn, on a grid of 16 by 10.
fn fault(panel: &PanelGeometry, index: u32) -> Fault {
    let place = index * 37 % 160;
    let (column, row) =
        (panel.columns * (2 * (place % 16) + 1) / 32, panel.rows * (2 * (place / 16) + 1) / 20);
    let (centre, channel) = (panel.point(column.into(), row.into()), Channel::ALL[index as usize % 3]);
    let (x_mm, y_mm) = (centre.x_mm, centre.y_mm);
    match index % 8 {
        0..3 => Fault::DarkDot { column, row, channel, fraction: 1.0 },
        3..5 => Fault::BrightDot { column, row, channel, fraction: 1.0 },
        5..7 => Fault::particle(x_mm, y_mm, 0.3),
        _ => Fault::Scratch { x_mm, y_mm, length_mm: 3.0, width_mm: 0.06, angle_deg: 30.0, bend_deg: 20.0 },
    }
}
