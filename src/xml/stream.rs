//! Reads a document of any size in bounded memory, with every check that a whole one gets.
//!
//! The text is taken a window at a time. Each window is read as a document of its own, with the
//! start tags of the elements that are still open put in front of it.

use std::io::Read;

use super::builder::{DocumentBuilder, Scratch, SourceText};
use super::chars::{Survey, is_char, is_space};
use super::cursor::Cursor;
use super::decoder::Decoder;
use super::document::{Document, NodeId, NodeKind};
use super::dtd::Dtd;
use super::fault::Fault;
use super::places::Places;
use super::prolog::Sequel;
use super::reading::Reading;
use super::repairs::{Ends, Tolerance};
use super::stream_input::{READ_BYTES, StreamInput};
use super::{foreign, prolog};
use crate::text::line_and_column;
use crate::{Error, Limits};

/// A fault this close to the end of a window may go away with more text.
const LOOKAHEAD: usize = 32;

/// An element's start tag or end tag.
#[derive(Clone, Copy)]
pub(crate) struct Tag {
    pub element: NodeId,
    pub is_start: bool,
    /// The line on which the element starts. Only for a start tag.
    pub line: u64,
    /// The bytes of input up to the end of the tag.
    pub offset: u64,
}

/// The part of a document that has just been read, and its ancestors.
pub(crate) struct Window<'a> {
    pub document: &'a Document,
    /// The tags that no earlier window had, in order.
    pub tags: &'a [Tag],
}

pub(crate) struct Stream<'a, R> {
    input: StreamInput<R>,
    reading: &'a Reading,
    limits: &'a Limits,
    /// Whether to hold the whole document, and so to give only one window.
    whole: bool,
    bytes: Vec<u8>,
    decoder: Option<Decoder>,
    /// The carried start tags, and from `fresh` on, the text that no window has had yet.
    text: String,
    fresh: usize,
    /// How far the last window has got in `text`.
    done: usize,
    /// The line, the column and the offset in the input at `fresh`.
    place: (u64, usize, u64),
    /// Once the prolog has been read.
    dtd: Option<Dtd>,
    root_has_ended: bool,
    /// How the input has ended, once it has.
    end: Option<Result<(), Error>>,
    /// What to return after the last window.
    outcome: Option<Result<(), Error>>,
    scratch: Scratch,
    document: Document,
    tags: Vec<Tag>,
}

impl<'a, R: Read> Stream<'a, R> {
    pub fn new(input: R, reading: &'a Reading, limits: &'a Limits, whole: bool) -> Self {
        Self {
            input: StreamInput::new(input),
            reading,
            limits,
            whole,
            bytes: Vec::new(),
            decoder: None,
            text: String::new(),
            fresh: 0,
            done: 0,
            place: (1, 1, 0),
            dtd: None,
            root_has_ended: false,
            end: None,
            outcome: None,
            scratch: Scratch::default(),
            document: Document {
                places: Some(Places::default()),
                ..Document::default()
            },
            tags: Vec::new(),
        }
    }

