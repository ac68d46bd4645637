//! Keyword subscriptions, and their automaton beside the aho-corasick crate.

use std::collections::BTreeSet;
use std::time::Instant;

use aho_corasick::AhoCorasick;
use anyhow::{Result, ensure};
use fastrand::Rng;
use xsift::Engine;
use xsift::internals::{self, TermScanner};

use super::Subject;
use crate::data::{Data, documents};
use crate::report::{count, figure, race, row, table};

const MOST: usize = 100_000;
/// So many terms occur in the documents. The rest are words of the documents with the end changed.
const MATCHING: usize = 1000;

/// Folded terms of all four kinds, most of them whole words.
fn terms(texts: &[Vec<u8>]) -> Result<Vec<String>> {
    let words = texts
        .iter()
        .flat_map(|text| text.split(|&it| it == b' '))
        .filter(|it| (5..20).contains(&it.len()));
    let words = Vec::from_iter(words.flat_map(str::from_utf8).collect::<BTreeSet<_>>());
    ensure!(
        words.len() >= MATCHING,
        "the documents have too few different words"
    );
    let (mut rng, mut seen, mut terms) = (Rng::with_seed(5), BTreeSet::new(), Vec::new());
    while terms.len() < MOST + 1000 {
        let word = words[rng.usize(..words.len())];
        let word = match terms.len() < MATCHING {
            true => word.into(),
            false => format!(
                "{}{}",
                &word[..word.floor_char_boundary(rng.usize(2..word.len()))],
                documents::word(&mut rng, 3)
            ),
        };
        let (before, after) = [(" ", ""), ("", " "), ("", "")]
            .get(rng.usize(..10))
            .copied()
            .unwrap_or((" ", " "));
        let term = format!("{before}{word}{after}");
        terms.extend(seen.insert(term.clone()).then_some(term));
    }
    Ok(terms)
}

fn subscription(term: &str) -> String {
    let [before, after] =
        [term.starts_with(' '), term.ends_with(' ')].map(|whole| if whole { "" } else { "*" });
    serde_json::json!({"subscriber": "s", "keywords": format!("{before}{}{after} AND NOT withdrawn", term.trim())}).to_string()
}

pub fn run(data: &Data) -> Result<()> {
    let documents = &data.messages.documents;
    let texts = documents
        .iter()
        .map(|it| internals::words(it))
        .collect::<Result<Vec<_>, _>>()?;
    let (terms, megabytes) = (
        terms(&texts)?,
        texts.iter().map(Vec::len).sum::<usize>() as f64 / 1e6,
    );
    let subscriptions: Vec<_> = terms.iter().map(|it| subscription(it)).collect();
    let mut subjects = [
        Subject::new(Engine::Auto, &subscriptions[..MATCHING])?,
        Subject::new(Engine::Auto, &subscriptions[..MOST])?,
    ];
    let [few, many] = &mut subjects;
    let times = race([&mut || _ = few.pass(documents), &mut || {
        _ = many.pass(documents)
    }]);

    table(
        "Keyword subscriptions",
        &[
            "Subscriptions",
            "MB/s",
            "Against 1,000",
            "Text scan, MB/s",
            "aho-corasick, MB/s",
            "An insert, µs",
            "aho-corasick's rebuild, µs",
        ],
    );
    for ((size, mut subject), time) in [MATCHING, MOST].into_iter().zip(subjects).zip(times) {
        let mut ours = TermScanner::default();
        terms[..size].iter().for_each(|term| ours.insert(term));
        let theirs = AhoCorasick::new(&terms[..size])?;
        for text in &texts {
            let found: BTreeSet<_> = theirs
                .find_overlapping_iter(text)
                .map(|it| it.pattern())
                .collect();
            ensure!(ours.count(text) == found.len(), "the automata disagree");
        }
        let scans = race([
            &mut || {
                texts
                    .iter()
                    .for_each(|it| _ = std::hint::black_box(ours.count(it)))
            },
            &mut || {
                texts.iter().for_each(|it| {
                    _ = std::hint::black_box(theirs.find_overlapping_iter(it).count())
                })
            },
        ]);
        let [rebuild] = race([&mut || _ = AhoCorasick::new(&terms[..size])]);
        let start = Instant::now();
        (MOST..)
            .zip(&subscriptions[MOST..])
            .try_for_each(|(id, record)| subject.insert(id, record))?;
        let insert = start.elapsed().as_secs_f64() / subscriptions[MOST..].len() as f64;
        row!(
            count(size),
            figure(data.messages.megabytes() / time),
            figure(times[0] / time),
            figure(megabytes / scans[0]),
            figure(megabytes / scans[1]),
            figure(insert * 1e6),
            figure(rebuild * 1e6),
        );
    }
    Ok(())
}
