//! The automaton against brute force, on random grammars and recursive documents.

use proptest::collection::vec;
use proptest::prelude::*;

use super::model::{Model, Tree, models, trees};
use super::{Fixture, GrammarRun, printer};
use crate::filter::grammar::cache::ForestCache;
use crate::testing::seeded;

fn fixture(model: &Model) -> Fixture {
    Fixture::new(&format!("{model:?}"))
}

fn elements(tree: &Tree) -> Vec<Vec<usize>> {
    let tags = tree.tags(vec![0]).into_iter();
    tags.filter_map(|(element, is_start)| is_start.then_some(element))
        .collect()
}

/// For each report, and `early` tags before it unless the element has not begun by then, whether
/// the element is selected in every small completion of the document.
fn certainties(model: &Model, tree: &Tree, early: usize) -> Vec<bool> {
    let tags = tree.tags(vec![0]);
    let elements = elements(tree);
    let certainty = |(element, decided): (usize, usize)| {
        let element = &elements[element];
        let seen = &tags[..decided + 1 - early];
        let (last, is_start) = seen
            .last()
            .filter(|_| seen.iter().any(|it| it.0 == *element))?;
        let completions = tree.completions(&last[1..], *is_start);
        Some(completions.iter().all(|it| model.selects(it, element)))
    };
    let located = fixture(model).locate(&format!("{tree:?}"));
    located.into_iter().filter_map(certainty).collect()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn selects_what_some_derivation_selects(model in models(), trees in vec(trees(3), 4)) {
        let mut fixture = fixture(&model);
        for tree in &trees {
            let xml = format!("{tree:?}");
            let elements = elements(tree);
            let expected: Vec<_> =
                (0..elements.len()).filter(|&it| model.selects(tree, &elements[it])).collect();
            let matches = match model.select.is_empty() {
                true => model.derives(tree),
                false => !expected.is_empty(),
            };
            let located: Vec<_> = fixture.locate(&xml).iter().map(|it| it.0).collect();
            prop_assert_eq!(located, expected);
            prop_assert_eq!(fixture.run.matched(), matches);
            prop_assert_eq!(fixture.matches(&xml), matches);
        }
    }

    #[test]
    fn every_match_has_what_is_required(model in models(), trees in vec(trees(2), 12)) {
        let mut fixture = fixture(&model);
        for xml in trees.iter().map(|it| format!("{it:?}")) {
            prop_assert!(!fixture.matches(&xml) || fixture.meets_requirement(&xml));
        }
    }

    #[test]
    fn a_tiny_cache_changes_nothing(
        model in models(),
        trees in vec(trees(3), 3),
        bytes in prop_oneof![Just(0), 0..2000_usize],
    ) {
        let run = GrammarRun::with_cache(ForestCache::new(bytes));
        let (mut roomy, mut tiny) = (fixture(&model), Fixture { run, ..fixture(&model) });
        for xml in trees.iter().map(|it| format!("{it:?}")) {
            prop_assert_eq!(tiny.locate(&xml), roomy.locate(&xml));
            prop_assert_eq!(tiny.matches(&xml), roomy.matches(&xml));
        }
    }

    #[test]
    fn no_completion_undoes_a_report(model in models(), tree in trees(3)) {
        prop_assert!(!certainties(&model, &tree, 0).contains(&false));
    }

    #[test]
    fn no_report_could_come_a_tag_earlier(model in models().prop_map(Model::plain), tree in trees(3)) {
        prop_assert!(!certainties(&model, &tree, 1).contains(&true));
    }

    #[test]
    fn exactly_the_misses_are_explained(model in models(), tree in trees(3)) {
        let (mut fixture, xml) = (fixture(&model), format!("{tree:?}"));
        let stops = fixture.on(&xml, |rules, _, evaluator| {
            rules.why_not(evaluator, printer(evaluator.vocabulary)).unwrap()
        });
        prop_assert_eq!(stops.is_empty(), fixture.matches(&xml));
    }
}
