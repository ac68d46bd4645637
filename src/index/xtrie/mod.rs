//! XTrie (Chan et al.): many tree patterns, decided together in one pass.
//!
//! A pattern is decomposed into *substrings*, which are runs of names joined by `/`. A trie with
//! suffix pointers finds them along a document's paths, and the *substring table* says how they
//! must lie to each other. This is the paper's lazy variant: only a leaf substring probes the table.

mod decompose;
mod run;
#[cfg(test)]
mod tests;

use decompose::{Shape, decompose};
use hashbrown::HashMap;
pub(crate) use run::XTrieRun;
use smallvec::SmallVec;

use super::FilterId;
use super::automaton::{Automaton, KeywordId};
use crate::filter::xpath::TreePattern;
use crate::table::{Arena, id};

id!(RowId);

/// A row of the substring table.
struct Row {
    substring: KeywordId,
    /// `None` for a pattern's root substring.
    parent: Option<RowId>,
    shape: Shape,
    /// For a leaf: where it is in its substring's `leaves`.
    slot: u32,
}

/// A leaf row, and enough of its pattern to turn most occurrences away without reading the table.
#[derive(Clone, Copy)]
struct Leaf {
    row: RowId,
    filter: FilterId,
    /// The substrings of its parent and of its pattern's root, which must both be on the path to
    /// it. For a row that is the root, its own.
    above: [KeywordId; 2],
}

#[derive(Default)]
struct Substring {
    /// The rows that have this substring and no children.
    leaves: Vec<Leaf>,
    /// All rows that have it.
    uses: u32,
}

#[derive(Default)]
pub(crate) struct XTrie {
    trie: Automaton<Substring>,
    table: Arena<RowId, Row>,
    rows_of: HashMap<FilterId, SmallVec<[RowId; 4]>>,
}

impl XTrie {
    /// Adds a pattern. A filter with several matches when any one does.
    pub fn insert(&mut self, filter: FilterId, pattern: &TreePattern) {
        let rows = self.rows_of.entry(filter).or_default();
        let first = rows.len();
        for piece in decompose(pattern) {
            let substring = self
                .trie
                .find_or_default(piece.substring.iter().map(|symbol| symbol.bits()));
            let above = [piece.parent, piece.parent.and(Some(0))];
            let above =
                above.map(|it| it.map_or(substring, |it| self.table[rows[first + it]].substring));
            let Substring { leaves, uses } = &mut self.trie[substring];
            let parent = piece.parent.map(|it| rows[first + it]);
            let slot = leaves.len() as u32;
            let is_leaf = piece.shape.children == 0;
            let row = self.table.insert(Row {
                substring,
                parent,
                shape: piece.shape,
                slot,
            });
            leaves.extend(is_leaf.then_some(Leaf { row, filter, above }));
            *uses += 1;
            rows.push(row);
        }
    }

    pub fn remove(&mut self, filter: FilterId) {
        for row in self.rows_of.remove(&filter).unwrap_or_default() {
            let Row {
                substring,
                shape,
                slot,
                ..
            } = self.table.remove(row);
            let Substring { leaves, uses } = &mut self.trie[substring];
            if shape.children == 0 {
                leaves.swap_remove(slot as usize);
                if let Some(moved) = leaves.get(slot as usize) {
                    self.table[moved.row].slot = slot;
                }
            }
            *uses -= 1;
            if *uses == 0 {
                self.trie.remove(substring);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows_of.is_empty()
    }

    #[cfg(test)]
    pub fn is_pristine(&self) -> bool {
        self.is_empty() && self.table.len() == 0 && self.trie.is_empty()
    }
}
