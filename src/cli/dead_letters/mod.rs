//! `xsift dead-letters`: shows and replays what could not be delivered.
//!
//! A consumer group of its own marks how far the topic has been replayed. The letters after that
//! mark are *pending*.

mod replay;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use rdkafka::{Message, Offset};
use serde_json::{Value, json};

use super::Output;
use super::connection::Connection;
use super::list::one_line;
use crate::kafka::{Cluster, Reader, record_of};
use crate::router::{Record, header};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift dead-letters list --code malformed-xml
  xsift dead-letters replay --subscriber fraud")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Only the letters for this subscriber
    #[arg(long, value_name = "NAME", global = true)]
    subscriber: Option<String>,
    /// Only the letters with this error code
    #[arg(long, global = true)]
    code: Option<String>,
    #[arg(long, short, value_enum, default_value = "text", global = true)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the dead letters that have not been replayed
    List {
        /// Show those that have been replayed, too
        #[arg(long)]
        all: bool,
    },
    /// Send them again: a failed delivery to its subscriber alone, a refused document to the input
    Replay,
}

impl Args {
    fn selects(&self, letter: &Record<'_>) -> bool {
        let agrees = |wanted: &Option<String>, name| {
            wanted.is_none() || wanted.as_deref() == letter.header(name)
        };
        agrees(&self.subscriber, header::SUBSCRIBER) && agrees(&self.code, header::ERROR_CODE)
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    match args.action {
        Action::List { all } => list(&args, &cluster, all).map(|()| ExitCode::SUCCESS),
        Action::Replay => replay::run(&args, &cluster),
    }
}

/// A reader of the dead letters, or `None` if their topic does not exist.
fn open(cluster: &Cluster) -> Result<Option<Reader>> {
    let (clients, settings) = (&cluster.clients, &cluster.clients.settings);
    let mut config = clients.reader();
    config.set("group.id", format!("{}.replay", settings.kafka.group));
    let topic = &settings.topics.dead_letters;
    cluster
        .find(topic)?
        .map(|found| Reader::open(clients, &config, topic, found.partitions))
        .transpose()
}

fn list(args: &Args, cluster: &Cluster, all: bool) -> Result<()> {
    let Some(reader) = open(cluster)? else {
        return Ok(());
    };
    let mut reader = if all {
        reader.start(Offset::Beginning)?
    } else {
        reader.resume()?
    };
    let mut out = BufWriter::new(io::stdout().lock());
    reader.read_to_end(|message| {
        let letter = record_of(message);
        if !args.selects(&letter) {
            return Ok(());
        }
        let [source, subscriber, code, error, omitted] = [
            header::SOURCE,
            header::SUBSCRIBER,
            header::ERROR_CODE,
            header::ERROR,
            header::OMITTED,
        ]
        .map(|name| letter.header(name));
        let error: Value = error
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default();
        match args.output {
            Output::Json => {
                let (partition, offset, key) = (
                    message.partition(),
                    message.offset(),
                    letter.key.map(String::from_utf8_lossy),
                );
                let line = json!({
                    "partition": partition, "offset": offset, "source": source, "key": key,
                    "subscriber": subscriber, "error": error, "omitted": omitted,
                });
                writeln!(out, "{line}")?;
            }
            Output::Text => {
                let [source, subscriber, code] =
                    [source, subscriber, code].map(|field| one_line(field.unwrap_or("-")));
                writeln!(
                    out,
                    "{source:<24} {subscriber:<16} {code:<18} {}",
                    describe(&error)
                )?;
            }
        }
        Ok(())
    })?;
    Ok(out.flush()?)
}

/// The text of an `xsift-error` header.
pub fn describe(error: &Value) -> String {
    let message = one_line(error["message"].as_str().unwrap_or_default());
    match (error["line"].as_u64(), error["column"].as_u64()) {
        (Some(line), Some(column)) => format!("line {line}, column {column}: {message}"),
        _ => message,
    }
}
