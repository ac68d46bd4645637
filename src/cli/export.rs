//! `xsift export`: the subscriptions on Kafka, as a file that `apply` takes.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

use super::connection::Connection;
use super::list::one_line;
use super::{Output, SOME_REFUSED, note};
use crate::kafka::subscriptions::{self, Stored};
use crate::subscription::Definition;
use crate::{Error, yaml};

#[derive(clap::Args)]
#[command(after_help = "\
It prints YAML, or with `--output json` JSON Lines. A record that is no valid subscription is left out.

Examples:
  xsift export > subscriptions.yaml
  xsift export --owner fraud --output json")]
pub struct Args {
    /// Only this owner's subscriptions
    #[arg(long, value_name = "NAME")]
    owner: Option<String>,
    /// Only this subscriber's subscriptions
    #[arg(long, value_name = "NAME")]
    subscriber: Option<String>,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct ExportedSubscription<'a> {
    id: &'a str,
    #[serde(flatten)]
    definition: &'a Definition,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.connection.open()?;
    let settings = &cluster.clients.settings;
    let names = settings.topics.names();
    let snapshot = subscriptions::snapshot(&cluster)?;
    let mut by_id: Vec<_> = snapshot.iter().collect();
    by_id.sort_unstable_by_key(|&(id, _)| id);

    // `apply` would refuse the whole file for one that is invalid.
    let collisions = subscriptions::stored_collisions(&snapshot, &settings.limits);
    let valid = |id: &str, stored: &Stored| -> Result<Option<Definition>, Error> {
        let Some(definition) = args.select(stored)? else {
            return Ok(None);
        };
        definition.compile(&settings.limits)?;
        names.check(&definition.subscriber)?;
        match collisions.get(id) {
            Some(error) => Err(error.clone()),
            None => Ok(Some(definition)),
        }
    };
    let mut out = BufWriter::new(io::stdout().lock());
    let mut code = ExitCode::SUCCESS;
    for (id, stored) in by_id {
        match valid(id, stored) {
            Ok(Some(definition)) => {
                out.write_all(format(id, &definition, args.output)?.as_bytes())?
            }
            Ok(None) => {}
            Err(error) => {
                note(one_line(&format!(
                    "warning: subscription `{id}` is left out: {error}"
                )));
                code = SOME_REFUSED.into();
            }
        }
    }
    out.flush()?;
    Ok(code)
}

impl Args {
    /// A record that cannot be parsed has no owner and no subscriber.
    fn select(&self, stored: &Stored) -> Result<Option<Definition>, Error> {
        if self.owner.is_none() && self.subscriber.is_none() {
            return stored.definition().map(Some);
        }
        Ok(stored.definition().ok().filter(|definition| {
            (self.owner.is_none() || self.owner == definition.owner)
                && self
                    .subscriber
                    .as_ref()
                    .is_none_or(|name| *name == definition.subscriber)
        }))
    }
}

/// A JSON line, or an item of a YAML list.
fn format(id: &str, definition: &Definition, output: Output) -> Result<String> {
    let entry = ExportedSubscription { id, definition };
    Ok(match output {
        Output::Json => serde_json::to_string(&entry)? + "\n",
        Output::Text => yaml::to_string(&[entry])?,
    })
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::Limits;
    use crate::subscription::FileReader;
    use crate::testing::seeded;

    /// Text that YAML could take for something else.
    fn awkward_text() -> impl Strategy<Value = String> {
        let pieces = [
            "007",
            "1e3",
            "0x1F",
            "1_000",
            ".5",
            "no",
            "true",
            "null",
            "~",
            ".inf",
            "2026-01-01",
            "<<",
            "---",
            "...",
            ": ",
            " #",
            "- ",
            "'",
            "\"",
            "\\",
            "|",
            ">",
            "*",
            "&",
            "!",
            "%",
            "@",
            "[",
            "{",
            ",",
            "?",
            " ",
            "\t",
            "\n",
            "\r",
            "\0",
            "\u{7f}",
            "\u{85}",
            "\u{a0}",
            "\u{2028}",
            "\u{feff}",
            "\u{fffe}",
            "é",
            "a sentence that is long enough for a writer of YAML to think of folding it over two lines",
        ];
        prop::collection::vec(prop::sample::select(pieces.to_vec()), 1..5)
            .prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn what_is_exported_reads_back_the_same(
            id in awkward_text(), text in awkward_text(), number in any::<f64>(), whole in any::<i64>(),
        ) {
            let record = json!({
                "subscriber": "1.10", "xpath": "/a\n  [b = $text]", "xpath_version": "3.1",
                "variables": {"text": text, "list": [text, ""], "numbers": [number, whole], "none": []},
                "description": text, "owner": id,
            });
            let definition = Definition::from_record(record.to_string().as_bytes()).unwrap();
            for output in [Output::Text, Output::Json] {
                let expected = [id.clone(), "last".to_owned()].map(|id| (id, definition.clone()));
                let file = expected.each_ref().map(|(id, definition)| format(id, definition, output).unwrap()).concat();
                let (limits, mut found) = (Limits::default(), Vec::new());
                let mut reader = FileReader::new(&limits, 1);
                reader.read(Path::new("file"), Ok(file.clone().into()), |id, definition, _| {
                    found.push((id.to_owned(), definition));
                    Ok(())
                });
                prop_assert_eq!(found, expected, "{}{:?}", file, reader.faults);
            }
        }
    }
}
