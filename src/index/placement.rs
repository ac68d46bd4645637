//! Enters each alternative of a filter where it will cost least.
//!
//! The index of conjunctions decides any number of filters together, but has to read their fields
//! at every anchor. A filter with a constant of its own, such as an account number, is cheaper
//! still if it just watches that constant, and is evaluated in the rare document that has it.
//!
//! That such a constant is rare is a guess. When the filter has been evaluated in vain, it watches
//! its next constant instead, and when it has no more, it joins the conjunctions for good.

use super::atom::Atom;
use super::conjunctions::ConjunctionId;
use super::filters::{FilterId, Filters};
use super::part::IndexPart;
use super::plan::{Alternative, Method, tests_values};
use super::triggers::Watcher;

/// Where an alternative has been entered. That depends on the filters that were there before it.
#[derive(Clone, Copy)]
pub(super) enum Location {
    Watch(Watch),
    Conjunction(ConjunctionId),
}

/// The clauses that an alternative watches. Sets of clauses are bits.
#[derive(Clone, Copy)]
pub(super) struct Watch {
    /// The number of the clause whose atoms lead to its evaluation.
    main: u8,
    /// The other clauses that must have fired first.
    prerequisites: u8,
    /// If `main` is a guess: that clause, and those that have been guessed before. Otherwise none.
    guessed: u8,
}

impl Location {
    fn guessed(self) -> u8 {
        match self {
            Self::Watch(watch) => watch.guessed,
            Self::Conjunction(_) => 0,
        }
    }
}

impl Filters {
    pub(super) fn place(&mut self, filter: FilterId, plan: &[Alternative]) {
        let numbered = plan.iter().enumerate();
        let locations = numbered.map(|(number, it)| self.enter(filter, number, it, 0));
        self.entries[filter].locations = locations.collect();
    }

    /// Undoes [`Self::place`].
    pub(super) fn displace(&mut self, filter: FilterId, plan: &[Alternative]) {
        for (number, alternative) in plan.iter().enumerate() {
            self.leave(filter, number, alternative);
        }
    }

    /// Whether there is such a filter, and it watches a constant in the hope that it is rare.
    pub(super) fn is_placed_by_guess(&self, filter: FilterId) -> bool {
        let entry = self.entries.get(filter);
        entry.is_some_and(|entry| {
            entry
                .locations
                .iter()
                .any(|location| location.guessed() != 0)
        })
    }

    /// Moves a filter away from the constants that have turned out to be in documents.
    pub(super) fn guess_again(&mut self, filter: FilterId) {
        if !self.is_placed_by_guess(filter) {
            return;
        }
        let query = self.take_query(filter);
        let (IndexPart::Plan(plan), _) = IndexPart::of(&query, self.engine) else {
            unreachable!("only a plan has locations");
        };
        for (number, alternative) in plan.iter().enumerate() {
            let guessed = self.entries[filter].locations[number].guessed();
            if guessed != 0 {
                self.leave(filter, number, alternative);
                let location = self.enter(filter, number, alternative, guessed);
                self.entries[filter].locations[number] = location;
            }
        }
        // Alternatives can have a watcher in common, which went with the one that has moved.
        for (number, alternative) in plan.iter().enumerate() {
            if let Location::Watch(watch) = self.entries[filter].locations[number] {
                for (atom, watcher) in watch.watchers(filter, number, alternative) {
                    self.triggers.watch(Some(atom), watcher);
                }
            }
        }
    }

    fn enter(
        &mut self,
        filter: FilterId,
        number: usize,
        alternative: &Alternative,
        guessed: u8,
    ) -> Location {
        let location = match self.choose_watch(alternative, guessed) {
            Some(watch) => {
                for (atom, watcher) in watch.watchers(filter, number, alternative) {
                    self.triggers.watch(Some(atom), watcher);
                }
                Location::Watch(watch)
            }
            None => Location::Conjunction(self.conjunctions.insert(
                filter,
                number,
                alternative,
                &self.popularity,
                &mut self.triggers,
            )),
        };
        self.popularity.count(&alternative.clauses, 1);
        location
    }

    fn leave(&mut self, filter: FilterId, number: usize, alternative: &Alternative) {
        self.popularity.count(&alternative.clauses, -1);
        match self.entries[filter].locations[number] {
            Location::Watch(watch) => {
                for (atom, watcher) in watch.watchers(filter, number, alternative) {
                    self.triggers.unwatch(Some(atom), watcher);
                }
            }
            Location::Conjunction(id) => {
                self.conjunctions
                    .remove(id, alternative, &mut self.triggers)
            }
        }
    }

    /// `None` if the alternative is better off among the conjunctions.
    fn choose_watch(&self, alternative: &Alternative, guessed: u8) -> Option<Watch> {
        let clauses = &alternative.clauses;
        let numbers = 0..clauses.len() as u8;
        let clause = |number: u8| &clauses[usize::from(number)];
        let cost = |&number: &u8| self.popularity.cost(clause(number));
        let is_worth_a_guess =
            |&number: &u8| guessed >> number & 1 == 0 && self.popularity.is_unique(clause(number));
        let watch = |main| Watch {
            main,
            prerequisites: 0,
            guessed: 0,
        };
        if alternative.method == Method::Atoms {
            return Some(watch(0));
        }
        if let Some(main) = numbers.clone().filter(is_worth_a_guess).min_by_key(cost) {
            return Some(Watch {
                guessed: guessed | 1 << main,
                ..watch(main)
            });
        }
        if alternative.method == Method::Conjunction {
            return None;
        }
        let main = numbers.clone().min_by_key(cost)?;
        // A path alone says little, so all of them must be there.
        let others = numbers.filter(|&number| number != main && !tests_values(clause(main)));
        Some(Watch {
            prerequisites: others.map(|number| 1 << number).sum(),
            ..watch(main)
        })
    }
}

impl Watch {
    fn watchers(
        self,
        filter: FilterId,
        number: usize,
        alternative: &Alternative,
    ) -> Vec<(&Atom, Watcher)> {
        let needs = self.prerequisites;
        // At the root, an alternative is hardly less to evaluate than the whole filter.
        let number = u8::try_from(number)
            .ok()
            .filter(|_| !alternative.anchored.anchor.is_root());
        let mut watchers = Vec::new();
        for (at, clause) in (0..).zip(&alternative.clauses) {
            let bit = 1 << at;
            for trigger in clause
                .iter()
                .filter(|_| at == self.main || needs & bit != 0)
            {
                let watcher = match (number, trigger.up) {
                    _ if trigger.decides => Watcher::Match(filter),
                    _ if at != self.main => Watcher::Prerequisite { filter, bit },
                    (Some(alternative), Some(up)) if needs == 0 => Watcher::Confirm {
                        filter,
                        alternative,
                        up,
                    },
                    _ => Watcher::Evaluate { filter, needs },
                };
                watchers.push((&trigger.atom, watcher));
            }
        }
        watchers
    }
}
