//! What holds for random documents and filters.

use proptest::prelude::*;

use super::*;
use crate::filter::xpath::ast::{Axis, NodeTest, Step};
use crate::testing::{self, seeded};

/// Whether `node` is on the axis of `from`, straight from the definitions of section 2.2.
fn is_on_axis(document: &Document, axis: Axis, from: u32, node: u32) -> bool {
    let is_attribute = |id| document.node(id).kind == NodeKind::Attribute;
    let is_above = |upper, lower| {
        document
            .ancestors_or_self(lower)
            .skip(1)
            .any(|id| id == upper)
    };
    let are_siblings = document.parent(from) == document.parent(node) && !is_attribute(from);
    let or_self = matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    );
    or_self && node == from
        || is_attribute(node) == (axis == Axis::Attribute)
            && match axis {
                Axis::Child | Axis::Attribute => document.parent(node) == Some(from),
                Axis::Descendant | Axis::DescendantOrSelf => is_above(from, node),
                Axis::Parent => document.parent(from) == Some(node),
                Axis::Ancestor | Axis::AncestorOrSelf => is_above(node, from),
                Axis::FollowingSibling => are_siblings && node > from,
                Axis::PrecedingSibling => are_siblings && node < from,
                Axis::Following => node > from && !is_above(from, node),
                Axis::Preceding => node < from && !is_above(node, from),
                Axis::Itself | Axis::Namespace => false,
            }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_step_from_any_set_equals_the_definition_of_its_axis(xml in testing::document(), bits: u64) {
        with_evaluator(&xml, parse("/").unwrap(), |evaluator, _| {
            let document = evaluator.document;
            let all = || 0..document.nodes().len() as u32;
            let from: Vec<u32> = all().filter(|id| bits.rotate_left(*id) & 3 == 0).collect();
            for (_, axis) in Axis::NAMES.into_iter().filter(|it| it.1 != Axis::Namespace) {
                let step = Step::new(axis, NodeTest::AnyNode, Vec::new());
                let reached = evaluator.step(from.iter().map(|&id| id.into()).collect(), &step).unwrap();
                let expected = all().filter(|&id| from.iter().any(|&from| is_on_axis(document, axis, from, id)));
                assert_eq!(reached, expected.map(Node::from).collect::<Vec<_>>(), "{axis:?}");
            }
        });
    }

    #[test]
    fn a_printed_filter_means_the_same(xml in testing::document(), filter in testing::filter()) {
        let mut vocabulary = Vocabulary::default();
        let expr = parse(&filter).unwrap().link(&mut vocabulary);
        let namespaces = Namespaces { prefixes: &prefixes(), default: "" };
        let printed = Printer { vocabulary: &vocabulary, namespaces }.expr(&expr);
        let values = [&filter, &printed].map(|text| try_value(&xml, parse(text).unwrap()));
        prop_assert_eq!(&values[0], &values[1], "{}", printed);
    }

    #[test]
    fn a_damaged_filter_is_evaluated_or_placed(
        filter in testing::filter(),
        at: prop::sample::Index,
        damage in r#"[\[\]()/@:*'",.|=<é -]{0,3}"#,
    ) {
        let mut text: Vec<char> = filter.chars().collect();
        let at = at.index(text.len());
        text.splice(at..=at, damage.chars());
        match parse(&String::from_iter(text)) {
            Ok(xpath) => _ = try_value(TREE, xpath),
            Err(error) => prop_assert!(error.column().is_some()),
        }
    }
}
