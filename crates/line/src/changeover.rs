//! Which of its models the line is set for. The choice outlasts the program.

use std::{path::PathBuf, sync::Arc};

use panelsight_capture::{read_text, write_atomic};
use panelsight_judge::Spec;
use panelsight_station::{Models, Station};
use panelsight_store::Store;

use crate::{
    Code, Line, Pending,
    refusal::{Result, log},
    setup::Overview,
};

/// What the fronts need to know of the station, which only the worker may touch.
pub(crate) struct Mirror {
    pub spec: Arc<Spec>,
    pub models: Arc<Models>,
    pub overview: Overview,
}

impl Mirror {
    pub fn of(station: &Station) -> Self {
        Self {
            spec: Arc::new(station.spec().clone()),
            models: Arc::new(station.models()),
            overview: Overview::of(station),
        }
    }
}

impl Line {
    /// A change takes the last verdict down and checks the station afresh. What that finds, such as the wrong
    /// wiring, shows in the [state](Self::state).
    pub fn choose_model(&self, name: &str) -> Result<Pending<Result<()>>> {
        let (name, store) = (self.models().named(name)?.name().to_owned(), self.store.clone());
        self.run_errand("changing model", move |station, _| change_model(station, &store, &name))
    }
}

fn choice_file(store: &Store) -> PathBuf {
    store.folder().join("model.txt")
}

/// The choice is kept first: a station that came back as another model would drive panels as that one.
pub(crate) fn change_model(station: &mut Station, store: &Store, name: &str) -> Result<()> {
    if station.spec().model() != name {
        write_atomic(choice_file(store), format!("{name}\n"))
            .map_err(|error| Code::Storage.because(error))?;
        station.change_model(name)?;
    }
    Ok(())
}

pub(crate) fn resume_model(station: &mut Station, store: &Store) {
    let file = choice_file(store);
    if !file.exists() || station.models().all().len() == 1 {
        return;
    }
    let name = read_text(&file).unwrap_or_default();
    if station.change_model(name.trim()).is_err() {
        log(&format!(
            "{} names none of the station's models, so it starts as {}",
            file.display(),
            station.spec().model()
        ));
    }
}
