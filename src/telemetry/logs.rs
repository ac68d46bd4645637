//! Logs on standard error, as text or as JSON Lines.

use std::env;
use std::io::{self, IsTerminal};

use anyhow::{Context, Result, bail};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use super::otlp;

const LEVEL_VARIABLE: &str = "XSIFT_LOG";
const FORMAT_VARIABLE: &str = "XSIFT_LOG_FORMAT";

pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Starts logging, at `level` unless the environment says otherwise. A `format` wins over the
/// environment's.
pub(crate) fn init_logs(level: LevelFilter, format: Option<LogFormat>) -> Result<()> {
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter(level)?)
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match format.map_or_else(format_from_environment, Ok)? {
        LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).try_init(),
        LogFormat::Json => logs.json().flatten_event(true).try_init(),
    }
    .map_err(anyhow::Error::from_boxed)
}

/// Fails where [`init_logs`] would.
pub(crate) fn check_logs() -> Result<()> {
    filter(LevelFilter::OFF)
        .and(format_from_environment())
        .map(drop)
}

fn filter(level: LevelFilter) -> Result<EnvFilter> {
    let filter = EnvFilter::builder()
        .with_default_directive(level.into())
        .with_env_var(LEVEL_VARIABLE)
        .from_env()
        .context(LEVEL_VARIABLE)?;
    if env::var_os(LEVEL_VARIABLE).is_some_and(|directives| !directives.is_empty()) {
        return Ok(filter);
    }
    // Even a command that logs only errors tells of an `OTEL_` value that it cannot use.
    Ok(filter.add_directive(format!("{}=warn", otlp::LOG_TARGET).parse()?))
}

fn format_from_environment() -> Result<LogFormat> {
    let name = env::var_os(FORMAT_VARIABLE).unwrap_or_default();
    match &*name.to_string_lossy() {
        "" | "text" => Ok(LogFormat::Text),
        "json" => Ok(LogFormat::Json),
        other => bail!("{FORMAT_VARIABLE}: expected `text` or `json`, found `{other}`"),
    }
}
