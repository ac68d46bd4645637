//! The nodes and edges of all tries. The edges are in hash tables, one for each depth.

use std::num::NonZeroU32;

use hashbrown::{HashMap, HashSet};

use super::ConjunctionId;
use super::bucket::{Bucket, BucketMember, Ranges};
use super::edge_table::{EdgeTable, TrieEdge};
use super::fields::{FieldId, Key, KeyId};
use crate::table::{Arena, Id, id};

pub(super) const MAX_DEPTH: usize = 8;

id!(pub(super) TrieNodeId);

/// A node, with a summary that spares most visits a look at it, and most lookups of absent edges.
#[derive(Clone, Copy)]
pub(super) struct NodeLink {
    node: TrieNodeId,
    /// [`NodeLink::BUCKET`], and the bits of the fields of its edges. Bits are never cleared. The
    /// lowest is always set, so that an `Option` of this takes no more room.
    summary: NonZeroU32,
}

impl NodeLink {
    /// Conjunctions end at the node.
    const BUCKET: u32 = 1 << 1;

    fn to(node: TrieNodeId) -> Self {
        let summary = NonZeroU32::MIN;
        Self { node, summary }
    }

    #[inline]
    fn bit(field: FieldId) -> u32 {
        1 << (2 + field.index() % 30)
    }

    #[inline]
    fn has(self, bit: u32) -> bool {
        self.summary.get() & bit != 0
    }
}

#[derive(Default)]
struct TrieNode {
    bucket: Bucket,
    /// The paths that come to it or go through it. Roots keep no count.
    paths: u32,
}

#[derive(Default)]
pub(super) struct Forest {
    /// By the depth of the node that they leave. The upper tables are small, and stay in the cache.
    edges: [EdgeTable; MAX_DEPTH],
    nodes: Arena<TrieNodeId, TrieNode>,
}

/// The working memory of [`Forest::walk`].
#[derive(Default)]
pub(super) struct Frontier {
    /// The nodes reached at one depth, each with the position of the first key that can follow.
    level: Vec<(NodeLink, u32)>,
    next_level: Vec<(NodeLink, u32)>,
    /// The edges to look for, each with the position of its key.
    probes: Vec<(TrieEdge, u32)>,
}

impl Forest {
    pub fn add_root(&mut self) -> NodeLink {
        NodeLink::to(self.nodes.insert(TrieNode::default()))
    }

    /// Removes a root that has no paths left.
    pub fn remove_root(&mut self, root: NodeLink) {
        self.nodes.remove(root.node);
    }

    /// Adds a path, which is ascending, and a conjunction at its end.
    pub fn insert(&mut self, root: &mut NodeLink, path: &[Key], member: BucketMember) {
        let mut link = root;
        for (key, edges) in path.iter().zip(&mut self.edges) {
            link.summary |= NodeLink::bit(key.field);
            let new_node = || NodeLink::to(self.nodes.insert(TrieNode::default()));
            link = edges.get_or_insert_with((link.node, key.id), new_node);
            self.nodes[link.node].paths += 1;
        }
        link.summary |= NodeLink::BUCKET;
        self.nodes[link.node].bucket.insert(member);
    }

    /// Undoes [`Self::insert`].
    pub fn remove(
        &mut self,
        root: NodeLink,
        path: &[Key],
        id: ConjunctionId,
        ranges: Option<Ranges>,
    ) {
        let mut node = root.node;
        let mut unused = Vec::new();
        for (key, edges) in path.iter().zip(&mut self.edges) {
            let edge = (node, key.id);
            node = edges.get(edge).expect("the path has been inserted").node;
            self.nodes[node].paths -= 1;
            if self.nodes[node].paths == 0 {
                edges.remove(edge);
                unused.push(node);
            }
        }
        self.nodes[node].bucket.remove(id, ranges);
        for node in unused {
            self.nodes.remove(node);
        }
    }

    /// Whether a path leads to a bucket that is [crowded](Bucket::is_crowded).
    pub fn is_crowded(&self, root: NodeLink, path: &[Key]) -> bool {
        let mut steps = path.iter().zip(&self.edges);
        let end = steps.try_fold(root.node, |node, (key, edges)| {
            Some(edges.get((node, key.id))?.node)
        });
        end.is_some_and(|node| self.bucket(node).is_crowded())
    }

    #[inline]
    pub fn bucket(&self, node: TrieNodeId) -> &Bucket {
        &self.nodes[node].bucket
    }

    /// Reports the nodes with conjunctions that the true `keys`, which are ascending, lead to.
    ///
    /// It goes a level at a time, so that the lookups of a level can wait for memory together.
    pub fn walk(
        &self,
        root: NodeLink,
        keys: &[Key],
        frontier: &mut Frontier,
        mut reach: impl FnMut(TrieNodeId),
    ) {
        frontier.level.clear();
        frontier.level.push((root, 0));
        for depth in 0..=MAX_DEPTH {
            let links = frontier.level.iter().map(|&(link, _)| link);
            let with_buckets = links.filter(|link| link.has(NodeLink::BUCKET));
            with_buckets.for_each(|link| reach(link.node));
            let Some(edges) = self.edges.get(depth).filter(|_| !frontier.level.is_empty()) else {
                return;
            };
            frontier.next_level.clear();
            if frontier.level.len() * keys.len() <= 4096 + edges.capacity() {
                frontier.look_up_edges(edges, keys);
            } else {
                frontier.scan_edges(edges, keys);
            }
            std::mem::swap(&mut frontier.level, &mut frontier.next_level);
        }
    }

    /// The nodes of all tries that lie beyond an edge with one of some keys.
    #[cold]
    pub fn beyond(&self, is_wanted: impl Fn(KeyId) -> bool) -> HashSet<TrieNodeId> {
        let mut found = HashSet::new();
        for ((from, key), link) in self.edges.iter().flat_map(EdgeTable::iter) {
            if is_wanted(key) || found.contains(&from) {
                found.insert(link.node);
            }
        }
        found
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.nodes.len() == 0 && self.edges.iter().all(EdgeTable::is_empty)
    }
}

impl Frontier {
    /// Finds the next level by trying each key at each node.
    #[inline]
    fn look_up_edges(&mut self, edges: &EdgeTable, keys: &[Key]) {
        self.probes.clear();
        for &(link, first) in &self.level {
            for (at, key) in (first..).zip(&keys[first as usize..]) {
                if link.has(NodeLink::bit(key.field)) {
                    self.probes.push(((link.node, key.id), at));
                }
            }
        }
        self.probes
            .iter()
            .for_each(|&(edge, _)| edges.preload(edge));
        for &(edge, at) in &self.probes {
            if let Some(link) = edges.get(edge) {
                self.next_level.push((link, at + 1));
            }
        }
    }

    /// Finds the next level by trying each edge. An element with thousands of values has more
    /// pairs of keys than there are edges.
    #[cold]
    fn scan_edges(&mut self, edges: &EdgeTable, keys: &[Key]) {
        let level: HashSet<_> = self.level.iter().map(|(link, _)| link.node).collect();
        let positions: HashMap<_, _> = keys.iter().map(|key| key.id).zip(0..).collect();
        for ((node, key), link) in edges.iter() {
            if let Some(at) = positions.get(&key)
                && level.contains(&node)
            {
                self.next_level.push((link, at + 1));
            }
        }
    }
}
