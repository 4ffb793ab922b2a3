//! The interlock between a model and a fixture. Panels with the same connector can have their pins in another order.

use panelsight_devices::fixture::{Fixture, check_wiring_name};

use crate::{
    StationError,
    error::Result,
    file,
    settings::{FORMAT, Settings},
};

/// What a model needs, and what the station file says that the fixture has.
pub(crate) struct Wiring<'a> {
    model: &'a str,
    needed: &'a str,
    stated: Option<String>,
}

impl<'a> Wiring<'a> {
    /// Absent if the model names none. The file is read afresh, since it is edited when an adapter is changed.
    pub fn of(settings: &'a Settings, model: &'a str) -> Result<Option<Self>> {
        let Some(needed) = &settings.wiring else { return Ok(None) };
        let path = settings.home.as_ref().and_then(|home| home.station_file.as_deref());
        let now = path.map(|path| file::read::<Settings>(path, "station", FORMAT)).transpose()?;
        Ok(Some(Self { model, needed, stated: now.and_then(|now| now.fixture?.wiring) }))
    }

    /// Fails unless something tells the fixture's wiring, and all that tells it agrees with the model.
    pub fn confirm(&self, fixture: &mut Fixture) -> Result<()> {
        let Self { model, needed, stated } = self;
        let differs = |found: &str| !found.eq_ignore_ascii_case(needed);
        let why = match (fixture.wiring()?, stated) {
            (Some(reported), _) if differs(&reported) => {
                format!(
                    "the fixture reports {reported}; fit the adapter for {needed}, or choose the right model"
                )
            }
            (_, Some(stated)) if differs(stated) => format!(
                "the station file says that the fixture has {stated}; fit the adapter for {needed} and then correct `fixture.wiring`, or choose the right model"
            ),
            (None, None) => {
                "the fixture does not report its own; state it as `wiring` under [fixture]".into()
            }
            _ => return Ok(()),
        };
        Err(StationError::WrongWiring(format!(
            "{model} gets no power, since it needs the wiring {needed} and {why}"
        )))
    }
}

impl Settings {
    pub(crate) fn check_wiring(&self) -> std::result::Result<(), String> {
        let stated = self.fixture.as_ref().and_then(|fixture| fixture.wiring.as_ref());
        self.wiring.iter().chain(stated).try_for_each(|name| check_wiring_name(name))?;
        match (&self.wiring, stated) {
            (Some(_), _) if self.fixture.is_none() => {
                Err("a [generator] does not switch the panel's power, so `wiring` would protect nothing; take it out".into())
            }
            (None, Some(_)) => Err("the [fixture] has a `wiring` and the model has none; name the one that it needs, beside `spec`".into()),
            _ => Ok(()),
        }
    }
}
