//! The index of conjunctions: finds the filters whose tests all hold at one element.
//!
//! In `Currency = 'EUR' and Country = 'DE' and Amount >= 100 and Amount < 200`, each test is often
//! true, and only their combination is rare. So the combination is what is indexed:
//!
//! 1. The path automata find an anchor, by way of one of its `gates`.
//! 2. The `reader` reads the anchor's `fields`, and finds the keys that their values pass.
//! 3. The most selective keys of a conjunction are its `paths` in a `trie` of the `forest`. Only
//!    the edges whose key is true are walked, so the filters on other keys cost nothing.
//! 4. The `bucket` at each node reached has the conjunctions that end there. It narrows them down by
//!    a `signature` of their other keys, or by their ranges, in a `box_tree`.
//! 5. What is left of a conjunction, such as its exclusions, is in its `checks`.
//!
//! `lookup` takes these steps for a document.

mod box_tree;
mod bucket;
mod checks;
mod edge_table;
mod field_values;
mod fields;
mod forest;
mod gate_choice;
mod gates;
mod lookup;
mod paths;
mod preload;
mod reader;
mod signature;
mod trie;

use bucket::BucketMember;
use checks::Checks;
use fields::Fields;
use forest::Forest;
pub(super) use gates::GateId;
use gates::{Gates, TrieKey};
pub(super) use lookup::Lookup;
use paths::ChoiceSet;
use trie::Trie;

use super::FilterId;
use super::plan::Alternative;
use super::popularity::Popularity;
use super::triggers::Triggers;
use crate::table::{Arena, Table, id};

id!(pub(super) ConjunctionId);
id!(TrieId);

/// One alternative of a filter.
struct Conjunction {
    filter: FilterId,
    /// The alternative's number, if its tests are not all of it, and it has yet to be evaluated.
    to_confirm: Option<u32>,
    gate: GateId,
    /// The choices whose fields the trie reads.
    in_trie: ChoiceSet,
    /// Those of them whose keys are edges.
    on_edges: ChoiceSet,
    /// All its other tests.
    checks: Checks,
}

#[derive(Default)]
pub(super) struct Conjunctions {
    gates: Gates,
    tries: Table<TrieId, TrieKey, Trie>,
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
        let trie_id = self.find_or_add_trie(gate.trie_key());
        let gate = self.gates.acquire(gate, trie_id, triggers);
        let trie = &mut self.tries[trie_id];
        let choices = &tests.choices;

        let in_trie = paths::worth_reading(choices, &self.fields);
        let is_crowded = |path: &paths::KeyPath| self.forest.is_crowded(trie.root, path);
        let on_edges = paths::choose_edges(choices, in_trie, &self.fields, is_crowded);
        trie.conjunctions += 1;
        for test in in_trie.select(choices).flatten() {
            trie.acquire_field(test.key.field);
        }

        let checks = Checks::new(&tests, on_edges);
        let member = BucketMember {
            signature: trie.signature(in_trie.without(on_edges).select(choices)),
            ranges: checks.ranges_as_box(),
            id: self.conjunctions.insert(Conjunction {
                filter,
                to_confirm: (!alternative.tests.is_exact()).then_some(number as u32),
                gate,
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
        let trie_id = self.gates.trie_of(conjunction.gate);
        let trie = &mut self.tries[trie_id];
        let ranges = conjunction.checks.ranges_as_box();
        for path in paths::expand(&tests.choices, conjunction.on_edges) {
            self.forest.remove(trie.root, &path, id, ranges);
        }
        for test in conjunction.in_trie.select(&tests.choices).flatten() {
            trie.release_field(test.key.field);
        }
        trie.conjunctions -= 1;
        if trie.conjunctions == 0 {
            self.forest.remove_root(trie.root);
            self.tries.remove(trie_id);
        }
        self.gates.release(conjunction.gate, triggers);
        self.fields.release(&alternative.tests, &tests);
    }

    fn find_or_add_trie(&mut self, key: TrieKey) -> TrieId {
        let known = self.tries.find(&key);
        known.unwrap_or_else(|| self.tries.insert(key, Trie::new(self.forest.add_root())))
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.tries.len() + self.conjunctions.len() == 0
            && self.gates.is_empty()
            && self.fields.is_empty()
            && self.forest.is_empty()
    }
}
