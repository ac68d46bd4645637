//! Finds the children or the descendants that have one name.

use crate::filter::{Symbol, Symbols};
use crate::xml::{NodeId, NodeKind, StoredNode};

/// Gives the elements in document order.
pub(super) struct NameSearch<'a> {
    /// The document's nodes, up to the end of the one that is searched.
    pub nodes: &'a [StoredNode],
    /// By name.
    pub symbols: &'a [Symbols],
    pub name: Symbol,
    /// Whether to look below the children too.
    pub descends: bool,
    pub next: NodeId,
    /// How many nodes have been looked at.
    pub visited: usize,
}

impl Iterator for NameSearch<'_> {
    type Item = NodeId;

    /// Not inlined, so that its loops keep their values in registers.
    #[inline(never)]
    fn next(&mut self) -> Option<NodeId> {
        let Self {
            nodes,
            symbols,
            name,
            ..
        } = *self;
        let lane = name.lane();
        let is_wanted = |node: &StoredNode| {
            node.kind == NodeKind::Element && symbols[node.name.index()][lane] == name
        };
        if self.descends {
            let rest = &nodes[self.next as usize..];
            let found = rest.iter().position(is_wanted);
            let visited = found.map_or(rest.len(), |at| at + 1);
            self.visited += visited;
            self.next += visited as NodeId;
            return found.map(|_| self.next - 1);
        }
        let mut id = self.next;
        let mut visited = self.visited;
        let mut found = None;
        while let Some(node) = nodes.get(id as usize) {
            let current = std::mem::replace(&mut id, node.end);
            visited += 1;
            if is_wanted(node) {
                found = Some(current);
                break;
            }
        }
        (self.next, self.visited) = (id, visited);
        found
    }
}
