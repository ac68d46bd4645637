//! Bytes to a checked, flat document.
//!
//! [`Reader::read`] decodes the bytes (`decoder`), reads the prolog and its DTD (`prolog`, `dtd`),
//! and has `builder` check the root element and turn it into a [`Document`]. Nothing outside the
//! given bytes is ever opened.

mod attributes;
mod builder;
pub(crate) mod chars;
mod cursor;
mod declaration;
mod decoder;
mod document;
mod dtd;
mod fault;
mod foreign;
mod fragment;
mod names;
mod places;
mod prolog;
mod reader;
mod reading;
mod references;
mod scan;
mod stream;
mod strings;
#[cfg(test)]
mod tests;

pub(crate) use document::{Document, Kind, NodeId};
pub(crate) use names::{NameId, XML_NAMESPACE};
pub(crate) use reader::Reader;
pub use reading::Reading;
pub(crate) use stream::{Stream, Window};
