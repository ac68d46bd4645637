//! `xsift unsubscribe`: deletes subscriptions.

use std::process::ExitCode;

use anyhow::Result;

use super::connection::Connection;
use super::note;
use crate::kafka::subscriptions;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  xsift unsubscribe large rates")]
pub struct Args {
    /// The ids to delete; one that does not exist is no error
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let deletions: Vec<_> = args.ids.iter().map(|id| (id.clone(), None)).collect();
    subscriptions::publish(&args.connection.open()?, &deletions)?;
    note(format_args!("unsubscribed {}", args.ids.join(", ")));
    Ok(ExitCode::SUCCESS)
}
