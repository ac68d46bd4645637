//! Filters that each have a constant which few messages have, on messages of many kinds.

use anyhow::{Result, ensure};

use super::bench;
use crate::data::Data;
use crate::data::filters::Kind;
use crate::report::{count, figure, row, table};

pub fn run(data: &Data) -> Result<()> {
    let subscriptions = data.subscriptions(Kind::Routing, 1_000_000)?;
    table(
        "Routing subscriptions",
        &[
            "Subscriptions",
            "MB/s",
            "Against quick-xml",
            "First pass",
            "With changes, against without",
            "A change, p99 µs",
            "Matches",
            "Candidates",
            "Load, s",
            "Bytes each",
            "`scan`, MB/s",
        ],
    );
    for size in [10, 100, 1000, 10_000, 100_000, 1_000_000] {
        let file = data.save(&subscriptions[..size])?;
        let it = bench(&file, &data.messages, &[])?;
        let scan = (size <= 10_000)
            .then(|| bench(&file, &data.messages, &[&"--engine=scan"]))
            .transpose()?;
        ensure!(
            scan.as_ref()
                .is_none_or(|scan| scan.matches_per_document == it.matches_per_document),
            "the engines disagree"
        );
        row!(
            count(size),
            figure(it.mb_per_s),
            figure(it.ratio()),
            figure(it.unseen_ratio()),
            figure(it.churn_mb_per_s / it.mb_per_s),
            figure(it.update_p99_us),
            figure(it.matches_per_document),
            figure(it.candidates_per_document),
            figure(it.load_s),
            it.bytes_each(size),
            scan.map_or_else(String::new, |scan| figure(scan.mb_per_s)),
        );
    }
    Ok(())
}
