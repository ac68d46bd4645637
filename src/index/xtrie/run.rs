//! One pass of the lazy XTrie over a document.

use std::ops::RangeInclusive;

use hashbrown::HashMap;

use super::{Leaf, Row, RowId, XTrie};
use crate::Error;
use crate::filter::Symbol;
use crate::filter::xpath::{Context, Evaluator};
use crate::index::FilterId;
use crate::index::automaton::{KeywordId, StateId};
use crate::index::verdicts::Verdicts;
use crate::table::Id;
use crate::xml::{NodeId, NodeKind};

/// What is known at one level of the path to the current element.
#[derive(Default)]
struct PathLevel {
    node: NodeId,
    /// The trie's node in each lane.
    states: [StateId; 3],
    /// The substrings that end here: the paper's array M.
    substrings: Vec<KeywordId>,
    /// The rows that have been looked at here, with `None` where there is nothing more to gain.
    matchings: HashMap<RowId, Option<PartialMatching>>,
}

/// A partial matching of a row that is not redundant: an entry of the paper's arrays B and C.
#[derive(Clone, Copy, Default)]
struct PartialMatching {
    /// The children that have a subtree-matching.
    done: u64,
    /// Those of them that got it under `branch`, a child of this level's element.
    fresh: u64,
    branch: NodeId,
}

#[derive(Default)]
pub(crate) struct XTrieRun {
    /// Level 0 is the document node. Those past the current depth are spare.
    levels: Vec<PathLevel>,
    /// By filter: the last document that it did work for, and how much.
    spent: Vec<(u64, u64)>,
    documents: u64,
    /// By substring: at how many levels of the current path it ends.
    on_path: Vec<u32>,
}

