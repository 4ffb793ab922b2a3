//! `worker`: inspects the units that batches queue.

use std::process::ExitCode;

use panelsight_cluster::Link;
use panelsight_pipeline::Workbench;

use super::{flags::EffortFlags, nats::NatsFlags};
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    effort: EffortFlags,
    #[command(flatten)]
    nats: NatsFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        self.effort.start_threads()?;
        let bench = Workbench::new()?;
        let link = Link::wait_for(&self.nats.settings()?)?;
        output::print(&format!("Taking units from batches of build {}", bench.build()))?;
        link.work(bench, Workbench::units_at_once(self.effort.units_at_once))
    }
}
