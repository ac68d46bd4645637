//! The flat tree that filters are evaluated on.

use std::ops::Range;

use hashbrown::HashMap;

use super::names::{NameCache, NameId, PrefixId, UriId, XML_NAMESPACE};
use super::places::Places;
use super::strings::Span;
use super::{KindSet, Tolerance, Wrapper};

/// A node's position in document order. An element's attributes come right after it.
pub(crate) type NodeId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeKind {
    Root,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
}

#[derive(Clone, Copy)]
pub(crate) struct StoredNode {
    pub kind: NodeKind,
    pub name: NameId,
    /// The root is its own parent.
    pub parent: NodeId,
    /// The first node after this one that is not below it.
    pub end: NodeId,
    /// In `Document::text` for the root, elements and text; otherwise in `Document::values`.
    pub(super) value: Span,
}

/// An `xmlns` attribute.
pub(super) struct Binding {
    pub element: NodeId,
    pub prefix: PrefixId,
    pub uri: UriId,
}

/// A well-formed document in the data model of XPath, in buffers that the next one reuses.
#[derive(Default)]
pub(crate) struct Document {
    pub(super) nodes: Vec<StoredNode>,
    /// All character data in document order, so that an element's value is one slice of it.
    pub(super) text: String,
    /// The values of attributes, comments and processing instructions.
    pub(super) values: String,
    /// Ordered by element.
    pub(super) bindings: Vec<Binding>,
    /// The attributes that the DTD declares to be of type ID, in document order.
    pub(super) ids: Vec<NodeId>,
    pub(super) names: NameCache,
    pub(super) bytes: usize,
    pub(super) places: Option<Places>,
    /// The wrappers that it came in.
    pub unwrapped: KindSet<Wrapper>,
    /// The faults that it has.
    pub tolerated: KindSet<Tolerance>,
}

impl Document {
    pub const ROOT: NodeId = 0;

    pub(super) fn clear(&mut self) {
        self.nodes.clear();
        self.text.clear();
        self.values.clear();
        self.bindings.clear();
        self.ids.clear();
        self.names.reset();
    }

    /// Gives the root the children of its only child, an element without attributes.
    pub(super) fn remove_wrapper(&mut self) {
        self.nodes.remove(1);
        for node in &mut self.nodes {
            node.parent = node.parent.saturating_sub(1);
            node.end -= 1;
        }
        for binding in &mut self.bindings {
            binding.element -= 1;
        }
    }

    pub fn has_several_roots(&self) -> bool {
        self.tolerated.contains(Tolerance::SeveralRoots)
    }

    pub fn nodes(&self) -> &[StoredNode] {
        &self.nodes
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &StoredNode {
        &self.nodes[id as usize]
    }

    /// The size in bytes without wrappers or, if entities have made it more, that of its content.
    pub fn size(&self) -> usize {
        self.bytes
            .max(self.text.len() + self.values.len() + 4 * self.nodes.len())
    }

    /// The string-value that XPath gives the node.
    #[inline]
    pub fn value(&self, id: NodeId) -> &str {
        let node = self.node(id);
        match node.kind {
            NodeKind::Root | NodeKind::Element | NodeKind::Text => &self.text[node.value.range()],
            NodeKind::Attribute | NodeKind::Comment | NodeKind::Instruction => {
                &self.values[node.value.range()]
            }
        }
    }

    /// The line on which an element starts, or 0 if the reader keeps no track of places.
    pub fn line(&self, element: NodeId) -> usize {
        self.places
            .as_ref()
            .map_or(0, |places| places.line_at(places.of(element).start))
    }

    /// Where an element stands in the decoded text, if the reader keeps track of places.
    pub fn extent(&self, element: NodeId) -> Option<Range<usize>> {
        let place = self.places.as_ref()?.of(element);
        Some(place.start..place.end?)
    }

    /// Two texts, of which every node's value is a part.
    pub fn all_values(&self) -> [&str; 2] {
        [&self.text, &self.values]
    }

    pub fn parent(&self, id: NodeId) -> Option<NodeId> {
        (id != Self::ROOT).then(|| self.node(id).parent)
    }

    pub fn ancestors_or_self(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(id), |&id| self.parent(id))
    }

    pub fn attributes(&self, id: NodeId) -> Range<NodeId> {
        let below = &self.nodes[id as usize + 1..self.node(id).end as usize];
        let own = |node: &&StoredNode| node.kind == NodeKind::Attribute;
        id + 1..id + 1 + below.iter().take_while(own).count() as NodeId
    }

    pub fn children(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let end = self.node(id).end;
        let inside = move |child: NodeId| (child < end).then_some(child);
        std::iter::successors(inside(self.attributes(id).end), move |&child| {
            inside(self.node(child).end)
        })
    }

    /// The name as the document writes it, with its prefix.
    pub fn written_name(&self, name: NameId) -> &str {
        self.names.written(name)
    }

    pub fn local_name(&self, name: NameId) -> &str {
        self.names.local(name)
    }

    /// Empty for a name in no namespace.
    pub fn namespace(&self, name: NameId) -> &str {
        self.names.namespace(name)
    }

    /// Every [`NameId`] is below this.
    pub fn name_count(&self) -> usize {
        self.names.len()
    }

    /// While this stays the same, so does the meaning of each [`NameId`] across documents.
    pub fn name_generation(&self) -> u64 {
        self.names.generation()
    }

    /// The numbers of the bindings that an element itself makes, for [`Self::binding`].
    pub fn bindings_of(&self, element: NodeId) -> Range<u32> {
        let first_from = |id| {
            self.bindings
                .partition_point(|binding| binding.element < id) as u32
                + 1
        };
        first_from(element)..first_from(element + 1)
    }

    /// A binding's prefix and URI. Number 0 is the one for `xml`, which no document has to make.
    pub fn binding(&self, number: u32) -> (&str, &str) {
        let Some(index) = number.checked_sub(1) else {
            return ("xml", XML_NAMESPACE);
        };
        let binding = &self.bindings[index as usize];
        (
            self.names.prefix(binding.prefix),
            self.names.uri(binding.uri),
        )
    }

    /// How many bindings [`Self::bindings_in_scope`] looks at, the shadowed ones included.
    pub fn bindings_above(&self, element: NodeId) -> usize {
        self.ancestors_or_self(element)
            .map(|id| self.bindings_of(id).len())
            .sum()
    }

    /// The numbers of the bindings in scope at an element, ascending.
    pub fn bindings_in_scope(&self, element: NodeId) -> Vec<u32> {
        let mut innermost = HashMap::<_, _>::from_iter([("xml", 0)]);
        for number in self
            .ancestors_or_self(element)
            .flat_map(|id| self.bindings_of(id))
        {
            innermost.entry(self.binding(number).0).or_insert(number);
        }
        let mut numbers: Vec<u32> = innermost.into_values().collect();
        numbers.retain(|&number| !self.binding(number).1.is_empty());
        numbers.sort_unstable();
        numbers
    }

    /// Whether the node is an `xml:id` attribute, or one that the DTD declares as an ID.
    pub fn is_id(&self, id: NodeId) -> bool {
        let node = self.node(id);
        node.kind == NodeKind::Attribute
            && (self.written_name(node.name) == "xml:id" || self.ids.binary_search(&id).is_ok())
    }
}
