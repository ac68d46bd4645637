//! Checks the tokens of an element's content, and turns them into nodes.
//!
//! Text and tags, which are nearly all of a document, are cut and checked in one pass (`tags`).
//! The other tokens are cut by quick-xml (`markup`).

mod markup;
mod tags;

use super::chars::Survey;
use super::document::{Document, NodeId, NodeKind, StoredNode};
use super::dtd::Dtd;
use super::fault::{Fault, Result};
use super::names::NameId;
use super::references::Resolver;
use super::repairs::Repairs;
use super::scan;
use super::strings::Span;
use crate::Limits;
use crate::text::abridge;

/// The builder's working memory, kept from one document to the next.
#[derive(Default)]
pub(super) struct Scratch {
    open: Vec<tags::Open>,
    /// The attributes of the current tag, which wait until all its bindings are known.
    pending: Vec<tags::Pending>,
}

/// A text to be read: the document, or an entity's replacement text.
#[derive(Clone, Copy)]
pub(super) struct SourceText<'a> {
    pub text: &'a str,
    pub survey: Survey,
    pub dtd: &'a Dtd,
}

pub(super) struct DocumentBuilder<'a> {
    document: &'a mut Document,
    scratch: &'a mut Scratch,
    /// The innermost open element, or the root.
    current: NodeId,
    max_depth: usize,
    pub resolver: Resolver,
}

impl<'a> DocumentBuilder<'a> {
    pub fn new(
        document: &'a mut Document,
        scratch: &'a mut Scratch,
        repairs: Repairs,
        limits: &Limits,
    ) -> Self {
        document.clear();
        scratch.open.clear();
        let mut builder = Self {
            document,
            scratch,
            current: Document::ROOT,
            max_depth: limits.document_depth,
            resolver: Resolver::new(
                repairs,
                limits.entity_expansion_bytes.min(Limits::MOST_BYTES),
            ),
        };
        builder.push(NodeKind::Root, NameId::NONE, Span::default());
        builder
    }

    /// Closes the root, and in a document that is not read to its end, the open elements.
    pub fn finish(mut self) -> Repairs {
        while self.current != Document::ROOT {
            self.close();
        }
        self.close();
        self.document.tolerated = self.resolver.repairs.made;
        self.resolver.repairs
    }

    /// Reads from `offset` until the root element or an entity's text ends. After a fault, `offset`
    /// is the start of the token that has it, and no node has been made of that token.
    pub fn content(&mut self, source: &SourceText<'_>, offset: &mut usize) -> Result<()> {
        let bytes = source.text.as_bytes();
        let floor = self.scratch.open.len();
        loop {
            let at = *offset;
            *offset = match bytes[at..] {
                [b'<', b'/', ..] => self.end_tag(source.text, at, floor)?,
                [b'<', b'!' | b'?', ..] | [b'&', ..] => self.markup(source, at)?,
                [b'<', ..] => self.start_tag(source, at)?,
                [_, ..] => self.character_data(source, at)?,
                [] if self.scratch.open.len() == floor => return Ok(()),
                [] => return Err(self.unclosed(at)),
            };
            if self.current == Document::ROOT {
                return Ok(());
            }
        }
    }

    #[cold]
    fn unclosed(&self, offset: usize) -> Fault {
        let name = self
            .document
            .written_name(self.document.node(self.current).name);
        Fault::truncated(offset, &format!("before `</{}>`", abridge(name)))
    }

    #[inline(always)]
    fn push(&mut self, kind: NodeKind, name: NameId, value: Span) -> NodeId {
        let id = self.document.nodes.len() as NodeId;
        let parent = self.current;
        self.document.nodes.push(StoredNode {
            kind,
            name,
            parent,
            end: id + 1,
            value,
        });
        id
    }

    #[inline(always)]
    fn close(&mut self) {
        let Document { nodes, text, .. } = self.document;
        let end = nodes.len() as NodeId;
        let node = &mut nodes[self.current as usize];
        (node.end, node.value.end) = (end, text.len() as u32);
        self.current = node.parent;
    }

    #[inline(always)]
    fn character_data(&mut self, source: &SourceText<'_>, start: usize) -> Result<usize> {
        let SourceText { text, survey, .. } = *source;
        let end = scan::text_end(text.as_bytes(), start);
        if survey.brackets {
            check_brackets(text, start, end)?;
        }
        let length = self.document.text.len();
        match survey.carriage_returns {
            true => survey.append(&text[start..end], &mut self.document.text),
            false => scan::append(&mut self.document.text, text, start, end),
        }
        self.text_since(length);
        Ok(end)
    }

    fn text(&mut self, piece: &str, survey: Survey) {
        if !piece.is_empty() {
            let length = self.document.text.len();
            survey.append(piece, &mut self.document.text);
            self.text_since(length);
        }
    }

    /// Makes a node of the text just added, unless the previous node is text, which then takes it.
    #[inline(always)]
    fn text_since(&mut self, length: usize) {
        let value = Span::since(length, &self.document.text);
        match self.document.nodes.last_mut() {
            Some(last) if (last.kind == NodeKind::Text) & (last.parent == self.current) => {
                last.value.end = value.end;
            }
            _ => _ = self.push(NodeKind::Text, NameId::NONE, value),
        }
    }
}

fn check_brackets(text: &str, start: usize, end: usize) -> Result<()> {
    let piece = &text.as_bytes()[start..end];
    match memchr::memchr_iter(b'>', piece).find(|&at| piece[..at].ends_with(b"]]")) {
        Some(at) => Err(Fault::malformed(
            start + at - 2,
            "`]]>` is not allowed in text; write `]]&gt;`",
        )),
        None => Ok(()),
    }
}
