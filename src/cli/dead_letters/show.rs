//! `xsift dead-letters show`: prints a letter's document.

use std::io::{self, Write};

use anyhow::{Context, Result, ensure};
use rdkafka::Offset;

use super::document::with_document;
use super::{Args, as_json, open};
use crate::cli::Output;
use crate::kafka::{Cluster, record_of};
use crate::router::{Record, Source, header};
use crate::text;

/// All the letters of a source have the same document, so it shows the first.
pub(super) fn run(source: &Source<'_>, args: &Args, cluster: &Cluster) -> Result<()> {
    let wanted = source.to_string();
    let mut is_shown = false;
    if let Some(reader) = open(cluster)? {
        reader.start(Offset::Beginning)?.read_to_end(|message| {
            let letter = record_of(message);
            if is_shown || letter.header(header::SOURCE) != Some(&wanted) || !args.selects(&letter)
            {
                return Ok(());
            }
            let value_of = |record: &Record<'_>| record.value.unwrap_or_default().to_vec();
            let value = match letter.header(header::OMITTED) {
                None => value_of(&letter),
                Some(_) => with_document(cluster, &letter, |document, _| value_of(&document))?
                    .with_context(|| format!("the dead letter for {source} has no document"))?,
            };
            match args.output {
                Output::Text => io::stdout().write_all(&value)?,
                Output::Json => {
                    let mut line = as_json(message);
                    line["document"] = text::decode(&value)
                        .unwrap_or_else(|_| String::from_utf8_lossy(&value))
                        .into();
                    writeln!(io::stdout(), "{line}")?;
                }
            }
            is_shown = true;
            Ok(())
        })?;
    }
    ensure!(
        is_shown,
        "there is no dead letter for {source}; `xsift dead-letters list --all` shows each one's source"
    );
    Ok(io::stdout().flush()?)
}
