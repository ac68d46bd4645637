//! The OTLP exporters that the standard `OTEL_` variables ask for.
//!
//! Clusters inject these variables into every pod, so no value may stop the service. One that cannot
//! be used gets a warning, and then the default holds. Where a default would send data to another
//! place, or with less protection, the signal is not exported.
//!
//! The SDK can read most of the variables itself, but takes any number on trust: it allocates a queue
//! of the size given, and spins on an interval of zero. So all are read here, and handed to it.

mod destination;
mod endpoint;
mod pairs;
mod resource;
mod settings;
#[cfg(test)]
mod tests;
mod tls;
mod transport;
mod variables;

use std::env;
use std::io::{self, Write};

use anyhow::{Context, Result};
use opentelemetry_otlp::{MetricExporter, SpanExporter};
use opentelemetry_sdk::Resource;
use tracing::subscriber::NoSubscriber;

use self::destination::Destination;
pub(super) use self::settings::{MetricSettings, TraceSettings};
use self::variables::{EnvVariables, Signal};

/// The target of the warnings about variables.
pub(super) const LOG_TARGET: &str = module_path!();

pub(crate) struct Exporters {
    pub(super) resource: Resource,
    pub(super) spans: Option<(SpanExporter, TraceSettings)>,
    pub(super) metrics: Option<(MetricExporter, MetricSettings)>,
}

impl Exporters {
    /// Warns of the values that it cannot use; none of them is an error.
    ///
    /// Makes no connection. Call it outside the async runtime: the HTTP clients are blocking.
    pub fn from_environment() -> Self {
        let variables = EnvVariables::new(env::vars_os());
        let exporters = Self::new(&variables);
        for warning in variables.into_warnings() {
            report(&warning);
        }
        exporters
    }

    fn new(variables: &EnvVariables) -> Self {
        Self {
            resource: resource::read(variables),
            spans: if_exported(variables, Signal::Traces, |destination| {
                let settings = TraceSettings::read(variables);
                Ok((transport::span_exporter(destination)?, settings))
            }),
            metrics: if_exported(variables, Signal::Metrics, |destination| {
                let settings = MetricSettings::read(variables);
                let exporter = transport::metric_exporter(destination, settings.temporality)?;
                Ok((exporter, settings))
            }),
        }
    }
}

/// Builds a signal's exporter, if it is asked for and can be had.
fn if_exported<T>(
    variables: &EnvVariables,
    signal: Signal,
    build: impl FnOnce(&Destination) -> Result<T>,
) -> Option<T> {
    if !settings::is_exported(variables, signal) {
        return None;
    }
    Destination::read(variables, signal)
        .and_then(|destination| build(&destination).context(destination.named_by))
        .inspect_err(|error| {
            variables.warn(format!("{error:#}; {} are not exported", signal.name()));
        })
        .ok()
}

/// Logs a warning, or prints it if the command has no logger.
fn report(warning: &str) {
    if tracing::dispatcher::get_default(|logger| logger.is::<NoSubscriber>()) {
        _ = writeln!(io::stderr(), "warning: {warning}");
    } else {
        tracing::warn!(target: LOG_TARGET, "{warning}");
    }
}
