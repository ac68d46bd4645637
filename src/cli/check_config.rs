//! `xsift check-config`

use std::io::{self, Write};
use std::net::ToSocketAddrs;
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde_json::Value;

use super::connection::Connection;
use super::{Output, note};
use crate::config::Settings;
use crate::kafka::Clients;
use crate::telemetry::{self, Exporters};

#[derive(clap::Args)]
#[command(after_help = "\
It prints the settings in force, and hides each librdkafka property that could be a secret.

Examples:
  xsift check-config --config xsift.yaml
  XSIFT_KAFKA__GROUP=staging xsift check-config --output json")]
pub struct Args {
    /// How to print the settings
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    telemetry::check_logs()?;
    for warning in Settings::misspelt_variables() {
        note(format_args!("warning: {warning}"));
    }
    let clients = Clients::new(args.connection.settings()?);
    let settings = &clients.settings;
    clients.try_out()?;
    settings.matching.empty_index()?;
    let listen = &settings.http.listen;
    (listen.to_socket_addrs()).with_context(|| format!("http.listen: {listen}"))?;
    // For its warnings.
    Exporters::from_environment();

    let shown = without_secrets(settings)?;
    let out = &mut io::stdout().lock();
    match args.output {
        Output::Json => writeln!(out, "{shown}")?,
        Output::Text => {
            for (section, keys) in shown.as_object().into_iter().flatten() {
                for (key, value) in keys.as_object().into_iter().flatten() {
                    writeln!(out, "{section}.{key}: {value}")?;
                }
            }
        }
    }
    note("the settings are valid; Kafka was not asked");
    Ok(ExitCode::SUCCESS)
}

fn without_secrets(settings: &Settings) -> Result<Value> {
    let mut settings = settings.clone();
    let kafka = &mut settings.kafka;
    let is_from_a_file = |name: &str| kafka.property_files.contains_key(name);
    kafka.properties.hide_secrets(is_from_a_file);
    settings.subscriptions.properties.hide_secrets(|_| false);
    Ok(serde_json::to_value(settings)?)
}
