//! Why a document does not match.

use super::{Fixture, printer};
use crate::filter::xpath::Stop;

const LEDGER: &str = "start: batch  batch -> Batch < (debit credit)* >
    debit -> Debit[@ccy = 'EUR'] < >  credit -> Credit[. > 0] < >";

fn stops(grammar: &str, xml: &str) -> Vec<Stop> {
    Fixture::new(grammar).on(xml, |rules, _, evaluator| {
        rules
            .why_not(evaluator, printer(evaluator.vocabulary))
            .unwrap()
    })
}

fn lines(grammar: &str, xml: &str) -> Vec<String> {
    let line = |Stop {
                    at,
                    test,
                    reason,
                    saw,
                    ..
                }| format!("{at}: {test}: {reason}; saw {}", saw.join(" "));
    stops(grammar, xml).into_iter().map(line).collect()
}

#[test]
fn names_the_element_at_which_the_last_derivation_died() {
    for (content, expected) in [
        (
            "<Credit>1</Credit>",
            "/Batch/Credit: debit -> Debit[@ccy = 'EUR'], or the end of Batch: \
             the grammar does not allow this element here; saw Credit",
        ),
        (
            "<Debit ccy='EUR'><Note/></Debit>",
            "/Batch/Debit/Note: the end of Debit: the grammar does not allow this element here; saw Note",
        ),
        (
            "<Debit ccy='EUR'/>",
            "/Batch: credit -> Credit[. > 0]: \
             the element ends while the grammar still expects this child; saw Debit",
        ),
        (
            "<Debit ccy='USD'/>",
            "/Batch/Debit: debit -> Debit[@ccy = 'EUR']: `@ccy = 'EUR'` is false; saw USD",
        ),
        (
            "<Debit ccy='EUR'/><Credit>-1</Credit>",
            "/Batch/Credit: credit -> Credit[. > 0]: `. > 0` is false; saw -1",
        ),
    ] {
        assert_eq!(
            lines(LEDGER, &format!("<Batch>{content}</Batch>")),
            [expected]
        );
    }
}

#[test]
fn finds_a_near_miss_unless_the_name_is_only_out_of_place() {
    let near_miss = |xml| stops(LEDGER, xml).remove(0).near_miss.map(|it| it.fix);
    assert_eq!(
        near_miss("<Batch><debit/></Batch>").unwrap(),
        "write `debit`"
    );
    assert!(
        near_miss("<Batch xmlns='urn:x'/>")
            .unwrap()
            .contains("`default_namespace` to urn:x")
    );
    assert_eq!(near_miss("<Batch><Credit/><Debit/></Batch>"), None);
}

#[test]
fn follows_a_missing_element_down_to_the_cause() {
    let grammar = "start: up  up -> * < _* (up | pair) _* >  pair -> p < b b >  b -> b[@k] < >";
    assert_eq!(
        lines(grammar, "<r><s><p><b k=''/><b/></p></s></r>"),
        [
            "/r: up -> * | pair -> p: the element ends while the grammar still expects this child; saw s p b",
            "/r/s/p/b[2]: b -> b[@k]: `@k` is false; saw ",
        ]
    );
}

#[test]
fn a_document_that_derives_is_explained_by_its_candidates() {
    let grammar = "start: r select: b  r -> r < (b c | _)* >  b -> b < >  c -> c < >";
    assert_eq!(
        lines(grammar, "<r><b/><d/><b/><e/></r>"),
        ["/r/e: c -> c: the grammar does not allow this element here; saw e"]
    );
    assert_eq!(
        lines(grammar, "<r><d/></r>"),
        [
            "/: b -> b: the document derives from `start`, but no derivation selects an element; saw r d"
        ]
    );
}
