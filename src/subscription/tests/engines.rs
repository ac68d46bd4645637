//! Every engine gives the answers of `scan`.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use crate::testing::{self, seeded, xpath_3_subscription, xpath_subscription};
use crate::{Engine, Index, Limits, Matcher, Reading, Subscription};

pub(super) fn compile(xpath: &str) -> Subscription {
    xpath_subscription(xpath)
        .compile(&Limits::default())
        .unwrap()
}

pub(super) fn ids(matcher: &mut Matcher, index: &Index, xml: &str) -> Vec<String> {
    let matches = matcher.find(index, xml.as_bytes()).unwrap();
    let mut ids: Vec<_> = matches.iter().map(|it| it.id().to_owned()).collect();
    ids.sort();
    ids
}

/// Each engine, and those with a DFA also with room for only a few states.
pub(super) fn contenders() -> Vec<(Index, Matcher)> {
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

/// Changes, each an id and the number of its new filter if it has one, and then a document.
type Round = (Vec<(usize, Option<usize>)>, String);

/// Rounds of changes to `ids` subscriptions, among `filters` filters.
pub(super) fn rounds(
    ids: usize,
    filters: usize,
    document: impl Strategy<Value = String>,
) -> impl Strategy<Value = Vec<Round>> {
    let change = (0..ids, prop::option::weighted(0.7, 0..filters));
    prop::collection::vec((prop::collection::vec(change, 0..ids), document), 8)
}

pub(super) fn compile_3(xpath: &str) -> Subscription {
    let compiled = xpath_3_subscription(xpath).compile(&Limits::default());
    compiled.unwrap_or_else(|error| panic!("{xpath}: {error}"))
}

pub(super) fn every_engine_equals_scan(
    filters: &[String],
    compile: fn(&str) -> Subscription,
    rounds: &[Round],
) -> TestCaseResult {
    let mut contenders = contenders();
    let mut live = BTreeMap::new();
    let compiled: Vec<_> = filters.iter().map(|it| compile(it)).collect();
    for (changes, xml) in rounds {
        for &(id, filter) in changes {
            let id = id.to_string();
            for (index, _) in &mut contenders {
                match filter {
                    Some(filter) => _ = index.insert(&id, compiled[filter].clone()),
                    None => prop_assert_eq!(index.remove(&id), live.contains_key(&id)),
                }
            }
            match filter {
                Some(filter) => live.insert(id, filter),
                None => live.remove(&id),
            };
        }
        // Built afresh, so that the reference does not rest on removal being right.
        let mut scan = Index::new(Engine::Scan);
        for (id, &filter) in &live {
            scan.insert(id, compiled[filter].clone());
        }
        for xml in [xml, &rounds[0].1] {
            let expected = ids(&mut Matcher::default(), &scan, xml);
            for (index, matcher) in &mut contenders {
                let found = ids(matcher, index, xml);
                let is_wrong = |id: &&String| found.contains(id) != expected.contains(id);
                let wrong =
                    || Vec::from_iter(live.keys().filter(is_wrong).map(|id| &filters[live[id]]));
                prop_assert!(
                    found == expected,
                    "{:?} is wrong about {:?} on {}",
                    index,
                    wrong(),
                    xml
                );
                index.tune(matcher);
            }
        }
    }
    for (index, _) in &mut contenders {
        prop_assert!(live.keys().all(|id| index.remove(id)));
        prop_assert!(index.is_pristine());
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn every_engine_equals_scan_under_random_changes(
        filters in prop::collection::vec(testing::filter(), 60),
        rounds in rounds(50, 60, testing::document()),
    ) {
        every_engine_equals_scan(&filters, compile, &rounds)?;
    }

    #[test]
    fn every_engine_equals_scan_on_xpath_3(
        filters in prop::collection::vec(testing::filter_of_version_3(), 60),
        rounds in rounds(50, 60, testing::typed_document()),
    ) {
        every_engine_equals_scan(&filters, compile_3, &rounds)?;
    }
}

#[test]
fn the_longest_and_deepest_filters_are_planned_and_answered() {
    let limits = Limits {
        filter_nesting: Limits::MOST_NESTING,
        ..Limits::default()
    };
    let nested = |open: &str, core, close: &str, depth| {
        format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
    };
    let filters = [
        "/a[@k]".repeat(10_000),
        format!("/a[@k = 1]/a{}", "/parent::node()[a]/a".repeat(2000)),
        format!(
            "/a/a[{}][1][{}]",
            ["@k"; 4000].join("|"),
            ["@k > 0"; 2000].join(" and ")
        ),
        format!("//a[{}]", ["(@k > 0 or a and @k < 5)"; 2000].join(" and ")),
        format!(
            "({})[{}]",
            ["/a"; 4000].join("|"),
            ["@k = 1"; 3000].join(" and ")
        ),
        nested("a[@k = 1 and ", "a", "]", 60),
        nested("a[", "@k", "] != 'x'", 60),
        nested("not(a[not(", "@k = 1", ")])", 40),
        nested("(", "a", " | a)[@k]/a", 40),
    ];
    let xml = nested("<a k='1'>", "", "</a>", 100);
    let mut engines = contenders();
    engines.push((Index::new(Engine::Scan), Matcher::default()));
    for (mut index, mut matcher) in engines {
        for (number, xpath) in filters.iter().enumerate() {
            let subscription = xpath_subscription(xpath).compile(&limits).unwrap();
            index.insert(&number.to_string(), subscription);
        }
        let found = ids(&mut matcher, &index, &xml);
        assert_eq!(found, ["1", "2", "3", "4", "5", "6", "7", "8"], "{index:?}");
        assert!((0..filters.len()).all(|number| index.remove(&number.to_string())));
        assert!(index.is_pristine());
    }
}

#[test]
fn a_replacement_takes_the_place_of_the_old_version() {
    let mut index = Index::default();
    let mut matcher = Matcher::default();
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
fn the_index_tunes_itself_through_a_shared_reference() {
    let mut index = Index::default();
    index.insert("one", compile("/a[b = 'common' and c > 5]"));
    let mut matcher = Matcher::default();
    let mut candidates = || {
        let matches = matcher.find(&index, b"<a><b>common</b></a>");
        matches.unwrap().candidates()
    };
    let counts = [(); 100].map(|()| candidates());
    assert_eq!((counts[0], counts[99]), (1, 0));

    assert!(!matcher.has_advice());
    index.tune(&mut matcher);
    assert_eq!(
        ids(&mut matcher, &index, "<a><b>common</b><c>6</c></a>"),
        ["one"]
    );
}

#[test]
fn an_alternative_that_moves_leaves_the_others_their_watch() {
    for (mut index, mut matcher) in contenders() {
        let xpath = "//Code = 'X' and //Amount > 5 or (//Code)[1] = 'X'";
        index.insert("one", compile(xpath));
        let miss = "<r><Code>A</Code><Code>X</Code></r>";
        assert_eq!(ids(&mut matcher, &index, miss), [""; 0]);
        index.tune(&mut matcher);
        assert_eq!(ids(&mut matcher, &index, "<r><Code>X</Code></r>"), ["one"]);
    }
}

#[test]
fn a_matcher_can_go_from_one_index_to_another() {
    let mut first = Index::default();
    let mut second = Index::default();
    let mut matcher = Matcher::default();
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
