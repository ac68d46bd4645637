//! Labels, memory, budgets, and what the index asks of a grammar.

use std::collections::BTreeMap;

use super::{Fixture, Grammar, GrammarRun, Rules, parse, printer};
use crate::Limits;
use crate::filter::grammar::cache::ForestCache;
use crate::filter::{Namespaces, Vocabulary};

#[test]
fn labels_test_names_as_xpath_does() {
    let prefixes = BTreeMap::from([("p".into(), "urn:p".into())]);
    let documents = [
        "<a/>",
        "<a xmlns='urn:p'/>",
        "<q:b xmlns:q='urn:p'/>",
        "<a xmlns='urn:q'/>",
    ];
    for (label, default, expected) in [
        ("a", "", [true, false, false, false]),
        ("a", "urn:q", [false, false, false, true]),
        ("a", "*", [true, true, false, true]),
        ("p:a", "", [false, true, false, false]),
        ("p:*", "", [false, true, true, false]),
        ("*:a", "", [true, true, false, true]),
        ("*", "urn:q", [true; 4]),
        ("*[local-name() = 'b']", "", [false, false, true, false]),
        ("*[not(self::p:*)]", "", [true, false, false, true]),
    ] {
        let namespaces = Namespaces {
            prefixes: &prefixes,
            default,
        };
        let text = format!("start: x  x -> {label} < >");
        let mut fixture =
            Fixture::of(Grammar::parse(&text, namespaces, &Limits::default()).unwrap());
        assert_eq!(
            documents.map(|xml| fixture.matches(xml)),
            expected,
            "{label}"
        );
    }
}

#[test]
fn only_a_predicate_on_text_waits_for_the_end_tag() {
    for (predicate, reads_text) in [
        ("@k", false),
        ("@*[. = 'x'][1]", false),
        ("name() = 'a' and count(. | @k) = 2", false),
        ("boolean(count(@k))", false),
        ("@k and 2", false),
        ("self::a or @z", false),
        (". = 't'", true),
        ("text()", true),
        ("string-length() = 1", true),
        ("self::a[. = 't']", true),
        ("(. | @z)[1] = 't'", true),
        ("matches(., '^t$') or @z", true),
    ] {
        let mut fixture = Fixture::new(&format!("start: x select: x x -> a[{predicate}] < _* >"));
        let xml = "<a k='x'>t<b/></a>";
        let needs = fixture.trace(xml, GrammarRun::needs_text);
        assert_eq!(needs[..2], [reads_text, false], "{predicate}");
        assert_eq!(
            fixture.locate(xml),
            [(0, if reads_text { 3 } else { 0 })],
            "{predicate}"
        );
        assert!(fixture.meets_requirement(xml), "{predicate}");
    }
}

#[test]
fn a_false_attribute_spares_the_text() {
    let mut fixture = Fixture::new("start: x  x -> a[. = 't' and @k] < _* >");
    assert_eq!(
        fixture.trace("<a>t</a>", GrammarRun::needs_text),
        [false, false]
    );
}

#[test]
fn a_symbol_that_derives_everything_is_as_good_as_the_wildcard() {
    let mut fixture = Fixture::new("start: x select: x  x -> a < any* >  any -> * < any* >");
    assert_eq!(fixture.locate("<a><b/></a>"), [(0, 0)]);
}

#[test]
fn a_candidate_is_decided_deep_within_a_later_sibling() {
    let mut fixture = Fixture::new(
        "start: r select: b  r -> r < _* b x _* >  b -> b < >  x -> x < x _* >  x -> y < _* >",
    );
    assert_eq!(fixture.locate("<r><b/><x><x><y/></x></x></r>"), [(1, 5)]);
    let undecided = fixture.trace("<r><b/><x><x><z/></x></x></r>", |run| run.footprint().0);
    assert_eq!(undecided, [0, 1, 1, 1, 1, 0, 0, 0, 0, 0]);
}

#[test]
fn undecided_candidates_cost_no_work_at_later_tags() {
    let mut fixture = Fixture::new("start: x select: b  x -> a < (x | b)* >  b -> b < >");
    let depth = 500;
    let width = 40;
    let level = format!("<a>{}", "<b/>".repeat(width));
    let xml = level.repeat(depth) + &"</a>".repeat(depth);
    fixture.budget = 10 * (depth * width) as u64;
    let mut reported = 0;
    fixture
        .on(&xml, |rules, run, evaluator| {
            rules.locate(run, evaluator, |_, _| reported += 1)
        })
        .unwrap();
    assert_eq!(reported, depth * width);
}

