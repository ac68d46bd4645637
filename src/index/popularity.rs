//! Guesses which atoms will fire least often.
//!
//! A constant that many filters mention, such as `'USD'`, is likely to be common in documents too.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use super::atom::{Atom, Test, TextPlace};
use super::plan::{Clause, Trigger};
use crate::filter::xpath::ast::Comparison;

/// How many filters mention each constant, by its fingerprint. A collision only spoils a guess.
#[derive(Default)]
pub(super) struct Popularity {
    counts: HashMap<u32, u32>,
    hasher: DefaultHashBuilder,
}

impl Popularity {
    /// Counts the constants of some clauses in, with 1, or out, with -1.
    pub fn count(&mut self, clauses: &[Clause], change: i32) {
        for trigger in clauses.iter().flatten().filter(|trigger| !trigger.is_trace) {
            let Some(key) = self.fingerprint(&trigger.atom) else {
                continue;
            };
            let count = self.counts.entry(key).or_default();
            *count = count.saturating_add_signed(change);
            if *count == 0 {
                self.counts.remove(&key);
            }
        }
    }

    /// Whether a clause asks only for constants that no filter has mentioned yet. A value in a
    /// document can set off at most one such clause, however many filters there are.
    pub fn is_unique(&self, clause: &Clause) -> bool {
        let is_unique = |it: &Trigger| !it.is_trace && self.mentions(&it.atom) == Some(0);
        clause.iter().all(is_unique)
    }

    /// The lower, the more rarely the clause is expected to fire.
    pub fn cost(&self, clause: &Clause) -> u64 {
        clause
            .iter()
            .map(|trigger| self.cost_of_atom(&trigger.atom))
            .sum()
    }

    pub fn cost_of_atom(&self, atom: &Atom) -> u64 {
        let weight = match &atom.test {
            Test::Exists | Test::EachNode => return (1 << 32) - atom.path.hops.len() as u64,
            Test::Text(TextPlace::Whole, text) if text.len() > 5 => 2,
            Test::Text(TextPlace::Whole, _) | Test::Number(Comparison::Equal, _) => 3,
            Test::Text(..) => 4,
            Test::Number(..) => 64,
        };
        weight * (1 + u64::from(self.mentions(atom).unwrap_or(0)))
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// `None` if the atom has no constant that a value could equal or contain.
    fn mentions(&self, atom: &Atom) -> Option<u32> {
        let count = self.counts.get(&self.fingerprint(atom)?);
        Some(count.copied().unwrap_or(0))
    }

    fn fingerprint(&self, atom: &Atom) -> Option<u32> {
        let hash = match &atom.test {
            Test::Text(_, text) => self.hasher.hash_one(text),
            Test::Number(Comparison::Equal, rank) => self.hasher.hash_one(rank),
            Test::Exists | Test::EachNode | Test::Number(..) => return None,
        };
        Some(hash as u32)
    }
}
