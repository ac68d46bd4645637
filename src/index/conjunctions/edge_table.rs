//! A hash table of trie edges, whose slots can be loaded before they are needed.
//!
//! A general hash table takes two cache misses for a lookup, one after the other, and gives no way
//! to start on the next lookup meanwhile. This one has linear probing, and no table of tags.

use std::hash::BuildHasher;
use std::hint::black_box;

use hashbrown::DefaultHashBuilder;

use super::fields::KeyId;
use super::forest::{NodeLink, TrieNodeId};

/// The node that an edge leaves, and its key.
pub(super) type TrieEdge = (TrieNodeId, KeyId);

#[derive(Default)]
pub(super) struct EdgeTable {
    /// Their number is 0 or a power of two, and at least a quarter of them are empty.
    slots: Vec<Option<(TrieEdge, NodeLink)>>,
    len: usize,
    hasher: DefaultHashBuilder,
}

impl EdgeTable {
    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn iter(&self) -> impl Iterator<Item = (TrieEdge, NodeLink)> {
        self.slots.iter().flatten().copied()
    }

    /// See [`super::preload`].
    #[inline]
    pub fn preload(&self, edge: TrieEdge) {
        black_box(self.slots.get(self.home(edge)).map(Option::is_some));
    }

    #[inline]
    pub fn get(&self, edge: TrieEdge) -> Option<NodeLink> {
        self.slots.get(self.probe(edge))?.map(|(_, link)| link)
    }

    pub fn get_or_insert_with(
        &mut self,
        edge: TrieEdge,
        link: impl FnOnce() -> NodeLink,
    ) -> &mut NodeLink {
        if 4 * (self.len + 1) > 3 * self.slots.len() {
            self.grow();
        }
        let at = self.probe(edge);
        self.len += usize::from(self.slots[at].is_none());
        &mut self.slots[at].get_or_insert_with(|| (edge, link())).1
    }

    /// Removes an edge that is there.
    pub fn remove(&mut self, edge: TrieEdge) {
        let mut at = self.probe(edge);
        self.slots[at] = None;
        self.len -= 1;
        // Those after it may have been pushed past its slot, and would no longer be found.
        loop {
            at = self.wrap(at + 1);
            match self.slots[at].take() {
                Some(entry) => self.put(entry),
                None => return,
            }
        }
    }

    fn grow(&mut self) {
        let larger = vec![None; (2 * self.slots.len()).max(16)];
        let old = std::mem::replace(&mut self.slots, larger);
        old.into_iter().flatten().for_each(|entry| self.put(entry));
    }

    fn put(&mut self, entry: (TrieEdge, NodeLink)) {
        let at = self.probe(entry.0);
        self.slots[at] = Some(entry);
    }

    /// The slot that has the edge, or else the one where it would go.
    #[inline]
    fn probe(&self, edge: TrieEdge) -> usize {
        let mut at = self.home(edge);
        while matches!(self.slots.get(at), Some(Some((other, _))) if *other != edge) {
            at = self.wrap(at + 1);
        }
        at
    }

    #[inline]
    fn home(&self, edge: TrieEdge) -> usize {
        self.wrap(self.hasher.hash_one(edge) as usize)
    }

    #[inline]
    fn wrap(&self, at: usize) -> usize {
        at & self.slots.len().wrapping_sub(1)
    }
}
