//! `xsift list`: the subscriptions on Kafka, with the service's answer to each.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use rdkafka::Message;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Output;
use super::connection::Connection;
use crate::kafka::read_topic;
use crate::subscription::Definition;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift list
  xsift list --subscriber fraud --output json")]
pub struct Args {
    /// Show only this subscriber's subscriptions
    #[arg(long, value_name = "NAME")]
    subscriber: Option<String>,
    #[arg(long, short, value_enum, default_value = "text")]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct ListRow<'a> {
    id: &'a str,
    /// `None` if the record cannot be parsed.
    #[serde(flatten)]
    definition: Option<Definition>,
    #[serde(flatten)]
    status: Map<String, Value>,
}

/// The newest record of an id, and the newest status.
struct Records {
    offset: i64,
    value: Vec<u8>,
    status: Option<Vec<u8>>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let topics = &cluster.clients.settings.topics;

    let mut by_id = BTreeMap::new();
    read_topic(&cluster, &topics.subscriptions, |message| {
        let Some(id) = message.key() else {
            return Ok(());
        };
        match message.payload() {
            Some(value) => by_id.insert(
                id.to_vec(),
                Records {
                    offset: message.offset(),
                    value: value.to_vec(),
                    status: None,
                },
            ),
            None => by_id.remove(id),
        };
        Ok(())
    })?;
    read_topic(&cluster, &topics.status, |message| {
        if let Some(records) = message.key().and_then(|id| by_id.get_mut(id)) {
            records.status = message.payload().map(<[u8]>::to_vec);
        }
        Ok(())
    })?;

    let mut out = BufWriter::new(io::stdout().lock());
    for (id, records) in &by_id {
        let id = String::from_utf8_lossy(id);
        let row = ListRow {
            id: &id,
            definition: Definition::from_record(&records.value).ok(),
            status: records.status(),
        };
        let subscriber = row
            .definition
            .as_ref()
            .map(|definition| &definition.subscriber);
        if args.subscriber.is_none() || args.subscriber.as_ref() == subscriber {
            match args.output {
                Output::Json => writeln!(out, "{}", serde_json::to_string(&row)?)?,
                Output::Text => row.write_text(&mut out)?,
            }
        }
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}

impl Records {
    /// The status that answers this very record, or `pending`.
    fn status(&self) -> Map<String, Value> {
        let status = self
            .status
            .as_deref()
            .and_then(|json| serde_json::from_slice::<Map<_, _>>(json).ok());
        status
            .filter(|status| status.get("offset") == Some(&self.offset.into()))
            .unwrap_or_else(|| {
                Map::from_iter([
                    ("state".into(), "pending".into()),
                    ("offset".into(), self.offset.into()),
                ])
            })
    }
}

impl ListRow<'_> {
    fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let state = self
            .status
            .get("state")
            .and_then(Value::as_str)
            .unwrap_or_default();
        let subscriber = self
            .definition
            .as_ref()
            .map_or("-", |definition| &definition.subscriber);
        let filter = self
            .definition
            .as_ref()
            .and_then(|definition| definition.filter_text())
            .unwrap_or("-");
        writeln!(
            out,
            "{:<24} {state:<8} {:<16} {}",
            one_line(self.id),
            one_line(subscriber),
            one_line(filter)
        )?;

        let error = self
            .status
            .get("error")
            .and_then(|error| error.get("message"));
        let warnings = self
            .status
            .get("warnings")
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        for remark in error.into_iter().chain(warnings).filter_map(Value::as_str) {
            writeln!(out, "    {}", one_line(remark))?;
        }
        Ok(())
    }
}

/// Keeps text that others wrote from breaking the layout, or steering the terminal.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
