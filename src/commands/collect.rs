//! `collect`: every station's records into one store.

use std::{path::PathBuf, process::ExitCode};

use panelsight_cluster::Link;
use panelsight_store::Store;

use super::nats::NatsFlags;
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// The central data folder, which is made if need be and may be in use
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    #[command(flatten)]
    nats: NatsFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let settings = self.nats.settings()?;
        let store = Store::open(&self.data)?;
        let link = Link::wait_for(&settings)?;
        output::print(&format!("Collecting records in {}", self.data.display()))?;
        match link.collect(&store)? {}
    }
}
