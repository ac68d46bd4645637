//! `xsift bench`

mod churn;
mod yardstick;

use std::hint::black_box;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use churn::Churn;
use serde::Serialize;

use super::matching::{FilterArgs, MatcherArgs, Setup};
use super::{Output, SOME_REFUSED, inputs, note};
use crate::{Index, Limits, Matcher, Metadata, Reading};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  xsift bench --subscriptions subscriptions.jsonl samples/")]
pub(super) struct Args {
    #[command(flatten)]
    filters: FilterArgs,
    #[command(flatten)]
    matcher: MatcherArgs,
    /// About how long to measure for, after loading and the first pass
    #[arg(long, default_value_t = 6, value_parser = clap::value_parser!(u16).range(1..))]
    seconds: u16,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    /// Files, or folders of *.xml files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Serialize)]
struct BenchReport {
    subscriptions: usize,
    documents_per_s: f64,
    mb_per_s: f64,
    reader_mb_per_s: f64,
    cold_mb_per_s: f64,
    churn_mb_per_s: f64,
    matches_per_document: f64,
    candidates_per_document: f64,
    load_s: f64,
    update_p99_us: f64,
    bytes_per_subscription: f64,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Setup {
        index,
        reading,
        limits,
    } = args.matcher.setup()?;
    let paths = inputs::expand(&args.paths)?;
    let documents = read_documents(&paths, &reading, &limits);
    ensure!(
        !documents.is_empty(),
        "there is no document to measure with"
    );
    let megabytes = documents.iter().map(Vec::len).sum::<usize>() as f64 / 1e6;

    let resident = resident_bytes()?;
    let start = Instant::now();
    let index = args.filters.load(index, &limits)?;
    let load = start.elapsed();
    let subscriptions = index.len();
    let growth = resident_bytes()?.saturating_sub(resident);
    ensure!(
        subscriptions > 0,
        "there is no subscription to measure with"
    );
    let mut churn = Churn::new(&args.filters, subscriptions, &documents, &reading, &limits)?;

    let mut subject = BenchInput {
        index,
        matcher: Matcher::new(reading, limits),
        documents: &documents,
        metadata: args.matcher.metadata(),
    };
    let cold = subject.pass(|_| {});
    let mut last = cold;
    let mut quiet = Vec::new();
    let mut reader = Vec::new();
    let mut churning = Vec::new();
    let deadline = Instant::now() + Duration::from_secs(args.seconds.into());
    // Short turns, so that a disturbance of the machine hits all three alike.
    while quiet.is_empty() || Instant::now() < deadline {
        reader.push(turn(|| yardstick::pass(&documents)));
        quiet.push(turn(|| {
            last = subject.pass(|_| {});
            last.time
        }));
        churn.resume();
        churning.push(turn(|| subject.pass(|index| churn.catch_up(index)).time));
        churn.undo(&mut subject.index);
    }

