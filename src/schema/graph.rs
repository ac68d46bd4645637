//! The element graph: a deterministic automaton that reads the names from the root to an element.
//!
//! The thesis has a node for each name. Here a node is a content, since in an XSD one name may
//! have different types in different places. Where a name may have several in one place, as with
//! `xsi:type`, the subset construction merges them.

use std::sync::OnceLock;

use hashbrown::{HashMap, HashSet};

use super::model::{ContentId, Model};
use super::names::{Label, Name, SchemaNames};
use super::set::Set;
use crate::table::{Id, id};
use crate::xml::XML_NAMESPACE;

pub(super) const INSTANCE_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// The attributes that every element may have.
const UNIVERSAL: [(&str, [&str; 4]); 2] = [
    (XML_NAMESPACE, ["base", "id", "lang", "space"]),
    (
        INSTANCE_NAMESPACE,
        ["nil", "noNamespaceSchemaLocation", "schemaLocation", "type"],
    ),
];

pub(super) fn is_universal(attribute: &Name) -> bool {
    UNIVERSAL
        .iter()
        .any(|(uri, locals)| attribute.uri == *uri && locals.contains(&&*attribute.local))
}

const MOST_STATES: usize = 1 << 14;
/// Bounds the time and the memory of the construction.
const MOST_WORK: usize = 1 << 24;

id!(pub(super) State);

impl State {
    pub const DOCUMENT: Self = Self(0);
    /// That of an element with no content of note, and of text, comments and attributes.
    pub const LEAF: Self = Self(1);
}

pub(super) type States = Set<State>;

#[derive(Default)]
pub(super) struct GraphNode {
    /// Ascending, with each label once.
    pub edges: Vec<(Label, State)>,
    /// Ascending.
    pub attributes: Vec<Label>,
    children: States,
    parents: Vec<State>,
    /// These two include the state itself. They take quadratic time for all states, and filters
    /// ask for few.
    below: OnceLock<States>,
    above: OnceLock<States>,
}

impl GraphNode {
    /// Whether a wildcard allows children that cannot be listed.
    pub fn is_open(&self) -> bool {
        matches!(self.edges[..], [(Label::FOREIGN, _), ..])
    }

    pub fn allows_attribute(&self, label: Label) -> bool {
        self.attributes.first() == Some(&Label::FOREIGN)
            || self.attributes.binary_search(&label).is_ok()
    }

    pub fn children(&self) -> &States {
        &self.children
    }
}

pub(super) struct Graph {
    pub elements: SchemaNames,
    pub attributes: SchemaNames,
    nodes: Vec<GraphNode>,
    /// The edges again, for following one in constant time.
    transitions: HashMap<(State, Label), State>,
    /// And by label, as parent and child.
    labelled: Vec<Vec<(State, State)>>,
}

impl Graph {
    /// The error is the cause.
    pub fn build(mut model: Model) -> Result<Self, String> {
        if model[ContentId::DOCUMENT].elements.is_empty() {
            return Err("no element is declared that a document could start with".into());
        }
        let universal = UNIVERSAL
            .iter()
            .flat_map(|(uri, all)| all.map(|it| Name::new(uri, it)));
        let universal: Vec<_> = universal
            .map(|name| model.attributes.intern(&name))
            .collect();
        let nodes = Subsets::nodes(&model, &universal)?;
        let mut graph = Self {
            labelled: vec![Vec::new(); model.elements.len()],
            elements: model.elements,
            attributes: model.attributes,
            nodes,
            transitions: HashMap::new(),
        };
        graph.index_edges();
        Ok(graph)
    }

    fn index_edges(&mut self) {
        for parent in (0..self.nodes.len()).map(State::new) {
            let node = &self.nodes[parent.index()];
            for &(label, child) in &node.edges {
                self.transitions.insert((parent, label), child);
                self.labelled[label.index()].push((parent, child));
            }
            let children: States = node.edges.iter().map(|&(_, child)| child).collect();
            for child in children.iter() {
                self.nodes[child.index()].parents.push(parent);
            }
            self.nodes[parent.index()].children = children;
        }
    }

