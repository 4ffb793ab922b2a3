//! Where a station's spec comes from. It is read again for each unit, and saved there when it is changed.

use std::{
    fs,
    path::{Path, PathBuf},
};

use panelsight_capture::write_atomic;
use panelsight_judge::Spec;
use panelsight_model::Signature;

use super::{Draft, SpecVersion, station_file};
use crate::{Station, StationError, drive::planned_drive, error::Result};

/// Where a station's files are.
#[derive(Clone, Debug)]
pub(crate) struct Home {
    pub folder: PathBuf,
    /// A simulated station may have none.
    pub station_file: Option<PathBuf>,
}

impl Home {
    pub fn of(station_file: &Path) -> Self {
        let folder = station_file.parent().unwrap_or(Path::new("")).into();
        Self { folder, station_file: Some(station_file.into()) }
    }

    /// The name of the file that extends a built-in model, where no other has it.
    pub fn site_spec(model: &str) -> String {
        format!("{model}-site.toml")
    }
}

/// A built-in model or a file, and what the station's plan requires on top of it.
#[derive(Clone, Debug)]
pub struct SpecSource {
    name: String,
    folder: PathBuf,
    required: Vec<String>,
}

impl SpecSource {
    pub(crate) fn new(name: &str, home: &Home, required: &[String]) -> Self {
        Self { name: name.into(), folder: home.folder.clone(), required: required.into() }
    }

    /// Absent for a built-in spec.
    pub fn file(&self) -> Option<PathBuf> {
        Spec::built_in(&self.name).is_err().then(|| self.folder.join(&self.name))
    }

    /// As it is on the disk now, with all that it extends.
    pub fn read(&self) -> Result<Spec> {
        self.with_plan(self.read_alone()?)
    }

    pub(super) fn read_alone(&self) -> Result<Spec> {
        Ok(self
            .file()
            .map_or_else(|| Spec::built_in(&self.name), |file| Spec::load(&file.to_string_lossy()))?)
    }

    pub(super) fn with_plan(&self, spec: Spec) -> Result<Spec> {
        Ok(if self.required.is_empty() { spec } else { spec.requiring(&self.required)? })
    }

    /// Oldest first.
    pub fn versions(&self) -> Result<Vec<SpecVersion>> {
        self.file().map_or(Ok(Vec::new()), |file| SpecVersion::all_of(&file))
    }
}

impl Station {
    /// Absent if the station was given a spec, and not its name.
    pub fn spec_source(&self) -> Option<SpecSource> {
        let settings = &self.settings;
        Some(SpecSource::new(&settings.spec, settings.home.as_ref()?, &settings.plan.require))
    }

    /// Takes the spec as it is on the disk now, or fails: no unit is to be judged by limits that someone has changed.
    pub(crate) fn read_spec(&mut self) -> Result<()> {
        let Some(source) = self.spec_source() else { return Ok(()) };
        let refused = |why: String| {
            StationError::Refused(format!(
                "the spec has changed, and no unit is tested until it is put right: {why}"
            ))
        };
        let spec = source.read().map_err(|error| refused(error.to_string()))?;
        if spec.model() != self.spec.model() || spec.geometry() != self.spec.geometry() {
            return Err(refused(format!(
                "{} now has another `model` or [panel]; undo that, or start the station again",
                source.name
            )));
        }
        if self.drive.is_some() && spec.stamp() != self.spec.stamp() {
            let drive = planned_drive(&spec, &self.settings.plan, self.simulation.is_some());
            self.drive = Some(drive.map_err(|error| refused(error.to_string()))?);
        }
        self.spec = spec;
        Ok(())
    }

    /// Writes a draft to the spec's file, keeps it as a version, and judges the next unit by it.
    pub fn save_spec(&mut self, draft: &Draft, signature: Signature) -> Result<()> {
        if signature.by.trim().is_empty() || !signature.has_real_reason() {
            let rule = "a change of limits needs a name, and a reason in words; say who makes it, and why";
            return Err(StationError::Refused(rule.into()));
        }
        let no_source = || StationError::Refused("this station's spec has no file to be saved in".into());
        let source = self.spec_source().ok_or_else(no_source)?;
        draft.check_current(&source)?;
        match source.file() {
            Some(file) => {
                let found = source.read_alone()?;
                if source.versions()?.last().is_none_or(|last| last.text != found.text()) {
                    let mut nobody = Signature::default();
                    nobody.at = signature.at;
                    SpecVersion::keep(&file, nobody, Vec::new(), &draft.before.stamp().sha256, found.text())?;
                }
                write_version(&file, draft, signature)?;
            }
            None => self.extend_built_in(&source, draft, signature)?,
        }
        self.read_spec()
    }

    /// Gives a built-in spec a file that extends it, and has the station file name that.
    fn extend_built_in(&mut self, source: &SpecSource, draft: &Draft, signature: Signature) -> Result<()> {
        let name = Home::site_spec(self.spec.model());
        let file = source.folder.join(&name);
        if file.exists() {
            let problem = "it would be overwritten; name it as the station's `spec`, or move it away".into();
            return Err(StationError::Settings { path: file, problem });
        }
        let version = write_version(&file, draft, signature)?;
        let station_file = self.station_file();
        if let Some(Err(error)) =
            station_file.map(|path| station_file::rename_spec(path, &source.name, &name))
        {
            _ = (fs::remove_file(file), fs::remove_file(version));
            return Err(error);
        }
        self.settings.spec = name;
        Ok(())
    }
}

/// The version comes first, so that no change is ever in force without its name and reason. Gives its file.
fn write_version(file: &Path, draft: &Draft, signature: Signature) -> Result<PathBuf> {
    let sha256 = &draft.after.stamp().sha256;
    let version = SpecVersion::keep(file, signature, draft.changes.clone(), sha256, &draft.text)?;
    write_atomic(file, &draft.text).inspect_err(|_| _ = fs::remove_file(&version))?;
    Ok(version)
}
