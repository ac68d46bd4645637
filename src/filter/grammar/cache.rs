//! The deterministic automaton, built as far as the documents lead it.

use std::ops::Index;

use hashbrown::HashMap;

use super::forest::{self, ForestItem, ForestSummary};
use super::label::DecidedAt;
use super::rules::{RuleId, Rules};
use crate::Error;
use crate::filter::vocabulary::Symbols;
use crate::filter::xpath::Evaluator;
use crate::table::{Id, Table, id};
use crate::xml::NodeId;

const DEFAULT_BYTES: usize = 1 << 20;
/// About what a state and a transition cost in their tables, with the room that those keep spare.
const STATE_BYTES: usize = 192;
const TRANSITION_BYTES: usize = 64;

id!(
    /// A forest state. It is valid until the next [`ForestCache::reset`].
    pub(super) ForestId
);
id!(
    /// A set of rules whose predicates were false of an element.
    pub(super) FailedId
);

/// A transition from a forest state.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Into a child of this name. Symbols that the rules lack all lead the same way, so it does no
    /// harm that the vocabulary gives those out again.
    Down(Symbols),
    /// Past a child that ended in this state.
    Side(ForestId),
    /// To the part that is not in these rules.
    Without(FailedId),
    /// To the part that is in the rules of selected symbols.
    Selected,
}

impl Move {
    /// The whole transition as one number, which is quick to hash.
    #[inline]
    fn key(self, from: ForestId) -> u128 {
        let (kind, [a, b, c]) = match self {
            Self::Down(name) => (0, name.map(|symbol| symbol.bits())),
            Self::Side(child) => (1, [child.0, 0, 0]),
            Self::Without(failed) => (2, [failed.0, 0, 0]),
            Self::Selected => (3, [0; 3]),
        };
        let words = [from.0 << 2 | kind, a, b, c];
        words
            .into_iter()
            .fold(0, |key, word| key << 32 | u128::from(word))
    }
}

pub(super) struct ForestCache {
    forests: Table<ForestId, Box<[ForestItem]>, ForestSummary>,
    failures: Table<FailedId, Box<[RuleId]>, ()>,
    transitions: HashMap<u128, ForestId>,
    /// A buffer for [`Self::test`].
    failed: Vec<RuleId>,
    bytes: usize,
    /// What the last reset had to keep.
    kept_bytes: usize,
    most_bytes: usize,
}

impl Default for ForestCache {
    fn default() -> Self {
        Self::new(DEFAULT_BYTES)
    }
}

impl ForestCache {
    pub fn new(most_bytes: usize) -> Self {
        Self {
            forests: Table::default(),
            failures: Table::default(),
            transitions: HashMap::new(),
            failed: Vec::new(),
            bytes: 0,
            kept_bytes: 0,
            most_bytes,
        }
    }

    pub fn items(&self, forest: ForestId) -> &[ForestItem] {
        self.forests.key(forest)
    }

    pub fn intern(&mut self, rules: &Rules, items: &[ForestItem]) -> ForestId {
        self.forests.find(items).unwrap_or_else(|| {
            let summary = ForestSummary::of(rules, items);
            let tests: usize = summary
                .tests
                .iter()
                .map(|rules| size_of_val(&**rules))
                .sum();
            self.bytes += STATE_BYTES + size_of_val(items) + tests;
            self.forests.insert(items.into(), summary)
        })
    }

    #[inline]
    pub fn follow(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        from: ForestId,
        way: Move,
    ) -> Result<ForestId, Error> {
        match self.transitions.get(&way.key(from)) {
            Some(&to) => Ok(to),
            None => self.learn(rules, evaluator, from, way),
        }
    }

    /// Follows what [`Self::test`] returned.
    #[inline]
    pub fn without(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        from: ForestId,
        failed: Option<FailedId>,
    ) -> Result<ForestId, Error> {
        failed.map_or(Ok(from), |it| {
            self.follow(rules, evaluator, from, Move::Without(it))
        })
    }

    #[cold]
    fn learn(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        from: ForestId,
        way: Move,
    ) -> Result<ForestId, Error> {
        let items = self.items(from);
        let positions = &rules.nfa().positions;
        let ways_on = items
            .iter()
            .map(|item| 1 + positions[item.position].next.len());
        evaluator.spend(rules.rules.len() + ways_on.sum::<usize>())?;
        let reached = match way {
            Move::Down(name) => forest::down(rules, items, &name),
            Move::Side(child) => forest::side(rules, items, self.items(child)),
            Move::Without(failed) => {
                let failed = self.failures.key(failed);
                forest::only(rules, items, |position| {
                    failed.binary_search(&position.rule).is_err()
                })
            }
            Move::Selected => forest::only(rules, items, |position| {
                rules.is_selected(rules[position.rule].head)
            }),
        };
        let to = self.intern(rules, &reached);
        self.transitions.insert(way.key(from), to);
        self.bytes += TRANSITION_BYTES;
        Ok(to)
    }

    /// Decides the predicates that `forest` has at one of the element's tags, and returns the rules
    /// that fail, if any do.
    #[inline]
    pub fn test(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        forest: ForestId,
        tag: DecidedAt,
        element: NodeId,
    ) -> Result<Option<FailedId>, Error> {
        self.failed.clear();
        for &rule in &self.forests[forest].tests[tag as usize] {
            if rules[rule]
                .label
                .false_condition(tag, element, evaluator)?
                .is_some()
            {
                self.failed.push(rule);
            }
        }
        Ok((!self.failed.is_empty()).then(|| self.intern_failed()))
    }

    fn intern_failed(&mut self) -> FailedId {
        let failed = &self.failed[..];
        self.failures.find(failed).unwrap_or_else(|| {
            self.bytes += STATE_BYTES + size_of_val(failed);
            self.failures.insert(failed.into(), ())
        })
    }

    /// What a reset keeps does not count, or a deep document would have one at every event.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes - self.kept_bytes > self.most_bytes
    }

    /// Forgets all but the states `in_use`, and renumbers those. Returns the work that it took.
    #[cold]
    pub fn reset<'a>(
        &mut self,
        rules: &Rules,
        in_use: impl Iterator<Item = &'a mut ForestId>,
    ) -> usize {
        let old = std::mem::replace(self, Self::new(self.most_bytes));
        let mut renumbered = vec![None; old.forests.id_bound()];
        let mut work = 0;
        for forest in in_use {
            let items = old.items(*forest);
            work += 1;
            *forest = *renumbered[forest.index()].get_or_insert_with(|| {
                work += items.len();
                self.intern(rules, items)
            });
        }
        self.kept_bytes = self.bytes;
        work
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Index<ForestId> for ForestCache {
    type Output = ForestSummary;

    #[inline]
    fn index(&self, forest: ForestId) -> &ForestSummary {
        &self.forests[forest]
    }
}
