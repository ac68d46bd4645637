//! `xsift apply`: publishes the subscriptions in a file.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::connection::Connection;
use super::matching::warn;
use super::note;
use crate::kafka::subscriptions;
use crate::subscription::read_file;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  xsift apply subscriptions.yaml --brokers kafka:9092")]
pub struct Args {
    /// JSON Lines, a JSON array or YAML; nothing is published unless all of it is valid
    file: PathBuf,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let mut changes = Vec::new();
    read_file(
        &args.file,
        &cluster.clients.settings.limits,
        |id, definition, subscription| {
            warn(&id, &subscription.warnings(None));
            changes.push((id, Some(definition)));
        },
    )?;
    subscriptions::publish(&cluster, &changes)?;
    note(format_args!("subscriptions applied: {}", changes.len()));
    Ok(ExitCode::SUCCESS)
}
