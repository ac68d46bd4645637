//! An Aho-Corasick automaton that takes and drops keywords one at a time.
//!
//! The PMA runs one over element names, and a `Dictionary` runs one over bytes. As in
//! Faulstich's incremental automaton, a change repairs only the states that end in a prefix of the
//! keyword. They are found here by following the fail links backwards.

use std::iter::successors;
use std::ops::{Index, IndexMut};

use hashbrown::HashMap;

use crate::table::{Arena, id};

id!(
    /// The state of one prefix of a keyword.
    #[derive(Default)]
    pub(crate) StateId
);
id!(pub(crate) KeywordId);

impl StateId {
    /// The state of the empty string. It is also the end of every list of states.
    pub const START: Self = Self(0);
}

impl KeywordId {
    const NONE: Self = Self(u32::MAX);
}

#[derive(Clone, Copy)]
struct AutomatonState {
    /// The state of the longest proper suffix that has one.
    fail: StateId,
    /// The state of the longest proper suffix that is a keyword, or the start.
    output_fail: StateId,
    /// The keyword that this state spells, if any.
    keyword: KeywordId,
    /// The goto edge that leads here.
    parent: StateId,
    letter: u32,
    /// The number of goto edges that leave.
    edges: u32,
    /// One of them, or none if it leads to the start. Most states have no other, and the states of a
    /// keyword then lie side by side, so reading along it takes no lookup.
    own_edge: (u32, StateId),
    /// Has the [`bit`] of each letter in `Automaton::more_edges`, and maybe of some that are gone.
    more_letters: u32,
    /// The first of the states that fail to this one. Those of the start are in `Automaton::orphans`.
    first_heir: StateId,
    /// The neighbours in the list of heirs that this state is in.
    previous: StateId,
    next: StateId,
}

impl AutomatonState {
    fn new(parent: StateId, letter: u32) -> Self {
        Self {
            fail: StateId::START,
            output_fail: StateId::START,
            keyword: KeywordId::NONE,
            parent,
            letter,
            edges: 0,
            own_edge: (0, StateId::START),
            more_letters: 0,
            first_heir: StateId::START,
            previous: StateId::START,
            next: StateId::START,
        }
    }
}

#[inline]
fn bit(letter: u32) -> u32 {
    1 << (letter.wrapping_mul(0x9E37_79B9) >> 27)
}

struct Keyword<T> {
    state: StateId,
    length: u32,
    value: T,
}

/// Keywords over `u32` letters, each with a `T`.
pub(crate) struct Automaton<T> {
    states: Arena<StateId, AutomatonState>,
    /// The goto function, less each state's own edge.
    more_edges: HashMap<(StateId, u32), StateId>,
    /// The first of the states that fail to the start, by their last letter. When a keyword brings
    /// a new first letter, one such list holds exactly the states to repair.
    orphans: HashMap<u32, StateId>,
    keywords: Arena<KeywordId, Keyword<T>>,
}

impl<T> Default for Automaton<T> {
    fn default() -> Self {
        let mut states = Arena::default();
        states.insert(AutomatonState::new(StateId::START, 0));
        Self {
            states,
            more_edges: HashMap::new(),
            orphans: HashMap::new(),
            keywords: Arena::default(),
        }
    }
}

impl<T> Automaton<T> {
    /// The state after reading one more letter.
    #[inline]
    pub fn next(&self, mut state: StateId, letter: u32) -> StateId {
        loop {
            match self.goto(state, letter) {
                Some(next) => return next,
                None if state == StateId::START => return state,
                None => state = self.states[state].fail,
            }
        }
    }

    #[inline]
    fn goto(&self, from: StateId, letter: u32) -> Option<StateId> {
        match self.states[from] {
            AutomatonState {
                own_edge: (own, to),
                ..
            } if own == letter && to != StateId::START => Some(to),
            AutomatonState { more_letters, .. } if more_letters & bit(letter) == 0 => None,
            _ => self.more_edges.get(&(from, letter)).copied(),
        }
    }

    /// The output path: the keywords that end in `state`, longest first, without the empty one.
    #[inline]
    pub fn outputs(&self, state: StateId) -> impl Iterator<Item = KeywordId> {
        successors(Some(self.nearest_output(state)), |&state| {
            Some(self.states[state].output_fail)
        })
        .take_while(|&state| state != StateId::START)
        .map(|state| self.states[state].keyword)
    }

    pub fn empty_keyword(&self) -> Option<KeywordId> {
        self.keyword_at(StateId::START)
    }

    pub fn find(&self, letters: impl IntoIterator<Item = u32>) -> Option<KeywordId> {
        let step = |state, letter| self.goto(state, letter);
        self.keyword_at(letters.into_iter().try_fold(StateId::START, step)?)
    }

