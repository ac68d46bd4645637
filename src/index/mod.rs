//! Many filters at once.
//!
//! Adding a filter: `route` chooses where it goes. For most, `plan` derives its atoms, and
//! `triggers` enters those of one clause, the path into the `pma` and the test into `values`. Tree
//! patterns can go into the `xtrie`, and keywords go into `terms`.
//!
//! Matching a document: `walk` runs the `lazy_dfa` over it, asks the PMA where the DFA has no state
//! yet, and probes the values of the nodes found. `search` takes the atoms that fired to their
//! filters, and has the evaluator decide those that are more than their atom.

mod atom;
mod automaton;
mod describe;
mod dictionary;
mod engine;
mod filters;
mod lazy_dfa;
mod linear_path;
mod locator;
mod marks;
mod plan;
mod pma;
mod popularity;
mod route;
mod search;
mod terms;
#[cfg(test)]
mod tests;
mod triggers;
mod tuning;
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
