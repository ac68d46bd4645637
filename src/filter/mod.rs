//! The syntax and the meaning of the filter languages.

#[allow(dead_code, unused_imports)]
pub(crate) mod grammar;
mod namespaces;
mod vocabulary;
pub(crate) mod xpath;

pub(crate) use namespaces::Namespaces;
pub(crate) use vocabulary::{Lane, NameSymbols, NameTest, Symbol, Vocabulary};
