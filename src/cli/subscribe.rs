//! `xsift subscribe`: adds or replaces one subscription.

use std::process::ExitCode;

use anyhow::Result;

use super::connection::Connection;
use super::definition::DefinitionArgs;
use super::matching::{compile, warn};
use super::note;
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
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let definition = Definition {
        deliver: args.deliver,
        ..args.filter.definition(&args.subscriber)
    };
    warn(
        &args.id,
        &compile(&definition, &cluster.clients.settings.limits)?.warnings(None),
    );
    subscriptions::publish(&cluster, &[(args.id.clone(), Some(definition))])?;
    note(format_args!("subscribed {}", args.id));
    Ok(ExitCode::SUCCESS)
}
