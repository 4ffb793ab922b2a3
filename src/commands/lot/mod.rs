//! `lot`: sampling plans, the decision on a lot, and its statistics.

mod accept;
mod plan;
mod report;

use std::process::ExitCode;

/// The JSON and the report have the rest.
const MAX_LISTED: usize = 10;

#[derive(clap::Subcommand)]
pub enum Arguments {
    /// How many units to inspect, and how many may be defective
    Plan(plan::Arguments),
    /// Accept or reject a lot, from the records of its sample
    Accept(accept::Arguments),
    /// Yield, Pareto, clusters and Cpk of any records
    Report(report::Records),
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Plan(arguments) => arguments.run(),
            Self::Accept(arguments) => arguments.run(),
            Self::Report(records) => records.report(),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

/// A line, or nothing if there are no serials.
fn serials_text(title: &str, serials: &[String]) -> String {
    match serials.len() {
        0 => String::new(),
        1..=MAX_LISTED => format!("{title}: {}\n", serials.join(", ")),
        count => format!("{title}: {} and {} more\n", serials[..MAX_LISTED].join(", "), count - MAX_LISTED),
    }
}
