//! A file for each command.

mod batch;
mod calibrate;
mod inspect;
mod judge;
mod qualify;
mod simulate;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build a station's calibration from a good unit's frames and meter readings
    Calibrate(calibrate::Arguments),
    /// Inspect and judge one capture set
    Inspect(inspect::Arguments),
    /// Inspect and judge every capture set under a folder
    Batch(batch::Arguments),
    /// Judge a stored record again, without its images
    Judge(judge::Arguments),
    /// Render a seeded lot of panels whose faults are known
    Simulate(simulate::Arguments),
    /// Score a batch's records against a simulated lot's truth
    Qualify(qualify::Arguments),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Calibrate(arguments) => arguments.run(),
            Self::Inspect(arguments) => arguments.run(),
            Self::Batch(arguments) => arguments.run(),
            Self::Judge(arguments) => arguments.run(),
            Self::Simulate(arguments) => arguments.run(),
            Self::Qualify(arguments) => arguments.run(),
        }
    }
}
