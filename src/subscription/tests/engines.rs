//! Every engine gives the answers of `scan`.

use std::collections::BTreeMap;

use proptest::prelude::*;

use crate::testing::{self, seeded, xpath_subscription};
use crate::{Engine, Index, Limits, Matcher, Reading, Subscription};

fn compile(xpath: &str) -> Subscription {
    xpath_subscription(xpath)
        .compile(&Limits::default())
        .unwrap()
}

fn ids(matcher: &mut Matcher, index: &Index, xml: &str) -> Vec<String> {
    let matches = matcher.find(index, xml.as_bytes()).unwrap();
    let mut ids: Vec<_> = matches.iter().map(|it| it.id().to_owned()).collect();
    ids.sort();
    ids
}

/// Each engine, and those with a DFA also with room for only a few states.
fn contenders() -> Vec<(Index, Matcher)> {
    let roomy = Limits::default().dfa_cache_bytes;
    let setups = [
        (Engine::Auto, roomy),
        (Engine::Pma, roomy),
        (Engine::Xtrie, roomy),
        (Engine::LazyDfa, roomy),
        (Engine::LazyDfa, 2000),
    ];
    let build = |(engine, dfa_cache_bytes)| {
        (
            Index::new(engine),
            Matcher::new(
                Reading::default(),
                Limits {
                    dfa_cache_bytes,
                    ..Limits::default()
                },
            ),
        )
    };
    setups.map(build).into()
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn every_engine_equals_scan_under_random_changes(
        filters in prop::collection::vec(testing::filter(), 60),
        rounds in prop::collection::vec(
            (prop::collection::vec((0..50_u8, prop::option::weighted(0.7, 0..60_usize)), 0..40), testing::document()),
            8,
        ),
    ) {
        let (mut contenders, mut live) = (contenders(), BTreeMap::new());
        for (changes, xml) in &rounds {
            for &(id, filter) in changes {
                let id = id.to_string();
                for (index, _) in &mut contenders {
                    match filter {
                        Some(filter) => _ = index.insert(&id, compile(&filters[filter])),
                        None => prop_assert_eq!(index.remove(&id), live.contains_key(&id)),
                    }
                }
                match filter {
                    Some(filter) => live.insert(id, &filters[filter]),
                    None => live.remove(&id),
                };
            }
            // Built afresh, so that the reference does not rest on removal being right.
            let mut scan = Index::new(Engine::Scan);
            live.iter().for_each(|(id, filter)| _ = scan.insert(id, compile(filter)));
            for xml in [xml, &rounds[0].1] {
                let expected = ids(&mut Matcher::default(), &scan, xml);
                for (index, matcher) in &mut contenders {
                    let found = ids(matcher, index, xml);
                    let wrong: Vec<_> = live.iter().filter(|it| found.contains(it.0) != expected.contains(it.0)).collect();
                    prop_assert_eq!(&found, &expected, "{:?} is wrong about {:?} on {}", index, wrong, xml);
                    index.tune(matcher);
                }
            }
        }
        for (index, _) in &mut contenders {
            prop_assert!(live.keys().all(|id| index.remove(id)));
            prop_assert!(index.is_pristine());
        }
    }
}

#[test]
fn a_replacement_takes_the_place_of_the_old_version() {
    let (mut index, mut matcher) = (Index::default(), Matcher::default());
    index.insert("one", compile("/a"));
    index.insert("two", compile("/a"));
    let moved = br#"{"subscriber": "other", "xpath": "/b"}"#;
    index.insert(
        "one",
        Subscription::from_record(moved, &Limits::default()).unwrap(),
    );
    assert_eq!(
        (index.len(), index.subscriber_of("one")),
        (2, Some("other"))
    );
    assert_eq!(ids(&mut matcher, &index, "<a/>"), ["two"]);
    assert_eq!(ids(&mut matcher, &index, "<b/>"), ["one"]);
}

#[test]
fn a_matcher_can_go_from_one_index_to_another() {
    let (mut first, mut second, mut matcher) =
        (Index::default(), Index::default(), Matcher::default());
    first.insert("a", compile("/a"));
    second.insert("b", compile("/b"));
    assert_eq!(ids(&mut matcher, &first, "<a/>"), ["a"]);
    assert_eq!(ids(&mut matcher, &second, "<a/>"), [""; 0]);
}

#[test]
fn a_filter_over_its_budget_fails_alone() {
    let xml = format!("<r>{}<b/></r>", "<a/>".repeat(10_000));
    for (mut index, mut matcher) in contenders() {
        index.insert("greedy", compile("//a[count(following::a) < 0]"));
        index.insert("modest", compile("//b[not(@k)]"));
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        let failures: Vec<_> = matches
            .failures()
            .map(|(it, error)| (it.id(), error.code()))
            .collect();
        assert_eq!(failures, [("greedy", "filter-over-budget")]);
        assert_eq!(
            matches.iter().map(|it| it.id()).collect::<Vec<_>>(),
            ["modest"]
        );
    }
}

#[test]
fn changes_are_seen_whole_by_threads_that_match_meanwhile() {
    let index = parking_lot::RwLock::new(Index::default());
    index.write().insert("moving", compile("/a[b = 0]"));
    let xml = format!(
        "<a>{}</a>",
        (0..500).map(|n| format!("<b>{n}</b>")).collect::<String>()
    );
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let mut matcher = Matcher::default();
                (0..300)
                    .for_each(|_| assert_eq!(ids(&mut matcher, &index.read(), &xml), ["moving"]));
            });
        }
        (1..500).for_each(|n| {
            _ = index
                .write()
                .insert("moving", compile(&format!("//*[b = {n}]")))
        });
    });
}
