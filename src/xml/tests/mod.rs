//! What documents read as, and how those that cannot be read are refused.

mod content;
mod dtd;
mod encodings;
mod fragments;
mod refusals;
mod streams;
mod tolerance;
mod wrappers;

use proptest::prelude::*;

use super::{Document, NodeId, NodeKind, Reader, Reading, Stream};
use crate::testing::{Trickle, seeded};
use crate::{Error, Limits};

/// A document on one line: `{uri}name(@attribute="value" "text" child())`.
fn outline(document: &Document, id: NodeId) -> String {
    let node = document.node(id);
    let name = match document.namespace(node.name) {
        "" => document.local_name(node.name).into(),
        uri => format!("{{{uri}}}{}", document.local_name(node.name)),
    };
    let below = document.attributes(id).chain(document.children(id));
    let below = below
        .map(|id| outline(document, id))
        .collect::<Vec<_>>()
        .join(" ");
    let value = document.value(id);
    match node.kind {
        NodeKind::Root => below,
        NodeKind::Element => format!("{name}({below})"),
        NodeKind::Attribute => format!("@{name}={value:?}"),
        NodeKind::Text => format!("{value:?}"),
        NodeKind::Comment => format!("!{value:?}"),
        NodeKind::Instruction => format!("?{name}{value:?}"),
    }
}

fn read_with(reading: Reading, limits: Limits, bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let mut reader = Reader::new(reading, limits);
    Ok(outline(reader.read(bytes.as_ref())?, Document::ROOT))
}

/// Reads a whole document, and checks that a stream of it, in small pieces too, ends the same way.
#[track_caller]
fn read_both_ways(reading: &Reading, bytes: &[u8]) -> Result<String, Error> {
    let limits = Limits::default();
    let whole = read_with(reading.clone(), limits.clone(), bytes);
    for piece in [1 + bytes.len() / 100, 7 + bytes.len() / 100, usize::MAX] {
        let mut stream = Stream::new(Trickle(bytes, piece), reading, &limits, false);
        let mut windows =
            std::iter::from_fn(|| stream.next(None).map(|it| it.map(drop)).transpose());
        let streamed = windows.find_map(Result::err);
        let expected = whole.as_ref().err().map(Error::code);
        assert_eq!(
            streamed.as_ref().map(Error::code),
            expected,
            "{streamed:?} in pieces of {piece}"
        );
    }
    whole
}

fn read(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    read_with(Reading::default(), Limits::default(), bytes)
}

fn strict(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let reading = Reading {
        strict: true,
        ..Reading::default()
    };
    read_with(reading, Limits::default(), bytes)
}

#[track_caller]
fn assert_refused(outcome: Result<String, Error>, code: &str, words: &[&str]) -> Error {
    let error = outcome.unwrap_err();
    assert_eq!(error.code(), code, "{error}");
    for word in words {
        assert!(error.message().contains(word), "no {word:?} in: {error}");
    }
    error
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn declared(label: &str, body: &[u8]) -> Vec<u8> {
    [
        format!("<?xml version='1.0' encoding='{label}'?><a>").as_bytes(),
        body,
        b"</a>",
    ]
    .concat()
}
