//! `xsift dead-letters`: shows, replays and dismisses what could not be delivered.
//!
//! A consumer group of its own marks how far the topic has been dealt with. The letters after that
//! mark are *pending*.

mod document;
mod pending;
mod replay;
mod show;

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset};
use serde_json::{Value, json};

use self::pending::Sorted;
use super::connection::Connection;
use super::list::one_line;
use super::reading::ReadingArgs;
use super::{Output, note};
use crate::kafka::{Cluster, TopicReader, record_of};
use crate::router::{Record, Source, header};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift dead-letters list --code malformed-xml
  xsift dead-letters show xsift.input/0/17 > document.xml
  xsift dead-letters replay --subscriber fraud
  xsift dead-letters dismiss --code malformed-xml")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Only the dead letters for this subscriber
    #[arg(long, value_name = "NAME", global = true)]
    subscriber: Option<String>,
    /// Only the dead letters with this error code
    #[arg(long, global = true)]
    code: Option<String>,
    #[arg(long, short, value_enum, default_value = "text", global = true)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the dead letters that have not been replayed or dismissed
    List {
        /// Show the others too
        #[arg(long)]
        all: bool,
    },
    /// Send them again: a failed delivery to its subscriber alone, a refused document to the input
    Replay(ReadingArgs),
    /// Print a dead letter's document
    Show {
        /// Where the document came from, as `list` gives it
        #[arg(value_parser = Source::from_argument)]
        source: Source<'static>,
    },
    /// Mark dead letters as done, without a replay
    Dismiss {
        /// Only the dead letters of these documents
        #[arg(value_name = "SOURCE", value_parser = Source::from_argument)]
        sources: Vec<Source<'static>>,
    },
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
    let cluster = match &args.action {
        Action::Replay(reading) => args.connection.open_for_reading(reading)?,
        Action::List { .. } | Action::Show { .. } | Action::Dismiss { .. } => {
            args.connection.open()?
        }
    };
    match &args.action {
        Action::List { all } => list(&args, &cluster, *all)?,
        Action::Replay(_) => return replay::run(&args, &cluster),
        Action::Show { source } => show::run(source, &args, &cluster)?,
        Action::Dismiss { sources } => dismiss(sources, &args, &cluster)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn dismiss(sources: &[Source<'_>], args: &Args, cluster: &Cluster) -> Result<()> {
    let mut is_found: BTreeMap<_, _> = sources
        .iter()
        .map(|source| (source.to_string(), false))
        .collect();
    let sorted = Sorted::new(cluster, |message| {
        let letter = record_of(message);
        if !args.selects(&letter) {
            return Ok(false);
        }
        let named = letter
            .header(header::SOURCE)
            .and_then(|source| is_found.get_mut(source));
        Ok(named.map(|is_found| *is_found = true).is_some() || sources.is_empty())
    })?;
    sorted.mark(cluster)?;
    for (source, _) in is_found.iter().filter(|(_, is_found)| !**is_found) {
        note(format_args!(
            "warning: there is no pending dead letter for {source}"
        ));
    }
    match args.output {
        Output::Json => writeln!(io::stdout(), "{}", json!({"dismissed": sorted.done}))?,
        Output::Text => writeln!(io::stdout(), "{} dismissed", sorted.done)?,
    }
    Ok(())
}

/// A reader of the dead letters, or `None` if their topic does not exist.
fn open(cluster: &Cluster) -> Result<Option<TopicReader>> {
    let clients = &cluster.clients;
    let settings = &cluster.clients.settings;
    let mut config = clients.reader();
    config.set("group.id", format!("{}.replay", settings.kafka.group));
    let topic = &settings.topics.dead_letters;
    cluster
        .find(topic)?
        .map(|found| TopicReader::open(clients, &config, topic, found.partitions))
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
        let line = as_json(message);
        match args.output {
            Output::Json => writeln!(out, "{line}")?,
            Output::Text => {
                let [source, subscriber, code] =
                    [header::SOURCE, header::SUBSCRIBER, header::ERROR_CODE]
                        .map(|name| one_line(letter.header(name).unwrap_or("-")));
                let why = describe(&line["error"]);
                writeln!(out, "{source:<24} {subscriber:<16} {code:<18} {why}")?;
            }
        }
        Ok(())
    })?;
    Ok(out.flush()?)
}

/// A dead letter without its document.
fn as_json(message: &BorrowedMessage<'_>) -> Value {
    let letter = record_of(message);
    let error = letter
        .header(header::ERROR)
        .and_then(|json| serde_json::from_str::<Value>(json).ok());
    json!({
        "partition": message.partition(),
        "offset": message.offset(),
        "source": letter.header(header::SOURCE),
        "key": letter.key.map(String::from_utf8_lossy),
        "subscriber": letter.header(header::SUBSCRIBER),
        "error": error,
        "omitted": letter.header(header::OMITTED),
    })
}

/// The text of an `xsift-error` header.
pub fn describe(error: &Value) -> String {
    let message = one_line(error["message"].as_str().unwrap_or_default());
    match (error["line"].as_u64(), error["column"].as_u64()) {
        (Some(line), Some(column)) => format!("line {line}, column {column}: {message}"),
        _ => message,
    }
}
