//! Says where and why a document leaves the schemas.

use std::fmt;

use serde::Serialize;

use super::graph::{Graph, State, is_universal};
use super::names::{Label, Name};
use crate::filter::xpath::location;
use crate::text::{abridge, nearest};
use crate::xml::{Document, NodeId, NodeKind};

/// How many names are listed when none is near.
const MOST_LISTED: usize = 5;

/// The first element or attribute that the schemas do not allow in its place.
#[derive(Debug, Serialize)]
pub(crate) struct Departure {
    pub at: String,
    /// That of the start tag, if the reader keeps track of lines.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    pub reason: String,
}

impl Departure {
    /// `state` is that of the parent of the node `id`.
    pub(super) fn new(graph: &Graph, document: &Document, id: NodeId, state: State) -> Self {
        let node = document.node(id);
        let parent = abridge(document.written_name(document.node(node.parent).name));
        let (kind, place, element) = match (node.kind, node.parent) {
            (NodeKind::Attribute, owner) => ("attribute", format!("on `{parent}`"), owner),
            (_, Document::ROOT) => ("element", "as the root".into(), id),
            _ => ("element", format!("in `{parent}`"), id),
        };
        let name = Name::new(
            document.namespace(node.name),
            document.local_name(node.name),
        );
        let advice = advice(&name, &allowed(graph, state, node.kind));
        let written = abridge(document.written_name(node.name));
        Self {
            at: location(document, id),
            line: Some(document.line(element)).filter(|&line| line > 0),
            reason: format!("the schema has no {kind} `{written}` {place}; {advice}"),
        }
    }
}

fn allowed(graph: &Graph, state: State, kind: NodeKind) -> Vec<&Name> {
    let node = graph.node(state);
    match kind {
        NodeKind::Attribute => (node.attributes.iter())
            .map(|&label| graph.attributes.name(label))
            .filter(|name| !is_universal(name))
            .collect(),
        _ => (node.edges.iter())
            .filter(|&&(label, _)| label != Label::FOREIGN)
            .map(|&(label, _)| graph.elements.name(label))
            .collect(),
    }
}

fn advice(name: &Name, allowed: &[&Name]) -> String {
    let namespace = |name: &Name| match name.uri.as_str() {
        "" => "no namespace".into(),
        uri => format!("the namespace `{uri}`"),
    };
    if let Some(namesake) = allowed.iter().find(|it| it.local == name.local) {
        let actual = namespace(name);
        let wanted = namespace(namesake);
        return format!("the document has it in {actual}, and the schema in {wanted}");
    }
    let locals = || allowed.iter().map(|name| name.local.as_str());
    if let Some(near) = nearest(&name.local, locals()) {
        return format!("the nearest that it has is `{near}`");
    }
    let listed: Vec<_> = locals().take(MOST_LISTED).collect();
    match allowed.len() {
        0 => "it declares none there".into(),
        1..=MOST_LISTED => format!("it has `{}`", listed.join("`, `")),
        _ => format!("it has `{}`, …", listed.join("`, `")),
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  leaves at  {}", self.at)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        writeln!(f, "\n  because    {}", self.reason)
    }
}
