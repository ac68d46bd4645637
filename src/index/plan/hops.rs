//! Translates between XPath's steps and the hops of a linear path.

use crate::filter::Lane;
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step};
use crate::filter::xpath::simplify;
use crate::index::linear_path::{Hop, Letter, LinearPath};

/// The hop that takes a step's node test, and whether it takes no other nodes. The step's axis
/// counts only in that it says whether the nodes are attributes, and whether the hop skips.
pub(super) fn hop(step: &Step, after_gap: bool) -> Option<(Hop, bool)> {
    let (letter, is_exact) = match (step.axis, step.test) {
        (Axis::Namespace, _) => return None,
        (Axis::Attribute, NodeTest::Name(name)) if name.lane() != Lane::Namespace as usize => {
            (Some(Letter::attribute(name)), true)
        }
        (Axis::Attribute, test) => (
            Some(Letter::ANY_ATTRIBUTE),
            matches!(test, NodeTest::AnyName | NodeTest::AnyNode),
        ),
        (_, NodeTest::Name(name)) => (Some(Letter::element(name)), true),
        (_, NodeTest::AnyName) => (None, true),
        (_, NodeTest::Text) => (Some(Letter::TEXT), true),
        (_, NodeTest::AnyNode | NodeTest::Comment | NodeTest::Instruction(_)) => return None,
    };
    let skips = after_gap || step.axis == Axis::Descendant;
    Some((Hop { skips, letter }, is_exact))
}

pub(super) fn is_downward(axis: Axis) -> bool {
    matches!(axis, Axis::Child | Axis::Attribute | Axis::Descendant)
}

/// `path` continued by `steps`, their predicates aside. `None` unless hops can say just that.
pub(super) fn follow(path: &LinearPath, steps: &[Step]) -> Option<LinearPath> {
    let mut path = path.clone();
    let mut after_gap = false;
    for step in steps {
        if step.is_bare(Axis::DescendantOrSelf) {
            after_gap = true;
        } else if (step.axis, step.test) != (Axis::Itself, NodeTest::AnyNode) {
            let (hop, is_exact) = hop(step, std::mem::take(&mut after_gap))?;
            if !(is_exact && is_downward(step.axis)) {
                return None;
            }
            path.hops.push(hop);
        }
    }
    (!after_gap && path.hops.len() <= LinearPath::MAX_HOPS).then_some(path)
}

/// The paths of a filter that is a linear path, or a union of such.
pub(crate) fn linear_paths(filter: &Expr) -> Option<Vec<LinearPath>> {
    let linear = |alternative: &Expr| match alternative {
        Expr::Path(Path {
            start: Start::Root | Start::Context,
            steps,
        }) if steps.iter().all(|step| step.predicates.is_empty()) => {
            follow(&LinearPath::default(), steps).filter(|path| !path.is_root())
        }
        _ => None,
    };
    filter.alternatives().iter().map(linear).collect()
}

pub(crate) fn to_xpath(path: &LinearPath) -> Expr {
    let mut steps = Vec::new();
    for hop in &path.hops {
        let (axis, test) = match hop.letter {
            None => (Axis::Child, NodeTest::AnyName),
            Some(Letter::TEXT) => (Axis::Child, NodeTest::Text),
            Some(Letter::ANY_ATTRIBUTE) => (Axis::Attribute, NodeTest::AnyName),
            Some(name) if name.is_attribute() => (Axis::Attribute, NodeTest::Name(name.symbol())),
            Some(name) => (Axis::Child, NodeTest::Name(name.symbol())),
        };
        if hop.skips {
            steps.push(Step::new(
                Axis::DescendantOrSelf,
                NodeTest::AnyNode,
                Vec::new(),
            ));
        }
        steps.push(Step::new(axis, test, Vec::new()));
    }
    simplify::path(Start::Root, steps)
}
