//! `xsift unsubscribe`: deletes subscriptions.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use serde_json::json;

use super::apply::unless_forbidden;
use super::connection::Connection;
use super::list::one_line;
use super::{Output, note};
use crate::kafka::subscriptions;
use crate::text::did_you_mean;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  xsift unsubscribe large rates")]
pub struct Args {
    /// The ids to delete; one that does not exist is no error
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    ensure!(
        !args.ids.iter().any(String::is_empty),
        "a subscription's id cannot be empty"
    );
    let cluster = args.connection.open()?;
    let snapshot = unless_forbidden(subscriptions::snapshot(&cluster))?;
    let may_exist = |id: &str| {
        snapshot
            .as_ref()
            .is_none_or(|snapshot| snapshot.contains_key(id))
    };
    let (known, unknown): (Vec<_>, Vec<_>) = args
        .ids
        .iter()
        .map(String::as_str)
        .partition(|id| may_exist(id));

    let deletions: Vec<_> = known.iter().map(|&id| (id.to_owned(), None)).collect();
    subscriptions::publish(&cluster, &deletions)?;
    for id in unknown {
        let ids = snapshot.iter().flatten().map(|(id, _)| id.as_str());
        note(one_line(&format!(
            "warning: there is no subscription `{id}`{}",
            did_you_mean(id, ids)
        )));
    }
    match args.output {
        Output::Text if known.is_empty() => {}
        Output::Text => note(format_args!("unsubscribed {}", known.join(", "))),
        Output::Json => {
            for id in &args.ids {
                let change = if may_exist(id) {
                    "deleted"
                } else {
                    "unchanged"
                };
                writeln!(io::stdout(), "{}", json!({"id": id, "change": change}))?;
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}
