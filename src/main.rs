//! The `panelsight` program: arguments in, exit code out.

mod commands;
mod interrupt;
mod output;
mod summary;

use std::process::ExitCode;

use clap::{FromArgMatches, Parser};

// Frames are tens of megabytes each. The system allocator hands them back to the kernel and faults
// every page in again for the next one, which costs more than analysing it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The tester or its input is at fault.
const EXIT_ERROR: u8 = 2;

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    /// Log each step to standard error
    #[arg(long, short, global = true)]
    verbose: bool,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let arguments =
        Arguments::from_arg_matches(&commands::program().get_matches()).unwrap_or_else(|error| error.exit());
    let level = if arguments.verbose { tracing::Level::DEBUG } else { tracing::Level::WARN };
    tracing_subscriber::fmt().with_max_level(level).with_writer(std::io::stderr).init();
    arguments.command.run().unwrap_or_else(|error| {
        output::remark(&format!("error: {error:#}"));
        ExitCode::from(EXIT_ERROR)
    })
}
