//! Where a station's patterns come from: a fixture, which also powers the panel, or a generator, which does not.

use std::time::Duration;

use panelsight_devices::{
    Cancel, Device, DeviceError,
    fixture::{Equipment, Fixture, Generator, Picture},
};
use panelsight_model::Pattern;

type Result<T> = std::result::Result<T, DeviceError>;

pub(crate) enum Source {
    Fixture(Fixture),
    /// With the time that the panel takes to settle, which a fixture waits out by itself.
    Generator(Generator, Duration),
}

impl Source {
    pub fn identity(&self) -> &str {
        match self {
            Self::Fixture(fixture) => fixture.identity(),
            Self::Generator(generator, _) => generator.identity(),
        }
    }

    pub fn has(&self, part: Equipment) -> bool {
        match self {
            Self::Fixture(fixture) => fixture.has(part),
            Self::Generator(..) => part == Equipment::Blocks,
        }
    }

    /// Whether it can show single pixels, and a ring for the meter.
    pub fn draws_any_picture(&self) -> bool {
        match self {
            Self::Fixture(_) => true,
            Self::Generator(generator, _) => generator.draws_any_picture(),
        }
    }

    /// For its instruments.
    pub fn fixture(&mut self) -> Result<&mut Fixture> {
        match self {
            Self::Fixture(fixture) => Ok(fixture),
            Self::Generator(..) => {
                Err(Device::Generator.fault("it has no instruments", "shorten the plan's `measure`"))
            }
        }
    }

    pub fn power_on(&mut self) -> Result<()> {
        self.fixture().map_or(Ok(()), Fixture::power_on)
    }

    pub fn power_off(&mut self) -> Result<()> {
        self.fixture().map_or(Ok(()), Fixture::power_off)
    }

    /// Returns once the picture is on the glass. It is of `pattern`, if it is of any.
    pub fn show(&mut self, pattern: Option<Pattern>, picture: &Picture, cancel: &Cancel) -> Result<()> {
        match self {
            Self::Fixture(fixture) => fixture.show(picture),
            Self::Generator(generator, settling) => {
                generator.show(pattern, picture, cancel).and_then(|()| cancel.sleep(*settling))
            }
        }
    }

    /// Fails if the panel is known to have lost its power or its picture.
    pub fn confirm(&mut self) -> Result<()> {
        match self {
            Self::Fixture(fixture) => fixture.confirm_power(),
            Self::Generator(generator, _) => generator.confirm_picture(),
        }
    }
}
