//! The lazy DFA (Green et al.): a cache of the PMA's answers, built as documents need it.
//!
//! A state stands for one sequence of labels from the top element down, so there are at most as
//! many as the data has distinct paths: the paper's data guide bound. States are not merged, and
//! hold no NFA tables. In return a change to the filters leaves every transition valid, and only
//! edits the lists of the states that the changed path selects.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::iter::successors;

use hashbrown::HashMap;

use super::linear_path::{Label, Letter, LinearPath};
use super::pma::PathId;
use super::values::Demand;
use crate::table::{Id, id};

id!(pub(crate) DfaId);

impl DfaId {
    pub const START: Self = Self(0);
    /// A node for which the budget had no room.
    pub const NONE: Self = Self(u32::MAX);
}

/// What has happened to a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Added,
    Removed,
    /// Its [`Demand`] is different.
    Demand,
}

/// The latest changes to an index's paths, from which each DFA catches up when it is next used.
#[derive(Default)]
pub(crate) struct Journal {
    entries: VecDeque<(Change, PathId, LinearPath)>,
    /// The number of changes ever made.
    version: u64,
}

impl Journal {
    /// A DFA that is further behind than this starts over.
    const LENGTH: usize = 4096;

    pub fn record(&mut self, change: Change, id: PathId, path: &LinearPath) {
        if self.entries.len() == Self::LENGTH {
            self.entries.pop_front();
        }
        self.entries.push_back((change, id, path.clone()));
        self.version += 1;
    }
}

pub(crate) struct State {
    /// The sum of the demands of `paths`; `None` when one of them has changed.
    pub demand: Option<Demand>,
    /// The number of the last document that reached this state.
    pub document: u64,
    /// The paths that select the state's nodes, ascending.
    pub paths: Vec<PathId>,
    parent: DfaId,
    label: Label,
}

#[derive(PartialEq, Eq)]
struct Edge(DfaId, Label);

impl Hash for Edge {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self(from, Label(letters)) = self;
        hasher.write_u32(from.0);
        letters
            .iter()
            .for_each(|letter| hasher.write_u32(letter.bits()));
    }
}

#[derive(Default)]
pub(crate) struct LazyDfa {
    /// Never empty once [`Self::catch_up`] has run: the first is the start.
    states: Vec<State>,
    transitions: HashMap<Edge, DfaId>,
    /// The states by each letter of their label. Under `None` are all those of elements.
    by_letter: HashMap<Option<Letter>, Vec<DfaId>>,
    /// The version of the journal that the states reflect.
    version: u64,
    budget: usize,
    bytes: usize,
    /// How often a state has been turned away since the last fresh start.
    refusals: usize,
}

impl LazyDfa {
    /// A state's share of the three collections, when each has just doubled.
    const STATE_BYTES: usize =
        2 * (size_of::<State>() + size_of::<(Edge, DfaId)>() + 1 + 4 * 4) + 64;

    pub fn new(budget: usize) -> Self {
        Self {
            budget,
            ..Self::default()
        }
    }

    /// An upper bound on the bytes in use.
    #[cfg(test)]
    pub fn memory_usage(&self) -> usize {
        self.bytes
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.states.len().saturating_sub(1)
    }

    /// Applies the changes made since the last document.
    pub fn catch_up(&mut self, journal: &Journal) {
        let missed = (journal.version - self.version) as usize;
        self.version = journal.version;
        // A full DFA that keeps missing was built for documents that no longer come.
        let outdated = self.refusals > 16 * self.states.len() || self.states.is_empty();
        if outdated || !self.replay(journal, missed) || self.bytes > self.budget {
            self.start_over();
        }
    }

    /// Says whether it could, at less than the cost of building the states again.
    fn replay(&mut self, journal: &Journal, missed: usize) -> bool {
        let Some(first) = journal.entries.len().checked_sub(missed) else {
            return false;
        };
        let mut allowance = 256 * self.states.len();
        for (change, id, path) in journal.entries.range(first..) {
            let candidates = self
                .by_letter
                .get(&path.last_letter())
                .map_or(&[][..], Vec::as_slice);
            let Some(left) = allowance.checked_sub(candidates.len()) else {
                return false;
            };
            allowance = left;
            for &candidate in candidates {
                if *change == Change::Added && !path.selects(labels(&self.states, candidate)) {
                    continue;
                }
                let state = &mut self.states[candidate.index()];
                let capacity = state.paths.capacity();
                match (change, state.paths.binary_search(id)) {
                    (Change::Added, Err(at)) => state.paths.insert(at, *id),
                    (Change::Removed, Ok(at)) => _ = state.paths.remove(at),
                    (Change::Demand, Ok(_)) => {}
                    _ => continue,
                }
                state.demand = None;
                self.bytes += (state.paths.capacity() - capacity) * size_of::<PathId>();
            }
        }
        true
    }

    fn start_over(&mut self) {
        *self = Self {
            version: self.version,
            ..Self::new(self.budget)
        };
        self.push(DfaId::START, Label([Letter::NONE; 3]), &[]);
    }

    #[inline]
    pub fn next(&self, from: DfaId, label: Label) -> Option<DfaId> {
        self.transitions.get(&Edge(from, label)).copied()
    }

    /// Remembers the PMA's answer for a transition, if the budget has room.
    pub fn add(&mut self, from: DfaId, label: Label, paths: &[PathId]) -> Option<DfaId> {
        let bytes = self.bytes + Self::STATE_BYTES + size_of_val(paths);
        if from == DfaId::NONE || bytes > self.budget {
            self.refusals += 1;
            return None;
        }
        self.bytes = bytes;
        let id = self.push(from, label, paths);
        self.transitions.insert(Edge(from, label), id);
        let letters = label.0.into_iter().filter(|&letter| letter != Letter::NONE);
        for key in letters.map(Some).chain(label.is_element().then_some(None)) {
            self.by_letter.entry(key).or_default().push(id);
        }
        Some(id)
    }

    fn push(&mut self, parent: DfaId, label: Label, paths: &[PathId]) -> DfaId {
        self.states.push(State {
            demand: None,
            document: 0,
            paths: paths.into(),
            parent,
            label,
        });
        DfaId::new(self.states.len() - 1)
    }

    #[inline]
    pub fn state(&mut self, id: DfaId) -> &mut State {
        &mut self.states[id.index()]
    }
}

/// The labels that lead to a state, last first.
fn labels(states: &[State], id: DfaId) -> impl Iterator<Item = Label> + Clone {
    successors(Some(id), |id| Some(states[id.index()].parent))
        .take_while(|&id| id != DfaId::START)
        .map(|id| states[id.index()].label)
}
