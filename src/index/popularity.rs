//! Guesses which clause of a filter will fire least often.
//!
//! A constant that many filters mention, such as `'USD'`, is likely to be common in documents too.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use super::atom::{Atom, Place, Test};
use super::plan::Clause;
use crate::filter::xpath::ast::Comparison;

/// How many filters mention each value test, by its fingerprint. A collision only spoils a guess.
#[derive(Default)]
pub(super) struct Popularity {
    counts: HashMap<u32, u32>,
    hasher: DefaultHashBuilder,
}

impl Popularity {
    /// Counts the tests of a plan in, with 1, or out, with -1.
    pub fn count(&mut self, plan: &[Clause], change: i32) {
        for trigger in plan.iter().flatten() {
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

    /// The lower, the more rarely the clause is expected to fire.
    pub fn cost(&self, clause: &Clause) -> u64 {
        let cost = |atom: &Atom| {
            let weight = match &atom.test {
                Test::Exists => return (1 << 32) - atom.path.hops.len() as u64,
                Test::Text(Place::Whole, text) if text.len() > 5 => 2,
                Test::Text(Place::Whole, _) | Test::Number(Comparison::Equal, _) => 3,
                Test::Text(..) => 4,
                Test::Number(..) => 8,
            };
            let count = self.fingerprint(atom).and_then(|key| self.counts.get(&key));
            weight * u64::from(count.copied().unwrap_or(1))
        };
        clause.iter().map(|trigger| cost(&trigger.atom)).sum()
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    fn fingerprint(&self, atom: &Atom) -> Option<u32> {
        let hash = match &atom.test {
            Test::Exists => return None,
            Test::Text(_, text) => self.hasher.hash_one(text),
            Test::Number(_, number) => self.hasher.hash_one(number.to_bits()),
        };
        Some(hash as u32)
    }
}
