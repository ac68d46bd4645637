//! The thirteen axes, over the flat document.

use std::cell::Cell;
use std::iter::successors;
use std::ops::ControlFlow;

use super::ast::Axis;
use crate::xml::{Document, NodeId, NodeKind};

/// A node of XPath's data model. The derived order is document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Node {
    /// For a namespace node, which the document does not store: its element.
    pub id: NodeId,
    /// For a namespace node, one more than the number of its binding; otherwise 0.
    namespace: u32,
}

impl From<NodeId> for Node {
    #[inline]
    fn from(id: NodeId) -> Self {
        Self { id, namespace: 0 }
    }
}

impl Node {
    /// The number of the binding, if this is a namespace node.
    #[inline]
    pub fn binding(self) -> Option<u32> {
        self.namespace.checked_sub(1)
    }

    #[inline]
    pub fn value(self, document: &Document) -> &str {
        match self.binding() {
            None => document.value(self.id),
            Some(binding) => document.binding(binding).1,
        }
    }

    fn parent(self, document: &Document) -> Option<NodeId> {
        match self.binding() {
            None => document.parent(self.id),
            Some(_) => Some(self.id),
        }
    }

    /// The first stored node that comes after this one and is not below it.
    #[inline]
    fn end(self, document: &Document) -> NodeId {
        match self.binding() {
            None => document.node(self.id).end,
            Some(_) => self.id + 1,
        }
    }

    /// Whether this is its parent's child. Attributes and namespace nodes are not.
    fn is_child(self, document: &Document) -> bool {
        self.binding().is_none()
            && !matches!(
                document.node(self.id).kind,
                NodeKind::Root | NodeKind::Attribute
            )
    }
}

impl Axis {
    /// Visits the nodes on the axis, nearest first.
    ///
    /// The attributes that lie between them in the document are visited too, so that the caller
    /// can count all the work done. [`Self::may_hold_attribute`] tells them apart. Other nodes
    /// that it has to look at are counted in `passed_over`.
    #[inline]
    pub(super) fn walk<B>(
        self,
        document: &Document,
        from: Node,
        passed_over: &Cell<usize>,
        mut visit: impl FnMut(Node) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        if matches!(
            self,
            Self::Itself | Self::DescendantOrSelf | Self::AncestorOrSelf
        ) {
            visit(from)?;
        }
        if self == Self::Namespace {
            if from.binding().is_none() && document.node(from.id).kind == NodeKind::Element {
                for binding in document.bindings_in_scope(from.id) {
                    let namespace = binding + 1;
                    visit(Node { namespace, ..from })?;
                }
            }
            return ControlFlow::Continue(());
        }
        let pass_over = |is_passed: bool| {
            passed_over.update(|count| count + usize::from(is_passed));
            !is_passed
        };
        let visit = |id: NodeId| visit(id.into());
        let mut below = from.id + 1..from.end(document);
        let parent = from.parent(document);
        let siblings = |first: NodeId, end: NodeId| {
            let next = move |id: NodeId| Some(id).filter(|&id| id < end);
            successors(next(first), move |&id| next(document.node(id).end))
        };
        match (self, parent) {
            (Self::Child, _) => siblings(below.start, below.end).try_for_each(visit),
            (Self::Descendant | Self::DescendantOrSelf, _) => below.try_for_each(visit),
            (Self::Attribute, _) => below
                .take_while(|&id| document.node(id).kind == NodeKind::Attribute)
                .try_for_each(visit),
            (Self::Parent, Some(parent)) => std::iter::once(parent).try_for_each(visit),
            (Self::Ancestor | Self::AncestorOrSelf, Some(parent)) => {
                document.ancestors_or_self(parent).try_for_each(visit)
            }
            (Self::FollowingSibling, Some(parent)) if from.is_child(document) => {
                siblings(below.end, document.node(parent).end).try_for_each(visit)
            }
            (Self::PrecedingSibling, Some(parent)) if from.is_child(document) => {
                let previous = |&id: &NodeId| {
                    let mut above = document
                        .ancestors_or_self(id - 1)
                        .take_while(|&it| it > parent);
                    above.find(|&it| pass_over(document.node(it).parent != parent))
                };
                successors(previous(&from.id), previous).try_for_each(visit)
            }
            (Self::Following, _) => {
                (below.end..document.node(Document::ROOT).end).try_for_each(visit)
            }
            (Self::Preceding, _) => (1..from.id)
                .rev()
                .filter(|&id| pass_over(document.node(id).end > from.id))
                .try_for_each(visit),
            _ => ControlFlow::Continue(()),
        }
    }

    /// Whether an attribute that [`Self::walk`] visits really is on the axis.
    #[inline]
    pub(super) fn may_hold_attribute(self, from: Node, attribute: Node) -> bool {
        self == Self::Attribute || attribute == from
    }

    /// Whether positions on this axis count against document order.
    pub(super) fn is_reverse(self) -> bool {
        matches!(
            self,
            Self::Ancestor | Self::AncestorOrSelf | Self::Preceding | Self::PrecedingSibling
        )
    }

    /// Whether different nodes have no node in common on this axis.
    pub(super) fn is_disjoint(self) -> bool {
        matches!(
            self,
            Self::Child | Self::Attribute | Self::Itself | Self::Namespace
        )
    }

    /// Drops each node of a sorted set whose axis lies wholly within another's, which keeps a step
    /// from many nodes linear in the document.
    pub(super) fn drop_covered(self, document: &Document, nodes: &mut Vec<Node>) {
        match self {
            Self::Descendant | Self::DescendantOrSelf => {
                let mut covered = 0;
                nodes.retain(|node| {
                    let inside = node.id < covered;
                    covered = covered.max(node.end(document));
                    !inside || !node.is_child(document)
                });
            }
            Self::Following => {
                let first = nodes.iter().copied().min_by_key(|node| node.end(document));
                nodes.clear();
                nodes.extend(first);
            }
            Self::Preceding => _ = nodes.drain(..nodes.len().saturating_sub(1)),
            Self::FollowingSibling | Self::PrecedingSibling | Self::Parent => {
                nodes.retain(|node| self == Self::Parent || node.is_child(document));
                if self == Self::PrecedingSibling {
                    nodes.reverse();
                }
                nodes.sort_by_key(|node| node.parent(document));
                nodes.dedup_by_key(|node| node.parent(document));
            }
            _ => {}
        }
    }
}
