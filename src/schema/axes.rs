//! A filter's steps, taken on the graph instead of on a document.
//!
//! The states that a step yields include that of every node which it can select in an admitted
//! document. They may be more: the graph knows nothing of order, nor of where a path came from.

use super::graph::{Graph, State, States};
use super::names::{Label, Labels};
use crate::filter::NameTest;
use crate::filter::xpath::ast::{Axis, NodeTest, Step};

/// A step's node test, in the terms of the graph.
pub(super) enum GraphTest<'a> {
    AnyNode,
    AnyName,
    /// Text, a comment or a processing instruction.
    Leaf,
    /// The labels are ascending.
    Element(Labels),
    Attribute(&'a NameTest),
}

impl GraphTest<'_> {
    pub fn accepts(&self, element: Label) -> bool {
        match self {
            Self::AnyNode | Self::AnyName => true,
            Self::Leaf | Self::Attribute(_) => false,
            Self::Element(labels) => labels.binary_search(&element).is_ok(),
        }
    }
}

impl Graph {
    /// `names` are those of the step's filter.
    pub fn test<'a>(&self, step: &Step, names: &'a [NameTest]) -> GraphTest<'a> {
        match (step.test, step.axis) {
            (NodeTest::AnyNode, _) => GraphTest::AnyNode,
            (NodeTest::AnyName, _) => GraphTest::AnyName,
            (NodeTest::Name(name), Axis::Attribute) => GraphTest::Attribute(&names[name.index()]),
            (NodeTest::Name(name), _) => {
                GraphTest::Element(self.elements.passing(&names[name.index()]))
            }
            (NodeTest::Text | NodeTest::Comment | NodeTest::Instruction(_), _) => GraphTest::Leaf,
        }
    }

    /// The states that any node at all may be in.
    pub fn anywhere(&self) -> States {
        let mut states = self.below(State::DOCUMENT).clone();
        states.insert(State::LEAF);
        states
    }

    pub fn follow(&self, from: &States, axis: Axis, test: &GraphTest<'_>) -> States {
        match (axis, test) {
            (Axis::Attribute, GraphTest::Attribute(name)) if !self.has_attribute(from, name) => {
                States::default()
            }
            (Axis::Attribute | Axis::Namespace, _) => States::of(State::LEAF),
            (Axis::Child, _) => self.children(from, test),
            (Axis::Descendant, _) => self.children(&self.all_below(from), test),
            (Axis::Itself, _) => self.passing(from, test),
            (Axis::DescendantOrSelf, _) => {
                let mut states = self.follow(from, Axis::Descendant, test);
                states.add_all(&self.passing(from, test));
                states
            }
            _ => self.passing(&self.anywhere(), test),
        }
    }

    /// The states and their descendants.
    pub fn all_below(&self, states: &States) -> States {
        union_of_closures(states.iter(), |state| self.below(state))
    }

    /// The states that may have a descendant element which passes the test.
    pub fn leading_to(&self, test: &GraphTest<'_>) -> States {
        let GraphTest::Element(labels) = test else {
            return self.anywhere();
        };
        let edges = labels.iter().flat_map(|&label| self.labelled(label));
        union_of_closures(edges.map(|&(parent, _)| parent), |state| self.above(state))
    }

    fn children(&self, parents: &States, test: &GraphTest<'_>) -> States {
        if let GraphTest::Element(labels) = test {
            let edges = labels.iter().flat_map(|&label| self.labelled(label));
            let edges = edges.filter(|&&(parent, _)| parents.contains(parent));
            return edges.map(|&(_, child)| child).collect();
        }
        let mut children = States::default();
        if matches!(test, GraphTest::AnyNode | GraphTest::AnyName) {
            parents
                .iter()
                .for_each(|parent| children.add_all(self.node(parent).children()));
        }
        if matches!(test, GraphTest::AnyNode | GraphTest::Leaf) {
            children.insert(State::LEAF);
        }
        children
    }

    /// Those of the states in which a node may pass the test.
    fn passing(&self, states: &States, test: &GraphTest<'_>) -> States {
        match test {
            GraphTest::AnyNode => states.clone(),
            _ => states.intersection(&self.children(self.below(State::DOCUMENT), test)),
        }
    }

    fn has_attribute(&self, owners: &States, test: &NameTest) -> bool {
        let mut labels = self.attributes.passing(test);
        labels.push(Label::FOREIGN);
        let allows = |owner| {
            labels
                .iter()
                .any(|&label| self.node(owner).allows_attribute(label))
        };
        owners.iter().any(allows)
    }
}

fn union_of_closures<'a>(
    states: impl Iterator<Item = State>,
    closure: impl Fn(State) -> &'a States,
) -> States {
    let mut union = States::default();
    for state in states {
        // A closure that has the state has the state's closure too.
        if !union.contains(state) {
            union.add_all(closure(state));
        }
    }
    union
}
