//! Gates: the atoms that say at which anchors a trie is worth entering.
//!
//! Entering a trie means reading its fields. Where a topic has many kinds of document, most tries
//! are of no use to most elements, so a conjunction goes behind an atom that it implies. But where
//! many filters test the same element, many gates would each open a part of what one walk finds at
//! once. So an anchor gets only a few, and then one trie without a gate takes all that follow.

use super::fields::NumberedTests;
use super::{Conjunctions, TrieId};
use crate::filter::xpath::ast::Comparison;
use crate::index::atom::{Atom, Test};
use crate::index::linear_path::LinearPath;
use crate::index::plan::{Alternative, Relation, Trigger};
use crate::index::popularity::Popularity;
use crate::index::rank::Rank;
use crate::index::triggers::Watcher;

/// How many gates an anchor can have that ask for a constant.
const MAX_CONSTANT_GATES: u32 = 8;
/// How many it can have that ask for a magnitude or a path.
const MAX_OTHER_GATES: u32 = 256;

/// The tries of one anchor, counted by their gates.
#[derive(Default)]
pub(super) struct GateCounts {
    constants: u32,
    others: u32,
}

impl GateCounts {
    /// The count that a trie with this gate belongs to.
    pub fn of(&mut self, gate: Option<&Atom>) -> &mut u32 {
        match gate.is_some_and(asks_for_constant) {
            true => &mut self.constants,
            false => &mut self.others,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.constants + self.others == 0
    }

    fn has_room_for(&self, gate: &Atom) -> bool {
        match asks_for_constant(gate) {
            true => self.constants < MAX_CONSTANT_GATES,
            false => self.others < MAX_OTHER_GATES,
        }
    }
}

impl Conjunctions {
    pub(super) fn choose_gate(
        &self,
        alternative: &Alternative,
        tests: &NumberedTests,
        popularity: &Popularity,
    ) -> Option<Atom> {
        let anchor = &alternative.anchored.anchor;
        // Where all its keys are read at every anchor as it is, a gate has nothing to save.
        if let Some(open) = self.find_trie(anchor, None) {
            let mut keys = tests
                .choices
                .iter()
                .flatten()
                .filter(|it| it.relation == Relation::Any)
                .peekable();
            if keys.peek().is_some() && keys.all(|test| self.tries[open].reads(test.key.field)) {
                return None;
            }
        }
        // Only from these can the anchor be found.
        let triggers = alternative
            .clauses
            .iter()
            .filter_map(|clause| match &clause[..] {
                [only] if only.up.is_some() || anchor.is_root() => Some(only),
                _ => None,
            });
        let on_values = triggers
            .clone()
            .filter(|it| !it.is_trace)
            .map(|it| &it.atom);
        let constants = on_values.clone().filter(|atom| asks_for_constant(atom));
        let rarest_constant = constants.min_by_key(|atom| popularity.cost_of_atom(atom));
        // Conjunctions of several keys share more of their walk than a path could save them.
        let has_few_keys = alternative.tests.value_choices().count() <= 1;
        let path = has_few_keys
            .then(|| deepest_path(triggers, anchor))
            .flatten();

        let counts = self.anchors.find(anchor).map(|id| &self.anchors[id]);
        let gates = [highest_magnitude(on_values), rarest_constant.cloned(), path];
        gates.into_iter().flatten().find(|gate| {
            counts.is_none_or(|it| it.has_room_for(gate))
                || self.find_trie(anchor, Some(gate)).is_some()
        })
    }

    /// The atom to watch for a trie, or `None` for every document, and the watcher to give it.
    pub(super) fn gate_watcher(&self, trie: TrieId) -> (Option<Atom>, Watcher) {
        let (anchor, gate) = self.tries.key(trie);
        let anchor = self.anchors.key(*anchor);
        let atom = gate.clone().or_else(|| {
            (!anchor.is_root()).then(|| Atom {
                path: anchor.clone(),
                test: Test::EachNode,
            })
        });
        // The root is found without counting, and so may its gates skip levels.
        let below = atom.as_ref().filter(|_| !anchor.is_root());
        let up = below.map(|atom| (atom.path.hops.len() - anchor.hops.len()) as u8);
        (atom, Watcher::Enter { trie, up })
    }
}

fn asks_for_constant(atom: &Atom) -> bool {
    matches!(
        atom.test,
        Test::Text(..) | Test::Number(Comparison::Equal, _)
    )
}

/// The longest path below the anchor on which some triggers need a node, whatever its value.
fn deepest_path<'a>(
    triggers: impl Iterator<Item = &'a Trigger>,
    anchor: &LinearPath,
) -> Option<Atom> {
    let on_paths = triggers.filter(|it| it.is_trace || it.atom.test == Test::Exists);
    let below = on_paths
        .map(|it| &it.atom.path)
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
