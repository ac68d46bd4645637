//! `xsift locate`

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::matching::{FilterArgs, MatcherArgs, Setup, warn};
use super::{Output, SOME_REFUSED, inputs, note};
use crate::Error;
use crate::index::{Findings, Locator};

#[derive(clap::Args)]
#[command(after_help = "\
Linear paths and grammars are found in a stream of any size, each as soon as it is certain.
Any other filter needs the whole document, within the size limit.

Examples:
  xsift locate --xpath '//*:Ntry' statement.xml
  zcat dump.xml.gz | xsift locate --subscriptions grammars.yaml --output json -")]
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

#[derive(Serialize)]
struct LocateRow<'a> {
    document: &'a str,
    id: &'a str,
    element: u64,
    line: u64,
    decided_at: u64,
}

#[derive(Serialize)]
struct ErrorRow<'a> {
    document: &'a str,
    /// Where only one filter failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
    error: &'a Error,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Setup {
        index,
        reading,
        limits,
    } = args.matcher.setup()?;
    let mut queries = Vec::new();
    let mut ids = Vec::new();
    let mut skipped = Vec::new();
    args.filters.each(&limits, |id, _, subscription| {
        match subscription.query.filter.check_selects_elements() {
            Ok(()) => {
                warn(&id, &subscription.warnings(index.schemas()));
                queries.push(subscription.query);
                ids.push(id);
            }
            Err(reason) => skipped.push(format!("`{id}` selects no elements: {reason}")),
        }
    })?;
    let mut locator = Locator::new(args.matcher.metadata());
    for query in queries {
        locator.add(query, &limits)?;
    }
    match &skipped[..] {
        [] => {}
        [first, ..] if ids.is_empty() => bail!("{first}"),
        [first, ..] => note(format_args!(
            "warning: {} filters are left out; {first}",
            skipped.len()
        )),
    }

    let mut printer = RowWriter {
        out: BufWriter::new(io::stdout().lock()),
        output: args.output,
        ids,
        all_done: true,
    };
    for path in inputs::expand(&args.paths)? {
        let document = &path.to_string_lossy();
        let bar = progress_bar(&path);
        let outcome = match inputs::open(&path) {
            Ok(input) => locator.locate(bar.wrap_read(input), &reading, &limits, |findings| {
                match findings.occurrences.len() + findings.failures.len() {
                    0 => Ok(()),
                    _ => bar.suspend(|| printer.findings(document, findings)),
                }
            })?,
            Err(error) => Err(error),
        };
        bar.finish_and_clear();
        if let Err(error) = &outcome {
            printer.error(&ErrorRow {
                document,
                id: None,
                error,
            })?;
        }
    }
    printer.out.flush()?;
    Ok(if printer.all_done {
        ExitCode::SUCCESS
    } else {
        SOME_REFUSED.into()
    })
}

/// It shows only if standard error is a terminal.
fn progress_bar(path: &Path) -> ProgressBar {
    let (bar, template) = match path.metadata().ok().filter(|metadata| metadata.is_file()) {
        Some(file) => (
            ProgressBar::new(file.len()),
            "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left",
        ),
        None => (
            ProgressBar::new_spinner(),
            "{spinner} {decimal_bytes} at {decimal_bytes_per_sec}",
        ),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are valid"))
}

struct RowWriter<W> {
    out: W,
    output: Output,
    ids: Vec<String>,
    all_done: bool,
}

impl<W: Write> RowWriter<W> {
    fn findings(&mut self, document: &str, findings: &Findings) -> io::Result<()> {
        for it in &findings.occurrences {
            let id = &*self.ids[it.filter];
            let element = it.element.number;
            let line = it.element.line;
            match self.output {
                Output::Json => serde_json::to_writer(
                    &mut self.out,
                    &LocateRow {
                        document,
                        id,
                        element,
                        line,
                        decided_at: it.decided_at,
                    },
                )?,
                Output::Text => write!(
                    self.out,
                    "{document}:{line}: {id} selects element {element}"
                )?,
            }
            writeln!(self.out)?;
        }
        for (filter, error) in &findings.failures {
            self.error(&ErrorRow {
                document,
                id: Some(&self.ids[*filter].clone()),
                error,
            })?;
        }
        self.out.flush()
    }

    fn error(&mut self, row: &ErrorRow<'_>) -> io::Result<()> {
        self.all_done = false;
        let ErrorRow {
            document, error, ..
        } = row;
        let code = error.code();
        match (self.output, row.id) {
            (Output::Json, _) => writeln!(self.out, "{}", serde_json::to_string(row)?),
            (Output::Text, None) => writeln!(self.out, "{document}: refused ({code}): {error}"),
            (Output::Text, Some(id)) => {
                writeln!(self.out, "{document}: `{id}` failed ({code}): {error}")
            }
        }
    }
}
