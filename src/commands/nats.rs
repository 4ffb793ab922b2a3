//! The flags and variables that reach a NATS server.

use std::{env, path::PathBuf};

use anyhow::{Context, bail};
use panelsight_cluster::NatsSettings;

#[derive(clap::Args)]
#[command(next_help_heading = "NATS")]
pub struct NatsFlags {
    /// The server, as nats://HOST:PORT or tls://HOST:PORT
    ///
    /// Credentials come from PANELSIGHT_NATS_USER and PANELSIGHT_NATS_PASSWORD, or PANELSIGHT_NATS_TOKEN.
    #[arg(long, value_name = "ADDRESS")]
    nats: Option<String>,
    /// Require TLS, and trust these PEM certificates [default: the system's]
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,
    /// This machine's PEM certificate, for a server that asks for one
    #[arg(long, value_name = "FILE", requires_all = ["nats", "nats_key"])]
    nats_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
}

impl NatsFlags {
    pub fn is_given(&self) -> bool {
        self.nats.is_some()
    }

    pub fn settings(&self) -> anyhow::Result<NatsSettings> {
        let variable =
            |name| env::var(format!("PANELSIGHT_NATS_{name}")).ok().filter(|value| !value.is_empty());
        let mut settings = NatsSettings::default();
        settings.address = self.nats.clone().context("no server was named; give --nats nats://HOST:PORT")?;
        settings.user_and_password = match (variable("USER"), variable("PASSWORD")) {
            (Some(user), Some(password)) => Some((user, password)),
            (None, None) => None,
            _ => bail!("only one of PANELSIGHT_NATS_USER and PANELSIGHT_NATS_PASSWORD is set; set both"),
        };
        settings.token = variable("TOKEN");
        settings.authority.clone_from(&self.nats_ca);
        settings.identity = self.nats_cert.clone().zip(self.nats_key.clone());
        Ok(settings)
    }
}
