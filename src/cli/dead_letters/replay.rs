//! Sends dead letters again.
//!
//! A failed delivery goes straight to its subscriber's topic, so no one else gets a second copy.
//! It is matched again first: its subscription may have ended, or never have been decided.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use rdkafka::Message;
use serde::Serialize;

use super::{Args, open};
use crate::Error;
use crate::cli::{Output, SOME_REFUSED, note};
use crate::kafka::{
    Cluster, CompressingWriter, Provisioner, Reader, Writer, record_of, source_of, subscriptions,
};
use crate::router::{Catalog, Parcel, Record, Router, Source, TopicRules, header};

#[derive(Default, Serialize)]
struct Summary {
    replayed: usize,
    /// Their subscribers no longer want them.
    unwanted: usize,
    /// They would fail again, and stay pending.
    failed: usize,
}

enum Fate {
    Replayed,
    Unwanted,
}

/// The outer error ends the replay. The inner one keeps a letter pending.
type Attempt<T> = Result<Result<T, Error>>;

pub fn run(args: &Args, cluster: &Cluster) -> Result<ExitCode> {
    let mut summary = Summary::default();
    if let Some(reader) = open(cluster)? {
        let (mut reader, mut replayer, mut kept) =
            (reader.resume()?, Replayer::new(cluster)?, HashSet::new());
        reader.read_to_end(|message| {
            let letter = record_of(message);
            match args
                .selects(&letter)
                .then(|| replayer.replay(&letter))
                .transpose()?
            {
                Some(Ok(Fate::Replayed)) => summary.replayed += 1,
                Some(Ok(Fate::Unwanted)) => summary.unwanted += 1,
                failed_or_passed_over => {
                    if let Some(Err(error)) = failed_or_passed_over {
                        note(format_args!(
                            "{} stays pending: {error}",
                            source_of(message)
                        ));
                        summary.failed += 1;
                    }
                    kept.insert((message.partition(), message.offset()));
                }
            }
            Ok(())
        })?;
        if summary.replayed + summary.unwanted > 0 {
            replayer.carry_forward(&kept)?;
            replayer.writer.flush()?;
            reader
                .commit_ends()
                .context("the letters were replayed, but could not be marked so")?;
        }
    }

    let Summary {
        replayed,
        unwanted,
        failed,
    } = summary;
    match args.output {
        Output::Json => writeln!(io::stdout(), "{}", serde_json::to_string(&summary)?)?,
        Output::Text => writeln!(
            io::stdout(),
            "{replayed} replayed, {unwanted} no longer wanted, {failed} failed again"
        )?,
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
        let clients = &self.cluster.clients;
        let source = letter
            .header(header::SOURCE)
            .and_then(|source| source.parse::<Source>().ok());
        // Whoever can write a dead letter must not be able to aim a replay at any topic.
        let Some(source) = source.filter(|source| {
            clients
                .settings
                .topics
                .input
                .iter()
                .any(|input| *input == source.topic)
        }) else {
            return Ok(Err(Error::new(
                "unknown-source",
                "its xsift-source does not name one of topics.input",
            )));
        };
        let subscriber = letter.header(header::SUBSCRIBER);
        if letter.header(header::OMITTED).is_none() {
            let timestamp = letter
                .header(header::TIMESTAMP)
                .and_then(|it| it.parse().ok());
            let document = Record {
                input_timestamp: timestamp.or(letter.timestamp),
                ..letter.clone()
            };
            return self.send(document, &source, subscriber);
        }

        let gone = || {
            Ok(Err(Error::new(
                "source-gone",
                format!("it was too large to keep, and {source} is gone"),
            )))
        };
        let Some(input) = self.cluster.find(&source.topic)? else {
            return gone();
        };
        let reader = Reader::open(clients, &clients.reader(), &source.topic, input.partitions)?;
        reader
            .fetch(&source, |original| {
                let original = record_of(original);
                // In a topic that has been created again, the offset is another document's.
                if letter.header(header::OMITTED) == Some("value") && original.key != letter.key {
                    return gone();
                }
                self.send(original, &source, subscriber)
            })?
            .unwrap_or_else(gone)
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
        let parcels = self.router.route(catalog, &source.topic, &document);
        let is_its = |parcel: &&Parcel| parcel.subscriber().is_none_or(|name| name == subscriber);
        let parcels: Vec<_> = parcels.iter().filter(is_its).collect();
        match parcels.last() {
            None => Ok(Ok(Fate::Unwanted)),
            Some(Parcel::DeadLetter { error, .. }) => Ok(Err(error.clone())),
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
                    parcels
                        .iter()
                        .map(|it| it.record(document.clone(), &source, rules))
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

    /// Copies some pending letters to the end of the topic, so that the mark can pass them.
    fn carry_forward(&mut self, kept: &HashSet<(i32, i64)>) -> Result<()> {
        if kept.is_empty() {
            return Ok(());
        }
        let topic = &self.cluster.clients.settings.topics.dead_letters;
        let rules = self.provisioner.require(topic)?;
        let reader = open(self.cluster)?.with_context(|| format!("{topic} has been deleted"))?;
        reader.resume()?.read_to_end(|message| {
            match kept.contains(&(message.partition(), message.offset())) {
                true => self.writer.send(
                    topic,
                    &rules,
                    &Record {
                        timestamp: None,
                        ..record_of(message)
                    },
                ),
                false => Ok(()),
            }
        })
    }
}
