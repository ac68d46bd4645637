//! The syntax and the meaning of the filter languages.

pub(crate) mod grammar;
pub(crate) mod keywords;
mod namespaces;
mod program;
mod vocabulary;
pub(crate) mod xpath;

pub(crate) use namespaces::Namespaces;
pub(crate) use program::{Filter, Program};
pub(crate) use vocabulary::{Lane, NameSymbols, NameTest, Symbol, Vocabulary};
