//! `inspect`: one capture set to one record.

use std::{path::PathBuf, process::ExitCode, sync::Arc};

use panelsight_capture::{write_atomic, write_record};
use panelsight_judge::Spec;
use panelsight_pipeline::{Inspector, read_calibration, spec_for};

use super::loose::LooseFlags;
use crate::{output, summary};

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of frames, with a capture.json or named after their patterns
    dir: PathBuf,
    /// The station's calibration; without it no unit passes
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// The spec to judge by [default: the built-in spec of the set's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Save the record
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print the record as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let asked_for = self.spec.as_deref().map(Spec::load).transpose()?;
        let set = self.loose.open(&self.dir, asked_for.as_ref(), self.calibration.as_deref().into())?;
        let spec = spec_for(&set, asked_for.as_ref())?;
        let calibration = self.calibration.map(read_calibration).transpose()?.map(Arc::new);
        let inspected = Inspector::new(spec, calibration).inspect_set(&set)?;
        let record = &inspected.record;
        if let Some(path) = self.out {
            write_record(path, record)?;
        }
        if let Some(path) = self.report {
            write_atomic(path, panelsight_report::unit_report(record, &inspected.evidence()))?;
        }
        if self.json { output::print_json(record) } else { output::print(&summary::record_text(record)) }?;
        Ok(summary::exit_code(record.verdict))
    }
}
