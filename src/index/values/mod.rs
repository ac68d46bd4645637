//! The value indexes: which atoms a node's value satisfies, given the paths that select the node.
//!
//! Texts and numbers are keyed by the constant alone, so a node costs one lookup however many
//! paths select it. Only on a hit are the constant's paths compared with the node's.
//!
//! The index of conjunctions has one of these too. There the paths are fields, and the atoms keys.

mod needs;
mod postings;
mod presence;
mod probe;
mod substrings;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use compact_str::CompactString;
use hashbrown::HashMap;
pub(crate) use needs::ValueNeeds;
use postings::Postings;
pub(crate) use probe::{Hit, HitNode, ValueProbe};
use substrings::Substrings;

use super::atom::{Test, TextPlace};
use super::automaton::KeywordId;
use super::marks::Marks;
use super::pma::PathId;
use super::rank::Rank;
use crate::filter::xpath::ast::Comparison;
use crate::table::{Id, Table, id};

id!(pub(crate) AtomId);
id!(TextId);

/// The atoms of one path.
#[derive(Clone, Copy)]
struct PathAtoms<A> {
    value_needs: ValueNeeds,
    each_node: Option<A>,
    /// How many there are in `Values::texts`, `numbers` and `substrings`.
    texts: u32,
    numbers: u32,
    substrings: u32,
}

/// A range test, ordered so that those of one path and side that a number passes are a prefix.
///
/// `x < 5` is kept as `-x > -5`, so there are only lower bounds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Bound<P> {
    path: P,
    negated: bool,
    rank: Rank,
    strict: bool,
}

impl<P: Copy> Bound<P> {
    fn new(path: P, comparison: Comparison, bound: Rank) -> Self {
        let negated = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
        Self {
            path,
            negated,
            rank: if negated { bound.negated() } else { bound },
            strict: matches!(comparison, Comparison::Less | Comparison::Greater),
        }
    }

    /// All the bounds of one path and side.
    fn side(path: P, negated: bool) -> RangeInclusive<Self> {
        let end = |rank| Self {
            path,
            negated,
            rank,
            strict: false,
        };
        end(Rank::MIN)..=end(Rank::MAX)
    }

    /// The bounds of one path and side that a value passes.
    fn passed_by(path: P, negated: bool, value: Rank) -> RangeInclusive<Self> {
        let comparison = if negated {
            Comparison::LessOrEqual
        } else {
            Comparison::GreaterOrEqual
        };
        *Self::side(path, negated).start()..=Self::new(path, comparison, value)
    }
}

pub(crate) struct Values<P = PathId, A = AtomId> {
    paths: Vec<PathAtoms<A>>,
    /// By path, apart from the rest because a document may need a great many.
    exists: Vec<Option<A>>,
    texts: Table<TextId, CompactString, Postings<P, A>>,
    numbers: HashMap<Rank, Postings<P, A>>,
    bounds: BTreeMap<Bound<P>, A>,
    substrings: Substrings<P, A>,
}

impl<P, A> Default for Values<P, A> {
    fn default() -> Self {
        Self {
            paths: Vec::new(),
            exists: Vec::new(),
            texts: Table::default(),
            numbers: HashMap::new(),
            bounds: BTreeMap::new(),
            substrings: Substrings::default(),
        }
    }
}

impl<P: Id + Ord, A: Copy> Values<P, A> {
    pub fn find(&self, path: P, test: &Test) -> Option<A> {
        match *test {
            Test::Exists => *self.exists.get(path.index())?,
            Test::EachNode => self.paths.get(path.index())?.each_node,
            Test::Text(TextPlace::Whole, ref text) => {
                self.texts[self.texts.find(text)?].find(path, TextPlace::Whole)
            }
            Test::Text(place, ref text) => self.substrings.postings(text)?.find(path, place),
            Test::Number(Comparison::Equal, it) => {
                self.numbers.get(&it)?.find(path, TextPlace::Whole)
            }
            Test::Number(comparison, it) => {
                self.bounds.get(&Bound::new(path, comparison, it)).copied()
            }
        }
    }

    /// Reports the atoms of `paths`, which are ascending, that ask for this very text.
    #[inline]
    pub fn find_equal(&self, paths: &[P], value: &str, mut found: impl FnMut(A)) {
        if let Some(id) = self.texts.find(value) {
            self.texts[id].for_paths(paths, |_, atom| found(atom));
        }
    }