impl XTrieRun {
    /// A filter that goes over its budget here is decided by `evaluate`.
    #[inline(never)]
    pub fn search(
        &mut self,
        xtrie: &XTrie,
        filter_bound: usize,
        evaluator: &mut Evaluator<'_>,
        verdicts: &mut Verdicts,
        evaluate: impl Fn(FilterId, &mut Evaluator<'_>) -> Result<bool, Error>,
    ) {
        if xtrie.is_empty() {
            return;
        }
        self.documents += 1;
        self.spent
            .resize(self.spent.len().max(filter_bound), (0, 0));
        self.levels
            .resize_with(self.levels.len().max(1), PathLevel::default);
        self.on_path
            .resize(self.on_path.len().max(xtrie.trie.id_bound()), 0);
        let mut depth = 0;
        for (id, node) in (0..)
            .zip(evaluator.document.nodes())
            .filter(|it| it.1.kind == NodeKind::Element)
        {
            while self.levels[depth].node != node.parent {
                self.leave(depth);
                depth -= 1;
            }
            depth += 1;
            self.enter(xtrie, depth, id, evaluator.names.of(node.name));
            for at in 0..self.levels[depth].substrings.len() {
                for &Leaf {
                    row: leaf,
                    filter,
                    above,
                } in &xtrie.trie[self.levels[depth].substrings[at]].leaves
                {
                    let is_possible = above
                        .iter()
                        .fold(true, |all, it| all & (self.on_path[it.index()] > 0));
                    if is_possible && !verdicts.is_decided(filter) {
                        match self.probe(xtrie, leaf, filter, depth, evaluator) {
                            Ok(false) => {}
                            Ok(true) => verdicts.accept(filter),
                            // Deep below many `//`, the evaluator can be the cheaper one.
                            Err(_) => verdicts
                                .record_evaluation(filter, evaluate(filter, evaluator.restart())),
                        }
                    }
                }
            }
        }
        (1..=depth).for_each(|depth| self.leave(depth));
    }

    fn leave(&mut self, depth: usize) {
        self.levels[depth]
            .substrings
            .iter()
            .for_each(|substring| self.on_path[substring.index()] -= 1);
    }

    fn enter(&mut self, xtrie: &XTrie, depth: usize, node: NodeId, symbols: &[Symbol; 3]) {
        self.levels
            .resize_with(self.levels.len().max(depth + 1), PathLevel::default);
        let before = self.levels[depth - 1].states;
        let level = &mut self.levels[depth];
        level.node = node;
        level.states = std::array::from_fn(|lane| match symbols[lane] {
            Symbol::NONE => StateId::START,
            symbol => xtrie.trie.next(before[lane], symbol.bits()),
        });
        level.substrings.clear();
        level.substrings.extend(
            level
                .states
                .into_iter()
                .flat_map(|state| xtrie.trie.outputs(state)),
        );
        level.substrings.extend(xtrie.trie.empty_keyword());
        level
            .substrings
            .iter()
            .for_each(|substring| self.on_path[substring.index()] += 1);
        level.matchings.clear();
    }

    /// Processes a leaf substring that ends at the current element, and says whether that
    /// completes its pattern.
    fn probe(
        &mut self,
        xtrie: &XTrie,
        leaf: RowId,
        filter: FilterId,
        depth: usize,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<bool, Error> {
        let (document, spent) = &mut self.spent[filter.index()];
        let before = if std::mem::replace(document, self.documents) == self.documents {
            *spent
        } else {
            0
        };
        evaluator.restart().spend(before as usize)?;
        let mut probe = TableProbe {
            xtrie,
            levels: &mut self.levels,
            evaluator,
        };
        let row = &xtrie.table[leaf];
        let complete = probe.is_wanted(row, depth)? && probe.propagate(leaf, depth)?;
        *spent = evaluator.spent();
        Ok(complete)
    }
}

struct TableProbe<'p, 'a> {
    xtrie: &'p XTrie,
    levels: &'p mut [PathLevel],
    evaluator: &'p mut Evaluator<'a>,
}

impl TableProbe<'_, '_> {
    /// Whether a row whose substring ends at `level` has a partial matching there that is not
    /// redundant: some matching of its parent is waiting for it, and its tests pass.
    fn is_wanted(&mut self, row: &Row, level: usize) -> Result<bool, Error> {
        let mut wanted = row.parent.is_none() && parent_levels(row, level).contains(&0);
        if let Some(parent) = row.parent {
            for above in parent_levels(row, level).rev() {
                wanted = self.waiting_for(row, parent, above)?.is_some();
                if wanted {
                    break;
                }
            }
        }
        for (up, test) in &row.shape.tests {
            wanted = wanted
                && self.evaluator.boolean(
                    test,
                    Context::at(self.levels[level - usize::from(*up)].node),
                )?;
        }
        Ok(wanted)
    }

    /// The matching of `parent` at `level`, if it lacks `row` and is ready for it in this branch.
    fn waiting_for(
        &mut self,
        row: &Row,
        parent: RowId,
        level: usize,
    ) -> Result<Option<PartialMatching>, Error> {
        self.evaluator.spend(1)?;
        let parent_row = &self.xtrie.table[parent];
        if !self.levels[level]
            .substrings
            .contains(&parent_row.substring)
        {
            return Ok(None);
        }
        let matching = match self.levels[level].matchings.get(&parent) {
            Some(&known) => known,
            None => {
                let matching = self
                    .is_wanted(parent_row, level)?
                    .then(PartialMatching::default);
                self.levels[level].matchings.insert(parent, matching);
                matching
            }
        };
        let branch = self.levels[level + 1].node;
        Ok(matching
            .map(|matching| PartialMatching {
                fresh: if matching.branch == branch {
                    matching.fresh
                } else {
                    0
                },
                branch,
                ..matching
            })
            .filter(|matching| {
                matching.done & row.shape.rank == 0
                    && matching.done & !matching.fresh & row.shape.after == row.shape.after
            }))
    }

    /// Passes a subtree-matching of a row up, and says whether it completes the pattern.
    fn propagate(&mut self, id: RowId, level: usize) -> Result<bool, Error> {
        let row = &self.xtrie.table[id];
        let Some(parent) = row.parent else {
            return Ok(true);
        };
        for above in parent_levels(row, level).rev() {
            let Some(PartialMatching {
                done,
                fresh,
                branch,
            }) = self.waiting_for(row, parent, above)?
            else {
                continue;
            };
            let done = done | row.shape.rank;
            let fresh = fresh | row.shape.rank;
            let is_complete = done == self.xtrie.table[parent].shape.children;
            let matching = (!is_complete).then_some(PartialMatching {
                done,
                fresh,
                branch,
            });
            self.levels[above].matchings.insert(parent, matching);
            if is_complete && self.propagate(parent, above)? {
                return Ok(true);
            }
        }
        if row.shape.unbounded && row.shape.children != 0 {
            // Every parent that a matching of this row further up could serve has just been served.
            for earlier in self.levels[..level]
                .iter_mut()
                .filter_map(|level| level.matchings.get_mut(&id))
            {
                *earlier = None;
            }
        }
        Ok(false)
    }
}

/// The levels at which the parent of a row that ends at `level` may end.
fn parent_levels(row: &Row, level: usize) -> RangeInclusive<usize> {
    match level.checked_sub(row.shape.distance.into()) {
        Some(deepest) => (if row.shape.unbounded { 0 } else { deepest })..=deepest,
        None => RangeInclusive::new(1, 0),
    }
}
