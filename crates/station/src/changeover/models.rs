//! Which model a unit is.

use panelsight_judge::Spec;
use regex_lite::Regex;

use super::listing::{Listing, whole_serial};
use crate::{Station, StationError, error::Result, setup::SpecSource};

/// One that a station can test.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    pub spec: Spec,
    /// What a PLC calls it.
    pub number: u16,
    pub wiring: Option<String>,
    /// Serials that match it choose this model.
    pub serial_pattern: Option<String>,
    whole_serial: Option<Regex>,
    listing: Option<Listing>,
    source: Option<SpecSource>,
}

impl Model {
    pub(super) fn of(station: &Station) -> Self {
        let settings = &station.settings;
        Self::new(
            station.spec.clone(),
            settings.wiring.clone(),
            settings.listing.clone(),
            station.spec_source(),
        )
    }

    fn new(spec: Spec, wiring: Option<String>, listing: Option<Listing>, source: Option<SpecSource>) -> Self {
        let of_spec = || spec.settings().get("serial_pattern")?.as_str().map(String::from);
        let serial_pattern =
            listing.as_ref().and_then(|listing| listing.serial_pattern.clone().or_else(of_spec));
        Self {
            spec,
            number: listing.as_ref().map_or(1, |listing| listing.number),
            wiring,
            // Both kinds were checked when their files were read.
            whole_serial: serial_pattern.as_deref().and_then(|pattern| whole_serial(pattern).ok()),
            serial_pattern,
            listing,
            source,
        }
    }

    /// A spec that has become unusable stays as it was here, and its test is refused with the cause.
    fn read_again(&self) -> Self {
        let spec = self
            .source
            .as_ref()
            .and_then(|source| source.read().ok())
            .filter(|spec| spec.model() == self.name());
        Self::new(
            spec.unwrap_or_else(|| self.spec.clone()),
            self.wiring.clone(),
            self.listing.clone(),
            self.source.clone(),
        )
    }

    pub fn name(&self) -> &str {
        self.spec.model()
    }

    fn claims(&self, serial: &str) -> bool {
        self.whole_serial.as_ref().is_some_and(|pattern| pattern.is_match(serial))
    }
}

/// All of a station's, by number.
#[derive(Clone, Debug)]
pub struct Models(Vec<Model>);

fn names<'a>(models: impl IntoIterator<Item = &'a Model>) -> String {
    models.into_iter().map(Model::name).collect::<Vec<_>>().join(" or ")
}

impl Models {
    pub(super) fn new(models: impl Iterator<Item = Model>) -> Self {
        let mut models: Vec<_> = models.collect();
        models.sort_by_key(|model| model.number);
        Self(models)
    }

    /// With their specs as they are on the disk now, where a serial pattern may have been changed.
    pub fn read_again(&self) -> Self {
        Self(self.0.iter().map(Model::read_again).collect())
    }

    pub fn all(&self) -> &[Model] {
        &self.0
    }

    /// In any letter case.
    pub fn named(&self, name: &str) -> Result<&Model> {
        self.0.iter().find(|model| model.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            StationError::WrongModel(format!(
                "this station tests {}, not {name}; take the unit to a station for its model",
                names(&self.0)
            ))
        })
    }

    /// The model that was `asked` for, or else the one whose pattern the serial matches, or else the `current` one.
    /// Where the serial speaks against that, or nothing decides, the unit is refused.
    pub fn of_unit(
        &self,
        serial: Option<&str>,
        asked: Option<&str>,
        current: Option<&str>,
    ) -> Result<&Model> {
        let serial = serial.map(str::trim);
        let claiming: Vec<_> =
            self.0.iter().filter(|model| serial.is_some_and(|serial| model.claims(serial))).collect();
        let candidates = if claiming.is_empty() { self.0.iter().collect() } else { claiming.clone() };
        let model = match (asked, &candidates[..]) {
            (Some(name), _) => self.named(name)?,
            (None, [only]) => only,
            (None, several) => {
                several.iter().find(|model| Some(model.name()) == current).ok_or_else(|| {
                    StationError::WrongModel(format!(
                        "the unit could be {}; choose its model",
                        names(several.to_vec())
                    ))
                })?
            }
        };
        let Some(serial) = serial.filter(|serial| !model.claims(serial)) else { return Ok(model) };
        let name = model.name();
        Err(StationError::WrongModel(match &model.serial_pattern {
            _ if !claiming.is_empty() => {
                format!(
                    "`{serial}` is a serial of {}, not of {name}; check the unit and its label",
                    names(claiming)
                )
            }
            Some(pattern) => format!(
                "`{serial}` is no serial of {name}, whose serials match `{pattern}`; scan the panel's own label, or choose its model"
            ),
            None => return Ok(model),
        }))
    }
}