    pub fn length(&self, keyword: KeywordId) -> usize {
        self.keywords[keyword].length as usize
    }

    pub fn len(&self) -> usize {
        self.keywords.len()
    }

    /// Every keyword's id is below this.
    pub fn id_bound(&self) -> usize {
        self.keywords.id_bound()
    }

    /// Whether there is no keyword, and so nothing but the start state.
    pub fn is_empty(&self) -> bool {
        self.states.len() + self.more_edges.len() + self.orphans.len() + self.keywords.len() == 1
    }

    /// The keyword that `letters` spell, which is added with a default value if it is new.
    pub fn find_or_default(&mut self, letters: impl IntoIterator<Item = u32>) -> KeywordId
    where
        T: Default,
    {
        let mut state = StateId::START;
        let mut length = 0;
        for letter in letters {
            let known = self.goto(state, letter);
            state = known.unwrap_or_else(|| self.add_state(state, letter));
            length += 1;
        }
        self.keyword_at(state).unwrap_or_else(|| {
            let value = T::default();
            let keyword = self.keywords.insert(Keyword {
                state,
                length,
                value,
            });
            self.set_keyword(state, keyword);
            keyword
        })
    }

    /// Removes a keyword, and frees the states that no other needs.
    pub fn remove(&mut self, keyword: KeywordId) {
        let mut id = self.keywords.remove(keyword).state;
        self.set_keyword(id, KeywordId::NONE);
        while id != StateId::START && self.states[id].edges == 0 && self.keyword_at(id).is_none() {
            let AutomatonState {
                parent,
                letter,
                fail,
                ..
            } = self.states[id];
            while let heir = self.states[id].first_heir
                && heir != StateId::START
            {
                self.redirect(heir, fail);
            }
            self.unlink(id);
            self.states.remove(id);
            match &mut self.states[parent].own_edge {
                (_, to) if *to == id => *to = StateId::START,
                _ => _ = self.more_edges.remove(&(parent, letter)),
            }
            self.states[parent].edges -= 1;
            id = parent;
        }
    }

    fn keyword_at(&self, state: StateId) -> Option<KeywordId> {
        Some(self.states[state].keyword).filter(|&keyword| keyword != KeywordId::NONE)
    }

    /// The state itself if it is a keyword, and otherwise its output-fail link.
    #[inline]
    fn nearest_output(&self, id: StateId) -> StateId {
        match &self.states[id] {
            state if state.keyword == KeywordId::NONE => state.output_fail,
            _ => id,
        }
    }

    fn add_state(&mut self, parent: StateId, letter: u32) -> StateId {
        let (fail, heirs) = if parent == StateId::START {
            let first = self.orphans.get(&letter).copied();
            (parent, self.list(first.unwrap_or(StateId::START)).collect())
        } else {
            // Where a state that ends in the parent has this edge, the edge's target ends in the
            // new state. Those further from the parent have that target as a longer suffix.
            let mut heirs = Vec::new();
            self.walk_heirs(parent, |heir| match self.goto(heir, letter) {
                Some(target) => {
                    heirs.push(target);
                    false
                }
                None => true,
            });
            (self.next(self.states[parent].fail, letter), heirs)
        };
        let id = self.states.insert(AutomatonState {
            output_fail: self.nearest_output(fail),
            ..AutomatonState::new(parent, letter)
        });
        let from = &mut self.states[parent];
        from.edges += 1;
        if from.own_edge.1 == StateId::START {
            from.own_edge = (letter, id);
        } else {
            from.more_letters |= bit(letter);
            self.more_edges.insert((parent, letter), id);
        }
        self.link(id, fail);
        for heir in heirs {
            self.redirect(heir, id);
        }
        id
    }

    /// Makes a state a keyword or not, and repairs the output-fail links that this affects.
    fn set_keyword(&mut self, id: StateId, keyword: KeywordId) {
        self.states[id].keyword = keyword;
        let output = self.nearest_output(id);
        let mut affected = Vec::new();
        self.walk_heirs(id, |heir| {
            affected.push(heir);
            self.keyword_at(heir).is_none()
        });
        for heir in affected {
            self.states[heir].output_fail = output;
        }
    }

    /// Visits the heirs of `id` and, of each for which `descend` says so, the heirs in turn.
    fn walk_heirs(&self, id: StateId, mut descend: impl FnMut(StateId) -> bool) {
        let mut pending = Vec::new();
        let mut current = Some(id);
        while let Some(id) = current {
            pending.extend(
                self.list(self.states[id].first_heir)
                    .filter(|&heir| descend(heir)),
            );
            current = pending.pop();
        }
    }

