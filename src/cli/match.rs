//! `xsift match`

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;

use super::matching::{FilterArgs, MatcherArgs, Setup};
use super::{Output, SOME_REFUSED, inputs, note};
use crate::{Error, Matcher};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift match --xpath '//*:Amount[. > 1000]' payment.xml
  xsift match --subscriptions subscriptions.yaml --output json inbox/")]
pub(super) struct Args {
    #[command(flatten)]
    filters: FilterArgs,
    #[command(flatten)]
    matcher: MatcherArgs,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    /// Files, folders of *.xml files, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Default, Serialize)]
struct MatchRow<'a> {
    document: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    matches: Option<Vec<&'a str>>,
    /// The filters that could not be decided, by id.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    failures: BTreeMap<&'a str, &'a Error>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Error>,
    /// There are schemas, and the document follows none of them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    left_schema: bool,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Setup {
        index,
        reading,
        limits,
    } = args.matcher.setup()?;
    let index = args.filters.load(index, &limits)?;
    let mut matcher = Matcher::new(reading, limits.clone());
    let metadata = args.matcher.metadata();
    let mut out = BufWriter::new(io::stdout().lock());
    let mut all_done = true;
    let mut left_schema = 0;
    for path in inputs::expand(&args.paths)? {
        let document = &path.to_string_lossy();
        let mut row = MatchRow {
            document,
            ..MatchRow::default()
        };
        match inputs::read(&path, &limits)
            .and_then(|bytes| matcher.find_with(&index, &bytes, &metadata))
        {
            Ok(matches) => {
                row.left_schema = matches.left_schema();
                row.matches
                    .insert(matches.iter().map(|it| it.id()).collect())
                    .sort_unstable();
                row.failures = matches
                    .failures()
                    .map(|(it, error)| (it.id(), error))
                    .collect();
            }
            Err(error) => row.error = Some(error),
        }
        left_schema += usize::from(row.left_schema);
        all_done &= row.error.is_none() && row.failures.is_empty();
        match args.output {
            Output::Json => writeln!(out, "{}", serde_json::to_string(&row)?)?,
            Output::Text => print(&row, &mut out)?,
        }
    }
    out.flush()?;
    if left_schema > 0 {
        note(format_args!(
            "note: documents that left the schema, and were matched unpruned: {left_schema}"
        ));
    }
    Ok(if all_done {
        ExitCode::SUCCESS
    } else {
        SOME_REFUSED.into()
    })
}

fn print(row: &MatchRow<'_>, out: &mut impl Write) -> io::Result<()> {
    let document = row.document;
    match (&row.error, row.matches.as_deref()) {
        (Some(error), _) => writeln!(out, "{document}: refused ({}): {error}", error.code())?,
        (_, None | Some([])) => writeln!(out, "{document}: no match")?,
        (_, Some(ids)) => writeln!(out, "{document}: {}", ids.join(", "))?,
    }
    for (id, error) in &row.failures {
        writeln!(out, "{document}: `{id}` failed ({}): {error}", error.code())?;
    }
    Ok(())
}
