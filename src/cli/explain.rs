//! `xsift explain`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::bail;
use serde::Serialize;

use super::matching::{FilterArgs, MatcherArgs, Setup};
use super::{Output, SOME_REFUSED, inputs};
use crate::Error;
use crate::subscription::Explanation;
use crate::text::did_you_mean;
use crate::xml::Reader;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift explain --xpath '/Invoice[Total > 1000]' invoice.xml
  xsift explain --subscriptions subscriptions.yaml --id large-invoices invoice.xml")]
pub(super) struct Args {
    #[command(flatten)]
    filters: FilterArgs,
    /// Which subscription of the file to explain, if it has several
    #[arg(long, requires = "subscriptions")]
    id: Option<String>,
    #[command(flatten)]
    matcher: MatcherArgs,
    #[arg(long, value_enum, default_value_t)]
    output: Output,
    /// A file, or - for standard input
    path: PathBuf,
}

#[derive(Serialize)]
struct Row<'a> {
    document: &'a str,
    id: &'a str,
    #[serde(flatten)]
    explanation: Option<&'a Explanation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a Error>,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Setup {
        index,
        reading,
        limits,
    } = args.matcher.setup()?;
    let (mut chosen, mut ids) = (None, Vec::new());
    args.filters.each(&limits, |id, _, subscription| {
        if args.id.as_ref().is_none_or(|wanted| *wanted == id) {
            chosen = Some((id.clone(), subscription));
        }
        ids.push(id);
    })?;
    let (id, subscription) = match (chosen, &args.id) {
        (Some(chosen), id) if id.is_some() || ids.len() == 1 => chosen,
        (_, Some(id)) => bail!(
            "the file has no subscription `{id}`{}",
            did_you_mean(id, ids.iter().map(|it| &**it))
        ),
        (_, None) => bail!(
            "the file has {} subscriptions; choose one with --id",
            ids.len()
        ),
    };

    let mut reader = Reader::new(reading, limits.clone());
    let metadata = args.matcher.metadata();
    let outcome = inputs::read(&args.path, &limits).and_then(|bytes| {
        Explanation::new(
            &subscription,
            reader.read(&bytes)?,
            &metadata,
            &index,
            &limits,
        )
    });
    let (document, mut out) = (&args.path.to_string_lossy(), io::stdout().lock());
    match (args.output, &outcome) {
        (Output::Json, _) => {
            let (explanation, error) = (outcome.as_ref().ok(), outcome.as_ref().err());
            writeln!(
                out,
                "{}",
                serde_json::to_string(&Row {
                    document,
                    id: &id,
                    explanation,
                    error
                })?
            )?;
        }
        (Output::Text, Ok(explanation)) => write!(out, "{document} {explanation}")?,
        (Output::Text, Err(error)) => {
            writeln!(out, "{document}: refused ({}): {error}", error.code())?
        }
    }
    Ok(if outcome.is_ok() {
        ExitCode::SUCCESS
    } else {
        SOME_REFUSED.into()
    })
}
