//! The syntax and the meaning of the filter languages.

pub(crate) mod grammar;
pub(crate) mod keywords;
pub(crate) mod metadata_test;
mod namespaces;
mod program;
mod vocabulary;
pub(crate) mod xpath;

pub(crate) use namespaces::Namespaces;
pub(crate) use program::{Filter, Program, Query};
pub(crate) use vocabulary::{Lane, NameSymbols, NameTest, Symbol, Symbols, Vocabulary};
