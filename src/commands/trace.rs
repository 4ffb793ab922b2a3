//! `trace`: response times and flicker from a photodiode's recording.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_analysis::trace::{self, Trace};
use panelsight_capture::read_trace;

use super::{
    flags::{ReportFlag, positive},
    instrument::{Destination, Reading},
};

#[derive(clap::Subcommand)]
pub enum Arguments {
    /// Rise and fall times, from a trace in which the panel switches between black and white
    Response(Source),
    /// Flicker, from a trace of one steady pattern
    Flicker(Source),
}

#[derive(clap::Args)]
pub struct Source {
    /// A table of time and light, one sample a row
    file: PathBuf,
    /// The column of light, by heading or number, if the table has several
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// Samples a second, in place of the table's times
    #[arg(long, value_name = "HZ", value_parser = positive)]
    rate: Option<f64>,
    /// What the sensor reads in darkness
    #[arg(long, value_name = "READING", default_value_t = 0.0, allow_negative_numbers = true)]
    dark: f64,
    /// The sensor's reading falls as light rises
    #[arg(long)]
    invert: bool,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    destination: Destination,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Response(source) => source.response(),
            Self::Flicker(source) => source.flicker(),
        }
    }
}

impl Source {
    fn name(&self) -> String {
        self.file.display().to_string()
    }

    fn read(&self) -> anyhow::Result<Trace> {
        let (seconds, mut light) = read_trace(&self.file, self.column.as_deref(), self.rate)?;
        light
            .iter_mut()
            .for_each(|value| *value = if self.invert { self.dark - *value } else { *value - self.dark });
        Trace::new(&seconds, &light).context(self.name())
    }

    fn plot(&self, page: impl FnOnce(&str) -> String) -> anyhow::Result<()> {
        let title = self.file.file_name().unwrap_or_default().to_string_lossy();
        self.report.write(|| page(&title))
    }

    fn response(&self) -> anyhow::Result<ExitCode> {
        let trace = self.read()?;
        let found = trace::response(&trace).context(self.name())?;
        self.plot(|title| panelsight_report::response_report(title, &trace, &found))?;
        let mut reading = Reading { warnings: &found.warnings, ..Reading::default() };
        for (name, title, to_white, ms) in [
            ("rise_ms", "Rise, white to black", false, found.rise_ms),
            ("fall_ms", "Fall, black to white", true, found.fall_ms),
        ] {
            reading.values.extend(ms.map(|ms| (name, ms)));
            reading.text += &match (ms, found.edges.iter().filter(|edge| edge.to_white == to_white).count()) {
                (None, _) => format!("{title}  not in this trace\n"),
                (Some(ms), 1) => format!("{title}  {ms:.2} ms\n"),
                (Some(ms), edges) => format!("{title}  {ms:.2} ms, the mean of {edges} edges\n"),
            };
        }
        reading.text.extend(found.pwm_hz.map(|hertz| format!("Ripple taken out      {hertz:.0} Hz")));
        self.destination.deliver(&self.file, reading, &found)
    }

    fn flicker(&self) -> anyhow::Result<ExitCode> {
        let trace = self.read()?;
        let found = trace::flicker(&trace).context(self.name())?;
        self.plot(|title| panelsight_report::flicker_report(title, &trace, &found))?;
        let text = format!(
            "JEITA     {:.2} dB at {:.1} Hz\nVESA      {:.2} dB\nContrast  {:.2}%",
            found.flicker_db, found.frequency_hz, found.vesa_db, found.contrast_percent
        );
        let reading = Reading {
            text,
            values: vec![("flicker_db", found.flicker_db)],
            warnings: &found.warnings,
            ..Reading::default()
        };
        self.destination.deliver(&self.file, reading, &found)
    }
}
