//! `xsift subscribe`: adds or replaces one subscription.

use std::process::ExitCode;

use anyhow::Result;

use super::connection::Connection;
use super::matching::{binding, compile};
use super::note;
use crate::kafka::subscriptions;
use crate::subscription::Definition;

#[derive(clap::Args)]
pub struct Args {
    /// The subscription's id; an existing subscription with this id is replaced
    id: String,
    /// Who gets the matching documents, on the topic of this name under the output prefix
    #[arg(long, value_name = "NAME")]
    subscriber: String,
    /// The filter, in XPath 1.0
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    xpath: String,
    /// Bind a prefix of the filter; may be repeated
    #[arg(long, value_name = "PREFIX=URI", value_parser = binding)]
    ns: Vec<(String, String)>,
    /// The namespace of the filter's unprefixed element names, or `*` for any
    #[arg(long, value_name = "URI")]
    default_namespace: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let definition = Definition {
        subscriber: args.subscriber,
        xpath: Some(args.xpath),
        namespaces: args.ns.into_iter().collect(),
        default_namespace: args.default_namespace,
        ..Definition::default()
    };
    compile(&definition, &cluster.clients.settings.limits)?;
    subscriptions::publish(&cluster, &[(args.id.clone(), Some(definition))])?;
    note(format_args!("subscribed {}", args.id));
    Ok(ExitCode::SUCCESS)
}
