//! `demo`: a few simulated panels through the whole station.

use std::{path::PathBuf, process::ExitCode, time::Instant};

use panelsight_capture::{write_atomic, write_record};
use panelsight_judge::Spec;
use panelsight_model::{Outcome, Record};
use panelsight_station::{Station, sample_description};

use super::live::{USUAL_MODEL, show_progress};
use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The panel to simulate
    #[arg(long, value_name = "MODEL|FILE", default_value = USUAL_MODEL)]
    spec: String,
    /// How many units to test
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u16).range(1..))]
    units: u16,
    /// The folder for the records and reports
    #[arg(long, value_name = "DIR", default_value = "panelsight-demo")]
    out: PathBuf,
    /// Print the records as a JSON array
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (spec, cancel, start) = (Spec::load(&self.spec)?, cancel_on_signal()?, Instant::now());
        let spinner = output::spinner();
        spinner.set_message("Calibrating the virtual camera");
        let mut station = Station::simulated(spec, &cancel)?;
        let mut records = Vec::new();
        for serial in (1..=self.units).map(|number| format!("DEMO-{number}")) {
            let tested =
                station.test(&serial, &cancel, |progress| show_progress(&spinner, &serial, progress))?;
            write_record(self.out.join(format!("{serial}.json")), &tested.record)?;
            write_atomic(
                self.out.join(format!("{serial}.html")),
                panelsight_report::unit_report(&tested.record, &tested.evidence()),
            )?;
            records.push(tested.record);
        }
        spinner.finish_and_clear();
        if self.json {
            output::print_json(&records)?;
        } else {
            let (model, seconds) = (station.spec().model(), start.elapsed().as_secs_f64());
            output::print(&format!(
                "Simulated {model} panels\n\n{}\nCalibrated and tested in {seconds:.1} s. The records and HTML reports are in {}.",
                table(&records),
                self.out.display()
            ))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn table(records: &[Record]) -> String {
    let line = |cells: [&str; 6]| {
        let [serial, built, verdict, luminance, defects, why] = cells;
        format!("{serial:8}  {built:24}  {verdict:10}  {luminance:>5}  {defects:>7}  {why}")
            .trim_end()
            .to_owned()
            + "\n"
    };
    let row = |record: &Record| {
        let failed =
            record.checks.iter().filter(|check| matches!(check.outcome, Outcome::Fail | Outcome::Missing));
        let faults = record.station_faults.iter().map(|fault| fault.cause.as_str());
        line([
            &record.serial,
            sample_description(&record.serial),
            &record.verdict.map(|verdict| verdict.to_string().to_uppercase()).unwrap_or_default(),
            &record.measurements.get("luminance").map(|value| format!("{value:.0}")).unwrap_or_default(),
            &record.defects.len().to_string(),
            &faults.chain(failed.map(|check| check.clause.as_str())).collect::<Vec<_>>().join(", "),
        ])
    };
    line(["Unit", "Built as", "Verdict", "cd/m²", "Defects", "Failed clauses"])
        + &records.iter().map(row).collect::<String>()
}
