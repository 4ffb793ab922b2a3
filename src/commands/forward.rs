//! `forward`: a station's records to the central store.

use std::{path::PathBuf, process::ExitCode};

use anyhow::ensure;
use panelsight_cluster::Link;
use panelsight_store::Store;

use super::nats::NatsFlags;
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// The station's data folder, which may be in use
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Stop when the central store has everything
    #[arg(long)]
    once: bool,
    #[command(flatten)]
    nats: NatsFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (settings, data) = (self.nats.settings()?, self.data.display());
        ensure!(Store::exists(&self.data), "{data}: it holds no store; name the station's --data folder");
        let store = Store::open(&self.data)?;
        if self.once {
            Link::connect(&settings)?.forward_once(&store)?;
            output::print(&format!("The central store has every record of {data}"))?;
            return Ok(ExitCode::SUCCESS);
        }
        let link = Link::wait_for(&settings)?;
        output::print(&format!("Forwarding the records of {data}"))?;
        link.forward(&store)
    }
}
