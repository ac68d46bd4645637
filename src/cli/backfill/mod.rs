//! `xsift backfill`: delivers the past input that a subscriber matches, and that its topic lacks.
//!
//! The order of the steps is what leaves no gap and no duplicate beside live routing:
//!
//! 1. Read the subscriptions, and then fix the ends of the input. The service routes all later
//!    input by these subscriptions, or newer ones.
//! 2. Wait until the service has committed past those ends. It then writes no more for that input.
//! 3. Read the subscriber's topic, for what it has from the service or from an earlier backfill.
//! 4. Match the input up to those ends, and deliver the rest.

mod delivered;

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use hashbrown::HashSet;
use rdkafka::message::BorrowedMessage;
use serde::Serialize;

use self::delivered::Delivered;
use super::connection::Connection;
use super::list::one_line;
use super::reading::ReadingArgs;
use super::{Output, SOME_REFUSED, note, past};
use crate::Error;
use crate::config::{Consistency, Settings};
use crate::kafka::{
    Cluster, History, Provisioner, TopicRange, Writer, record_of, source_of, subscriptions,
};
use crate::router::{Catalog, PendingRecord, Record, Router, Source, TopicRules, fold, header};
use crate::text::did_you_mean;

/// How long the service may commit nothing before the wait for it is mentioned, and before it ends.
const NOTE_AFTER: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(45);
/// What `xsift-backfill` adds to a record, at most.
const HEADER_BYTES: usize = 24;
/// Further failures are only counted.
const MAX_NOTED_FAILURES: u64 = 20;

#[derive(clap::Args)]
#[command(after_help = "\
The service must be running. A backfill that was interrupted can be run again, but do not run two
at once for one subscriber.

Examples:
  xsift backfill fraud --since 7d --dry-run
  xsift backfill fraud --since 2026-01-01T00:00:00Z --until 2026-02-01T00:00:00Z")]
pub struct Args {
    subscriber: String,
    /// Take the input from this time on: RFC 3339, or an age such as 90m or 7d
    #[arg(long, value_name = "TIME", value_parser = past::time)]
    since: i64,
    /// Take only the input from before this time
    #[arg(long, value_name = "TIME", value_parser = past::time)]
    until: Option<i64>,
    /// Count what would be delivered, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    reading: ReadingArgs,
    #[command(flatten)]
    connection: Connection,
}

/// Counts of documents.
#[derive(Default, Serialize)]
struct BackfillCounts {
    read: u64,
    matched: u64,
    already_delivered: u64,
    delivered: u64,
    #[serde(skip)]
    failed: u64,
}

pub fn run(args: Args) -> Result<ExitCode> {
    ensure!(
        args.until.is_none_or(|until| until > args.since),
        "--until must be later than --since"
    );
    let cluster = args.connection.open_for_reading(&args.reading)?;
    let settings = &cluster.clients.settings;
    let names = settings.topics.names();
    names.check(&args.subscriber)?;
    let topic = names.output(&args.subscriber);
    if settings.subscriptions.consistency == Consistency::Eventual {
        note(
            "warning: with `eventual` consistency, a replica that has yet to read a new subscription can leave a gap; run this again to fill it",
        );
    }

    let catalog = load_subscriptions(&cluster, &args.subscriber)?;
    let history = History::open(&cluster)?;
    let inputs = past::inputs_since(&history, settings, args.since)?;
    if !args.dry_run {
        wait_for_service(&history, &inputs, &settings.kafka.group)?;
    }
    let mut backfill = Backfill {
        args: &args,
        settings,
        catalog,
        router: Router::new(&settings.reading, &settings.limits),
        delivered: Delivered::read(&history, &topic, &inputs, args.since)?,
        output: match args.dry_run {
            true => None,
            false => Some((
                Writer::new(&cluster.clients)?,
                Provisioner::new(&cluster).require(&topic)?,
            )),
        },
        topic,
        summary: BackfillCounts::default(),
    };
    for range in &inputs {
        past::read_with_progress(&history, range, |message| {
            backfill.take(&message).map(ControlFlow::Continue)
        })?;
        warn_of_removal(&history, range)?;
    }
    backfill.finish()
}

fn load_subscriptions(cluster: &Cluster, subscriber: &str) -> Result<Catalog> {
    let mut others = HashSet::new();
    let catalog = subscriptions::load(cluster, |name| {
        // A name that Kafka confuses with this one could hold the topic.
        let is_wanted = fold(name) == fold(subscriber);
        if name != subscriber {
            others.get_or_insert_with(name, str::to_owned);
        }
        is_wanted
    })?;
    ensure!(
        !catalog.index().is_empty() && catalog.serves(subscriber),
        "the subscriber `{subscriber}` has no active subscription{}",
        did_you_mean(subscriber, others.iter().map(String::as_str))
    );
    Ok(catalog)
}

