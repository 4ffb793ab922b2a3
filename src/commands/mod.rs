//! A file for each command.

mod batch;
mod bench;
mod calibrate;
mod calibrate_station;
mod collect;
mod completions;
mod demo;
mod diff;
mod doctor;
mod enter;
mod example;
mod explain;
mod fixture;
mod flags;
mod forward;
mod gauge;
mod inspect;
mod instrument;
mod judge;
mod limits;
mod live;
mod loose;
mod lot;
mod man;
mod nats;
mod overview;
mod patterns;
mod qualify;
mod records;
mod reliability;
mod run;
mod scan;
mod simulate;
mod spec;
mod station;
mod stored;
mod touch;
mod trace;
mod user;
mod viewing;
mod worker;

use std::process::ExitCode;

pub use self::overview::program;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Test a few simulated panels, good and bad, from end to end
    Demo(demo::Arguments),
    /// Give a spec, station file, board file or recipe to start from
    Example(example::Arguments),
    /// Make a calibration from a good unit's saved frames and meter readings
    Calibrate(calibrate::Arguments),
    /// Calibrate a live station, which takes its own frames and readings
    CalibrateStation(calibrate_station::Arguments),
    /// List devices, and check a station's focus, exposure and framing
    Doctor(doctor::Arguments),
    /// Test one unit at a station, from the terminal and with no pages
    Run(run::Arguments),
    /// Run a test station, with pages for set-up, operators and engineers
    Station(station::Arguments),
    /// Give people logins, and programs tokens, for a station
    User(user::Arguments),
    /// Be a fixture, check one, or write a board's display timing
    #[command(subcommand)]
    Fixture(fixture::Arguments),
    /// Export the test patterns, for a pattern generator
    Patterns(patterns::Arguments),
    /// Find the defects in one unit's saved frames, and judge it
    Inspect(inspect::Arguments),
    /// Inspect and judge every unit under a folder
    Batch(batch::Arguments),
    /// Inspect the units that batches on other machines queue
    Worker(worker::Arguments),
    /// Send a station's records to the central store
    Forward(forward::Arguments),
    /// Gather every station's records in a central store
    Collect(collect::Arguments),
    /// Judge a stored record again, without its images
    Judge(judge::Arguments),
    /// Render a seeded lot of panels whose faults are known
    Simulate(simulate::Arguments),
    /// Score a batch's records against a simulated lot's truth
    Qualify(qualify::Arguments),
    /// Enter checklist results, dimensions and readings into a record
    Enter(enter::Arguments),
    /// Show which verdicts flip between two runs, or under another spec
    Diff(diff::Arguments),
    /// Compare a unit's records from before and after a stress test
    Reliability(reliability::Arguments),
    /// Propose limits for mura and leaks from units that people accepted and rejected
    Limits(limits::Arguments),
    /// List, show and check specs
    Spec(spec::Arguments),
    /// Find spots, scratches and mura in one photograph of a screen; no verdict
    Scan(scan::Arguments),
    /// Plan a lot's sample, decide on the lot, or report on it
    #[command(subcommand)]
    Lot(lot::Arguments),
    /// Measure response time or flicker from a photodiode's trace
    #[command(subcommand)]
    Trace(trace::Arguments),
    /// Find viewing angles from white and black at several angles
    Viewing(viewing::Arguments),
    /// Find a touch panel's linearity from asked and reported points
    Touch(touch::Arguments),
    /// Qualify a tester by a gauge R&R study
    Gauge(gauge::Arguments),
    /// Time each stage of the inspection, or a station's whole cycle
    Bench(bench::Arguments),
    /// Print a shell's completions for this program
    Completions(completions::Arguments),
    /// Write a man page for each command
    Man(man::Arguments),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Calibrate(arguments) => arguments.run(),
            Self::Limits(arguments) => arguments.run(),
            Self::Demo(arguments) => arguments.run(),
            Self::Example(arguments) => arguments.run(),
            Self::CalibrateStation(arguments) => arguments.run(),
            Self::Doctor(arguments) => arguments.run(),
            Self::Run(arguments) => arguments.run(),
            Self::Station(arguments) => arguments.run(),
            Self::User(arguments) => arguments.run(),
            Self::Fixture(arguments) => arguments.run(),
            Self::Patterns(arguments) => arguments.run(),
            Self::Inspect(arguments) => arguments.run(),
            Self::Batch(arguments) => arguments.run(),
            Self::Worker(arguments) => arguments.run(),
            Self::Forward(arguments) => arguments.run(),
            Self::Collect(arguments) => arguments.run(),
            Self::Judge(arguments) => arguments.run(),
            Self::Simulate(arguments) => arguments.run(),
            Self::Qualify(arguments) => arguments.run(),
            Self::Enter(arguments) => arguments.run(),
            Self::Diff(arguments) => arguments.run(),
            Self::Reliability(arguments) => arguments.run(),
            Self::Spec(arguments) => arguments.run(),
            Self::Scan(arguments) => arguments.run(),
            Self::Lot(arguments) => arguments.run(),
            Self::Trace(arguments) => arguments.run(),
            Self::Viewing(arguments) => arguments.run(),
            Self::Touch(arguments) => arguments.run(),
            Self::Gauge(arguments) => arguments.run(),
            Self::Bench(arguments) => arguments.run(),
            Self::Completions(arguments) => arguments.run(),
            Self::Man(arguments) => arguments.run(),
        }
    }
}
