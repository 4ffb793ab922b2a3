//! A file for each command.

mod judge;
mod qualify;
mod simulate;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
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
            Self::Judge(arguments) => arguments.run(),
            Self::Simulate(arguments) => arguments.run(),
            Self::Qualify(arguments) => arguments.run(),
        }
    }
}
