//! The worker's part in starting a test when a panel is seated.

use std::time::Duration;

use jiff::Timestamp;
use panelsight_station::{Cancel, StationError};

use crate::{
    Activity, Code, GLANCE, OnPanel, Order, Refusal, Worker,
    nest::{Holding, Nest},
    refusal::{Result, log},
};

/// How long a fixture that fails is left alone.
const RETRY_AFTER: Duration = Duration::from_secs(1);

impl Worker {
    /// Has each test wait until the fixture senses a new panel.
    pub fn start_on_panel(&mut self, mode: OnPanel) {
        self.nest = Some(Nest::new(mode));
    }

    /// Returns at once unless tests start on a panel.
    pub(crate) fn await_panel(&mut self, serial: &str, cancel: &Cancel) -> Result<()> {
        let Some(nest) = &mut self.nest else { return Ok(()) };
        loop {
            nest.look(self.station.has_panel()?);
            if nest.has_unit(serial) {
                nest.holding = Holding::Used(Some(serial.into()));
                self.line.state().step = ("Powering on".into(), String::new());
                return Ok(());
            }
            let step = match nest.holding {
                Holding::Used(_) => "Take the panel out, and seat this one",
                Holding::Nothing | Holding::New => "Waiting for the panel",
            };
            self.line.state().step = (step.into(), String::new());
            cancel.sleep(GLANCE).map_err(StationError::from)?;
        }
    }

    /// One look, while there is nothing else to do.
    pub(crate) fn watch_nest(&mut self, stop: &Cancel) {
        let Some(nest) = &mut self.nest else { return };
        match self.station.has_panel() {
            Ok(is_present) => nest.look(is_present),
            Err(error) => {
                nest.holding = Holding::Used(None);
                if !std::mem::replace(&mut self.is_fixture_lost, true) {
                    self.show_refusal(error.into());
                }
                _ = stop.sleep(RETRY_AFTER);
                return;
            }
        }
        if nest.mode == OnPanel::Numbered && nest.holding == Holding::New {
            let serial = format!("{}-{}", self.line.name, Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ"));
            // If the line is busy, that job comes next and has the panel.
            if let Err(refusal) = self.line.start(Order { serial, ..Order::default() })
                && refusal.code != Code::Busy
            {
                nest.holding = Holding::Used(None);
                self.show_refusal(refusal);
            }
        }
        if std::mem::take(&mut self.is_fixture_lost) {
            self.check_again(stop);
        }
    }

    /// Nobody has asked, so the state is the only place to say it. The last verdict must not stand for this panel.
    fn show_refusal(&self, refusal: Refusal) {
        log(&refusal.error);
        let state = &mut *self.line.state();
        if state.check_idle().is_ok() {
            (state.activity, state.serial) = (Activity::Failed(refusal), String::new());
            state.attempt += 1;
        }
    }
}
