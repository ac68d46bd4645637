//! Sends dead letters again.
//!
//! A failed delivery goes straight to its subscriber's topic, so no one else gets a second copy.
//! It is matched again first: its subscription may have ended, or never have been decided.

use std::collections::HashMap;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde::Serialize;

use super::Args;
use super::document::with_document;
use super::pending::Sorted;
use crate::Error;
use crate::cli::{Output, SOME_REFUSED, note};
use crate::kafka::{
    Cluster, CompressingWriter, Provisioner, Writer, record_of, source_of, subscriptions,
};
use crate::router::{Catalog, PendingRecord, Record, Router, Source, TopicRules, header};

#[derive(Default, Serialize)]
struct ReplayCounts {
    replayed: usize,
    /// Their subscribers no longer want them.
    unwanted: usize,
    /// They would fail again, and stay pending.
    failed: usize,
    /// Those of the replayed that only went back to the input.
    #[serde(skip)]
    requeued: usize,
}

enum Fate {
    Replayed,
    Unwanted,
}

/// The outer error ends the replay. The inner one keeps a letter pending.
type Attempt<T> = Result<Result<T, Error>>;

pub fn run(args: &Args, cluster: &Cluster) -> Result<ExitCode> {
    let mut summary = ReplayCounts::default();
    let mut replayer = Replayer::new(cluster)?;
    let sorted = Sorted::new(cluster, |message| {
        let letter = record_of(message);
        if !args.selects(&letter) {
            return Ok(false);
        }
        let fate = replayer.replay(&letter)?;
        match &fate {
            Ok(Fate::Replayed) => {
                summary.replayed += 1;
                summary.requeued += usize::from(letter.header(header::SUBSCRIBER).is_none());
            }
            Ok(Fate::Unwanted) => summary.unwanted += 1,
            Err(error) => {
                note(format_args!(
                    "{} stays pending: {error}",
                    source_of(message)
                ));
                summary.failed += 1;
            }
        }
        Ok(fate.is_ok())
    })?;
    replayer.writer.flush()?;
    sorted
        .mark(cluster)
        .context("the dead letters were replayed, but could not be marked as done")?;

    let ReplayCounts {
        replayed,
        unwanted,
        failed,
        requeued,
    } = summary;
    match args.output {
        Output::Json => writeln!(io::stdout(), "{}", serde_json::to_string(&summary)?)?,
        Output::Text => writeln!(
            io::stdout(),
            "{replayed} replayed, {unwanted} no longer wanted, {failed} failed again"
        )?,
    }
    if requeued > 0 {
        note(format_args!(
            "{requeued} of those were only requeued on the input topic. The service will read them again, \
             and each that it still refuses becomes a new dead letter."
        ));
    }
    Ok(if failed > 0 {
        SOME_REFUSED.into()
    } else {
        ExitCode::SUCCESS
    })
}

struct Replayer<'a> {
    cluster: &'a Cluster,
    provisioner: Provisioner<'a>,
    writer: Writer,
    /// Opened when the first record needs it.
    compressing_writer: Option<CompressingWriter>,
    router: Router,
    /// Read when the first failed delivery is met.
    catalog: Option<Catalog>,
    rules: HashMap<String, Result<TopicRules, Error>>,
}

impl<'a> Replayer<'a> {
    fn new(cluster: &'a Cluster) -> Result<Self> {
        let settings = &cluster.clients.settings;
        Ok(Self {
            cluster,
            provisioner: Provisioner::new(cluster),
            writer: Writer::new(&cluster.clients)?,
            compressing_writer: None,
            router: Router::new(&settings.reading, &settings.limits),
            catalog: None,
            rules: HashMap::new(),
        })
    }

    fn replay(&mut self, letter: &Record<'_>) -> Attempt<Fate> {
        let subscriber = letter.header(header::SUBSCRIBER);
        let sent = with_document(self.cluster, letter, |document, source| {
            self.send(document, source, subscriber)
        })?;
        sent.unwrap_or_else(|error| Ok(Err(error)))
    }

    fn send(
        &mut self,
        document: Record<'_>,
        source: &Source<'_>,
        subscriber: Option<&str>,
    ) -> Attempt<Fate> {
        let document = Record {
            timestamp: None,
            ..document.without_our_headers()
        };
        let Some(subscriber) = subscriber else {
            return self.write(&source.topic, |rules| {
                Ok(vec![rules.admit(document.clone())?])
            });
        };
        let catalog = match &self.catalog {
            Some(catalog) => catalog,
            None => self
                .catalog
                .insert(subscriptions::load(self.cluster, |_| true)?),
        };
        let pending_records = self.router.route(catalog, &source.topic, &document);
        let is_its = |pending_record: &&PendingRecord| {
            pending_record
                .subscriber()
                .is_none_or(|name| name == subscriber)
        };
        let pending_records: Vec<_> = pending_records.iter().filter(is_its).collect();
        match pending_records.last() {
            None => Ok(Ok(Fate::Unwanted)),
            Some(PendingRecord::DeadLetter { error, .. }) => Ok(Err(error.clone())),
            Some(_) => {
                let topic = self
                    .cluster
                    .clients
                    .settings
                    .topics
                    .names()
                    .output(subscriber);
                let source = source.to_string();
                self.write(&topic, |rules| {
                    pending_records
                        .iter()
                        .map(|pending| pending.record(document.clone(), &source, rules))
                        .collect()
                })
            }
        }
    }

    /// Writes all the records or, if the topic would refuse one, none.
    fn write<'r>(
        &mut self,
        topic: &str,
        records: impl Fn(&TopicRules) -> Result<Vec<Record<'r>>, Error>,
    ) -> Attempt<Fate> {
        if !self.rules.contains_key(topic) {
            self.rules
                .insert(topic.to_owned(), self.provisioner.settle(topic)?);
        }
        let name_topic = |error: Error| error.reword(|message| format!("{topic}: {message}"));
        let rules = match &self.rules[topic] {
            Ok(rules) => *rules,
            Err(error) => return Ok(Err(name_topic(error.clone()))),
        };
        let any_size = TopicRules {
            max_bytes: usize::MAX,
            ..rules
        };
        let written = match records(&rules) {
            Ok(records) => {
                for record in &records {
                    self.writer.send(topic, &rules, record)?;
                }
                Ok(())
            }
            Err(error) => match records(&any_size).as_deref() {
                // Of several, the broker could take some and refuse the rest.
                Ok([record]) => self.write_compressed(topic, record)?,
                _ => Err(error),
            },
        };
        Ok(written.map(|()| Fate::Replayed).map_err(name_topic))
    }

    /// A topic's limit applies after compression, which is how the input may have taken the record.
    fn write_compressed(&mut self, topic: &str, record: &Record<'_>) -> Attempt<()> {
        // The earlier letters first, to keep their order.
        self.writer.flush()?;
        let writer = match &self.compressing_writer {
            Some(writer) => writer,
            None => self
                .compressing_writer
                .insert(CompressingWriter::new(&self.cluster.clients)?),
        };
        let size = record.size();
        let add_size = |message: &str| format!("{message} ({size} bytes, sent compressed)");
        let written = writer.write(topic, record)?;
        Ok(written.map_err(|error| error.reword(add_size)))
    }
}
