//! `xsift tail`: watches a subscriber's topic.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use rdkafka::Offset;
use rdkafka::message::BorrowedMessage;
use serde_json::{Value, json};

use super::Output;
use super::connection::Connection;
use super::list::one_line;
use super::note;
use crate::kafka::{TopicReader, record_of};
use crate::router::header;
use crate::text;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift tail fraud
  xsift tail fraud --no-follow --output json")]
pub struct Args {
    subscriber: String,
    /// Skip what the topic already holds
    #[arg(long, conflicts_with = "no_follow")]
    new: bool,
    /// Stop at the end of the topic, instead of waiting for more
    #[arg(long)]
    no_follow: bool,
    /// Stop after this many deliveries
    #[arg(long, short = 'n', value_name = "N")]
    count: Option<u64>,
    #[arg(long, short, value_enum, default_value = "text")]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let clients = &cluster.clients;
    let names = cluster.clients.settings.topics.names();
    names.check(&args.subscriber)?;
    let topic = names.output(&args.subscriber);

    let mut found = cluster.find(&topic)?;
    let start = if args.new && found.is_some() {
        Offset::End
    } else {
        Offset::Beginning
    };
    if found.is_none() {
        note(format_args!(
            "{topic} does not exist yet: nothing has been delivered to {}",
            args.subscriber
        ));
    }
    let partitions = loop {
        match found {
            Some(description) => break description.partitions,
            None if args.no_follow => return Ok(ExitCode::SUCCESS),
            None => std::thread::sleep(Duration::from_millis(250)),
        }
        found = cluster.find(&topic)?;
    };

    let mut reader =
        TopicReader::open(clients, &clients.reader(), &topic, partitions)?.start(start)?;
    let mut remaining = args.count.unwrap_or(u64::MAX);
    while remaining > 0 && !(args.no_follow && reader.is_at_end()) {
        reader.poll(|message| {
            if remaining > 0 {
                remaining -= 1;
                show(message, args.output)?;
            }
            Ok(())
        })?;
    }
    Ok(ExitCode::SUCCESS)
}

fn show(message: &BorrowedMessage<'_>, output: Output) -> io::Result<()> {
    let record = record_of(message);
    let source = record.header(header::SOURCE);
    let ids = record.header(header::SUBSCRIPTIONS);
    let key = record.key.map(String::from_utf8_lossy);
    let value = record.value.unwrap_or_default();
    let mut out = io::stdout().lock();
    match output {
        Output::Json => {
            let ids = ids.and_then(|ids| serde_json::from_str::<Value>(ids).ok());
            let document = text::decode(value).unwrap_or_else(|_| String::from_utf8_lossy(value));
            writeln!(
                out,
                "{}",
                json!({"source": source, "key": key, "subscriptions": ids, "document": document})
            )
        }
        Output::Text => {
            let [source, key, ids] =
                [source, key.as_deref(), ids].map(|field| one_line(field.unwrap_or("-")));
            writeln!(out, "--- {source}  key {key}  subscriptions {ids}")?;
            out.write_all(value.trim_ascii_end())?;
            writeln!(out)
        }
    }
}