    let quiet = median(quiet);
    let count = documents.len() as f64;
    let report = BenchReport {
        subscriptions,
        documents_per_s: count / quiet,
        mb_per_s: megabytes / quiet,
        reader_mb_per_s: megabytes / median(reader),
        cold_mb_per_s: megabytes / cold.time.as_secs_f64(),
        churn_mb_per_s: megabytes / median(churning),
        matches_per_document: last.matches as f64 / count,
        candidates_per_document: last.candidates as f64 / count,
        load_s: load.as_secs_f64(),
        update_p99_us: churn.p99().as_secs_f64() * 1e6,
        bytes_per_subscription: growth as f64 / subscriptions as f64,
    };
    if last.failures > 0 {
        note(format_args!(
            "warning: filters raised an error or went over their budget {} times a pass",
            last.failures
        ));
    }
    match args.output {
        Output::Json => writeln!(io::stdout(), "{}", serde_json::to_string(&report)?)?,
        Output::Text => print(&report, &mut io::stdout())?,
    }
    Ok(if documents.len() == paths.len() {
        ExitCode::SUCCESS
    } else {
        SOME_REFUSED.into()
    })
}

/// The documents that can be read. The others are reported and left out.
fn read_documents(paths: &[PathBuf], reading: &Reading, limits: &Limits) -> Vec<Vec<u8>> {
    let mut reader = crate::xml::Reader::new(reading.clone(), limits.clone());
    let mut read = |path: &PathBuf| {
        let bytes = inputs::read(path, limits)?;
        reader.read(&bytes)?;
        Ok::<_, crate::Error>(bytes)
    };
    let refuse =
        |path: &PathBuf, error| note(format_args!("{}: left out: {error}", path.display()));
    paths
        .iter()
        .filter_map(|path| read(path).map_err(|error| refuse(path, error)).ok())
        .collect()
}

fn resident_bytes() -> anyhow::Result<usize> {
    Ok(memory_stats::memory_stats()
        .context("cannot read this process's memory use")?
        .physical_mem)
}

struct BenchInput<'a> {
    index: Index,
    matcher: Matcher,
    documents: &'a [Vec<u8>],
    metadata: Metadata<'a>,
}

#[derive(Clone, Copy, Default)]
struct TimedPass {
    time: Duration,
    matches: usize,
    candidates: usize,
    failures: usize,
}

impl BenchInput<'_> {
    /// Does for each document what a worker of the service does, up to the list of matches.
    fn pass(&mut self, mut between: impl FnMut(&mut Index)) -> TimedPass {
        let mut pass = TimedPass::default();
        let start = Instant::now();
        for document in self.documents {
            between(&mut self.index);
            if let Ok(matches) =
                self.matcher
                    .find_with(&self.index, black_box(document), &self.metadata)
            {
                pass.matches += matches.iter().map(black_box).count();
                pass.candidates += matches.candidates();
                pass.failures += matches.failures().count();
            }
        }
        TimedPass {
            time: start.elapsed(),
            ..pass
        }
    }
}

/// Repeats a pass for a twentieth of a second, and returns its mean time in seconds.
fn turn(mut pass: impl FnMut() -> Duration) -> f64 {
    let mut total = Duration::ZERO;
    let mut passes = 0;
    while total < Duration::from_millis(50) {
        total += pass();
        passes += 1;
    }
    total.as_secs_f64() / f64::from(passes)
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_unstable_by(f64::total_cmp);
    times[times.len() / 2]
}

fn print(it: &BenchReport, out: &mut impl Write) -> io::Result<()> {
    let ratio = it.mb_per_s / it.reader_mb_per_s;
    let churn = it.churn_mb_per_s / it.mb_per_s;
    writeln!(
        out,
        "subscriptions    {}, loaded in {:.2} s",
        it.subscriptions, it.load_s
    )?;
    writeln!(
        out,
        "memory           {:.0} bytes a subscription",
        it.bytes_per_subscription
    )?;
    writeln!(out, "quick-xml alone  {:.1} MB/s", it.reader_mb_per_s)?;
    writeln!(
        out,
        "matching         {:.1} MB/s, {ratio:.2} of quick-xml's speed",
        it.mb_per_s
    )?;
    writeln!(
        out,
        "                 {:.0} documents/s",
        it.documents_per_s
    )?;
    writeln!(out, "  first pass     {:.1} MB/s", it.cold_mb_per_s)?;
    writeln!(
        out,
        "  with changes   {:.1} MB/s, {churn:.2} of that without",
        it.churn_mb_per_s
    )?;
    writeln!(
        out,
        "a change         {:.0} µs at the 99th percentile",
        it.update_p99_us
    )?;
    let matches = it.matches_per_document;
    let candidates = it.candidates_per_document;
    writeln!(
        out,
        "a document       {matches:.1} matches, {candidates:.1} filters evaluated"
    )
}
