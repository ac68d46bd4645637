//! `xsift try`: what some filters would have matched in past input. It writes nothing.

mod report;
mod tally;

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::panic::resume_unwind;
use std::process::ExitCode;
use std::{mem, thread};

use anyhow::{Result, anyhow};
use crossbeam_channel::Sender;
use rdkafka::message::{BorrowedMessage, Message};

use self::tally::Tally;
use super::connection::Connection;
use super::definition::{FILTER_OPTIONS, SELECTORS};
use super::matching::FilterArgs;
use super::reading::ReadingArgs;
use super::{Output, SOME_REFUSED, note, past};
use crate::config::Settings;
use crate::kafka::{History, TopicRange, record_of, subscriptions};
use crate::{Index, Matcher};

const BATCH_DOCUMENTS: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("input").required(true))]
#[command(after_help = "\
Examples:
  xsift try --xpath '//*:Amt[. > 100000]' --last 10000
  xsift try --subscriptions new.yaml --since 2026-01-31T09:00:00Z
  xsift try --live --since 7d")]
pub struct Args {
    #[command(flatten)]
    filters: FilterArgs,
    /// Try the subscriptions that are on Kafka now
    #[arg(long, groups = ["filter", SELECTORS], conflicts_with_all = FILTER_OPTIONS)]
    live: bool,
    /// Read the input from this time on: RFC 3339, or an age such as 90m or 7d
    #[arg(long, value_name = "TIME", value_parser = past::time, group = "input")]
    since: Option<i64>,
    /// Read the newest N records of the input
    #[arg(long, value_name = "N", group = "input")]
    last: Option<NonZeroUsize>,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    reading: ReadingArgs,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open_for_reading(&args.reading)?;
    let settings = &cluster.clients.settings;
    let (catalog, given);
    let index = if args.live {
        catalog = subscriptions::load(&cluster, |_| true)?;
        if catalog.index().is_empty() {
            note(format_args!(
                "warning: {} has no subscriptions",
                settings.topics.subscriptions
            ));
        }
        catalog.index()
    } else {
        given = args
            .filters
            .load(settings.matching.empty_index()?, &settings.limits)?;
        &given
    };

    let history = History::open(&cluster)?;
    let ranges = match args.since {
        Some(since) => past::inputs_since(&history, settings, since)?,
        None => history.newest(
            &past::inputs(&history, settings)?,
            args.last.map_or(0, NonZeroUsize::get),
        )?,
    };
    let tally = match_all(&history, &ranges, args.since, index, settings)?;

    let mut out = BufWriter::new(io::stdout().lock());
    report::print(&tally, index, args.output, &mut out)?;
    out.flush()?;
    Ok(match report::note_faults(&tally, index) {
        true => SOME_REFUSED.into(),
        false => ExitCode::SUCCESS,
    })
}

/// Some records of one topic.
type TopicBatch<'h> = (&'h str, Vec<BorrowedMessage<'h>>);

/// Reads on this thread, and matches on all cores.
fn match_all<'h>(
    history: &'h History<'_>,
    ranges: &'h [TopicRange],
    since: Option<i64>,
    index: &Index,
    settings: &Settings,
) -> Result<Tally<'h>> {
    let (sender, batches) = crossbeam_channel::bounded::<TopicBatch<'h>>(4);
    thread::scope(|scope| {
        let start_worker = |_| {
            let batches = batches.clone();
            scope.spawn(move || {
                let mut matcher = Matcher::new(settings.reading.clone(), settings.limits.clone());
                let mut tally = Tally::default();
                for (topic, messages) in batches {
                    for message in messages {
                        let record = record_of(&message);
                        let document = record.value.unwrap_or_default();
                        let outcome = matcher.find_with(index, document, &record.metadata(topic));
                        tally.add((topic, message.partition(), message.offset()), outcome);
                    }
                }
                tally
            })
        };
        let workers: Vec<_> = (0..settings.matching.worker_count())
            .map(start_worker)
            .collect();
        drop(batches);
        let read = ranges
            .iter()
            .try_for_each(|range| read(history, range, since, &sender));
        drop(sender);
        let tallies = workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)));
        let tally = tallies.fold(Tally::default(), Tally::merge);
        read.map(|()| tally)
    })
}

fn read<'h>(
    history: &'h History<'_>,
    range: &'h TopicRange,
    since: Option<i64>,
    workers: &Sender<TopicBatch<'h>>,
) -> Result<()> {
    let send = |batch| {
        workers
            .send((&range.topic, batch))
            .map_err(|_| anyhow!("the workers have stopped"))
    };
    let mut batch = Vec::new();
    let mut bytes = 0;
    past::read_with_progress(history, range, |message| {
        if !since.is_some_and(|since| past::is_before(&message, since)) {
            bytes += message.payload_len();
            batch.push(message);
        }
        if batch.len() == BATCH_DOCUMENTS || bytes >= BATCH_BYTES {
            bytes = 0;
            send(mem::take(&mut batch))?;
        }
        Ok(ControlFlow::Continue(()))
    })?;
    send(batch)
}