#[test]
fn matching_skips_what_cannot_matter_and_stops_when_decided() {
    let mut fixture = Fixture::new("start: r  r -> r < _ b _* >  b -> b < _* >");
    let bulk = "<c/>".repeat(1000);
    fixture.budget = 100;
    assert!(fixture.matches(&format!("<r><a>{bulk}</a><b/>{bulk}</r>")));
    assert!(!fixture.matches(&format!("<r><a>{bulk}</a>{bulk}</r>")));
}

#[test]
fn a_run_over_budget_fails_and_serves_again() {
    let mut fixture = Fixture::new("start: r select: b  r -> r < b* >  b -> b < >");
    fixture.budget = 200;
    let xml = format!("<r>{}</r>", "<b/>".repeat(1000));
    let error = fixture
        .on(&xml, |rules, run, evaluator| rules.matches(run, evaluator))
        .unwrap_err();
    assert_eq!(error.code(), "filter-over-budget");
    assert_eq!(fixture.locate("<r><b/></r>"), [(1, 3)]);
}

#[test]
fn the_cache_stays_bounded_when_states_explode() {
    // The automaton has to remember the last twelve children.
    let grammar = format!("start: r  r -> r < _* a {} >  a -> a < >", "_ ".repeat(11));
    let run = GrammarRun::with_cache(ForestCache::new(20_000));
    let mut fixture = Fixture {
        run,
        ..Fixture::new(&grammar)
    };
    let bits: String = (0..400).map(|it| format!("{it:b}")).collect();
    let children = bits.replace('1', "<a/>").replace('0', "<b/>");
    let xml = format!("<r>{children}<a/>{}</r>", "<b/>".repeat(11));
    let most = fixture
        .trace(&xml, |run| run.footprint().1)
        .into_iter()
        .max()
        .unwrap();
    assert!((20_000..23_000).contains(&most), "{most}");
    assert!(fixture.run.matched());
}

#[test]
fn requires_the_labels_that_no_derivation_avoids() {
    for (grammar, expected) in [
        (
            "start: up | pair  up -> a < _* (up | pair) _* >  pair -> a < b c >
             b -> b < _* >  c -> c[@kind = 'x'] < _* >",
            Some("/a and //c[@kind = 'x'] and //b"),
        ),
        (
            "start: x  x -> a < c? (d | e)+ >  x -> b < d >  c -> c < >  d -> d < >  e -> e < >",
            Some("(/a or /b) and (//d or //e) and (//a or //d)"),
        ),
        (
            "start: up select: b  up -> * < (up | b | _)* >  b -> b[. > 1] < >",
            Some("//b[. > 1]"),
        ),
        ("start: x  x -> * < _ _ >", None),
        ("start: x  x -> a < x >", Some("false()")),
    ] {
        let Fixture {
            rules, vocabulary, ..
        } = Fixture::new(grammar);
        let required = rules.required().map(|it| printer(&vocabulary).expr(&it));
        assert_eq!(required.as_deref(), expected);
    }
}

#[test]
fn a_grammar_too_large_to_search_requires_less() {
    let rules =
        (0..1000).map(|it| format!("s{it} -> a < s{next} | s{next} s{next} >\n", next = it + 1));
    let mut fixture = Fixture::new(&format!(
        "start: s0 {} s1000 -> b < >",
        rules.collect::<String>()
    ));
    let xml = format!("{}<b/>{}", "<a>".repeat(1000), "</a>".repeat(1000));
    assert!(fixture.matches(&xml) && fixture.meets_requirement(&xml));
    assert!(!fixture.meets_requirement("<b/>"));
}

#[test]
fn equal_grammars_pack_alike_and_give_back_every_symbol() {
    fn shareable(rules: Rules) -> impl Send + Sync + serde::Serialize {
        rules
    }
    let mut vocabulary = Vocabulary::default();
    let mut linked = [
        "start: x  x -> *[local-name() = 'a'][@k and . = @j] < y* >  y -> b[@k] < >",
        "start:x # the same\nx->*:a[@k][.=@j]<(y)+?>y->b[ @k ]<>",
    ]
    .map(|text| parse(text).unwrap().link(&mut vocabulary));
    let [one, other] = linked
        .clone()
        .map(|it| postcard::to_allocvec(&shareable(it)).unwrap());
    assert_eq!(one, other);
    for rules in &mut linked {
        assert_eq!(vocabulary.len(), 4);
        rules.for_each_symbol(&mut |symbol| vocabulary.release(*symbol));
    }
    assert_eq!(vocabulary.len(), 0);
}
