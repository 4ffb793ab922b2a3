//! Some units of a lot that are made alike.

use rand::RngExt;
use serde::Deserialize;

use super::{
    amount::{Amount, Rung},
    draw::{Dealer, Draw},
};
use crate::{
    Backlight, Fault, Mishap, Panel, Unit,
    seed::Seed,
    setting::{Checked, within},
};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Group {
    pub count: u32,
    /// Multiples of the model's own.
    luminance_share: Amount,
    contrast_share: Amount,
    droop_share: Amount,
    /// The model's, unless given.
    gamma: Option<Amount>,
    /// White's x and y lie up to this far from the model's.
    xy_spread: f64,
    backlight: Option<Backlight>,
    draw: Vec<Draw>,
    /// Every unit of the group has these, just as written.
    faults: Vec<Fault>,
    mishap: Option<Mishap>,
}

impl Default for Group {
    /// The spread of a good production lot.
    fn default() -> Self {
        Self {
            count: 1,
            luminance_share: Amount::Between([0.92, 1.1]),
            contrast_share: Amount::Between([0.9, 1.2]),
            droop_share: Amount::Between([0.7, 1.3]),
            gamma: None,
            xy_spread: 0.008,
            backlight: None,
            draw: Vec::new(),
            faults: Vec::new(),
            mishap: None,
        }
    }
}

impl Group {
    pub fn check(&self) -> Checked {
        within("count", self.count, 1.0..=f64::from(super::MAX_UNITS))?;
        self.luminance_share.check("luminance_share", 0.01..=10.0)?;
        self.contrast_share.check("contrast_share", 0.01..=10.0)?;
        self.droop_share.check("droop_share", 0.0..=10.0)?;
        self.gamma.iter().try_for_each(|gamma| gamma.check("gamma", 1.0..=3.0))?;
        within("xy_spread", self.xy_spread, 0.0..=0.05)?;
        self.draw.iter().try_for_each(Draw::check)
    }

    /// The group's unit `index`. The model must have been checked.
    pub fn unit(&self, model: &Panel, index: u32, seed: Seed) -> Unit {
        let (rung, mut random) = (Rung { index, count: self.count }, seed.branch("optics").random());
        let [luminance, contrast, droop] = [self.luminance_share, self.contrast_share, self.droop_share]
            .map(|share| share.draw(rung, &mut random));
        // The primaries move with white and spread about it, so that white stays inside their triangle.
        let [x, y, growth] = [(); 3].map(|()| self.xy_spread * random.random_range(-1.0..=1.0));
        let vary = |xy: [f64; 2]| [0, 1].map(|i| xy[i] + [x, y][i] + growth * (xy[i] - model.white_xy[i]));
        let mut dealer = Dealer::new(model.geometry, seed.branch("faults"));
        self.draw.iter().for_each(|draw| dealer.deal(draw, rung));
        Unit {
            seed: seed.0,
            luminance: Some(model.luminance * luminance),
            contrast_ratio: Some(model.contrast_ratio * contrast),
            gamma: self.gamma.map(|gamma| gamma.draw(rung, &mut random)),
            white_xy: Some(vary(model.white_xy)),
            primaries_xy: Some(model.primaries_xy.map(vary)),
            backlight: Some(self.backlight.unwrap_or(model.backlight.drooping(droop))),
            faults: self.faults.iter().cloned().chain(dealer.faults).collect(),
            mishap: self.mishap,
        }
    }
}
