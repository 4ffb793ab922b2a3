//! `gauge`: a gauge R&R study, from a table or from repeated records.

use std::{
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, bail, ensure};
use panelsight_analysis::gauge::{Readings, Study};
use panelsight_capture::{Table, read_text};

use super::{
    flags::{JsonFlag, positive},
    records::{FilterFlags, Found, matching},
};
use crate::output;

const COLUMNS: [&[&str]; 4] = [
    &["part", "serial", "unit"],
    &["appraiser", "operator", "station"],
    &["trial", "repeat", "run"],
    &["value", "measurement", "reading"],
];

#[derive(clap::Args)]
pub struct Arguments {
    /// A table with the columns part, appraiser, trial and value; or a folder of records for each appraiser; or a
    /// station's data folder or API list, where each operator at each station is one
    #[arg(required = true, value_name = "FILE|DIR")]
    inputs: Vec<PathBuf>,
    /// The one measurement of the records to study [default: each]
    #[arg(long, value_name = "NAME")]
    measurement: Option<String>,
    /// The upper limit less the lower [default for records: their own, where they have both]
    #[arg(long, value_name = "WIDTH", value_parser = positive)]
    tolerance: Option<f64>,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    filter: FilterFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let name = self.inputs.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
        let study = match (&self.inputs[..], &self.measurement) {
            ([file], None) if is_table(file) => {
                ensure!(
                    !self.filter.is_given(),
                    "{name}: it is a table, and the filters are for records; leave them out"
                );
                read_table(file)?.study(self.tolerance).context(name)?
            }
            (folders, Some(wanted)) => {
                let found = read_records(folders, &self.filter)?;
                let known = || found.keys().cloned().collect::<Vec<_>>().join(", ");
                let (readings, own) = found
                    .get(wanted)
                    .with_context(|| format!("{name}: no record has `{wanted}`; choose from {}", known()))?;
                readings.study(self.tolerance.or(*own)).context(name)?
            }
            (_, None) => return self.study_each(&name),
        };
        self.json.print(&study, &study_text(&study))?;
        Ok(ExitCode::SUCCESS)
    }

    fn study_each(&self, inputs: &str) -> anyhow::Result<ExitCode> {
        ensure!(
            self.tolerance.is_none(),
            "a tolerance belongs to one measurement; name it with --measurement"
        );
        let (mut studies, mut refusals) = (BTreeMap::new(), Vec::new());
        for (name, (readings, tolerance)) in read_records(&self.inputs, &self.filter)? {
            match readings.study(tolerance) {
                Ok(study) => _ = studies.insert(name, study),
                Err(error) => refusals.push(format!("{name}: {error}")),
            }
        }
        if studies.is_empty() {
            bail!(
                "{inputs}: {}",
                refusals
                    .first()
                    .map_or("the records hold no measurements; inspect with a calibration", String::as_str)
            );
        }
        refusals.iter().for_each(|refusal| output::remark(&format!("warning: left out {refusal}")));
        let mut text =
            format!("{:26}{:>11}{:>11}{:>11}{:>8}{:>8}{:>6}\n", "", "EV", "AV", "PV", "%GRR", "%tol.", "ndc");
        for (name, Study { ev, av, pv, grr_percent, tolerance_percent, ndc, rating, .. }) in &studies {
            let tolerance = tolerance_percent.map_or("-".into(), |percent| format!("{percent:.1}"));
            text += &format!(
                "{name:26}{ev:11.5}{av:11.5}{pv:11.5}{grr_percent:8.1}{tolerance:>8}{ndc:6}  {rating}\n"
            );
        }
        self.json.print(&studies, &text)?;
        Ok(ExitCode::SUCCESS)
    }
}

/// As opposed to a folder of records, or a JSON list of them.
fn is_table(path: &Path) -> bool {
    let is_list = |text: String| {
        text.trim_start().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', ']']))
    };
    !path.is_dir() && !read_text(path).is_ok_and(is_list)
}