    /// The next window, after as little input as there is to be had without waiting.
    ///
    /// The open element at depth `keep`, counted from 1, will still have all its content.
    pub fn next(&mut self, keep: Option<usize>) -> Result<Option<Window<'_>>, Error> {
        if let Some(outcome) = self.outcome.clone() {
            return outcome.map(|()| None).map_err(|error| self.advise(error));
        }
        self.carry(keep);
        self.fill().map_err(|error| self.advise(error))?;
        let length = self.window_length();
        let is_last = self.end.is_some();
        self.outcome = match (self.build(length), self.end.clone()) {
            (Ok(()), Some(Ok(()))) => Some(self.check_tail(length)),
            (Err(fault), end) if self.is_certain(&fault, length) || end == Some(Ok(())) => {
                Some(Err(self.place(fault)))
            }
            (_, Some(Err(error))) => Some(Err(self.place(Fault {
                offset: self.text.len(),
                error,
            }))),
            _ => None,
        };
        debug_assert!(!is_last || self.outcome.is_some());
        self.list_tags();
        Ok(Some(Window {
            document: &self.document,
            tags: &self.tags,
        }))
    }

    fn advise(&self, error: Error) -> Error {
        self.input.advise(error, self.reading, self.limits)
    }

    /// Drops the text that has been read, but for the start tags of the open elements.
    fn carry(&mut self, keep: Option<usize>) {
        let (Some(places), Some(decoder)) = (&self.document.places, &self.decoder) else {
            return;
        };
        let read = &self.text[self.fresh..self.done];
        let (line, column) = self.line_and_column(self.done);
        self.place = (
            line,
            column,
            self.place.2 + decoder.encoded_length(read) as u64,
        );

        let last = self.document.nodes().len().saturating_sub(1) as NodeId;
        let mut open: Vec<_> = self.document.ancestors_or_self(last).collect();
        open.retain(|&id| {
            self.document.node(id).kind == NodeKind::Element && places.of(id).end.is_none()
        });
        let mut carried = String::new();
        for (depth, place) in (1..).zip(open.into_iter().rev().map(|id| places.of(id))) {
            if keep == Some(depth) {
                carried += &self.text[place.start..self.done];
                break;
            }
            carried += &self.text[place.start..place.content];
        }
        self.text.replace_range(..self.done, &carried);
        (self.fresh, self.done) = (carried.len(), carried.len());
    }

    /// Reads and decodes more input.
    fn fill(&mut self) -> Result<(), Error> {
        let held = self.text.len();
        if self.limits.check_document_size(held as u64).is_err() {
            let message = format!(
                "one piece of the document that must be held whole has {held} bytes or more, \
                 over the limit of {} (`limits.document_bytes`)",
                self.limits.document_bytes
            );
            return Err(self.place(Fault::new(self.fresh, "document-too-large", message)));
        }
        self.bytes.clear();
        let mut has_more = self.input.read(&mut self.bytes)?;
        while has_more && (self.whole || self.decoder.is_none() && !has_head(&self.bytes)) {
            self.limits.check_document_size(self.bytes.len() as u64)?;
            has_more = self.input.read(&mut self.bytes)?;
        }
        // What is held is read again with each window. Where that is much, waiting for as much new
        // text keeps the time linear.
        while has_more && held > READ_BYTES && self.bytes.len() < held {
            has_more = self.input.read(&mut self.bytes)?;
        }
        let (decoder, mark) = match &mut self.decoder {
            Some(decoder) => (decoder, 0),
            slot => {
                let (offset, outer) =
                    self.input
                        .unwrap(&mut self.bytes, self.reading, self.limits)?;
                let (decoder, mark) = Decoder::detect(&self.bytes, outer, self.reading)?;
                self.place.2 += (offset + mark) as u64;
                (slot.insert(decoder), mark)
            }
        };
        self.end = match decoder.push(&self.bytes[mark..], &mut self.text) {
            Ok(()) => self
                .input
                .has_ended()
                .then(|| decoder.finish(&mut self.text)),
            failed => Some(failed),
        };
        self.repair();
        Ok(())
    }

    /// Rewrites the text that no window has had, but for an end that may be the document's.
    fn repair(&mut self) {
        let range = self.fresh..self.window_length();
        let Some(Decoder { repairs, .. }) = &mut self.decoder else {
            return;
        };
        let piece = &self.text[range.clone()];
        if repairs.would_rewrite(piece, true) {
            let ends = Ends {
                has_start: self.dtd.is_none(),
                has_end: self.end.is_some(),
            };
            let mut rewritten = String::new();
            repairs.rewrite(piece, ends, &mut rewritten);
            self.text.replace_range(range, &rewritten);
        }
    }

    /// Leaves out an end whose meaning depends on what follows it.
    fn window_length(&self) -> usize {
        let mut text = self.text[self.fresh..].trim_end_matches('\0');
        if self.end.is_none() && self.reading.tolerate.contains(Tolerance::ControlCharacters) {
            let content = text.trim_end_matches(|c| is_space(c) || !is_char(c));
            let control = text[content.len()..].find(|c| !is_char(c));
            text = control.map_or(text, |at| &text[..content.len() + at]);
        }
        for held_back in ['\r', ']', ']'].into_iter().filter(|_| self.end.is_none()) {
            text = text.strip_suffix(held_back).unwrap_or(text);
        }
        self.fresh + text.len()
    }

    /// Reads `text[..length]` as far as it is well-formed and complete, and moves `done` there.
    fn build(&mut self, length: usize) -> Result<(), Fault> {
        let mut text = &self.text[..length];
        let survey = Survey::of(text);
        let illegal = survey.check(text).err();
        text = &text[..illegal.as_ref().map_or(length, |fault| fault.offset)];
        if let Some(places) = &mut self.document.places {
            places.start_document(text);
        }
        self.document.bytes = length;
        let repairs = self
            .decoder
            .as_ref()
            .map(|decoder| decoder.repairs)
            .unwrap_or_default();
        let mut builder =
            DocumentBuilder::new(&mut self.document, &mut self.scratch, repairs, self.limits);
        let mut read = || {
            let mut cursor = Cursor::new(text, 0);
            let dtd = match &mut self.dtd {
                Some(dtd) => dtd,
                None if self.end == Some(Ok(())) && text.trim_ascii().is_empty() => {
                    return Err(Fault {
                        offset: 0,
                        error: foreign::empty(),
                    });
                }
                slot => slot.insert(prolog::before_root(
                    &mut cursor,
                    survey,
                    self.reading,
                    &mut builder,
                )?),
            };
            self.done = cursor.offset;
            loop {
                if !self.root_has_ended {
                    builder.content(&SourceText { text, survey, dtd }, &mut self.done)?;
                    self.root_has_ended = true;
                }
                let mut cursor = Cursor::new(text, self.done);
                let sequel = prolog::after_root(text, &mut cursor, survey, &mut builder)?;
                self.done = cursor.offset;
                match sequel {
                    Sequel::End => return Ok(()),
                    Sequel::AnotherRoot => self.root_has_ended = false,
                }
            }
        };
        let outcome = read();
        builder.finish();
        self.done = self.done.max(self.fresh);
        match (outcome, illegal) {
            (Err(fault), Some(illegal)) if fault.offset >= illegal.offset => Err(illegal),
            (outcome, illegal) => outcome.and(illegal.map_or(Ok(()), Err)),
        }
    }

    fn is_certain(&self, fault: &Fault, length: usize) -> bool {
        fault.error.code() != "truncated-document"
            && (self.end.is_some() || fault.offset + LOOKAHEAD < length)
    }

    fn check_tail(&self, length: usize) -> Result<(), Error> {
        let tail = self.reading.accept_nuls(&self.text[length..]);
        tail.map_err(|error| {
            self.place(Fault {
                offset: length,
                error,
            })
        })
    }

    fn list_tags(&mut self) {
        self.tags.clear();
        let (Some(places), Some(decoder)) = (&self.document.places, &self.decoder) else {
            return;
        };
        let mut line_of = places.ascending_lines();
        let first_line = places.line_at(self.fresh);
        let mut counted = self.fresh;
        let mut offset = self.place.2;
        let mut list = |element, is_start| {
            let place = places.of(element);
            let end = if is_start {
                Some(place.content)
            } else {
                place.end
            };
            if let Some(end) = end.filter(|&end| self.fresh < end && end <= self.done) {
                offset += decoder.encoded_length(&self.text[counted..end]) as u64;
                counted = end;
                let line = if is_start {
                    self.place.0 + (line_of(place.start) - first_line) as u64
                } else {
                    0
                };
                self.tags.push(Tag {
                    element,
                    is_start,
                    line,
                    offset,
                });
            }
        };
        let nodes = self.document.nodes();
        let mut open = Document::ROOT;
        let elements = (0..)
            .zip(nodes)
            .filter(|(_, node)| node.kind == NodeKind::Element);
        for (id, parent) in elements
            .map(|(id, node)| (Some(id), node.parent))
            .chain([(None, Document::ROOT)])
        {
            while open != parent {
                list(open, false);
                open = nodes[open as usize].parent;
            }
            if let Some(id) = id {
                list(id, true);
                open = id;
            }
        }
    }

    fn line_and_column(&self, offset: usize) -> (u64, usize) {
        let (line, column) =
            line_and_column(&self.text[self.fresh..], offset.saturating_sub(self.fresh));
        (
            self.place.0 + line as u64 - 1,
            if line == 1 {
                self.place.1 + column - 1
            } else {
                column
            },
        )
    }

    fn place(&self, fault: Fault) -> Error {
        let (line, column) = self.line_and_column(fault.offset);
        fault.error.at(line as usize, column)
    }
}

/// Whether the bytes hold all that [`Decoder::detect`] looks at.
fn has_head(bytes: &[u8]) -> bool {
    let is_single_bytes = matches!(bytes, [b'<', 1..=u8::MAX, ..]);
    match is_single_bytes {
        true => bytes.contains(&b'>'),
        // Past any prefix, and to the end of the character.
        false => bytes.len() > 8 && bytes[5..bytes.len() - 1].contains(&b'>'),
    }
}
