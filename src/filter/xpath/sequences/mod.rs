//! What XPath 3.1 adds to the syntax tree and to the evaluator: sequences of typed items.
//!
//! Paths, `and`, `or` and `not` mean the same in both versions, and the parser gives them the same
//! nodes. Everything else is a [`Construct`], whose type is known only once it is evaluated.

mod casts;
mod comparisons;
mod constants;
mod construct;
mod display;
mod eval;
pub(crate) mod functions;
mod item;
mod memory;
pub(super) mod types;

pub(crate) use comparisons::TypedComparison;
pub(crate) use constants::Constants;
pub(super) use constants::common_scale;
pub(crate) use construct::{Cast, Construct, NodeComparison, Variable};
pub(super) use display::power;
use item::Item;
pub(super) use item::TreeId;
pub(super) use memory::Memory;
