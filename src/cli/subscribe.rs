//! `xsift subscribe`: adds or replaces one subscription.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use clap::builder::NonEmptyStringValueParser;
use serde_json::json;

use super::apply::{check_owner, unless_forbidden};
use super::connection::Connection;
use super::definition::DefinitionArgs;
use super::list::one_line;
use super::matching::{compile, warn};
use super::{Output, note};
use crate::kafka::subscriptions;
use crate::subscription::{Definition, Deliver};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift subscribe large --subscriber fraud --xpath '//*:Amt[. > 100000]'
  xsift subscribe rates --subscriber desk --keywords 'rate NEAR/3 cut' --deliver notification")]
pub struct Args {
    /// The subscription's id; an existing subscription with this id is replaced
    id: String,
    /// Who gets the matching documents, on the topic of this name under the output prefix
    #[arg(long, value_name = "NAME")]
    subscriber: String,
    #[command(flatten)]
    filter: DefinitionArgs,
    /// What the subscriber receives of a matching document
    #[arg(long, value_enum)]
    deliver: Option<Deliver>,
    /// Label it as this owner's
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    owner: Option<String>,
    /// What it is for, in words
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// Replace it even if it has another owner
    #[arg(long)]
    force: bool,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let id = &args.id;
    ensure!(!id.is_empty(), "a subscription's id cannot be empty");
    let cluster = args.connection.open()?;
    let settings = &cluster.clients.settings;
    let definition = Definition {
        deliver: args.deliver,
        owner: args.owner,
        description: args.description,
        ..args.filter.definition(&args.subscriber)
    };
    warn(id, &compile(&definition, &settings.limits)?.warnings(None));
    settings.topics.names().check(&args.subscriber)?;

    let snapshot = unless_forbidden(subscriptions::snapshot(&cluster))?.unwrap_or_default();
    let stored = snapshot.get(id.as_str());
    if let Err(why) = check_owner(stored.filter(|_| !args.force), &definition) {
        bail!("subscription {id}: {}", one_line(&why));
    }
    let changes = [(id.clone(), Some(definition))];
    if let Some((_, error)) = subscriptions::collisions(&snapshot, &changes, &settings.limits).pop()
    {
        bail!("subscription {id}: {error}");
    }
    subscriptions::publish(&cluster, &changes)?;
    match args.output {
        Output::Text => note(format_args!("subscribed {id}")),
        Output::Json => {
            let change = if stored.is_some() { "changed" } else { "added" };
            writeln!(io::stdout(), "{}", json!({"id": id, "change": change}))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
