//! The choice of matching method.

use serde::{Deserialize, Serialize};

/// How an [`Index`](crate::Index) finds its matches. Every engine gives the same ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// Whichever is fastest for each filter.
    #[default]
    Auto,
    /// The pattern-matching automaton alone.
    Pma,
    /// The lazy DFA, with the pattern-matching automaton behind it.
    LazyDfa,
    /// XTrie for tree patterns, and the lazy DFA for other filters.
    Xtrie,
    /// No index: every filter is evaluated on every document.
    Scan,
}
