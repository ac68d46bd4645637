//! The static PMA (Silvasti, section 3.2): every occurrence of a keyword visits each filter that has it.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::{Algorithm, Step};

/// The output tuple of one keyword of one filter. Those of a filter are consecutive.
struct Tuple {
    filter: u32,
    is_first: bool,
    is_last: bool,
    /// The gap's least length plus the keyword's.
    distance: usize,
    unbounded: bool,
    /// The depths at which the filter has matched up to here, ascending.
    partial_matches: Vec<usize>,
}

#[derive(Default)]
struct State {
    fail: usize,
    output_fail: usize,
    output: Vec<u32>,
    /// How many at the start of `output` have not been deleted in this document.
    live: usize,
}

#[derive(Default)]
pub struct StaticPma {
    states: Vec<State>,
    goto: HashMap<(usize, u32), usize>,
    tuples: Vec<Tuple>,
    /// For each open element: its state, and the length of `inserted` once it was entered.
    stack: Vec<(usize, usize)>,
    inserted: Vec<u32>,
    result: Vec<bool>,
    matches: Vec<u32>,
}

impl StaticPma {
    fn next(&self, mut state: usize, name: u32) -> usize {
        loop {
            match self.goto.get(&(state, name)) {
                Some(&next) => return next,
                None if state == 0 => return 0,
                None => state = self.states[state].fail,
            }
        }
    }

    fn build_fail(&mut self) {
        let mut edges = vec![Vec::new(); self.states.len()];
        self.goto
            .iter()
            .for_each(|(&(from, name), &to)| edges[from].push((name, to)));
        let mut queue: VecDeque<_> = edges[0].iter().map(|edge| edge.1).collect();
        while let Some(from) = queue.pop_front() {
            for &(name, to) in &edges[from] {
                let fail = self.next(self.states[from].fail, name);
                let has_output = !self.states[fail].output.is_empty();
                self.states[to].output_fail = if has_output {
                    fail
                } else {
                    self.states[fail].output_fail
                };
                self.states[to].fail = fail;
                queue.push_back(to);
            }
        }
    }

    fn visit_output(&mut self, state: usize, depth: usize) {
        let State { output, live, .. } = &mut self.states[state];
        for at in (0..*live).rev() {
            let id = output[at] as usize;
            let Tuple {
                filter,
                is_first,
                is_last,
                distance,
                unbounded,
                ..
            } = self.tuples[id];
            if self.result[filter as usize] {
                *live -= 1;
                output.swap(at, *live);
                continue;
            }
            let before = if is_first {
                &[0][..]
            } else {
                &self.tuples[id - 1].partial_matches
            };
            let follows = depth
                .checked_sub(distance)
                .is_some_and(|start| match unbounded {
                    true => before.first().is_some_and(|&first| first <= start),
                    false => before.binary_search(&start).is_ok(),
                });
            if follows && is_last {
                self.result[filter as usize] = true;
                self.matches.push(filter);
            } else if follows {
                self.tuples[id].partial_matches.push(depth);
                self.inserted.push(id as u32);
            }
        }
    }

    fn backtrack(&mut self, inserted: usize) {
        for id in self.inserted.drain(inserted..) {
            self.tuples[id as usize].partial_matches.pop();
        }
    }
}

impl Algorithm for StaticPma {
    fn new(filters: &[Vec<Step>]) -> Self {
        let mut pma = Self {
            states: vec![State::default()],
            result: vec![false; filters.len()],
            ..Self::default()
        };
        for (filter, steps) in (0..).zip(filters) {
            let pieces: Vec<_> = steps
                .chunk_by(|a, b| a.name.is_none() || b.name.is_some() && !b.descendant)
                .collect();
            for (at, piece) in pieces.iter().enumerate() {
                let state = piece
                    .iter()
                    .filter_map(|step| step.name)
                    .fold(0, |from, name| {
                        *pma.goto.entry((from, name)).or_insert_with(|| {
                            pma.states.push(State::default());
                            pma.states.len() - 1
                        })
                    });
                pma.states[state].output.push(pma.tuples.len() as u32);
                pma.tuples.push(Tuple {
                    filter,
                    is_first: at == 0,
                    is_last: at + 1 == pieces.len(),
                    distance: piece.len(),
                    unbounded: piece.iter().any(|step| step.descendant),
                    partial_matches: Vec::new(),
                });
            }
        }
        pma.build_fail();
        pma
    }

    fn start_document(&mut self) {
        self.backtrack(0);
        self.states
            .iter_mut()
            .for_each(|state| state.live = state.output.len());
        self.result.fill(false);
        self.matches.clear();
        self.stack = vec![(0, 0)];
    }

    fn element(&mut self, depth: usize, name: u32) {
        self.stack.truncate(depth);
        let (parent, inserted) = self.stack[depth - 1];
        self.backtrack(inserted);
        let state = self.next(parent, name);
        let mut output = state;
        while output != 0 {
            self.visit_output(output, depth);
            output = self.states[output].output_fail;
        }
        self.visit_output(0, depth);
        self.stack.push((state, self.inserted.len()));
    }

    fn matches(&self) -> &[u32] {
        &self.matches
    }
}
