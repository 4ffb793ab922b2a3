//! `limits`: the limits that part the samples that people accepted from those that they rejected.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::ensure;
use panelsight_capture::{CaptureSet, LooseOptions, MANIFEST_FILE, write_atomic};
use panelsight_pipeline::{LimitSamples, read_calibration, spec_for};

use super::flags::{JsonFlag, SpecFlag, spare};
use crate::output::with_spinner;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of the capture sets of units that people accepted
    #[arg(long, value_name = "DIR")]
    accepted: PathBuf,
    /// A folder of those that they rejected
    #[arg(long, value_name = "DIR")]
    rejected: PathBuf,
    /// The station's calibration
    #[arg(long, value_name = "FILE")]
    calibration: PathBuf,
    #[command(flatten)]
    spec: SpecFlag,
    /// Write the proposal as a spec that extends the model's
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    json: JsonFlag,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (accepted, rejected) = (sets_in(&self.accepted)?, sets_in(&self.rejected)?);
        let spec = spec_for(&accepted[0], self.spec.load()?.as_ref())?;
        if let Some(out) = &self.out {
            spare(out, self.spec.path().into_iter().chain([&*self.calibration]))?;
        }
        let samples = LimitSamples::new(&accepted, &rejected, read_calibration(&self.calibration)?.into());
        let proposal = with_spinner("Inspecting the samples", || samples.propose(&spec))?;
        if let Some(out) = &self.out {
            let base = self.spec.path().map_or(Ok(spec.model().into()), |base| seen_from(out, base))?;
            write_atomic(out, proposal.spec_text(&base))?;
        }
        self.json.print(&proposal, &proposal.to_string())?;
        Ok(ExitCode::SUCCESS)
    }
}

/// The capture sets in or under a folder. Never none.
fn sets_in(root: &Path) -> anyhow::Result<Vec<CaptureSet>> {
    let sets: Vec<_> =
        LooseOptions::default().find(root)?.into_iter().map(|(_, set)| set).collect::<Result<_, _>>()?;
    ensure!(
        !sets.is_empty(),
        "{}: no {MANIFEST_FILE} is in or under it; name a folder of capture sets",
        root.display()
    );
    Ok(sets)
}

/// How a spec in `out` names the file `base`: by its name if they share a folder, and else in full.
fn seen_from(out: &Path, base: &Path) -> anyhow::Result<String> {
    let (out, base) = (std::path::absolute(out)?, std::path::absolute(base)?);
    let name = base.file_name().filter(|_| base.parent() == out.parent());
    Ok(name.unwrap_or(base.as_os_str()).to_string_lossy().into())
}
