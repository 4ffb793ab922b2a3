//! `inspect`: one capture set to one record.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use panelsight_capture::{CaptureSet, write_record};
use panelsight_judge::Spec;
use panelsight_pipeline::{Inspector, read_calibration, spec_for};

use super::{
    explain::ExplainFlag,
    flags::{JsonFlag, ReportFlag, SpecFlag, WipedFlag, earlier_record, spare},
    loose::{LooseFlags, files_of},
};
use crate::summary;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of frames, with a capture.json or named after their patterns
    dir: PathBuf,
    /// The station's calibration; without it no unit passes
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    #[command(flatten)]
    spec: SpecFlag,
    /// Save the record
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    wiped: WipedFlag,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    explain: ExplainFlag,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let asked_for = self.spec.load()?;
        let set = self.loose.open(&self.dir, asked_for.as_ref(), self.calibration.as_deref().into())?;
        if let Some(out) = &self.out {
            let files = files_of(&set);
            spare(out, files.iter().chain(&self.calibration).map(PathBuf::as_path).chain(self.spec.path()))?;
        }
        let inspector = inspector_for(&set, asked_for.as_ref(), self.calibration.as_deref())?;
        let inspector = if self.explain.is_wanted()? { inspector.explaining() } else { inspector };
        let mut inspected = inspector.inspect_set(&set)?;
        let spec = spec_for(&set, asked_for.as_ref())?;
        if let Some(earlier) = self.wiped.read(&inspected.record.serial)? {
            inspected.record.after_wiping(&earlier);
            spec.judge(&mut inspected.record);
        }
        if let Some(earlier) = earlier_record(self.out.as_deref(), &inspected.record) {
            inspected.record.carry_over(&earlier, |record| spec.judge(record));
        }
        let record = &inspected.record;
        if let Some(path) = self.out {
            write_record(path, record)?;
        }
        self.report.write(|| panelsight_report::unit_report(record, &inspected.evidence()))?;
        self.explain.write(inspected.explanation())?;
        self.json.print(record, &summary::record_text(record))?;
        Ok(summary::exit_code(record.verdict))
    }
}

pub fn inspector_for(
    set: &CaptureSet,
    asked_for: Option<&Spec>,
    calibration: Option<&Path>,
) -> anyhow::Result<Inspector> {
    let spec = spec_for(set, asked_for)?;
    Ok(Inspector::new(spec, calibration.map(read_calibration).transpose()?.map(Arc::new)))
}