fn wait_for_service(history: &History<'_>, inputs: &[TopicRange], group: &str) -> Result<()> {
    let mut least_lag = i64::MAX;
    let mut progressed = Instant::now();
    let started = Instant::now();
    let mut has_noted = false;
    loop {
        let mut lag = 0;
        for input in inputs {
            let partitions = input.partitions.iter().zip(history.committed(input)?);
            let lags = partitions.map(|(range, committed)| range.end - committed.max(range.start));
            lag += lags.map(|lag| lag.max(0)).sum::<i64>();
        }
        if lag == 0 {
            return Ok(());
        }
        if lag < least_lag {
            (least_lag, progressed) = (lag, Instant::now());
        }
        if progressed.elapsed() > PATIENCE {
            bail!(
                "the group {group} has {lag} of these records still to route, and has committed none for \
                 {PATIENCE:?}; a backfill needs the service to be running"
            );
        }
        if started.elapsed() > NOTE_AFTER && !std::mem::replace(&mut has_noted, true) {
            note(format_args!(
                "waiting for the group {group} to route {lag} more records"
            ));
        }
        thread::sleep(Duration::from_millis(100));
    }
}

/// Retention can overtake a long backfill.
fn warn_of_removal(history: &History<'_>, read: &TopicRange) -> Result<()> {
    let now = history
        .range(&read.topic)?
        .map(|range| range.partitions)
        .unwrap_or_default();
    for (partition, (read, now)) in read.partitions.iter().zip(now).enumerate() {
        if !read.is_empty() && now.start > read.start {
            note(format_args!(
                "warning: retention removed offsets {} to {} of partition {partition} meanwhile, perhaps before they were read",
                read.start,
                now.start - 1
            ));
        }
    }
    Ok(())
}

struct Backfill<'a> {
    args: &'a Args,
    settings: &'a Settings,
    catalog: Catalog,
    router: Router,
    delivered: Delivered,
    topic: String,
    /// `None` in a dry run.
    output: Option<(Writer, TopicRules)>,
    summary: BackfillCounts,
}

impl Backfill<'_> {
    fn take(&mut self, message: &BorrowedMessage<'_>) -> Result<()> {
        let Args { since, until, .. } = *self.args;
        if past::is_before(message, since)
            || until.is_some_and(|until| !past::is_before(message, until))
        {
            return Ok(());
        }
        self.summary.read += 1;
        let source = source_of(message);
        let document = record_of(message);
        let pending_records = self.router.route(&self.catalog, &source.topic, &document);
        let mut failure = None;
        let mut is_matched = false;
        let mut missing = Vec::new();
        for pending_record in &pending_records {
            match pending_record {
                PendingRecord::Delivery { body, .. } => {
                    is_matched = true;
                    missing.extend((!self.delivered.has(&source, body)).then_some(pending_record));
                }
                PendingRecord::DeadLetter { error, .. } => failure = Some(error.clone()),
                PendingRecord::Unmatched | PendingRecord::Covered { .. } => {}
            }
        }
        self.summary.matched += u64::from(is_matched);
        if missing.is_empty() {
            self.summary.already_delivered += u64::from(is_matched);
        } else {
            match self.deliver(&missing, document, &source)? {
                Ok(()) => self.summary.delivered += 1,
                Err(error) => failure = Some(error),
            }
        }
        if let Some(error) = failure {
            self.summary.failed += 1;
            if self.summary.failed <= MAX_NOTED_FAILURES {
                note(one_line(&format!(
                    "warning: {source} is passed over ({}): {error}",
                    error.code()
                )));
            }
        }
        Ok(())
    }

    /// The inner error says why the topic would refuse one of the records. None is written then.
    fn deliver(
        &mut self,
        pending_records: &[&PendingRecord],
        mut document: Record<'_>,
        source: &Source<'_>,
    ) -> Result<Result<(), Error>> {
        let Some((writer, rules)) = &mut self.output else {
            return Ok(Ok(()));
        };
        document.timestamp = self.settings.delivery.timestamp_for(document.timestamp);
        let before_header = TopicRules {
            max_bytes: rules.max_bytes.saturating_sub(HEADER_BYTES),
            ..*rules
        };
        let source = source.to_string();
        let records = pending_records
            .iter()
            .map(|pending_record| pending_record.record(document.clone(), &source, &before_header));
        let records: Vec<_> = match records.collect() {
            Ok(records) => records,
            Err(error) => return Ok(Err(error)),
        };
        for record in records {
            writer.send(
                &self.topic,
                rules,
                &record.with_header(header::BACKFILL, b"true"),
            )?;
        }
        Ok(Ok(()))
    }

    fn finish(mut self) -> Result<ExitCode> {
        if let Some((writer, _)) = &mut self.output {
            writer.flush()?;
        }
        let BackfillCounts {
            read,
            matched,
            already_delivered,
            delivered,
            failed,
        } = self.summary;
        let verb = if self.args.dry_run {
            "would be delivered"
        } else {
            "delivered"
        };
        let line = match self.args.output {
            Output::Json => serde_json::to_string(&self.summary)?,
            Output::Text => format!(
                "{read} read, {matched} matched, {already_delivered} already delivered, {delivered} {verb} to {}",
                self.topic
            ),
        };
        writeln!(io::stdout(), "{line}")?;
        if failed == 0 {
            return Ok(ExitCode::SUCCESS);
        }
        note(format_args!(
            "warning: documents that could not be read, decided or written: {failed}"
        ));
        Ok(SOME_REFUSED.into())
    }
}
