//! `xsift explain`

mod record;
mod trail;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use serde::Serialize;

use self::trail::Trail;
use super::definition::{FILTER_OPTIONS, SELECTORS};
use super::matching::{FilterArgs, MatcherArgs, Setup};
use super::{Output, SOME_REFUSED, inputs};
use crate::router::Source;
use crate::subscription::Explanation;
use crate::text::did_you_mean;
use crate::xml::Reader;
use crate::{Error, Limits, Subscription};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift explain --xpath '/Invoice[Total > 1000]' invoice.xml
  xsift explain --subscriptions subscriptions.yaml --id large-invoices invoice.xml
  xsift explain --record xsift.input/0/17 --subscriber fraud")]
pub(super) struct Args {
    #[command(flatten)]
    filters: FilterArgs,
    /// Which subscription to explain: of the file or, with --record and no file, of those on Kafka
    #[arg(long, group = SELECTORS, conflicts_with_all = ["xpath", "keywords", "grammar"])]
    #[arg(conflicts_with_all = FILTER_OPTIONS)]
    id: Option<String>,
    /// With --record, explain each subscription that this subscriber has on Kafka
    #[arg(long, value_name = "NAME", groups = ["filter", SELECTORS], requires = "record")]
    #[arg(conflicts_with_all = ["id", "path"], conflicts_with_all = FILTER_OPTIONS)]
    subscriber: Option<String>,
    /// Explain an input record on Kafka, as `xsift-source` names it, and say where it went
    #[arg(long, value_name = "TOPIC/PARTITION/OFFSET", value_parser = Source::from_argument)]
    #[arg(conflicts_with_all = ["path", "topic", "key", "header"])]
    record: Option<Source<'static>>,
    /// With --record, the brokers to start from, instead of kafka.brokers
    #[arg(long, short, value_name = "HOST:PORT,...", conflicts_with = "path")]
    brokers: Option<String>,
    #[command(flatten)]
    matcher: MatcherArgs,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    /// A file, or - for standard input
    #[arg(required_unless_present = "record")]
    path: Option<PathBuf>,
}

#[derive(Serialize)]
struct ExplainRow<'a> {
    document: &'a str,
    id: &'a str,
    #[serde(flatten)]
    explanation: Option<&'a Explanation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a Error>,
    #[serde(flatten)]
    trail: Option<&'a Trail>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let setup = args.matcher.setup()?;
    let is_explained = match (&args.record, &args.path) {
        (Some(source), _) => record::explain(source, &args, setup)?,
        (None, Some(path)) => explain_file(path, &args, setup)?,
        (None, None) => bail!("give a file or --record"),
    };
    Ok(match is_explained {
        true => ExitCode::SUCCESS,
        false => SOME_REFUSED.into(),
    })
}

fn explain_file(
    path: &Path,
    args: &Args,
    Setup {
        index,
        reading,
        limits,
    }: Setup,
) -> Result<bool> {
    if args.is_live() {
        bail!("--id needs --subscriptions, or --record for a subscription on Kafka");
    }
    let (id, subscription) = args.given_subscription(&limits)?;
    let mut reader = Reader::new(reading, limits.clone());
    let metadata = args.matcher.metadata();
    let outcome = inputs::read(path, &limits).and_then(|bytes| {
        Explanation::new(
            &subscription,
            reader.read(&bytes)?,
            &metadata,
            &index,
            &limits,
        )
    });
    ExplainRow::new(&path.to_string_lossy(), &id, &outcome).print(args.output)?;
    Ok(outcome.is_ok())
}

impl Args {
    /// Whether the subscriptions are to be those on Kafka.
    fn is_live(&self) -> bool {
        self.subscriber.is_some() || self.id.is_some() && !self.filters.has_file()
    }

    /// The one subscription that the arguments give, or choose from a file.
    fn given_subscription(&self, limits: &Limits) -> Result<(String, Subscription)> {
        let mut chosen = None;
        let mut ids = Vec::new();
        self.filters.each(limits, |id, _, subscription| {
            if self.id.as_ref().is_none_or(|wanted| *wanted == id) {
                chosen = Some((id.clone(), subscription));
            }
            ids.push(id);
        })?;
        match (chosen, &self.id) {
            (Some(chosen), id) if id.is_some() || ids.len() == 1 => Ok(chosen),
            (_, Some(id)) => bail!(
                "the file has no subscription `{id}`{}",
                did_you_mean(id, ids.iter().map(String::as_str))
            ),
            (_, None) => bail!(
                "the file has {} subscriptions; choose one with --id",
                ids.len()
            ),
        }
    }
}

impl<'a> ExplainRow<'a> {
    fn new(document: &'a str, id: &'a str, outcome: &'a Result<Explanation, Error>) -> Self {
        Self {
            document,
            id,
            explanation: outcome.as_ref().ok(),
            error: outcome.as_ref().err(),
            trail: None,
        }
    }

    fn print(&self, output: Output) -> io::Result<()> {
        let document = self.document;
        let mut out = io::stdout().lock();
        if output == Output::Json {
            return writeln!(out, "{}", serde_json::to_string(self)?);
        }
        if let Some(explanation) = self.explanation {
            write!(out, "{document} {explanation}")?;
        }
        if let Some(error) = self.error {
            writeln!(out, "{document}: refused ({}): {error}", error.code())?;
        }
        self.trail.map_or(Ok(()), |trail| write!(out, "{trail}"))
    }
}
