//! The spec and calibration that each model is inspected with.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use panelsight_judge::Spec;
use panelsight_model::Record;
use panelsight_vision::Calibration;

use super::{BatchError, BatchOptions, Job, State, Workbench, fingerprint};
use crate::{Inspector, PipelineError, read_calibration};

/// How one model's frames become records.
pub(super) struct Method {
    pub(super) spec_name: String,
    pub(super) spec: Spec,
    pub(super) calibration_path: Option<PathBuf>,
    pub(super) inspector: Inspector,
    /// Of all that bears on what is found. The spec's limits do not.
    pub(super) fingerprint: String,
}

pub(super) struct CalibrationFile {
    path: PathBuf,
    calibration: Arc<Calibration>,
    fingerprint: String,
}

impl CalibrationFile {
    pub(super) fn read(path: &Path) -> Result<Self, PipelineError> {
        // If this read fails, so does the next, which has the messages.
        let fingerprint = fingerprint::of_bytes(&fs::read(path).unwrap_or_default());
        Ok(Self { path: path.into(), calibration: Arc::new(read_calibration(path)?), fingerprint })
    }
}

impl Method {
    pub(super) fn new(spec_name: &str, spec: Spec, file: Option<&CalibrationFile>, build: &str) -> Self {
        let measuring = format!("{:?} {:?} {:?}", spec.geometry(), spec.measuring_plan(), spec.detection());
        Self {
            spec_name: spec_name.into(),
            calibration_path: file.map(|file| file.path.clone()),
            inspector: Inspector::new(spec.clone(), file.map(|file| file.calibration.clone())),
            fingerprint: fingerprint::of(&(build, measuring, file.map(|file| &file.fingerprint))),
            spec,
        }
    }
}

fn key(model: &str) -> String {
    model.trim().to_ascii_uppercase()
}

/// Gives each job its model's method, or fails it.
pub(super) fn assign_methods(
    jobs: &mut [Job],
    options: &BatchOptions,
    bench: &Workbench,
) -> Result<(), BatchError> {
    let mut jobs: Vec<_> = jobs.iter_mut().filter(|job| job.state == State::Pending).collect();
    let models: BTreeSet<_> = jobs.iter().map(|job| key(&job.model)).collect();
    let choices = Choices::read(options, &models)?;
    let mut methods = BTreeMap::new();
    for job in &mut jobs {
        let method = methods.entry(key(&job.model)).or_insert_with(|| {
            choices.method(&job.model, bench.build()).map(Arc::new).inspect(|method| bench.keep(method))
        });
        match method {
            Ok(method) => job.method = Some(method.clone()),
            Err(cause) => job.state = State::Failed(format!("{}: {cause}", job.folder.display())),
        }
    }
    Ok(())
}

struct Choices<'a> {
    specs: BTreeMap<String, (&'a str, Spec)>,
    /// The only spec, when it names a model that no set has, as a customer's own part number does.
    for_all: Option<(&'a str, Spec)>,
    calibrations: BTreeMap<String, CalibrationFile>,
}

impl<'a> Choices<'a> {
    fn read(options: &'a BatchOptions, models: &BTreeSet<String>) -> Result<Self, BatchError> {
        let (mut specs, mut calibrations) = (BTreeMap::new(), BTreeMap::new());
        for name in &options.specs {
            let spec = Spec::load(name).map_err(PipelineError::from)?;
            if let Some((first, spec)) = specs.insert(key(spec.model()), (name.as_str(), spec)) {
                let model = spec.model();
                return Err(BatchError(format!(
                    "{first} and {name} are both specs of {model}; give one for each model"
                )));
            }
        }
        for path in &options.calibrations {
            let file = CalibrationFile::read(path)?;
            if let Some(first) = calibrations.insert(key(file.calibration.model()), file) {
                return Err(BatchError(format!(
                    "{} and {} are both calibrations for {}; run a batch for each station's folder",
                    first.path.display(),
                    path.display(),
                    first.calibration.model()
                )));
            }
        }
        let unused = specs.iter().find(|(model, _)| !models.contains(*model)).map(|(_, spec)| spec.clone());
        let unnamed =
            models.iter().find(|model| !specs.contains_key(*model) && Spec::built_in(model).is_ok());
        // Falling back on the datasheet's limits could pass what the unused spec was meant to fail.
        if let (Some((name, spec)), Some(model), 2..) = (&unused, unnamed, specs.len()) {
            return Err(BatchError(format!(
                "{name}: no set is a {}, and no spec was given for {model}; correct its `model`, or add --spec {model}",
                spec.model()
            )));
        }
        Ok(Self { for_all: unused.filter(|_| specs.len() == 1), specs, calibrations })
    }

    fn method(&self, model: &str, build: &str) -> Result<Method, String> {
        let (name, spec) = match self.specs.get(&key(model)).or(self.for_all.as_ref()) {
            Some(given) => given.clone(),
            None => (model, Spec::built_in(model).map_err(|error| error.to_string())?),
        };
        spec.fits(&Record::new("the unit", model)).map_err(|error| error.to_string())?;
        let calibration = self.calibrations.get(&key(model));
        if calibration.is_none() && !self.calibrations.is_empty() {
            let given: Vec<_> = self.calibrations.values().map(|file| file.calibration.model()).collect();
            return Err(format!(
                "the unit is a {model}, and there are calibrations only for {}; add one with --calibration",
                given.join(", ")
            ));
        }
        Ok(Method::new(name, spec, calibration, build))
    }
}
