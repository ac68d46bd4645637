//! Many filters at once.
//!
//! Adding a filter: `route` chooses where its `outline` goes. Tree patterns can go into the `xtrie`, and
//! keywords go into `terms`. For the rest, `plan` lists the alternatives, and `placement` enters
//! each among the `conjunctions`, or has it watch atoms. `triggers` holds the watched atoms, with
//! their paths in the `pma` and their tests in `values`.
//!
//! Matching a document: `walk` runs the `lazy_dfa` over it, asks the PMA where the DFA has no state
//! yet, and probes the values of the nodes found. `search` takes the atoms that fired to their
//! filters and to the `conjunctions`, and the `judge` evaluates what those leave undecided.
//! Where XPath 3.1 may have raised an error, `hazards` tells it which matches to evaluate too.
//! What it has evaluated in vain goes back to `placement`, as `feedback`.

mod atom;
mod automaton;
mod conjunctions;
mod describe;
mod dictionary;
mod engine;
mod feedback;
mod filters;
mod hazards;
mod judge;
mod lazy_dfa;
mod linear_path;
mod locator;
mod marks;
mod outline;
mod part;
mod placement;
mod plan;
mod pma;
mod popularity;
mod rank;
mod search;
mod terms;
#[cfg(test)]
mod tests;
mod triggers;
mod values;
mod verdicts;
mod walk;
mod xtrie;

pub(crate) use describe::Indexing;
pub use engine::Engine;
pub(crate) use filters::{FilterId, Filters};
pub(crate) use locator::{Findings, Locator};
pub(crate) use search::Search;
pub(crate) use verdicts::Verdicts;
#[cfg(feature = "internals")]
pub(crate) use {automaton::KeywordId, dictionary::Dictionary, marks::Marks};