    #[inline]
    pub fn node(&self, state: State) -> &GraphNode {
        &self.nodes[state.index()]
    }

    #[inline]
    pub fn child(&self, parent: State, label: Label) -> Option<State> {
        self.transitions.get(&(parent, label)).copied()
    }

    /// The parent and the child of each edge that has this label.
    pub fn labelled(&self, label: Label) -> &[(State, State)] {
        &self.labelled[label.index()]
    }

    /// A state and its descendants.
    pub fn below(&self, state: State) -> &States {
        let walk = || Set::closure(state, |state| self.node(state).children.iter());
        self.node(state).below.get_or_init(walk)
    }

    /// A state and its ancestors.
    pub fn above(&self, state: State) -> &States {
        let walk = || Set::closure(state, |state| self.node(state).parents.iter().copied());
        self.node(state).above.get_or_init(walk)
    }
}

/// The subset construction. A state is a set of contents, closed under inclusion.
struct Subsets<'a> {
    model: &'a Model,
    /// By state: those of its contents that allow something themselves, ascending.
    members: Vec<Vec<ContentId>>,
    by_members: HashMap<Vec<ContentId>, State>,
    /// Spares taking the closure again for the contents that some name was declared with.
    by_declared: HashMap<Vec<ContentId>, State>,
    work: usize,
}

impl<'a> Subsets<'a> {
    fn nodes(model: &'a Model, universal: &[Label]) -> Result<Vec<GraphNode>, String> {
        let mut subsets = Self {
            model,
            members: Vec::new(),
            by_members: HashMap::new(),
            by_declared: HashMap::new(),
            work: 0,
        };
        let first = [
            subsets.state(vec![ContentId::DOCUMENT])?,
            subsets.state(Vec::new())?,
        ];
        debug_assert_eq!(first, [State::DOCUMENT, State::LEAF]);
        let mut nodes = Vec::new();
        while nodes.len() < subsets.members.len() {
            nodes.push(subsets.node(State::new(nodes.len()), universal)?);
        }
        Ok(nodes)
    }

    fn node(&mut self, state: State, universal: &[Label]) -> Result<GraphNode, String> {
        let mut elements = Vec::new();
        let mut attributes = universal.to_vec();
        for &member in &self.members[state.index()] {
            elements.extend_from_slice(&self.model[member].elements);
            attributes.extend_from_slice(&self.model[member].attributes);
        }
        self.spend(elements.len() + attributes.len())?;
        let mut edges = Vec::new();
        for namesakes in sorted(elements).chunk_by(|a, b| a.0 == b.0) {
            let declared = namesakes.iter().map(|&(_, content)| content).collect();
            edges.push((namesakes[0].0, self.state(declared)?));
        }
        Ok(GraphNode {
            edges,
            attributes: sorted(attributes),
            ..GraphNode::default()
        })
    }

    fn state(&mut self, declared: Vec<ContentId>) -> Result<State, String> {
        if let Some(&state) = self.by_declared.get(&declared) {
            return Ok(state);
        }
        let model = self.model;
        let mut closure = HashSet::new();
        let mut pending = declared.clone();
        let mut work = 0;
        while let Some(content) = pending.pop() {
            work += 1;
            if closure.insert(content) {
                pending.extend(&model[content].includes);
            }
        }
        let counts = |&it: &ContentId| model[it].elements.len() + model[it].attributes.len() > 0;
        let members = sorted(closure.into_iter().filter(counts).collect());
        let state = *self
            .by_members
            .entry(members)
            .or_insert_with_key(|members: &Vec<_>| {
                self.members.push(members.clone());
                State::new(self.members.len() - 1)
            });
        self.by_declared.insert(declared, state);
        self.spend(work).map(|()| state)
    }

    fn spend(&mut self, work: usize) -> Result<(), String> {
        self.work += work;
        if self.members.len() <= MOST_STATES && self.work <= MOST_WORK {
            return Ok(());
        }
        Err(format!(
            "the element graph is over the limit of {MOST_STATES} kinds of content or \
             {MOST_WORK} links among them; give fewer or smaller schemas"
        ))
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
