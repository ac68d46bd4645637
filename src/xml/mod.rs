//! Bytes to a checked, flat document.
//!
//! [`Reader::read`] takes off any wrappers (`wrappers`), decodes the bytes (`decoder`), reads the
//! prolog and its DTD (`prolog`, `dtd`), and has `builder` check the root element and turn it into
//! a [`Document`]. Nothing outside the given bytes is ever opened.

mod advice;
mod attributes;
mod builder;
pub(crate) mod chars;
mod charset;
mod cursor;
mod declaration;
mod decoder;
mod document;
mod dtd;
mod fault;
mod foreign;
mod fragment;
mod kind_set;
mod names;
mod places;
mod prolog;
mod reader;
mod reading;
mod references;
mod repairs;
mod scan;
mod stream;
mod stream_input;
mod strings;
#[cfg(test)]
mod tests;
mod wrappers;

pub(crate) use document::{Document, NodeId, NodeKind, StoredNode};
pub(crate) use kind_set::{KindSet, SettingKind};
pub(crate) use names::{NameId, XML_NAMESPACE};
pub(crate) use reader::Reader;
pub use reading::Reading;
pub(crate) use repairs::Tolerance;
pub(crate) use stream::{Stream, Window};
pub(crate) use wrappers::Wrapper;
