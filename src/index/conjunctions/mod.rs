//! The index of conjunctions: finds the filters whose tests all hold at one element.
//!
//! In `Currency = 'EUR' and Country = 'DE' and Amount >= 100 and Amount < 200`, each test is often
//! true, and only their combination is rare. So the combination is what is indexed:
//!
//! 1. The path automata find an anchor, by way of a `gate`.
//! 2. The `reader` reads the anchor's `fields`, and finds the keys that their values pass.
//! 3. The most selective keys of a conjunction are its `paths` in a `trie` of the `forest`. Only
//!    the edges whose key is true are walked, so the work does not grow with the number of filters.
//! 4. The `bucket` at each node reached has the conjunctions that end there. It narrows them down by
//!    a `signature` of their other keys, or by their ranges, in a `box_tree`.
//! 5. What is left of a conjunction, such as its exclusions, is in its `checks`.
//!
//! `lookup` takes these steps for a document.

mod box_tree;
mod bucket;
mod checks;
mod edge_table;
mod fields;
mod forest;
mod gate;
mod lookup;
mod paths;
mod preload;
mod reader;
mod signature;
mod trie;

use bucket::Member;
use checks::Checks;
use fields::Fields;
use forest::Forest;
use gate::GateCounts;
pub(super) use lookup::Lookup;
use paths::ChoiceSet;
use trie::Trie;

use super::FilterId;
use super::atom::Atom;
use super::linear_path::LinearPath;
use super::plan::Alternative;
use super::popularity::Popularity;
use super::triggers::Triggers;
use crate::table::{Arena, Table, id};

id!(pub(super) ConjunctionId);
id!(pub(super) TrieId);
id!(AnchorId);

/// One alternative of a filter.
struct Conjunction {
    filter: FilterId,
    /// The alternative's number, if its tests are not all of it, and it has yet to be evaluated.
    to_confirm: Option<u32>,
    trie: TrieId,
    /// The choices whose fields the trie reads.
    in_trie: ChoiceSet,
    /// Those of them whose keys are edges.
    on_edges: ChoiceSet,
    /// All its other tests.
    checks: Checks,
}

#[derive(Default)]
pub(super) struct Conjunctions {
    anchors: Table<AnchorId, LinearPath, GateCounts>,
    /// By anchor and gate. A trie that has no gate is entered at every anchor.
    tries: Table<TrieId, (AnchorId, Option<Atom>), Trie>,
    fields: Fields,
    forest: Forest,
    conjunctions: Arena<ConjunctionId, Conjunction>,
}

impl Conjunctions {
    /// Adds the alternative that has this number in the filter's plan.
    pub fn insert(
        &mut self,
        filter: FilterId,
        number: usize,
        alternative: &Alternative,
        popularity: &Popularity,
        triggers: &mut Triggers,
    ) -> ConjunctionId {
        let tests = self.fields.acquire(&alternative.tests);
        let gate = self.choose_gate(alternative, &tests, popularity);
        let trie_id = self.find_or_add_trie(&alternative.anchored.anchor, gate, triggers);
        let trie = &mut self.tries[trie_id];
        let choices = &tests.choices;

        let in_trie = paths::worth_reading(choices, &self.fields);
        let is_crowded = |path: &paths::Path| self.forest.is_crowded(trie.root, path);
        let on_edges = paths::choose_edges(choices, in_trie, &self.fields, is_crowded);
        trie.conjunctions += 1;
        for test in in_trie.select(choices).flatten() {
            trie.acquire_field(test.key.field);
        }

        let checks = Checks::new(&tests, on_edges);
        let member = Member {
            signature: trie.signature(in_trie.without(on_edges).select(choices)),
            ranges: checks.ranges_as_box(),
            id: self.conjunctions.insert(Conjunction {
                filter,
                to_confirm: (!alternative.tests.is_exact()).then_some(number as u32),
                trie: trie_id,
                in_trie,
                on_edges,
                checks,
            }),
        };
        for path in paths::expand(choices, on_edges) {
            self.forest.insert(&mut trie.root, &path, member);
        }
        member.id
    }

    /// Removes what [`Self::insert`] has added for this alternative.
    pub fn remove(
        &mut self,
        id: ConjunctionId,
        alternative: &Alternative,
        triggers: &mut Triggers,
    ) {
        let conjunction = self.conjunctions.remove(id);
        let tests = self.fields.find(&alternative.tests);
        let trie = &mut self.tries[conjunction.trie];
        let ranges = conjunction.checks.ranges_as_box();
        for path in paths::expand(&tests.choices, conjunction.on_edges) {
            self.forest.remove(trie.root, &path, id, ranges);
        }
        for test in conjunction.in_trie.select(&tests.choices).flatten() {
            trie.release_field(test.key.field);
        }
        trie.conjunctions -= 1;
        if trie.conjunctions == 0 {
            self.remove_trie(conjunction.trie, triggers);
        }
        self.fields.release(&alternative.tests, &tests);
    }

    fn find_trie(&self, anchor: &LinearPath, gate: Option<&Atom>) -> Option<TrieId> {
        self.tries
            .find(&(self.anchors.find(anchor)?, gate.cloned()))
    }

    fn find_or_add_trie(
        &mut self,
        anchor: &LinearPath,
        gate: Option<Atom>,
        triggers: &mut Triggers,
    ) -> TrieId {
        if let Some(known) = self.find_trie(anchor, gate.as_ref()) {
            return known;
        }
        let trie = Trie::new(self.forest.add_root());
        let anchor = self.anchors.find_or_default(anchor.clone());
        *self.anchors[anchor].of(gate.as_ref()) += 1;
        let id = self.tries.insert((anchor, gate), trie);
        let (atom, watcher) = self.gate_watcher(id);
        triggers.watch(atom.as_ref(), watcher);
        id
    }

    fn remove_trie(&mut self, id: TrieId, triggers: &mut Triggers) {
        let (atom, watcher) = self.gate_watcher(id);
        triggers.unwatch(atom.as_ref(), watcher);
        let ((anchor, gate), trie) = self.tries.remove(id);
        *self.anchors[anchor].of(gate.as_ref()) -= 1;
        if self.anchors[anchor].is_empty() {
            self.anchors.remove(anchor);
        }
        self.forest.remove_root(trie.root);
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.anchors.len() + self.tries.len() + self.conjunctions.len() == 0
            && self.fields.is_empty()
            && self.forest.is_empty()
    }
}