fn read_table(path: &Path) -> anyhow::Result<Readings> {
    let table = Table::read(path, &COLUMNS)?;
    let (mut readings, mut seen) = (Readings::default(), HashSet::new());
    for row in 0..table.row_count() {
        let (part, appraiser, trial) = (table.text(row, 0)?, table.text(row, 1)?, table.text(row, 2)?);
        if !seen.insert((part, appraiser, trial)) {
            bail!(table.row_error(
                row,
                format!("appraiser {appraiser} has trial {trial} of part {part} twice"),
                "keep one"
            ));
        }
        readings.add(part, appraiser, table.number(row, 3)?);
    }
    Ok(readings)
}

/// Each measurement's readings and tolerance. A serial is a part.
fn read_records(
    folders: &[PathBuf],
    filter: &FilterFlags,
) -> anyhow::Result<BTreeMap<String, (Readings, Option<f64>)>> {
    let mut found = BTreeMap::<String, (Readings, Option<f64>)>::new();
    for folder in folders {
        ensure!(
            !folder.is_file() || !is_table(folder),
            "{}: it is a file; give one table alone, or a folder of records for each appraiser",
            folder.display()
        );
        for next in matching(folder, filter)? {
            let Found { path, record, .. } = next?;
            if !record.station_faults.is_empty() {
                // A run cannot be taken out of a store, as a file can be out of its folder.
                ensure!(
                    record.run.is_some(),
                    "{}: the station was at fault; measure this trial again",
                    path.display()
                );
                output::remark(&format!(
                    "warning: left out a run of {}, in which the station was at fault",
                    record.serial
                ));
                continue;
            }
            let at_station = record.run.as_ref().map(|run| format!(" {} {}", run.station, run.operator));
            let appraiser = format!("{}{}", folder.display(), at_station.unwrap_or_default());
            for (name, &value) in &record.measurements {
                let (readings, tolerance) = found.entry(name.clone()).or_default();
                readings.add(&record.serial.to_ascii_uppercase(), appraiser.trim_end(), value);
                let checks = record.checks.iter().filter(|check| check.measurement.as_ref() == Some(name));
                *tolerance = checks
                    .filter_map(|check| Some(check.limit.max? - check.limit.min?))
                    .chain(*tolerance)
                    .reduce(f64::min);
            }
        }
    }
    Ok(found)
}

fn study_text(study: &Study) -> String {
    let mut text =
        format!("Parts {}, appraisers {}, trials {}\n\n", study.parts, study.appraisers, study.trials);
    text += &format!("{:22}{:>4}{:>16}{:>16}\n", "Source", "DF", "Sum of squares", "Mean square");
    for row in &study.anova {
        text += &format!(
            "{:22}{:4}{:16.6}{:16.6}\n",
            row.source,
            row.degrees_of_freedom,
            row.sum_of_squares,
            row.mean_square()
        );
    }
    let pooling =
        if study.interaction_pooled { "pooled with repeatability" } else { "counted as reproducibility" };
    text.extend(study.interaction_p.map(|p| format!("The interaction (p = {p:.3}) is {pooling}.\n")));
    text += &format!("\n{:26}{:>16}{:>16}\n", "", "Std deviation", "% of total");
    let rows = [
        ("Repeatability (EV)", study.ev),
        ("Reproducibility (AV)", study.av),
        ("Gauge R&R (GRR)", study.grr),
        ("Parts (PV)", study.pv),
        ("Total (TV)", study.tv),
    ];
    for (name, sigma) in rows {
        text += &format!("{name:26}{sigma:16.6}{:16.2}\n", 100.0 * sigma / study.tv);
    }
    text += &format!("\nGRR is {:.1}% of the total", study.grr_percent);
    text.extend(study.tolerance_percent.map(|percent| format!(" and {percent:.1}% of the tolerance")));
    text + &format!("; distinct categories {}: {}.", study.ndc, study.rating)
}
