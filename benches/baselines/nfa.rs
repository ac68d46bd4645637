//! One NFA for all filters, with their prefixes shared, as in YFilter.

use hashbrown::HashMap;

use super::{Algorithm, Step};

#[derive(Default)]
struct State {
    star: Option<u32>,
    /// The state of a following `//`, which is entered along with this one.
    descendant: Option<u32>,
    loops: bool,
    has_names: bool,
    accepts: Vec<u32>,
    /// The last element at which it was entered, and the last document.
    element: u64,
    document: u64,
}

#[derive(Default)]
pub struct Nfa {
    states: Vec<State>,
    by_name: HashMap<(u32, u32), u32>,
    /// The active states of each open element, one set after another, and where each set ends.
    active: Vec<u32>,
    ends: Vec<usize>,
    elements: u64,
    documents: u64,
    matches: Vec<u32>,
}

impl Nfa {
    fn add_state(&mut self, loops: bool) -> u32 {
        self.states.push(State {
            loops,
            ..State::default()
        });
        self.states.len() as u32 - 1
    }

    fn add_step(&mut self, mut from: usize, Step { descendant, name }: Step) -> usize {
        if descendant {
            let state = self.states[from]
                .descendant
                .unwrap_or_else(|| self.add_state(true));
            self.states[from].descendant = Some(state);
            from = state as usize;
        }
        let known = name.map_or(self.states[from].star, |name| {
            self.by_name.get(&(from as u32, name)).copied()
        });
        let to = known.unwrap_or_else(|| self.add_state(false));
        match name {
            Some(name) => _ = self.by_name.insert((from as u32, name), to),
            None => self.states[from].star = Some(to),
        }
        self.states[from].has_names |= name.is_some();
        to as usize
    }

    fn enter(&mut self, id: u32) {
        let state = &mut self.states[id as usize];
        if std::mem::replace(&mut state.element, self.elements) == self.elements {
            return;
        }
        if std::mem::replace(&mut state.document, self.documents) != self.documents {
            self.matches.extend(&state.accepts);
        }
        self.active.push(id);
        if let Some(descendant) = state.descendant {
            self.enter(descendant);
        }
    }
}

impl Algorithm for Nfa {
    fn new(filters: &[Vec<Step>]) -> Self {
        let mut nfa = Self::default();
        nfa.add_state(false);
        for (filter, steps) in (0..).zip(filters) {
            let last = steps.iter().fold(0, |from, &step| nfa.add_step(from, step));
            nfa.states[last].accepts.push(filter);
        }
        nfa
    }

    fn start_document(&mut self) {
        (self.documents, self.elements) = (self.documents + 1, self.elements + 1);
        self.matches.clear();
        self.active.clear();
        self.enter(0);
        self.ends = vec![0, self.active.len()];
    }

    fn element(&mut self, depth: usize, name: u32) {
        self.elements += 1;
        self.ends.truncate(depth + 1);
        self.active.truncate(self.ends[depth]);
        for at in self.ends[depth - 1]..self.ends[depth] {
            let id = self.active[at];
            let State {
                star,
                loops,
                has_names,
                ..
            } = self.states[id as usize];
            let named = has_names
                .then(|| self.by_name.get(&(id, name)).copied())
                .flatten();
            [named, star, loops.then_some(id)]
                .into_iter()
                .flatten()
                .for_each(|next| self.enter(next));
        }
        self.ends.push(self.active.len());
    }

    fn matches(&self) -> &[u32] {
        &self.matches
    }
}
