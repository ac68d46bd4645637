//! Keyword queries over what a document says (Faulstich, section 6).
//!
//! Text and terms are both folded to words with one space between them, and one at each end. The
//! four kinds of term then differ only in which of their outer spaces they keep.

mod eval;
mod explain;
mod fold;
mod lexer;
mod parser;
#[cfg(test)]
mod script_tests;
mod scripts;
#[cfg(test)]
mod tests;
mod warnings;
mod words;

use std::collections::BTreeMap;

use compact_str::CompactString;
pub(crate) use eval::Region;
pub(crate) use fold::Accents;
use serde::{Deserialize, Serialize};
pub(crate) use words::Words;

use super::xpath::XPath;
use super::xpath::ast::{Axis, Expr, NodeTest, Path, Start};
use super::{Namespaces, Symbol, Vocabulary};
use crate::text::abridge;
use crate::{Error, Limits};

/// A parsed query that belongs to no index yet.
#[derive(Clone, Debug)]
pub(crate) struct Keywords {
    query: KeywordExpr,
    fields: Vec<(CompactString, XPath)>,
    accents: Accents,
    /// What is allowed, but cannot be what the author meant.
    pub warnings: Vec<String>,
}

/// A query, and the names and paths of its fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Profile {
    query: KeywordExpr,
    fields: Vec<(CompactString, Expr)>,
    /// Its terms have been folded so, and the words of a document must be.
    pub accents: Accents,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum KeywordExpr {
    Term(Term),
    /// One term of each side, with at most so many words between them.
    Near([Vec<Term>; 2], u32),
    Not(Box<KeywordExpr>),
    And(Vec<KeywordExpr>),
    Or(Vec<KeywordExpr>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Term {
    /// Folded, with a space at each end that has no `*`. Never blank.
    text: CompactString,
    /// A position in `fields`.
    field: Option<usize>,
}

impl Keywords {
    pub fn parse(
        text: &str,
        fields: &BTreeMap<String, String>,
        accents: Accents,
        namespaces: Namespaces<'_>,
        limits: &Limits,
    ) -> Result<Self, Error> {
        limits.check_filter_size(text.len() + fields.values().map(String::len).sum::<usize>())?;
        let field = |(name, path): (&String, &String)| {
            let about = |problem: &dyn std::fmt::Display| {
                Error::new(
                    "invalid-filter",
                    format!("the field `{}`: {problem}", abridge(name)),
                )
            };
            match XPath::parse(path, namespaces, limits) {
                Ok(path) if is_linear(&path.expr) => Ok((name.into(), path)),
                Ok(_) => Err(about(
                    &"its path must lead to elements or attributes by `/` and `//`, with no predicates",
                )),
                Err(error) => Err(about(&error)),
            }
        };
        let names: Vec<&str> = fields.keys().map(String::as_str).collect();
        Ok(Self {
            fields: fields.iter().map(field).collect::<Result<_, _>>()?,
            query: parser::parse(text, &names, accents, limits)?,
            accents,
            warnings: warnings::warnings(text),
        })
    }

    pub fn link(self, vocabulary: &mut Vocabulary) -> Profile {
        let fields = self
            .fields
            .into_iter()
            .map(|(name, path)| (name, path.link(vocabulary)));
        Profile {
            query: self.query,
            fields: fields.collect(),
            accents: self.accents,
        }
    }
}

fn is_linear(expr: &Expr) -> bool {
    let Expr::Path(Path {
        start: Start::Root | Start::Context,
        steps,
    }) = expr
    else {
        return false;
    };
    let is_named = |test| matches!(test, NodeTest::Name(_) | NodeTest::AnyName);
    steps.last().is_some_and(|last| is_named(last.test))
        && steps.iter().all(|step| {
            step.is_bare(Axis::DescendantOrSelf)
                || matches!(step.axis, Axis::Child | Axis::Descendant | Axis::Attribute)
                    && step.predicates.is_empty()
        })
}

impl Profile {
    pub fn for_each_symbol(&mut self, visit: &mut impl FnMut(&mut Symbol)) {
        self.fields
            .iter_mut()
            .for_each(|(_, path)| path.for_each_symbol(visit));
    }

    /// The folded text of every term, repeats included.
    pub fn terms(&self) -> Vec<&str> {
        let mut terms = Vec::new();
        self.query
            .for_each_term(&mut |term| terms.push(&*term.text));
        terms
    }

    /// Whether a field is an attribute, so that the words of attributes are needed too.
    pub fn reads_attributes(&self) -> bool {
        let is_attribute = |path: &Path| {
            path.steps
                .last()
                .is_some_and(|step| step.axis == Axis::Attribute)
        };
        self.fields
            .iter()
            .any(|(_, path)| matches!(path, Expr::Path(path) if is_attribute(path)))
    }

    /// Terms of which every matching document has at least one, at the least total `cost`. `None`
    /// if the query is true of an empty text.
    pub fn triggers(&self, cost: &impl Fn(&str) -> u64) -> Option<Vec<&str>> {
        self.query.triggers(true, cost)
    }
}

impl KeywordExpr {
    fn for_each_term<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        match self {
            Self::Term(term) => visit(term),
            Self::Near(sides, _) => sides.iter().flatten().for_each(visit),
            Self::Not(inner) => inner.for_each_term(visit),
            Self::And(all) | Self::Or(all) => {
                all.iter().for_each(|operand| operand.for_each_term(visit))
            }
        }
    }

    /// Terms of which one must occur for this query to have the value `wanted`.
    fn triggers(&self, wanted: bool, cost: &impl Fn(&str) -> u64) -> Option<Vec<&str>> {
        let total = |terms: &Vec<&str>| terms.iter().map(|term| cost(term)).sum::<u64>();
        match (self, wanted) {
            (Self::Term(_) | Self::Near(..), false) => None,
            (Self::Term(term), true) => Some(vec![&term.text]),
            (Self::Near(sides, _), true) => sides
                .iter()
                .map(|side| side.iter().map(|term| &*term.text).collect())
                .min_by_key(total),
            (Self::Not(inner), _) => inner.triggers(!wanted, cost),
            (Self::And(all), true) | (Self::Or(all), false) => all
                .iter()
                .filter_map(|operand| operand.triggers(wanted, cost))
                .min_by_key(total),
            (Self::And(all), false) | (Self::Or(all), true) => {
                let each: Option<Vec<_>> = all
                    .iter()
                    .map(|operand| operand.triggers(wanted, cost))
                    .collect();
                Some(each?.concat())
            }
        }
    }
}
