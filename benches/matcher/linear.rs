//! Linear paths: the comparison of the thesis, again.

use anyhow::{Result, ensure};
use xsift::Engine;

use super::{HEAP, Subject, bench};
use crate::baselines::{Algorithm, Baseline, Nfa, StaticPma};
use crate::data::filters::{self, Kind};
use crate::data::{Corpus, Data, documents};
use crate::report::{figure, race, row, table};

const FILTERS: usize = 100_000;

pub fn run(data: &Data) -> Result<()> {
    table(
        "100,000 linear paths, MB/s",
        &[
            "Data",
            "`auto`",
            "Against quick-xml",
            "`pma`",
            "Shared NFA",
            "Static PMA",
            "`auto` against the NFA",
            "A matcher's heap, MB",
        ],
    );
    compare(
        "One large document",
        data,
        &data.large,
        &data.subscriptions(Kind::Linear, FILTERS)?,
    )?;
    let recursive = Corpus::write(data.folder.join("recursive"), documents::recursive())?;
    compare(
        "Deeply recursive",
        data,
        &recursive,
        &filters::generate(Kind::Linear, FILTERS, &recursive)?,
    )
}

fn compare(title: &str, data: &Data, corpus: &Corpus, subscriptions: &[String]) -> Result<()> {
    // The baselines have no cache to fill, and are slow, so one document is enough for them.
    let (documents, sample) = (&corpus.documents, &corpus.documents[..1]);
    let (mut auto, mut pma) = (
        Subject::new(Engine::Auto, subscriptions)?,
        Subject::new(Engine::Pma, subscriptions)?,
    );
    let before = HEAP.current_usage();
    auto.pass(documents);
    let heap = HEAP.current_usage() - before;
    let (mut nfa, mut fixed) = (
        checked::<Nfa>(subscriptions, &mut auto, sample)?,
        checked::<StaticPma>(subscriptions, &mut auto, sample)?,
    );
    let times = race([
        &mut || _ = auto.pass(documents),
        &mut || _ = pma.pass(sample),
        &mut || _ = nfa.find(&sample[0]),
        &mut || _ = fixed.find(&sample[0]),
    ]);
    let ([_, pma, nfa, fixed], auto) = (
        times.map(|time| sample[0].len() as f64 / 1e6 / time),
        corpus.megabytes() / times[0],
    );
    let ratio = bench(&data.save(subscriptions)?, corpus, &[])?.ratio();
    row!(
        title,
        figure(auto),
        figure(ratio),
        figure(pma),
        figure(nfa),
        figure(fixed),
        figure(auto / nfa),
        figure(heap as f64 / 1e6)
    );
    Ok(())
}

/// A baseline that has been seen to give xsift's matches on every document.
fn checked<A: Algorithm>(
    subscriptions: &[String],
    xsift: &mut Subject,
    documents: &[Vec<u8>],
) -> Result<Baseline<A>> {
    let mut baseline = Baseline::new(subscriptions)?;
    for document in documents {
        let matches = xsift.matcher.find(&xsift.index, document)?;
        let mut expected = matches
            .iter()
            .map(|it| it.id().parse())
            .collect::<Result<Vec<u32>, _>>()?;
        let mut found = baseline.find(document)?.to_vec();
        expected.sort_unstable();
        found.sort_unstable();
        ensure!(
            found == expected,
            "{} gives other matches",
            std::any::type_name::<A>()
        );
    }
    Ok(baseline)
}
