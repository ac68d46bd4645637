//! The engines side by side.

use anyhow::{Result, ensure};
use xsift::Engine;

use super::{Subject, bench};
use crate::data::Data;
use crate::data::filters::{self, Kind};
use crate::report::{figure, race, row, table};

const ENGINES: [&str; 4] = ["scan", "xtrie", "pma", "auto"];

pub fn twig(data: &Data) -> Result<()> {
    let (subscriptions, documents) = (
        data.subscriptions(Kind::Twig, 10_000)?,
        &data.messages.documents,
    );
    let subject = |engine| Subject::new(engine, &subscriptions);
    let mut subjects = [
        subject(Engine::Scan)?,
        subject(Engine::Xtrie)?,
        subject(Engine::Pma)?,
        subject(Engine::Auto)?,
    ];
    let matches = subjects.each_mut().map(|it| it.pass(documents));
    ensure!(matches == [matches[0]; 4], "the engines disagree");
    let mut passes = subjects.each_mut().map(|it| move || _ = it.pass(documents));
    let times = race(passes.each_mut().map(|it| it as &mut dyn FnMut()));

    table(
        "10,000 tree patterns",
        &["Engine", "MB/s", "Against `scan`"],
    );
    for (engine, time) in ENGINES.into_iter().zip(times) {
        row!(
            format!("`{engine}`"),
            figure(data.messages.megabytes() / time),
            figure(times[0] / time)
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
