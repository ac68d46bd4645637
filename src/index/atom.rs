//! Atoms: the questions about a document that the index answers for all filters at once.

use std::cell::Cell;

use compact_str::CompactString;

use super::linear_path::{Label, LinearPath};
use crate::filter::NameSymbols;
use crate::filter::xpath::ast::Comparison;
use crate::filter::xpath::number;
use crate::xml::{Document, NodeId};

/// "Some node on this path passes this test."
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Atom {
    /// Never empty.
    pub path: LinearPath,
    pub test: Test,
}

/// A test of a node's string-value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    Exists,
    /// Only a text at [`Place::Whole`] can be empty.
    Text(Place, CompactString),
    /// Never `!=`, and never NaN or a negative zero.
    Number(Comparison, f64),
}

/// Where in a value a text must stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    Whole,
    Start,
    End,
    Anywhere,
}

impl Test {
    fn passes(&self, value: &str) -> bool {
        match self {
            Self::Exists => true,
            Self::Text(Place::Whole, text) => value == text,
            Self::Text(Place::Start, text) => value.starts_with(&**text),
            Self::Text(Place::End, text) => value.ends_with(&**text),
            Self::Text(Place::Anywhere, text) => value.contains(&**text),
            Self::Number(comparison, bound) => comparison.holds(number::parse(value), *bound),
        }
    }
}

impl Atom {
    /// Answers the question the slow way, without the index. In a deep document, where that would
    /// take more than linear time, the answer is yes.
    pub fn may_hold(&self, document: &Document, names: &NameSymbols) -> bool {
        let (work, allowance) = (Cell::new(0), 4 * document.size());
        let spend = |steps| work.set(work.get() + steps);
        (1..document.nodes().len() as NodeId).any(|id| {
            let labels = Label::upward(document, names, id).inspect(|_| spend(1));
            let value = self.path.selects(labels).then(|| document.value(id));
            spend(value.map_or(0, str::len));
            work.get() > allowance || value.is_some_and(|value| self.test.passes(value))
        })
    }
}
