//! Prints what `apply` has changed: a diff for people, or a JSON line for each id.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value};

use super::Args;
use super::answers::Answers;
use super::plan::Plan;
use crate::cli::Output;
use crate::cli::list::one_line;
use crate::kafka::subscriptions::Snapshot;
use crate::subscription::Definition;

/// Of a longer list, a diff shows only the items that come and go.
const LONGEST_SHOWN_LIST: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum ChangeKind {
    Added,
    Changed,
    Unchanged,
    Deleted,
}

#[derive(Serialize)]
struct ChangeRow<'a> {
    id: &'a str,
    change: ChangeKind,
    state: Option<&'static str>,
}

pub(super) fn print(
    plan: &Plan,
    snapshot: &Snapshot,
    answers: &Answers<'_>,
    args: &Args,
    out: &mut impl Write,
) -> io::Result<()> {
    let changes = plan.changes.iter().map(|(id, new)| {
        let kind = match (snapshot.contains_key(id.as_str()), new) {
            (_, None) => ChangeKind::Deleted,
            (true, Some(_)) => ChangeKind::Changed,
            (false, Some(_)) => ChangeKind::Added,
        };
        (id.as_str(), kind, new.as_ref())
    });
    let unchanged = plan
        .unchanged
        .iter()
        .map(|(id, _)| (id.as_str(), ChangeKind::Unchanged, None));
    let mut rows: Vec<_> = changes.chain(unchanged).collect();
    rows.sort_unstable_by_key(|&(id, ..)| id);

    for &(id, change, new) in &rows {
        match args.output {
            Output::Json => {
                let state = answers.state(id);
                serde_json::to_writer(&mut *out, &ChangeRow { id, change, state })?;
                writeln!(out)?;
            }
            Output::Text => write_change(id, change, snapshot, new, out)?,
        }
    }
    if args.output == Output::Text {
        let [added, changed, deleted, unchanged] = [
            ChangeKind::Added,
            ChangeKind::Changed,
            ChangeKind::Deleted,
            ChangeKind::Unchanged,
        ]
        .map(|kind| rows.iter().filter(|row| row.1 == kind).count());
        let remark = if args.dry_run {
            " (a dry run: nothing was published)"
        } else {
            ""
        };
        writeln!(
            out,
            "{added} added, {changed} changed, {deleted} deleted, {unchanged} unchanged{remark}"
        )?;
    }
    Ok(())
}

fn write_change(
    id: &str,
    kind: ChangeKind,
    snapshot: &Snapshot,
    new: Option<&Definition>,
    out: &mut impl Write,
) -> io::Result<()> {
    let sign = match kind {
        ChangeKind::Added => '+',
        ChangeKind::Changed => '~',
        ChangeKind::Deleted => '-',
        ChangeKind::Unchanged => return Ok(()),
    };
    let old = snapshot.get(id).and_then(|stored| stored.definition().ok());
    let id = one_line(id);
    match (&old, new) {
        (Some(old), Some(new)) => {
            writeln!(out, "{sign} {id}")?;
            write_differences(
                "",
                Some(&serde_json::to_value(old)?),
                Some(&serde_json::to_value(new)?),
                out,
            )
        }
        _ => match new.or(old.as_ref()) {
            Some(only) => {
                let filter = one_line(only.filter_text().unwrap_or("-"));
                writeln!(
                    out,
                    "{sign} {id} for {}: {filter}",
                    one_line(&only.subscriber)
                )
            }
            None => writeln!(out, "{sign} {id}"),
        },
    }
}

fn write_differences(
    name: &str,
    old: Option<&Value>,
    new: Option<&Value>,
    out: &mut impl Write,
) -> io::Result<()> {
    let no_fields = Map::new();
    let [old_fields, new_fields] =
        [old, new].map(|value| value.map_or(Some(&no_fields), Value::as_object));
    match (old, new, old_fields.zip(new_fields)) {
        _ if old == new => Ok(()),
        (_, _, Some((old, new))) => {
            let keys: BTreeSet<_> = old.keys().chain(new.keys()).collect();
            keys.into_iter().try_for_each(|key| {
                let name = if name.is_empty() {
                    key.clone()
                } else {
                    format!("{name}.{key}")
                };
                write_differences(&name, old.get(key), new.get(key), out)
            })
        }
        (Some(Value::Array(old)), Some(Value::Array(new)), _)
            if old.len().max(new.len()) > LONGEST_SHOWN_LIST =>
        {
            let [old, new] =
                [old, new].map(|items| items.iter().map(Value::to_string).collect::<BTreeSet<_>>());
            if old == new {
                writeln!(
                    out,
                    "      {} has the same items, in another order or number",
                    one_line(name)
                )?;
            }
            let name = format!("{name}[]");
            old.difference(&new)
                .try_for_each(|item| write_value('-', &name, item, out))?;
            new.difference(&old)
                .try_for_each(|item| write_value('+', &name, item, out))
        }
        _ => {
            for (sign, value) in [('-', old), ('+', new)] {
                match value {
                    Some(Value::String(text)) => write_value(sign, name, text, out)?,
                    Some(other) => write_value(sign, name, &other.to_string(), out)?,
                    None => {}
                }
            }
            Ok(())
        }
    }
}

fn write_value(sign: char, name: &str, value: &str, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "    {sign} {}: {}", one_line(name), one_line(value))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_diff_has_only_the_fields_and_the_items_that_differ() {
        let old = json!({"subscriber": "a", "xpath": "/a", "variables": {"ids": Vec::from_iter(0..100), "n": 1}});
        let new = json!({"subscriber": "a", "xpath": "/b", "variables": {"ids": Vec::from_iter(1..101), "n": 1}, "namespaces": {"p": "u"}});
        let mut out = Vec::new();
        write_differences("", Some(&old), Some(&new), &mut out).unwrap();
        let lines: Vec<_> = str::from_utf8(&out)
            .unwrap()
            .lines()
            .map(str::trim)
            .collect();
        assert_eq!(
            lines,
            [
                "+ namespaces.p: u",
                "- variables.ids[]: 0",
                "+ variables.ids[]: 100",
                "- xpath: /a",
                "+ xpath: /b"
            ]
        );
    }
}
