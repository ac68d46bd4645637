//! Bytes to a checked, flat document.
//!
//! [`Reader::read`] decodes the bytes (`decode`), reads the prolog and its DTD (`prolog`, `dtd`),
//! and has `builder` check the root element and turn it into a [`Document`]. Nothing outside the
//! given bytes is ever opened.

mod attributes;
mod builder;
pub(crate) mod chars;
mod cursor;
mod declaration;
mod decode;
mod document;
mod dtd;
mod fault;
mod foreign;
mod names;
mod places;
mod prolog;
mod reader;
mod references;
mod scan;
mod strings;
#[cfg(test)]
mod tests;

pub use decode::Reading;
pub(crate) use document::{Document, Kind, NodeId};
pub(crate) use names::{NameId, XML_NAMESPACE};
pub(crate) use reader::Reader;
