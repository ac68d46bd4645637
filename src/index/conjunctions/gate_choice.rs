//! Chooses the gate of a conjunction.
//!
//! Entering a trie means reading its fields. Where a topic has many kinds of document, most tries
//! are of no use to most elements, so a conjunction goes behind an atom that it implies. But where
//! many filters test the same element, many gates would each lead to a part of what one walk finds
//! at once. So an anchor gets only a few, and then its open gate takes all that follow.

use super::Conjunctions;
use super::fields::{NumberedKey, NumberedTests};
use super::gates::{Gate, asks_for_constant};
use crate::filter::xpath::ast::Comparison;
use crate::index::atom::{Atom, Test};
use crate::index::linear_path::LinearPath;
use crate::index::plan::{Alternative, Relation, Trigger};
use crate::index::popularity::Popularity;
use crate::index::rank::Rank;

impl Conjunctions {
    pub(super) fn choose_gate(
        &self,
        alternative: &Alternative,
        tests: &NumberedTests,
        popularity: &Popularity,
    ) -> Gate {
        let gate = |atom| Gate {
            anchor: alternative.anchored.anchor.clone(),
            atom,
        };
        let open = gate(None);
        if self.reads_all_keys(&open, tests) {
            return open;
        }
        let atoms = possible_atoms(alternative, popularity)
            .into_iter()
            .flatten();
        let mut gates = atoms.map(|atom| gate(Some(atom)));
        gates
            .find(|gate| self.gates.has_room_for(gate))
            .unwrap_or(open)
    }

    /// Whether there are keys to look up, and the trie behind a gate already reads all their fields.
    fn reads_all_keys(&self, gate: &Gate, tests: &NumberedTests) -> bool {
        let Some(trie) = self.tries.find(&gate.trie_key()) else {
            return false;
        };
        let is_looked_up = |test: &&NumberedKey| test.relation == Relation::Any;
        let mut keys = tests
            .choices
            .iter()
            .flatten()
            .filter(is_looked_up)
            .peekable();
        keys.peek().is_some() && keys.all(|test| self.tries[trie].reads(test.key.field))
    }
}

/// Atoms that fire below every anchor at which an alternative holds, the best first.
fn possible_atoms(alternative: &Alternative, popularity: &Popularity) -> [Option<Atom>; 3] {
    let anchor = &alternative.anchored.anchor;
    let sole_triggers = alternative
        .clauses
        .iter()
        .filter(|clause| clause.len() == 1)
        .flatten();
    let triggers = sole_triggers.filter(|trigger| trigger.up.is_some() || anchor.is_root());
    let direct = triggers.clone().filter(|trigger| !trigger.is_trace);
    let atoms = direct.map(|trigger| &trigger.atom);
    let constants = atoms.clone().filter(|atom| asks_for_constant(atom));
    // Conjunctions of several keys share more of their walk than a path could save them.
    let has_few_keys = alternative.tests.value_choices().count() <= 1;
    [
        highest_magnitude(atoms),
        constants
            .min_by_key(|atom| popularity.cost_of_atom(atom))
            .cloned(),
        deepest_path(triggers, anchor).filter(|_| has_few_keys),
    ]
}

/// The longest path below the anchor on which some triggers need a node, whatever its value.
fn deepest_path<'a>(
    triggers: impl Iterator<Item = &'a Trigger>,
    anchor: &LinearPath,
) -> Option<Atom> {
    let on_paths = triggers.filter(|trigger| trigger.is_trace || trigger.atom.test == Test::Exists);
    let below = on_paths
        .map(|trigger| &trigger.atom.path)
        .filter(|&path| path != anchor);
    Some(Atom {
        path: below.max_by_key(|path| path.hops.len())?.clone(),
        test: match anchor.is_root() {
            true => Test::Exists,
            false => Test::EachNode,
        },
    })
}

/// The greatest lower bound among some atoms, rounded down to a power of 1,000. Bounds are seldom
/// equal, and each would otherwise have a gate of its own.
fn highest_magnitude<'a>(atoms: impl Iterator<Item = &'a Atom>) -> Option<Atom> {
    let magnitudes = atoms.filter_map(|atom| match atom.test {
        Test::Number(Comparison::Greater | Comparison::GreaterOrEqual, bound) => {
            let powers = [1e15, 1e12, 1e9, 1e6, 1e3, 1.0].into_iter();
            let power = powers.filter_map(Rank::of).find(|&power| power <= bound)?;
            Some((power, &atom.path))
        }
        _ => None,
    });
    let (power, path) = magnitudes.max_by_key(|&(power, _)| power)?;
    Some(Atom {
        path: path.clone(),
        test: Test::Number(Comparison::GreaterOrEqual, power),
    })
}
