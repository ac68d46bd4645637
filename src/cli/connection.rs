//! What the commands that talk to Kafka have in common.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tracing::level_filters::LevelFilter;
use tracing::warn;

use super::reading::ReadingArgs;
use crate::config::Settings;
use crate::kafka::{Clients, Cluster};
use crate::telemetry;

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct Connection {
    /// The settings file; each key can also be set from the environment, as in XSIFT_KAFKA__GROUP
    #[arg(long, short, value_name = "FILE", env = "XSIFT_CONFIG", global = true)]
    config: Option<PathBuf>,
    /// The brokers to start from, instead of kafka.brokers
    #[arg(long, short, value_name = "HOST:PORT,...", global = true)]
    brokers: Option<String>,
}

impl Connection {
    pub fn new(config: Option<&Path>, brokers: Option<&str>) -> Self {
        Self {
            config: config.map(PathBuf::from),
            brokers: brokers.map(String::from),
        }
    }

    pub fn settings(&self) -> Result<Settings> {
        for warning in Settings::misspelt_variables() {
            warn!("{warning}");
        }
        Settings::load(self.config.as_deref(), self.brokers.as_deref())
    }

    /// Makes the clients for a short-lived command. No request is sent to Kafka yet.
    pub fn open(&self) -> Result<Cluster> {
        self.open_for_reading(&ReadingArgs::default())
    }

    /// As [`Self::open`], for a command that reads documents.
    pub(super) fn open_for_reading(&self, reading: &ReadingArgs) -> Result<Cluster> {
        telemetry::init_logs(LevelFilter::WARN, None)?;
        let mut settings = self.settings()?;
        reading.apply_to(&mut settings.reading)?;
        let clients = Clients::new(settings);
        clients.wait_for_token()?;
        Cluster::new(&clients)
    }
}
