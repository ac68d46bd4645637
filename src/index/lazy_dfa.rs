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
use super::values::ValueNeeds;
use crate::table::{Id, id};

id!(#[derive(Default)] pub(crate) DfaId);

impl DfaId {
    pub const START: Self = Self(0);
    /// A node for which the budget had no room.
    pub const NONE: Self = Self(u32::MAX);
}

/// What has happened to a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PathChange {
    Added,
    Removed,
    /// Its [`ValueNeeds`] is different.
    ValueNeeds,
}

/// The latest changes to an index's paths, from which each DFA catches up when it is next used.
#[derive(Default)]
pub(crate) struct Journal {
    entries: VecDeque<(PathChange, PathId, LinearPath)>,
    /// The number of changes ever made.
    version: u64,
}

impl Journal {
    /// A DFA that is further behind than this starts over.
    const LENGTH: usize = 4096;

    pub fn record(&mut self, change: PathChange, id: PathId, path: &LinearPath) {
        if self.entries.len() == Self::LENGTH {
            self.entries.pop_front();
        }
        self.entries.push_back((change, id, path.clone()));
        self.version += 1;
    }
}

/// One cache line.
#[repr(align(64))]
pub(crate) struct DfaState {
    /// The sum of the value needs of `paths`; `None` when one of them has changed.
    pub value_needs: Option<ValueNeeds>,
    /// The paths that select the state's nodes, ascending.
    pub paths: Box<[PathId]>,
    /// The number of the last document that reached this state.
    document: u32,
    parent: DfaId,
    label: Label,
    /// The state of the next node in document order, the last time. Documents of one kind are much
    /// alike, so trying it first spares most nodes the lookup of their transition.
    successor: DfaId,
}

#[derive(PartialEq, Eq)]
struct DfaEdge(DfaId, Label);

impl Hash for DfaEdge {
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
    /// Never empty once [`Self::start_document`] has run: the first is the start.
    states: Vec<DfaState>,
    transitions: HashMap<DfaEdge, DfaId>,
    /// The states by each letter of their label. Under `None` are all those of elements.
    by_letter: HashMap<Option<Letter>, Vec<DfaId>>,
    /// The version of the journal that the states reflect.
    version: u64,
    budget: usize,
    bytes: usize,
    /// How often a state has been turned away since the last fresh start.
    refusals: usize,
    /// Refusals lead to a fresh start at 2 to this power times the number of states. It grows with
    /// each, since for some data no DFA is large enough.
    patience: u8,
    /// Counts documents from 1, since the last fresh start.
    document: u32,
    /// The state of the last node that had one.
    previous: DfaId,
}

impl LazyDfa {
    /// A state's share of the three collections, when each has just doubled.
    const STATE_BYTES: usize =
        2 * (size_of::<DfaState>() + size_of::<(DfaEdge, DfaId)>() + 1 + 4 * 4) + 16;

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
    pub fn start_document(&mut self, journal: &Journal) {
        let missed = (journal.version - self.version) as usize;
        self.version = journal.version;
        // A full DFA that keeps missing was built for documents that no longer come.
        let outdated = self.refusals > self.states.len() << self.patience
            || self.states.is_empty()
            || self.document == u32::MAX;
        if outdated || !self.replay(journal, missed) || self.bytes > self.budget {
            self.start_over();
        }
        (self.document, self.previous) = (self.document + 1, DfaId::START);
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
                if *change == PathChange::Added && !path.selects(labels(&self.states, candidate)) {
                    continue;
                }
                let state = &mut self.states[candidate.index()];
                let paths = &state.paths;
                let edited = match (change, paths.binary_search(id)) {
                    (PathChange::Added, Err(at)) => [&paths[..at], &[*id], &paths[at..]].concat(),
                    (PathChange::Removed, Ok(at)) => [&paths[..at], &paths[at + 1..]].concat(),
                    (PathChange::ValueNeeds, Ok(_)) => {
                        state.value_needs = None;
                        continue;
                    }
                    _ => continue,
                };
                self.bytes = self.bytes + size_of_val(&*edited) - size_of_val(&**paths);
                (state.paths, state.value_needs) = (edited.into(), None);
            }
        }
        true
    }

    fn start_over(&mut self) {
        *self = Self {
            version: self.version,
            patience: (self.patience + u8::from(self.refusals > 0)).clamp(4, 10),
            ..Self::new(self.budget)
        };
        // No node has this label, so the start is never a right guess.
        self.push(DfaId::START, Label([Letter::TEXT; 3]), &[]);
    }

    #[inline]
    pub fn next(&self, from: DfaId, label: Label) -> Option<DfaId> {
        let guess = self.states[self.previous.index()].successor;
        match &self.states[guess.index()] {
            state if (state.parent == from) & (state.label == label) => Some(guess),
            _ => self.transitions.get(&DfaEdge(from, label)).copied(),
        }
    }

    /// Remembers the PMA's answer for a transition. Once the budget has had no room for one, it
    /// takes no more until it starts over.
    pub fn add(&mut self, from: DfaId, label: Label, paths: &[PathId]) -> Option<DfaId> {
        let bytes = self.bytes + Self::STATE_BYTES + size_of_val(paths);
        if self.refusals > 0 || bytes > self.budget {
            self.refusals += 1;
            return None;
        }
        self.bytes = bytes;
        let id = self.push(from, label, paths);
        self.transitions.insert(DfaEdge(from, label), id);
        let letters = label.0.into_iter().filter(|&letter| letter != Letter::NONE);
        for key in letters.map(Some).chain(label.is_element().then_some(None)) {
            self.by_letter.entry(key).or_default().push(id);
        }
        Some(id)
    }

    fn push(&mut self, parent: DfaId, label: Label, paths: &[PathId]) -> DfaId {
        self.states.push(DfaState {
            value_needs: None,
            document: 0,
            paths: paths.into(),
            parent,
            label,
            successor: DfaId::START,
        });
        DfaId::new(self.states.len() - 1)
    }

    /// Moves to the state of the next node, and says whether this document is new to it.
    #[inline]
    pub fn enter(&mut self, id: DfaId) -> (&mut DfaState, bool) {
        self.states[std::mem::replace(&mut self.previous, id).index()].successor = id;
        let state = &mut self.states[id.index()];
        let is_new = std::mem::replace(&mut state.document, self.document) != self.document;
        (state, is_new)
    }
}

/// The labels that lead to a state, last first.
fn labels(states: &[DfaState], id: DfaId) -> impl Iterator<Item = Label> + Clone {
    successors(Some(id), |id| Some(states[id.index()].parent))
        .take_while(|&id| id != DfaId::START)
        .map(|id| states[id.index()].label)
}
