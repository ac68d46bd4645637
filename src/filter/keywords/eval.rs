//! The meaning of a keyword query.

use std::ops::Range;

use memchr::memmem::Finder;

use super::{KeywordExpr, Profile, Term, Words};
use crate::Error;
use crate::filter::xpath::{Context, Evaluator};
use crate::xml::Document;

/// Where a term occurs first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Region {
    Text,
    Attributes,
    Nowhere,
}

/// What a scan for all terms at once has found out about each.
pub(crate) type RegionOfTerm<'s> = &'s dyn Fn(&str) -> Region;

impl Profile {
    /// Without `region_of`, each term is searched for on its own.
    pub fn matches(
        &self,
        words: &Words,
        region_of: Option<RegionOfTerm<'_>>,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<bool, Error> {
        QueryEvaluator {
            profile: self,
            words,
            region_of,
            evaluator,
        }
        .holds(&self.query)
    }
}

pub(super) struct QueryEvaluator<'j, 'a> {
    pub profile: &'j Profile,
    pub words: &'j Words,
    pub region_of: Option<RegionOfTerm<'j>>,
    pub evaluator: &'j mut Evaluator<'a>,
}

/// The words that one occurrence of a term touches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct WordRange {
    /// Only occurrences of one scope can be near each other.
    scope: usize,
    first: u64,
    last: u64,
}

impl QueryEvaluator<'_, '_> {
    pub fn holds(&mut self, query: &KeywordExpr) -> Result<bool, Error> {
        self.evaluator.spend(1)?;
        match query {
            KeywordExpr::Term(term) => self.occurs(term),
            KeywordExpr::Near(sides, distance) => self.are_near(sides, u64::from(*distance)),
            KeywordExpr::Not(inner) => Ok(!self.holds(inner)?),
            KeywordExpr::And(all) | KeywordExpr::Or(all) => {
                let decisive = matches!(query, KeywordExpr::Or(_));
                for operand in all {
                    if self.holds(operand)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
        }
    }

    pub fn occurs(&mut self, term: &Term) -> Result<bool, Error> {
        if let (Some(region_of), None) = (self.region_of, term.field) {
            return Ok(region_of(&term.text) == Region::Text);
        }
        let finder = Finder::new(&term.text);
        let bytes = self.words.bytes();
        Ok(self
            .ranges(term)?
            .into_iter()
            .any(|range| finder.find(&bytes[range]).is_some()))
    }

    /// The parts of the words that a term is looked for in, ascending. Searching them is paid for.
    fn ranges(&mut self, term: &Term) -> Result<Vec<Range<usize>>, Error> {
        let ranges = match (self.region_of.map(|it| it(&term.text)), term.field) {
            (Some(Region::Nowhere), _) => Vec::new(),
            (_, None) => Vec::from([self.words.text()]),
            (_, Some(field)) => {
                let document = self.evaluator.document;
                let mut nodes = self
                    .evaluator
                    .nodes(&self.profile.fields[field].1, Context::at(Document::ROOT))?;
                // An element within another has nothing to add.
                nodes.dedup_by(|inner, outer| inner.id < document.node(outer.id).end);
                let ranges = nodes
                    .iter()
                    .map(|node| self.words.of(document, node.id))
                    .collect();
                self.evaluator.recycle(nodes);
                ranges
            }
        };
        self.evaluator
            .spend(ranges.iter().map(|range| 4 + range.len() / 8).sum())?;
        Ok(ranges)
    }

    fn are_near(&mut self, sides: &[Vec<Term>; 2], distance: u64) -> Result<bool, Error> {
        let terms = || sides.iter().flatten();
        let one_field = terms().all(|term| term.field == sides[0][0].field);
        let mut found = [Vec::new(), Vec::new()];
        for (side, found) in sides.iter().zip(&mut found) {
            for term in side {
                self.occurrences(term, one_field, found)?;
            }
            found.sort_unstable();
        }
        let follows = |earlier: &[WordRange], later: &[WordRange]| {
            earlier.iter().any(|words| {
                let next = later.get(later.partition_point(|other| {
                    (other.scope, other.first) <= (words.scope, words.last)
                }));
                next.is_some_and(|next| {
                    next.scope == words.scope && next.first - words.last - 1 <= distance
                })
            })
        };
        Ok(follows(&found[0], &found[1]) || follows(&found[1], &found[0]))
    }

    /// With `apart`, each element of the term's field is a scope. An attribute always is.
    fn occurrences(
        &mut self,
        term: &Term,
        apart: bool,
        found: &mut Vec<WordRange>,
    ) -> Result<(), Error> {
        let finder = Finder::new(&term.text);
        let bytes = self.words.bytes();
        let spaces = |bytes: &[u8]| memchr::memchr_iter(b' ', bytes).count() as u64;
        let more_words = spaces(term.text.trim_matches(' ').as_bytes());
        // A word's number is that of the spaces before it, counted up to `counted`.
        let mut counted = 0;
        let mut first = 0;
        for range in self.ranges(term)? {
            let scope = if apart || range.start >= self.words.text().end {
                range.start + 1
            } else {
                0
            };
            let mut from = range.start;
            while let Some(at) = finder.find(&bytes[from..range.end]) {
                let letter = from + at + usize::from(term.text.starts_with(' '));
                self.evaluator
                    .spend(8 + (term.text.len() + letter - counted) / 8)?;
                first += spaces(&bytes[counted..letter]);
                counted = letter;
                found.push(WordRange {
                    scope,
                    first,
                    last: first + more_words,
                });
                from = letter + memchr::memchr(b' ', &bytes[letter..]).unwrap_or(1);
            }
        }
        Ok(())
    }
}
