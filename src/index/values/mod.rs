//! The value indexes: which atoms a node's value satisfies, given the paths that select the node.
//!
//! Texts and numbers are keyed by the constant alone, so a node costs one lookup however many
//! paths select it. Only on a hit are the constant's paths compared with the node's.

mod demand;
mod postings;
mod presence;
mod probe;
mod substrings;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use compact_str::CompactString;
pub(crate) use demand::Demand;
use hashbrown::HashMap;
use postings::Postings;
pub(crate) use probe::{Hit, Probe, Sighting};
use substrings::Substrings;

use super::atom::{Place, Test};
use super::pma::PathId;
use crate::filter::xpath::ast::Comparison;
use crate::table::{Id, Table, id};

id!(pub(crate) AtomId);
id!(TextId);

/// The atoms of one path.
#[derive(Clone, Copy, Default)]
struct PathAtoms {
    demand: Demand,
    /// How many there are in `Values::texts`, `numbers` and `substrings`.
    texts: u32,
    numbers: u32,
    substrings: u32,
}

/// A range test, ordered so that those of one path and side that a number passes are a prefix.
///
/// `x < 5` is kept as `-x > -5`, so there are only lower bounds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Bound {
    path: PathId,
    negated: bool,
    /// The number's bits, arranged to sort as the number does.
    order: i64,
    strict: bool,
}

impl Bound {
    fn new(path: PathId, comparison: Comparison, bound: f64) -> Self {
        let negated = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
        let strict = matches!(comparison, Comparison::Less | Comparison::Greater);
        let order = Self::reorder((if negated { -bound } else { bound } + 0.0).to_bits() as i64);
        Self {
            path,
            negated,
            order,
            strict,
        }
    }

    /// Its own inverse.
    fn reorder(bits: i64) -> i64 {
        if bits < 0 { bits ^ i64::MAX } else { bits }
    }

    fn number(self) -> f64 {
        f64::from_bits(Self::reorder(self.order) as u64)
    }

    /// All the bounds of one path and side.
    fn side(path: PathId, negated: bool) -> RangeInclusive<Self> {
        let end = |order| Self {
            path,
            negated,
            order,
            strict: false,
        };
        end(i64::MIN)..=end(i64::MAX)
    }

    /// The bounds of one path and side that a value passes.
    fn passed_by(path: PathId, negated: bool, value: f64) -> RangeInclusive<Self> {
        let comparison = if negated {
            Comparison::LessOrEqual
        } else {
            Comparison::GreaterOrEqual
        };
        *Self::side(path, negated).start()..=Self::new(path, comparison, value)
    }
}

#[derive(Default)]
pub(crate) struct Values {
    paths: Vec<PathAtoms>,
    /// By path, apart from the rest because a document may need a great many.
    exists: Vec<Option<AtomId>>,
    texts: Table<TextId, CompactString, Postings>,
    /// By the bits of the number.
    numbers: HashMap<u64, Postings>,
    bounds: BTreeMap<Bound, AtomId>,
    substrings: Substrings,
}

impl Values {
    pub fn find(&self, path: PathId, test: &Test) -> Option<AtomId> {
        match *test {
            Test::Exists => *self.exists.get(path.index())?,
            Test::Text(Place::Whole, ref text) => {
                self.texts[self.texts.find(text)?].find(path, Place::Whole)
            }
            Test::Text(place, ref text) => self.substrings.postings(text)?.find(path, place),
            Test::Number(Comparison::Equal, it) => {
                self.numbers.get(&it.to_bits())?.find(path, Place::Whole)
            }
            Test::Number(comparison, it) => {
                self.bounds.get(&Bound::new(path, comparison, it)).copied()
            }
        }
    }

    /// Adds an atom that is not there yet.
    pub fn insert(&mut self, path: PathId, test: &Test, atom: AtomId) {
        if self.paths.len() <= path.index() {
            self.paths.resize(path.index() + 1, PathAtoms::default());
            self.exists.resize(path.index() + 1, None);
        }
        let atoms = &mut self.paths[path.index()];
        match *test {
            Test::Exists => self.exists[path.index()] = Some(atom),
            Test::Text(Place::Whole, ref text) => {
                let id = self.texts.find_or_default(text.clone());
                self.texts[id].insert(path, Place::Whole, atom);
                atoms.texts += 1;
                atoms.demand.add_text(text.len());
            }
            Test::Text(place, ref text) => {
                self.substrings.insert(text, path, place, atom);
                atoms.substrings += 1;
                atoms.demand.add_substring(text.len());
            }
            Test::Number(Comparison::Equal, number) => {
                self.numbers
                    .entry(number.to_bits())
                    .or_default()
                    .insert(path, Place::Whole, atom);
                atoms.numbers += 1;
            }
            Test::Number(comparison, it) => {
                _ = self.bounds.insert(Bound::new(path, comparison, it), atom)
            }
        }
        self.refresh_demand(path, test);
    }

    /// Removes an atom that is there.
    pub fn remove(&mut self, path: PathId, test: &Test) {
        let atoms = &mut self.paths[path.index()];
        match *test {
            Test::Exists => self.exists[path.index()] = None,
            Test::Text(Place::Whole, ref text) => {
                if let Some(id) = self.texts.find(text)
                    && self.texts[id].remove(path, Place::Whole).is_empty()
                {
                    self.texts.remove(id);
                }
                atoms.texts -= 1;
            }
            Test::Text(place, ref text) => {
                self.substrings.remove(text, path, place);
                atoms.substrings -= 1;
            }
            Test::Number(Comparison::Equal, number) => {
                if let Some(postings) = self.numbers.get_mut(&number.to_bits())
                    && postings.remove(path, Place::Whole).is_empty()
                {
                    self.numbers.remove(&number.to_bits());
                }
                atoms.numbers -= 1;
            }
            Test::Number(comparison, it) => {
                _ = self.bounds.remove(&Bound::new(path, comparison, it))
            }
        }
        self.refresh_demand(path, test);
    }

    fn refresh_demand(&mut self, path: PathId, changed: &Test) {
        let PathAtoms {
            demand,
            texts,
            numbers,
            substrings,
        } = &mut self.paths[path.index()];
        (demand.exists, demand.numbers) = (self.exists[path.index()].is_some(), *numbers > 0);
        if *texts == 0 {
            demand.text_lengths = 0;
        }
        if *substrings == 0 {
            demand.shortest_substring = Demand::NO_SUBSTRING;
        }
        if let Test::Number(..) = changed {
            let least = |negated| self.bounds.range(Bound::side(path, negated)).next();
            demand.set_bounds([false, true].map(|it| least(it).map(|(bound, _)| bound.number())));
        }
    }

    /// What the atoms of a path ask of its nodes. Nothing, exactly if it has no atoms.
    pub fn demand(&self, path: PathId) -> Demand {
        self.paths
            .get(path.index())
            .map_or_else(Demand::default, |atoms| atoms.demand)
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.texts.len() + self.numbers.len() + self.bounds.len() == 0
            && self.substrings.is_empty()
            && self
                .paths
                .iter()
                .all(|atoms| atoms.demand == Demand::default())
    }
}
