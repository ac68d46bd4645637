//! Prints what `try` has found.

use std::cmp::Reverse;
use std::io::{self, Write};

use serde::Serialize;

use super::tally::{Counts, Faults, RecordPlace, Tally};
use crate::Index;
use crate::cli::list::one_line;
use crate::cli::{Output, note};

/// The most subscriptions in one part of the text.
const SHOWN: usize = 20;

#[derive(Serialize)]
struct TryRow<'a> {
    id: &'a str,
    matches: u64,
    evaluations: u64,
    samples: Vec<String>,
}

pub(super) fn print(
    tally: &Tally<'_>,
    index: &Index,
    output: Output,
    out: &mut impl Write,
) -> io::Result<()> {
    let nothing = Counts::default();
    let row = |(slot, id, _)| {
        let counts = tally.counts.get(&slot).unwrap_or(&nothing);
        TryRow {
            id,
            matches: counts.matches,
            evaluations: counts.evaluations,
            samples: counts.samples.iter().map(source).collect(),
        }
    };
    let mut rows: Vec<_> = index.in_slots(0..index.slots()).map(row).collect();
    rows.sort_unstable_by_key(|row| row.id);
    let summary = format!(
        "documents read: {}; subscriptions tried: {}",
        tally.documents,
        rows.len()
    );
    match output {
        Output::Json => {
            note(summary);
            rows.iter()
                .try_for_each(|row| writeln!(out, "{}", serde_json::to_string(row)?))
        }
        Output::Text => {
            writeln!(out, "{summary}")?;
            let mut matched: Vec<_> = rows.iter().filter(|row| row.matches > 0).collect();
            matched.sort_by_key(|row| Reverse(row.matches));
            write_part("Matched, most often first", &matched, out)?;
            let unmatched: Vec<_> = rows.iter().filter(|row| row.matches == 0).collect();
            write_part("Never matched", &unmatched, out)?;
            let mut costly: Vec<_> = rows.iter().filter(|row| row.evaluations > 0).collect();
            costly.sort_by_key(|row| Reverse(row.evaluations));
            match rows.len() {
                1 => Ok(()),
                _ => write_part(
                    "Cost most, since the index could not decide them alone",
                    &costly,
                    out,
                ),
            }
        }
    }
}

fn write_part(title: &str, rows: &[&TryRow<'_>], out: &mut impl Write) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    writeln!(
        out,
        "\n{title}:\n  {:<24} {:>9} {:>11}  samples",
        "id", "matches", "evaluations"
    )?;
    for row in rows.iter().take(SHOWN) {
        let TryRow {
            id,
            matches,
            evaluations,
            samples,
        } = row;
        let line = format!(
            "  {:<24} {matches:>9} {evaluations:>11}  {}",
            one_line(id),
            samples.join(" ")
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    match rows.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "  and {more} more, which `--output json` lists"),
    }
}

/// Tells of the refused documents and the filters that failed, and says whether there were any.
pub(super) fn note_faults(tally: &Tally<'_>, index: &Index) -> bool {
    let mut has_any = false;
    let mut tell = |what: &dyn Fn() -> String, faults: &Faults<'_>| {
        if let Some((place, error)) = &faults.first {
            let what = what();
            let count = faults.count;
            let first = source(place);
            note(one_line(&format!(
                "warning: {what} {count} of the documents, such as {first}: {error}"
            )));
            has_any = true;
        }
    };
    tell(&|| "xsift refused".into(), &tally.refusals);
    for (slot, id, _) in index.in_slots(0..index.slots()) {
        if let Some(counts) = tally.counts.get(&slot) {
            tell(
                &|| format!("subscription `{id}` failed on"),
                &counts.failures,
            );
        }
    }
    has_any
}

fn source((topic, partition, offset): &RecordPlace<'_>) -> String {
    format!("{topic}/{partition}/{offset}")
}
