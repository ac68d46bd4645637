//! Runs a document through the graph.

use super::graph::{Graph, State};
use super::names::Label;
use crate::xml::{Document, NameId, NodeId, NodeKind};

/// What one schema has learnt of one reader's names. It must not be used with another of either.
#[derive(Default)]
pub(crate) struct AdmissionCache {
    /// The [generation](Document::name_generation) that `meanings` is for.
    generation: u64,
    /// By [`NameId`], for the names seen so far.
    meanings: Vec<Option<Meaning>>,
    /// By node: the state of each element, once it has been passed.
    states: Vec<State>,
}

/// The labels that a name has as that of an element, and as that of an attribute.
#[derive(Clone, Copy)]
struct Meaning {
    element: Option<Label>,
    attribute: Label,
}

impl Meaning {
    #[cold]
    fn of(name: NameId, document: &Document, graph: &Graph) -> Self {
        let uri = document.namespace(name);
        let local = document.local_name(name);
        Self {
            element: graph.elements.classify(uri, local),
            attribute: graph.attributes.find(uri, local).unwrap_or(Label::FOREIGN),
        }
    }
}

impl AdmissionCache {
    /// The first node that the graph does not allow, and the state of its parent.
    pub(super) fn first_outside(
        &mut self,
        graph: &Graph,
        document: &Document,
    ) -> Option<(NodeId, State)> {
        if self.generation != document.name_generation() {
            self.generation = document.name_generation();
            self.meanings.clear();
        }
        self.meanings.resize(document.name_count(), None);
        self.states.resize(document.nodes().len(), State::DOCUMENT);
        if document.has_several_roots() {
            let children = document.children(Document::ROOT);
            let mut roots = children.filter(|&id| document.node(id).kind == NodeKind::Element);
            return roots.nth(1).map(|second| (second, State::DOCUMENT));
        }
        for (id, node) in document.nodes().iter().enumerate() {
            if !matches!(node.kind, NodeKind::Element | NodeKind::Attribute) {
                continue;
            }
            let parent = self.states[node.parent as usize];
            let meaning = self.meanings[node.name.index()]
                .get_or_insert_with(|| Meaning::of(node.name, document, graph));
            let state = match node.kind {
                NodeKind::Element => meaning.element.and_then(|label| graph.child(parent, label)),
                _ => graph
                    .node(parent)
                    .allows_attribute(meaning.attribute)
                    .then_some(State::LEAF),
            };
            match state {
                Some(state) => self.states[id] = state,
                None => return Some((id as NodeId, parent)),
            }
        }
        None
    }
}
