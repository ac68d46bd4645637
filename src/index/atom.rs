//! Atoms: the questions about a document that the index answers for all filters at once.

use compact_str::CompactString;

use super::linear_path::LinearPath;
use super::rank::Rank;
use crate::filter::xpath::ast::Comparison;

/// "Some node on this path passes this test."
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Atom {
    /// Never empty.
    pub path: LinearPath,
    pub test: Test,
}

/// A test of a node's string-value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    /// Any node passes. The index reports only that there is one.
    Exists,
    /// Any node passes, and the index reports each.
    EachNode,
    /// Only a text at [`TextPlace::Whole`] can be empty.
    Text(TextPlace, CompactString),
    /// Never `!=`.
    Number(Comparison, Rank),
}

/// Where in a value a text must stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum TextPlace {
    Whole,
    Start,
    End,
    Anywhere,
}
