//! Says what is wrong with a step, and what may have been meant.

use super::ImpossibleStep;
use crate::filter::xpath::Printer;
use crate::filter::xpath::ast::{Axis, NodeTest, Step};
use crate::filter::{NameTest, Namespaces, Vocabulary};
use crate::schema::graph::{Graph, State};
use crate::schema::names::{Label, Name};
use crate::schema::set::Set;
use crate::text::{abridge, nearest};

/// How many names are listed when none is near.
const MOST_LISTED: usize = 5;

pub(super) fn warning(
    dead_end: &ImpossibleStep<'_>,
    verdict: &str,
    graph: &Graph,
    names: &[NameTest],
    namespaces: Namespaces<'_>,
) -> String {
    let ImpossibleStep {
        step,
        previous,
        from,
    } = dead_end;
    let name_of = |step: &Step| match step.test {
        NodeTest::Name(symbol) => Some(&names[symbol.index()]),
        _ => None,
    };
    let written = |step| spell(step, name_of(step), namespaces);
    let place = match previous {
        Some(previous) if name_of(previous).is_some() => format!("after `{}`", written(previous)),
        _ if from.is_only(State::DOCUMENT) && step.axis == Axis::Child => "as the root".into(),
        _ => "there".into(),
    };
    let kind = if step.axis == Axis::Attribute {
        "attribute"
    } else {
        "element"
    };
    let valid = valid_names(dead_end, graph);
    let suggest = |name: &Name| {
        let test = match name_of(step) {
            Some(NameTest { uri: None, .. }) => NameTest::local(&name.local),
            _ => name.test(),
        };
        format!("`{}`", spell(step, Some(&test), namespaces))
    };
    let wanted = name_of(step).and_then(|test| Some((test.uri.as_deref(), test.local.as_deref()?)));
    let advice = match wanted.and_then(|(uri, local)| Some((local, near(uri, local, &valid)?))) {
        Some((local, name)) if name.local == local => {
            let namespace = match name.uri.as_str() {
                "" => "no namespace".into(),
                uri => format!("the namespace `{uri}`"),
            };
            format!("; did you mean {}, in {namespace}?", suggest(name))
        }
        Some((_, name)) => format!("; did you mean {}?", suggest(name)),
        None if valid.is_empty() => String::new(),
        None => {
            let listed: Vec<_> = valid
                .iter()
                .take(MOST_LISTED)
                .map(|name| suggest(name))
                .collect();
            let more = if valid.len() > MOST_LISTED {
                ", …"
            } else {
                ""
            };
            format!("; it has {}{more}", listed.join(", "))
        }
    };
    let step = written(step);
    format!("the step `{step}` {verdict}: the schema has no such {kind} {place}{advice}")
}

/// The names with which the step would have selected something, in the order of declaration.
fn valid_names<'a>(
    ImpossibleStep { step, from, .. }: &ImpossibleStep<'_>,
    graph: &'a Graph,
) -> Vec<&'a Name> {
    let parents = match step.axis {
        Axis::Child | Axis::Attribute => from.clone(),
        Axis::Descendant => graph.all_below(from),
        _ => graph.anywhere(),
    };
    // A wildcard allows every global name, and would drown those that are meant to be there.
    let nodes = parents
        .iter()
        .map(|parent| graph.node(parent))
        .filter(|node| !node.is_open());
    let (labels, names): (Set<Label>, _) = match step.axis {
        Axis::Attribute => {
            let labels = nodes.flat_map(|node| node.attributes.iter().copied());
            (labels.collect(), &graph.attributes)
        }
        _ => {
            let labels = nodes.flat_map(|node| node.edges.iter().map(|&(label, _)| label));
            (labels.collect(), &graph.elements)
        }
    };
    labels.iter().map(|label| names.name(label)).collect()
}

/// The valid name with the same local part or else the most similar, in `uri` if there is a choice.
fn near<'a>(uri: Option<&str>, local: &str, valid: &[&'a Name]) -> Option<&'a Name> {
    let locals = || valid.iter().map(|name| name.local.as_str());
    let local = locals()
        .find(|&it| it == local)
        .or_else(|| nearest(local, locals()))?;
    let namesakes = valid.iter().copied().filter(|name| name.local == local);
    namesakes.min_by_key(|name| uri != Some(&name.uri))
}

/// A step, without predicates, as it would be written with this name.
fn spell(step: &Step, name: Option<&NameTest>, namespaces: Namespaces<'_>) -> String {
    let mut vocabulary = Vocabulary::default();
    let test = match (name, step.test) {
        (Some(name), _) => {
            let local = name.local.as_deref().map(|it| abridge(it).into());
            let uri = name.uri.clone();
            NodeTest::Name(vocabulary.acquire(&NameTest { uri, local }))
        }
        (None, NodeTest::Instruction(_)) => NodeTest::Instruction(None),
        (None, test) => test,
    };
    let (gap, axis) = match step.axis {
        Axis::Descendant => ("//", Axis::Child),
        axis => ("", axis),
    };
    let vocabulary = &vocabulary;
    let head = Printer {
        vocabulary,
        namespaces,
    }
    .step_head(&Step::new(axis, test, Vec::new()));
    format!("{gap}{head}")
}