    /// Reports the atoms of `paths` that ask for a part of this text, each once. `value_needs` is the
    /// sum of theirs, and `seen` is working memory.
    #[inline]
    pub fn find_parts(
        &self,
        paths: &[P],
        value_needs: &ValueNeeds,
        value: &str,
        seen: &mut Marks<KeywordId>,
        mut found: impl FnMut(A),
    ) {
        let shortest = value_needs.shortest_substring.into();
        self.substrings
            .search(value, shortest, seen, |postings, is_at| {
                postings.for_paths(paths, |place, atom| {
                    if is_at(place) {
                        found(atom);
                    }
                });
            });
    }

    /// Adds an atom that is not there yet.
    pub fn insert(&mut self, path: P, test: &Test, atom: A) {
        if self.paths.len() <= path.index() {
            let none = PathAtoms {
                value_needs: ValueNeeds::default(),
                each_node: None,
                texts: 0,
                numbers: 0,
                substrings: 0,
            };
            self.paths.resize(path.index() + 1, none);
            self.exists.resize(path.index() + 1, None);
        }
        let atoms = &mut self.paths[path.index()];
        match *test {
            Test::Exists => self.exists[path.index()] = Some(atom),
            Test::EachNode => atoms.each_node = Some(atom),
            Test::Text(TextPlace::Whole, ref text) => {
                let id = self.texts.find_or_default(text.clone());
                self.texts[id].insert(path, TextPlace::Whole, atom);
                atoms.texts += 1;
                atoms.value_needs.add_text(text.len());
            }
            Test::Text(place, ref text) => {
                self.substrings.insert(text, path, place, atom);
                atoms.substrings += 1;
                atoms.value_needs.add_substring(text.len());
            }
            Test::Number(Comparison::Equal, number) => {
                self.numbers
                    .entry(number)
                    .or_default()
                    .insert(path, TextPlace::Whole, atom);
                atoms.numbers += 1;
            }
            Test::Number(comparison, it) => {
                _ = self.bounds.insert(Bound::new(path, comparison, it), atom)
            }
        }
        self.refresh_needs(path, test);
    }

    /// Removes an atom that is there.
    pub fn remove(&mut self, path: P, test: &Test) {
        let atoms = &mut self.paths[path.index()];
        match *test {
            Test::Exists => self.exists[path.index()] = None,
            Test::EachNode => atoms.each_node = None,
            Test::Text(TextPlace::Whole, ref text) => {
                if let Some(id) = self.texts.find(text)
                    && self.texts[id].remove(path, TextPlace::Whole).is_empty()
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
                if let Some(postings) = self.numbers.get_mut(&number)
                    && postings.remove(path, TextPlace::Whole).is_empty()
                {
                    self.numbers.remove(&number);
                }
                atoms.numbers -= 1;
            }
            Test::Number(comparison, it) => {
                _ = self.bounds.remove(&Bound::new(path, comparison, it))
            }
        }
        self.refresh_needs(path, test);
    }

    fn refresh_needs(&mut self, path: P, changed: &Test) {
        let PathAtoms {
            value_needs,
            each_node,
            texts,
            numbers,
            substrings,
        } = &mut self.paths[path.index()];
        value_needs.exists = self.exists[path.index()].is_some();
        value_needs.each_node = each_node.is_some();
        value_needs.numbers = *numbers > 0;
        if *texts == 0 {
            value_needs.text_lengths = 0;
        }
        if *substrings == 0 {
            value_needs.shortest_substring = ValueNeeds::NO_SUBSTRING;
        }
        if let Test::Number(..) = changed {
            let least = |negated| self.bounds.range(Bound::side(path, negated)).next();
            value_needs.set_bounds(
                [false, true].map(|it| least(it).map(|(bound, _)| bound.rank.number())),
            );
        }
    }

    /// What the atoms of a path ask of its nodes. Nothing, exactly if it has no atoms.
    #[inline]
    pub fn value_needs(&self, path: P) -> ValueNeeds {
        self.paths
            .get(path.index())
            .map_or_else(ValueNeeds::default, |atoms| atoms.value_needs)
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.texts.len() + self.numbers.len() + self.bounds.len() == 0
            && self.substrings.is_empty()
            && self
                .paths
                .iter()
                .all(|atoms| atoms.value_needs == ValueNeeds::default())
    }
}
