//! Places for random faults, far enough apart that each has a truth of its own.

use panelsight_model::{PanelGeometry, PointMm};
use rand::RngExt;

use crate::seed::Random;

/// Clear glass between two faults, which is several times the blur of the coarsest camera.
const GAP_MM: f64 = 1.0;
const TRIES: usize = 200;

/// The box around a fault.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub centre: PointMm,
    /// Across and down.
    pub reach_mm: [f64; 2],
}

pub(super) struct Room {
    panel: PanelGeometry,
    claims: Vec<Claim>,
}

impl Room {
    pub fn new(panel: PanelGeometry) -> Self {
        Self { panel, claims: Vec::new() }
    }

    /// Takes the first of `propose`'s claims that is free.
    pub fn take<T>(&mut self, mut propose: impl FnMut() -> (Claim, T)) -> Option<T> {
        let meet = |a: &Claim, b: &Claim| {
            let apart = [a.centre.x_mm - b.centre.x_mm, a.centre.y_mm - b.centre.y_mm];
            (0..2).all(|i| apart[i].abs() < a.reach_mm[i] + b.reach_mm[i] + GAP_MM)
        };
        let is_free = |(claim, _): &(Claim, T)| !self.claims.iter().any(|other| meet(claim, other));
        let (claim, value) = (0..TRIES).map(|_| propose()).find(is_free)?;
        self.claims.push(claim);
        Some(value)
    }

    /// A place `inset_mm` or more inside the panel. With the chance `on_edge`, it is just that far inside.
    pub fn place(
        &mut self,
        reach_mm: f64,
        inset_mm: f64,
        on_edge: f64,
        random: &mut Random,
    ) -> Option<PointMm> {
        let sides = [self.panel.width_mm(), self.panel.height_mm()];
        if sides.iter().any(|side| *side < 2.0 * inset_mm) {
            return None;
        }
        self.take(|| {
            let shares = shares(on_edge, random);
            let [x_mm, y_mm] = [0, 1].map(|i| inset_mm + shares[i] * (sides[i] - 2.0 * inset_mm));
            let centre = PointMm { x_mm, y_mm };
            (Claim { centre, reach_mm: [reach_mm; 2] }, centre)
        })
    }
}

/// How far across and down, from 0 to 1. With the chance `on_edge`, one of them is 0 or 1.
pub(super) fn shares(on_edge: f64, random: &mut Random) -> [f64; 2] {
    let mut shares = [random.random(), random.random()];
    if random.random_bool(on_edge) {
        shares[random.random_range(0..2)] = f64::from(random.random_bool(0.5));
    }
    shares
}
