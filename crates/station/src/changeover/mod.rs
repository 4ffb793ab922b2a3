//! A station that tests several models.
//!
//! Each model has a whole [`Station`] of its own, so nothing that was learned of one reaches another. Only the
//! current one has the devices.

mod listing;
mod models;
mod wiring;

use std::mem;

pub use self::models::{Model, Models};
pub(crate) use self::{
    listing::{Listing, ModelSettings, check_distinct},
    wiring::Wiring,
};
use crate::{Station, error::Result, rack::Rack};

impl Station {
    /// Those of its station file. A station is opened as the first that the file lists.
    pub fn models(&self) -> Models {
        Models::new(self.parked.iter().chain([self]).map(Model::of))
    }

    /// Sets the station for another of its models. No device is touched, and the wiring is checked before each unit.
    pub fn change_model(&mut self, name: &str) -> Result<()> {
        let name = self.models().named(name)?.name().to_owned();
        let Some(index) = self.parked.iter().position(|other| other.spec.model() == name) else {
            return Ok(());
        };
        let mut parked = mem::take(&mut self.parked);
        let other = &mut parked[index];
        match self.simulation {
            // Each model has a virtual bench of its own size. A real camera or meter must be free for the next.
            Some(_) => self.rack = Rack::new(self.rack.bench.clone()),
            None => mem::swap(&mut self.rack, &mut other.rack),
        }
        mem::swap(self, other);
        self.parked = parked;
        Ok(())
    }
}
