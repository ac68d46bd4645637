//! What the service says about itself: logs, counters and health.

mod events;
mod health;

use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

pub(crate) use self::events::{Counters, Event};
pub(crate) use self::health::{Concern, Health};

const LOG_VARIABLE: &str = "XSIFT_LOG";

/// One replica's counters and health.
#[derive(Default)]
pub(crate) struct Telemetry {
    pub counters: Counters,
    pub health: Health,
}

/// Sends logs to standard error, at `level` unless the environment says otherwise.
pub(crate) fn init_logs(level: LevelFilter) -> Result<()> {
    let filter = EnvFilter::builder()
        .with_default_directive(level.into())
        .with_env_var(LOG_VARIABLE);
    tracing_subscriber::fmt()
        .with_env_filter(filter.from_env().context(LOG_VARIABLE)?)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .try_init()
        .map_err(anyhow::Error::from_boxed)
}
