//! Filters on documents that have more than one root element.

use std::convert::Infallible;

use proptest::prelude::*;

use super::engines::{compile, compile_3, ids};
use crate::index::Locator;
use crate::testing::{self, seeded};
use crate::{Engine, Index, Limits, Matcher, Reading, Subscription};

const ENGINES: [Engine; 5] = [
    Engine::Scan,
    Engine::Auto,
    Engine::Pma,
    Engine::LazyDfa,
    Engine::Xtrie,
];

fn reading() -> Reading {
    let mut reading = Reading::default();
    reading.add_tolerate(["several-roots"]).unwrap();
    reading
}

/// The ids of the subscriptions that match, by engine.
fn matches(subscriptions: &[(String, Subscription)], xml: &str) -> [Vec<String>; 5] {
    ENGINES.map(|engine| {
        let mut index = Index::new(engine);
        for (id, subscription) in subscriptions {
            index.insert(id, subscription.clone());
        }
        ids(&mut Matcher::new(reading(), Limits::default()), &index, xml)
    })
}

#[test]
fn the_roots_are_children_of_the_document_node() {
    let matching = [
        ". = 'xy'",
        "//head/following-sibling::body",
        "/head = 'x' and /body/b = 'y'",
        "contains(/, 'xy')",
        "count(/*) = 2",
    ];
    let others = [
        ". = 'x'",
        "starts-with(., 'y')",
        "/head/b",
        "//body/following-sibling::*",
    ];
    let all = matching.iter().chain(&others);
    let all: Vec<_> = all.map(|&it| (it.into(), compile(it))).collect();
    for found in matches(&all, "<head>x</head><body><b>y</b></body>") {
        assert_eq!(found, matching);
    }
}

#[test]
fn a_grammar_is_tried_on_each_root() {
    let xml = "<head/><body><b/></body><tail/>";
    let grammar = |name: &str| {
        let rules = format!("start: top\\nselect: top\\ntop -> {name} < _* >");
        let record = format!(r#"{{"subscriber": "s", "grammar": "{rules}"}}"#);
        let subscription = Subscription::from_record(record.as_bytes(), &Limits::default());
        (name.to_owned(), subscription.unwrap())
    };
    for found in matches(&["head", "body", "b", "tail"].map(grammar), xml) {
        assert_eq!(found, ["body", "head", "tail"]);
    }

    let mut locator = Locator::default();
    let mut numbers = Vec::new();
    locator
        .add(grammar("tail").1.query, &Limits::default())
        .unwrap();
    let outcome = locator.locate(xml.as_bytes(), &reading(), &Limits::default(), |found| {
        numbers.extend(found.occurrences.iter().map(|it| it.element.number));
        Ok::<_, Infallible>(())
    });
    assert_eq!((outcome, numbers), (Ok(Ok(())), vec![4]));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_engine_equals_scan(
        old in prop::collection::vec(testing::filter(), 60),
        new in prop::collection::vec(testing::filter_of_version_3(), 30),
        roots in prop::collection::vec(testing::document(), 2..4),
    ) {
        let old = old.iter().map(|it| (format!("1.0 {it}"), compile(it)));
        let new = new.iter().map(|it| (format!("3.1 {it}"), compile_3(it)));
        let [expected, others @ ..] = matches(&Vec::from_iter(old.chain(new)), &roots.concat());
        for found in others {
            prop_assert_eq!(&found, &expected);
        }
    }
}
