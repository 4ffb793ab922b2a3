//! Work on the station between units, such as focusing or calibrating it.

use panelsight_station::{Cancel, Station};
use tokio::sync::oneshot;

use crate::{
    Errand, Line, Pending,
    refusal::Result,
    worker::{Job, surviving_a_panic},
};

impl Line {
    /// Runs `work` on the worker's thread, with the station as it is set for the current model.
    ///
    /// It may take minutes. Until it returns, every start and every other errand is refused as busy, with
    /// "the station is `what`"; so is this one during a test. Its [`Cancel`] is set by [`Self::cancel_errand`]
    /// and when the line stops. By the time its outcome comes, the line is free and knows any new spec.
    pub fn run_errand<T: Send + 'static>(
        &self,
        what: &str,
        work: impl FnOnce(&mut Station, &Cancel) -> T + Send + 'static,
    ) -> Result<Pending<T>> {
        let state = &mut *self.state();
        state.check_idle()?;
        let (sender, outcome) = oneshot::channel();
        let cancel = Cancel::default();
        let errand = Errand { what: what.into(), cancel: cancel.clone() };
        self.queue(Job::Errand(Box::new(move |station| {
            let outcome = surviving_a_panic(|| work(station, &cancel));
            Box::new(move || _ = sender.send(outcome))
        })))?;
        state.errand = Some(errand);
        Ok(Pending(outcome))
    }

    pub fn cancel_errand(&self) {
        self.state().errand.iter().for_each(|errand| errand.cancel.cancel());
    }
}