    fn list(&self, first: StateId) -> impl Iterator<Item = StateId> {
        successors(Some(first), |&id| Some(self.states[id].next))
            .take_while(|&id| id != StateId::START)
    }

    fn redirect(&mut self, id: StateId, fail: StateId) {
        self.unlink(id);
        self.link(id, fail);
    }

    fn link(&mut self, id: StateId, fail: StateId) {
        self.states[id].fail = fail;
        let next = self.replace_first_sibling(id, id);
        (self.states[id].previous, self.states[id].next) = (StateId::START, next);
        if next != StateId::START {
            self.states[next].previous = id;
        }
    }

    fn unlink(&mut self, id: StateId) {
        let AutomatonState { previous, next, .. } = self.states[id];
        match previous {
            StateId::START => _ = self.replace_first_sibling(id, next),
            _ => self.states[previous].next = next,
        }
        if next != StateId::START {
            self.states[next].previous = previous;
        }
    }

    /// Sets the head of the list of heirs that `id` belongs in, and returns the old head.
    fn replace_first_sibling(&mut self, id: StateId, first: StateId) -> StateId {
        let AutomatonState { fail, letter, .. } = self.states[id];
        let old = match (fail, first) {
            (StateId::START, StateId::START) => self.orphans.remove(&letter),
            (StateId::START, _) => self.orphans.insert(letter, first),
            _ => Some(std::mem::replace(&mut self.states[fail].first_heir, first)),
        };
        old.unwrap_or(StateId::START)
    }
}

impl<T> Index<KeywordId> for Automaton<T> {
    type Output = T;

    #[inline]
    fn index(&self, keyword: KeywordId) -> &T {
        &self.keywords[keyword].value
    }
}

impl<T> IndexMut<KeywordId> for Automaton<T> {
    fn index_mut(&mut self, keyword: KeywordId) -> &mut T {
        &mut self.keywords[keyword].value
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn letters(text: &str) -> impl Iterator<Item = u32> {
        text.bytes().map(u32::from)
    }

    /// Every occurrence as (end, keyword), in the order that the automaton gives them.
    fn occurrences(automaton: &Automaton<String>, text: &str) -> Vec<(usize, String)> {
        let mut state = StateId::START;
        let mut found = Vec::new();
        for (at, letter) in letters(text).enumerate() {
            state = automaton.next(state, letter);
            found.extend(
                automaton
                    .outputs(state)
                    .map(|it| (at + 1, automaton[it].clone())),
            );
        }
        found
    }

    fn add(automaton: &mut Automaton<String>, keyword: &str) {
        let id = automaton.find_or_default(letters(keyword));
        automaton[id] = keyword.into();
    }

    /// Figure 3.1 of the thesis: fail arcs from `#ab` to `b` and `#abf` to `bf` only.
    #[test]
    fn builds_the_automaton_of_the_thesis() {
        let mut automaton = Automaton::default();
        for keyword in ["#abf", "bf", "#acf", "#adef"] {
            add(&mut automaton, keyword);
        }
        let state = |text| {
            letters(text).fold(StateId::START, |it, letter| {
                automaton.goto(it, letter).unwrap()
            })
        };
        let arcs: BTreeSet<_> = (1..automaton.states.len() as u32)
            .map(StateId)
            .map(|id| (id, automaton.states[id].fail))
            .filter(|&(_, fail)| fail != StateId::START)
            .collect();
        assert_eq!(
            arcs,
            [(state("#ab"), state("b")), (state("#abf"), state("bf"))].into()
        );
        assert_eq!(automaton.states.len(), 12);
        assert_eq!(
            occurrences(&automaton, "#abf"),
            [(4, "#abf".into()), (4, "bf".into())]
        );
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn equals_a_naive_search_after_every_change(
            toggles in prop::collection::vec("[abc]{1,5}", 1..60),
            text in "[abcd]{0,60}",
        ) {
            let mut automaton = Automaton::default();
            let mut present = BTreeSet::new();
            for keyword in &toggles {
                match automaton.find(letters(keyword)) {
                    Some(id) => {
                        automaton.remove(id);
                        prop_assert!(present.remove(&keyword[..]));
                    }
                    None => {
                        add(&mut automaton, keyword);
                        prop_assert!(present.insert(&keyword[..]));
                    }
                }
                let expected: Vec<_> = (1..=text.len())
                    .flat_map(|end| (0..end).map(move |start| (start, end)))
                    .filter(|&(start, end)| present.contains(&text[start..end]))
                    .map(|(start, end)| (end, text[start..end].to_owned()))
                    .collect();
                prop_assert_eq!(occurrences(&automaton, &text), expected);
            }
            for keyword in present {
                automaton.remove(automaton.find(letters(keyword)).unwrap());
            }
            prop_assert!(automaton.is_empty());
        }
    }
}
