//! A file for each command.

mod judge;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Judge a stored record again, without its images
    Judge(judge::Arguments),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Judge(arguments) => arguments.run(),
        }
    }
}
