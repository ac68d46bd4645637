//! The engines side by side.

use anyhow::{Result, ensure};

use super::bench;
use crate::data::Data;
use crate::data::filters::{self, Kind};
use crate::report::{figure, row, table};

const ENGINES: [&str; 4] = ["scan", "xtrie", "pma", "auto"];

pub fn twig(data: &Data) -> Result<()> {
    let file = data.save(&data.subscriptions(Kind::Twig, 10_000)?)?;
    table(
        "10,000 tree patterns",
        &["Engine", "MB/s", "Against `scan`", "Matches", "Candidates"],
    );
    let mut scan = None;
    for engine in ENGINES {
        let it = bench(&file, &data.messages, &[&"--engine", &engine])?;
        let (ratio, matches) = *scan.get_or_insert((it.ratio(), it.matches_per_document));
        ensure!(it.matches_per_document == matches, "the engines disagree");
        row!(
            format!("`{engine}`"),
            figure(it.mb_per_s),
            figure(it.ratio() / ratio),
            figure(matches),
            figure(it.candidates_per_document)
        );
    }
    Ok(())
}

pub fn pruning(data: &Data) -> Result<()> {
    let Some(schema) = &data.schema else {
        println!("\nPruning is not measured: give the large document's --schema");
        return Ok(());
    };
    table(
        "Throughput with the schema, against that without",
        &[
            "Filters on the large document",
            "`scan`",
            "`xtrie`",
            "`pma`",
            "`auto`",
        ],
    );
    let linear = (
        "10,000 linear paths",
        data.subscriptions(Kind::Linear, 10_000)?,
    );
    for (title, subscriptions) in [
        linear,
        (
            "10,000 tree patterns",
            filters::generate(Kind::Twig, 10_000, &data.large)?,
        ),
    ] {
        let file = data.save(&subscriptions)?;
        let gain = |engine: &str| {
            let plain = bench(&file, &data.large, &[&"--engine", &engine])?;
            let pruned = bench(
                &file,
                &data.large,
                &[&"--engine", &engine, &"--schema", schema],
            )?;
            ensure!(
                plain.matches_per_document == pruned.matches_per_document,
                "pruning changed the matches"
            );
            Ok(figure(pruned.ratio() / plain.ratio()))
        };
        row!(
            title,
            ENGINES
                .map(gain)
                .into_iter()
                .collect::<Result<Vec<_>>>()?
                .join(" | ")
        );
    }
    Ok(())
}
